reference <- c(1, 2, 2, 4, 2, 3, 4, 4, 6, 2, 4, 5, 6, 7)
labels <- rep(c("a", "b", "c"), c(4, 5, 5))

test_that("indices keep their names, the factor's order and repeated row names", {
  indices <- wilx_prob_index(rbind(g = reference, g = -reference), factor(labels, c("b", "a", "c")))
  expect_equal(unlist(indices[1L, ]), c("b<a" = 1 / 5, "b<c" = 17 / 25, "a<c" = 7 / 8))
  expect_identical(rownames(indices), c("g", "g.1"))
  expect_equal(wilx_prob_index(reference, labels, "triple", levels = c("c", "b", "a"))[["c<b<a"]], 19 / 600)
})

test_that("the asymptotic kw is kruskal.test, with missing values", {
  weather <- t(airquality[1:4])
  found <- wilx_group_test(weather, airquality$Month, method = "asymptotic")
  expect_named(found, c("feature", "comparison", "statistic", "p.value", "padj", "n", "method"))
  expected <- apply(weather, 1L, function(x) kruskal.test(x, airquality$Month)$p.value)
  expect_equal(found$p.value / unname(expected), rep(1, 4), tolerance = 1e-10)
  expect_identical(found$feature, rownames(weather))
})

test_that("one row's result is an htest", {
  found <- wilx_group_test(reference, labels, "jt", n.resamples = 3e5, alternative = "g", htest = TRUE)
  expect_s3_class(found, "htest")
  expect_equal(found$statistic, c(JT = 50.5))
  expect_equal(found$p.value, 3701 / 252252)
  expect_output(print(found), "Terpstra test of a<b<c \\(exact\\).*reference by labels.*greater")
  several <- wilx_group_test(iris$Petal.Width, iris$Species, posthoc = 0.05, htest = TRUE)
  expect_match(several[["setosa<virginica"]]$method, "^Mann-Whitney .*exact")
  expect_equal(several[["setosa<virginica"]]$p.value * choose(100, 50), 2)
  expect_match(several[[1L]]$method, "^Kruskal-Wallis .*9999 permutations")
  expect_equal(several[[1L]]$parameter, kruskal.test(iris$Petal.Width, iris$Species)$parameter)
  widths <- replace(iris$Petal.Width, 1:50, NA)
  expect_warning(
    two <- wilx_group_test(widths, iris$Species, method = "normal", htest = TRUE), "no values in some group"
  )
  expect_equal(two[c("parameter", "p.value")], kruskal.test(widths, iris$Species)[c("parameter", "p.value")])
  exact <- wilx_group_test(iris$Petal.Width, iris$Species, "mw", "exact")
  expect_equal(exact$p.value / unname(sapply(several[-1L], `[[`, "p.value")), rep(1, 3))
  expect_error(wilx_group_test(t(iris[1:4]), iris$Species, htest = TRUE), "one feature")
})

test_that("set.seed fixes the permutations, and annotation names the groups and strata", {
  samples <- Biobase::AnnotatedDataFrame(data.frame(dose = gl(3, 8), batch = gl(2, 1, 24)))
  set <- Biobase::ExpressionSet(matrix(sin(1:240), 10), samples)
  named <- withr::with_seed(1, wilx_group_test(set, "dose", strata = "batch", adjust = "maxT"))
  given <- withr::with_seed(1, wilx_group_test(set, set$dose, strata = set$batch, adjust = "maxT"))
  expect_identical(named, given)
  expect_false(identical(named, wilx_group_test(set, "dose", strata = "batch", adjust = "maxT", seed = 2)))
})

test_that("errors speak R", {
  unused <- factor(labels, letters[1:4])
  expect_error(wilx_group_test(reference, unused, levels = letters[1:4]), "\"d\" in 'levels' is empty")
  expect_error(wilx_group_test(reference, labels, n.resamples = 0), "'n.resamples' must be at least 1")
})

test_that("maxT equals multtest's complete enumeration", {
  data <- withr::with_seed(3, matrix(rnorm(80), 8) + outer(8:1 / 3, rep(1:0, each = 5)))
  classes <- rep(1:0, each = 5)
  capture.output(theirs <- multtest::mt.maxT(data, classes, test = "wilcoxon", B = 0))
  ours <- wilx_max_t(data, 1:5, 6:10, paired = FALSE)
  expect_equal(ours$padj[theirs$index], theirs$adjp)
  expect_equal(ours$p.value[theirs$index], theirs$rawp)
  expect_equal(wilx_max_t(data, 1:5, 6:10)$p.value, WilxTest(data, 1:5, 6:10))
})

test_that("the scatterplot matrix draws every panel and restores the layout", {
  withr::local_pdf(tempfile())
  indices <- wilx_prob_index(t(iris[1:4]), iris$Species)
  before <- par("mfrow", "mar", "oma")
  wilx_plot_prob_index(indices, "Sepal.Width")
  expect_equal(par("usr"), c(-0.03, 1.03, -0.03, 1.03))
  expect_identical(par("mfrow", "mar", "oma"), before)
  wilx_plot_prob_index(indices[2:3], 4, zoom = TRUE)
  expect_gt(par("usr")[1L], 0.1)
  expect_error(wilx_plot_prob_index(indices, 0), "positions, from 1 to 4")
})

test_that("labels and masks that carry the column names are matched by name", {
  data <- rbind(gene = stats::setNames(1:12, paste0("s", 1:12)))
  sheet <- stats::setNames(rep(c("ctl", "trt"), each = 6), colnames(data))[c(rbind(1:6, 12:7))]
  numbers <- stats::setNames(match(sheet, c("ctl", "trt")), names(sheet))
  for (groups in list(sheet, factor(sheet), sheet == "trt", numbers, as.list(factor(sheet)))) {
    expect_equal(wilx_group_test(data, groups)$p.value, 2 / 924)
  }
  expect_equal(wilx_markers(data, sheet)$auc, c(0, 1))
  expect_equal(WilxTest(data, sheet == "trt", sheet == "ctl", paired = FALSE), c(gene = 2 / 924))
  names(sheet)[1L] <- "S1"
  expect_error(wilx_prob_index(data, sheet), "no entry for \"s1\". Did you mean \"S1\"", class = "wilx_error")
  expect_error(wilx_prob_index(data, data.frame(sheet)), "Give its column", class = "wilx_error")
})

test_that("groups have R's order and spelling", {
  doses <- rep(c("control", "Low", "medium"), each = 4)
  expect_identical(wilx_prob_index(1:12, doses), wilx_prob_index(1:12, factor(doses)))
  expect_named(wilx_prob_index(1:4, c("10", "10", "9", "9")), "9<10")
  expect_named(wilx_prob_index(1:12, 1:12 > 6, levels = c(TRUE, FALSE)), "TRUE<FALSE")
  expect_identical(as.character(wilx_markers(1:12, 1:12 > 6, reference = FALSE)$group), "TRUE")
})

test_that("Friedman's test equals friedman.test, and signed-rank tests follow it", {
  set.seed(1)
  scores <- matrix(rnorm(36) + rep(c(0, 1, 3), each = 12), 12)
  scores[2, 3] <- NA
  shuffled <- sample(36)
  sheet <- data.frame(visit = c(col(scores)), subject = letters[row(scores)])[shuffled, ]
  found <- wilx_group_test(scores[shuffled], sheet$visit,
    test = "friedman", strata = sheet$subject, method = "asymptotic", posthoc = 0.05, htest = TRUE
  )
  expected <- friedman.test(scores)
  expect_equal(unname(found[[1L]]$statistic), unname(expected$statistic))
  expect_equal(found[[1L]]$p.value / expected$p.value, 1)
  expect_null(found[[1L]]$alternative)
  expect_equal(found[[1L]]$parameter, expected$parameter)
  pair <- wilcox.test(scores[-2, 2], scores[-2, 1], paired = TRUE)
  expect_equal(found[["1<2"]][c("statistic", "p.value")], pair[c("statistic", "p.value")])
  expect_error(wilx_group_test(scores[shuffled], sheet$visit, test = "friedman"), "subject")
})

test_that("n.resamples = 'auto' lets a lone feature pass", {
  set.seed(2)
  data <- matrix(rnorm(1000 * 30), 1000)
  data[1, ] <- data[1, ] + rep(c(0, 9, 18), each = 10)
  expect_warning(wilx_group_test(data, gl(3, 10), adjust = "holm"), "n.resamples. \"auto\"")
  expect_lt(wilx_group_test(data, gl(3, 10), n.resamples = "auto", adjust = "holm")$padj[1L], 0.011)
  expect_lt(wilx_perm_cor(data, 1:30, n.resamples = "auto")$padj[1L], 0.011)
  one <- wilx_group_test(data[1, ], gl(3, 10), n.resamples = "auto", htest = TRUE)
  expect_match(one$method, "(permutation)", fixed = TRUE)
})
