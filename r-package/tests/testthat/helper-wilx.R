package_data <- function(name, package) {
  place <- new.env()
  utils::data(list = name, package = package, envir = place)
  place[[name]]
}

study <- function(rows = 6, pairs = 8, seed = 1) {
  names <- list(sprintf("gene%d", seq_len(rows)), paste0(rep(c("after", "before"), each = pairs), 1:pairs))
  withr::with_seed(seed, matrix(stats::rnorm(rows * pairs * 2), rows, pairs * 2, dimnames = names))
}

# all.equal() averages its differences, which would hide an error in a small p-value.
expect_close <- function(actual, expected, relative = 1e-10) {
  testthat::expect_identical(as.vector(is.na(actual)), as.vector(is.na(expected)))
  differs <- which(actual != expected)
  testthat::expect_lte(max(0, abs(actual[differs] / expected[differs] - 1)), relative)
}

# The strings on a PDF page that `code` draws.
drawn <- function(code) {
  path <- withr::local_tempfile(fileext = ".pdf")
  withr::with_pdf(path, testthat::expect_invisible(code), compress = FALSE, useKerning = FALSE)
  lines <- grep(" Tj$", readLines(path, warn = FALSE), value = TRUE, useBytes = TRUE)
  sub("^[^(]*[(](.*)[)] Tj$", "\\1", lines)
}

rscript <- function(arguments, ..., variables = character()) {
  withr::local_envvar(c(
    R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep), R_TESTS = "",
    VIRTUAL_ENV = NA, variables
  ))
  withr::local_dir(tempdir())
  system2(file.path(R.home("bin"), "Rscript"), arguments, ...)
}

# Expect `code` to run without an error in a new R process, after library(wilx).
in_new_session <- function(code, variables = character()) {
  script <- withr::local_tempfile(fileext = ".R")
  writeLines(c("library(wilx)", deparse(substitute(code))), script)
  output <- suppressWarnings(
    rscript(script, stdout = TRUE, stderr = TRUE, timeout = 300, variables = variables)
  )
  testthat::expect(is.null(attr(output, "status")), paste(c("The session failed:", output), collapse = "\n"))
}
