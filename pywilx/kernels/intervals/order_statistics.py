"""Order statistics of pairwise sums, without building the pairs.

Sorted values give a table of sums that rises along rows and columns, so one walk along its staircase
counts the sums below any pivot. Each walk narrows every row's range of candidates, until few enough are
left to list. Time is O(n log n) and memory O(n).
"""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.ranking.sorting import count_present

_LISTED = 48


@inner
def _staircase(a: Floats, b: Floats, pivot: float, low: Ints, high: Ints, edge: Ints) -> int:
    """Set ``edge[i]`` to where row i's candidates reach `pivot`, and count those before it."""
    count, j = 0, len(b)
    for i in range(len(a)):
        j = min(j, high[i])
        while j > low[i] and a[i] + b[np.uint64(j - 1)] >= pivot:
            j -= 1
        edge[i] = max(j, low[i])
        count += edge[i] - low[i]
    return count


@inner
def _list_smallest(a: Floats, b: Floats, k: int, low: Ints, high: Ints) -> float:
    listed, length = np.empty(_LISTED), 0
    for i in range(len(a)):
        for j in range(low[i], high[i]):
            place, length = length, length + 1
            while place > 0 and listed[place - 1] > a[i] + b[j]:
                listed[place], place = listed[place - 1], place - 1
            listed[place] = a[i] + b[j]
    return listed[k]


@inner
def _select(a: Floats, b: Floats, triangle: bool, k: int) -> float:
    """The k-th smallest ``a[i] + b[j]``, from 0, over all pairs or with `triangle` those with j >= i."""
    low, high, edge = np.empty(len(a), np.int64), np.empty(len(a), np.int64), np.empty(len(a), np.int64)
    left = 0
    for i in range(len(a)):
        low[i], high[i] = i if triangle else 0, len(b)
        left += high[i] - low[i]
    least, most = a[0] + b[0], a[-1] + b[-1]
    state, steady = 1, True
    while left > _LISTED and least < most:
        # Interpolating between the bounds is quick on smooth data, and a random candidate on any.
        pivot = least + (most - least) * ((k + 0.5) / left * 0.9 + 0.05)
        if not (steady and least < pivot <= most and math.isfinite(pivot)):
            state = (state * 6364136223846793005 + 1442695040888963407) & (2**63 - 1)
            place, i = (state >> 11) % left, 0
            while place >= high[i] - low[i]:
                place, i = place - (high[i] - low[i]), i + 1
            pivot = a[i] + b[low[i] + place]
            pivot = pivot if pivot > least else np.nextafter(pivot, np.inf)
        below, before = _staircase(a, b, pivot, low, high, edge), left
        if k < below:
            high, edge, left, most = edge, high, below, np.nextafter(pivot, -np.inf)
        else:
            low, edge, left, k, least = edge, low, left - below, k - below, pivot
        steady = 4 * left < 3 * before
    return _list_smallest(a, b, k, low, high) if least < most else least + 0.0


@kernel("f8[:, ::1]", "f8[:, ::1]", "b1", "i8[:, ::1]", "out f8[:, ::1]")
def select_sums(a: Floats, b: Floats, triangle: bool, places: Ints, out: Floats) -> None:
    """For each row, the sums at `places` in ascending order, and NaN for a negative place.

    The rows of `a` and `b` are sorted, with NaN last. If infinities would cancel, all its results are NaN.
    """
    for i in range(len(a)):
        first, second = a[i, : count_present(a[i])], b[i, : count_present(b[i])]
        defined = len(first) > 0 and len(second) > 0
        defined = defined and not (math.isnan(first[0] + second[-1]) or math.isnan(first[-1] + second[0]))
        for j in range(places.shape[1]):
            if not defined or places[i, j] < 0:
                out[i, j] = np.nan
            elif j > 0 and places[i, j] == places[i, j - 1]:
                out[i, j] = out[i, j - 1]
            else:
                out[i, j] = _select(first, second, triangle, places[i, j])
