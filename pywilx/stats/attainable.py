"""The smallest p-value that a design can give, and the notice that a correction puts it out of reach."""

import math
from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, counted, literal, warn
from pywilx.stats.multitest.corrections import harmonic

LEVEL = 0.05
"""The level that is assumed where the user names none."""


class Floor(NamedTuple):
    """No p-value of the `design` (``"18 pairs"``) lies below `p`. It takes `remedy` to lower it.

    `advice` is a sentence on how to do that with the same data.
    """

    p: float
    design: str
    remedy: str
    advice: str = ""


def rank_floor(size: int, m: int, alternative: str) -> Floor:
    """The floor of an exact rank test of `size` values: `m` against the rest or, if `m` is 0, pairs."""
    sides = 2 if alternative == "two-sided" else 1
    if m == 0:
        return Floor(min(math.ldexp(sides, -size), 1.0), counted(size, "pair"), "more pairs")
    log_ways = math.lgamma(size + 1) - math.lgamma(m + 1) - math.lgamma(size - m + 1)
    p = sides / math.comb(size, m) if log_ways < 700 else 0.0
    return Floor(min(p, 1.0), f"{m:,} against {counted(size - m, 'sample')}", "more samples")


def normal_floor(exact: Floor, p: float) -> Floor:
    """The floor of the same design where the normal approximation gives `p` at the end of the range."""
    if p <= exact.p:
        return exact
    return Floor(
        p, f"{exact.design}, no ties and the normal approximation", f"exact p-values, {exact.remedy}"
    )


def resampling_floor(n_resamples: int, auto: bool, sides: int = 1) -> Floor:
    """The floor of ``(count + 1) / (n_resamples + 1)``, which a two-sided test may double."""
    advice = f"With {arg('n_resamples')} {literal('auto')}, each row gets as many as it needs."
    design = counted(n_resamples, "resample")
    return Floor(sides / (n_resamples + 1), design, "more resamples", "" if auto else advice)


def unattainable(floor: Floor, n_tests: int, method: str, alpha: float = LEVEL) -> str | None:
    """Why a lone feature cannot pass `method` among `n_tests`, or None if it can."""
    needed = alpha / n_tests / (harmonic(n_tests) if method == "BY" else 1)
    if method == "none" or n_tests < 2 or floor.p <= needed:
        return None
    name = method if method.isupper() else "BH" if method == "fdr" else method.capitalize()
    text = (
        f"With {floor.design} the smallest attainable p is {floor.p:.3g}, but {name} at {alpha:g} over "
        f"{counted(n_tests, 'test')} needs {needed:.3g}"
    )
    together = math.ceil(floor.p / needed * (1 - 1e-12))
    if method in ("bonferroni", "holm") or together > n_tests:
        return f"{text}, so no feature can pass, whatever the data. It takes {floor.remedy} or fewer tests."
    return f"{text} of a lone feature, so none can pass unless {together:,} or more have small p together."


def warn_unattainable(
    floor: Floor | None, padj: Floats, method: str, alpha: float = LEVEL, n_tests: int | None = None
) -> None:
    """Warn if nothing passed the correction `method`, and the design is to blame."""
    if floor is None or floor.p == 0 or (padj <= alpha).any():
        return
    count = int(np.count_nonzero(~np.isnan(padj)))
    if count and (text := unattainable(floor, n_tests or count, method, alpha)):
        warn(f"{text} {floor.advice}".rstrip())
