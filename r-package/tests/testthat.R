library(testthat)
library(wilx)

test_check("wilx")
