# Lint the given files, or all the R code of the checkout, and fail on any finding.
arguments <- commandArgs(trailingOnly = TRUE)
root <- arguments[1]
files <- arguments[-1]
if (!length(files)) {
  folders <- file.path(root, c("r-package/R", "r-package/tests", "scripts", "benchmarks", "vignettes"))
  files <- list.files(folders, "[.]R(md)?$", recursive = TRUE, full.names = TRUE)
}
options(lintr.linter_file = file.path(root, "r-package", ".lintr"))
found <- unlist(lapply(files, lintr::lint), recursive = FALSE)
for (lint in found) {
  cat(sprintf("%s:%d: [%s] %s\n", lint$filename, lint$line_number, lint$linter, lint$message))
}
quit(status = as.integer(length(found) > 0))
