#' Plot the results of many tests
#'
#' Base-graphics plots, which need no plotting library in Python.
#'
#' The histogram has a line at the heights to expect without signal, and the QQ plot a band in which each
#' point of independent null tests lies with a chance of 95%. The volcano plot colours the features whose
#' `padj` (or else BH) is at most `alpha`. For a table from [wilx_pairwise()] or [wilx_markers()], it has a
#' panel for each of up to 24 comparisons, unless `par(mfrow)` has divided the page already.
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
#'   needs a test that was run with `summary = TRUE`. It is the log2 ratio for raw intensities or counts, or
#'   if the test was given `logged`, and otherwise the median difference.
#' @param alpha The level.
#' @param top How many of the smallest p-values to name, at most 20. Ties go to the largest effects.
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
  for (name in intersect(c("within", "group", "group1", "group2"), names(result)[is.list(result)])) {
    columns[[name]] <- as_column(result[[name]])
  }
  page <- graphics::par(c("pin", "din", "cex", "mfrow"))
  panels <- engine("plot.effects:volcano_panels",
    result = columns, effect = with_names(effect), alpha = alpha, top = top,
    room = pmax(page$pin, 0.5) / page$cex, size = page$din, pool = prod(page$mfrow) > 1L
  )
  if (length(panels$sketches) == 1L) draw_sketch(panels$sketches[[1L]], ...) else draw_panels(panels, ...)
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
  columns$log_pvalue <- columns[["log.p.value"]]
  columns$p.value <- NULL
  columns$pvalue <- bare_pvalues(result[["p.value"]], call, name)
  columns
}

# A column of labels that the engine takes as one, even if it has a single entry.
as_column <- function(labels) {
  labels <- if (is.factor(labels)) labels else printed(labels)
  structure(list(described = describe_vector(labels)), class = "wilx_data")
}

#' Plot features in several groups
#'
#' Draws a panel for each feature, with every group's values as dots and a box. It takes up to 30 groups and
#' 60 panels, and fills the page: on a small device, many panels get small text.
#'
#' @inheritParams wilx_pairwise
#' @param samples,assay,layer As in [wilx_table()].
#' @param features Names or numbers of rows. By default, the `top` features.
#' @param result A table from [wilx_pairwise()]. It gives the groups and their order, and brackets with its
#'   adjusted p-values: all of them for up to 7 comparisons, and otherwise those of at most 0.05. The table
#'   of any other test only chooses the features.
#' @param top How many of the strongest features of `result` to draw. Without one, [wilx_pairwise()] chooses
#'   them.
#' @param within The visit or the like of each sample, given like `by`. A feature has a panel for each level.
#'   By default it is the annotation that `result` was tested within.
#' @param pair.by The subject of each sample, given like `by`. A line joins each subject's values.
#' @param ... Passed to [graphics::plot.default()], such as `ylab`. `main` heads the page.
#' @return `NULL`, invisibly.
#' @examples
#' flowers <- t(iris[1:4])
#' wilx_plot_groups(flowers, iris$Species, result = wilx_pairwise(flowers, iris$Species), ylab = "cm")
#' wilx_plot_groups(sleep, extra ~ group, pair.by = "ID")
#' @export
wilx_plot_groups <- function(data, by, features = NULL, ..., result = NULL, top = 6, within = NULL,
                             feature = NULL, pair.by = NULL, samples = NULL, assay = NULL, layer = NULL) {
  call <- sys.call()
  if (!is.null(result) && !is.data.frame(result)) {
    fail("'result' must be a data.frame, as from wilx_pairwise().", call)
  }
  if (is.null(within) && "within" %in% names(result)) {
    within <- attr(result, "within")
  }
  if (inherits(by, "formula")) {
    if (!is.null(samples)) {
      fail("A long table holds its own annotation. Merge 'samples' into it.", call)
    }
    study <- long_study(data, by, feature, list(within = within, pair.by = pair.by), call)
    data <- study$data
    by <- study$by
  } else if (!is.null(feature)) {
    fail("'feature' is for a long table, with a formula as 'by'. To choose rows, give 'features'.", call)
  }
  data <- as_data(data, "data", call = call, assay = c(assay, layer))
  panels <- engine("plot.group_panels:group_panels",
    data = data, groups = as_groups(by, call = call),
    features = if (!is.null(features)) lapply(unname(features), as_feature, data$dim[1L], call, "features"),
    result = if (!is.null(result)) as_group_findings(result, call), top = top,
    within = as_groups(within, "within", call), pair.by = as_groups(pair.by, "pair.by", call),
    samples = as_sheet(samples), size = graphics::par("din")
  )
  draw_panels(panels, ...)
}

as_group_findings <- function(result, call) {
  columns <- as_findings(result, call)
  for (name in intersect(c("feature", "within", "group1", "group2"), names(result))) {
    columns[[name]] <- as_column(result[[name]])
  }
  if (!"feature" %in% names(result)) {
    columns$feature <- as_column(rownames(result))
  }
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

as_feature <- function(feature, size, call, name = "feature") {
  if (is.factor(feature)) {
    feature <- as.character(feature)
  }
  is_number <- is.numeric(feature) && all(feature %in% seq_len(size))
  if (length(feature) != 1L || anyNA(feature) || !(is.character(feature) || is_number)) {
    wanted <- if (name == "feature") "one row name, or one number" else "row names, or numbers"
    fail(sprintf("'%s' must be %s from 1 to %d.", name, wanted, size), call)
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
#' Runs the test of [wilx_table()], and writes one self-contained HTML page with the findings, the
#' warnings, plots, the design and a table of the features that can be searched and sorted.
#' It needs matplotlib: see [wilx_setup()].
#'
#' @inheritParams WilxTest
#' @param path The file to write, which ends in `.html`.
#' @param adjust A method of [stats::p.adjust()], or `"discrete"`.
#' @return `path`, invisibly.
#' @examples
#' genes <- matrix(rnorm(100 * 40), 100)
#' wilx_plot_report(genes, 1:20, 21:40, tempfile(fileext = ".html"))
#' @export
wilx_plot_report <- function(dataMatrix, testIndexes, controlIndexes, path, paired = TRUE,
                             alternative = "two.sided", ..., adjust = "BH", by = NULL, pair.by = NULL,
                             unmatched = "error", samples = NULL, assay = NULL, strata = NULL,
                             covariates = NULL) {
  call <- sys.call()
  if (!is.character(path) || length(path) != 1L || is.na(path)) {
    fail("'path' must be one file name.", call)
  }
  compare_columns("plot.report", dataMatrix, testIndexes, controlIndexes,
    path = path.expand(path), paired = paired, alternative = full_alternative(alternative), ...,
    adjust = adjust, by = by, pair.by = pair.by, unmatched = unmatched, samples = samples, assay = assay,
    strata = as_groups(strata, "strata", call), covariates = covariates, .call = call
  )
  invisible(path)
}
