"""The R package against the exact tests of R 4.6's wilcox.test. Run it with `make bench-r-latest`."""

from harness import THREADS, compare, finish, r_numbers, report

TIMINGS = f"""
stopifnot(getRversion() >= "4.6")
library(wilx)
seconds <- function(work, repeats) {{
  median(replicate(repeats, {{
    start <- Sys.time()
    work()
    as.double(Sys.time() - start, units = "secs")
  }}))
}}
loop <- function(x, y, rows, ..., test = wilcox.test) {{
  vapply(seq_len(rows), function(i) test(x[i, ], y[i, ], ...)$p.value, 0)
}}
# Our time for all the rows, and the loop's, scaled from the first `rows`.
both <- function(x, y, rows, ...) {{
  ours <- function() row_wilcox(x, y, ..., threads = {THREADS})
  stopifnot(all.equal(ours()$p.value[seq_len(rows)], loop(x, y, rows, ...)))
  c(seconds(ours, 5), seconds(function() loop(x, y, rows, ...), 3) * nrow(x) / rows)
}}
rounded <- function(rows, columns) matrix(round(rnorm(rows * columns, 8), 1), rows)
set.seed(1)
data(notterman, package = "mutoss")
tumour <- as.matrix(notterman[1:18])
normal <- as.matrix(notterman[19:36])
x <- rounded(2000, 30)
y <- rounded(2000, 30)
cat(
  both(tumour, normal, nrow(tumour), paired = TRUE),
  both(x, y, 2000, paired = TRUE),
  both(x, y, 200),
  both(rounded(2000, 120), rounded(2000, 120), 200, paired = TRUE, exact = TRUE),
  both(x, y, 20, paired = TRUE, conf.int = TRUE),
  seconds(function() loop(x, y, 20, paired = TRUE, conf.int = TRUE, test = wilx.test), 3) / 20,
  sum(p.adjust(loop(tumour, normal, nrow(tumour), paired = TRUE), "BH") <= 0.05)
)
"""
WORK = {
    "notterman": 50,
    "2,000 rows of 30 tied pairs": 50,
    "2,000 rows of 30 + 30 with ties": 50,
    "2,000 rows of 120 tied pairs, exact = TRUE": 20,
    "2,000 rows of 30 tied pairs, with intervals": 50,
}


def main() -> None:
    *times, one_interval, genes = r_numbers(TIMINGS)
    for (work, target), ours, theirs in zip(WORK.items(), times[::2], times[1::2], strict=True):
        compare(f"R 4.6: row_wilcox, {work}", ours, "wilcox.test loop", theirs, target)
    compare("R 4.6: one wilx.test interval, 30 tied pairs", one_interval, "wilcox.test", times[-1] / 2000, 1)
    report("R 4.6: genes that the loop finds in notterman", f"{genes:,.0f}")
    finish()


if __name__ == "__main__":
    main()
