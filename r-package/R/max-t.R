#' Wilcoxon tests adjusted by Westfall and Young's maxT
#'
#' Runs the test of [wilx_table()] on every row, and controls the family-wise error by step-down maxT. All
#' rows share the same sign flips, or permutations when not `paired`. The adjustment therefore follows the
#' dependence between rows, and is milder than Holm's.
#'
#' @inheritParams WilxTest
#' @inheritParams wilx_group_test
#' @param n.resamples The number of permutations. All are enumerated when there are at most this many.
#' @param alternative `"two.sided"`, `"less"`, or `"greater"` (test is higher than control).
#' @param ... The options `mu`, `zero.method`, `digits`, `zero.tol`, `threads` and `progress` of [WilxTest()].
#' @return A data.frame with the row names and the columns `statistic` (V or W), `p.value`, `padj`, `effect`,
#'   `n` and `method` (`"exact"` for an enumeration, else `"permutation"`). `p.value` counts the same
#'   rearrangements as `padj`: two-sided, those at least as far from the mean in either direction.
#' @examples
#' set.seed(1)
#' genes <- matrix(rnorm(200 * 24), 200)
#' genes[1:3, 1:12] <- genes[1:3, 1:12] + 3
#' head(wilx_max_t(genes, 1:12, 13:24, paired = FALSE))
#' @export
wilx_max_t <- function(dataMatrix, testIndexes, controlIndexes, paired = TRUE, alternative = "two.sided",
                       n.resamples = 9999, seed = NULL, ..., by = NULL, pair.by = NULL, unmatched = "error",
                       samples = NULL, assay = NULL) {
  compare_columns("max_t", dataMatrix, testIndexes, controlIndexes,
    paired = paired, alternative = full_alternative(alternative), n.resamples = n.resamples,
    seed = r_seed(seed), ...,
    by = by, pair.by = pair.by, unmatched = unmatched, samples = samples, assay = assay, .call = sys.call()
  )$value
}
