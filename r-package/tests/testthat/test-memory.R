# An ALTREP wrapper around numbers that nothing else keeps alive, but that count as shared.
wrapped <- function(rows) {
  fit <- list(E = withr::with_seed(1, matrix(stats::rnorm(rows * 20), rows)) + rep(0:1, each = rows * 10))
  structure(fit$E, dimnames = list(paste0("g", seq_len(rows)), NULL))
}

# Ask for a writable pointer, which moves the numbers, and then reuse the memory that they left.
unsettle <- function(x) {
  colMeans(x)
  gc()
  lapply(1:8, function(i) rep(NA_real_, length(x)))
}

test_that("arguments that are evaluated late cannot move the data", {
  expected <- WilxTest(wrapped(5000) + 0, 11:20, 1:10)
  m <- wrapped(5000)
  expect_identical(WilxTest(m, 11:20, if (length(unsettle(m))) 1:10), expected)
  m <- wrapped(5000)
  expect_identical(
    wilx_prob_index(m, if (length(unsettle(m))) gl(2, 10)), wilx_prob_index(wrapped(5000) + 0, gl(2, 10))
  )
})

test_that("an address holds whatever R code runs after it is taken, and copies nothing", {
  expected <- wilx_signed_rank(wrapped(5000) + 0)$p.value
  m <- wrapped(5000)
  before <- gc()[2L, 1L]
  data <- as_data(m, "x")
  expect_lt(gc()[2L, 1L] - before, length(m) / 2)
  litter <- unsettle(m)
  m[] <- 0
  expect_identical(engine("signed_rank", x = data)$p.value, expected)
})

test_that("an address keeps the numbers that a wrapper has moved away from", {
  m <- wrapped(5000)
  address <- .Call(c_address, m)
  unsettle(m)
  expect_identical(c(.Call(c_address, m) != address), getRversion() < "4.6.2")
  expect_true(.Call(c_address, attr(address, "memory")) == address)
})

test_that("a wrapper can be used again and again after a call", {
  m <- wrapped(100)
  means <- colMeans(m)
  expect_identical(WilxTest(m, 11:20, 1:10), WilxTest(m, 11:20, 1:10))
  expect_identical(colMeans(m), means)
})

test_that("vectors that have no memory of their own are read", {
  expect_identical(wilx_rank_sum(1:5, as.double(6:9))$p.value, wilx_rank_sum(c(1:5) + 0, 6:9 + 0)$p.value)
  expect_identical(wilx_rank_sum(structure(1:100, a = 1), 50.5)$statistic, 50)
})

test_that("the arguments of a call that was cut short stay until Python has no view of them", {
  described <- describe_numbers(c(1, 2, 3))
  reticulate::py_run_string(sprintf(
    "from pywilx.r_bridge.from_r import view_of; view = view_of('%s', 'double', 3)[1:]", described[[2L]]
  ))
  hold_memory(described, finished = FALSE)
  wilx_signed_rank(1:3)
  expect_length(state$held, 1L)
  reticulate::py_run_string("del view")
  wilx_signed_rank(1:3)
  expect_null(state$held)
})
