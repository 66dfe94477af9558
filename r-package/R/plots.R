#' Plot the results of many tests
#'
#' Base-graphics plots, which need no plotting library in Python.
#'
#' The histogram has a line at the heights to expect without signal, and the QQ plot a band in which each
#' point of independent null tests lies with a chance of 95%. The volcano plot colours the features whose
#' `padj` (or else BH) is at most `alpha`.
#'
#' The rejection plot shows the share of features with p up to each cut-off. Bonferroni rejects what lies
#' left of the vertical line at `alpha / m`. Benjamini and Hochberg reject up to the last place where the
#' curve reaches the line of slope `1 / alpha`, which a dot marks.
#'
#' @param result A data.frame with a column `p.value`, as from [wilx_table()], or a vector of p-values.
#' @param results One such result, a named list of them, or a matrix or data.frame with one column of
#'   p-values per test.
#' @param bins The number of bars.
#' @param effect The name of a column, or one number per feature, such as a log fold change. The default
#'   needs a test that was run with `summary = TRUE`. It is the log2 ratio for raw intensities or counts, and
#'   otherwise the median difference.
#' @param alpha The level.
#' @param top How many of the smallest p-values to name, at most 20.
#' @param xmax The largest cut-off shown; by default, a little over twice BH's.
#' @param ... Passed to [graphics::plot.default()], such as `main` or `xlim`.
#' @return `NULL`, invisibly.
#' @examples
#' set.seed(1)
#' genes <- matrix(rnorm(500 * 40), 500, dimnames = list(paste0("gene", 1:500), NULL))
#' genes[1:40, 1:20] <- genes[1:40, 1:20] + 1.5
#' result <- wilx_table(genes, 1:20, 21:40)
#' wilx_plot_histogram(result)
#' wilx_plot_qq(result)
#' wilx_plot_volcano(result, rowMeans(genes[, 1:20] - genes[, 21:40]), xlab = "mean difference")
#' wilx_plot_rejection(list(paired = result, unpaired = WilxTest(genes, 1:20, 21:40, paired = FALSE)))
#' @export
wilx_plot_histogram <- function(result, bins = 20, ...) {
  sketch <- engine("plot.pvalues:histogram_sketch", result = as_findings(result, sys.call()), bins = bins)
  draw_sketch(sketch, ...)
}

#' @rdname wilx_plot_histogram
#' @export
wilx_plot_qq <- function(result, ...) {
  sketch <- engine("plot.pvalues:qq_sketch", result = as_findings(result, sys.call()))
  draw_sketch(sketch, ...)
}

#' @rdname wilx_plot_histogram
#' @export
wilx_plot_volcano <- function(result, effect = NULL, alpha = 0.05, top = 8, ...) {
  columns <- as_findings(result, sys.call())
  labels <- if (!is.data.frame(result)) {
    names(result)
  } else if ("feature" %in% names(result)) {
    result[["feature"]]
  } else {
    rownames(result)
  }
  if (!is.null(labels)) {
    columns$feature <- I(as.character(labels))
  }
  sketch <- engine("plot.effects:volcano_sketch",
    result = columns, effect = with_names(effect), alpha = alpha, top = top
  )
  draw_sketch(sketch, ...)
}

#' @rdname wilx_plot_histogram
#' @export
wilx_plot_rejection <- function(results, alpha = 0.05, xmax = NULL, ...) {
  call <- sys.call()
  if (is.matrix(results)) {
    if (ncol(results) > max(nrow(results), 20L)) {
      fail("Each test must be a column of 'results'. Transpose it with t().", call)
    }
    results <- stats::setNames(lapply(seq_len(ncol(results)), function(j) results[, j]), colnames(results))
  }
  tests <- if (is.list(results) && !"p.value" %in% names(results)) {
    labels <- if (is.null(names(results))) character(length(results)) else names(results)
    labels <- ifelse(nzchar(labels), labels, paste("test", seq_along(results)))
    stats::setNames(lapply(results, as_findings, call, "results"), make.unique(as.character(labels)))
  } else {
    as_findings(results, call, "results")
  }
  sketch <- engine("plot.pvalues:rejection_sketch", results = tests, alpha = alpha, xmax = xmax)
  draw_sketch(sketch, ...)
}

# A result's numeric columns, with the p-values under the engine's names.
as_findings <- function(result, call, name = "result") {
  if (!is.list(result)) {
    return(list(pvalue = bare_pvalues(result, call, name)))
  }
  if (!"p.value" %in% names(result)) {
    fail(sprintf("'%s' has no column \"p.value\".", name), call)
  }
  columns <- lapply(Filter(is.numeric, as.list(result)), I)
  dotted <- grep("^(mean|median|log2)[.]", names(columns), value = TRUE)
  columns[chartr(".", "_", dotted)] <- columns[dotted]
  columns$snp <- if ("snp" %in% names(result)) TRUE
  columns$group <- if ("group" %in% names(result)) I(as.integer(factor(result[["group"]])))
  columns$log_pvalue <- columns[["log.p.value"]]
  columns$p.value <- NULL
  columns$pvalue <- bare_pvalues(result[["p.value"]], call, name)
  columns
}

#' Plot one feature's values
#'
#' Draws a line for each pair, from its control value to its test value. With `paired = FALSE` it draws
#' each group's values as dots, with their median.
#'
#' @inheritParams WilxTest
#' @inheritParams wilx_plot_histogram
#' @param feature A row's name or number.
#' @return `NULL`, invisibly.
#' @examples
#' wilx_plot_paired(rbind(extra = sleep$extra), 11:20, 1:10, "extra", ylab = "hours of sleep gained")
#' @export
wilx_plot_paired <- function(dataMatrix, testIndexes, controlIndexes, feature, ..., by = NULL, pair.by = NULL,
                             unmatched = "error", samples = NULL, assay = NULL, paired = TRUE) {
  call <- sys.call()
  draw <- function(..., layer = NULL, pair_by = NULL) {
    data <- as_data(dataMatrix, "dataMatrix", call = call, assay = c(assay, layer))
    sketch <- compare_columns("plot.feature:paired_sketch", data, testIndexes, controlIndexes,
      feature = as_feature(feature, data$dim[1L], call), by = by, pair.by = pair.by, pair_by = pair_by,
      unmatched = unmatched, samples = samples, assay = NULL, paired = paired, .call = call
    )$value
    draw_sketch(sketch, ...)
  }
  draw(...)
}

as_feature <- function(feature, size, call) {
  if (is.factor(feature)) {
    feature <- as.character(feature)
  }
  is_number <- is.numeric(feature) && all(feature %in% seq_len(size))
  if (length(feature) != 1L || anyNA(feature) || !(is.character(feature) || is_number)) {
    fail(sprintf("'feature' must be one row name, or one number from 1 to %d.", size), call)
  }
  if (is_number) feature - 1 else feature
}

#' Plot the errors of the approximations
#'
#' Draws, on a logarithmic scale, the largest factor by which each approximation misses the exact p-value
#' for each number of pairs; or, for one `n`, the approximate p-value over the exact one along the tail.
#'
#' @inheritParams wilx_required_n
#' @param ... Passed to [graphics::plot.default()], such as `main` or `xlim`.
#' @return `NULL`, invisibly.
#' @examples
#' wilx_plot_error_by_n(c(10, 20, 40, 80), min.p = 0.001)
#' wilx_plot_error_by_tail(18)
#' @export
wilx_plot_error_by_n <- function(n = NULL, min.p = 1e-6, ...) {
  sketch <- engine("plot.errors:error_by_n_sketch", n = n, min.p = min.p)
  draw_sketch(sketch, ...)
}

#' @rdname wilx_plot_error_by_n
#' @export
wilx_plot_error_by_tail <- function(n = 50, ...) {
  sketch <- engine("plot.errors:error_by_tail_sketch", n = n)
  draw_sketch(sketch, ...)
}

#' Write a report on a test
#'
#' Runs the test of [wilx_table()], and writes one self-contained HTML page with the design, the pairs, the
#' warnings, plots and a table of the features that can be searched and sorted.
#' It needs matplotlib: see [wilx_setup()].
#'
#' @inheritParams WilxTest
#' @param path The file to write, which ends in `.html`.
#' @param adjust A method of [stats::p.adjust()].
#' @return `path`, invisibly.
#' @examples
#' genes <- matrix(rnorm(100 * 40), 100)
#' wilx_plot_report(genes, 1:20, 21:40, tempfile(fileext = ".html"))
#' @export
wilx_plot_report <- function(dataMatrix, testIndexes, controlIndexes, path, paired = TRUE,
                             alternative = "two.sided", ..., adjust = "BH", by = NULL, pair.by = NULL,
                             unmatched = "error", samples = NULL, assay = NULL, strata = NULL) {
  call <- sys.call()
  if (!is.character(path) || length(path) != 1L || is.na(path)) {
    fail("'path' must be one file name.", call)
  }
  compare_columns("plot.report", dataMatrix, testIndexes, controlIndexes,
    path = path.expand(path), paired = paired, alternative = full_alternative(alternative), ...,
    adjust = adjust, by = by, pair.by = pair.by, unmatched = unmatched, samples = samples, assay = assay,
    strata = as_groups(strata, "strata", call), .call = call
  )
  invisible(path)
}
