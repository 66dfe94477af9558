woven <- function(code, run = "true") {
  withr::local_dir(withr::local_tempdir())
  withr::local_envvar(WILX_RUN_VIGNETTES = run)
  text <- "See [maxT](../docs/multiple-testing.md#maxt)."
  writeLines(c("---", "title: \"A study\"", "---", text, "```{r, fig.width = 3}", code, "```"), "study.Rmd")
  engine <- tools::vignetteEngine("wilx::html")
  testthat::expect_identical(readLines(engine$tangle("study.Rmd")), c("", code))
  paste(readLines(engine$weave("study.Rmd")), collapse = "\n")
}

test_that("a vignette is one page, with its results and pictures", {
  page <- woven(c("WilxTest(rbind(c(1:4, 0, 0, 0, 0)), 1:4, 5:8)", "plot(1:3)"))
  expect_match(page, "<h1>A study</h1>.*maxT \\(<code>docs/multiple-testing.md</code>\\)")
  expect_match(page, "#&gt; \\[1\\] 0.125.*<img src=\"data:image/png")
  expect_no_match(page, "shows no results")
})

test_that("where its code cannot run, the page has the code and says what is missing", {
  expect_message(page <- woven("library(no.such.data)"), "no.such.data")
  expect_match(page, "shows no results.*library\\(no.such.data\\)")
  expect_match(woven("6 * 7", run = "false"), "shows no results")
})
