#' wilx: exact Wilcoxon tests for many features at once
#'
#' [WilxTest()] and [wilx_table()] give exact p-values for every row of a matrix. [row_wilcox()] and
#' [wilx.test()] give the answers of [stats::wilcox.test()]. [wilx_setup()] provides the engine, once.
#'
#' Errors have the class `wilx_error`, and warnings `wilx_warning`.
#' @keywords internal
#' @useDynLib wilx, .registration = TRUE, .fixes = "c_"
"_PACKAGE"
