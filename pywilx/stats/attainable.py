"""The smallest p-value that a design can give, and the notice that a correction puts it out of reach."""

import math
from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, counted, in_language, literal, warn
from pywilx.kernels.ends import log_end_chances
from pywilx.nulls.ranks import Ranks
from pywilx.stats.corrections import harmonic

LEVEL = 0.05
"""The level that is assumed where the user names none."""
_MANY = 0.2
"""With fewer rows out of reach than this share, the discrete correction gains little on BH."""


class SmallestP(NamedTuple):
    """No p-value of the `design` (``"18 pairs"``) lies below `p`. It takes `remedy` to lower it.

    `advice` is a sentence on how to do that with the same data.
    """

    p: float
    design: str
    remedy: str
    advice: str = ""


Floor = SmallestP
"""Its name in results that version 0.1.0 pickled."""


def smallest_rank_p(size: int, m: int, alternative: str) -> SmallestP:
    """The smallest p of an exact rank test of `size` values: `m` against the rest or, if `m` is 0, pairs."""
    sides = 2 if alternative == "two-sided" else 1
    if m == 0:
        return SmallestP(min(math.ldexp(sides, -size), 1.0), counted(size, "pair"), "more pairs")
    log_ways = math.lgamma(size + 1) - math.lgamma(m + 1) - math.lgamma(size - m + 1)
    p = sides / math.comb(size, m) if log_ways < 700 else 0.0
    return SmallestP(min(p, 1.0), f"{m:,} against {counted(size - m, 'sample')}", "more samples")


def log_ends(ranks: Ranks) -> Floats:
    """In two lines, the log of each row's chance of its lowest and its highest rank sum. Strata add up."""
    ends = np.empty((2, len(ranks.size)))
    log_end_chances(ranks.size, ranks.n_first, ranks.ties, ranks.tie_sizes, ends)
    return ends


def log_smallest_p(ends: Floats, alternative: str) -> Floats:
    """The log of the smallest p that each row's ties allow, from its `log_ends`."""
    if alternative == "two-sided":
        return np.minimum(np.minimum(ends[0], ends[1]) + math.log(2), 0.0)
    return ends[int(alternative == "greater")]


def log_smallest_of(ranks: Ranks, alternative: str) -> Floats:
    """`log_smallest_p` of rows without strata. For signed ranks, both ends have one chance."""
    if not ranks.paired:
        return log_smallest_p(log_ends(ranks), alternative)
    halvings = np.maximum(ranks.size - 1, 0) if alternative == "two-sided" else ranks.size
    log_p: Floats = np.multiply(halvings, -math.log(2))
    return log_p


def smallest_normal_p(exact: SmallestP, p: float) -> SmallestP:
    """The smallest p of the same design where the normal approximation gives `p` at the end of the range."""
    if p <= exact.p:
        return exact
    return SmallestP(
        p, f"{exact.design}, no ties and the normal approximation", f"exact p-values, {exact.remedy}"
    )


def smallest_resampled_p(n_resamples: int, auto: bool, sides: int = 1) -> SmallestP:
    """The smallest p of ``(count + 1) / (n_resamples + 1)``, which a two-sided test may double."""
    advice = f"With {arg('n_resamples')} {literal('auto')}, each row gets as many as it needs."
    design = counted(n_resamples, "resample")
    return SmallestP(sides / (n_resamples + 1), design, "more resamples", "" if auto else advice)


def unattainable(smallest: SmallestP, n_tests: int, method: str, alpha: float = LEVEL) -> str | None:
    """Why a lone feature cannot pass `method` among `n_tests`, or None if it can."""
    needed = alpha / n_tests / (harmonic(n_tests) if method == "BY" else 1)
    if method == "none" or n_tests < 2 or smallest.p <= needed:
        return None
    name = method if method.isupper() else "BH" if method in ("fdr", "discrete") else method.capitalize()
    start = f"With {smallest.design} the smallest attainable p is {smallest.p:.3g}"
    together = math.ceil(smallest.p / needed * (1 - 1e-12))
    if method in ("bonferroni", "holm") or together > n_tests:
        return (
            f"{start}, but {name} at {alpha:g} over {counted(n_tests, 'test')} needs {needed:.3g}, so no "
            f"feature can pass, whatever the data. It takes {smallest.remedy} or fewer tests."
        )
    return (
        f"{start}. None of the {n_tests:,} features can pass {name} at {alpha:g} unless {together:,} or more "
        "reach it."
    )


def advice_on_unreachable(log_smallest: Floats | None, p: Floats, method: str | None) -> str | None:
    """A sentence that names ``"discrete"``, if the correction is BH and many rows cannot reach `LEVEL`."""
    if log_smallest is None or method not in ("BH", "fdr"):
        return None
    tested = ~np.isnan(p)
    count, hopeless = np.count_nonzero(tested), np.count_nonzero(tested & (log_smallest > math.log(LEVEL)))
    if not _MANY * count <= hopeless < count:
        return None
    option = in_language(python="adjust='discrete'", r='adjust = "discrete"', shell="--adjust discrete")
    return (
        f"{hopeless:,} of {counted(int(count), 'test')} have too many ties to reach p = {LEVEL}, yet BH "
        f"counts them. {option} does not, and so can find more at the same false discovery rate."
    )


def warn_unattainable(
    smallest: SmallestP | None, padj: Floats, method: str, alpha: float = LEVEL, n_tests: int | None = None
) -> None:
    """Warn if nothing passed the correction `method`, and the design is to blame."""
    if smallest is None or smallest.p == 0 or (padj <= alpha).any():
        return
    count = int(np.count_nonzero(~np.isnan(padj)))
    if count and (text := unattainable(smallest, n_tests or count, method, alpha)):
        warn(f"{text} {smallest.advice}".rstrip())
