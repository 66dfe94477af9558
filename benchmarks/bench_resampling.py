"""The resampling tests against scipy's vectorised permutation tests, at the same number of resamples."""

from functools import partial

import numpy as np
from harness import THREADS, compare, finish, median_time, report
from scipy import stats

import pywilx as wx

rng = np.random.default_rng(0)


def correlation():
    x, y = rng.normal(size=(2, 1000, 100))
    peer = partial(stats.pearsonr, axis=-1, method=stats.PermutationMethod(9999))
    ours = partial(wx.perm_cor, n_resamples=9999, seed=1, threads=THREADS)
    time = median_time(partial(ours, x[0], y[0]), 300)
    ratio = median_time(partial(peer, x[0], y[0])) / time
    report("perm_cor, two vectors of 100, B = 9,999", f"{time * 1e3:.3g} ms: **{ratio:.0f}x** scipy's speed")
    theirs = median_time(partial(peer, x[:10], y[:10]), 3) * 100
    for method in ("pearson", "spearman"):
        time = median_time(partial(ours, x, y, method=method))
        compare(f"the same on 1,000 rows, {method}", time, "scipy's Pearson (10 rows, scaled)", theirs, 200)


def welch():
    x, y = rng.normal(size=(2, 54_675, 20))
    peer = partial(stats.ttest_ind, axis=1, equal_var=False, method=stats.PermutationMethod(999))
    theirs = median_time(partial(peer, x[:1000], y[:1000]), 2) * len(x) / 1000
    time = median_time(partial(wx.boot_welch, x, y, n_resamples=999, seed=1, threads=THREADS))
    compare("boot_welch, 54,675 rows of 20 + 20, B = 999", time, "scipy (1,000 rows, scaled)", theirs, 50)


if __name__ == "__main__":
    correlation()
    welch()
    finish()
