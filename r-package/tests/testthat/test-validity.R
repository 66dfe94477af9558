group <- rep(c("case", "ctrl"), each = 15)
counts <- local({
  set.seed(1)
  level <- outer(rlnorm(300, 4, 1), ifelse(group == "case", 1.6, 1))
  matrix(rnbinom(9000, mu = level, size = 20), 300, dimnames = list(paste0("g", 1:300), paste0("s", 1:30)))
})

# The value of the call that ends a warning's text.
advised <- function(caution, data) {
  text <- conditionMessage(caution)
  eval(str2lang(regmatches(text, regexpr("wilx_.*\\)", text))), list(data = data))
}

test_that("unequal depth gives a validity warning, whose advice mends it", {
  test <- function(data) wilx_table(data, "case", "ctrl", by = group, paired = FALSE)
  expect_warning(obvious <- test(counts), "equally deep", class = "wilx_validity_warning")
  expect_gt(sum(obvious$padj <= 0.05), 250)
  mended <- expect_silent(test(advised(tryCatch(test(counts), warning = identity), counts)))
  expect_equal(sum(mended$padj <= 0.05), 0)
  expect_silent(row_wilcox(counts[, 1:15], counts[, 16:30], exact = FALSE))
})

test_that("samples that share a donor give one too", {
  sheet <- data.frame(group, donor = rep(1:10, each = 3), row.names = colnames(counts))
  data <- SummarizedExperiment::SummarizedExperiment(list(counts = counts), colData = sheet)
  caution <- tryCatch(wilx_table(data, "case", "ctrl", by = "group", paired = FALSE), warning = identity)
  expect_s3_class(caution, "wilx_validity_warning")
  expect_match(conditionMessage(caution), '30 samples come from 10 levels of "donor"')
  expect_warning(mended <- advised(caution, data), "smallest attainable p")
  expect_equal(unique(mended$n), 10)
})

test_that("the advice repeats the assay or the sheet, and prefers a container's counts", {
  sheet <- data.frame(group, donor = rep(1:10, each = 3), row.names = colnames(counts))
  said <- function(...) tryCatch(wilx_markers(..., groups = "group"), warning = identity)
  assays <- list(raw = counts, logs = log(counts + 0.5))
  data <- SummarizedExperiment::SummarizedExperiment(assays, colData = sheet)
  expect_match(conditionMessage(said(data, assay = "logs")), 'how = "mean", assay = "logs"', fixed = TRUE)
  rare <- counts * (counts > 60)
  data <- SummarizedExperiment::SummarizedExperiment(list(logs = log1p(rare), counts = rare), colData = sheet)
  expect_match(conditionMessage(said(data, assay = "logs")), 'wilx_normalize.*assay = "counts"')
  expect_match(conditionMessage(said(counts, samples = sheet)), "samples = samples", fixed = TRUE)
})

test_that("the advice on a long table starts from that table", {
  caution <- tryCatch(wilx_pairwise(ChickWeight, weight ~ Diet, reference = 1), warning = identity)
  expect_s3_class(caution, "wilx_validity_warning")
  expect_equal(suppressWarnings(advised(caution, ChickWeight))$n, rep(30, 3))
})

test_that("logged gives the fold change on the original scale", {
  logs <- log2(counts + 0.5)
  expected <- unname(rowMeans(logs[, 1:15]) - rowMeans(logs[, 16:30]))
  expect_equal(wilx_table(logs, 1:15, 16:30, summary = TRUE, logged = "log2")$log2.ratio, expected)
  expect_equal(wilx_markers(logs, group, summary = TRUE, logged = "log2")$log2.ratio[1:300], expected)
  expect_warning(wilx_table(logs, 1:15, 16:30, summary = TRUE), "look like logarithms")
  expect_silent(wilx_table(logs, 1:15, 16:30, summary = TRUE, logged = FALSE))
})

test_that("the discrete correction leaves out the rows that cannot reach a small p", {
  rare <- rbind(c(rep(1, 7), rep(0, 23)), diag(30))
  table <- wilx_table(rare, 1:15, 16:30, paired = FALSE, adjust = "discrete")
  p <- 2 * dhyper(7, 15, 15, 7)
  expect_equal(table$padj[1], (1 - sqrt(1 - 4 * p)) / 2)
  expect_equal(wilx_markers(rare, group, adjust = "discrete")$padj[1:31], table$padj)
  expect_error(wilx_adjust(table$p.value, "discrete"), "'adjust' in wilx_table")
})
