sleep_study <- function() {
  long <- rbind(cbind(sleep, measure = "a", unit = "h"), cbind(sleep, measure = "b", unit = "min"))
  long$extra <- long$extra * rep(c(1, -60), each = 20)
  wilx_from_long(long, "measure", c("ID", "group"), "extra")
}

test_that("a dataset is indexed like its matrix, and its annotation follows", {
  study <- sleep_study()
  expect_identical(dim(study), c(2L, 20L))
  part <- study["b", study$sample.tracks$group == 2]
  expect_s3_class(part, "wilx_dataset")
  expect_identical(part$values, study$values[2, 11:20, drop = FALSE])
  expect_identical(dimnames(part), list(part$features, part$samples))
  expect_identical(as.character(part$sample.tracks$group), rep("2", 10))
  expect_identical(part$feature.tracks$unit, "min")
  expect_identical(study[-1, 11:20], part)
  expect_identical(study[factor("b"), ]$features, "b")
  expect_identical(study[, ], study)
  expect_error(study[, "nobody"], "no sample \"nobody\"")
  expect_error(study[3, ], "no feature 3")
  expect_error(study[, c(TRUE, FALSE)], "2 entries, but there are 20 samples")
  expect_error(study[c(TRUE, NA), ], "holds NA")
})

test_that("a dataset is still a list, and one saved without a class is still data", {
  study <- sleep_study()
  expect_named(study, c("values", "features", "samples", "sample.tracks", "feature.tracks"))
  expect_identical(study[c("samples", "features")], list(samples = study$samples, features = c("a", "b")))
  expect_output(str(study), "sample.tracks")
  expect_identical(
    wilx_table(unclass(study), 2, 1, by = "group", pair.by = "ID"),
    wilx_table(study, 2, 1, by = "group", pair.by = "ID")
  )
})

test_that("a dataset prints in a few lines, whatever it holds", {
  ids <- paste0(strrep("long name ", 30), 1:2000)
  tracks <- as.data.frame(matrix(0, 2000, 150))
  lines <- capture.output(new_dataset(matrix(0, 2000, 1), ids, "s", list2DF(list(), 1L), tracks))
  expect_identical(lines[1], "Dataset of 2,000 features by 1 sample")
  expect_length(lines, 4)
  expect_lte(max(nchar(lines)), 80)
})
