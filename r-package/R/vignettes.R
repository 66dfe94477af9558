# How R CMD build renders the vignettes. The usual engines stop the build without pandoc or knitr, or if the
# code fails, as it must before wilx_setup(). This one gives the best page that the machine allows.

register_vignette_engine <- function(package) {
  tools::vignetteEngine("html", weave_vignette, tangle_vignette, pattern = "[.]Rmd$", package = package)
}

is_installed <- function(package) {
  requireNamespace(package, quietly = TRUE)
}

weave_vignette <- function(file, ...) {
  lines <- readLines(file, encoding = "UTF-8")
  title <- sub("^title: *\"(.*)\"$", "\\1", grep("^title:", lines, value = TRUE)[1L])
  lines <- lines[-seq_len(which(lines == "---")[2L])]
  text <- with_output(lines)
  if (is.null(text)) {
    text <- c(
      "*This copy shows no results. To get them, run `wilx_setup()`, install knitr, commonmark and the data",
      "packages that the code loads, and build wilx again.*", sub("^```[{]r.*", "```r", lines)
    )
  }
  # The manual is not installed, so a link to it becomes its place in the repository.
  text <- gsub("\\[([^]]+)\\]\\([.][.]/([^)#]+)[^)]*\\)", "\\1 (`\\2`)", c(paste("#", title), text))
  escaped <- function(text) gsub("<", "&lt;", gsub("&", "&amp;", text, fixed = TRUE), fixed = TRUE)
  body <- if (is_installed("commonmark")) {
    commonmark::markdown_html(text, extensions = TRUE)
  } else {
    c("<pre>", escaped(text), "</pre>")
  }
  write_beside(file, "html", c(
    "<!DOCTYPE html>", "<html lang=\"en\"><head><meta charset=\"utf-8\">",
    sprintf("<title>%s</title>", escaped(title)),
    "<style>body { font: 16px/1.5 sans-serif; max-width: 56em; margin: 2em auto; padding: 0 1em }",
    "pre { background: #f5f5f5; padding: 0.7em; overflow-x: auto } img { max-width: 100% }</style>",
    "</head><body>", body, "</body></html>"
  ))
}

# The text with its code's results and pictures, or NULL. It does not have reticulate download a Python.
with_output <- function(lines) {
  wanted <- Sys.getenv("WILX_RUN_VIGNETTES") != "false" && is_installed("knitr") && is_installed("commonmark")
  status <- if (wanted) wilx_status()
  if (!isTRUE(status$ready) || is.null(status$python)) {
    return(NULL)
  }
  figures <- tempfile("figures")
  before <- list(knitr::opts_chunk$get(), knitr::opts_knit$get())
  on.exit({
    knitr::opts_chunk$restore(before[[1L]])
    knitr::opts_knit$restore(before[[2L]])
    unlink(figures, recursive = TRUE)
  })
  knitr::opts_chunk$set(
    error = FALSE, collapse = TRUE, comment = "#>", fig.path = paste0(figures, "/"), fig.width = 6.5,
    fig.height = 4.8
  )
  knitr::opts_knit$set(upload.fun = knitr::image_uri)
  tryCatch(
    knitr::knit(text = lines, quiet = TRUE, envir = new.env(parent = globalenv())),
    error = function(error) message("A vignette is shown without its results: ", conditionMessage(error))
  )
}

tangle_vignette <- function(file, ...) {
  lines <- readLines(file, encoding = "UTF-8")
  fence <- startsWith(lines, "```")
  last_fence <- c("", lines[fence])[cumsum(fence) + 1L]
  write_beside(file, "R", replace(lines, fence, "")[startsWith(last_fence, "```{r")])
}

write_beside <- function(file, extension, lines) {
  output <- sub("Rmd$", extension, basename(file))
  writeLines(enc2utf8(lines), output, useBytes = TRUE)
  output
}
