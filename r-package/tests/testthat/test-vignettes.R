knitted <- function(needs, run) {
  withr::local_envvar(WILX_RUN_VIGNETTES = run)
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
