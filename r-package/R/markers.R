#' Marker features of each group
#'
#' The rank-sum test of every row, for each group against all the others or against a reference. Each row
#' is ranked once. A `dgCMatrix` is never made dense, and a file is read in blocks.
#'
#' @param data Features in rows, in any form that [WilxTest()] takes, or the name of an `.h5ad` file or of
#'   any other that [wilx_read()] takes. For `.h5ad`, run `wilx_setup("anndata")` once.
#' @param groups One label per column, or the name of a column of the sample annotation (`obs`, in an
#'   `.h5ad` file). Groups follow a factor's levels, or else the sorted labels. Labels that carry the
#'   column names are matched by name.
#' @param reference The label of the group that the others are compared with, or several groups to
#'   pool. By default, each has the rest.
#' @param method `"auto"` is within 5% of the exact p-value, and nearly always within 1%. `"normal"` is the
#'   approximation of Seurat and scanpy, which finds false markers among rare genes and small groups.
#'   There are also `"exact"` and `"saddlepoint"`.
#' @param alternative `"two.sided"`, `"less"`, or `"greater"` (the group is higher).
#' @param correct The continuity correction of `"normal"`.
#' @param adjust A method of [stats::p.adjust()], or `"discrete"`. The features of one group are a family.
#' @param layer,assay The name of a layer of an `.h5ad` file (by default `X`), or an assay as for
#'   [WilxTest()].
#' @param use.raw Use the `raw` matrix of an `.h5ad` file.
#' @param memory For a file: the most that blocks of data may take, in bytes or as `"2GB"`. By default,
#'   128 MB for each thread.
#' @param threads,progress As for [WilxTest()].
#' @param within Labels or a name, as for `groups`. The groups are compared inside each level, such as a
#'   cell type, and the result gains the column `within`.
#' @param strata Labels or a name, such as of batches. Samples are ranked within each, for van Elteren's test.
#' @param samples A sample sheet, as a data.frame or a file, whose columns `groups`, `within` and `strata`
#'   may name.
#' @param summary Add `log2.ratio`, the log2 fold change of the means.
#' @param logged The logarithm that the data are in: `"log1p"` (as in Seurat's layer `"data"`), `"log2"`,
#'   `"ln"`, `"log10"` or `FALSE`. The fold change is then on the original scale.
#' @return A data.frame with a row for each group and, within it, each feature: `feature`, `group`,
#'   `statistic` (W), `p.value`, `log.p.value`, `padj`, `auc`, `mean` and `fraction` (of values above zero)
#'   in the group, `mean.other` and `fraction.other` in what it is compared with, `n` and `method`.
#' @examples
#' markers <- wilx_markers(t(iris[1:4]), iris$Species)
#' subset(markers, auc > 0.9, c(feature, group, padj, auc, mean, mean.other))
#' @export
wilx_markers <- function(data, groups, reference = NULL, method = "auto", alternative = "two.sided",
                         correct = TRUE, adjust = "BH", layer = NULL, use.raw = FALSE, memory = NULL,
                         threads = NULL, progress = NULL, assay = NULL, within = NULL, strata = NULL,
                         samples = NULL, summary = FALSE, logged = NULL) {
  call <- sys.call()
  is_path <- is.character(data) && length(data) == 1L && is.null(dim(data)) && !is.na(data)
  table <- engine("markers",
    data = if (is_path) path.expand(data) else as_data(data, "data", call = call, assay = c(assay, layer)),
    groups = as_groups(groups, "groups", call),
    reference = as_labels(reference), method = method,
    alternative = full_alternative(alternative), correct = correct, adjust = adjust,
    layer = if (is_path) c(assay, layer),
    use.raw = use.raw, memory = memory, threads = threads, progress = progress,
    within = as_groups(within, "within", call), strata = as_groups(strata, "strata", call),
    samples = as_sheet(samples), summary = summary, logged = logged
  )
  table$method <- as.character(table$method)
  table
}
