# Write R's part of the site: r-pages.R FOLDER [VIGNETTE...]
# The vignettes are run, and the first error stops the build. By default, all of them.
arguments <- commandArgs(trailingOnly = TRUE)
vignettes <- normalizePath(if (length(arguments) > 1L) arguments[-1L] else Sys.glob("vignettes/*.Rmd"))
unlink(arguments[1L], recursive = TRUE)
for (part in c("help", "vignettes")) {
  dir.create(file.path(arguments[1L], part), recursive = TRUE)
}
folder <- normalizePath(arguments[1L])

for (topic in Sys.glob("r-package/man/*.Rd")) {
  page <- file.path(folder, "help", sub("Rd$", "html", basename(topic)))
  tools::Rd2HTML(tools::parse_Rd(topic, encoding = "UTF-8"), page, outputEncoding = "UTF-8")
}

Sys.setenv(WILX_RUN_VIGNETTES = "true")
setwd(file.path(folder, "vignettes"))
for (vignette in vignettes) {
  name <- tools::file_path_sans_ext(basename(vignette))
  scratch <- tempfile(name)
  dir.create(scratch)
  knitr::opts_knit$set(root.dir = scratch, base.dir = getwd())
  knitr::opts_chunk$restore()
  knitr::opts_chunk$set(
    error = FALSE, collapse = TRUE, comment = "#>", fig.path = paste0(name, "/"), dpi = 110,
    fig.width = 6.5, fig.height = 4.8
  )
  seconds <- system.time(knitr::knit(vignette, basename(vignette), quiet = TRUE, envir = new.env()))
  cat(sprintf("%s ran in %.0f s\n", basename(vignette), seconds[["elapsed"]]))
}
