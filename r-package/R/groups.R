#' Rank tests of several groups for every row of a matrix
#'
#' Tests, in each row, whether the groups come from one distribution. Each row is ranked once, and all
#' rows share the same permutations. Missing values are dropped per row.
#'
#' | `test` | statistic | finds |
#' |---|---|---|
#' | `"kw"` | Kruskal-Wallis H | any difference |
#' | `"mw"` | the index `a<b` of each pair, or `a<rest` | a difference between two |
#' | `"jt"`, `"jt*"` | the sum of the pair counts, or of the pair indices | a trend |
#' | `"triple"` | the index `a<b<c` of each triple | a strict order |
#' | `"uit"` | Q, for each triple | the last group above either other |
#' | `"friedman"` | Friedman's Q | any difference between visits of the same subjects |
#'
#' @param data Features in rows, in any form that [WilxTest()] takes, or a vector for one feature.
#' @param groups One label per column, or the name of a column of the sample annotation. Groups follow a
#'   factor's levels, or else the sorted labels. Levels without samples are dropped. Labels that carry
#'   the column names are matched by name.
#' @param test See the table.
#' @param method `"permutation"`, `"asymptotic"` (or `"normal"`), or `"exact"`: for `"mw"`, and for `"jt"`,
#'   where it permutes the rows with ties.
#' @param n.resamples The number of permutations. All are enumerated when there are at most this many.
#'   With `"auto"`, a row stops once its p-value is clearly large, and the others go on until a correction
#'   over all the rows can be passed.
#' @param seed Fixes the permutations. By default it is drawn from R's generator, so [set.seed()] does too.
#' @param alternative `"two.sided"`, `"less"`, or `"greater"` (later groups are higher). The default is
#'   two-sided, but `"greater"` for the one-sided `"uit"`.
#' @param levels The groups to use, in this order.
#' @param kind `"pair"`, or `"single"` for each group against the rest; for indices also `"triple"`.
#' @param strata Labels or an annotation's name, like `groups`: permute within these blocks only. For
#'   `"friedman"` they are the subjects, and one with a missing value is dropped from that row.
#' @param adjust A method of [stats::p.adjust()], or `"maxT"` for Westfall and Young's step-down. It is
#'   applied over the features, to each comparison separately.
#' @param posthoc A level. After `"kw"`, add the exact `"mw"` tests of the features whose `padj` is at
#'   most this; with `strata` they are permuted. After `"friedman"`, add the signed-rank tests. They are
#'   adjusted by Holm's method within each feature.
#' @param htest For one feature, return an `htest`, or a list of them if there are several comparisons.
#' @param threads,progress,samples,assay,layer As for [WilxTest()].
#' @param use.raw For AnnData, which R does not hold: give it to [wilx_read()] with the `.h5ad` file.
#' @return A data.frame with the columns `feature`, `comparison`, `statistic`, `p.value`, `padj`, `n` and
#'   `method` (what the row used; an enumeration is `"exact"`). Where a test of all groups goes on without
#'   one that has no values, `comparison` names the others only.
#' @references Fischer and Oja (2015), Mann-Whitney type tests for microarray experiments. *Journal of
#'   Statistical Software* 65(9).
#' @examples
#' flowers <- t(iris[1:4])
#' wilx_group_test(flowers, iris$Species, adjust = "maxT")
#' wilx_group_test(ToothGrowth$len, ToothGrowth$dose, test = "jt", strata = ToothGrowth$supp, htest = TRUE)
#' wilx_group_test(Indometh$conc, Indometh$time,
#'   test = "friedman", strata = Indometh$Subject, levels = c(1, 2, 3), posthoc = 0.05
#' )
#' @export
wilx_group_test <- function(data, groups, test = "kw", method = "permutation", n.resamples = 9999,
                            seed = NULL, alternative = NULL, levels = NULL, kind = "pair", strata = NULL,
                            adjust = "BH", posthoc = NULL, htest = FALSE, threads = NULL, progress = NULL,
                            samples = NULL, assay = NULL, layer = NULL, use.raw = FALSE) {
  call <- sys.call()
  if (!isTRUE(htest) && !isFALSE(htest)) {
    fail("'htest' must be TRUE or FALSE.", call)
  }
  described <- paste(deparse1(substitute(data), nlines = 1L), "by", deparse1(substitute(groups), nlines = 1L))
  cells <- as_data(data, "data", call = call, assay = c(assay, layer))
  if (htest && cells$dim[1L] != 1L) {
    fail(sprintf("An htest describes one feature, but 'data' has %d rows.", cells$dim[1L]), call)
  }
  alternative <- full_alternative(alternative)
  seedless <- isTRUE(method %in% c("asymptotic", "normal")) || identical(c(test, method), c("mw", "exact"))
  table <- engine(if (htest) "r_bridge.groups:group_htest" else "group_test",
    data = cells, groups = as_groups(groups, "groups", call), test = test, method = method,
    n.resamples = n.resamples, seed = if (seedless) seed else r_seed(seed),
    alternative = alternative, levels = as_labels(levels), kind = kind,
    strata = as_groups(strata, "strata", call), adjust = adjust, posthoc = posthoc,
    threads = threads, progress = progress, samples = as_sheet(samples), use.raw = use.raw
  )
  if (!htest) {
    return(table)
  }
  tests <- lapply(seq_len(nrow(table)), function(i) {
    own <- if (i > 1L) switch(test, kw = "mw", friedman = "signed", test) else test
    group_htest(table[i, ], own, alternative, n.resamples, described)
  })
  if (length(tests) == 1L) tests[[1L]] else stats::setNames(tests, table$comparison)
}

group_htest <- function(row, test, alternative, n.resamples, described) {
  titles <- c(
    mw = "Mann-Whitney", kw = "Kruskal-Wallis", jt = "Jonckheere-Terpstra",
    "jt*" = "Unweighted Jonckheere-Terpstra", triple = "Triple", uit = "Union-intersection",
    friedman = "Friedman", signed = "Wilcoxon signed rank"
  )
  symbols <- c(
    mw = "P", kw = "H", jt = "JT", "jt*" = "JT*", triple = "P", uit = "Q", friedman = "Q", signed = "V"
  )
  counted <- row$method == "permutation" && is.numeric(n.resamples)
  how <- if (counted) sprintf("%.0f permutations", n.resamples) else row$method
  result <- list(
    statistic = stats::setNames(row$statistic, symbols[[test]]), parameter = c(n = row$n),
    p.value = row$p.value, method = sprintf("%s test of %s (%s)", titles[[test]], row$comparison, how),
    data.name = described
  )
  if (test %in% c("kw", "friedman")) {
    result$parameter <- c(df = row$df)
  } else {
    default <- if (test == "uit") "greater" else "two.sided"
    result$alternative <- if (is.null(alternative)) default else chartr("-", ".", alternative)
  }
  structure(result, class = "htest")
}

#' Probabilistic indices for every row of a matrix
#'
#' Estimates the chance that values drawn from different groups lie in a given order. Without a difference,
#' `a<rest` and `a<b` are 1/2, and `a<b<c` is 1/6. A tie counts 1/2, and a three-way tie 1/6.
#'
#' @inheritParams wilx_group_test
#' @param ordered Only the pairs and triples in the order of the groups, or else every order.
#' @return A data.frame with one row per feature and one column per index.
#' @seealso [wilx_plot_prob_index()]
#' @examples
#' wilx_prob_index(t(iris[1:4]), iris$Species)
#' wilx_prob_index(t(iris[1:4]), iris$Species, kind = "triple", ordered = FALSE)
#' @export
wilx_prob_index <- function(data, groups, kind = "pair", ordered = TRUE, levels = NULL, threads = NULL,
                            progress = NULL, samples = NULL, assay = NULL, layer = NULL, use.raw = FALSE) {
  call <- sys.call()
  cells <- as_data(data, "data", call = call, assay = c(assay, layer))
  indices <- engine("r_bridge.groups:prob_index",
    data = cells, groups = as_groups(groups, "groups", call), kind = kind, ordered = ordered,
    levels = as_labels(levels), threads = threads, progress = progress, samples = as_sheet(samples),
    use.raw = use.raw
  )
  structure(with_row_names(indices, cells$rows), kind = kind)
}

#' Plot probabilistic indices against one another
#'
#' Draws a scatterplot matrix with a dot per feature. Dotted lines mark the value of an index when the groups
#' do not differ.
#'
#' @param indices A result of [wilx_prob_index()], with at most ten of its columns.
#' @param highlight Features to draw in colour: names, numbers or a logical mask.
#' @param zoom Show only the range that the indices reach, and not all of 0 to 1.
#' @param ... Passed to [graphics::plot.default()] for each panel.
#' @return `NULL`, invisibly.
#' @examples
#' genes <- matrix(rnorm(300 * 60), 300)
#' genes[1:15, 41:60] <- genes[1:15, 41:60] + 1
#' wilx_plot_prob_index(wilx_prob_index(genes, gl(3, 20)), highlight = 1:15, zoom = TRUE)
#' @export
wilx_plot_prob_index <- function(indices, highlight = NULL, zoom = FALSE, ...) {
  call <- sys.call()
  if (!is.data.frame(indices)) {
    fail("'indices' must be a data.frame from wilx_prob_index().", call)
  }
  if (anyNA(highlight)) {
    fail("'highlight' holds NA. Use which() to leave it out.", call)
  }
  masked <- if (is.logical(highlight)) names(highlight)
  highlight <- if (is.numeric(highlight)) highlight - 1 else as.vector(highlight)
  panels <- engine("plot.indices:index_sketches",
    indices = as.data.frame(indices), highlight = if (length(highlight)) with_names(I(highlight), masked),
    zoom = zoom, features = I(rownames(indices)), kind = attr(indices, "kind")
  )
  if (length(panels) == 1L) draw_sketch(panels[[1L]][[1L]], ...) else draw_index_triangle(panels, ...)
}

draw_index_triangle <- function(panels, ..., main = panels[[1L]][[1L]]$title) {
  side <- length(panels)
  before <- graphics::par(mfrow = c(side, side), mar = rep(0.6, 4L), oma = c(4, 4, 2.5, 0), lab = c(3, 3, 7))
  on.exit(graphics::par(before))
  for (row in seq_len(side)) {
    for (column in seq_len(side)) {
      if (column <= row) {
        draw_index_panel(panels[[row]][[column]], row == side, column == 1L, ...)
      } else {
        graphics::plot.new()
      }
      if (row == 1L && column == 2L) {
        draw_legend(panels[[1L]][[1L]]$layers, "upper left", cex = 0.9 / graphics::par("cex"), xpd = NA)
      }
    }
  }
  graphics::mtext(main, outer = TRUE, line = 0.6)
  invisible(NULL)
}

draw_index_panel <- function(sketch, bottom, left, ...) {
  sketch$legend <- NULL
  draw_sketch(sketch, ann = FALSE, xaxt = if (bottom) "s" else "n", yaxt = if (left) "s" else "n", ...)
  graphics::title(xlab = if (bottom) sketch$xlabel, ylab = if (left) sketch$ylabel, xpd = NA, line = 2.5)
}
