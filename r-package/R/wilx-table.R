#' Exact Wilcoxon tests for every row of a matrix
#'
#' Compares test columns with control columns in each row: by the signed-rank test when `paired`, else by
#' the rank-sum test. P-values are exact, conditional on ties, on rows of up to 1,000 values. Longer rows
#' are exact or within 1 percent. For the answers of [stats::wilcox.test()], which turns to the
#' normal approximation at the first tie, use [row_wilcox()].
#'
#' Missing values are dropped per row, and pairwise when paired. A row with nothing to test gives `NA`,
#' and one that is all ties or all zero differences gives 1; one warning counts each kind.
#'
#' A warning of class `wilx_validity_warning` says that the findings may be false, as when counts differ in
#' depth between the groups or samples share a subject. It names the call that mends it.
#'
#' @section Scripts written against RcppWilcoxonTest:
#' That package counts from 0, pairs the *row* `testIndexes[i]` with the row `controlIndexes[i]`, and
#' gives the one-sided p-value in the observed direction for each such pair. `legacy = TRUE` does the
#' same, with exact p-values.
#'
#' @param dataMatrix Features in rows and samples in columns: a double, integer or logical matrix, a
#'   sparse `Matrix`, a data.frame or tibble, an `ExpressionSet`, a `SummarizedExperiment`, a Seurat
#'   object, or the result of [wilx_read()] or [wilx_from_long()]. Only the columns in use have to be
#'   numeric. If a frame has no row names, its one column of text gives them.
#' @param testIndexes,controlIndexes Columns, as numbers from 1 (negative to leave out), names or a
#'   logical mask. When paired, the first test column goes with the first control column, and so on.
#'   With `by`, each is one of its levels, or several.
#' @param paired Whether the columns are pairs.
#' @param alternative `"two.sided"`, `"less"`, or `"greater"` (test is higher than control).
#' @param ... Options of the engine:
#'   \describe{
#'     \item{`mu`}{The shift under the null hypothesis; 0 by default.}
#'     \item{`method`}{`"auto"` (the default), `"exact"`, `"saddlepoint"`, `"normal"` or `"table"`.}
#'     \item{`zero.method`}{`"wilcox"` (the default) drops zero differences; `"pratt"` ranks them first.}
#'     \item{`correct`}{Whether `"normal"` uses the continuity correction; `TRUE` by default.}
#'     \item{`digits`}{Significant digits to round to before ranking. By default, decimals tie as
#'       they are written. 17 ranks what is stored.}
#'     \item{`zero.tol`}{Differences no larger than this count as zero.}
#'     \item{`conf.level`}{Adds the Hodges-Lehmann estimate and its interval to the table.}
#'     \item{`summary`}{`TRUE` adds each group's size, median and mean, and the log ratio, to the table.}
#'     \item{`logged`}{With `summary`, the logarithm that the data are in: `"log2"`, `"ln"`, `"log10"`,
#'       `"log1p"` or `FALSE`. `log2.ratio` is then the fold change on the original scale.}
#'     \item{`threads`}{By default, every core that R may use.}
#'     \item{`progress`}{Whether to show a bar once the work passes two seconds.}
#'   }
#' @param by The condition of each sample: one label per sample, or the name of an annotation, which is a
#'   column of `samples`, `colData()`, `pData()`, a Seurat object's metadata or `sample.tracks`.
#' @param pair.by The subject of each sample, given like `by`. A paired test with `by` needs it.
#' @param unmatched `"error"`, or `"drop"` to leave out the subjects without a partner and name them.
#' @param samples A sample sheet, as a data.frame or a path. Its rows are matched to the samples by name.
#' @param assay The name of the assay to use; also spelt `layer`. For a Seurat object it names an assay, a
#'   layer or one of each. Without it, a message says which of several was taken: the first, or Seurat's
#'   default assay and its layer `"data"`.
#' @param strata The batch, site or other block of each sample, given like `by`. With `paired = FALSE`,
#'   samples are then compared only within each stratum: van Elteren's test.
#' @param covariates What an unpaired test adjusts for, such as age and sex: names of annotations, or a
#'   data.frame with a row per sample. The statistic is then a standardised score.
#' @param legacy Follow the conventions of RcppWilcoxonTest.
#' @param adjust A method of [stats::p.adjust()] for the column `padj`, or `NULL` for none. `"discrete"`
#'   controls the false discovery rate without counting the rows whose ties keep them from a small p.
#' @return `WilxTest()` gives one p-value per row, named by the row names.
#'
#'   `wilx_table()` gives a data.frame with the row names (made unique) and the columns `statistic` (V or
#'   W), `p.value`, `log.p.value` (finite where `p.value` underflows), `padj`, `effect` (rank-biserial),
#'   `n` (observations used) and `method`. With `conf.level` it adds `estimate`, `conf.low`, `conf.high`
#'   and the `conf.level` achieved. With `summary = TRUE` it adds `n.test`, `n.control`, `median.test`,
#'   `median.control`, `median.difference` (of the pairs, or else of the two medians), `mean.test`,
#'   `mean.control` and `log2.ratio` (of the means; `NA` if the row has a negative value).
#' @examples
#' set.seed(1)
#' genes <- matrix(rnorm(5 * 20), 5, dimnames = list(paste0("gene", 1:5), NULL))
#' genes[1, 1:10] <- genes[1, 1:10] + 2
#' WilxTest(genes, 1:10, 11:20)
#' wilx_table(genes, 1:10, -(1:10), paired = FALSE, conf.level = 0.95)
#'
#' # The same pairs, by name
#' visit <- rep(c("after", "before"), each = 10)
#' WilxTest(genes, "after", "before", by = visit, pair.by = c(1:10, 1:10))
#'
#' # Unpaired, within two batches
#' wilx_table(genes, "after", "before", by = visit, paired = FALSE, strata = rep(1:2, 10), summary = TRUE)
#'
#' # Row 0 against row 1, and row 2 against row 3
#' WilxTest(genes, c(0, 2), c(1, 3), legacy = TRUE)
#' @export
WilxTest <- function(dataMatrix, testIndexes, controlIndexes, paired = TRUE, alternative = "two.sided", ...,
                     legacy = FALSE, by = NULL, pair.by = NULL, unmatched = "error", samples = NULL,
                     assay = NULL, strata = NULL, covariates = NULL) {
  call <- sys.call()
  if (!isTRUE(legacy) && !isFALSE(legacy)) {
    fail("'legacy' must be TRUE or FALSE.", call)
  }
  if (legacy) {
    if (!isTRUE(paired) || !missing(alternative)) {
      fail("legacy = TRUE is paired, in the observed direction: drop 'paired' and 'alternative'.", call)
    }
    if (length(c(by, pair.by, samples, strata, covariates)) || !missing(unmatched)) {
      unused <- "'by', 'pair.by', 'unmatched', 'samples', 'strata' and 'covariates'"
      fail(sprintf("legacy = TRUE pairs rows: drop %s.", unused), call)
    }
    cells <- assay_of(dataMatrix, assay, call, TRUE)
    return(legacy_test(cells, testIndexes, controlIndexes, ..., .call = call))
  }
  result <- compare_columns("wilx_test", dataMatrix, testIndexes, controlIndexes,
    paired = paired, alternative = full_alternative(alternative), ...,
    by = by, pair.by = pair.by, unmatched = unmatched, samples = samples, assay = assay,
    strata = as_groups(strata, "strata", call), covariates = as_covariates(covariates),
    .fields = "pvalue", .call = call
  )
  stats::setNames(result$value$p.value, result$rows)
}

#' @rdname WilxTest
#' @export
wilx_table <- function(dataMatrix, testIndexes, controlIndexes, paired = TRUE, alternative = "two.sided", ...,
                       adjust = "BH", by = NULL, pair.by = NULL, unmatched = "error", samples = NULL,
                       assay = NULL, strata = NULL, covariates = NULL) {
  call <- sys.call()
  compare_columns("wilx_test", dataMatrix, testIndexes, controlIndexes,
    paired = paired, alternative = full_alternative(alternative), ...,
    by = by, pair.by = pair.by, unmatched = unmatched, samples = samples, assay = assay,
    strata = as_groups(strata, "strata", call), covariates = as_covariates(covariates),
    .adjust = adjust, .call = call
  )$value
}

# Call an engine function that takes a study's design. The result has its `value`, and the data's `rows`.
compare_columns <- function(.function, .data, .test, .control, ..., by, pair.by, unmatched, samples, assay,
                            pair_by = NULL, layer = NULL, .call) {
  if (!is.null(pair.by) && !is.null(pair_by)) {
    fail("'pair.by' is given twice.", .call)
  }
  data <- as_data(.data, "dataMatrix", call = .call, assay = c(assay, layer))
  pair.by <- as_groups(if (is.null(pair.by)) pair_by else pair.by, "pair.by", .call)
  side <- function(index, name) {
    if (is.null(by)) as_index(index, data$dim[2L], name, .call, data$ids) else as_labels(index)
  }
  if (is.null(by) && !is.null(data$container)) {
    data$all_tracks <- is.character(.test) || (is.null(pair.by) && !isFALSE(list(...)[["paired"]]))
  }
  value <- engine(.function,
    data = data, test = side(.test, "testIndexes"), control = side(.control, "controlIndexes"), ...,
    by = as_groups(by, "by", .call), pair.by = pair.by, unmatched = unmatched, samples = as_sheet(samples),
    .spelling = c(data = "dataMatrix", test = "testIndexes", control = "controlIndexes"), .call = .call
  )
  list(value = value, rows = data$rows)
}

# R users abbreviate it. Anything else is left for the engine to refuse.
full_alternative <- function(alternative) {
  choices <- c("two.sided", "less", "greater")
  if (identical(alternative, choices)) {
    return(choices[1L])
  }
  found <- if (is.character(alternative) && length(alternative) == 1L) pmatch(alternative, choices) else NA
  if (is.na(found)) alternative else choices[found]
}

legacy_test <- function(.data, .test, .control, ..., .call) {
  load_methods(.data, .call)
  ids <- if (is.data.frame(.data)) id_column(.data)
  cells <- if (length(ids)) .data[-ids] else .data
  if (length(dim(cells)) != 2L) {
    fail("'dataMatrix' must be a numeric matrix or data.frame.", .call)
  }
  if (length(.test) != length(.control)) {
    text <- "'testIndexes' and 'controlIndexes' must be equally long, but they have %d and %d entries."
    fail(sprintf(text, length(.test), length(.control)), .call)
  }
  rows <- function(index, name) {
    if (!is.numeric(index) || !all(index %in% (seq_len(nrow(cells)) - 1L))) {
      text <- "With legacy = TRUE, '%s' must hold row numbers from 0 to %d."
      fail(sprintf(text, name, nrow(cells) - 1L), .call)
    }
    picked <- cells[index + 1L, , drop = FALSE]
    rownames(picked) <- NULL
    as_data(picked, "dataMatrix", call = .call)
  }
  engine("r_bridge.adapters:observed_direction",
    x = rows(.test, "testIndexes"), y = rows(.control, "controlIndexes"), ...,
    .spelling = c(x = "dataMatrix", y = "dataMatrix"), .call = .call
  )
}

#' Exact signed-rank and rank-sum tests on separate matrices
#'
#' The tests of [wilx_table()], for samples that are held in two matrices, or for one sample.
#'
#' @param x,y Features in rows, in any form that [WilxTest()] takes, or vectors for a single test.
#'   `wilx_signed_rank()` tests `x - y`, or `x` alone.
#' @inheritParams WilxTest
#' @return A data.frame, as from [wilx_table()].
#' @examples
#' wilx_signed_rank(sleep$extra[11:20], sleep$extra[1:10], zero.method = "pratt")
#' wilx_rank_sum(t(iris[1:50, 1:4]), t(iris[51:100, 1:4]), conf.level = 0.95)
#' @export
wilx_signed_rank <- function(x, y = NULL, alternative = "two.sided", ..., adjust = "BH") {
  engine("signed_rank",
    x = as_data(x, "x"), y = as_data(y, "y"), alternative = full_alternative(alternative), ...,
    .adjust = adjust
  )
}

#' @rdname wilx_signed_rank
#' @export
wilx_rank_sum <- function(x, y, alternative = "two.sided", ..., adjust = "BH") {
  engine("rank_sum",
    x = as_data(x, "x"), y = as_data(y, "y"), alternative = full_alternative(alternative), ...,
    .adjust = adjust
  )
}
