#' Test genes against the SNPs near them
#'
#' An eQTL analysis. Samples are matched by name, and missing values are dropped per pair. `chr1` and `1` are
#' the same chromosome.
#'
#' @param expression Genes in rows, in any form that [WilxTest()] takes.
#' @param genotypes SNPs in rows, coded 0, 1, 2 or `NA`; or the path of such a table, or of a PLINK ped or bed
#'   file. For bed files, run `wilx_setup(packages = "bed-reader")` once.
#' @param annotation A data.frame, or a table's path, with the columns `gene`, `chromosome`, `start` and `end`
#'   and a row for each location; or a list that holds the last three for each gene by name. Without it,
#'   every gene is tested against every SNP.
#' @param window.mb How far from any of a gene's locations a SNP may lie, in millions of bases.
#' @param test `"directional"`: the two-sided triple test, or the rank-sum test when only two genotypes occur.
#'   `"linear"`: the t-test of the slope on dosage.
#' @param snps A data.frame, or a table's path, with the columns `snp`, `chromosome` and `position`. PLINK
#'   files bring their own.
#' @param adjust A method of [stats::p.adjust()], applied over all the pairs tested.
#' @param alpha Return only the significant pairs: those with `padj` at most this.
#' @param max.p Keep only the pairs with `p.value` at most this, so that memory stays small. `padj` still
#'   counts every pair.
#' @param threads,progress As for [WilxTest()].
#' @return A data.frame with the columns `feature`, `snp`, `statistic`, `p.value`, `padj`, `effect`, `n`,
#'   `method`, the `reason` for an `NA`, and where known `chromosome`, `position` and the counted `allele`.
#'   The attribute `left.out` names the samples, genes and SNPs that took no part, and `n.tested` counts the
#'   tests.
#' @seealso [wilx_plot_eqtl()]
#' @examples
#' set.seed(1)
#' people <- paste0("person", 1:80)
#' genotypes <- matrix(rbinom(30 * 80, 2, 0.4), 30, dimnames = list(paste0("rs", 1:30), people))
#' expression <- rbind(gene = rnorm(80) + genotypes["rs12", ])
#' snps <- data.frame(snp = rownames(genotypes), chromosome = 7, position = 1:30 * 40000)
#' annotation <- data.frame(gene = "gene", chromosome = "chr7", start = 500000, end = 540000)
#' wilx_eqtl(expression, genotypes, annotation, snps = snps, alpha = 0.05)
#' wilx_plot_eqtl(wilx_eqtl(expression, genotypes, annotation, snps = snps), "gene", annotation)
#' @export
wilx_eqtl <- function(expression, genotypes, annotation = NULL, window.mb = 0.5, test = "directional",
                      snps = NULL, adjust = "BH", alpha = NULL, max.p = NULL, threads = NULL,
                      progress = NULL) {
  call <- sys.call()
  is_path <- is.character(genotypes) && length(genotypes) == 1L
  found <- engine("r_bridge.groups:eqtl",
    expression = as_data(expression, "expression", call = call),
    genotypes = if (is_path) path.expand(genotypes) else as_data(genotypes, "genotypes", call = call),
    annotation = as_loci(annotation), window.mb = window.mb, test = test, snps = as_loci(snps),
    adjust = adjust, alpha = alpha, max.p = max.p, threads = threads, progress = progress
  )
  structure(found$table, left.out = lapply(found$left_out, as.character), n.tested = found$n_tested)
}

# A table of locations as a bare data.frame whose row names, if any, are a column; or a list of them.
as_loci <- function(x) {
  if (isS4(x)) {
    x <- methods::as(x, "data.frame")
  }
  if (is.data.frame(x) || (is.matrix(x) && !is.null(colnames(x)))) {
    x <- as.data.frame(x)
    if (is.character(attr(x, "row.names")) && !"name" %in% names(x)) {
      x$name <- rownames(x)
    }
    x
  } else if (is.list(x)) {
    lapply(x, as_loci)
  } else {
    x
  }
}

#' Plot a gene's p-values along the chromosome
#'
#' Draws `-log10 p` of each SNP against its position. Pairs with `padj` up to `alpha` are in colour, and the
#' dotted line is at p = `alpha`. SNPs that could not be tested lie below zero, by reason.
#'
#' @param result A result of [wilx_eqtl()] with the SNPs' positions.
#' @param gene The name of a gene.
#' @param annotation As for [wilx_eqtl()]. Upright lines then mark the ends of the gene.
#' @param chromosome For a gene with SNPs on several; by default the one with the smallest p-value.
#' @param alpha The level.
#' @param ... Passed to [graphics::plot.default()], such as `main` or `xlim`.
#' @return `NULL`, invisibly.
#' @inherit wilx_eqtl examples
#' @export
wilx_plot_eqtl <- function(result, gene, annotation = NULL, chromosome = NULL, alpha = 0.05, ...) {
  if (!is.data.frame(result) || length(gene) != 1L) {
    fail("'result' must be a data.frame from wilx_eqtl(), and 'gene' one name.", sys.call())
  }
  own <- result$feature %in% gene
  rows <- if (any(own)) union(which(own), beside_cutoff(result, alpha)) else !duplicated(result$feature)
  pairs <- as.data.frame(result[rows, ])
  names(pairs)[names(pairs) == "p.value"] <- "pvalue"
  sketch <- engine("plot.locus:locus_sketch",
    result = pairs, gene = as.vector(gene), annotation = as_loci(annotation), chromosome = chromosome,
    alpha = alpha
  )
  draw_sketch(sketch, ...)
}

# The last pair that passes and the first that does not: they place the line for `padj`.
beside_cutoff <- function(result, alpha) {
  passes <- result$padj <= alpha[1L]
  c(which.max(ifelse(passes, result$p.value, NA)), which.min(ifelse(passes, NA, result$p.value)))
}
