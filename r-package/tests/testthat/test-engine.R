# The engine's dict() returns its arguments, so that each value makes the whole round trip.
echo <- function(value) {
  engine("r_bridge.calls:__builtins__.__class__", value = value)$value
}

test_that("values survive the round trip", {
  values <- list(
    NULL, 1.5, 2L, TRUE, "g\u00e9ne", "NA", c(1, NA, Inf), c(1L, -5L), c(TRUE, FALSE), c("a", NA, "NA", ""),
    numeric(), character(), matrix(1:6, 2), array(as.double(1:24), 2:4), 2^40,
    factor(c("b", NA, "a"), c("b", "c", "a")), list(a = 1, b = list(c = "d")),
    data.frame(x = 1:2, y = c("u", NA), z = factor(1:2), row.names = c("r", "s")), data.frame(x = numeric())
  )
  for (value in values) {
    expect_identical(echo(value), value)
  }
  expect_identical(echo(c(1L, NA)), c(1, NA))
  expect_identical(echo(c(NA, TRUE)), c(NA, 1))
})

test_that("columns get R's names, but users' labels stay", {
  frame <- data.frame(pvalue = 1, ci_low = 1, mean_rest = 1, padj = 1, `a_1<b` = 1, check.names = FALSE)
  expect_named(echo(frame), c("p.value", "conf.low", "mean.rest", "padj", "a_1<b"))
})

test_that("the input is unchanged, and a call survives gctorture", {
  data <- round(study() * 9)
  data[1, 1] <- NA
  frame <- as.data.frame(lapply(as.data.frame(data[1:2, c(1:3, 9:11)]), as.integer))
  before <- serialize(list(data, frame), NULL)
  expected <- list(WilxTest(data, 1:8, 9:16), WilxTest(frame, 1:3, 4:6))
  # Temporaries, which only the call itself keeps alive.
  tortured <- function() {
    gctorture2(step = 25)
    on.exit(gctorture2(step = 0))
    list(WilxTest(data + 0, 1:8, 9:16), WilxTest(frame, 1:3, 4:6))
  }
  expect_identical(tortured(), expected)
  expect_identical(serialize(list(data, frame), NULL), before)
})

test_that("1,000 calls do not grow memory", {
  skip_if_not(file.exists("/proc/self/statm"))
  data <- study(500)
  megabytes_after <- function(calls) {
    for (i in seq_len(calls)) {
      wilx_table(data + i, 1:8, 9:16, threads = 1, adjust = NULL)
      if (i %% 250 == 0) gc()
    }
    reticulate::import("gc")$collect()
    blocks <- reticulate::import("sys")$getallocatedblocks()
    c(resident = scan("/proc/self/statm", quiet = TRUE)[2] * 4096 / 1e6, r = sum(gc()[, 2]), blocks = blocks)
  }
  before <- megabytes_after(250)
  growth <- megabytes_after(1000) - before
  # Keeping the inputs would add 64 MB, and the results 30 MB.
  expect_lt(growth[["resident"]], 20)
  expect_lt(growth[["r"]], 1)
  expect_lt(growth[["blocks"]], 900)
})
