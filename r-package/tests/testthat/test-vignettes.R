knitted <- function(needs, run) {
  withr::local_envvar(WILX_RUN_VIGNETTES = run)
  withr::local_options(markdown.html.template = NULL)
  withr::defer(knitr::knit_hooks$restore())
  knitr::knit(quiet = TRUE, envir = environment(), text = c(
    "```{r, echo = FALSE, results = 'asis'}", "wilx:::prepare_vignette(needs)", "```",
    "See [maxT](../docs/multiple-testing.md#maxt).",
    "```{r}", "WilxTest(rbind(c(1:4, 0, 0, 0, 0)), 1:4, 5:8)", "```"
  ))
}

test_that("a vignette has results where its code can run, and otherwise says what it takes", {
  expect_match(knitted("stats", ""), "^\\s*See maxT \\(`docs/multiple-testing.md`\\).*#> \\[1\\] 0.125")
  expect_match(knitted("no.such.data", ""), "no results.*install no.such.data.*5:8\\)\\s*```\\s*$")
  expect_match(knitted(character(), "false"), "no results")
  expect_match(knitted("no.such.data", "true"), "#maxt.*0.125")
})

test_that("an installed vignette holds its pictures, and loads nothing", {
  withr::local_dir(withr::local_tempdir())
  withr::local_envvar(WILX_RUN_VIGNETTES = "")
  withr::local_options(markdown.html.template = NULL)
  writeLines(con = "page.Rmd", c(
    "---", 'title: "A study"', "---", "```{r, echo = FALSE}", "wilx:::prepare_vignette()", "```",
    "Math such as $x^2$ would call for a script.", "```{r}", "plot(1:3)", "```"
  ))
  loadNamespace("knitr")
  tools::vignetteEngine("knitr::knitr")$weave("page.Rmd", quiet = TRUE)
  page <- paste(readLines("page.html"), collapse = "\n")
  expect_match(page, '<h1>A study</h1>.*plot[(]1:3[)].*<img src="data:image/png')
  expect_false(grepl("<script|<link|@import|url[(]|https?:", page))
})
