#' Null distributions of the rank statistics
#'
#' The exact distributions, without ties, of the signed-rank statistic V and the rank-sum statistic W. They
#' agree with [stats::psignrank()] and [stats::pwilcox()], and stay accurate at sizes where those overflow.
#'
#' @param n The number of pairs, or the size of the second sample.
#' @param m The size of the first sample.
#' @return A list of vectorised functions of one argument: `pmf(k)`, `cdf(k)` for P(X <= k), `sf(k)` for
#'   P(X > k), their logarithms `logcdf(k)` and `logsf(k)`, and the quantile function `ppf(q)`.
#' @examples
#' wilx_signrank(10)$cdf(8)
#' wilx_signrank(1100)$logcdf(0)
#' wilx_ranksum(8, 12)$ppf(c(0.025, 0.975))
#' @export
wilx_signrank <- function(n) {
  distribution("signrank", list(n = n), sys.call())
}

#' @rdname wilx_signrank
#' @export
wilx_ranksum <- function(m, n) {
  distribution("ranksum", list(m = m, n = n), sys.call())
}

distribution <- function(name, sizes, call) {
  evaluate <- function(method, at, call) {
    if (!holds_numbers(at)) {
      fail(sprintf("%s() needs numbers, not an object of class \"%s\".", method, class(at)[1L]), call)
    }
    at[] <- engine("r_bridge.adapters:distribution",
      name = name, sizes = sizes, method = method, at = I(as.double(at)), .call = call
    )
    at
  }
  evaluate("cdf", numeric(), call)
  at_values <- function(method) function(k) evaluate(method, k, sys.call())
  functions <- c(
    sapply(c("pmf", "cdf", "sf", "logcdf", "logsf"), at_values),
    ppf = function(q) evaluate("ppf", q, sys.call())
  )
  structure(functions, sizes = unlist(sizes, use.names = FALSE), class = c("wilx_distribution", "list"))
}

#' @export
print.wilx_distribution <- function(x, ...) {
  sizes <- as.double(attr(x, "sizes"))
  shown <- function(number) format(number, digits = 15L, big.mark = ",", scientific = FALSE)
  signed <- length(sizes) == 1L
  most <- if (signed) sizes * (sizes + 1) / 2 else prod(sizes)
  title <- if (signed) {
    sprintf("signed-rank statistic V, for n = %s", shown(sizes))
  } else {
    sprintf("rank-sum statistic W, for m = %s and n = %s", shown(sizes[1L]), shown(sizes[2L]))
  }
  writeLines(c(
    paste("Exact null distribution of the", title),
    sprintf("From 0 to %s, with mean %s", shown(most), shown(most / 2)),
    "Functions: $pmf(k), $cdf(k), $sf(k), $logcdf(k), $logsf(k), $ppf(q)"
  ))
  invisible(x)
}
