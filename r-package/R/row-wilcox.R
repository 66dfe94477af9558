#' wilcox.test on every row or column
#'
#' Replace a loop over [stats::wilcox.test()] with one call. The arguments, defaults and answers are those of
#' `wilcox.test` in the running version of R. So before R 4.6 a row with ties or zeros, or with 50 values or
#' more, gets the normal approximation; [WilxTest()] gives exact p-values for those too.
#'
#' Where the loop would warn on many rows, there is one warning per cause. Where it would stop on a row, that
#' row is `NA`.
#'
#' @param x,y Data in any form that [WilxTest()] takes, with one test per row (`row_wilcox()`) or per column
#'   (`col_wilcox()`), matched by position. A vector beside a matrix is used in every test.
#' @param alternative,mu,paired,exact,correct,conf.int,conf.level,tol.root,digits.rank As in
#'   [stats::wilcox.test()].
#' @param ... `threads` and `progress`, as in [WilxTest()]. `col_wilcox()` takes every argument of
#'   `row_wilcox()`.
#' @param r.version The version of R whose rules to follow.
#' @return A data.frame with one row per test, named as in the input (made unique), and the columns
#'   `statistic`, `p.value`, `log.p.value`, `effect`, `n` and `method` (`"exact"` or `"normal"`). With
#'   `conf.int` it adds `estimate`, `conf.low`, `conf.high` and `conf.level`.
#' @examples
#' setosa <- iris[1:50, 1:4]
#' versicolor <- iris[51:100, 1:4]
#' col_wilcox(setosa, versicolor, conf.int = TRUE)
#' row_wilcox(t(setosa), t(versicolor), alternative = "less")
#' @export
row_wilcox <- function(x, y = NULL, alternative = c("two.sided", "less", "greater"), mu = 0, paired = FALSE,
                       exact = NULL, correct = TRUE, conf.int = FALSE, conf.level = 0.95, tol.root = 1e-4,
                       digits.rank = Inf, ..., r.version = getRversion()) {
  engine("wilcox_test",
    x = as_data(x, "x"), y = as_data(y, "y"), alternative = full_alternative(alternative), mu = mu,
    paired = as_flag(paired), exact = as_flag(exact), correct = correct, conf_int = as_flag(conf.int),
    conf_level = conf.level, tol_root = tol.root, digits_rank = digits.rank,
    r_version = as.character(r.version), ...
  )
}

#' @rdname row_wilcox
#' @export
col_wilcox <- function(x, y = NULL, ...) {
  call <- sys.call()
  # The engine speaks of rows. What stands in quotes is the user's own text.
  reworded <- function(condition) {
    quoted <- "\"(?:[^\"\\\\]|\\\\.)*\""
    gsub(paste0(quoted, "(*SKIP)(*FAIL)|\\b[Rr]ow(s?)\\b"), "column\\1", condition$message, perl = TRUE)
  }
  withCallingHandlers(
    row_wilcox(as_data(x, "x", TRUE), as_data(y, "y", TRUE), ...),
    wilx_error = function(error) fail(reworded(error), call),
    wilx_warning = function(warning) {
      caution(reworded(warning), call)
      invokeRestart("muffleWarning")
    }
  )
}

# wilcox.test takes 0 and 1 for FALSE and TRUE.
as_flag <- function(x) {
  if (is.numeric(x)) x != 0 else x
}
