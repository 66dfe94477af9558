#' Provide the engine, and show what is in use
#'
#' The engine is part of this package, and runs on Python 3.10 or later with NumPy, numba and a few more
#' packages. `wilx_setup()` installs those that are missing and compiles the engine, once per machine.
#' `wilx_status()` says which Python is or would be used, what it lacks, and how to mend that; it installs
#' nothing.
#'
#' wilx takes the first of these:
#'
#' 1. A Python that is already running, or that you chose: with `RETICULATE_PYTHON`,
#'    [reticulate::use_python()] and its relatives, or an activated virtual environment.
#'    `wilx_setup()` changes it only with your `consent`, and never if it belongs to the operating system.
#' 2. The private environment in `tools::R_user_dir("wilx")`, which `wilx_setup()` otherwise makes.
#'    Delete that folder to remove it.
#' 3. With reticulate 1.41 or later, the environment that reticulate makes by itself at first use. With an
#'    older one, the `python3` on the `PATH`.
#'
#' A package that Python has loaded is never replaced. If one is too old, you are asked to restart R first.
#'
#' @param packages Further Python packages to install, such as `"openpyxl"` for reading xlsx files. For
#'   the environments 2 and 3, they are noted in `tools::R_user_dir("wilx", "config")` for later sessions.
#' @param consent Whether to install and upgrade packages in a Python that you chose. By default you are
#'   asked, and in a script the answer is no.
#' @return A list of class `wilx_status`, invisibly from `wilx_setup()`: `ready`, `version`, `reticulate`,
#'   `python`, `source` (`"user"`, `"private"`, `"managed"` or `"path"`), `packages` (a data.frame) and
#'   `problem` (`NULL` when ready).
#' @examples
#' wilx_status()
#' \dontrun{
#' wilx_setup()
#' }
#' @export
wilx_setup <- function(packages = character(), consent = NA) {
  call <- sys.call()
  if (!is.character(packages) || !all(is_requirement(packages))) {
    fail("'packages' must hold names of Python packages, such as \"openpyxl\" or \"h5py>=3.10\".", call)
  }
  if (!is.logical(consent) || length(consent) != 1L) {
    fail("'consent' must be TRUE, FALSE or NA.", call)
  }
  found <- tryCatch(find_python(), error = function(error) fail(explained(error), call))
  ours <- found$source != "user"
  if (ours) {
    provide_own(found, union(noted_packages(), packages), call)
  } else {
    install_packages(found$python, c(requirements, packages), consent, call)
  }
  start_engine(call)
  status <- wilx_status()
  # reticulate only warns if it cannot provide a package, and a noted one would then fail every session.
  checked <- probe(status$python, packages)
  if (!all(checked$met)) {
    fail(lack(status$python, checked$requirement[!checked$met]), call)
  }
  if (ours) {
    note_packages(packages)
  }
  if (run_loader(status$python, "--compile") != 0L) {
    caution("The engine could not be compiled in advance, so the first calls will be slow.", call)
  }
  message("wilx is ready, on ", status$python, ".")
  invisible(status)
}

provide_own <- function(found, extras, call) {
  wanted <- c(requirements, extras)
  private <- python_in(private_environment())
  running <- reticulate::py_available()
  if (found$source == "managed" && !is.null(found$python)) {
    if (length(extras)) find_py_require()(extras)
    # The next session may start with wilx, and so with the private environment.
    if (file.exists(private)) install_packages(private, wanted, TRUE, call)
  } else if (found$source == "private" && (running || !nzchar(obstacle(private)))) {
    install_packages(private, wanted, TRUE, call)
  } else {
    make_environment(wanted, call)
  }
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
  install_packages(python_in(folder), wanted, TRUE, call)
  on.exit()
}

can_host <- function(python) {
  probe(python, character())$met &&
    run_python(python, c("-c", "import ensurepip"), FALSE, FALSE) == 0L &&
    has_library(tryCatch(discover(python), error = function(error) NULL))
}

install_packages <- function(python, wanted, consent, call) {
  checked <- probe(python, wanted)
  if (!checked$met[1L]) {
    fail(sprintf("wilx needs Python %s, which %s is not. Choose another.", oldest_python, python), call)
  }
  unmet <- checked[!checked$met, ]
  if (!nrow(unmet)) {
    return(invisible())
  }
  loaded <- loaded_packages(python)
  check_changeable(python, unmet, loaded, call)
  check_consent(python, unmet, consent, call)
  names <- toString(unmet$requirement)
  message("Installing ", names, " for ", python, ".")
  pins <- tempfile("loaded")
  on.exit(unlink(pins))
  writeLines(loaded, pins)
  pip <- c("-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--constraint", pins)
  if (run_python(python, c(pip, wanted)) != 0L) {
    fail(paste0(
      sprintf("pip could not install %s for %s; its reason is above.", names, python),
      if (length(loaded)) paste(" If that is a conflict with a package that is in use:", restart_first)
    ), call)
  }
}

restart_first <- "Restart R, and run wilx_setup() before anything starts Python."
own_environment <- paste(
  "For an environment of wilx's own, restart R without choosing a Python (see RETICULATE_PYTHON in",
  ".Renviron), and run wilx_setup() before anything starts one."
)

# `name==version` of each package that this session has loaded from `python`.
loaded_packages <- function(python) {
  running <- reticulate::py_available() && same_folder(reticulate::py_config()$python, python)
  as.character(if (running) unlist(import_loader()$loaded()))
}

# Why pip cannot or must not change `python`, or "".
obstacle <- function(python) {
  paste(run_loader(python, "--obstacle", TRUE, FALSE), collapse = "")
}

check_changeable <- function(python, unmet, loaded, call) {
  name_of <- function(requirement) gsub("[-_.]+", "-", tolower(sub("[>=]=.*", "", requirement)))
  in_use <- loaded[name_of(loaded) %in% name_of(unmet$requirement)]
  why <- obstacle(python)
  problem <- if (nzchar(why)) {
    sprintf("It %s, so nothing was changed. %s", why, own_environment)
  } else if (length(in_use)) {
    text <- "This session has loaded %s, and an upgrade would break it, so nothing was changed. %s"
    sprintf(text, toString(sub("==", " ", in_use, fixed = TRUE)), restart_first)
  }
  if (!is.null(problem)) fail(paste(lack(python, unmet$requirement), problem), call)
}

check_consent <- function(python, unmet, consent, call) {
  changes <- ifelse(
    nzchar(unmet$found), sprintf("upgrade to %s from %s", unmet$requirement, unmet$found),
    paste("add", unmet$requirement)
  )
  text <- "%s was chosen outside wilx. pip would %s, and may upgrade what those depend on."
  plan <- sprintf(text, python, toString(changes))
  if (is.na(consent) && interactive()) {
    message(plan)
    consent <- utils::askYesNo("Change this environment?", default = FALSE)
  }
  if (!isTRUE(consent)) {
    fail(paste(plan, "Nothing was changed. To allow it, add consent = TRUE.", own_environment), call)
  }
}

note_packages <- function(packages) {
  if (!all(packages %in% noted_packages())) {
    dir.create(dirname(packages_note()), showWarnings = FALSE, recursive = TRUE)
    writeLines(c(note_header, union(noted_packages(), packages)), packages_note())
  }
}
