#' Tables of the null distributions
#'
#' Exact tables without ties, for the signed-rank statistic V or, given `m`, the rank-sum statistic W.
#'
#' @param n One or more numbers of pairs: up to 1,000 for the V and P tables, which may have a million rows,
#'   and up to 20,000 for critical values.
#' @param m If given, the table is for the rank-sum test of each `m` against each `n`.
#' @param alpha One or more levels.
#' @param alternative `"two.sided"`, `"less"` or `"greater"`.
#' @return A data.frame that starts with `m`, if given, and `n`.
#'
#'   `wilx_v_table()` adds `statistic` and `count`, the number of arrangements that give it. Counts are
#'   text, because most are too long for R's numbers.
#'
#'   `wilx_p_table()` adds `statistic`, `p.less`, `p.greater` and `p.two.sided`.
#'
#'   `wilx_critical_values()` adds `alpha`, `lower`, `upper` and `level`. The test rejects if its statistic
#'   is at most `lower` or at least `upper`, which under the null has the chance `level`. A bound is `NA`
#'   where no value is extreme enough.
#' @examples
#' wilx_v_table(4)
#' wilx_p_table(3, m = 2)
#' wilx_critical_values(5:12, alpha = c(0.05, 0.01))
#' @export
wilx_v_table <- function(n, m = NULL) {
  engine("tables.counts:v_table_as_text", n = n, m = m)
}

#' @rdname wilx_v_table
#' @export
wilx_p_table <- function(n, m = NULL) {
  engine("tables.p_table", n = n, m = m)
}

#' @rdname wilx_v_table
#' @export
wilx_critical_values <- function(n, m = NULL, alpha = 0.05, alternative = "two.sided") {
  engine("tables.critical_values", n = n, m = m, alpha = alpha, alternative = full_alternative(alternative))
}

#' The compressed table of signed-rank p-values
#'
#' Builds the kind of table that `method = "table"` reads: the logarithm of the ratio of the exact lower
#' tail to the Gaussian's (with continuity correction), as a piecewise linear function of V for each n.
#'
#' @param max.n The most pairs, up to 10,000. The time grows as its cube; 1,000 takes a few seconds.
#' @param tolerance The bound on the relative error at every point, from 1e-6.
#' @return A data.frame of knots, with `n`, `statistic` (from 0 to the mean) and `log.ratio`.
#' @examples
#' knots <- subset(wilx_compress(30, 0.01), n == 30)
#' gaussian <- pnorm(100.5, 30 * 31 / 4, sqrt(30 * 31 * 61 / 24))
#' gaussian * exp(approx(knots$statistic, knots$log.ratio, 100)$y)
#' psignrank(100, 30)
#' @export
wilx_compress <- function(max.n = 1000, tolerance = 0.001) {
  engine("tables.compressed:knots", max.n = max.n, tolerance = tolerance)
}

#' How good the approximations are
#'
#' The error of an approximation is `exact / approximate - 1`, for a one-sided signed-rank p-value without
#' ties. The Gaussian has the continuity correction.
#'
#' @param n.tests The number of tests.
#' @param error The error that is allowed.
#' @param n One or more numbers of pairs, up to 10,000. `NULL` is 40 sizes from 5 to 1,000.
#' @param min.p The least p-value that counts.
#' @return `wilx_required_n()` gives the smallest number of pairs from which the Gaussian stays within `error`
#'   for every p of at least `0.05 / n.tests`.
#'
#'   `wilx_error_by_n()` gives a data.frame with `n`, and the largest absolute error of `normal`,
#'   `saddlepoint` and `table` over the p-values from `min.p` to one half.
#'
#'   `wilx_error_by_tail()` gives their signed errors along the lower tail, beside `n`, `statistic` and the
#'   exact `p.value` and `log.p.value`.
#' @seealso [wilx_plot_error_by_n()]
#' @examples
#' wilx_required_n(100, 0.05)
#' wilx_error_by_n(c(20, 80), min.p = 0.001)
#' head(wilx_error_by_tail(18))
#' @export
wilx_required_n <- function(n.tests, error = 0.05) {
  engine("tables.required_n", n.tests = n.tests, error = error)
}

#' @rdname wilx_required_n
#' @export
wilx_error_by_n <- function(n = NULL, min.p = 1e-6) {
  engine("tables.error_by_n", n = n, min.p = min.p)
}

#' @rdname wilx_required_n
#' @export
wilx_error_by_tail <- function(n = 50) {
  engine("tables.error_by_tail", n = n)
}
