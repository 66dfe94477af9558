flowers <- t(iris[1:4])

test_that("the groups' plot has a panel for each feature, with the table's adjusted p", {
  table <- wilx_pairwise(flowers, iris$Species, reference = "versicolor")
  texts <- drawn(wilx_plot_groups(flowers, iris$Species, c(2, 1), result = table, main = "Iris", ylab = "cm"))
  expect_identical(intersect(texts, rownames(flowers)), c("Sepal.Width", "Sepal.Length"))
  expect_true(all(c("Iris", "cm", levels(iris$Species), "n = 50") %in% texts))
  shown <- as.numeric(grep("^[0-9.]+e-[0-9]+$|^0[.]00", texts, value = TRUE))
  expect_close(sort(shown), sort(table$padj[startsWith(table$feature, "Sepal")]), 0.05)
  expect_true("Petal.Length" %in% drawn(wilx_plot_groups(flowers, iris$Species, result = table[3L, ])))
})

test_that("it takes a long table, and finds 'within' in the result", {
  table <- wilx_pairwise(ToothGrowth, len ~ supp, within = "dose", adjust.over = "pairs")
  texts <- drawn(wilx_plot_groups(ToothGrowth, len ~ supp, result = table))
  expect_true(all(c("dose 0.5", "dose 1", "dose 2", "OJ", sprintf("%.2g", table$padj)) %in% texts))
  expect_true("extra" %in% drawn(wilx_plot_groups(sleep, extra ~ group, pair.by = "ID")))
})

test_that("rows without names count from 1, and the device is left as it was", {
  values <- rbind(rep(1:6, 2), c(1:11, Inf))
  arm <- rep(c("B", "a"), each = 6)
  expect_true("row 2" %in% drawn(wilx_plot_groups(values, arm, result = wilx_pairwise(values, arm), top = 1)))
  withr::local_pdf(NULL)
  kept <- c("mfrow", "cex", "mar", "oma", "mgp", "las")
  before <- par(kept)
  wilx_plot_groups(values, arm)
  expect_identical(par(kept), before)
  expect_error(wilx_plot_groups(values, arm, 3), "'features' must be row names, or numbers from 1 to 2")
  expect_error(wilx_plot_groups(values, arm, feature = 1), "give 'features'")
})

test_that("the volcano has a panel for each comparison, unless the page is divided", {
  table <- wilx_pairwise(flowers, iris$Species, summary = TRUE)
  expect_true(all(c("versicolor vs setosa", "virginica vs versicolor") %in% drawn(wilx_plot_volcano(table))))
  expect_true("virginica" %in% drawn(wilx_plot_volcano(wilx_markers(flowers, iris$Species))))
  together <- drawn({
    par(mfrow = c(1, 2))
    wilx_plot_volcano(table)
  })
  expect_match(together, "3 comparisons together", all = FALSE)
  expect_true("1 infinite" %in% drawn(wilx_plot_volcano(c(0.01, 0.5), c(Inf, 1))))
})

test_that("a report takes the discrete correction, and its doubts keep their class", {
  counts <- withr::with_seed(1, matrix(rpois(500 * 24, outer(rlnorm(500, 3), rep(2:1, each = 12))), 500))
  path <- withr::local_tempfile(fileext = ".html")
  expect_warning(
    wilx_plot_report(counts, 1:12, 13:24, path, paired = FALSE, adjust = "discrete"),
    class = "wilx_validity_warning"
  )
  expect_match(paste(readLines(path), collapse = " "), "[(]discrete[)].*findings may be false.*<img")
})
