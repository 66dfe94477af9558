"""The histogram that p-values would have without signal.

A rank test attains only certain p-values, and without signal ``P(p <= t)`` is the largest of them up to t.
A table of results does not hold each row's ties, so the attainable values are read from the p-values
themselves: among rows of one size, they are the values that recur.
"""

import numpy as np

from pywilx.core.arrays import Floats

_OFTEN = 5
_CELLS, _LOW = 100, 4
"""Signal piles up in the lowest cells, so no value there is a stray, or makes one of a distant value."""


def expected_counts(p: Floats, n: Floats | None, edges: Floats) -> Floats:
    """For the bars between `edges`, from p-values and the number of values that each row ranked.

    Rows with p = 1 are counted as they are. Most have too few distinct values to give anything else.
    """
    sizes = np.zeros(len(p)) if n is None else n
    order = np.argsort(sizes)
    counts = np.zeros(len(edges) - 1)
    for rows in np.split(p[order], np.flatnonzero(np.diff(sizes[order]) > 0) + 1):
        ones = int((rows == 1).sum())
        below = _null_cdf(rows, np.minimum(edges, 1 - 1e-9))
        if below[-1] > 0:
            counts += np.diff(below) / below[-1] * (len(rows) - ones)
        counts[-1] += ones
    return counts


def _null_cdf(p: Floats, edges: Floats) -> Floats:
    """The gap around an edge is real if the value above it recurs about as often as the gap predicts."""
    values, counts = _common_values(p)
    above = np.searchsorted(values, edges, side="right").clip(max=len(values) - 1)
    gap, seen = values[above] - values[above - 1], counts[above]
    real = (values[above] > edges) & (seen >= _OFTEN) & (seen >= gap * len(p) / _OFTEN)
    return np.where(real, values[above - 1], edges)


def _common_values(p: Floats) -> tuple[Floats, Floats]:
    """Zero and the distinct p-values, without the strays that a few tied rows put between the others."""
    values, counts = np.unique(np.r_[0, p.round(10)], return_counts=True)
    cells, most = (values * _CELLS).astype(np.int64), np.zeros(_CELLS + 5)
    np.maximum.at(most, cells[values < 1] + 2, counts[values < 1])
    nearby = np.lib.stride_tricks.sliding_window_view(most, 5).max(axis=1)[cells]
    rare = (counts < _OFTEN) & (counts * _OFTEN**2 < most[_LOW + 2 :].max())
    kept = (~rare & (counts * _OFTEN >= nearby)) | (cells < _LOW)
    return values[kept], counts[kept]
