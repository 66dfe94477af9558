"""maxT against multtest, tests of several groups against coin and scipy, "auto", and decimal ties."""

import itertools
import warnings
from functools import partial

import numpy as np
from harness import THREADS, compare, finish, median_time, r_numbers, report
from scipy import stats

import pywilx as wx


def max_t():
    seconds, *values = r_numbers("""
        data(golub, package = "multtest")
        time <- system.time(capture.output(multtest::mt.maxT(golub, golub.cl, test = "wilcoxon", B = 10000)))
        cat(time[["elapsed"]], golub.cl, t(golub))
    """)
    is_aml, golub = np.array(values[:38]) == 1, np.reshape(values[38:], (-1, 38))
    ours = median_time(
        partial(wx.max_t, golub, is_aml, ~is_aml, paired=False, n_resamples=10_000, threads=THREADS)
    )
    compare("maxT on golub, 3,051 x 38, 10,000 permutations", ours, "`mt.maxT`", seconds, 15)


def group_tests():
    (coin,) = r_numbers("""
        data <- matrix(rnorm(500 * 150), 500)
        groups <- gl(3, 50)
        resamples <- coin::approximate(2000)
        one <- function(x) coin::pvalue(coin::kruskal_test(x ~ groups, distribution = resamples))
        invisible(one(data[1, ]))
        cat(system.time(apply(data, 1, one))[["elapsed"]])
    """)
    data, groups = np.random.default_rng(0).normal(size=(500, 150)), np.repeat([1, 2, 3], 50)
    run = partial(wx.group_test, data, groups, n_resamples=2000, threads=THREADS)
    kw = median_time(run, 15)
    compare("`kw`, 500 rows, 3 groups of 50, 2,000 permutations", kw, "a loop over coin", coin, 30)


def exact_pairs():
    data, groups = np.random.default_rng(0).normal(size=(20_000, 60)), np.repeat([0, 1, 2], 20)
    ours = median_time(partial(wx.group_test, data, groups, test="mw", method="exact", threads=THREADS))
    pairs = list(itertools.combinations(np.split(data, 3, axis=1), 2))
    theirs = median_time(
        lambda: [stats.mannwhitneyu(*pair, axis=1, method="asymptotic") for pair in pairs], 3
    )
    compare("Exact `mw`, 20,000 rows, 3 groups of 20", ours, "scipy's approximation", theirs, 3)


def auto_resamples():
    groups = np.repeat([0, 1, 2], 20)
    data = np.random.default_rng(0).normal(size=(20_000, 60))
    data[::2000] += 3 * groups
    run = partial(wx.group_test, data, groups, seed=1, threads=THREADS)
    auto = partial(run, n_resamples="auto")
    ratio = median_time(auto, 3) / median_time(run, 3)
    found = np.count_nonzero(auto().padj[::2000] <= 0.05)
    figure = f"finds {found} in {ratio:.1f} times as long as 9,999 resamples"
    report(
        '`kw` with `"auto"`, 10 strong genes among 20,000',
        figure,
        "10, at most 3",
        found == 10 and ratio <= 3,
    )


def decimals():
    whole = np.rint(np.random.default_rng(0).normal(80, 10, (20_000, 60)))
    run = partial(wx.wilx_test, test=range(30), control=range(30, 60), threads=THREADS)
    ratio = median_time(partial(run, whole / 10), 9) / median_time(partial(run, whole), 9)
    figure = f"{ratio:.2f} times as long as the same whole numbers"
    report("20,000 rows of 30 pairs with one decimal", figure, "at most 1.5", ratio <= 1.5)


if __name__ == "__main__":
    warnings.simplefilter("ignore", wx.PywilxWarning)
    max_t()
    group_tests()
    exact_pairs()
    auto_resamples()
    decimals()
    finish()
