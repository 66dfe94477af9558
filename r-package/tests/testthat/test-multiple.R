test_that("wilx_adjust equals p.adjust, with names, shapes and NA", {
  set.seed(1)
  p <- stats::setNames(c(runif(40)^4, NA, 0, 1), paste0("g", 1:43))
  for (method in p.adjust.methods) {
    expect_equal(wilx_adjust(p, toupper(method)), p.adjust(p, method), tolerance = 1e-14)
    expect_equal(wilx_adjust(p, method, n = 100), p.adjust(p, method, n = 100), tolerance = 1e-14)
    expect_equal(exp(wilx_adjust(log(p), method, log = TRUE)), p.adjust(p, method))
    expect_identical(which(wilx_significant(p, 0.1, method)), which(p.adjust(p, method) <= 0.1))
  }
  cells <- matrix(c(0.01, NA, 0.2, 0.5), 2, dimnames = list(c("a", "b"), NULL))
  expect_equal(wilx_adjust(cells, "bonferroni"), pmin(3 * cells, 1))
  expect_identical(wilx_adjust(numeric()), numeric())
  expect_identical(wilx_adjust(NA), NA_real_)
  expect_identical(wilx_significant(c(a = NA, b = 0.05), method = "plain"), c(a = FALSE, b = TRUE))
  expect_warning(wilx_significant(p, method = "csD"), "controls no error rate", class = "wilx_warning")
  expect_error(wilx_adjust(c(0.1, 2)), "'p' must hold p-values between 0 and 1, but entry 2 is 2")
  expect_error(wilx_adjust(factor(0.1)), "factor")
  expect_error(wilx_adjust(data.frame(p.value = 0.1)), "Give its column p.value")
})

test_that("a design that cannot pass the correction is pointed out", {
  data(notterman, package = "mutoss", envir = environment())
  expect_warning(wilx_table(notterman, 1:18, 19:36, adjust = "bonferroni"), "18 pairs .* 7,457 tests")
  expect_silent(wilx_table(notterman, 1:18, 19:36))
})

test_that("the tables equal R's distributions", {
  expect_equal(as.numeric(wilx_v_table(20)$count), dsignrank(0:210, 20) * 2^20)
  expect_identical(wilx_v_table(2, m = 2)$count, c("1", "1", "2", "1", "1"))
  expect_match(wilx_v_table(80)$count[1621], "^[0-9]{22}$")
  expect_equal(wilx_p_table(7, m = 5)$p.less, pwilcox(0:35, 5, 7))
  critical <- wilx_critical_values(5:30, alternative = "less")
  expect_equal(critical$lower, qsignrank(0.05, 5:30) - 1)
  expect_true(all(is.na(critical$upper)))
  knots <- subset(wilx_compress(30, 0.01), n == 30)
  gaussian <- pnorm(0:232 + 0.5, 232.5, sqrt(30 * 31 * 61 / 24))
  tails <- gaussian * exp(approx(knots$statistic, knots$log.ratio, 0:232)$y)
  expect_lte(max(abs(tails / psignrank(0:232, 30) - 1)), 0.01)
  expect_equal(wilx_error_by_tail(30)$normal, psignrank(0:232, 30) / gaussian - 1)
  expect_identical(wilx_required_n(10, 0.05), 79L)
  expect_identical(wilx_error_by_n(78:79, 0.005)$normal > 0.05, c(TRUE, FALSE))
  expect_error(wilx_required_n(0), "'n.tests' must be at least 1")
})

test_that("the shipped table comes with the package", {
  set.seed(2)
  x <- rnorm(700, 0.1)
  result <- wilx_signed_rank(x, method = "table", alternative = "greater")
  expect_identical(result$method, "table")
  expect_lte(abs(result$p.value / psignrank(result$statistic - 1, 700, lower.tail = FALSE) - 1), 0.001)
})

study <- function() {
  set.seed(3)
  genes <- matrix(rnorm(50 * 30), 50, dimnames = list(c("<b>x</b>", "$a_1$", paste0("g", 1:48)), NULL))
  genes[1:2, 1:15] <- genes[1:2, 1:15] + c(9, -9)
  genes
}

test_that("plots of results show what was asked, with names as written", {
  result <- wilx_table(study(), 1:15, 16:30)
  expect_true("50 p-values" %in% drawn(wilx_plot_histogram(result$p.value, bins = 5)))
  expect_true(all(c("mine", "observed -log10 p") %in% drawn(wilx_plot_qq(result, main = "mine"))))
  expect_true(all(c("<b>x</b>", "$a_1$", "1 lower") %in% drawn(wilx_plot_volcano(result, "effect", top = 2))))
  expect_true("$a_1$" %in% drawn(wilx_plot_volcano(WilxTest(study(), 1:15, 16:30), result$effect)))
  summarised <- wilx_table(study(), 1:15, 16:30, summary = TRUE)
  expect_true("median difference" %in% drawn(wilx_plot_volcano(summarised)))
  expect_true("statistic" %in% drawn(wilx_plot_volcano(result[1, ], "statistic")))
  keys <- c("$a_1$: 2 pass BH, 2 Bonferroni", "test 2: 0 pass BH, 0 Bonferroni")
  expect_true(all(keys %in% drawn(wilx_plot_rejection(list("$a_1$" = result, 0.5)))))
  expect_true(all(keys %in% drawn(wilx_plot_rejection(cbind("$a_1$" = result$p.value, 0.5)))))
  expect_error(wilx_plot_qq(data.frame(p = 0.1)), "no column \"p.value\"")
  expect_error(wilx_plot_volcano(result$p.value), "'effect' must name a column")
})

test_that("features count from 1, and the error plots draw", {
  expect_true(all(c("<b>x</b>", "15 up", "control") %in% drawn(wilx_plot_paired(study(), 1:15, 16:30, 1))))
  expect_true("15 down" %in% drawn(wilx_plot_paired(study(), 1:15, 16:30, "$a_1$")))
  expect_true("1 not drawn" %in% drawn(wilx_plot_paired(cbind(NA, 1), 1, 2, 1)))
  dots <- drawn(wilx_plot_paired(study(), "ill", "well", 1, by = rep(c("ill", "well"), 15), paired = FALSE))
  expect_true(all(c("ill", "well", "n = 15", "median") %in% dots))
  expect_error(wilx_plot_paired(study(), 1:15, 16:30, 0), "from 1 to 50")
  expect_true("factor from the exact p" %in% drawn(wilx_plot_error_by_n(c(10, 20))))
  expect_true("Error along the tail, n = 12" %in% drawn(wilx_plot_error_by_tail(12)))
})

test_that("wilx_plot_report writes a page in R's terms", {
  path <- withr::local_tempfile(fileext = ".html")
  expect_identical(wilx_plot_report(study(), 1:15, 16:30, path, zero.method = "pratt"), path)
  page <- readLines(path, encoding = "UTF-8")
  expect_match(page, "<td>&lt;b&gt;x&lt;/b&gt;</td>", fixed = TRUE, all = FALSE)
  expect_match(page, "<li>column 15 . column 30</li>", all = FALSE)
})
