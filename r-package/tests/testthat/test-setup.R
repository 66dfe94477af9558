# A Python that lacks every dependency.
bare_python <- function(frame = parent.frame()) {
  folder <- withr::local_tempdir(.local_envir = frame)
  stopifnot(run_python(wilx_status()$python, c("-m", "venv", "--without-pip", folder)) == 0L)
  python_in(folder)
}

test_that("the status names what is in use, and the engine is the package's own", {
  WilxTest(study(), 1:8, 9:16)
  status <- wilx_status()
  expect_true(status$ready)
  expect_identical(status$python, reticulate::py_config()$python)
  expect_output(print(status), "numba [0-9].*Ready")
  pywilx <- reticulate::import("pywilx")
  expect_identical(pywilx$`__version__`, as.character(packageVersion("wilx")))
  expect_true(startsWith(pywilx$`__file__`, system.file(package = "wilx")))
  expect_error(wilx_setup("--index-url=x"), "must hold names of Python packages", class = "wilx_error")
})

test_that("a missing or unfit Python is explained, and the user's choice is kept", {
  skip_on_os("windows")
  bare <- bare_python()
  # One that reticulate cannot run comes first on the PATH, and is passed over.
  broken <- file.path(withr::local_tempdir(), "python3")
  writeLines(c("#!/bin/sh", "exit 1"), broken)
  Sys.chmod(broken, "755")
  path <- paste(dirname(broken), dirname(bare), Sys.getenv("PATH"), sep = ":")
  in_new_session(variables = c(
    BARE = bare, GOOD = wilx_status()$python, RETICULATE_PYTHON = NA,
    R_USER_DATA_DIR = withr::local_tempdir(), PATH = path
  ), {
    problem <- function(code) tryCatch(code, wilx_error = conditionMessage)
    utils::assignInNamespace("find_py_require", function() NULL, "wilx")
    stopifnot(
      grepl("lacks numpy.*wilx_setup", problem(WilxTest(diag(2), 1, 2))),
      !reticulate::py_available()
    )

    Sys.setenv(RETICULATE_PYTHON = "/no/such/python")
    stopifnot(grepl("/no/such/python", wilx_status()$problem))
    Sys.unsetenv("RETICULATE_PYTHON")

    private <- wilx:::private_environment()
    dir.create(dirname(private), recursive = TRUE)
    file.rename(dirname(dirname(Sys.getenv("BARE"))), private)
    status <- wilx_status()
    stopifnot(!status$ready, status$source == "private", any(grepl("Run wilx_setup", capture.output(status))))
    stopifnot(grepl("pip could not install numpy", problem(wilx_setup())))

    reticulate::use_python(Sys.getenv("GOOD"), required = TRUE)
    status <- wilx_setup()
    stopifnot(status$ready, status$source == "user", !nzchar(Sys.getenv("RETICULATE_PYTHON_FALLBACK")))
  })
})

test_that("where reticulate has py_require, it is told the requirements and left to provide them", {
  in_new_session(variables = c(RETICULATE_PYTHON = NA, R_USER_DATA_DIR = withr::local_tempdir()), {
    asked <- NULL
    py_require <- function(packages, python_version = NULL) asked <<- list(packages, python_version)
    utils::assignInNamespace("find_py_require", function() py_require, "wilx")
    loadNamespace("reticulate")
    stopifnot("numba>=0.60" %in% asked[[1]], asked[[2]] == ">=3.10")
    status <- wilx_status()
    stopifnot(status$ready, status$source == "managed", !reticulate::py_available())
    stopifnot(!file.exists(wilx:::fallback_python()))
    Sys.setenv(RETICULATE_USE_MANAGED_VENV = "no")
    stopifnot(wilx_status()$source == "path")
  })
})
