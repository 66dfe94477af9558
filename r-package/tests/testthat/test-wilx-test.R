# The value or error of a call, with its distinct warnings.
outcome <- function(code) {
  warnings <- character()
  value <- withCallingHandlers(tryCatch(code, error = conditionMessage), warning = function(warning) {
    warnings <<- union(warnings, conditionMessage(warning))
    invokeRestart("muffleWarning")
  })
  list(value = value, warnings = warnings)
}

# `code` calls test(), which stands for each of the two functions in turn.
expect_like_r <- function(code, frame = parent.frame()) {
  code <- substitute(code)
  ours <- outcome(eval(code, list(test = wilx.test), frame))
  theirs <- outcome(eval(code, list(test = wilcox.test), frame))
  testthat::expect_equal(ours, theirs, tolerance = 1e-10, label = deparse1(code))
}

test_that("every field and warning is R's on sleep", {
  after <- sleep$extra[11:20]
  before <- sleep$extra[1:10]
  cases <- expand.grid(
    alternative = c("two.sided", "less", "g"), mu = c(0, 0.517), paired = c(TRUE, FALSE),
    exact = c(TRUE, FALSE), correct = c(TRUE, FALSE), stringsAsFactors = FALSE
  )
  for (case in split(cases, seq_len(nrow(cases)))) {
    with(case, expect_like_r(test(after, before, alternative, mu, paired, exact, correct, conf.int = TRUE)))
  }
  expect_like_r(test(after, mu = 1L))
  expect_like_r(test(after - before, digits.rank = 3, conf.int = TRUE, conf.level = 0.8, tol.root = 1e-7))
  expect_like_r(test(after, before, paired = 1, exact = 0))
  expect_like_r(test(extra ~ group, sleep))
  expect_like_r(test(extra ~ group, sleep, paired = TRUE))
  expect_like_r(test(extra ~ 1, sleep, alternative = "less"))
  expect_like_r(test(Pair(after, before) ~ 1, conf.int = TRUE))
})

test_that("every field and warning is R's on airquality", {
  months <- c(5, 8)
  expect_like_r(test(Ozone ~ Month, airquality, subset = Month %in% months, conf.int = TRUE))
  expect_like_r(test(log(Ozone) ~ I(Month > 6), data = as.matrix(airquality), conf.int = TRUE))
  expect_like_r(test(Ozone ~ Month, airquality, Month %in% months, na.fail))
  expect_like_r(test(Ozone ~ I(Solar.R > 200), airquality, na.action = na.pass))
  expect_like_r(test(Pair(Ozone, Temp) ~ 1, airquality, mu = -40))
  expect_like_r(test(airquality$Ozone, airquality[["Solar.R"]], paired = TRUE, conf.int = TRUE))
  expect_like_r(test(airquality$Wind, mu = 10))
})

test_that("small and degenerate samples are R's too", {
  samples <- list(3, c(1.5, -2), c(1, 1, 4), c(0, 0), c(2, 2), c(0.3, 1.1, -2.4, NA, 5), exp(1:9 / 3))
  for (x in samples) {
    expect_like_r(test(x, conf.int = TRUE))
    expect_like_r(test(x, exact = FALSE, conf.int = TRUE))
    expect_like_r(test(x, c(0.1, 7), conf.int = TRUE))
    expect_like_r(test(x, 2))
  }
  expect_like_r(test(c(Inf, 1, 2, Inf), c(Inf, 3, -Inf, 0.5), paired = TRUE))
  expect_like_r(test(matrix(1:6, 2), ts(c(2.5, 9))))
  expect_like_r(test(c(Inf, 1:5), exact = FALSE, conf.int = TRUE))
  expect_like_r(test(c(-Inf, 1:5), alternative = "less", exact = FALSE, conf.int = TRUE))
  expect_error(wilx.test(c(Inf, 1:5), 0, exact = FALSE, conf.int = TRUE), "infinite", class = "wilx_error")
})

test_that("correct means what it does in the running R", {
  x <- sin(1:12) + 0.3
  for (correct in c(list(0, 1, 2L, 3, 4, 0.5), if (getRversion() >= "4.6") list(NA, "yes", NULL))) {
    expect_like_r(test(x, exact = FALSE, correct = correct, conf.int = TRUE))
    expect_like_r(test(x, cos(1:9), exact = FALSE, correct = correct))
    expect_like_r(test(round(x), exact = FALSE, correct = correct))
  }
})

test_that("tests without an interval are R's, whatever came before them", {
  withr::local_seed(1)
  for (i in 1:150) {
    n <- sample(c(1, 4, 12, 49, 50), 1)
    x <- round(rnorm(n), sample(c(0, 2, 9), 1))
    y <- if (i %% 3) replace(round(rnorm(n), 2), runif(n) < 0.05, NA)
    options <- list(
      alternative = sample(c("two.sided", "less", "greater"), 1), mu = sample(c(0, 0.5), 1),
      paired = i %% 3 == 1, correct = i %% 5 > 0
    )
    expect_like_r(do.call(test, c(list(quote(x), quote(y)), options)))
    expect_like_r(test(x))
  }
  expect_error(wilx.test(1:3, exact = NA))
  expect_like_r(test(1:3))
})

test_that("a formula of two plain columns is read as model.frame() reads it", {
  value <- c(a = 1.5, b = 4, c = 2, d = 8, e = 3, f = 9)
  groups <- list(rep(2:1, 3), rep(c("u", "v"), 3), factor(rep(3:2, 3), 3:1), c(NA, 1:5 > 2), 1:2, 1:6)
  for (group in groups) {
    expect_like_r(test(value ~ group))
    expect_like_r(test(v ~ group, data.frame(v = 6:1)))
  }
  expect_like_r(test(value ~ absent))
  expect_like_r(test(extra ~ ., sleep[1:2]))
})

test_that("errors are R's", {
  expect_like_r(test("a"))
  expect_like_r(test(c(TRUE, FALSE)))
  expect_like_r(test(1:3, factor(1:3)))
  expect_like_r(test(1:3, paired = TRUE))
  expect_like_r(test(1:3, 1:4, paired = TRUE))
  expect_like_r(test(numeric()))
  expect_like_r(test(NA_real_, 1:3))
  expect_like_r(test(1:3, c(NA, NaN)))
  expect_like_r(test(1:3, numeric()))
  expect_like_r(test(c(1, NA), c(NA, 1), paired = TRUE))
  expect_like_r(test(1:3, mu = 1:2))
  expect_like_r(test(1:3, mu = Inf))
  expect_like_r(test(1:3, conf.int = TRUE, conf.level = 1))
  expect_like_r(test(1:3, alternative = "up"))
  expect_like_r(test(Ozone ~ Month, airquality))
  expect_like_r(test(~Month, airquality))
  expect_error(wilx.test(1:3, exact = NA), "'exact' must be TRUE or FALSE, not NA", class = "wilx_error")
  expect_error(wilx.test(1:3, digits.rank = 1:2), "'digits.rank' must be a single number")
})

test_that("it is exact where R overflows, and refuses what would take too long", {
  expect_close(wilx.test(c(-1, 2:1050), exact = TRUE)$p.value, 2^-1048, 1e-6)
  expect_error(wilx.test(sin(1:20), cos(1:1e6), exact = TRUE), "Use exact = FALSE", class = "wilx_error")
})

test_that("it prints and tidies like R's", {
  arguments <- list(mpg ~ am, mtcars, exact = FALSE, conf.int = TRUE)
  ours <- do.call(wilx.test, arguments)
  theirs <- do.call(wilcox.test, arguments)
  expect_identical(capture.output(ours), capture.output(theirs))
  expect_equal(broom::tidy(ours), broom::tidy(theirs))
})
