counts <- function(rows = 50, columns = 24) {
  names <- list(paste0("g", seq_len(rows)), paste0("c", seq_len(columns)))
  withr::with_seed(1, matrix(stats::rnbinom(rows * columns, 1, mu = 1:rows), rows, dimnames = names))
}

test_that("cells are summed in any container, and annotation keeps its types", {
  cells <- counts()
  sheet <- data.frame(
    donor = rep(c("b", "a", "c"), 8), kind = factor(rep(c("T", "B"), each = 12), c("T", "B")),
    day = as.Date("2020-01-01") + 1:3, depth = 1:24, row.names = colnames(cells)
  )
  expected <- t(rowsum(t(cells + 0), paste(sheet$donor, sheet$kind, sep = "_")))[, c(2, 1, 4, 3, 6, 5)]
  genes <- data.frame(size = 1:50)
  experiment <- SummarizedExperiment::SummarizedExperiment(cells, rowData = genes, colData = sheet)
  bulk <- wilx_aggregate(experiment, c("donor", "kind"))
  expect_s3_class(bulk, "wilx_dataset")
  expect_identical(bulk$values, expected)
  kept <- cbind(sheet[c(2, 14, 1, 13, 3, 15), 1:3], n_cells = 4L)
  expect_equal(bulk$sample.tracks, kept, ignore_attr = "row.names")
  expect_identical(bulk$feature.tracks, genes)
  for (by in list(sheet[1:2], as.list(sheet[1:2]), sheet[24:1, 1:2])) {
    expect_identical(wilx_aggregate(as.data.frame(cells), by)$values, expected)
  }
  sparse <- wilx_aggregate(Matrix::Matrix(cells, sparse = TRUE), c("donor", "kind"), samples = sheet)
  expect_s4_class(sparse$values, "dgCMatrix")
  expect_identical(as.matrix(sparse$values), expected)
  expect_named(sparse$sample.tracks, c("donor", "kind", "day", "n_cells"))
  expect_error(wilx_aggregate(experiment, "donor", min.cells = 9), "Lower 'min.cells'", class = "wilx_error")
})

test_that("a Seurat object's counts are summed, not its logarithms", {
  cells <- package_data("pbmc_small", "SeuratObject")
  raw <- as.matrix(SeuratObject::GetAssayData(cells[["RNA"]], "counts"))
  expect_equal(as.matrix(wilx_aggregate(cells, "groups")$values), t(rowsum(t(raw), cells$groups)))
})

test_that("the steps follow one another, from a file or a matrix, into a test", {
  cells <- counts()
  file <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv(cells, file)
  sheet <- data.frame(sample = colnames(cells), arm = c("drug", "placebo"))
  expected <- edgeR::cpm(cells, lib.size = colSums(cells) * edgeR::calcNormFactors(cells))
  expected <- expected[rowSums(expected > 5000) >= 12, ]
  for (data in list(cells, file)) {
    kept <- wilx_filter_features(wilx_normalize(data, samples = sheet), min.value = 5000, min.samples = 0.5)
    expect_equal(kept$values, expected, tolerance = 1e-9)
    expect_close(
      WilxTest(kept, "drug", "placebo", by = "arm", paired = FALSE),
      WilxTest(expected, seq(1, 24, 2), seq(2, 24, 2), paired = FALSE)
    )
  }
  rarefied <- withr::with_seed(1, wilx_normalize(cells, "rarefy"))
  expect_equal(unname(colSums(rarefied$values)), rep(min(colSums(cells)), 24))
  expect_identical(withr::with_seed(1, wilx_normalize(cells, "rarefy")), rarefied)
  cells[1, 2] <- NA
  expect_error(wilx_normalize(cells), "missing values in 1 sample [(]\"c2\"[)]")
})

test_that("covariates are names or a table, and give Rao's score test", {
  cells <- counts(3)
  sheet <- withr::with_seed(2, data.frame(
    arm = c("drug", "placebo"), age = stats::rnorm(24), site = factor(rep(1:3, each = 8)),
    smokes = stats::runif(24) < 0.5, row.names = colnames(cells)
  ))
  expected <- apply(cells, 1, function(gene) {
    fit <- stats::glm(arm == "drug" ~ age + site + smokes + rank(gene), "binomial", sheet, epsilon = 1e-14)
    stats::anova(fit, test = "Rao")$Rao[5]
  })
  experiment <- SummarizedExperiment::SummarizedExperiment(cells, colData = sheet)
  run <- function(data, ...) wilx_table(data, "drug", "placebo", by = "arm", paired = FALSE, ...)$statistic^2
  expect_close(run(experiment, covariates = c("age", "site", "smokes")), expected, 1e-6)
  expect_close(run(cells, samples = sheet, covariates = c("age", "site", "smokes")), expected, 1e-6)
  expect_close(run(experiment, covariates = sheet[24:1, -1]), expected, 1e-6)
  expect_close(run(experiment, covariates = stats::model.matrix(~., sheet[24:1, -1])[, -1]), expected, 1e-6)
  ages <- stats::setNames(sheet$age, colnames(cells))
  expect_close(run(experiment, covariates = rev(ages)), run(experiment, covariates = "age"))
  expect_error(run(experiment, covariates = "arm"), "\"arm\" separates test from control")
})
