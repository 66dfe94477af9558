# Choosing and starting Python. The engine is part of this package; only its dependencies are not.

requirements <- c("numpy>=1.26", "numba>=0.60", "pandas>=2.2", "scipy>=1.13", "netCDF4>=1.7", "tqdm>=4.60")
oldest_python <- "3.10"

# Loading reticulate takes up to two seconds, so that waits for the first test.
.onLoad <- function(libname, pkgname) {
  if (isNamespaceLoaded("reticulate")) {
    declare_requirements()
  } else {
    setHook(packageEvent("reticulate", "onLoad"), function(...) declare_requirements())
  }
}

# reticulate has py_require() from version 1.41.
find_py_require <- function() {
  get0("py_require", asNamespace("reticulate"), inherits = FALSE)
}

declare_requirements <- function() {
  py_require <- find_py_require()
  if (!is.null(py_require) && !reticulate::py_available()) {
    py_require(requirements, python_version = paste0(">=", oldest_python))
  }
}

engine_folder <- function() {
  system.file("python", package = "wilx", mustWork = TRUE)
}

private_environment <- function() {
  file.path(tools::R_user_dir("wilx", "data"), "python")
}

python_in <- function(environment) {
  file.path(environment, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

# Evaluate `code` with `python` as reticulate's last resort, which every choice of the user's overrides.
with_fallback <- function(python, code) {
  # Old versions of reticulate overlook an activated environment.
  activated <- Sys.getenv("VIRTUAL_ENV")
  candidates <- c(if (nzchar(activated)) python_in(activated), python)
  candidates <- candidates[file.exists(candidates)]
  if (length(candidates) && !nzchar(Sys.getenv("RETICULATE_PYTHON_FALLBACK"))) {
    Sys.setenv(RETICULATE_PYTHON_FALLBACK = candidates[1L])
    on.exit(Sys.unsetenv("RETICULATE_PYTHON_FALLBACK"))
  }
  code
}

start_engine <- function(call = NULL) {
  broken <- function(error) {
    text <- "wilx cannot start its engine: %s\nRun wilx_setup() to provide it, or wilx_status() for details."
    fail(sprintf(text, trimws(conditionMessage(error))), call)
  }
  state$run <- tryCatch(load_engine(), error = broken)
}

load_engine <- function() {
  loader <- with_fallback(
    python_in(private_environment()),
    reticulate::import_from_path("wilx_loader", engine_folder())
  )
  loaded <- loader$load(getNamespaceVersion("wilx")[[1L]], oldest_python, as.list(requirements))
  if (is.character(loaded)) stop(loaded) else loaded
}
