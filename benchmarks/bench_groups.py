"""maxT against multtest, tests of several groups against coin, "auto", and eQTL's power, time and memory."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from harness import THREADS, compare, finish, median_time, r_numbers, report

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
    for test in ("mw", "jt", "jt*", "triple", "uit"):
        ratio = median_time(partial(run, test=test), 15) / kw
        report(f"`{test}`, the same", f"{ratio:.1f} times as long as `kw`", "at most 5", ratio <= 5)


def auto_resamples():
    groups = np.repeat([0, 1, 2], 20)
    data = np.random.default_rng(0).normal(size=(20_000, 60))
    data[::2000] += 3 * groups
    options = {"seed": 1, "threads": THREADS}
    for name, run in {
        "kw": partial(wx.group_test, data, groups, **options),
        "mw": partial(wx.group_test, data, groups, test="mw", levels=[0, 2], **options),
        "perm_cor": partial(wx.perm_cor, data, groups, **options),
        "boot_welch": partial(wx.boot_welch, data[:, :20], data[:, 40:], **options),
    }.items():
        auto = partial(run, n_resamples="auto")
        ratio = median_time(auto, 3) / median_time(run, 3)
        found = np.count_nonzero(wx.adjust(auto().pvalue)[::2000] <= 0.05)
        figure = f"finds {found} in {ratio:.1f} times as long as 9,999 resamples"
        work = f'`{name}` with `"auto"`, 10 strong genes among 20,000'
        report(work, figure, "10, at most 3", found == 10 and ratio <= 3)


def eqtl_power():
    rng, calls = np.random.default_rng(0), np.repeat([0, 1, 2], [98, 84, 18])
    expressed = rng.random((10_000, 200)) < np.array([0.02, 0.15, 0.45])[calls]
    power = (wx.eqtl(expressed * rng.lognormal(size=expressed.shape), calls).pvalue <= 1e-4).mean()
    report("eQTL, power at 1e-4 on zero-heavy expression", f"{power:.0%}", "45%", power >= 0.45)


def eqtl():
    rng = np.random.default_rng(0)
    genotypes = rng.binomial(2, rng.uniform(0.05, 0.5, (100_000, 1)), (100_000, 200)).astype(np.int8)
    expression = rng.normal(size=(1000, 200)) + 0.5 * genotypes[50::100]
    snps = pd.DataFrame({"snp": range(100_000), "chromosome": 1, "position": np.arange(100_000) * 10_000})
    middles = snps.position[50::100].to_numpy() - 5000
    annotation = pd.DataFrame({"gene": range(1000), "chromosome": 1, "start": middles, "end": middles})
    run = partial(wx.eqtl, expression, genotypes, annotation, snps=snps, threads=THREADS)
    for test in ("directional", "linear"):
        seconds = median_time(partial(run, test=test), 3)
        report(
            f"eQTL, {test}: 1,000 genes, 100 SNPs each, 200 samples",
            f"{seconds:.2f} s for {len(run()):,} pairs",
        )

    def peak(window_mb):
        tracemalloc.start()
        tested = run(window_mb=window_mb, max_p=1e-5).attrs["n_tested"]
        used = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        return tested, used

    (few, small), (many, large) = peak(0.5), peak(5)
    figure = f"{small:.0f} MB for {few:,} pairs, {large:.0f} MB for {many:,}"
    report("eQTL, peak memory with `max_p`", figure, "no growth", large < 1.2 * small)


if __name__ == "__main__":
    warnings.simplefilter("ignore", wx.PywilxWarning)
    max_t()
    group_tests()
    auto_resamples()
    eqtl_power()
    eqtl()
    finish()
