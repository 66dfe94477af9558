# Choosing and starting Python. The engine is part of this package; only its dependencies are not.

oldest_python <- ">=3.10"
requirements <- c("numpy>=1.26", "numba>=0.60", "pandas>=2.2", "scipy>=1.13", "netCDF4>=1.7.4", "tqdm>=4.60")

# Loading reticulate takes a second or two, so that waits for the first test.
.onLoad <- function(libname, pkgname) {
  if (isNamespaceLoaded("reticulate")) {
    declare_requirements()
  } else {
    setHook(packageEvent("reticulate", "onLoad"), function(...) declare_requirements())
  }
}

# From version 1.41, reticulate can provide a Python with the packages that py_require() has declared.
find_py_require <- function() {
  get0("py_require", asNamespace("reticulate"), inherits = FALSE)
}

reticulate_provides <- function() {
  declined <- tolower(Sys.getenv("RETICULATE_USE_MANAGED_VENV")) %in% c("no", "false", "0")
  !declined && !is.null(find_py_require())
}

declare_requirements <- function() {
  py_require <- find_py_require()
  if (!is.null(py_require) && !reticulate::py_available()) {
    py_require(c(requirements, noted_packages()), python_version = oldest_python)
  }
}

is_requirement <- function(text) {
  grepl("^[A-Za-z0-9][A-Za-z0-9._-]*(>=[0-9.]+)?$", text)
}

# reticulate forgets its packages when R exits, so those given to wilx_setup() are kept in a file.
packages_note <- function() {
  file.path(tools::R_user_dir("wilx", "config"), "requirements.txt")
}

note_header <- "# Python packages added with wilx_setup(), one a line. Version 1."

noted_packages <- function() {
  lines <- if (file.access(packages_note(), 4L) == 0L) trimws(readLines(packages_note(), warn = FALSE))
  as.character(lines[is_requirement(lines)])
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

pythons_on_path <- function() {
  folders <- strsplit(Sys.getenv("PATH"), .Platform$path.sep, fixed = TRUE)[[1L]]
  names <- if (.Platform$OS.type == "windows") "python.exe" else c("python3", paste0("python3.", 14:10))
  found <- c(outer(folders, names, file.path))
  found <- found[file.exists(found)]
  found[!duplicated(normalizePath(found))]
}

# Evaluate `code` with the first of `pythons` that exists as reticulate's last resort. Every choice of the
# user's comes before it, and so does an activated environment, which old versions of reticulate overlook.
with_fallback <- function(pythons, code) {
  pythons <- c(activated_python(), pythons)
  pythons <- pythons[file.exists(pythons)]
  if (length(pythons) && !nzchar(Sys.getenv("RETICULATE_PYTHON_FALLBACK"))) {
    Sys.setenv(RETICULATE_PYTHON_FALLBACK = pythons[1L])
    on.exit(Sys.unsetenv("RETICULATE_PYTHON_FALLBACK"))
  }
  # reticulate 1.28 takes any pyproject.toml in the working folder for Poetry's.
  withCallingHandlers(code, warning = function(warning) {
    if (grepl("to use Poetry", conditionMessage(warning), fixed = TRUE)) invokeRestart("muffleWarning")
  })
}

activated_python <- function() {
  if (nzchar(Sys.getenv("VIRTUAL_ENV"))) python_in(Sys.getenv("VIRTUAL_ENV"))
}

# The Python that the engine runs on or would run on, found without starting it. `source` is "user",
# "private" (made by wilx_setup), "managed" (by reticulate) or "path" (whatever the PATH has).
find_python <- function() {
  private <- python_in(private_environment())
  ours <- c(private[file.exists(private)], pythons_on_path())
  if (reticulate::py_available()) {
    config <- reticulate::py_config()
    source <- if (isTRUE(config$ephemeral)) "managed" else "user"
  } else {
    users <- any(file.exists(as.character(activated_python()), Sys.getenv("RETICULATE_PYTHON_FALLBACK")))
    config <- discover(ours)
    source <- if (isTRUE(config$ephemeral)) {
      "managed"
    } else if (users || (length(config$forced) && !identical(config$forced, "RETICULATE_PYTHON_FALLBACK"))) {
      "user"
    } else if (file.exists(private) || !reticulate_provides()) {
      "path"
    } else {
      return(list(source = "managed"))
    }
  }
  if (same_folder(config$python, private)) {
    source <- "private"
  }
  list(python = config$python, libpython = config$libpython, source = source)
}

# reticulate's configuration, with the first of `fallbacks` that it can examine. It downloads nothing.
discover <- function(fallbacks) {
  if (!nzchar(Sys.getenv("RETICULATE_USE_MANAGED_VENV"))) {
    Sys.setenv(RETICULATE_USE_MANAGED_VENV = "no")
    on.exit(Sys.unsetenv("RETICULATE_USE_MANAGED_VENV"))
  }
  # Some versions print the error of a Python that does not run, and return it as the configuration.
  shown <- options(show.error.messages = FALSE)
  on.exit(options(shown), add = TRUE)
  first <- function() {
    config <- with_fallback(fallbacks, suppressWarnings(reticulate::py_discover_config()))
    if (inherits(config, "try-error")) stop(attr(config, "condition")) else config
  }
  tryCatch(first(), error = function(error) {
    later <- if (length(fallbacks) > 1L) tryCatch(discover(fallbacks[-1L]), error = function(...) NULL)
    if (is.null(later)) stop(error) else later
  })
}

explained <- function(error) {
  text <- trimws(conditionMessage(error))
  if (grepl("occurred running", text, fixed = TRUE) && is.null(find_py_require())) {
    text <- paste(text, "reticulate 1.28 cannot start Python 3.12 or later. Update it, or use Python 3.11.")
  }
  text
}

# Comparing the executables would not do: those of all environments link to the same one.
same_folder <- function(first, second) {
  folders <- normalizePath(dirname(c(first, second)), "/", mustWork = FALSE)
  length(folders) == 2L && folders[1L] == folders[2L]
}

# For Python itself and each of `wanted`: the version that `python` has, and whether it will do.
probe <- function(python, wanted = requirements) {
  wanted <- c(paste0("Python", oldest_python), wanted)
  lines <- run_loader(python, wanted, TRUE, FALSE)
  if (length(lines) != length(wanted)) {
    return(data.frame(requirement = wanted, found = "", met = FALSE))
  }
  fields <- do.call(rbind, strsplit(lines, "\t", fixed = TRUE))
  data.frame(requirement = wanted, found = fields[, 2L], met = fields[, 3L] == "True")
}

run_loader <- function(python, arguments, ...) {
  run_python(python, c(file.path(engine_folder(), "wilx_loader.py"), arguments), ...)
}

import_loader <- function() {
  reticulate::import_from_path("wilx_loader", engine_folder())
}

# R puts the system's libraries on LD_LIBRARY_PATH, where their libpython would displace another Python's.
run_python <- function(python, arguments, stdout = "", stderr = "") {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1L]]
  kept <- paste(folders[!grepl("^(/usr)?/lib(64|/[^/]+-linux-gnu[^/]*)?/?$", folders)], collapse = ":")
  variables <- if (length(folders)) paste0("LD_LIBRARY_PATH=", shQuote(kept)) else character()
  tryCatch(
    suppressWarnings(system2(python, shQuote(arguments), stdout, stderr, env = variables)),
    error = function(error) 127L
  )
}

start_engine <- function(call = NULL) {
  state$run <- tryCatch(load_engine(), error = function(error) {
    text <- paste("wilx cannot start its engine:", explained(error))
    advice <- "Run wilx_setup() to provide it, or wilx_status() for details."
    fail(if (needs_restart(text)) text else paste(text, advice, sep = "\n"), call)
  })
}

needs_restart <- function(problem) {
  endsWith(problem, "Restart R.")
}

load_engine <- function() {
  loader <- with_fallback(fallback_python(), import_loader())
  lacking <- function() unlist(loader$unmet(as.list(c(paste0("Python", oldest_python), requirements))))
  config <- reticulate::py_config()
  unmet <- lacking()
  if (length(unmet) && isTRUE(config$ephemeral)) {
    find_py_require()(intersect(unmet, requirements))
    unmet <- lacking()
  }
  if (length(unmet)) {
    stop(lack(config$python, unmet))
  }
  loaded <- loader$load(getNamespaceVersion("wilx")[[1L]])
  if (is.character(loaded)) stop(loaded) else loaded
}

# A session cannot change its Python, so one that is merely on the PATH is started only if it will do.
fallback_python <- function() {
  private <- python_in(private_environment())
  settled <- nzchar(Sys.getenv("RETICULATE_PYTHON")) || reticulate::py_available()
  if (settled || file.exists(private) || reticulate_provides()) {
    return(private)
  }
  found <- find_python()
  if (found$source == "path") {
    problem <- python_problem(found)
    if (!is.null(problem)) stop(problem)
  }
  found$python
}

lack <- function(python, unmet) {
  sprintf("%s lacks %s.", python, toString(unmet))
}

has_library <- function(config) {
  length(config$libpython) && !is.na(config$libpython)
}

python_problem <- function(found, checked = probe(found$python)) {
  if (is.null(found$python)) {
    "no Python was found."
  } else if (!has_library(found)) {
    sprintf("%s has no shared library (libpython; on Debian, install python3-dev).", found$python)
  } else if (!all(checked$met)) {
    lack(found$python, checked$requirement[!checked$met])
  }
}
