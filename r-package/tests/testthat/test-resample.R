test_that("wilx_perm_cor agrees with cor.test, and set.seed fixes it", {
  cars <- t(mtcars[c("wt", "qsec", "carb")])
  set.seed(1)
  result <- wilx_perm_cor(cars, mtcars$drat)
  expect_identical(rownames(result), rownames(cars))
  expect_equal(result$statistic, unname(cor(t(cars), mtcars$drat)[, 1]))
  expected <- apply(cars, 1, function(v) cor.test(v, mtcars$drat)$p.value)
  expect_equal(result$asymptotic.p.value, unname(expected))
  expect_equal(result$n.resamples, rep(10000, 3))
  set.seed(1)
  expect_identical(wilx_perm_cor(cars, mtcars$drat), result)
})

test_that("wilx_boot_welch agrees with t.test when values are missing", {
  may <- airquality$Ozone[airquality$Month == 5]
  june <- airquality$Ozone[airquality$Month == 6]
  result <- wilx_boot_welch(may, june, alternative = "l", seed = 1)
  expected <- t.test(may, june, alternative = "less")
  expect_equal(c(result$statistic, result$asymptotic.p.value), c(expected$statistic[[1]], expected$p.value))
  expect_equal(result$p.value, expected$p.value, tolerance = 0.3)
})

test_that("wilx_boot_james takes samples in rows, and names a singular variable", {
  x <- iris[51:100, 1:4]
  y <- as.matrix(iris[101:140, 1:4])
  expected <- mahalanobis(colMeans(x), colMeans(y), cov(x) / 50 + cov(y) / 40)
  result <- wilx_boot_james(x, y, n.resamples = 99, seed = 1)
  expect_equal(c(result$statistic, result$p.value, result$n), c(expected, 0.01, 90))
  expect_equal(wilx_boot_james(x[, 1], y[, 1])$statistic, t.test(x[, 1], y[, 1])$statistic[[1]]^2)
  expect_error(wilx_boot_james(cbind(x, k = 1), cbind(y, k = 1)), "variable 5 .*k.* is constant")
})

test_that("Spearman's rho takes its trait from a container or a sheet", {
  cars <- t(mtcars[c("wt", "qsec", "carb")])
  result <- wilx_perm_cor(cars, mtcars$gear, method = "spearman", seed = 1)
  expect_equal(result$statistic, unname(cor(t(cars), mtcars$gear, method = "spearman")[, 1]))
  sheet <- mtcars[32:1, ]
  expect_identical(wilx_perm_cor(cars, "gear", method = "spearman", seed = 1, samples = sheet), result)
  tracks <- data.frame(gear = ordered(mtcars$gear, labels = c("few", "some", "many")))
  held <- SummarizedExperiment::SummarizedExperiment(list(a = -cars, b = cars), colData = tracks)
  expect_identical(wilx_perm_cor(held, "gear", method = "spearman", seed = 1, assay = "b"), result)
})
