# Programs written for release 0.1.0 get its answers.
source(test_path("saved", "replay.R"), local = TRUE)
released <- readRDS(test_path("saved", "0.1.0", "answers.rds"))
answers <- withr::with_preserve_seed(replay())

# Calls whose answers were wrong, by a part of their text: what differs now, and why.
corrections <- list(
  "round(smooth/4, 1)" = list(parts = "", reason = "Differences that are equal as written now tie."),
  "htest = TRUE" = list(parts = "parameter", reason = "It is the degrees of freedom, as in R, and not n."),
  "wilx_error_by_tail(6)" = list(parts = "saddlepoint", reason = "It rounds differently near the centre.")
)

# The paths of the parts that differ, such as "/p.value". Attributes that were added do not count.
differences <- function(found, expected, path = "") {
  kept <- names(attributes(expected))
  if (length(found) != length(expected) || !identical(attributes(found)[kept], attributes(expected)[kept])) {
    paste0(path, "@attributes")
  } else if (is.list(expected)) {
    unlist(Map(differences, found, expected, paste0(path, "/", names(expected))), use.names = FALSE)
  } else if (is.double(expected) && is.double(found) && identical(is.na(found), is.na(expected))) {
    allowed <- ifelse(expected == 0, 1e-14, 1e-9 * abs(expected))
    if (any(found != expected & abs(found - expected) > allowed, na.rm = TRUE)) path
  } else if (!identical(found, expected)) {
    path
  }
}

test_that("each call gives the answer of the release, or a listed correction of it", {
  expect_identical(names(answers), names(released$answers))
  for (call in names(answers)) {
    changed <- differences(answers[[call]], released$answers[[call]])
    listed <- corrections[vapply(names(corrections), grepl, NA, call, fixed = TRUE)]
    parts <- unlist(lapply(listed, `[[`, "parts"), use.names = FALSE)
    expect_identical(sub("^/|@attributes$", "", sub("^/", "", changed)), as.character(parts), label = call)
  }
})

test_that("the saddlepoint's errors differ from the release's by rounding alone", {
  call <- "wilx_error_by_tail(6)"
  expect_lt(max(abs(answers[[call]]$saddlepoint - released$answers[[call]]$saddlepoint)), 1e-10)
})

test_that("every function is replayed, but for the one that installs Python", {
  called <- unlist(lapply(names(answers), function(call) all.names(str2lang(call))))
  expect_identical(setdiff(released$exports, called), "wilx_setup")
})
