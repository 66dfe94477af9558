# Each vignette starts with this. R CMD build must work before wilx_setup() and without the data packages
# in `needs`, so the code then is shown and not run. WILX_RUN_VIGNETTES=false always has that effect. The
# manual's site sets it to true, and brings its own settings.
prepare_vignette <- function(needs = character()) {
  wish <- Sys.getenv("WILX_RUN_VIGNETTES")
  if (wish == "true") {
    return(invisible())
  }
  runs <- wish != "false" && all(vapply(needs, function(name) nzchar(system.file(package = name)), NA))
  if (runs) {
    status <- wilx_status()
    runs <- status$ready && !is.null(status$python) # A build must not have reticulate download a Python.
  }
  knitr::opts_chunk$set(eval = runs, collapse = TRUE, comment = "#>", fig.width = 6.5, fig.height = 4.8)
  # The manual is not installed, so a link to it becomes its place in the repository.
  knitr::knit_hooks$set(text = function(x) gsub("\\[([^]]+)\\]\\([.][.]/([^)#]+)[^)]*\\)", "\\1 (`\\2`)", x))
  if (!runs) {
    cat(sprintf(
      "*This copy shows no results. To get them, %srun `wilx_setup()`, and build wilx again.*\n",
      if (length(needs)) sprintf("install %s, ", toString(needs)) else ""
    ))
  }
}
