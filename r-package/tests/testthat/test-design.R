values <- study()
sheet <- data.frame(
  sample = sprintf("GSM%d", 101:116), visit = rep(c("after", "before"), each = 8), patient = rep(11:18, 2)
)
expected <- WilxTest(values, 1:8, 9:16)
shuffle <- withr::with_seed(1, sample(16))
mixed <- `colnames<-`(values, sheet$sample)[, shuffle]
annotation <- data.frame(sheet[shuffle, -1], row.names = colnames(mixed))
experiment <- SummarizedExperiment::SummarizedExperiment(
  list(counts = mixed * 0, logcounts = mixed),
  colData = annotation
)
named <- function(data, ..., by = "visit", pair.by = "patient") {
  WilxTest(data, "after", "before", by = by, pair.by = pair.by, ...)
}

test_that("every way to name the design equals the positional call", {
  path <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv(sheet, path)
  expect_identical(expect_silent(named(experiment, assay = "logcounts")), expected)
  expect_identical(named(experiment, layer = "logcounts", pair.by = NULL, pair_by = "patient"), expected)
  expect_identical(named(Biobase::ExpressionSet(mixed, Biobase::AnnotatedDataFrame(annotation))), expected)
  sheets <- list(sheet, path, tibble::as_tibble(sheet), annotation[16:1, ], S4Vectors::DataFrame(annotation))
  for (samples in sheets) {
    expect_identical(expect_silent(named(mixed, samples = samples)), expected)
  }
  expect_identical(named(tibble::as_tibble(mixed, rownames = "gene"), samples = sheet), expected)
  runs <- S4Vectors::Rle(annotation$visit)
  expect_identical(named(mixed, by = runs, pair.by = annotation$patient), expected)
  experiment$visit <- S4Vectors::Rle(factor(experiment$visit))
  expect_identical(named(experiment, assay = 2), expected)
  expect_identical(
    WilxTest(mixed, TRUE, FALSE, FALSE, by = annotation$visit == "after"), WilxTest(values, 1:8, 9:16, FALSE)
  )
})

test_that("the other functions take the design", {
  design <- list(experiment, "after", "before", by = "visit", pair.by = "patient", assay = "logcounts")
  expect_identical(do.call(wilx_table, design), wilx_table(values, 1:8, 9:16))
  expect_identical(do.call(wilx_max_t, design), wilx_max_t(values, 1:8, 9:16))
  expect_identical(wilx_prob_index(mixed, "visit", samples = sheet), wilx_prob_index(values, sheet$visit))
  expect_equal(
    wilx_group_test(experiment, "visit", method = "asymptotic", assay = "logcounts"),
    wilx_group_test(values, sheet$visit, method = "asymptotic")
  )
  withr::local_pdf(NULL)
  do.call(wilx_plot_paired, c(design, feature = "gene2"))
  drawn <- graphics::par("usr")
  wilx_plot_paired(values, 1:8, 9:16, 2)
  expect_identical(drawn, graphics::par("usr"))
  page <- do.call(wilx_plot_report, c(design, path = withr::local_tempfile(fileext = ".html")))
  expect_match(readLines(page, warn = FALSE), sprintf("%.3g", min(expected)), fixed = TRUE, all = FALSE)
})

test_that("the assay that was taken is named, and pairs by position are checked", {
  after <- experiment$visit == "after"
  expect_message(suppressWarnings(named(experiment)), "assay \"counts\", of \"counts\", \"logcounts\"")
  expect_warning(WilxTest(experiment, after, !after, assay = "logcounts"), "Add 'pair.by' \"patient\"")
  expect_identical(WilxTest(experiment, after, !after, assay = "logcounts", pair.by = "patient"), expected)
  expect_warning(WilxTest(values, 1:8, 16:9), "looks wrong from their names")
})

test_that("a faulty design is explained", {
  expect_error(named(experiment, assay = "logcount"), "Known names: \"counts\", \"logcounts\"")
  expect_error(named(mixed, assay = "logcounts"), "has only one")
  expect_error(named(experiment, by = "vist", assay = 2), "unknown track \"vist\". Did you mean")
  expect_error(named(experiment, pair.by = NULL, assay = 2), "needs 'pair.by'", class = "wilx_error")
  expect_error(WilxTest(experiment, "after", "before", assay = 2), "add 'by' \"visit\"")
  expect_error(WilxTest(mixed, "aftr", "before", FALSE, by = annotation$visit), "Did you mean \"after\"")
  sheet$patient[16] <- 17
  expect_error(named(mixed, samples = sheet), "\"17\" has 2 control samples.*\"18\" has no control sample")
  sheet$patient[16] <- NA
  expect_warning(found <- named(mixed, samples = sheet, unmatched = "drop"), "Left out 2 subjects")
  expect_identical(found, WilxTest(values, 1:7, 9:15))
})

test_that("names that read.csv changed are matched", {
  data <- utils::read.csv(text = "S-1,S-2,S-3,S-4,5,6,7,8\n1,2,3,4,5,6,7,8")
  groups <- stats::setNames(gl(2, 4), c(paste0("S-", 1:4), 5:8))[c(1, 5, 2, 6, 3, 7, 4, 8)]
  expect_warning(found <- wilx_group_test(data, groups), "taking \"S-1\" for \"S.1\"")
  expect_close(found$p.value, 2 / 70)
  expect_warning(wilx_group_test(data, stats::setNames(groups, letters[1:8])), "share no name")
  expect_warning(wilx_rank_sum(iris[1:50, 1:4], iris[51:100, 1:4], adjust = NULL), "Features belong in rows")
})

test_that("a Seurat object gives its layers and metadata", {
  cells <- package_data("pbmc_small", "SeuratObject")
  layer <- function(name) SeuratObject::GetAssayData(cells[["RNA"]], name)
  quietly <- function(code) suppressWarnings(code, classes = "wilx_warning")
  expect_message(found <- quietly(WilxTest(cells, "g1", "g2", FALSE, by = "groups")), "layer \"data\"")
  expect_identical(found, quietly(WilxTest(layer("data"), cells$groups == "g1", cells$groups == "g2", FALSE)))
  for (assay in list("counts", c("RNA", "counts"))) {
    expect_identical(
      quietly(wilx_markers(cells, "ident", layer = assay)),
      quietly(wilx_markers(layer("counts"), SeuratObject::Idents(cells)))
    )
  }
  expect_error(wilx_markers(cells, "groups", layer = "ADT"), "Known names: \"counts\", \"data\"")
})

test_that("a long table becomes a study", {
  long <- data.frame(
    gene = rownames(values), sheet[rep(1:16, each = 6), -1], npx = c(values), lod = 1:6 / 10, noise = 1:96
  )
  long$visit <- factor(long$visit, c("before", "after"))
  long$patient <- long$patient * 1e5
  long <- long[withr::with_seed(1, sample(96)), ]
  for (form in list(identity, tibble::as_tibble)) {
    data <- wilx_from_long(form(long), "gene", c("patient", "visit"), "npx")
    expect_identical(named(data)[names(expected)], expected)
    expect_identical(data$features, unique(long$gene))
    expect_identical(data$samples, unique(sprintf("%.0f_%s", long$patient, long$visit)))
    expect_identical(lapply(data$sample.tracks, levels), list(patient = NULL, visit = c("before", "after")))
    expect_identical(data$feature.tracks, data.frame(lod = unique(long$lod)))
  }
  expect_identical(sum(is.na(wilx_from_long(long[-1, ], "gene", c("patient", "visit"), "npx")$values)), 1L)
  expect_error(wilx_from_long(long[c(1:96, 3), ], "gene", c("patient", "visit"), "npx"), "in rows 3 and 97")
  large <- data.frame(gene = "a", id = bit64::as.integer64(-1:-2), value = 1)
  expect_identical(wilx_from_long(large, "gene", "id", "value")$samples, c("-1", "-2"))
  expect_error(wilx_from_long(long, "gene", "patient", "NPX"), "Did you mean \"npx\"")
  expect_error(wilx_from_long(long, "gene", "noise", "visit"), "must be numeric")
})
