counts <- withr::with_seed(1, matrix(rpois(6 * 12, 3), 6))
dimnames(counts) <- list(paste0("g", 1:6), paste0("s", 1:12))
arms <- data.frame(arm = rep(c("a", "b"), each = 6), row.names = colnames(counts))
expected <- WilxTest(counts, 7:12, 1:6, FALSE)
by_arm <- function(x, ...) WilxTest(x, "b", "a", FALSE, by = "arm", ...)

test_that("a phyloseq object gives its taxa and sample data, whichever way round", {
  for (taxa in list(phyloseq::otu_table(counts, TRUE), phyloseq::otu_table(t(counts), FALSE))) {
    study <- phyloseq::phyloseq(taxa, phyloseq::sample_data(arms[12:1, , drop = FALSE]))
    expect_identical(by_arm(study), expected)
    expect_identical(by_arm(taxa, samples = phyloseq::sample_data(arms)), expected)
  }
})

test_that("an MRexperiment gives its counts and annotation", {
  study <- metagenomeSeq::newMRexperiment(counts, Biobase::AnnotatedDataFrame(arms))
  expect_identical(by_arm(study), expected)
})

test_that("a sparse DelayedArray stays sparse", {
  delayed <- DelayedArray::DelayedArray(Matrix::Matrix(counts, sparse = TRUE))
  study <- SummarizedExperiment::SummarizedExperiment(list(logcounts = log1p(delayed)), colData = arms)
  expect_identical(as_data(study, "data")$described[[2]][[1]], "sparse")
  expect_identical(by_arm(study), expected)
  expect_identical(WilxTest(delayed + 1, 7:12, 1:6, FALSE), expected)
})

test_that("any other S4 object gets a clear error", {
  where <- new.env()
  thing <- methods::setClass("wilxThing", methods::representation(a = "numeric"), where = where)
  expect_error(WilxTest(thing(a = 1), 1, 2), "\"wilxThing\" cannot be read as a matrix", class = "wilx_error")
  expect_error(wilx_markers(S4Vectors::SimpleList(1), "arm"), "cannot be read as a", class = "wilx_error")
})

test_that("the parts of a split layer are joined, and counts do not stand in for them", {
  cells <- package_data("pbmc_small", "SeuratObject")
  logged <- SeuratObject::GetAssayData(cells[["RNA"]], "data")
  odd <- seq(1, 80, 2)
  layers <- list(counts = 2 * logged, data.a = logged[, odd], data.b = logged[230:1, -odd])
  if (utils::packageVersion("SeuratObject") >= "5") {
    assay <- methods::as(cells[["RNA"]], "Assay5")
    cells@assays$RNA <- suppressMessages(split(assay, rep(c("a", "b"), 40), layers = "data"))
    read_layer <- layer_data
  } else { # Version 4 lacks Assay5, so a class with its slot stands in.
    assay <- methods::setClass("wilxAssay5", methods::representation(layers = "list"), where = new.env())
    cells@assays$RNA <- assay(layers = layers)
    read_layer <- function(held, layer) held@layers[[layer]]
  }
  expect_message(found <- seurat_matrix(cells, NULL, NULL, TRUE, read_layer), "layer \"data\"")
  expect_identical(found, logged)
  unequal <- list(logged[-1, odd], logged[, -odd])
  expect_error(joined_layers(unequal, colnames(logged), "data", NULL), "JoinLayers")
})
