"""The exact signed-rank tail: count the subsets of the scores whose sum is small.

Two things make it eight times cheaper than Streitberg and Röhmel's shift algorithm. The scores are dealt
into two halves that meet in one dot product, and each half's distribution is symmetric, so only its
lower part is kept. Every operation adds positive numbers, so nothing cancels.
"""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, load, multiply_add, reverse, splat, store
from pywilx.kernels.simd_math import as_float64, total
from pywilx.kernels.tails.scaled_float import START, START_EXPONENT, probability
from pywilx.kernels.tails.scores import COUNT, LOG_P, ROUTE, SCORE, SIZE, P, over_budget, task_scores

MAX_LIMIT = 3_500_000
_SHORT_ROW = 60
"""Up to so many scores the counts fit in 31 bits, which doubles the speed."""
_MAX_LOG_COUNT = 2010 * math.log(2.0)


def cells_for(limit: int) -> int:
    """The room that both halves take."""
    return 4 * min(limit, MAX_LIMIT) + 128


@inner
def _convolve(ways: Any, at: int, items: Ints, half: int, count: int, limit: int, unit: float) -> int:
    """Count one `half` of the `items` by sum up to `limit`, two in each pass, and return where 0 lies.

    There are zeros below the counts and room above them, so that whole vectors can run over the ends.
    """
    margin, odd = LANES, count % 2
    for i in range(count):
        margin = max(margin, items[half, i] + LANES)
    zero = at + margin + LANES - 1 & -LANES
    for x in range(at, zero + limit + 2 * LANES):
        ways[np.uint64(x)] = 0
    ways[zero] = unit
    summed = items[half, 0] if odd else 0
    known = summed // 2
    for i in range(odd, count + 1, 2):
        a, b = (items[half, i], items[half, i + 1]) if i < count else (0, 0)
        needed = min((summed + a + b) // 2, limit) if i < count else limit
        for x in range(known + 1, min(needed, summed) + 1, LANES):
            store(ways, zero + x, reverse(load(ways, zero + summed - x - LANES + 1)))
        x = zero + (needed & -LANES)
        while i < count and x > zero + min(a, b) - LANES:
            store(ways, x, (load(ways, x) + load(ways, x - a)) + (load(ways, x - b) + load(ways, x - a - b)))
            x -= LANES
        summed, known = summed + a + b, needed
    return zero


@inner
def _count_up_to(groups: Ints, used: int, limit: int, ways: Any, items: Ints, unit: float) -> float:
    """The number of subsets that sum to at most `limit`, times `unit` squared.

    The running sum over one half takes every eighth count, so that it is a vector. Three more scores in
    the other half, whose subsets sum to each of 0 to 7 once, fill the gaps.
    """
    items[0, 0], items[0, 1], items[0, 2], dealt = 1, 2, 4, 0
    for g in range(used):
        for _ in range(groups[COUNT, g]):
            items[dealt & 1, (dealt >> 1) + (0 if dealt & 1 else 3)] = groups[SCORE, g]
            dealt += 1
    first = _convolve(ways, 0, items, 0, 3 + (dealt + 1) // 2, limit, unit)
    second = _convolve(ways, first + limit + 2 * LANES, items, 1, dealt // 2, limit, unit)
    running, products = load(ways, 0), splat(0.0)
    for y in range(0, limit + 1, LANES):
        running += load(ways, second + y)
        others = reverse(load(ways, first + limit - y - LANES + 1))
        products = multiply_add(as_float64(running), as_float64(others), products)
    return total(products)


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
    return cost * (0.4 if size > _SHORT_ROW else 0.2)


@kernel(*ROUTE, "out f8[::1]", "out u4[::1]", "out i8[:, ::1]", allocates=False)
def convolved_tails(
    tasks: Ints,
    ties: Ints32,
    groups: Ints,
    rows: Ints,
    answers: Floats,
    ways: Floats,
    short: Any,
    items: Ints,
) -> None:
    """The route's kernel. `short` is the memory of `ways`, in cells of 32 bits."""
    for i in rows:
        used, size, _, limit = task_scores(tasks, i, ties, groups)
        limit = limit if used else 0
        if over_budget(answers, i, _cost(groups, used, size, limit)):
            continue
        if size <= _SHORT_ROW:
            count, exponent = _count_up_to(groups, used, limit, short, items, 1.0), 0
        else:
            count, exponent = _count_up_to(groups, used, limit, ways, items, START), -2 * START_EXPONENT
        answers[P, i], answers[LOG_P, i] = probability(count, exponent - tasks[i, SIZE])
