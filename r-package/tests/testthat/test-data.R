test_that("every container gives the matrix's answers, with NA as missing", {
  counts <- round(study(20) * 5)
  counts[cbind(1:10, 1:10)] <- NA
  integers <- counts
  storage.mode(integers) <- "integer"
  mixed <- as.data.frame(integers)
  mixed[[3]] <- as.double(mixed[[3]])
  containers <- list(
    integers, mixed, cbind(mixed, note = "text"), Matrix::Matrix(counts, sparse = TRUE),
    Matrix::Matrix(counts, sparse = FALSE), Biobase::ExpressionSet(counts),
    SummarizedExperiment::SummarizedExperiment(list(counts = integers))
  )
  for (paired in c(TRUE, FALSE)) {
    expected <- wilx_table(counts, 1:8, 9:16, paired, adjust = NULL)
    expect_true(all(expected$n[1:10] < if (paired) 8 else 16))
    for (data in containers) {
      expect_identical(wilx_table(data, colnames(counts)[1:8], 9:16, paired, adjust = NULL), expected)
    }
    expect_identical(WilxTest(tibble::as_tibble(mixed), 1:8, 9:16, paired), expected$p.value)
    high <- counts > 0
    expect_identical(WilxTest(high, 1:8, 9:16, paired), WilxTest(high + 0, 1:8, 9:16, paired))
  }
})

test_that("large inputs are read alike across chunks and threads", {
  integers <- round(study(3001) * 100)
  expected <- WilxTest(integers, 1:8, 9:16, threads = 1)
  storage.mode(integers) <- "integer"
  expect_identical(WilxTest(integers, 1:8, 9:16, threads = 3), expected)
  expect_identical(WilxTest(as.data.frame(integers), 1:8, 9:16, threads = 3), expected)
})

test_that("a column without numbers is named", {
  frame <- data.frame(a = 1:3, site = factor(c(3, 1, 2)), note = c("1", "2", "3"), day = Sys.Date())
  frame$both <- cbind(1:3, 4:6)
  expect_error(WilxTest(frame, 1, 2), "column 2 \\(\"site\"\\) holds factor values", class = "wilx_error")
  expect_error(WilxTest(frame, 1, 3), "column 3 \\(\"note\"\\) holds character values")
  expect_error(WilxTest(frame, 1, 4), "column 4 \\(\"day\"\\) holds Date values")
  expect_error(WilxTest(frame, 1, 5), "column 5 \\(\"both\"\\) holds matrix values")
  expect_error(wilx_signed_rank(tibble::as_tibble(frame)), "\"site\"")
  expect_error(wilx_signed_rank(frame$site), "class \"factor\"")
})

test_that("row names may be repeated, missing, absent or in any encoding", {
  data <- study(5)
  rownames(data) <- c("a", "a", NA, iconv("g\u00e9ne", "UTF-8", "latin1"), rawToChar(as.raw(c(0x62, 0xe9))))
  expect_identical(names(WilxTest(data, 1:8, 9:16)), rownames(data))
  expect_identical(rownames(wilx_table(data, 1:8, 9:16))[1:4], c("a", "a.1", "NA", "g\u00e9ne"))
  expect_named(WilxTest(unname(data), 1:8, 9:16), NULL)
  expect_identical(.row_names_info(wilx_table(unname(data), 1:8, 9:16)), -5L)
  colnames(data)[1] <- rownames(data)[4]
  expect_identical(WilxTest(data, c("g\u00e9ne", "after3"), 9:10), WilxTest(data, c(1, 3), 9:10))
})

test_that("one row and no rows work", {
  data <- study()
  whole <- wilx_table(data, 1:8, 9:16, adjust = NULL)
  for (form in list(identity, as.data.frame)) {
    expect_identical(wilx_table(form(data[2, , drop = FALSE]), 1:8, 9:16, adjust = NULL), whole[2, ])
    expect_identical(WilxTest(form(data[0, ]), 1:8, 9:16), numeric())
    expect_identical(as.list(wilx_table(form(data[0, ]), 1:8, 9:16, adjust = NULL)), as.list(whole[0, ]))
  }
  expect_identical(WilxTest(data[2, ], colnames(data)[1:8], 9:16), whole$p.value[2])
})
