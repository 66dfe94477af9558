"""Large-sample p-values of the tests of several groups, and the rows in which they are too small."""

import numpy as np
from scipy import special

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.permutation.pvalues import sided
from pywilx.stats import skewness
from pywilx.stats.groups import friedman, triple
from pywilx.stats.groups.statistics import UNDIRECTED, Observed, trend_scores


def asymptotic_p(test: str, found: Observed, alternative: str) -> Floats:
    """The p-values of the live rows. Only `mw` and `triple` have a continuity correction."""
    live, rows = found.live, found.statistics.rows
    z, scale = found.statistics.standard(found.raw)[live], found.statistics.scale[live]
    sizes = rows.sizes[live]
    if test in UNDIRECTED:
        return special.chdtrc((sizes > 0).sum(axis=1) - 1, z[:, 0])
    if test == "uit":
        # The chi-bar-squared law of a projection on a quadrant (Perlman 1969, Ann. Math. Statist. 40).
        q, rho = z[:, 0], _union_correlation(sizes)
        tail = special.chdtrc(1, q) / 2 + (0.5 - np.arccos(rho) / (2 * np.pi)) * np.exp(-q / 2)
        return np.where(q > 0, tail, 1.0)
    if test == "triple":
        return triple.triple_p(
            found.raw[live], sizes, scale**-2.0, triple.tie_summary(rows)[live], alternative
        )
    tails = special.ndtr(np.abs(scale) * (test == "mw") - z)
    return sided(tails[:, 0], tails[:, 1], alternative)


def _union_correlation(sizes: Ints) -> Floats:
    n1, n2, n3 = sizes.T.astype(np.float64)
    return np.sqrt(n1 * n2 / ((n1 + n3 + 1) * (n2 + n3 + 1)))


def liberal_rows(test: str, found: Observed, p: Floats, alternative: str) -> Flags:
    """The rows whose asymptotic `p` is too small. The triple test allows for skewness itself.

    Each statistic is, or is close to, a sum of ranks times scores of the groups.
    """
    liberal = np.zeros(len(p), np.bool_)
    small = np.flatnonzero((p <= skewness.LEVEL) & (test != "triple"))
    rows = found.statistics.rows.take(small)
    if test == "friedman":
        skew, kurtosis = friedman.rank_sum_shape(rows)
    else:
        of_ranks = skewness.shape(np.where(rows.scores > 0, rows.scores, np.nan))
        of_groups = skewness.weighted_shape(_group_scores(test, rows.sizes), rows.sizes / rows.n[:, None])
        skew, kurtosis = skewness.permuted_shape(of_ranks, of_groups, rows.n)
    squared = test in (*UNDIRECTED, "uit")
    skew *= np.sign(found.raw[small, 0] - found.statistics.centre[small, 0])
    tails = 2 if squared or alternative == "two-sided" else 1
    liberal[small] = skewness.too_small(p[small], skew, kurtosis, tails, squared)
    return liberal


def _group_scores(test: str, sizes: Ints) -> Floats:
    """For a chi-squared statistic, the most skewed contrast: the smallest group against the rest."""
    if test in ("kw", "uit"):
        smallest = np.where(sizes > 0, sizes, np.inf).argmin(axis=1)
        return 1.0 * (np.arange(sizes.shape[1]) == smallest[:, None])
    return trend_scores(sizes, pooled=test != "jt*")
