expect_like_loop <- function(x, y, ...) {
  found <- suppressWarnings(row_wilcox(x, y, ...))
  testthat::expect_identical(rownames(found), rownames(x))
  x <- as.matrix(x)
  y <- as.matrix(y)
  tests <- suppressWarnings(lapply(seq_len(nrow(x)), function(i) stats::wilcox.test(x[i, ], y[i, ], ...)))
  field <- function(name, i = 1) unname(sapply(tests, function(test) test[[name]][i]))
  testthat::expect_identical(found$statistic, field("statistic"))
  lost <- 5e-16 * (getRversion() >= "4.6" & found$method == "normal") # There R takes an upper tail as 1 - p.
  testthat::expect_lt(max((abs(found$p.value - field("p.value")) - lost) / found$p.value), 1e-10)
  testthat::expect_identical(found$method == "exact", grepl("exact", field("method")))
  if (!is.null(found$estimate)) {
    testthat::expect_equal(found$estimate, field("estimate"), tolerance = 1e-4)
    testthat::expect_equal(found$conf.low, field("conf.int"), tolerance = 1e-4)
    testthat::expect_equal(found$conf.high, field("conf.int", 2), tolerance = 1e-4)
  }
}

test_that("it equals the loop on notterman", {
  notterman <- package_data("notterman", "mutoss")
  for (paired in c(TRUE, FALSE)) {
    expect_like_loop(notterman[1:18], notterman[19:36], paired = paired)
  }
})

test_that("it equals the loop on ALL", {
  leukaemia <- package_data("ALL", "ALL")
  values <- Biobase::exprs(leukaemia)
  b_cell <- which(startsWith(as.character(leukaemia$BT), "B"))
  expect_like_loop(values[, b_cell], values[, -b_cell])
  expect_like_loop(values[, b_cell[1:33]], values[, -b_cell], paired = TRUE)
  expect_identical(
    row_wilcox(leukaemia[1:9, b_cell], leukaemia[1:9, -b_cell]),
    row_wilcox(values[1:9, b_cell], values[1:9, -b_cell])
  )
})

test_that("wilcox.test's arguments reach the engine", {
  data <- round(study(12), 1)
  data[cbind(1:4, 1:4)] <- NA
  x <- data[, 1:8]
  y <- data[, 9:16]
  expect_like_loop(x, y, "l", 0.25, TRUE)
  expect_like_loop(x, y, exact = FALSE, correct = FALSE)
  expect_like_loop(x, y, paired = TRUE, digits.rank = 5)
  expect_like_loop(x, y, conf.int = TRUE, conf.level = 0.8, tol.root = 1e-8)
  expect_identical(unique(row_wilcox(x, y, r.version = "4.6.0")$method), "exact")
  expect_warning(row_wilcox(x, y, r.version = "4.5.1"), "rows with ties", class = "wilx_warning")
  expect_error(row_wilcox(x, paired = TRUE), "'y' is missing", class = "wilx_error")
})

test_that("col_wilcox tests columns, and speaks of them", {
  data <- study()
  x <- data[, 1:8]
  y <- data[, 9:16]
  expected <- row_wilcox(x, y, paired = TRUE)
  expect_identical(col_wilcox(t(x), t(y), paired = TRUE), expected)
  expect_identical(col_wilcox(as.data.frame(t(x)), tibble::as_tibble(t(y)), paired = TRUE), expected)
  expect_identical(col_wilcox(t(x), y[1, ])[1, ], row_wilcox(x, y)[1, ])
  expect_identical(nrow(col_wilcox(t(x[0, ]))), 0L)
  expect_error(col_wilcox(iris), "column 5 \\(\"Species\"\\) holds factor values", class = "wilx_error")
  expect_error(col_wilcox(t(x), t(y[-1, ])), "must have the same columns")
  expect_warning(col_wilcox(cbind(a = 1:3, `a row` = NA)), "^1 column .* is column 2 \\(\"a row\"\\)")
})
