# The page that knitr would make, through markdown or litedown, loads scripts and styles from the network.
use_offline_page <- function() {
  template <- tempfile(fileext = ".html")
  writeLines(con = template, c(
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
    '<meta name="viewport" content="width=device-width, initial-scale=1">\n<title>$title$</title>\n<style>',
    "body { font: 16px/1.5 system-ui, sans-serif; max-width: 50rem; margin: 2rem auto; padding: 0 1rem; }",
    "pre { background: #f6f6f6; padding: 0.6rem; overflow-x: auto; }",
    "img { max-width: 100%; }",
    "th, td { padding: 0.1rem 0.6rem; }",
    "</style>\n</head>\n<body>\n<h1>$title$</h1>\n$body$\n</body>\n</html>"
  ))
  options(markdown.html.template = template)
  # litedown takes it only from the page's header.
  header <- c(
    "---", "output:", "  html:", sprintf('    template: "%s"', normalizePath(template, "/")),
    "    options:", "      latex_math: false", "      js_highlight: false"
  )
  knitr::knit_hooks$set(document = function(x) {
    if (startsWith(x[1L], "---")) c(paste(header, collapse = "\n"), substring(x[1L], 5L), x[-1L]) else x
  })
}

# Each vignette starts with this. R CMD build must work before wilx_setup() and without the data packages
# in `needs`, so the code then is shown and not run. WILX_RUN_VIGNETTES=false always has that effect. The
# manual's site sets it to true, and brings its own settings.
prepare_vignette <- function(needs = character()) {
  wish <- Sys.getenv("WILX_RUN_VIGNETTES")
  if (wish == "true") {
    return(invisible())
  }
  use_offline_page()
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
