by_loop <- function(data, test, control, ...) {
  apply(data, 1, function(row) wilcox.test(row[test], row[control], ...)$p.value)
}

test_that("untied rows get wilcox.test's exact p-values, named by row", {
  data <- study()
  for (alternative in c("two.sided", "less", "g")) {
    for (paired in c(TRUE, FALSE)) {
      p <- WilxTest(data, 1:8, 9:16, paired, alternative, mu = 0.2)
      expect_close(p, by_loop(data, 1:8, 9:16, paired = paired, alternative = alternative, mu = 0.2))
      expect_named(p, rownames(data))
    }
  }
})

test_that("notterman gives its known answers", {
  p <- WilxTest(package_data("notterman", "mutoss"), 1:18, 19:36)
  expect_length(p, 7457)
  expect_close(p[[1]], 0.04876708984375)
  expect_equal(sum(p.adjust(p, "BH") <= 0.05), 1267)
})

test_that("the table holds the whole result under R's names", {
  data <- study()
  for (paired in c(TRUE, FALSE)) {
    table <- wilx_table(data, 1:8, 9:16, paired = paired, conf.level = 0.9, adjust = "bonferroni")
    tests <- apply(data, 1, function(row) {
      wilcox.test(row[1:8], row[9:16], paired = paired, conf.int = TRUE, conf.level = 0.9)
    })
    field <- function(name, i = 1) unname(sapply(tests, function(test) test[[name]][i]))
    expect_named(table, c(
      "statistic", "p.value", "log.p.value", "padj", "effect", "n", "method",
      "estimate", "conf.low", "conf.high", "conf.level"
    ))
    expect_identical(rownames(table), rownames(data))
    expect_identical(table$statistic, field("statistic"))
    expect_close(table$padj, p.adjust(field("p.value"), "bonferroni"))
    expect_equal(table$log.p.value, log(field("p.value")))
    expect_equal(table$estimate, field("estimate"))
    expect_equal(cbind(table$conf.low, table$conf.high), cbind(field("conf.int"), field("conf.int", 2)))
    expect_identical(table$method, rep("exact", 6))
    expect_identical(table$n, rep(if (paired) 8L else 16L, 6))
    expect_identical(unname(WilxTest(data, 1:8, 9:16, paired, conf.level = 0.9)), table$p.value)
  }
  expect_false("padj" %in% names(wilx_table(data, 1:8, 9:16, adjust = NULL)))
})

test_that("separate matrices and vectors give the table's answers", {
  data <- study()
  x <- data[, 1:8]
  y <- data[, 9:16]
  expect_identical(wilx_signed_rank(x, y), wilx_table(data, 1:8, 9:16))
  expect_identical(wilx_signed_rank(x - y), wilx_table(data, 1:8, 9:16))
  expect_identical(wilx_rank_sum(x, y, "less"), wilx_table(data, 1:8, 9:16, FALSE, "less"))
  expect_close(wilx_rank_sum(3, 4:9)$p.value, wilcox.test(3, 4:9)$p.value)
  expect_identical(rownames(wilx_rank_sum(unname(x), y)), rownames(data))
})

test_that("options take R's spelling and Python's", {
  x <- c(0, 0, 1, 2, -3, 4)
  expect_identical(wilx_signed_rank(x, zero.method = "pratt")$statistic, 13)
  expect_identical(wilx_signed_rank(x, zero_method = "pratt")$statistic, 13)
  expect_error(wilx_signed_rank(x, zero_tol = 1, zero.tol = 1), "'zero.tol' is given twice")
})

test_that("every form of index selects the same columns", {
  data <- study()
  expected <- WilxTest(data, 1:8, 9:16)
  after <- startsWith(colnames(data), "after")
  expect_identical(WilxTest(data, after, !after), expected)
  expect_identical(WilxTest(data, -(9:16), -(1:8)), expected)
  expect_identical(WilxTest(data, colnames(data)[1:8], c(9, 10:16)), expected)
  expect_warning(by_name <- WilxTest(data, "after1", 9), "one value on each side")
  expect_warning(by_number <- WilxTest(data[, c(1, 9)], 1, -1), "one value on each side")
  expect_identical(by_name, by_number)
})

test_that("bad arguments are errors in R's terms", {
  data <- study()
  refused <- function(code, pattern) {
    error <- expect_error(code, pattern, class = "wilx_error")
    expect_false(grepl("Traceback|Error|py_call", conditionMessage(error)))
    expect_identical(conditionCall(error), substitute(code))
  }
  refused(WilxTest(data, 1:8, 9:15), "'testIndexes' has 8 and 'controlIndexes' has 7")
  refused(WilxTest(data, 1:8, 10:17), "'controlIndexes' holds 17.*'dataMatrix' run from 1 to 16")
  refused(WilxTest(data, 1:8, 8:15), "both hold column 8 \\(\"after8\"\\)")
  refused(WilxTest(data, "aftr1", "before1"), "unknown name \"aftr1\". Did you mean \"after1\"")
  refused(WilxTest(data, 0:7, 8:15), "columns from 1.*rows from 0.*legacy = TRUE")
  refused(WilxTest(data, c(1, NA), 3:4), "'testIndexes' holds NA")
  refused(WilxTest(data, c(1.5, 2), 3:4), "whole numbers, not 1.5")
  refused(WilxTest(data, c(-1, 2), 3:4), "mixes positive and negative")
  refused(WilxTest(data, 1, -17), "-17, which is out of range")
  refused(WilxTest(data, 1, Inf), "out of range")
  refused(WilxTest(data, TRUE, 2), "mask of length 1")
  refused(WilxTest(data, factor(3:4), 1:2), "class \"factor\"")
  refused(WilxTest(data, integer(), integer()), "selects no column")
  refused(WilxTest(matrix("1", 2, 2), 1, 2), "'dataMatrix' must be a numeric.*character matrix")
  refused(WilxTest(NULL, 1, 2), "'dataMatrix' must be a .*NULL")
  refused(WilxTest(array(1, c(2, 2, 2)), 1, 2), "two dimensions, not 3")
  refused(WilxTest(data, 1, 2, paired = NA), "'paired' must be TRUE or FALSE, not NA")
  refused(WilxTest(data, 1, 2, alternative = "up"), "one of \"two.sided\", \"less\", \"greater\", not \"up\"")
  refused(WilxTest(data, 1, 2, mu = c(1, 2)), "'mu' must be a single number, not c\\(1, 2\\)")
  refused(WilxTest(data, 1, 2, mu = mean), "class \"function\"")
  refused(WilxTest(data, 1, 2, TRUE, "less", 3), "must be named")
  refused(WilxTest(data, 1, 2, axis = 0), "transpose")
  refused(wilx_table(data, 1, 2, conf.level = 95), "'conf.level' must lie between 0 and 1, not 95")
  refused(wilx_table(data, 1, 2, conf.levle = 0.9), "'conf.levle'")
  refused(wilx_table(data, 1, 2, adjust = "best"), "'adjust' must be one of")
  refused(wilx_signed_rank(data, data[-1, ]), "'x' and 'y' must have the same rows")
})

test_that("rows that cannot be tested give one R warning per cause", {
  data <- study()
  data[c(2, 5), 1:8] <- NA
  data[3, ] <- 1
  expect_warning(
    expect_warning(p <- WilxTest(data, 1:8, 9:16), "2 rows.*so NA .*row 2 \\(\"gene2\"\\)"),
    "1 row.*row 3",
    class = "wilx_warning"
  )
  expect_identical(unname(p[c(2, 3, 5)]), c(NA, 1, NA))
  expect_false(any(is.nan(p)))
})

test_that("legacy = TRUE pairs rows from 0 and is one-sided", {
  data <- study()
  expected <- mapply(function(i, j) {
    min(sapply(c("less", "greater"), function(side) {
      wilcox.test(data[i, ], data[j, ], side, paired = TRUE)$p.value
    }))
  }, c(1, 3, 6), c(2, 2, 1))
  expect_close(WilxTest(data, c(0, 2, 5), c(1, 1, 0), legacy = TRUE), expected)
  expect_close(WilxTest(as.data.frame(data), 0, 1, legacy = TRUE), expected[1])
  expect_identical(WilxTest(rbind(c(1, 2, -3), 0), 0, 1, legacy = TRUE), 5 / 8)
  expect_error(WilxTest(data, 0, 6, legacy = TRUE), "'controlIndexes' must hold row numbers from 0 to 5")
  expect_error(WilxTest(data, 0:1, 2, legacy = TRUE), "equally long")
  expect_error(WilxTest(data, 0, 1, alternative = "less", legacy = TRUE), "observed direction")
})

test_that("strata give van Elteren's test, by vector or by annotation", {
  set.seed(3)
  sheet <- data.frame(
    sample = paste0("s", 1:18), arm = rep(c("drug", "placebo"), 9), site = factor(rep(c("b", "a"), c(11, 7)))
  )
  counts <- matrix(rpois(3 * 18, 2), 3, dimnames = list(NULL, sheet$sample))
  expected <- apply(counts, 1, function(row) {
    scores <- ave(row, sheet$site, FUN = function(values) rank(values) / (length(values) + 1))
    sums <- outer(combn(scores[1:11], 6, sum), combn(scores[12:18], 3, sum), "+")
    mean(sums <= sum(scores[sheet$arm == "drug"]) + 1e-9)
  })
  drug <- sheet$arm == "drug"
  expect_close(WilxTest(counts, drug, !drug, FALSE, "less", strata = sheet$site), expected, 1e-8)
  table <- wilx_table(counts[, sample(18)], "drug", "placebo", FALSE, "less",
    by = "arm", strata = "site", samples = sheet
  )
  expect_close(table$p.value, expected, 1e-8)
  expect_warning(WilxTest(counts, drug, !drug, FALSE, strata = c(9, rep(1, 17))), "one group only: \"9\"")
  expect_error(WilxTest(counts, drug, !drug, strata = sheet$site), "unpaired", class = "wilx_error")
})

test_that("the summary has R's medians and means, also for sparse data", {
  x <- rbind(c(0, 0, 3, 9, NA, 1, 0, 2), c(1, -2, 0, 0, 0, 0, 0, 4))
  expect_warning(table <- wilx_table(x, 1:4, 5:8, paired = FALSE, summary = TRUE), "smallest attainable")
  expect_identical(table$n.control, c(3L, 4L))
  expect_equal(table$median.test, apply(x[, 1:4], 1, median))
  expect_equal(table$mean.control, rowMeans(x[, 5:8], na.rm = TRUE))
  expect_equal(table$log2.ratio, c(log2(3), NA))
  sparse <- Matrix::Matrix(x, sparse = TRUE)
  expect_warning(same <- wilx_table(sparse, 1:4, 5:8, FALSE, summary = TRUE), "smallest attainable")
  expect_identical(same, table)
  expect_warning(paired <- wilx_signed_rank(x[, 1:4], x[, 5:8], summary = TRUE), "smallest attainable")
  expect_equal(paired$median.difference, c(3, -1))
})
