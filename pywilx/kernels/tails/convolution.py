"""The exact signed-rank tail: count the subsets of the scores whose sum is small.

Two things make it eight times cheaper than Streitberg and Röhmel's shift algorithm. The scores are dealt
into two halves that meet in one dot product, and each half's distribution is symmetric, so only its
lower part is counted. Every operation adds positive numbers, so nothing cancels.
"""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import load_wide, multiply_add, reverse, store, wide_lanes
from pywilx.kernels.simd_math import as_float64, total
from pywilx.kernels.tails.scaled_float import START, START_EXPONENT, probability
from pywilx.kernels.tails.scores import COUNT, SCORE, SIZE, Tasks, answer, over_budget, task_scores

MAX_LIMIT = 3_500_000
_SHORT_ROW = 60
"""Up to so many scores the counts fit in 31 bits, which doubles the speed."""
_MAX_LOG_COUNT = 2010 * math.log(2.0)


def cells_for(limit: int) -> int:
    """The room that both halves take."""
    return 4 * min(limit, MAX_LIMIT) + 128


@inner
def add_pair(ways: Any, lowest: int, highest: int, a: int, b: int) -> None:
    """Let the scores a and b join the subsets that are counted by sum, in the vectors of these cells."""
    x = highest & -wide_lanes(ways)
    while True:
        one = load_wide(ways, x - a) + load_wide(ways, x - b)
        store(ways, x, one + (load_wide(ways, x) + load_wide(ways, x - a - b)))
        if x <= lowest:
            return
        x -= wide_lanes(ways)


@inner
def _convolve(ways: Any, at: int, items: Ints, count: int, limit: int, window: int, unit: float) -> int:
    """Count the subsets of an even `count` of ascending `items` up to `limit`, and return where 0 lies.

    Each cell adds up a `window` of sums. The zeros from `at` on let vectors run over the lower end.
    """
    lanes = wide_lanes(ways)
    zero = at + (items[count - 1] if count else 0) + 2 * lanes & -lanes
    for x in range(at, zero + lanes):
        ways[np.uint64(x)] = 0
    for x in range(zero, zero + window):
        ways[np.uint64(x)] = unit
    summed, known = window - 1, zero + lanes
    for i in range(0, count + 1, 2):
        a, b = (items[np.uint64(i)], items[np.uint64(i + 1)]) if i < count else (0, 0)
        needed = zero + (min((summed + a + b) >> 1, limit) if i < count else limit)
        while known <= needed:
            store(ways, known, reverse(load_wide(ways, max(2 * zero + summed - known - lanes + 1, at))))
            known += lanes
        if i < count and zero + a <= needed | lanes - 1:
            add_pair(ways, zero + a, needed, a, b)
        summed += a + b
    return zero


@inner
def _count_up_to(
    groups: Ints, used: int, size: int, limit: int, ways: Any, items: Ints, unit: float
) -> float:
    """The number of subsets that sum to at most `limit`, times `unit` squared.

    The second half is added up over windows as long as a vector, so that its running sum is a vector too.
    Scores of 0 make both halves even, and each doubles the count.
    """
    lanes, padding, dealt = wide_lanes(ways), -size % 4, -size % 4
    items[0, 0] = items[1, 0] = items[0, 1] = 0
    for g in range(used):
        for _ in range(groups[COUNT, g]):
            items[dealt & 1, dealt >> 1] = groups[SCORE, g]
            dealt += 1
    first = _convolve(ways, 0, items[0], dealt // 2, limit, 1, unit)
    second = _convolve(ways, first + limit + lanes, items[1], dealt // 2, limit, lanes, unit)
    running = load_wide(ways, 0)
    products = as_float64(running)
    for y in range(0, limit + 1, lanes):
        running += load_wide(ways, second + y)
        others = reverse(load_wide(ways, first + limit - y - lanes + 1))
        products = multiply_add(as_float64(running), as_float64(others), products)
    return total(products) / (1 << padding)


@inner
def _cost(groups: Ints, used: int, size: int, limit: int) -> float:
    if limit > MAX_LIMIT:
        return np.inf
    cost, summed = 4.0 * limit, 0.0
    for g in range(used):
        whole = groups[COUNT, g] * groups[SCORE, g]
        cost, summed = cost + groups[COUNT, g] * min((summed + whole / 2) / 4 + 40, limit), summed + whole
    if size * math.log(2.0) > _MAX_LOG_COUNT:  # Chernoff's bound says whether the counts could overflow.
        tilt = 1 / math.sqrt(limit)
        log_count = tilt * limit
        for g in range(used):
            log_count += groups[COUNT, g] * math.log1p(math.exp(-tilt * groups[SCORE, g]))
        if log_count > _MAX_LOG_COUNT * 0.74:  # One half may hold nearly all of them.
            return np.inf
    return cost * (0.13 if size > _SHORT_ROW else 0.06)


@kernel(Tasks, "out f8[::1]", "out u4[::1]", "out i8[:, ::1]", allocates=False)
def convolved_tails(tasks: Tasks, ways: Floats, short: Any, items: Ints) -> None:
    """The route's kernel. `short` is the memory of `ways`, in cells of 32 bits."""
    groups = tasks.groups
    for i in tasks.rows:
        used, size, _, limit = task_scores(tasks, i)
        limit = limit if used else 0
        if over_budget(tasks, i, _cost(groups, used, size, limit)):
            continue
        if size <= _SHORT_ROW:
            count, exponent = _count_up_to(groups, used, size, limit, short, items, 1.0), 0
        else:
            count, exponent = _count_up_to(groups, used, size, limit, ways, items, START), -2 * START_EXPONENT
        answer(tasks, i, *probability(count, exponent - tasks.table[i, SIZE]))
