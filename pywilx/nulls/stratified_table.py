"""The one distribution of van Elteren's statistic that all untied, complete rows of a design share."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.execute.threads import checkpoint
from pywilx.kernels.strata.atoms import add_convolution
from pywilx.nulls.ranks import APPROXIMATE, EXACT, Ranks, Tails
from pywilx.nulls.untied import tabled

Design: TypeAlias = tuple[tuple[int, int], ...]
"""The sizes of the two samples in each stratum."""
Lower: TypeAlias = Callable[[Design, Sequence[Floats]], Floats]
"""The log of the lower tails, for untied rows with these values of W in each stratum."""

_CHEAP, _COST_LIMIT, _COST_LIMIT_EXACT = 1e7, 1e9, 2e9
"""Multiplications."""
_MOST_CELLS = 2e6
_WIDEST_BOUNDS = 1.018
"""A rounded table answers where its upper bound is within this factor of its lower: to 0.9%."""
_ANSWERS_UP_TO = 4.5
"""Standard deviations."""


_SMOOTH = 0.005
"""The share of a tail that half a step of the statistic may hold, where the tail is taken for a curve."""
_KNOTS_PER_SD, _CURVE_FROM, _CURVE_UP_TO = 8, 3.5, 8.0


class _Table(NamedTuple):
    """``cdf[i + 1]`` is the chance of at most ``i / scale``. Rounding moved no value over `slack` cells."""

    cdf: Floats
    scale: int
    slack: float


def tabled_tails(design: Design, statistics: Sequence[Floats], side: int, exact: bool, lower: Lower) -> Tails:
    """The upper (`side` 1), lower (-1) or smaller (0) tails, or NaN where the table is too coarse.

    Large strata would need a long table. They interpolate between a few tails that `lower` gives.
    """
    table = _table(design, exact) if exact or _smooth_up_to(design) < _CURVE_FROM else None
    if table is None:
        return Tails.unknown(len(statistics[0])) if exact else _interpolated(design, statistics, side, lower)
    steps = [table.scale / (m + n + 1) for m, n in design]
    greatest = sum(step * m * n for step, (m, n) in zip(steps, design, strict=True))
    at = np.sum([step * w for step, w in zip(steps, statistics, strict=True)], axis=0)
    near = np.minimum(at, greatest - at)  # The null is symmetric.
    far = side * (2 * at - greatest) < 0
    edge = near - far * (1e-6 if table.slack else 0.5)
    low, high = (
        table.cdf[np.clip(np.floor(edge + sign * table.slack) + 1, 0, len(table.cdf) - 1).astype(np.int64)]
        for sign in (-1, 1)
    )
    low, high = np.where(far, 1 - high, low), np.where(far, 1 - low, high)
    p = np.where((high <= _WIDEST_BOUNDS * low) & (low > 1e-280), (low + high) / 2, np.nan)
    return Tails(p, np.log(p), np.full(len(p), APPROXIMATE if table.slack else EXACT, np.int8))


def untied_sd(design: Design) -> float:
    """The standard deviation of the statistic without ties."""
    return math.sqrt(sum(m * n / (m + n + 1) for m, n in design) / 12)


def untied_z(design: Design, statistics: Sequence[Floats]) -> Floats:
    """The statistic less its mean, over `untied_sd`."""
    parts = [(w - m * n / 2) / (m + n + 1) for (m, n), w in zip(design, statistics, strict=True)]
    return functools.reduce(np.add, parts) / untied_sd(design)


def _smooth_up_to(design: Design) -> float:
    """The z-score up to which the steps of a large stratum are too fine to matter, and blur the others'."""
    size = max((m + n for m, n in design if min(m, n) >= 20), default=0)
    return min(2 * _SMOOTH * (size + 1) * untied_sd(design) - 0.8, _CURVE_UP_TO, 1.2 * untied_sd(design))


@functools.lru_cache(maxsize=4)
def _curve(design: Design, lower: Lower) -> tuple[Floats, Floats]:
    """Some z-scores from the far tail to the mean, and ``log p + z * z / 2``, which is nearly straight."""
    wanted = np.arange(-math.ceil(_smooth_up_to(design) * _KNOTS_PER_SD), 1) / _KNOTS_PER_SD
    shares = 0.5 + wanted / (12 * untied_sd(design))
    statistics = [np.ceil(shares * m * n) for m, n in design]
    z = untied_z(design, statistics)
    return z, lower(design, statistics) + z * z / 2


def _interpolated(design: Design, statistics: Sequence[Floats], side: int, lower: Lower) -> Tails:
    z = untied_z(design, statistics)
    tails = Tails.unknown(len(z), APPROXIMATE)
    if _smooth_up_to(design) > 1:
        near = np.interp(-np.abs(z), *_curve(design, lower), left=np.nan) - z * z / 2
        tails.log_p[:] = np.where(side * z < 0, np.log1p(-np.exp(near)), near)
        np.exp(tails.log_p, out=tails.p)
    return tails


@functools.lru_cache(maxsize=4)
def _table(design: Design, exact: bool) -> _Table | None:
    """The lower half, on the strata's common lattice if that is cheap, and else rounded to a grid."""
    scale = math.lcm(*(m + n + 1 for m, n in design))
    grid = math.ceil((len(design) + 1) * _ANSWERS_UP_TO / untied_sd(design) / (_WIDEST_BOUNDS - 1))
    if _cost(design, 2 * grid) <= 2 * _CHEAP:  # A row beyond the table costs as much as 300 within it.
        grid *= 2
    if not exact and _cost(design, scale) > max(_CHEAP, 2 * _cost(design, grid)):
        scale = grid
    if _cost(design, scale) > (_COST_LIMIT_EXACT if exact else _COST_LIMIT):
        return None
    half = int(sum(scale * m * n / (m + n + 1) for m, n in design) / 2) + len(design) + 2
    total, slack = np.ones(1), 0.0
    for m, n in design:
        checkpoint()
        if np.isnan(chances := _rank_sum_chances(m, n)).any():
            return None
        cells = np.rint(np.arange(m * n + 1) * (scale / (m + n + 1))).astype(np.int64)
        slack += 0.5001 * bool(scale % (m + n + 1))
        total, before = np.zeros(min(len(total) + cells[-1], half)), total
        add_convolution(before, np.asarray(np.bincount(cells, chances), np.float64), total)
    return _Table(np.concatenate([[0], np.cumsum(total)]), scale, slack)


def _cost(design: Design, scale: int) -> float:
    if scale > _MOST_CELLS:
        return math.inf
    spans = np.array([scale * m * n / (m + n + 1) for m, n in design])
    cells = np.minimum(np.cumsum(spans), spans.sum() / 2)
    atoms = np.minimum(spans, [m * n for m, n in design]) + 1
    return float(cells[:-1] @ atoms[1:]) if cells[-1] <= _MOST_CELLS else math.inf


def _rank_sum_chances(m: int, n: int) -> Floats:
    """The untied null of W, or NaN if it is too large for a table."""
    w = np.arange(m * n // 2 + 1)
    lower = np.diff(
        tabled(Ranks.untied(False, np.full(len(w), m + n), np.full(len(w), m)), 2 * w).p, prepend=0
    )
    return np.concatenate([lower, lower[: m * n + 1 - len(w)][::-1]])
