#' Provide the engine, and show what is in use
#'
#' The engine is part of this package, and runs on Python 3.10 or later with NumPy, numba and a few more
#' packages. `wilx_setup()` installs those that are missing, once per machine. `wilx_status()` says which
#' Python is or would be used, what it lacks, and how to mend that; it installs nothing.
#'
#' wilx takes the first of these:
#'
#' 1. A Python that is already running, or that you chose: with `RETICULATE_PYTHON`,
#'    [reticulate::use_python()] and its relatives, or an activated virtual environment.
#'    `wilx_setup()` installs into it.
#' 2. The private environment in `tools::R_user_dir("wilx")`, which `wilx_setup()` otherwise makes.
#'    Delete that folder to remove it.
#' 3. With reticulate 1.41 or later, the environment that reticulate makes by itself at first use. With an
#'    older one, the `python3` on the `PATH`.
#'
#' @param packages Further Python packages to install, such as `"openpyxl"` for reading xlsx files.
#' @return A list of class `wilx_status`, invisibly from `wilx_setup()`: `ready`, `version`, `reticulate`,
#'   `python`, `source` (`"user"`, `"private"`, `"managed"` or `"path"`), `packages` (a data.frame) and
#'   `problem` (`NULL` when ready).
#' @examples
#' wilx_status()
#' \dontrun{
#' wilx_setup()
#' }
#' @export
wilx_setup <- function(packages = character()) {
  call <- sys.call()
  if (!is.character(packages) || !all(grepl("^[A-Za-z0-9][A-Za-z0-9._-]*(>=[0-9.]+)?$", packages))) {
    fail("'packages' must hold names of Python packages, such as \"openpyxl\" or \"h5py>=3.10\".", call)
  }
  wanted <- c(requirements, packages)
  found <- tryCatch(find_python(), error = function(error) fail(explained(error), call))
  if (found$source %in% c("user", "private")) {
    install_packages(found$python, wanted, call)
  } else if (!is.null(found$python) && found$source == "managed") {
    if (length(packages)) find_py_require()(packages)
  } else {
    make_environment(wanted, call)
  }
  # This also compiles the main kernels, so that the first real call need not wait.
  engine("signed_rank", x = as_data(c(1, -2, 3), "x"), .call = call)
  status <- wilx_status()
  message("wilx is ready, on ", status$python, ".")
  invisible(status)
}

make_environment <- function(wanted, call) {
  base <- Find(can_host, pythons_on_path())
  if (is.null(base) && reticulate_provides()) {
    return(find_py_require()(wanted))
  }
  if (is.null(base)) {
    fail(paste(
      "wilx needs Python", oldest_python, "with venv and a shared library, and the PATH has none.",
      "On Debian or Ubuntu: sudo apt-get install python3-venv python3-dev"
    ), call)
  }
  folder <- private_environment()
  message("Making a Python environment in ", folder, ".")
  on.exit(unlink(folder, recursive = TRUE))
  if (run_python(base, c("-m", "venv", "--clear", folder)) != 0L) {
    fail(sprintf("%s could not make an environment in %s.", base, folder), call)
  }
  install_packages(python_in(folder), wanted, call)
  on.exit()
}

can_host <- function(python) {
  probe(python, character())$met &&
    run_python(python, c("-c", "import ensurepip"), FALSE, FALSE) == 0L &&
    has_library(tryCatch(discover(python), error = function(error) NULL))
}

install_packages <- function(python, wanted, call) {
  checked <- probe(python, wanted)
  if (!checked$met[1L]) {
    fail(sprintf("wilx needs Python %s, which %s is not. Choose another.", oldest_python, python), call)
  }
  unmet <- checked$requirement[!checked$met]
  if (length(unmet)) {
    message("Installing ", toString(unmet), " for ", python, ".")
    pip <- c("-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    if (run_python(python, c(pip, wanted)) != 0L) {
      fail(sprintf("pip could not install %s for %s; its reason is above.", toString(unmet), python), call)
    }
  }
}

#' @rdname wilx_setup
#' @export
wilx_status <- function() {
  found <- tryCatch(find_python(), error = function(error) {
    list(source = "user", problem = explained(error))
  })
  packages <- if (!is.null(found$python)) probe(found$python)
  problem <- found$problem
  if (is.null(problem) && !identical(found, list(source = "managed"))) {
    problem <- python_problem(found, packages)
  }
  if (is.null(problem) && reticulate::py_available() && is.null(state$run)) {
    problem <- tryCatch(if (is.function(load_engine())) NULL, error = conditionMessage)
  }
  status <- list(
    ready = is.null(problem), version = getNamespaceVersion("wilx")[[1L]],
    reticulate = getNamespaceVersion("reticulate")[[1L]], python = found$python, source = found$source,
    packages = packages, problem = problem
  )
  structure(status, class = "wilx_status")
}

#' @export
print.wilx_status <- function(x, ...) {
  source <- switch(x$source,
    user = "chosen outside wilx",
    private = "made by wilx_setup()",
    managed = "provided by reticulate",
    path = "found on the PATH"
  )
  python <- if (!is.null(x$python)) x$python else if (x$ready) "not yet started" else "none"
  versions <- paste(sub(">=.*", "", x$packages$requirement), sub("^$", "missing", x$packages$found))
  remedy <- if (x$source == "user") {
    "Run wilx_setup() to install what this Python lacks, or restart R without choosing it."
  } else {
    "Run wilx_setup()."
  }
  writeLines(c(
    sprintf("wilx and its engine %s, reticulate %s, R %s", x$version, x$reticulate, getRversion()),
    sprintf("Python: %s (%s)", python, source),
    if (length(versions)) strwrap(toString(versions), indent = 2L, exdent = 2L),
    if (x$ready) "Ready." else c(paste("Not ready:", x$problem), remedy)
  ))
  invisible(x)
}
