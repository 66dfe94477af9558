# Small invented files in the layouts of real tools. Samples a1 to a4 are one group, and b1 to b4 the other.
field <- function(name) test_path("field", name)

plain <- function(name, ...) {
  reader <- if (endsWith(name, ".csv")) utils::read.csv else utils::read.delim
  as.matrix(reader(field(name), row.names = 1, check.names = FALSE, ...))
}

by_track <- function(data, by, levels = c("a", "b"), sheet = NULL) {
  samples <- if (!is.null(sheet)) field(sheet)
  WilxTest(data, levels[1], levels[2], paired = FALSE, by = by, samples = samples)
}

test_that("a long table names its hint, and is read with it", {
  expect_error(wilx_read(field("long.csv"), transpose = TRUE), "'long' \"assay,sample,value\"", fixed = TRUE)
  long <- wilx_read(field("long.csv"), long = c("assay", "sample", "value"))
  expect_close(by_track(long, "group"), c(62, 48, 62) / 70)
})

test_that("a wide table is one test", {
  wide <- wilx_read(field("wide_paired.csv"), values = c("before", "after"))$values
  expect_close(wilx.test(wide[, "after"], wide[, "before"], paired = TRUE)$p.value, 0.015625)
})

test_that("columns of words and a row of labels are tracks", {
  clinical <- wilx_read(field("clinical.csv"), transpose = TRUE)
  expect_identical(clinical$features, c("age", "crp"))
  expect_identical(clinical$sample.tracks, utils::read.csv(field("clinical.csv"))[c("site", "arm", "sex")])
  for (name in c("label_row.csv", "label_row_01.csv")) {
    data <- wilx_read(field(name))
    expect_identical(data$features, paste0("met", 0:2))
    expect_identical(data$sample.tracks$Label, unname(plain(name, nrows = 1, colClasses = "character")[1, ]))
  }
})

test_that("the complete pairs are tested on request", {
  counts <- wilx_read(field("counts.tsv"))
  expect_warning(
    found <- WilxTest(counts, "tumour", "normal",
      by = "tissue", pair.by = "patient", samples = field("unmatched_sheet.tsv"), unmatched = "drop"
    ),
    "P4"
  )
  expect_identical(unname(found), unname(WilxTest(unname(plain("counts.tsv")), 1:3, 6:8)))
})

test_that("decoys, contaminants and zeros each get a warning whose advice works", {
  file <- field("proteinGroups.txt")
  given <- capture_warnings(wilx_read(file, values = "LFQ intensity *"))
  expect_length(given, 3)
  expect_match(given[1:2], "'leave.out' \"decoys,contaminants\"", fixed = TRUE)
  expect_match(given[3], "'missing' 0", fixed = TRUE)
  data <- wilx_read(file, values = "LFQ intensity *", leave.out = "decoys,contaminants", missing = 0)
  expect_identical(data$features, c("P1", "P2;P3", "P4"))
  expect_identical(which(is.na(data$values)), c(1L, 5L, 9L))
})

test_that("bookkeeping rows are left out, and ids keep their quotes", {
  expect_warning(counts <- wilx_read(field("htseq.tsv")), "left out 5 rows of HTSeq")
  expect_equal(counts$values, plain("htseq.tsv")[1:3, ])
  expect_equal(wilx_read(field("htseq.tsv"), leave.out = "none")$values, plain("htseq.tsv"))
  expect_identical(wilx_read(field("quote_ids.csv"))$values, plain("quote_ids.csv"))
})

test_that("sample sheets are taken as they arrive", {
  counts <- wilx_read(field("counts.tsv"))
  expected <- WilxTest(plain("counts.tsv"), 1:4, 5:8, paired = FALSE)
  expect_identical(by_track(counts, "group", sheet = "geo_nodata_series_matrix.txt"), expected)
  expect_identical(by_track(counts, "SUBTYPE", sheet = "cbio_clinical.txt"), expected)
  gct <- wilx_read(field("two.gct"))
  expect_identical(by_track(gct, "class", sheet = "two.cls"), WilxTest(gct, 1:4, 5:8, paired = FALSE))
  otus <- wilx_read(field("biom_tax.tsv"))
  expect_silent(found <- by_track(otus, "group", sheet = "q2_meta.tsv"))
  expect_identical(found, WilxTest(otus, 1:4, 5:8, paired = FALSE))
  dots <- wilx_read(field("dots.tsv"))
  expect_warning(found <- by_track(dots, "group", sheet = "dash_sheet.tsv"), "T.a1.01")
  expect_identical(found, WilxTest(dots, 1:4, 5:8, paired = FALSE))
})

test_that("formats that are not read are named", {
  expect_error(wilx_read(field("g.vcf")), "VCF.*plink2")
  expect_error(wilx_read(field("gds.soft")), "SOFT.*series matrix")
})

test_that("loom and 10x stay sparse, and the fault of an h5ad file is named", {
  skip_if_not(nzchar(Sys.getenv("CI")) || reticulate::py_module_available("h5py"))
  for (name in c("cells.loom", "tenx.h5")) {
    cells <- wilx_read(field(name))
    expect_s4_class(cells$values, "dgCMatrix")
    expect_identical(dimnames(cells$values), list(c("GA", "GB", "GC"), colnames(plain("counts.tsv"))))
  }
  expect_identical(wilx_read(field("cells.loom"))$sample.tracks$Cluster, rep(c("a", "b"), each = 4))
  expect_error(wilx_read(field("old.h5ad"), use.raw = TRUE), "before 0.7.*write_h5ad")
  expect_error(wilx_read(field("noX.h5ad")), "no X, no layers")
})

test_that("other tools' tables give their eight runs, and a named column is data", {
  for (file in c("fragpipe_triple.tsv", "perseus.txt", "msdial.txt", "olink_wide.csv", "pd_rfriendly.txt")) {
    expect_warning(data <- wilx_read(field(file)), "is a table from")
    expect_equal(wilx_table(data, 5:8, 1:4, paired = FALSE, adjust = "none")$p.value, c(4, 24, 14) / 70)
  }
  expect_warning(data <- wilx_read(field("fragpipe_hint.tsv")), "is a table from")
  table <- utils::read.delim(field("fragpipe_hint.tsv"), check.names = FALSE)
  runs <- function(side, kind = "Intensity") paste0(side, "_", 1:4, " ", kind)
  found <- wilx_table(data, runs("drug"), runs("ctrl"), paired = FALSE, adjust = "none", summary = TRUE)
  expect_equal(found$mean.test, rowMeans(table[runs("drug")]))
  both <- function(side) c(runs(side), runs(side, "MaxLFQ Intensity"))
  expect_warning(WilxTest(data, both("drug"), both("ctrl"), FALSE), "one run under two quantities")
})
