"""The one distribution of van Elteren's statistic that all untied, complete rows of a design share."""

import functools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.execute.threads import checkpoint
from pywilx.kernels.formulas import two_sided
from pywilx.nulls.many_groups import SMALL_DESIGN
from pywilx.nulls.ranks import Ranks
from pywilx.nulls.untied import tabled

Design: TypeAlias = tuple[tuple[int, int], ...]
"""The sizes of the two samples in each stratum."""

_CHEAP, _COSTLY = 1e7, 2e9
"""Multiplications. The default spends the second on few values, and on a lattice too coarse to be smooth."""
_MOST_CELLS, _COARSE_SCALE, _SMOOTH_STEPS = 2e6, 2000, 450


def tabled_tails(design: Design, statistics: Sequence[Floats], side: int, exact: bool) -> Floats:
    """Exact p-values for the upper tail (`side` 1), the lower (-1) or both (0), or NaN if the table is too
    costly or a tail underflows."""
    scale, cdf = _table(design, exact)
    if cdf is None:
        return np.full(len(statistics[0]), np.nan)
    steps = [scale // (m + n + 1) for m, n in design]
    greatest = sum(step * m * n for step, (m, n) in zip(steps, design, strict=True))
    at = np.sum([step * w.astype(np.int64) for step, w in zip(steps, statistics, strict=True)], axis=0)
    near = np.minimum(at, greatest - at)  # The null is symmetric.
    p = np.where(side * (2 * at - greatest) < 0, 1 - cdf[near], cdf[near + 1])
    return np.where(p > 1e-280, p if side else two_sided(p), np.nan)


@functools.lru_cache(maxsize=4)
def _table(design: Design, exact: bool) -> tuple[int, Floats | None]:
    """The common lattice has `scale` points to a unit. ``cdf[i]`` is the chance of under i points."""
    scale = math.lcm(*(m + n + 1 for m, n in design))
    spans = np.array([min(scale, 10**9) * m * n // (m + n + 1) for m, n in design])
    cells = np.minimum(spans.cumsum(), spans.sum() // 2) + 1
    sd = math.sqrt(sum(m * n / (m + n + 1) for m, n in design) / 12)
    coarse = (
        scale <= _COARSE_SCALE
        and max((m + n for m, n in design if min(m, n) >= 20), default=0) * sd < _SMOOTH_STEPS
    )
    limit = _COSTLY if exact or coarse or sum(map(sum, design)) <= SMALL_DESIGN else _CHEAP
    if cells[-1] > _MOST_CELLS or cells[:-1] @ np.array([m * n + 1.0 for m, n in design[1:]]) > limit:
        return scale, None
    total = np.ones(1)
    for (m, n), length in zip(design, cells, strict=True):
        checkpoint()
        if np.isnan(chances := _rank_sum_chances(m, n)).any():
            return scale, None
        total, before, step = np.zeros(length), total, scale // (m + n + 1)
        for w in range(min(len(chances), (length - 1) // step + 1)):
            total[w * step :][: len(before)] += chances[w] * before[: length - w * step]
    return scale, np.append(0, total.cumsum())


def _rank_sum_chances(m: int, n: int) -> Floats:
    """The untied null of W, or NaN if it is too large for a table."""
    w = np.arange(m * n // 2 + 1)
    lower = np.diff(
        tabled(Ranks.untied(False, np.full(len(w), m + n), np.full(len(w), m)), 2 * w).p, prepend=0
    )
    return np.concatenate([lower, lower[: m * n + 1 - len(w)][::-1]])
