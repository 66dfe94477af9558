# Store one of each thing that a release of wilx lets users keep.
# Run it on the code of the release: scripts/r-dev run tests/stored/make_release.R FOLDER
# r-package/tests/testthat/saved/0.1.0 is what it wrote at commit 7de932b.
library(wilx)
folder <- commandArgs(TRUE)
stopifnot(dir.create(folder))

set.seed(1)
arm <- rep(c("treated", "control"), each = 8)
genes <- matrix(sample(96), 6, dimnames = list(paste0("gene", 1:6), paste0("s", 1:16)))
genes[1, 1:8] <- genes[1, 1:8] + 100
file <- tempfile(fileext = ".csv")
write.csv(genes, file)
long <- data.frame(
  gene = rownames(genes), sample = rep(colnames(genes), each = 6), arm = rep(arm, each = 6), value = c(genes)
)
saveRDS(list(
  genes = genes,
  read = wilx_read(file),
  long = wilx_from_long(long, "gene", "sample", "value"),
  pvalues = WilxTest(genes, 1:8, 9:16),
  table = wilx_table(genes, 1:8, 9:16, paired = FALSE, summary = TRUE, conf.level = 0.9),
  markers = wilx_markers(genes, arm),
  groups = wilx_group_test(genes, arm, n.resamples = 99),
  indices = wilx_prob_index(genes, rep(c("a", "b", "c"), c(5, 5, 6))),
  htest = wilx.test(genes[1, 1:8], genes[1, 9:16], conf.int = TRUE),
  signrank = wilx_signrank(10),
  ranksum = wilx_ranksum(6, 11)
), file.path(folder, "objects.rds"))

Sys.setenv(R_USER_CONFIG_DIR = tempfile())
wilx:::note_packages(c("openpyxl", "h5py>=3.10"))
stopifnot(file.copy(wilx:::packages_note(), folder))
