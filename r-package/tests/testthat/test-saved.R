# tests/stored/make_release.R wrote these.
saved <- readRDS(test_path("saved", "0.1.0", "objects.rds"))

test_that("the data that version 0.1.0 saved can be printed and tested", {
  for (data in saved[c("read", "long")]) {
    expect_output(print(data), "gene1")
    expect_equal(data$values, saved$genes)
    expect_close(WilxTest(data, 1:8, 9:16), saved$pvalues)
  }
  fresh <- wilx_table(saved$long, "treated", "control",
    by = "arm", paired = FALSE, summary = TRUE, conf.level = 0.9
  )
  expect_equal(fresh[names(saved$table)], saved$table[names(saved$table)])
})

test_that("its results can be printed, adjusted and drawn", {
  expect_output(print(saved$htest), "W = 64, p-value = 0.0001554")
  for (result in saved[c("table", "markers", "groups")]) {
    expect_output(print(result), "gene1")
    expect_true("p-value" %in% drawn(wilx_plot_histogram(result)))
  }
  expect_close(wilx_adjust(saved$pvalues, "holm"), p.adjust(saved$pvalues, "holm"))
  expect_true("gene1" %in% drawn(wilx_plot_volcano(saved$table)))
  expect_true("gene1" %in% drawn(wilx_plot_volcano(saved$markers)))
  expect_true("Probabilistic indices of 6 features" %in% drawn(wilx_plot_prob_index(saved$indices)))
})

test_that("its distributions have all their functions", {
  k <- c(0, 7, 20)
  expect_output(print(saved$signrank), "V, for n = 10")
  expect_close(saved$signrank$pmf(k), dsignrank(k, 10))
  expect_close(saved$signrank$cdf(k), psignrank(k, 10))
  expect_close(saved$signrank$logcdf(k), psignrank(k, 10, log.p = TRUE))
  expect_close(saved$ranksum$sf(k), pwilcox(k, 6, 11, lower.tail = FALSE))
  expect_close(saved$ranksum$logsf(k), pwilcox(k, 6, 11, lower.tail = FALSE, log.p = TRUE))
  expect_identical(saved$ranksum$ppf(0.3), qwilcox(0.3, 6, 11))
})

test_that("the packages that its wilx_setup() noted are read, and kept when one is added", {
  withr::local_envvar(R_USER_CONFIG_DIR = withr::local_tempdir())
  folder <- tools::R_user_dir("wilx", "config")
  dir.create(folder, recursive = TRUE)
  file.copy(test_path("saved", "0.1.0", "requirements.txt"), folder)
  expect_identical(noted_packages(), c("openpyxl", "h5py>=3.10"))
  note_packages("pyarrow")
  expect_identical(noted_packages(), c("openpyxl", "h5py>=3.10", "pyarrow"))
})
