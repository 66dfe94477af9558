#' Permutation and bootstrap tests
#'
#' `wilx_perm_cor()` is the permutation test of Pearson's or Spearman's correlation, and
#' `wilx_boot_welch()` the bootstrap test of Welch's t, each in every row. `wilx_boot_james()` is James's
#' bootstrap test that two multivariate samples have the same mean vector.
#'
#' The `"crossed"` scheme draws the square root of `n.resamples` resamples of each side and tries every
#' pairing. For a correlation that costs no precision. For the bootstrap tests the p-value varies many
#' times more, and small ones come too often, so they default to `"independent"`.
#'
#' @param x,y Vectors, or matrices with features in rows; a vector beside a matrix serves every row. For
#'   `wilx_boot_james()`, matrices or data.frames of samples by variables. Missing values are dropped. For
#'   `wilx_perm_cor()`, `y` may be the name of an annotation of `x`.
#' @param method `"pearson"`, or `"spearman"`, which ranks each row's complete pairs.
#' @param samples,assay,layer As in [WilxTest()], for `x`.
#' @param n.resamples The number of resamples. With `"auto"`, a row stops once its p-value is clearly large,
#'   and the others go on until a correction over all the rows can be passed. James's test needs a number.
#' @param scheme `"crossed"` or `"independent"`.
#' @param seed A whole number that fixes the result. By default one is drawn, so [set.seed()] fixes it too.
#' @param alternative `"two.sided"`, `"less"` or `"greater"`.
#' @param ... `threads` and `progress`, as in [WilxTest()].
#' @param adjust The method of [stats::p.adjust()] for the column `padj`, or `NULL` for none.
#' @return A data.frame with `statistic` (r, rho, t or T2), `p.value`, `asymptotic.p.value`, `n` (observations
#'   used) and `n.resamples` (resamples really used).
#' @examples
#' set.seed(1)
#' wilx_perm_cor(t(mtcars[c("wt", "qsec", "drat")]), mtcars$mpg, method = "spearman")
#' wilx_boot_welch(t(iris[51:100, 1:4]), t(iris[101:150, 1:4]), n.resamples = 999)
#' wilx_boot_james(iris[51:100, 1:4], iris[101:150, 1:4], n.resamples = 999)
#' @export
wilx_perm_cor <- function(x, y, n.resamples = 9999, scheme = "crossed", seed = NULL,
                          alternative = "two.sided", ..., adjust = "BH", method = "pearson", samples = NULL,
                          assay = NULL, layer = NULL) {
  call <- sys.call()
  engine("perm_cor",
    x = as_data(x, "x", call = call, assay = c(assay, layer)),
    y = if (is.character(y) && length(y) == 1L) y else as_data(y, "y", call = call),
    method = method, samples = as_sheet(samples), n.resamples = n.resamples, scheme = scheme,
    seed = r_seed(seed), alternative = full_alternative(alternative), ..., .adjust = adjust
  )
}

#' @rdname wilx_perm_cor
#' @export
wilx_boot_welch <- function(x, y, n.resamples = 9999, scheme = "independent", seed = NULL,
                            alternative = "two.sided", ..., adjust = "BH") {
  engine("boot_welch",
    x = as_data(x, "x"), y = as_data(y, "y"), n.resamples = n.resamples, scheme = scheme,
    seed = r_seed(seed), alternative = full_alternative(alternative), ..., .adjust = adjust
  )
}

#' @rdname wilx_perm_cor
#' @export
wilx_boot_james <- function(x, y, n.resamples = 9999, scheme = "independent", seed = NULL, ...) {
  result <- engine("boot_james",
    x = as_data(x, "x", transpose = !is.null(dim(x))), y = as_data(y, "y", transpose = !is.null(dim(y))),
    n.resamples = n.resamples, scheme = scheme, seed = r_seed(seed), ...
  )
  rownames(result) <- NULL
  result
}
