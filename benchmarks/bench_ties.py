"""The default, exact tests on rounded, counted and mostly-zero data, against scipy's approximation."""

import statistics
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from harness import THREADS, compare, finish, in_turns, median_time, r_numbers, report
from scipy import sparse, stats
from study_kinds import COHORTS, KINDS, SIZES, draw, study

import pywilx as wx

TESTS = {"paired": (wx.signed_rank, stats.wilcoxon), "unpaired": (wx.rank_sum, stats.mannwhitneyu)}
REAL = {
    "HSMM, GM against DM": """library(HSMMSingleCell); data(HSMM_expr_matrix, HSMM_sample_sheet)
        x <- HSMM_expr_matrix; first <- HSMM_sample_sheet$Media == "GM" """,
    "mouseData, by diet": """library(metagenomeSeq); data(mouseData)
        x <- MRcounts(mouseData); first <- pData(mouseData)$diet == "Western" """,
    "ALL to two decimals, T against B": """library(ALL); data(ALL)
        x <- round(exprs(ALL), 2); first <- startsWith(as.character(ALL$BT), "T")""",
    "notterman, unpaired": """data(notterman, package = "mutoss")
        x <- as.matrix(notterman); first <- 1:36 <= 18""",
}
REAL_FLOORS = (5.9, 2.6, 2, 2)
"""In that order. The first two are nine tenths of version 0.1's."""


def times(design, x, y, rounds=0):
    """Ours and scipy's, and the share of rows that are exact. With `rounds`, the two take turns."""
    test, peer = TESTS[design]
    ours, theirs = partial(test, x, y, threads=THREADS), partial(peer, x, y, axis=1, method="asymptotic")
    both = in_turns(ours, theirs, rounds=rounds) if rounds else (median_time(ours, 5), median_time(theirs, 1))
    return *both, np.mean(ours().method == "exact")


def grid(name, design, sizes, values):
    """How many times faster than scipy each cell is. A cell has about so many `values`, or 10,000 rows."""
    ratios = []
    for kind in KINDS:
        rng = np.random.default_rng(0)
        cells = [times(design, *study(kind, rng, min(values // (m + n), 10_000), m, n)) for m, n in sizes]
        ratios += (row := [theirs / ours for ours, theirs, _ in cells])
        figure = f"{', '.join(f'{ratio:.2g}' for ratio in row)}; {min(cell[2] for cell in cells):.0%} exact"
        report(f"{name}, {kind}", figure)
    return ratios


def grids():
    report("samples a side", ", ".join(map(str, SIZES)))
    for design, target in [("paired", 5.5), ("unpaired", 3)]:  # Nine tenths of version 0.1's.
        mean = statistics.geometric_mean(grid(design, design, [(n, n) for n in SIZES], 2_000_000))
        report(f"{design}, geometric mean", f"**{mean:.1f}x**", f"{target}x", mean >= target)
    report("cohorts", ", ".join(f"{m} + {n}" for m, n in COHORTS))
    ratios = grid("cohorts", "unpaired", COHORTS, 1_500_000)
    mean = statistics.geometric_mean(ratios)
    report("cohorts, geometric mean", f"**{mean:.1f}x**", "3x", mean >= 3)
    report("cohorts, the slowest cell", f"**{min(ratios):.2f}x**", "0.25x", min(ratios) >= 0.25)


def real_data_sets():
    """Each one's name, and its test and control values."""
    for name, code in REAL.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "values"
            saving = f'writeBin(as.double(t(x)), "{path.as_posix()}"); cat(as.integer(first))'
            first = np.array(r_numbers(f"suppressMessages({{{code}}})\n{saving}")) > 0
            values = np.fromfile(path).reshape(-1, len(first))
        yield name, [np.ascontiguousarray(values[:, side]) for side in (first, ~first)]


def real_data():
    for (name, (x, y)), floor in zip(real_data_sets(), REAL_FLOORS, strict=True):
        ours, theirs, exact = times("unpaired", x, y, 5 if x.size > 2e6 else 41)
        compare(f"{name}: {len(x):,} rows of {x.shape[1]} + {y.shape[1]}", ours, "scipy", theirs, floor)
        report("rows exact", f"{exact:.2%}", "99%", exact >= 0.99)


def seconds(test, *samples, **options):
    start = time.perf_counter()
    test(*samples, **options)
    return time.perf_counter() - start


def long_rows():
    """Single rows, of a middling abundance. Eight of scipy's tests take about a second."""
    rng, slowest, against_exact = np.random.default_rng(1), 0.0, 0.0
    peer = median_time(partial(stats.mannwhitneyu, *rng.normal(size=(2, 500_000)), method="asymptotic"), 3)
    for kind in KINDS:
        for m, n in [(20, 350_000), (5, 999_995), (1000, 999_000), (500_000, 500_000)]:
            x, y = draw(kind, rng, 1, m, 0.3)[0], draw(kind, rng, 1, n)[0]
            slowest = max(slowest, seconds(wx.rank_sum, x, y), seconds(wx.signed_rank, y - y[::-1]))
        for m, n in [(8, 3000), (30, 5000), (300, 5000)]:
            x, y = study(kind, rng, 10, m, n)
            both = [
                median_time(partial(wx.rank_sum, x, y, method=method, threads=1), 1)
                for method in ("auto", "exact")
            ]
            against_exact = max(against_exact, both[0] / both[1])
    figure = f"{slowest:.2f} s: **{slowest / peer:.1f}** of scipy's tests of a million values"
    report("the slowest row of up to a million values", figure, "at most 8", slowest <= 8 * peer)
    report(
        "`auto` against `exact`, at worst",
        f"{against_exact:.1f} times the time",
        "at most 2",
        against_exact <= 2,
    )


def memory():
    x, y = study("CPM", np.random.default_rng(2), 10_000, 500, 500)
    for name, samples in {"dense": (x, y), "sparse": (sparse.csr_array(x), sparse.csr_array(y))}.items():
        tracemalloc.start()
        result = wx.rank_sum(*samples, threads=THREADS)
        peak = (tracemalloc.get_traced_memory()[1] - 6 * result.pvalue.nbytes) / 1e6
        tracemalloc.stop()
        report(
            f"memory beyond input and result, 500 + 500 CPM, {name}",
            f"{peak:.0f} MB",
            "under 256 MB",
            peak < 256,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    memory()
    real_data()
    grids()
    long_rows()
    finish()
