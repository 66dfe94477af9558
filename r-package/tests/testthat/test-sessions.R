test_that("loading starts nothing, and forks work before and after a first call", {
  skip_on_os("windows")
  in_new_session({
    stopifnot(!isNamespaceLoaded("reticulate"))
    loadNamespace("reticulate")
    stopifnot(!reticulate::py_available())
    data <- matrix(sin(1:160000), 10000)
    work <- function(shift) WilxTest(data, 1:8, 9:16, mu = shift, threads = 2)
    before <- parallel::mclapply(0:1, work, mc.cores = 2)
    expected <- lapply(0:1, work)
    after <- parallel::mclapply(0:1, work, mc.cores = 2)
    stopifnot(identical(before, expected), identical(after, expected))
  })
})

test_that("it works on a PSOCK cluster", {
  expected <- WilxTest(study(), 1:8, 9:16)
  # makePSOCKcluster() listens on every interface, so both ends connect to a relay on 127.0.0.1 instead.
  relay <- pipe(paste(shQuote(reticulate::py_exe()), shQuote(test_path("relay.py"))), "r")
  port <- readLines(relay, 1)
  connection <- socketConnection("127.0.0.1", as.integer(port), blocking = TRUE, open = "a+b", timeout = 120)
  node <- structure(list(con = connection), class = "SOCKnode")
  cluster <- structure(list(node), class = c("SOCKcluster", "cluster"))
  withr::defer(close(relay))
  withr::defer(parallel::stopCluster(cluster))
  worker <- c("-e", shQuote("parallel:::.workRSOCK()"), "MASTER=127.0.0.1", paste0("PORT=", port))
  rscript(c(worker, "TIMEOUT=120", "OUT=/dev/null", "XDR=TRUE", "SETUPTIMEOUT=60"), wait = FALSE)
  expect_identical(parallel::clusterCall(cluster, WilxTest, study(), 1:8, 9:16)[[1]], expected)
})

test_that("Ctrl-C stops a long call within a second, and R goes on", {
  skip_on_os("windows")
  in_new_session({
    set.seed(1)
    data <- matrix(round(rnorm(2000 * 300)), 2000) # Rows of about seven distinct values are the slowest.
    slow <- function(rows, threads) {
      WilxTest(data[rows, ], 1:150, 151:300, FALSE, method = "exact", threads = threads)
    }
    expected <- slow(1:2, 1)
    delay <- function(threads) {
      sent <- tempfile()
      system(sprintf("(sleep 1; touch %s; kill -INT %d)", sent, Sys.getpid()), wait = FALSE)
      outcome <- tryCatch(slow(rep(1:2000, 20), threads), interrupt = function(condition) Sys.time())
      stopifnot(inherits(outcome, "POSIXct"), identical(slow(1:2, threads), expected))
      difftime(outcome, file.mtime(sent), units = "secs")
    }
    # A busy machine gets three tries.
    for (threads in 1:2) stopifnot(delay(threads) < 1 || delay(threads) < 1 || delay(threads) < 1)
  })
})

test_that("Ctrl-C runs no R code inside Python, where a jump would corrupt the interpreter", {
  WilxTest(study(), 1:8, 9:16)
  origin <- reticulate::py_eval(
    "getattr(__import__('sys').modules.get('rpytools.signals'), '_callback', print).__module__"
  )
  expect_true(origin %in% c("pywilx.r_bridge.interrupts", "builtins"))
})
