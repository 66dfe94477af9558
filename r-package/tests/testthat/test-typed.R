spss <- haven::labelled_spss(c(1, 2, 2.5, 3, 98, 99), na_values = c(98, 99))

test_that("a classed vector goes through its own is.na and conversion", {
  frame <- data.frame(x = spss, y = bit64::as.integer64(c(4:7, NA, NA)))
  expect_close(wilx.test(spss, 4:7)$p.value, 2 / 70)
  expect_close(wilx_rank_sum(spss, frame$y)$p.value, 2 / 70)
  expect_close(col_wilcox(frame["x"], frame["y"])$p.value, 2 / 70)
  expect_identical(suppressWarnings(WilxTest(frame, 1, 2, FALSE)), rep(c(1, NA), c(4, 2)))
  p <- haven::labelled_spss(c(0.01, 9, 0.02), na_values = 9)
  expect_identical(wilx_adjust(p, "holm"), c(0.02, NA, 0.02))
  groups <- haven::labelled_spss(c(1, 1, 2, 2, 9), c(no = 1, yes = 2), na_range = c(8, 9))
  expect_warning(expect_named(wilx_prob_index(1:5, groups), "1<2"), "Left out 1 sample")
})

test_that("it does so when its package is not loaded", {
  path <- withr::local_tempfile()
  x <- haven::labelled_spss(c(1, 2, 2.5, 3, 98, 99, 4:7), na_values = c(98, 99))
  saveRDS(data.frame(x, g = rep(1:2, c(6, 4)), big = bit64::as.integer64(-4:5)), path)
  in_new_session(variables = c(STUDY = path), {
    study <- readRDS(Sys.getenv("STUDY"))
    stopifnot(!isNamespaceLoaded("haven"), abs(wilx.test(x ~ g, study)$p.value * 35 - 1) < 1e-12)
    stopifnot(!isNamespaceLoaded("bit64"), wilx_rank_sum(study$big, 0.5)$statistic == 5)
  })
})

test_that("columns made by scale() are numbers", {
  frame <- as.data.frame(study())
  frame[] <- lapply(frame, scale)
  expect_identical(WilxTest(frame, 1:8, 9:16), WilxTest(scale(study()), 1:8, 9:16))
  expect_identical(col_wilcox(frame), col_wilcox(scale(study())))
  expect_identical(wilx_signed_rank(frame$after1 + 1, adjust = NULL)$n, rep(1L, 6))
})

test_that("groups read as they print, in the order of their values", {
  threes <- list(
    as.Date("2024-01-02") + c(0, 8, 30), as.difftime(c(2, 10, 30), units = "days"),
    utils::as.roman(c(4, 5, 9)), bit64::as.integer64("9007199254740992") + 0:2,
    S4Vectors::Rle(c("a", "b", "c")), c(0.1, 0.1 + 0.2, 1)
  )
  for (three in threes) {
    codes <- rep(c(3, 1, 2), 4)
    found <- wilx_group_test(codes + 1:12 / 100, three[codes], "jt", "exact", alternative = "greater")
    expect_identical(found$comparison, paste(as.character(three), collapse = "<"))
    expect_close(found$p.value, 1 / 34650)
    expect_identical(wilx_table(codes, three[2], three[1], FALSE, by = three[codes])$statistic, 16)
  }
})

test_that("a number finds the level that R made of it", {
  expect_identical(wilx_table(1:4, 2e5, 1e5, FALSE, by = factor(c(1, 1, 2, 2) * 1e5))$statistic, 4)
})

test_that("unused levels are dropped, as kruskal.test does", {
  two <- iris[51:150, ]
  expect_close(
    wilx_group_test(two$Sepal.Width, two$Species, method = "asymptotic")$p.value,
    stats::kruskal.test(Sepal.Width ~ Species, two)$p.value
  )
})

test_that("ordered factors and durations are ranked", {
  grade <- function(codes) ordered(c("low", "mid", "high")[codes], c("low", "mid", "high"))
  x <- c(3, 3, 2, 3, NA, 2)
  y <- c(1, 2, 1, 1, 3, 1)
  expect_identical(wilx_rank_sum(grade(x), grade(y)), wilx_rank_sum(x, y))
  frame <- as.data.frame(lapply(c(x, y), grade), col.names = letters[1:12])
  expect_identical(WilxTest(frame, 1:6, 7:12, FALSE), wilx_rank_sum(x, y)$p.value)
  expect_identical(wilx_prob_index(grade(c(x, y)), gl(2, 6)), wilx_prob_index(c(x, y), gl(2, 6)))
  expect_error(WilxTest(frame, 1:6, 7:12), "no differences")
  expect_error(wilx_rank_sum(grade(x), droplevels(grade(2:3))), "cannot be ranked together")
  expect_error(wilx.test(grade(x), grade(y)), "'x' must be numeric")
  minutes <- c(100, 200, 30, 400)
  hours <- as.difftime(c(100, 120, 240, 300) / 60, units = "hours")
  expect_identical(
    wilx_signed_rank(as.difftime(minutes, units = "mins"), hours), wilx_signed_rank(c(0, 80, -210, 100))
  )
  expect_error(wilx.test(hours), "'x' must be numeric")
})

test_that("a frame's one column of text gives the ids", {
  table <- tibble::as_tibble(study(), rownames = "gene")
  expected <- wilx_table(study(), 1:8, 9:16)
  expect_identical(wilx_table(table, 2:9, 10:17), expected)
  expect_identical(wilx_table(table[c(2:17, 1)], 1:8, -(1:8)), expected)
  expect_identical(wilx_signed_rank(table), wilx_signed_rank(study()))
  expect_identical(wilx_prob_index(table, gl(2, 8)), wilx_prob_index(study(), gl(2, 8)))
  expect_error(WilxTest(table, 1:8, 9:16), "column 1, which holds text")
  expect_error(wilx_signed_rank(data.frame(a = c("1.5", "n.d.", "2"), b = 1:3)), "holds character values")
})

test_that("groups in place of a second sample, and ignored arguments, bring a warning", {
  quietly <- function(code) capture_warnings(code)[1L]
  expect_match(quietly(col_wilcox(mtcars[c("qsec", "wt")], mtcars$am)), "'y' looks like groups")
  expect_match(quietly(wilx.test(mtcars$qsec, mtcars$am)), "'y' looks like groups")
  expect_warning(wilx.test(1:4, 5:8, id = 1:4), "'id' is ignored")
  expect_warning(wilx.test(extra ~ group, sleep, exact = FALSE, id = ID), "'id' is ignored")
})
