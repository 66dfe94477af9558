# Ordinary calls of every exported function. 0.1.0/answers.rds is what this wrote at commit 7de932b:
#   scripts/r-dev run replay.R answers.rds
# To add a call, write the file again in that way, never with a later package.
replay <- function() {
  set.seed(1, "Mersenne-Twister", "Inversion", "Rejection")
  labels <- list(paste0("g", 1:5), paste0(rep(c("t", "c"), each = 12), 1:12))
  shift <- outer(c(2, 0, -1, 0, 1), rep(1:0, each = 12))
  known <- list(
    smooth = matrix(stats::rnorm(120, 8 + shift), 5, dimnames = labels),
    counts = matrix(stats::rpois(120, 2 + shift), 5, dimnames = labels),
    sheet = data.frame(sample = labels[[2]], arm = rep(c("t", "c"), each = 12), id = 1:12, dose = gl(3, 8)),
    alleles = matrix(stats::rbinom(48, 2, 0.5), 2, dimnames = list(c("rs1", "rs2"), labels[[2]])),
    snps = data.frame(snp = c("rs1", "rs2"), chromosome = 5, position = c(1000, 1020)),
    genes = data.frame(gene = labels[[1]], chromosome = 5, start = 900, end = 1100),
    file = tempfile(fileext = ".csv")
  )
  known <- c(known, list(x = known$smooth[, 1:12], y = known$smooth[, 13:24]))
  utils::write.csv(known$counts, known$file)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  calls <- expression(
    WilxTest(smooth, 1:12, 13:24),
    WilxTest(round(smooth / 4, 1), 1:12, 13:24),
    WilxTest(as.data.frame(counts), 1:12, 13:24, paired = FALSE, alternative = "g"),
    WilxTest(t(smooth), 0:11, 12:23, legacy = TRUE),
    wilx_table(counts, "t", "c",
      by = "arm", pair.by = "id", samples = sheet,
      summary = TRUE, conf.level = 0.9
    ),
    wilx_table(wilx_read(file), 1:12, 13:24, paired = FALSE, strata = rep(1:2, 12)),
    wilx_signed_rank(x, y),
    wilx_rank_sum(x, y, adjust = "holm"),
    row_wilcox(round(x, 1), round(y, 1), paired = TRUE, r.version = "4.5"),
    col_wilcox(t(x), t(y), conf.int = TRUE, r.version = "4.5"),
    wilx.test(x[1, ], y[1, ])[c("statistic", "p.value", "data.name")],
    wilx.test(smooth[1, ] ~ arm, sheet)[c("statistic", "p.value", "data.name")],
    wilx_max_t(counts, 1:12, 13:24, n.resamples = 199, seed = 1),
    wilx_group_test(counts, sheet$dose, n.resamples = 199, seed = 1),
    wilx_group_test(counts[1, ], sheet$dose, method = "asymptotic", htest = TRUE),
    wilx_prob_index(counts, sheet$dose),
    wilx_markers(counts, sheet$dose),
    wilx_perm_cor(x, 1:12, n.resamples = 199, seed = 1),
    wilx_boot_welch(x, y, n.resamples = 199, seed = 1),
    wilx_boot_james(t(x[1:2, ]), t(y[1:2, ]), n.resamples = 199, seed = 1),
    wilx_eqtl(smooth, alleles, genes, snps = snps),
    wilx_adjust(c(a = 0.01, b = 0.2, c = NA, d = 0.03), "BY"),
    wilx_significant(c(a = 0.01, b = 0.2, c = NA, d = 0.03)),
    unclass(wilx_read(file)),
    unclass(wilx_from_long(cbind(datasets::sleep, what = "sleep"), "what", c("ID", "group"), "extra")),
    wilx_signrank(9)$cdf(c(3, 20)),
    wilx_ranksum(5, 7)$cdf(9),
    wilx_v_table(4),
    wilx_p_table(3, 2),
    wilx_critical_values(10),
    wilx_required_n(10, 0.2),
    wilx_error_by_n(c(20, 30)),
    wilx_error_by_tail(6),
    class(wilx_compress(12)),
    class(wilx_status()),
    class(wilx_plot_histogram(wilx_rank_sum(x, y))),
    class(wilx_plot_qq(wilx_rank_sum(x, y))),
    class(wilx_plot_volcano(wilx_rank_sum(x, y))),
    class(wilx_plot_rejection(wilx_rank_sum(x, y))),
    class(wilx_plot_paired(smooth, 1:12, 13:24, "g1")),
    class(wilx_plot_error_by_n(c(20, 30))),
    class(wilx_plot_error_by_tail(6)),
    class(wilx_plot_prob_index(wilx_prob_index(smooth, sheet$dose))),
    class(wilx_plot_eqtl(wilx_eqtl(smooth, alleles, genes, snps = snps), "g1")),
    class(wilx_plot_report(smooth, 1:12, 13:24, tempfile(fileext = ".html")))
  )
  answers <- lapply(calls, function(call) suppressMessages(suppressWarnings(eval(call, known))))
  stats::setNames(answers, vapply(calls, deparse1, ""))
}

if (sys.nframe() == 0L) {
  library(wilx)
  saveRDS(list(answers = replay(), exports = getNamespaceExports("wilx")), commandArgs(TRUE), version = 2)
}
