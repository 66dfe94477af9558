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
    "Run wilx_setup(), which asks before it changes this Python, or restart R without choosing it."
  } else {
    "Run wilx_setup()."
  }
  writeLines(c(
    sprintf("wilx and its engine %s, reticulate %s, R %s", x$version, x$reticulate, getRversion()),
    sprintf("Python: %s (%s)", python, source),
    if (length(versions)) strwrap(toString(versions), indent = 2L, exdent = 2L),
    if (x$ready) "Ready." else c(paste("Not ready:", x$problem), if (!needs_restart(x$problem)) remedy)
  ))
  invisible(x)
}
