#' Every pair of groups, in one table
#'
#' Runs [wilx_table()] for every pair of groups, or for each group against a reference, in every feature and
#' within each visit or cell type. The tests are paired if and only if `pair.by` is given.
#'
#' The table goes into `ggpubr::stat_pvalue_manual()` as it is, given a `label` and a `y.position`.
#'
#' @param data Features in rows, in any form that [WilxTest()] takes. With a formula, a long data.frame with
#'   one row per subject, feature and level of `within`.
#' @param by The group of each sample: one label per sample, or the name of an annotation. Or a formula
#'   `value ~ group` of the columns of `data`; `within`, `pair.by`, `strata` and `covariates` then name
#'   columns too.
#' @param levels The groups to compare, in order. By default all: a factor's levels, or else sorted.
#' @param reference The one group that each of the others is compared with. By default, every pair is.
#' @param within The visit, cell type or the like of each sample, given like `by`. Groups are compared inside
#'   each level. A comparison that a level cannot make is left out, with a warning.
#' @param ... The options of [wilx_table()], such as `conf.level` and `summary`.
#' @param feature With a formula: the column that names each row's feature, if there are several.
#' @param pair.by The subject of each sample, given like `by`.
#' @param unmatched,strata,covariates,samples,assay,layer,alternative As in [wilx_table()].
#' @param test `"wilcoxon"`, or `"dunn"`, which ranks all the groups together and has Gaussian p-values. It is
#'   unpaired, and has no strata, covariates or intervals.
#' @param adjust A method of [stats::p.adjust()] or `"discrete"` for the column `padj`, or `NULL` for none.
#' @param adjust.over The tests that are adjusted together: the `"features"` of one comparison, the `"pairs"`
#'   of one feature in all the levels of `within`, or `"all"`.
#' @return A data.frame with a row for each comparison and, within it, each feature: `feature`, `within` if
#'   given, `group1`, `group2`, and the columns of [wilx_table()]. `group1` is the control: the earlier level,
#'   or the `reference`. A positive effect means that `group2` is higher. Dunn's `statistic` is z.
#' @seealso [pairwise.wilx.test()] for the answers of [stats::pairwise.wilcox.test()].
#' @examples
#' wilx_pairwise(t(iris[1:4]), iris$Species, reference = "setosa")
#' wilx_pairwise(ToothGrowth, len ~ dose, within = "supp", adjust = "holm", adjust.over = "pairs")
#' @export
wilx_pairwise <- function(data, by, levels = NULL, reference = NULL, within = NULL, ..., feature = NULL,
                          pair.by = NULL, unmatched = "error", strata = NULL, covariates = NULL,
                          samples = NULL, assay = NULL, layer = NULL, test = "wilcoxon",
                          alternative = "two.sided", adjust = "BH", adjust.over = "features") {
  call <- sys.call()
  for (name in intersect(...names(), c("pair_by", "adjust_over"))) {
    fail(sprintf("Write '%s' for '%s'.", chartr("_", ".", name), name), call)
  }
  if (inherits(data, "formula")) {
    fail("The data come first, as in wilx_pairwise(long, value ~ group).", call)
  }
  if (inherits(by, "formula")) {
    if (!is.null(samples)) {
      fail("A long table holds its own annotation. Merge 'samples' into it.", call)
    }
    design <- list(within = within, pair.by = pair.by, strata = strata, covariates = covariates)
    study <- long_study(data, by, feature, design, call)
    data <- study$data
    by <- study$by
  } else if (!is.null(feature)) {
    fail("'feature' is for a long table, with a formula such as value ~ group as 'by'.", call)
  }
  if (is.data.frame(by)) {
    fail("'by' must hold one label per sample, not a data.frame. Give its column.", call)
  }
  found <- engine("r_bridge.pairwise:pairwise",
    data = as_data(data, "data", call = call, assay = c(assay, layer)),
    groups = as_groups(by, call = call),
    levels = as_labels(levels), reference = as_labels(reference), within = as_groups(within, "within", call),
    pair.by = as_groups(pair.by, "pair.by", call), unmatched = unmatched,
    strata = as_groups(strata, "strata", call), covariates = as_covariates(covariates),
    samples = as_sheet(samples), test = test, alternative = full_alternative(alternative), adjust = adjust,
    adjust.over = adjust.over, ...
  )
  found$method <- as.character(found$method)
  structure(found, within = if (is.character(within) && length(within) == 1L) within)
}

#' pairwise.wilcox.test, on the engine
#'
#' A drop-in for [stats::pairwise.wilcox.test()], with the same arguments, object and numbers. So before R 4.6
#' tied data get the normal approximation; [wilx_pairwise()] is exact on those too, and takes many features.
#'
#' @param x,g,p.adjust.method,paired As in [stats::pairwise.wilcox.test()].
#' @param ... Passed to [wilx.test()].
#' @return A `pairwise.htest`.
#' @examples
#' pairwise.wilx.test(airquality$Ozone, airquality$Month, exact = FALSE)
#' @export
pairwise.wilx.test <- function(x, g, p.adjust.method = stats::p.adjust.methods, paired = FALSE, ...) {
  adjust <- match.arg(p.adjust.method)
  name <- data_name(list(substitute(x), substitute(g)))
  g <- factor(g)
  titles <- NULL
  p <- stats::pairwise.table(function(later, earlier) {
    test <- withCallingHandlers(
      wilx.test(x[unclass(g) == later], x[unclass(g) == earlier], paired = paired, ...),
      # Here the second sample cannot be labels that were given by mistake.
      wilx_warning = function(w) if (grepl("looks like groups", w$message)) invokeRestart("muffleWarning")
    )
    titles <<- c(titles, test$method)
    test$p.value
  }, levels(g), adjust)
  structure(
    list(method = titles[1L], data.name = name, p.value = p, p.adjust.method = adjust),
    class = "pairwise.htest"
  )
}
