"""Exact p-values of the Jonckheere-Terpstra statistic without ties."""

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg, literal
from pywilx.execute.threads import checkpoint
from pywilx.permutation.pvalues import sided
from pywilx.stats.distributions import ranksum

MAX_PAIRS = 100_000
"""The most pairs of values from different groups: three groups of 182, at a second or two."""


def check_exact_size(sizes: Ints) -> None:
    """Refuse a design whose distribution would take long."""
    if (pairs := _pairs(sizes)) > MAX_PAIRS:
        raise ValueError(
            f"The exact {literal('jt')} test takes at most {MAX_PAIRS:,} pairs of values from different "
            f"groups, and these groups have {pairs:,}. At that size "
            f"{arg('method')} {literal('asymptotic')} is accurate."
        )


def exact_jt_p(statistic: Floats, sizes: Ints, alternative: str) -> Floats:
    """P-values of untied rows with these group sizes."""
    p = np.empty(len(statistic))
    designs, design_of = np.unique(np.sort(sizes, axis=1), axis=0, return_inverse=True)
    for number, design in enumerate(designs):
        which = design_of.ravel() == number
        cdf, count = _cdf(design[design > 0]), np.rint(statistic[which]).astype(np.int64)
        p[which] = sided(cdf[len(cdf) - 1 - count], cdf[count], alternative)
        checkpoint()
    return p


def _cdf(sizes: Ints) -> Floats:
    """The statistic is a sum of independent rank-sum statistics: each group against those before it
    (Terpstra 1952, Indagationes Mathematicae 14)."""
    pmf = np.ones(1)
    for before, size in zip(sizes.cumsum()[:-1].tolist(), sizes[1:].tolist(), strict=True):
        pmf = np.convolve(pmf, ranksum(before, size).pmf(np.arange(before * size + 1)))
    return np.minimum(pmf.cumsum(), 1)


def _pairs(sizes: Ints) -> int:
    return int(sizes.sum() ** 2 - (sizes**2).sum()) // 2
