test_that("the distributions are R's", {
  k <- c(0, 7, 20, 41, 55)
  q <- c(0.01, 0.3, 0.975)
  signrank <- wilx_signrank(10)
  expect_close(signrank$pmf(k), dsignrank(k, 10))
  expect_close(signrank$cdf(k), psignrank(k, 10))
  expect_close(signrank$sf(k), psignrank(k, 10, lower.tail = FALSE))
  expect_identical(signrank$ppf(q), qsignrank(q, 10))
  ranksum <- wilx_ranksum(6, 11)
  expect_close(ranksum$logcdf(k), pwilcox(k, 6, 11, log.p = TRUE))
  expect_close(ranksum$logsf(k), pwilcox(k, 6, 11, lower.tail = FALSE, log.p = TRUE))
  expect_identical(ranksum$ppf(q), qwilcox(q, 6, 11))
  expect_close(wilx_signrank(1100)$logcdf(0), -1100 * log(2))
})

test_that("they are plain R values that keep names and NA", {
  copy <- unserialize(serialize(wilx_signrank(3), NULL))
  expect_equal(copy$cdf(c(a = 0L, b = NA)), c(a = 1 / 8, b = NA))
  expect_error(copy$cdf("1"), "needs numbers", class = "wilx_error")
  expect_error(wilx_ranksum(2.5, 3), "'m' must be a whole number", class = "wilx_error")
})

test_that("those that version 0.1.0 saved still work", {
  # saveRDS(list(signrank = wilx_signrank(10), ranksum = wilx_ranksum(6, 11))), at commit 886c8c2
  saved <- readRDS(test_path("saved", "distributions-0.1.0.rds"))
  expect_close(saved$signrank$cdf(c(0, 7, 20)), psignrank(c(0, 7, 20), 10))
  expect_identical(saved$ranksum$ppf(0.3), qwilcox(0.3, 6, 11))
  expect_error(saved$signrank$pmf("1"), "needs numbers", class = "wilx_error")
})

test_that("they print as a summary", {
  expect_output(print(wilx_signrank(1000)), "V, for n = 1,000\nFrom 0 to 500,500, with mean 250,250\n.*ppf")
  expect_output(print(wilx_ranksum(3, 5)), "W, for m = 3 and n = 5\nFrom 0 to 15, with mean 7.5\n")
})
