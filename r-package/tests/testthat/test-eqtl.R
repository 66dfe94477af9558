people <- paste0("p", 1:60)
genotypes <- withr::with_seed(1, matrix(rbinom(360, 2, 0.4), 6, dimnames = list(paste0("rs", 1:6), people)))
genotypes["rs3", ] <- 2L
genotypes["rs1", 5L] <- NA
genes <- rbind(near = sin(1:60) + genotypes["rs2", ], twice = cos(1:60))
snps <- data.frame(chr = c(1, 1, 1, 1, 2, 2), pos = c(1:3, 90, 1, 90) * 1e5, row.names = rownames(genotypes))
annotation <- list(
  near = data.frame(Chr = "chr1", Start = 1e5, End = 2e5),
  twice = cbind(Chr = c(1, 2), Start = 9e6, End = 9.1e6)
)

test_that("the linear model is lm, on the samples and SNPs that match", {
  expect_warning(
    expect_warning(
      found <- wilx_eqtl(genes, genotypes[, 60:2], annotation, snps = snps, test = "linear"), "\"p1\""
    ),
    "1 monomorphic"
  )
  expect_identical(found$snp, paste0("rs", c(1:4, 6)))
  expect_identical(found$reason[3L], "monomorphic")
  expect_identical(attr(found, "left.out")$expression, "p1")
  fit <- summary(lm(genes["near", -1L] ~ genotypes["rs1", -1L]))$coefficients[2L, -2L]
  expect_equal(unname(unlist(found[1L, c("effect", "statistic", "p.value")])), unname(fit))
})

test_that("a ped file gives the significant pairs", {
  prefix <- tempfile()
  calls <- matrix(c("G G", "A G", "A A")[genotypes + 1L], 6)
  calls[is.na(calls)] <- "0 0"
  writeLines(paste("f", people, "0 0 1 -9", apply(calls, 2L, paste, collapse = " ")), paste0(prefix, ".ped"))
  writeLines(paste(snps$chr, rownames(snps), 0, as.integer(snps$pos)), paste0(prefix, ".map"))
  found <- suppressWarnings(wilx_eqtl(genes, prefix, annotation, alpha = 0.01))
  expect_identical(c(found$feature, found$snp, found$allele), c("near", "rs2", "A"))
  alone <- wilx_group_test(genes["near", ], genotypes["rs2", ], "triple", "asymptotic")
  expect_equal(log(found$p.value), log(alone$p.value))
})

test_that("the plot spans the gene's SNPs", {
  withr::local_pdf(tempfile())
  found <- suppressWarnings(wilx_eqtl(genes, genotypes, annotation, snps = snps))
  wilx_plot_eqtl(found, "near", annotation)
  expect_equal(par("usr")[1:2], c(0.092, 0.308))
  expect_true("padj = 0.05" %in% drawn(wilx_plot_eqtl(found, "twice")))
  expect_error(wilx_plot_eqtl(found, "naer"), "Did you mean \"near\"")
})
