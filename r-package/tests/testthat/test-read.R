test_that("a table is read as a plain list that the tests take", {
  data <- round(study(4), 3)
  rownames(data) <- c("NA", "00123", "1E5", "SEPT2")
  data[2, 3] <- NA
  file <- withr::local_tempfile(fileext = ".csv")
  write.csv(data.frame(id = rownames(data), symbol = letters[1:4], data), file, row.names = FALSE)
  read <- wilx_read(file)
  expect_named(read, c("values", "features", "samples", "sample.tracks", "feature.tracks"))
  expect_identical(read$values, data)
  expect_identical(list(read$features, read$samples), dimnames(data))
  expect_identical(read$feature.tracks, data.frame(symbol = letters[1:4]))
  expect_identical(dim(read$sample.tracks), c(16L, 0L))
  expect_identical(WilxTest(read, 1:8, 9:16), WilxTest(data, 1:8, 9:16))
  expect_identical(wilx_read(file, transpose = FALSE), read)
})

test_that("a bad file is an error that names the cause", {
  file <- withr::local_tempfile(fileext = ".csv")
  expect_error(wilx_read(file), basename(file), class = "wilx_error")
  writeLines(c("id,a,b", "g1,1,2", "g2,3,oops", "g3,5,6"), file)
  expect_error(wilx_read(file), "oops", class = "wilx_error")
  expect_error(wilx_read(c(file, file)), "one file")
})
