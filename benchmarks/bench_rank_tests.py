"""The rank tests from Python, against scipy and R. Slow peers are timed on a subset and scaled up."""

import tracemalloc
from functools import partial

import numpy as np
from harness import THREADS, compare, finish, median_time, r_numbers, report
from scipy import stats

import pywilx as wx

ROWS = 20_000
rng = np.random.default_rng(0)


def ours(data, repeats=5, **options):
    n = data.shape[1] // 2
    sides = np.arange(n), np.arange(n, 2 * n)
    return median_time(partial(wx.wilx_test, data, *sides, threads=THREADS, **options), repeats)


def scipy(test, data):
    return median_time(partial(test, *np.hsplit(data, 2), axis=1, method="asymptotic"), 3)


def r_loop(call, draw, rows):
    """Seconds for `ROWS` calls, from `rows` of them on samples made by `draw`."""
    code = f"""set.seed(1); samples <- replicate({rows} + 1, list({draw}, {draw}), simplify = FALSE)
        run <- function(s) {{ x <- s[[1]]; y <- s[[2]]; {call} }}
        invisible(run(samples[[1]])); cat(system.time(lapply(samples[-1], run))[[3]])"""
    return r_numbers(code)[0] * ROWS / rows


def main_job():
    data = rng.normal(size=(ROWS, 240))
    peer, base = scipy(stats.wilcoxon, data), ours(data, 100)
    compare("120 untied pairs, exact, row-major", base, "scipy", peer, 30)
    compare("the same, column-major", ours(np.asfortranarray(data), 100), "scipy", peer, 30)
    read = median_time(data.max, 100)
    report("the same, row-major, in reads of the matrix by one thread", f"{base / read:.1f}")
    compare(
        "120 + 120 untied, exact", ours(data, 30, paired=False), "scipy", scipy(stats.mannwhitneyu, data), 20
    )
    peer = r_loop("wilcox.test(x, y, paired = TRUE, conf.int = TRUE)", "rnorm(120)", 100)
    compare(
        "120 pairs with intervals",
        ours(data, 3, conf_level=0.95),
        "wilcox.test (100 rows, scaled)",
        peer,
        200,
    )
    large = rng.normal(size=(10 * ROWS, 240))
    growth = ours(large, 20) / base
    report("ten times the rows", f"{growth:.1f} times the time", "at most 12", growth <= 12)
    for name, data in {"float64": large, "tied float32": np.round(10 * large).astype(np.float32)}.items():
        tracemalloc.start()
        result = wx.wilx_test(data, range(120), range(120, 240), threads=THREADS)
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        extra = (peak - held) / 1e6
        work = f"memory beyond input and result, {len(result.pvalue):,} rows of {name}"
        report(work, f"{extra:.0f} MB", "under 64 MB", extra < 64)


def other_lengths():
    for n, method, rows in [
        (6, "auto", ROWS),
        (20, "auto", ROWS),
        (500, "auto", 4000),
        (5000, "normal", 400),
    ]:
        data = rng.normal(size=(rows, 2 * n))
        time = ours(data, 30 if n < 100 else 5, method=method)
        compare(
            f"{rows:,} rows of {n:,} untied pairs, {method}", time, "scipy", scipy(stats.wilcoxon, data), 3
        )


def ties():
    data = np.round(10 * rng.normal(size=(ROWS, 240)))
    exact = "exactRankTests::wilcox.exact(x, y, exact = TRUE, paired = {})"
    peer = r_loop(exact.format("TRUE"), "round(10 * rnorm(120))", 200)
    compare(
        "120 tied pairs, exact", ours(data, 3, method="exact"), "wilcox.exact (200 rows, scaled)", peer, 500
    )
    peer, time = (
        r_loop(exact.format("FALSE"), "round(10 * rnorm(50))", 4),
        ours(data[:, :100], 1, method="exact", paired=False),
    )
    compare("50 + 50 tied, exact", time, "wilcox.exact (4 rows, scaled)", peer, 500)


if __name__ == "__main__":
    main_job()
    other_lengths()
    ties()
    finish()
