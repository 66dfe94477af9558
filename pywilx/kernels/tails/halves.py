"""The exact rank-sum tail of a short row: count each half of its scores by number and sum, then pair them.

A half's table needs only the numbers up to its middle, since taking j scores mirrors leaving j. The
largest tie group may stay out of both halves and enter by binomial weights, which makes zeros free.
The counts fit in 32 bits, and nothing is subtracted.
"""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, load, multiply_add, reverse, splat, store
from pywilx.kernels.simd_math import as_float64, total
from pywilx.kernels.tails.scores import COUNT, LOG_P, ROUTE, SCORE, P, over_budget, task_scores

MAX_SCORES = 66
"""In both halves. Each count is then at most 33 choose 16, which is under 2**31."""
CELLS = 1 << 19
_SUMS, _STARTS = 0, 1
"""The lines of `layout`: running sums of the scores, then where each half keeps its counts for j scores."""
_SMEAR = LANES - 1
"""The second half is summed over windows of `LANES`, so that its running sum can be a vector."""


@inner
def _sum(layout: Ints, first: int, last: int) -> int:
    """The sum of the scores from `first` to before `last`."""
    return layout[_SUMS, np.uint64(last)] - layout[_SUMS, np.uint64(first)]


@inner
def _width(layout: Ints, first: int, items: int, j: int) -> int:
    """The greatest less the least sum of j of the `items` scores that begin at `first`."""
    return _sum(layout, first + items - j, first + items) - _sum(layout, first, first + j)


@inner
def _count_half(ways: Any, at: int, layout: Ints, half: int, first: int, items: int, m: int) -> int:
    """Count from cell `at` on, by excess over the least sum, and return the next free cell (or -1).

    Each pass takes two scores. The counts have zeros around them, so that vectors can run over their ends.
    """
    most, smear, begin, line = min(m, items // 2), half * _SMEAR, at, np.uint64(_STARTS + half)
    gap = LANES + (_width(layout, first, items, min(items, 1)) | LANES - 1) + 1
    for j in range(most + 1):
        layout[line, j] = at + gap
        at += gap + (_width(layout, first, items, j) + smear | LANES - 1) + 1
    if at + gap > len(ways):
        return -1
    for x in range(begin, at + gap):
        ways[np.uint64(x)] = 0
    for x in range(smear + 1):
        ways[begin + gap + x] = 1
    for i in range(items % 2, items, 2):
        a, b = _sum(layout, first + i, first + i + 1), _sum(layout, first + i + 1, first + i + 2)
        j = min(i // 2 + 1, most)
        if i >= j > i // 2:
            source, target = (
                layout[line, i - j] + _width(layout, first, i, j) + smear - _SMEAR,
                layout[line, j],
            )
            for x in range(0, source + LANES - layout[line, i - j], LANES):
                store(ways, target + x, reverse(load(ways, source - x)))
        while j > 0:
            target, one_less = layout[line, np.uint64(j)], layout[line, np.uint64(j - 1)]
            shift = a - _sum(layout, first + j - 1, first + j)
            x, end = target + (shift & -LANES), target + _width(layout, first, i + 2, j) + smear
            with_a = target + shift - one_less
            with_b = with_a + b - a
            if j == 1:
                while x <= end:
                    store(ways, x, load(ways, x) + load(ways, x - with_a) + load(ways, x - with_b))
                    x += LANES
            else:
                with_both = (
                    target + a + b - _sum(layout, first + j - 2, first + j) - layout[line, np.uint64(j - 2)]
                )
                while x <= end:
                    one = load(ways, x - with_a) + load(ways, x - with_b)
                    store(ways, x, one + (load(ways, x) + load(ways, x - with_both)))
                    x += LANES
            j -= 1
    return at + gap


@inner
def _eight(ways: Any, side: Any, x: int) -> Any:
    """A half's counts from excess x on. A `side` is ``start, width, mirrored``."""
    start, width, mirrored = side
    return reverse(load(ways, start + width - x - _SMEAR)) if mirrored else load(ways, start + x)


@inner
def _pairs_within(ways: Any, low: Any, high: Any, room: int, all_high: float) -> float:
    """The number of pairs of excesses that sum to at most `room`."""
    backwards, smeared = (low[0], low[1], not low[2]), (high[0], high[1] + _SMEAR, high[2])
    running = rest = load(ways, 0)
    products, y, ahead = splat(0.0), 0, low[1] - room
    while y + ahead < -_SMEAR:
        running, y = running + _eight(ways, smeared, y), y + LANES
    while y <= min(room, smeared[1]):
        running += _eight(ways, smeared, y)
        products = multiply_add(as_float64(running), as_float64(_eight(ways, backwards, y + ahead)), products)
        y += LANES
    while y <= room:
        rest, y = rest + _eight(ways, backwards, y + ahead), y + LANES
    return total(multiply_add(as_float64(rest), all_high, products))


@inner
def _count(ways: Any, layout: Ints, items: int, j: int, limit: int, pascal: Floats) -> float:
    """The number of ways to take j of the `items` scores with a sum of at most `limit`."""
    lows, highs, count = items // 2, items - items // 2, 0.0
    least = layout[_SUMS, j]
    if limit < least:
        return 0.0
    if limit >= least + _width(layout, 0, items, j):
        return pascal[items, j]
    for a in range(max(j - highs, 0), min(j, lows) + 1):
        b = j - a
        room = limit - _sum(layout, 0, a) - _sum(layout, lows, lows + b)
        low = layout[_STARTS, min(a, lows - a)], _width(layout, 0, lows, a), 2 * a > lows
        high = layout[_STARTS + 1, min(b, highs - b)], _width(layout, lows, highs, b), 2 * b > highs
        if room >= low[1] + high[1]:
            count += pascal[lows, a] * pascal[highs, b]
        elif room >= 0:
            count += _pairs_within(ways, low, high, room, pascal[highs, b])
    return count


@inner
def _cost(items: float, m: float, span: float, totals: float) -> float:
    """For `items` scores that lie within `span`, and that many `totals` of them to pair up."""
    half, most = items / 2, min(m, items / 4)
    counting = most * half * (14 + span * most * (1 - most / half) / 27.5)
    return 300 + counting + totals * most * (30 + span * most / 4)


@inner
def _group_apart(groups: Ints, used: int, size: int, m: int) -> tuple[int, float]:
    """The tie group that is best kept out of the halves, or -1, and the cost."""
    largest = 0
    for g in range(used):
        if groups[COUNT, g] > groups[COUNT, largest]:
            largest = g
    cost = _cost(size, m, groups[SCORE, used - 1], 1.0) if size <= MAX_SCORES else np.inf
    tied = groups[COUNT, largest]
    if tied < 4 or size - tied > MAX_SCORES or used < 2:
        return -1, cost
    span = groups[SCORE, used - 1 - (largest == used - 1)] - groups[SCORE, int(largest == 0)]
    at_an_end = largest in (0, used - 1)
    totals = min(tied + 1.0, 1 + (size - tied) ** 2 / (2 * size) if at_an_end else np.inf)
    without = _cost(size - tied, m, span, totals)
    return (largest, without) if without < cost else (-1, cost)


@inner
def _lay_out(groups: Ints, used: int, apart: int, layout: Ints) -> int:
    items = summed = layout[_SUMS, 0] = 0
    for g in range(used):
        for _ in range(0 if g == apart else groups[COUNT, g]):
            items, summed = items + 1, summed + groups[SCORE, g]
            layout[_SUMS, np.uint64(items)] = summed
    return items


@kernel(*ROUTE, "f8[:, ::1]", "out u4[::1]", "out i8[:, ::1]", allocates=False)
def halves_tails(
    tasks: Ints,
    ties: Ints32,
    groups: Ints,
    rows: Ints,
    answers: Floats,
    pascal: Floats,
    ways: Any,
    layout: Ints,
) -> None:
    """The route's kernel."""
    for i in rows:
        used, size, m, limit = task_scores(tasks, i, ties, groups)
        apart, cost = _group_apart(groups, used, size, m)
        if over_budget(answers, i, cost):
            continue
        items = _lay_out(groups, used, apart, layout)
        at = _count_half(ways, 0, layout, 0, 0, items // 2, m)
        if at < 0 or _count_half(ways, at, layout, 1, items // 2, items - items // 2, m) < 0:
            continue
        tied, score, count = size - items, groups[SCORE, max(apart, 0)], 0.0
        for j in range(max(m - tied, 0), min(m, items) + 1):
            count += pascal[tied, m - j] * _count(ways, layout, items, j, limit - (m - j) * score, pascal)
        answers[P, i] = min(count / pascal[size, m], 1.0)
        answers[LOG_P, i] = math.log(answers[P, i])
