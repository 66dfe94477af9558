counts <- withr::with_seed(1, matrix(rpois(8 * 90, 0.6) * sample(c(1, 1, -1), 720, TRUE), 8, 90))
dimnames(counts) <- list(sprintf("gene%d", 1:8), sprintf("cell%d", 1:90))
counts[2, 5] <- NA
types <- factor(rep(c("T", "B", "NK"), 30), c("T", "unused", "NK", "B"))

test_that("each group against the rest or a reference is wilcox.test", {
  for (reference in list(NULL, "NK")) {
    table <- wilx_markers(counts, types, reference = reference, method = "normal")
    expect_identical(levels(table$group), setdiff(c("T", "NK", "B"), reference))
    expected <- mapply(function(gene, group) {
      x <- counts[gene, types == group]
      y <- counts[gene, if (is.null(reference)) types != group else types == reference]
      test <- wilcox.test(x, y, exact = FALSE)
      c(test$statistic, test$p.value, mean(x, na.rm = TRUE), mean(y > 0, na.rm = TRUE))
    }, table$feature, as.character(table$group))
    expect_close(t(table[c("statistic", "p.value", "mean", "fraction.other")]), expected)
    expect_close(table$padj, ave(table$p.value, table$group, FUN = function(p) p.adjust(p, "BH")))
  }
})

test_that("within, strata, several references and a sample sheet", {
  sheet <- data.frame(
    drug = rep(c("ctl", "dmso", "x", "y", "x"), 18), type = types, batch = rep(1:2, each = 45),
    row.names = colnames(counts)
  )
  table <- wilx_markers(counts, "drug", c("ctl", "dmso"),
    within = "type", strata = "batch", samples = sheet[90:1, ]
  )
  expect_identical(levels(table$within), c("T", "NK", "B"))
  nk <- types == "NK"
  expected <- wilx_table(counts[, nk], "x", c("ctl", "dmso"),
    paired = FALSE, by = sheet$drug[nk], strata = sheet$batch[nk]
  )
  expect_close(table$p.value[table$within == "NK" & table$group == "x"], expected$p.value, 1e-6)
  expect_error(wilx_markers(counts, types, within = types), "No level of 'within' has two groups")
})

test_that("a dgCMatrix gives what the dense matrix gives", {
  stored <- Matrix::Matrix(counts, sparse = TRUE)
  stored@x[1] <- 0
  dense <- as.matrix(stored)
  expect_identical(wilx_markers(stored, types), wilx_markers(dense, types))
  for (paired in c(TRUE, FALSE)) {
    expect_identical(wilx_table(stored, 1:40, 41:80, paired), wilx_table(dense, 1:40, 41:80, paired))
  }
})

test_that("a dgCMatrix that would take 160 GB stays sparse", {
  stored <- Matrix::sparseMatrix(rep(7, 30), 1:30, x = 1:30, dims = c(1e5, 2e5))
  half <- seq_len(2e5) <= 1e5
  expect_warning(table <- wilx_markers(stored, half, reference = FALSE), "99,999 rows with all values tied")
  expect_identical(table$feature[7], 7L)
  expect_close(table$p.value[7], 2 * dhyper(30, 1e5, 1e5, 30), 1e-8)
})

test_that("an assay and a column of colData are chosen by name", {
  experiment <- SummarizedExperiment::SummarizedExperiment(
    list(first = -counts, second = Matrix::Matrix(counts, sparse = TRUE)),
    colData = data.frame(type = types)
  )
  expect_identical(wilx_markers(experiment, "type", layer = "second"), wilx_markers(counts, types))
  expect_error(wilx_markers(experiment, "type", layer = "third"), 'Known names: "first", "second"')
})

test_that("an h5ad file is streamed", {
  csv <- withr::local_tempfile(fileext = ".csv")
  file <- withr::local_tempfile(fileext = ".h5ad")
  write.csv(t(counts), csv)
  code <- c(
    "import sys, anndata, pandas, scipy.sparse",
    "cells = anndata.AnnData(pandas.read_csv(sys.argv[1], index_col=0).astype(float))",
    "cells.layers['counts'] = scipy.sparse.csr_matrix(cells.X)",
    "cells.X = -cells.X",
    "cells.obs['type'] = pandas.Categorical(['T', 'B', 'NK'] * 30, ['T', 'NK', 'B'])",
    "cells.write_h5ad(sys.argv[2])"
  )
  expect_identical(system2(wilx_status()$python, shQuote(c("-", csv, file)), input = code), 0L)
  expect_identical(wilx_markers(file, "type", layer = "counts", memory = "1MB"), wilx_markers(counts, types))
  expect_identical(wilx_markers(wilx_read(file, layer = "counts"), "type"), wilx_markers(counts, types))
  expect_error(wilx_markers(file, "type", use.raw = TRUE), "'use.raw' is set", class = "wilx_error")
})

test_that("errors speak R", {
  expect_error(wilx_markers(counts, types, reference = "nk"), "'reference' holds \"nk\".*Did you mean \"NK\"")
  expect_error(wilx_markers(t(counts), types), "Features belong in rows")
})
