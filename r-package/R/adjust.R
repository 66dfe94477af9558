#' Correct for multiple testing
#'
#' `wilx_adjust()` gives the values of [stats::p.adjust()]. It also works on logarithms, for p-values that
#' underflow, and takes Hommel's method to millions of tests. `wilx_significant()` says which features
#' pass.
#'
#' @section Further methods of `wilx_significant()`:
#' \describe{
#'   \item{`"plain"`}{No correction.}
#'   \item{`"simes"`}{Simes's rule, which picks the same features as `"BH"`. That any passes is a test of
#'     the global null; among the features it controls the false discovery rate only.}
#'   \item{`"csD"`, `"csR"`}{P-values up to the cut-off c that maximises R(c) - m c or R(c) / (m c), where
#'     R(c) of the m p-values are at most c, and c runs from 0.001 to `alpha` in steps of 0.001. They
#'     control no error rate, and warn of that.}
#' }
#'
#' @param p A vector or matrix of p-values, which are one family. `NA` is not counted.
#' @param method One of [stats::p.adjust.methods], in any letter case.
#' @param n The number of tests, if `p` holds only the smallest of them.
#' @param log Whether `p` and the result are natural logarithms.
#' @param alpha The level.
#' @return Adjusted p-values, or logicals that are `FALSE` where `p` is `NA`, with the names and shape of `p`.
#' @seealso [wilx_table()], which adjusts as it tests, and warns if the design has too few samples for any
#'   p-value to pass.
#' @examples
#' p <- c(a = 0.001, b = 0.02, c = NA, d = 0.04, e = 0.5)
#' wilx_adjust(p, "holm")
#' wilx_adjust(c(-2000, -1), "bonferroni", log = TRUE)
#' wilx_significant(p, 0.05, "BH")
#' @export
wilx_adjust <- function(p, method = "BH", n = NULL, log = FALSE) {
  adjusted <- engine("adjust",
    pvalues = bare_pvalues(p, sys.call()), method = method, n = n, log = log, .spelling = c(pvalues = "p")
  )
  shaped_like(p, adjusted)
}

#' @rdname wilx_adjust
#' @export
wilx_significant <- function(p, alpha = 0.05, method = "BH") {
  passed <- engine("significant", p = bare_pvalues(p, sys.call()), alpha = alpha, method = method)
  shaped_like(p, passed)
}

bare_pvalues <- function(p, call, name = "p") {
  if (!is.numeric(p) && !(is.logical(p) && all(is.na(p)))) {
    advice <- if (is.data.frame(p) && "p.value" %in% names(p)) " Give its column p.value." else ""
    found <- if (is.matrix(p)) typeof(p) else class(p)[1L]
    fail(sprintf("'%s' must hold numbers, but it is of class \"%s\".%s", name, found, advice), call)
  }
  I(as.double(plain_numbers(p, call)))
}

shaped_like <- function(x, values) {
  attributes(values) <- attributes(x)[intersect(c("dim", "dimnames", "names"), names(attributes(x)))]
  values
}
