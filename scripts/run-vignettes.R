# Run the code of the given vignettes in a temporary folder, and stop at the first error.
for (vignette in normalizePath(commandArgs(trailingOnly = TRUE), mustWork = TRUE)) {
  folder <- tempfile("vignette")
  dir.create(folder)
  setwd(folder)
  knitr::opts_knit$set(root.dir = folder)
  knitr::opts_chunk$set(error = FALSE)
  seconds <- system.time(knitr::knit(vignette, quiet = TRUE, envir = new.env()))[["elapsed"]]
  cat(sprintf("%s ran in %.0f s\n", basename(vignette), seconds))
}
