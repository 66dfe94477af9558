arms <- c("placebo", "low", "high")

trial <- function() {
  long <- expand.grid(subject = 1:24, visit = c("early", "late"), analyte = c("IL6", "CRP", "TNF"))
  withr::with_seed(1, {
    long$arm <- factor(arms[long$subject %% 3 + 1], arms)
    long$age <- sample(30:70, 24)[long$subject]
    long$value <- round(stats::rnorm(nrow(long)) + as.integer(long$arm) * (long$analyte == "IL6"), 1)
  })
  long
}

test_that("each row of a long table's result is the test of its values, in any order and with gaps", {
  long <- withr::with_seed(2, trial()[sample(144, 135), ])
  table <- wilx_pairwise(long, value ~ arm, feature = "analyte", within = "visit", conf.level = 0.8)
  expect_identical(names(table)[1:6], c("feature", "within", "group1", "group2", "statistic", "p.value"))
  expect_identical(list(nrow(table), levels(table$group1), attr(table, "within")), list(18L, arms, "visit"))
  for (i in seq_len(nrow(table))) {
    values <- with(subset(long, analyte == table$feature[i] & visit == table$within[i]), split(value, arm))
    expected <- wilx_rank_sum(values[[table$group2[i]]], values[[table$group1[i]]], conf.level = 0.8)
    fields <- setdiff(names(expected), "padj")
    expect_equal(table[i, fields], expected[fields], ignore_attr = TRUE)
  }
  study <- long_study(long, value ~ arm, "analyte", list(within = "visit"), NULL)$data
  expect_identical(dim(study), c(3L, 48L))
  expect_true(all(c("subject", "age") %in% names(study$sample.tracks)))
})

test_that("a formula gives what the dataset gives, with pairs and covariates", {
  long <- trial()
  study <- wilx_from_long(long, "analyte", c("subject", "visit"), "value")
  expect_identical(
    wilx_pairwise(long, value ~ visit, feature = "analyte", within = "arm", pair.by = "subject"),
    wilx_pairwise(study, "visit", within = "arm", pair.by = "subject")
  )
  expect_equal(
    wilx_pairwise(long, value ~ arm, feature = "analyte", within = "visit", covariates = "age"),
    wilx_pairwise(study, "arm", within = "visit", covariates = "age")
  )
  twice <- rbind(long, long[1, ])
  expect_error(
    wilx_pairwise(twice, value ~ visit, feature = "analyte", pair.by = "subject"),
    "2 control samples \\(row 1, row 145\\)"
  )
})

test_that("visits that are pooled by mistake draw a warning", {
  long <- withr::with_seed(2, trial()[sample(144, 135), ])
  expect_warning(
    wilx_pairwise(long, value ~ arm, feature = "analyte"), "subject",
    class = "wilx_validity_warning"
  )
})

test_that("matrices and containers give the rows of wilx_table", {
  flowers <- t(iris[1:4])
  table <- wilx_pairwise(flowers, iris$Species, reference = "versicolor", summary = TRUE)
  expected <- wilx_table(flowers, "setosa", "versicolor", by = iris$Species, paired = FALSE, summary = TRUE)
  expect_equal(table[1:4, -(1:3)], expected, ignore_attr = TRUE)
  expect_identical(table$feature, rep(rownames(flowers), 2))
  held <- SummarizedExperiment::SummarizedExperiment(list(a = -flowers, b = flowers), colData = iris[5])
  found <- wilx_pairwise(held, "Species", reference = "versicolor", summary = TRUE, assay = "b")
  expect_identical(found, table)
})

test_that("one feature needs only a formula, and numbers can be groups", {
  table <- wilx_pairwise(ToothGrowth, log(len) ~ dose, c(2, 0.5), adjust = "none")
  expect_identical(c(table$feature, format(table$group1), format(table$group2)), c("log(len)", "2", "0.5"))
  expect_close(table$p.value, with(ToothGrowth, wilx_rank_sum(len[dose == 0.5], len[dose == 2]))$p.value)
})

test_that("the table puts ggpubr's brackets between the right groups", {
  long <- subset(trial(), analyte == "IL6" & visit == "late")
  table <- wilx_pairwise(long, value ~ arm, adjust.over = "pairs")
  plot <- ggpubr::ggboxplot(long, "arm", "value") +
    ggpubr::stat_pvalue_manual(table, label = "{signif(padj, 2)}", y.position = 6:8)
  brackets <- ggplot2::layer_data(plot, 2)
  brackets <- brackets[brackets$x != brackets$xend, ]
  brackets <- brackets[order(brackets$y), ]
  expect_equal(as.numeric(c(brackets$x, brackets$xend)), c(1, 1, 2, 2, 3, 3))
  expect_identical(as.character(brackets$annotation), as.character(signif(table$padj, 2)))
})

test_that("mistakes are named in R's terms", {
  long <- trial()
  refuses <- function(text, ...) expect_error(wilx_pairwise(...), text, class = "wilx_error")
  refuses("'reference' holds \"plcebo\".*\"placebo\"", long, value ~ arm, reference = "plcebo")
  refuses("'feature' names the unknown column \"assay\"", long, value ~ arm, feature = "assay")
  refuses("'by' names the unknown column \"npx\"", long, npx ~ arm)
  refuses("'within' must be the name", long, value ~ arm, within = long$visit)
  refuses("Give other columns as 'within'", long, value ~ arm | visit)
  refuses("\"arm\" must be one column of numbers", long, arm ~ value)
  refuses("The data come first", value ~ arm, long)
  refuses("'feature' is for a long table", t(iris[1:4]), iris$Species, feature = "analyte")
  refuses("'by' has 3 labels", t(iris[1:4]), 1:3)
})

test_that("pairwise.wilx.test gives the object and the warnings of pairwise.wilcox.test", {
  same <- function(...) {
    warned <- capture_warnings(expected <- pairwise.wilcox.test(...))
    expect_identical(capture_warnings(found <- pairwise.wilx.test(...)), warned)
    expect_equal(found, expected)
    expect_close(found$p.value, expected$p.value)
  }
  same(airquality$Ozone, airquality$Month)
  same(ToothGrowth$len, ToothGrowth$dose, "BH", paired = TRUE, alternative = "greater")
  same(sqrt(c(1:30 * 7) %% 31), c(NA, rep(c("b", "a", "c"), length = 29)), p.adjust.method = "bonf", mu = 0.1)
  same(c(rep(1:2, 6), 1:12 / 7), rep(1:2, each = 12), exact = FALSE)
})
