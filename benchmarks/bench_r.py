"""The R package, conversion included, against wilcox.test. `make bench` installs it first."""

import itertools

from harness import THREADS, compare, finish, r_numbers

TIMINGS = f"""
library(wilx)
seconds <- function(work, repeats) {{
  median(replicate(repeats, {{
    start <- Sys.time()
    work()
    as.double(Sys.time() - start, units = "secs")
  }}))
}}
loop <- function(x, y) {{
  suppressWarnings(for (i in seq_len(nrow(x))) wilcox.test(x[i, ], y[i, ], paired = TRUE))
}}
set.seed(1)
genes <- matrix(rnorm(20000 * 240), 20000, dimnames = list(paste0("gene", 1:20000), NULL))
x <- genes[, 1:120]
y <- genes[, 121:240]
a <- x[1, ]
b <- y[1, ]
data(notterman, package = "mutoss")
colon <- as.matrix(notterman)
one_call <- replicate(10, c(
  seconds(function() for (i in 1:200) wilx.test(a, b, paired = TRUE), 1),
  seconds(function() for (i in 1:200) wilcox.test(a, b, paired = TRUE), 1)
))
cat(
  seconds(function() loop(x, y), 1),
  seconds(function() WilxTest(genes, 1:120, 121:240, threads = {THREADS}), 20),
  seconds(function() row_wilcox(x, y, paired = TRUE, threads = {THREADS}), 20),
  seconds(function() loop(colon[, 1:18], colon[, 19:36]), 1),
  seconds(function() WilxTest(notterman, 1:18, 19:36, threads = {THREADS}), 20),
  apply(one_call, 1, min) / 200
)
"""
IN_DPLYR = """
library(wilx)
set.seed(1)
for (n in c(10, 60)) {
  long <- data.frame(gene = rep(1:1000, each = 2 * n), group = rep(1:2, each = n), value = rnorm(2000 * n))
  long <- dplyr::group_by(long, gene)
  seconds <- function(test) c(
    system.time(dplyr::summarise(long, p = test(value[group == 1], value[group == 2])$p.value))[[3]],
    system.time(dplyr::summarise(long, p = test(value ~ group)$p.value))[[3]]
  )
  cat(apply(replicate(5, c(rbind(seconds(wilx.test), seconds(wilcox.test)))), 1, median), "")
}
"""


def main() -> None:
    loop, exact, rows, colon_loop, colon, one, theirs = r_numbers(TIMINGS)
    compare("R: WilxTest, 20,000 rows of 120 pairs", exact, "wilcox.test loop", loop, 400)
    compare("R: WilxTest, notterman", colon, "wilcox.test loop", colon_loop, 100)
    compare("R: row_wilcox, 20,000 rows of 120 pairs", rows, "wilcox.test loop", loop, 300)
    compare("R: one wilx.test call, 120 pairs", one, "wilcox.test", theirs, 1)
    times = iter(r_numbers(IN_DPLYR))
    for n, form in itertools.product((10, 60), ("vectors", "a formula")):
        work = f"R: wilx.test in dplyr::summarise, 1,000 groups of {n} + {n}, as {form}"
        compare(work, next(times), "wilcox.test", next(times), 1)
    finish()


if __name__ == "__main__":
    main()
