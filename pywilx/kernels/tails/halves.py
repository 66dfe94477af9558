"""The exact rank-sum tail of a short row: count each half of its scores by number and sum, then pair them.

A half's scores are raised by so much that their sum also tells their number, so they are counted as signed
ranks are. Only the numbers up to its middle are needed, since taking j scores mirrors leaving j. The largest
tie group may stay out of both halves and enter by binomial weights, which makes zeros free. The counts are
integers of 16 or 32 bits.
"""

from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, load, load_wide, multiply_add, reverse, store, wide_lanes
from pywilx.kernels.simd_math import as_float64, total
from pywilx.kernels.tails.convolution import add_pair
from pywilx.kernels.tails.scores import COUNT, SCORE, Tasks, answer, over_budget, task_scores

MAX_SCORES, _FEW_SCORES = 66, 36
"""In both halves. Each count is at most 33 choose 16, which is under 2**31, or 18 choose 9, under 2**16."""
CELLS = 1 << 19
_PLACES = np.arange(1, LANES + 1, dtype=np.int64)


@inner
def _sum(sums: Ints, first: int, j: int) -> int:
    """The sum of j scores from `first` on."""
    return sums[np.uint64(first + j)] - sums[np.uint64(first)]


@inner
def _count_half(ways: Any, at: int, sums: Ints, first: int, items: int, m: int, smear: int) -> Any:
    """Count from cell `at` on. Returns ``first, items, zero, raised``, and the next free cell (or -1).

    The count of j scores with a sum from ``s - smear`` to s is at ``zero + j * raised + s``. A vector of
    zeros lies between one number's counts and the next. A `smear` is 0, or one less than a vector's lanes.
    """
    most, lanes, last = min(m, items // 2), wide_lanes(ways), first + items
    reach = _sum(sums, last - most, most) + smear + lanes + 1
    raised = reach - _sum(sums, first, min(most + 1, items))
    zero = at + _sum(sums, last - min(items, 1), min(items, 1)) + raised + 2 * lanes & -lanes
    end = zero + most * raised + reach
    if end > len(ways):
        return (first, items, 0, 0), -1
    for x in range(at, end):
        ways[np.uint64(x)] = 0
    ways[np.uint64(zero)] = 1
    if smear:
        store(ways, zero, load_wide(ways, 0) + 1)
    below = sums[MAX_SCORES + LANES + 1 :]  # The running sums of the raised scores.
    for i in range(items + 1):
        below[i] = _sum(sums, first, i) + i * raised
    for i in range(items % 2, items, 2):
        a, b = _sum(below, i, 1), _sum(below, i + 1, 1)
        j = min(i // 2 + 1, most)
        x, mirror = zero + below[np.uint64(j)], 2 * zero + below[np.uint64(i)] + smear - lanes + 1
        while i >= j > i // 2 and x <= zero + _sum(below, i - j, j) + smear:
            store(ways, x, reverse(load_wide(ways, mirror - x)))
            x += lanes
        top = zero + below[np.uint64(i + 2)] + smear
        while j > 0:
            add_pair(ways, zero + a + below[np.uint64(j - 1)], top - below[np.uint64(i + 2 - j)], a, b)
            j -= 1
    return (first, items, zero, raised), end


@inner
def _side(sums: Ints, half: Any, j: int) -> tuple[int, int, bool]:
    """Where the counts of j scores are kept, the range of their sums, and whether they are mirrored."""
    first, items, zero, raised = half
    kept = min(j, items - j)
    least = _sum(sums, first, kept)
    return zero + kept * raised + least, _sum(sums, first + items - kept, kept) - least, kept < j


@inner
def _from(ways: Any, start: int, width: int, backwards: bool, x: int) -> Any:
    """The counts from the x-th on, or zeros beyond either end."""
    x, back = min(max(x, -wide_lanes(ways)), width + 1), start + width - wide_lanes(ways) + 1
    return reverse(load_wide(ways, back - x)) if backwards else load_wide(ways, start + x)


@inner
def _count(ways: Any, sums: Ints, lower: Any, upper: Any, j: int, limit: int, pascal: Floats) -> float:
    """The number of ways to take j scores of the two halves with a sum of at most `limit`."""
    lows, highs, lanes, count = lower[1], upper[1], wide_lanes(ways), 0.0
    if limit < _sum(sums, 0, j):
        return 0.0
    if limit >= _sum(sums, lows + highs - j, j):
        return pascal[lows + highs, j]
    products = as_float64(load_wide(ways, 0))
    for a in range(max(j - highs, 0), min(j, lows) + 1):
        room = limit - _sum(sums, 0, a) - _sum(sums, lows, j - a)
        if room < 0:
            continue
        low, high = _side(sums, lower, a), _side(sums, upper, j - a)
        above = 2 * room > low[1] + high[1]  # Then those above the limit are the fewer to count.
        count += above * pascal[lows, a] * pascal[highs, j - a]
        room, running = low[1] + high[1] - room - 1 if above else room, load_wide(ways, 0)
        y = 0
        while y <= room:
            running += _from(ways, high[0], high[1] + lanes - 1, high[2] != above, y)
            others = as_float64(_from(ways, low[0], low[1], low[2] == above, y + low[1] - room))
            products, y = multiply_add(as_float64(running), others * (1.0 - 2 * above), products), y + lanes
    return count + total(products)


@inner
def _count_draws(
    ways: Any, sums: Ints, items: int, tied: int, score: int, m: int, limit: int, pascal: Floats
) -> float:
    """The draws of m within the `limit`, from the halves and `tied` more of this `score`, or else NaN."""
    lower, end = _count_half(ways, 0, sums, 0, items // 2, m, 0)
    upper, last = _count_half(ways, max(end, 0), sums, lower[1], items - lower[1], m, wide_lanes(ways) - 1)
    if min(end, last) < 0:
        return np.nan
    count = 0.0
    for j in range(max(m - tied, 0), min(m, items) + 1):
        count += pascal[tied, m - j] * _count(ways, sums, lower, upper, j, limit - (m - j) * score, pascal)
    return count


@inner
def _cost(items: float, m: float, span: float, totals: float) -> float:
    """For `items` scores that lie within `span`, and that many `totals` of them to pair up."""
    half, most = items / 2, min(m, items / 4)
    counting = most * half * (4.5 + span * most * (1 - most / half) / 90)
    return 100 + counting + totals * most * (10 + span * most / 14)


@inner
def _group_apart(groups: Ints, used: int, size: int, m: int) -> tuple[int, float]:
    """The tie group that is best kept out of the halves, or -1, and the cost."""
    packed = 0
    for g in range(used):
        packed = max(packed, groups[COUNT, g] << 8 | g)
    largest, tied = packed & 255, packed >> 8
    cost = _cost(size, m, groups[SCORE, used - 1], 1.0) if size <= MAX_SCORES else np.inf
    if tied < 4 or size - tied > MAX_SCORES or used < 2:
        return -1, cost
    span = groups[SCORE, used - 1 - (largest == used - 1)] - groups[SCORE, int(largest == 0)]
    at_an_end = largest in (0, used - 1)
    totals = min(tied + 1.0, 1 + (size - tied) ** 2 / (2 * size) if at_an_end else np.inf)
    without = _cost(size - tied, m, span, totals)
    return (largest, without) if without < cost else (-1, cost)


@kernel(Tasks, "f8[:, ::1]", "out u4[::1]", "out u2[::1]", "out i8[::1]", allocates=False)
def halves_tails(tasks: Tasks, pascal: Floats, ways: Any, short: Any, sums: Ints) -> None:
    """The route's kernel. `short` is the memory of `ways`, in cells of 16 bits."""
    groups = tasks.groups
    for i in tasks.rows:
        used, size, m, limit = task_scores(tasks, i)
        apart, cost = _group_apart(groups, used, size, m)
        if over_budget(tasks, i, cost):
            continue
        items = summed = sums[0] = 0
        for g in range(used):
            score, count = groups[SCORE, g], 0 if g == apart else groups[COUNT, g]
            store(sums, items + 1, load(_PLACES, 0) * score + summed)
            for done in range(LANES, count, LANES):
                store(sums, items + done + 1, (load(_PLACES, 0) + done) * score + summed)
            items, summed = items + count, summed + count * score
        draw = items, size - items, groups[SCORE, max(apart, 0)], m, limit, pascal
        within = _count_draws(short, sums, *draw) if items <= _FEW_SCORES else _count_draws(ways, sums, *draw)
        answer(tasks, i, within / pascal[size, m])
