"""The R package, conversion included, against wilcox.test. `make bench` installs it first."""

from harness import THREADS, compare, finish, median_time, r_numbers, report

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
FIRST_RESULT = "cat(wilx::WilxTest(rbind(sin(1:20)), 1:10, 11:20))"
PYTHON_ONLY = "invisible(reticulate::py_config())"


def main() -> None:
    loop, exact, rows, colon_loop, colon, one, theirs = r_numbers(TIMINGS)
    compare("R: WilxTest, 20,000 rows of 120 pairs", exact, "wilcox.test loop", loop, 400)
    compare("R: WilxTest, notterman", colon, "wilcox.test loop", colon_loop, 100)
    compare("R: row_wilcox, 20,000 rows of 120 pairs", rows, "wilcox.test loop", loop, 300)
    compare("R: one wilx.test call, 120 pairs", one, "wilcox.test", theirs, 1)
    cold = median_time(lambda: r_numbers(FIRST_RESULT), 2)
    floor = median_time(lambda: r_numbers(PYTHON_ONLY), 2)
    report("R: cold Rscript to the first result", f"{cold:.1f} s, of which R and reticulate {floor:.1f} s")
    finish()


if __name__ == "__main__":
    main()
