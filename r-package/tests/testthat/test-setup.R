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
    # A private environment that has lost its pip is made anew.
    utils::assignInNamespace("make_environment", function(wanted, call) wilx:::fail("anew"), "wilx")
    stopifnot(problem(wilx_setup()) == "anew")

    Sys.setenv(RETICULATE_PYTHON = file.path(tempdir(), "other", "bin", "python"))
    wilx:::run_python(Sys.getenv("GOOD"), c("-m", "venv", "--without-pip", file.path(tempdir(), "other")))
    stopifnot(grepl("has no pip, so nothing was changed", problem(wilx_setup(consent = TRUE))))
    Sys.unsetenv("RETICULATE_PYTHON")

    reticulate::use_python(Sys.getenv("GOOD"), required = TRUE)
    status <- wilx_setup()
    stopifnot(status$ready, status$source == "user", !nzchar(Sys.getenv("RETICULATE_PYTHON_FALLBACK")))
  })
})

# Variables for a session whose Python sees our packages, and whose pip finds only the wheels of wheels.py.
offline_session <- function(frame = parent.frame()) {
  python <- bare_python(frame)
  wheels <- withr::local_tempdir(.local_envir = frame)
  arguments <- c(testthat::test_path("wheels.py"), wheels, dirname(dirname(python)))
  stopifnot(run_python(wilx_status()$python, arguments) == 0L)
  c(
    RETICULATE_PYTHON = python, PIP_NO_INDEX = "1", PIP_FIND_LINKS = wheels,
    R_USER_DATA_DIR = file.path(wheels, "data"), R_USER_CONFIG_DIR = file.path(wheels, "config")
  )
}

test_that("the user's Python changes only with consent, and what it has loaded does not change at all", {
  skip_on_os("windows")
  in_new_session(variables = offline_session(), {
    problem <- function(code) tryCatch(code, wilx_error = conditionMessage)
    version <- function(name) wilx:::probe(Sys.getenv("RETICULATE_PYTHON"), name)$found[2]
    stopifnot(grepl("would add old_lib.*consent = TRUE", problem(wilx_setup("old_lib"))))
    stopifnot(version("old_lib") == "", !reticulate::py_available())

    wilx:::run_python(Sys.getenv("RETICULATE_PYTHON"), c("-m", "pip", "install", "--quiet", "old_lib==1.0"))
    reticulate::import("old_lib")
    stopifnot(
      grepl("has loaded old_lib 1.0.*Restart R", problem(wilx_setup("old-lib>=2", consent = TRUE))),
      grepl("could not install needs_new.*Restart R", problem(wilx_setup("needs_new", consent = TRUE))),
      wilx_setup("harmless", consent = TRUE)$ready,
      version("old_lib") == "1.0", version("needs_new") == "", version("harmless") == "1.0",
      !length(wilx:::noted_packages())
    )
  })
})

test_that("an upgrade under a running session, and the system's own Python, are recognised", {
  in_new_session({
    reticulate::py_run_string("import numpy; numpy.__version__ = '1.24.4'")
    stopifnot(grepl("numpy 1.24.4, not .*Restart R.$", tryCatch(wilx_setup(), error = conditionMessage)))

    file.create(file.path(tempdir(), "EXTERNALLY-MANAGED"))
    reticulate::py_run_string(sprintf(
      "import sys, sysconfig; sys.prefix = sys.base_prefix; sysconfig.get_path = lambda _: r'%s'", tempdir()
    ))
    stopifnot(grepl("operating system", wilx:::import_loader()$`_obstacle`()))
  })
})

test_that("packages given to a Python that reticulate manages are asked for again in later sessions", {
  variables <- c(R_USER_DATA_DIR = withr::local_tempdir(), R_USER_CONFIG_DIR = withr::local_tempdir())
  in_new_session(variables = variables, {
    python <- reticulate::py_config()
    utils::assignInNamespace("find_python", function() c(python, source = "managed"), "wilx")
    utils::assignInNamespace("find_py_require", function() function(...) NULL, "wilx")
    wilx_setup("openpyxl")
    stopifnot(grepl("lacks opnpyxl", tryCatch(wilx_setup("opnpyxl"), wilx_error = conditionMessage)))
  })
  in_new_session(variables = variables, {
    asked <- NULL
    utils::assignInNamespace("find_py_require", function() function(packages, ...) asked <<- packages, "wilx")
    loadNamespace("reticulate")
    stopifnot(identical(setdiff(asked, wilx:::requirements), "openpyxl"))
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

test_that("the engine keeps its bytecode where the library cannot, and runs without numba", {
  WilxTest(matrix(sin(1:96), 6), 1:8, 9:16)
  kernels <- dirname(dirname(reticulate::py_str(reticulate::import("pywilx.kernels.cache")$folder())))
  engine <- withr::local_tempdir()
  file.copy(list.files(engine_folder(), full.names = TRUE), engine, recursive = TRUE)
  # Root can write anywhere, so files stand where the folders of bytecode would go.
  unlink(grep("__pycache__$", list.dirs(engine), value = TRUE), recursive = TRUE)
  file.create(file.path(list.dirs(engine), "__pycache__"))
  variables <- c(
    ENGINE = engine, XDG_CACHE_HOME = withr::local_tempdir(), NUMBA_CACHE_DIR = kernels,
    PYTHONPYCACHEPREFIX = NA, PYTHONDONTWRITEBYTECODE = NA, PYTHONPATH = NA
  )
  stamps <- lapply(1:2, function(session) {
    in_new_session(variables = variables, {
      utils::assignInNamespace("engine_folder", function() Sys.getenv("ENGINE"), "wilx")
      WilxTest(matrix(sin(1:96), 6), 1:8, 9:16)
      stopifnot(!any(c("numba", "scipy") %in% names(reticulate::import("sys")$modules)))
    })
    file.mtime(list.files(variables[["XDG_CACHE_HOME"]], "[.]pyc$", full.names = TRUE, recursive = TRUE))
  })
  expect_gt(length(stamps[[1]]), 50)
  expect_identical(stamps[[2]], stamps[[1]])
})
