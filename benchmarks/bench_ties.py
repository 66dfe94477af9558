"""The default, exact tests on rounded, counted and mostly-zero data, against scipy's approximation."""

import statistics
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from harness import THREADS, compare, finish, median_time, r_numbers, report
from scipy import sparse, stats
from study_kinds import FEW_VALUED, KINDS, SIZES, study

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


def times(design, x, y):
    """Ours and scipy's, and the share of rows that are exact."""
    test, peer = TESTS[design]
    ours = partial(test, x, y, threads=THREADS)
    theirs = median_time(partial(peer, x, y, axis=1, method="asymptotic"), 3)
    return median_time(ours, 7), theirs, np.mean(ours().method == "exact")


def grid(design, target):
    ratios = []
    for kind in KINDS:
        rng, floor = np.random.default_rng(0), 0.5 if kind in FEW_VALUED else 1
        cells = [times(design, *study(kind, rng, 10_000 if n < 500 else 4000, n, n)) for n in SIZES]
        ratios += (row := [theirs / ours for ours, theirs, _ in cells])
        figure = f"{', '.join(f'{ratio:.1f}' for ratio in row)}; {min(cell[2] for cell in cells):.1%} exact"
        report(f"{design}, {kind}, at {SIZES} a side", figure, f"{floor}x", min(row) >= floor)
    mean = statistics.geometric_mean(ratios)
    report(f"{design}, geometric mean", f"**{mean:.1f}x**", f"{target}x", mean >= target)


def real_data():
    for name, code in REAL.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "values"
            saving = f'writeBin(as.double(t(x)), "{path.as_posix()}"); cat(as.integer(first))'
            first = np.array(r_numbers(f"suppressMessages({{{code}}})\n{saving}")) > 0
            values = np.fromfile(path).reshape(-1, len(first))
        x, y = (np.ascontiguousarray(values[:, side]) for side in (first, ~first))
        ours, theirs, exact = times("unpaired", x, y)
        compare(f"{name}: {len(x):,} rows of {x.shape[1]} + {y.shape[1]}", ours, "scipy", theirs, 2)
        report("rows exact", f"{exact:.2%}", "99%", exact >= 0.99)


def growth():
    rng = np.random.default_rng(1)
    short, long = (
        median_time(partial(wx.signed_rank, *np.round(10 * rng.normal(size=(2, 4000, n))), threads=THREADS))
        for n in (100, 1000)
    )
    report(
        "1,000 tied pairs against 100", f"{long / short:.1f} times the time", "under 20", long < 20 * short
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
    grid("paired", 6)
    grid("unpaired", 3)
    growth()
    finish()
