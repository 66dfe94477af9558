"""The exact rank-sum tail with ties: count the ways to draw m scores whose sum is small.

Start from the lowest scores, cut near the m-th. Any other draw gives up some scores below the cut and
takes some above it, and each exchange raises the sum. So the two sides are convolved apart, by number
exchanged and by excess over the cheapest such exchange, and only as far as the limit leaves room. That
makes far tails cheap, and a side that is one tie group (the zeros of a count matrix) free.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.tails.scaled_float import START, START_EXPONENT, add, binomials, log_binomial, probability
from pywilx.kernels.tails.scores import COUNTING, SIZE, drawn_scores

_MAX_CELLS = 16_000_000
_MAX_LOG_COUNT = 1000 * math.log(2.0)
_STEP_COST = 24.0


@inner
def _sides(scores: Ints, counts: Ints, m: int, limit: int, cut_group: int) -> tuple[Ints, Ints, Ints, int]:
    """Running sums of the distances from the cut on each side, the room left, and ``cut - m``.

    ``room[j]`` is the excess allowed in the j-th cheapest exchange.
    """
    cut, size, lowest = 0, 0, 0
    for g in range(len(scores)):
        size += counts[g]
        if g < cut_group:
            cut, lowest = size, lowest + counts[g] * scores[g]
    pivot = scores[min(cut_group, len(scores) - 1)]
    under, over = np.zeros(cut + 1, np.int64), np.zeros(size - cut + 1, np.int64)
    i = 0
    for g in range(cut_group - 1, -1, -1):
        for _ in range(counts[g]):
            under[i + 1], i = under[i] + pivot - scores[g], i + 1
    i = 0
    for g in range(cut_group, len(scores)):
        for _ in range(counts[g]):
            over[i + 1], i = over[i] + scores[g] - pivot, i + 1
    surplus = cut - m
    dropped, taken = max(surplus, 0), max(-surplus, 0)
    room = np.empty(min(len(under) - dropped, len(over) - taken), np.int64)
    for j in range(len(room)):
        room[j] = limit - lowest + surplus * pivot - under[dropped + j] - over[taken + j]
        if room[j] < 0:
            return under, over, room[:j], surplus
    return under, over, room, surplus


@inner
def _is_one_group(sums: Ints) -> bool:
    return len(sums) < 3 or sums[1] == sums[-1] - sums[-2]


@inner
def _width(sums: Ints, items: int, j: int, room: int) -> int:
    """How many excesses are possible, and allowed, for j of the first `items`."""
    return min(sums[items] - sums[items - j] - sums[j], room) + 1


@inner
def _reach(sums: Ints, least: int, room: Ints) -> int:
    """How many of a side's items can take part in an exchange at all."""
    items = len(sums) - 1
    cheapest = sums[max(least, 1)] - sums[max(least, 1) - 1]
    while items > least + len(room) and sums[items] - sums[items - 1] - cheapest > room[0]:
        items -= 1
    return items


@inner
def _side_cost(sums: Ints, least: int, room: Ints, ceiling: float) -> float:
    most = least + len(room) - 1
    if _is_one_group(sums):
        return _STEP_COST * most
    items = _reach(sums, least, room)
    if log_binomial(items, min(most, items // 2)) > _MAX_LOG_COUNT:
        return np.inf
    cost = 0.0
    for j in range(most + 1):
        cost += _width(sums, items, j, room[max(j - least, 0)])
    if cost > _MAX_CELLS:
        return np.inf
    cost *= 8.0
    for i in range(items - 1, -1, -1):
        for j in range(max(least - items + i, 0), min(i + 1, most)):
            cost += _STEP_COST + _width(sums, i, j, room[max(j + 1 - least, 0)])
        if cost > ceiling:
            return np.inf
    return cost


@inner
def _convolve(sums: Ints, least: int, room: Ints) -> tuple[Floats, Ints, Ints]:
    """``ways, starts, exponents``: by excess, j items have ``ways[starts[j] : starts[j + 1]]``."""
    most = least + len(room) - 1
    starts = np.zeros(most + 2, np.int64)
    if _is_one_group(sums):
        for j in range(most + 2):
            starts[j] = j
        ways, exponents = binomials(len(sums) - 1, most)
        return ways, starts, exponents
    items = _reach(sums, least, room)
    exponents = np.empty(most + 1, np.int64)
    for j in range(most + 1):
        starts[j + 1] = starts[j] + _width(sums, items, j, room[max(j - least, 0)])
        exponents[j] = -START_EXPONENT
    ways = np.zeros(starts[-1])
    ways[0] = START
    for i in range(items):
        for j in range(min(i + 1, most) - 1, max(least - items + i, 0) - 1, -1):
            shift = sums[i + 1] - sums[i] - (sums[j + 1] - sums[j])
            length = _width(sums, i, j, room[max(j + 1 - least, 0)] - shift)
            source, target = np.uint64(starts[j]), np.uint64(starts[j + 1] + shift)
            for x in range(np.uint64(max(length, 0))):
                ways[target + x] += ways[source + x]
    return ways, starts, exponents


@inner
def _count(under: Ints, over: Ints, room: Ints, surplus: int) -> tuple[float, int]:
    dropped, taken = max(surplus, 0), max(-surplus, 0)
    low, low_starts, low_exponents = _convolve(under, dropped, room)
    high, high_starts, high_exponents = _convolve(over, taken, room)
    total, total_exponent = 0.0, 0
    for j in range(len(room)):
        first = low[low_starts[dropped + j] : low_starts[dropped + j + 1]]
        second = high[high_starts[taken + j] : high_starts[taken + j + 1]]
        ways, running, y = 0.0, 0.0, 0
        for x in range(len(first) - 1, -1, -1):
            while y < len(second) and x + y <= room[j]:
                running, y = running + second[np.uint64(y)], y + 1
            ways += first[np.uint64(x)] * running
        ways, shift = math.frexp(ways)
        exponent = shift + low_exponents[dropped + j] + high_exponents[taken + j]
        total, total_exponent = add(total, total_exponent, ways, exponent)
    return total, total_exponent


@kernel(*COUNTING)
def drawn_tails(
    tasks: Ints,
    tie_sizes: Ints32,
    paired: bool,
    budget: float,
    ceilings: Floats,
    pause: float,
    p: Floats,
    log_p: Floats,
    cost: Floats,
) -> int:
    """Rank-sum tails by convolution, as `scores.COUNTING` describes."""
    spent = 0.0
    for i in range(len(tasks)):
        if spent > pause:
            return i
        size = tasks[i, SIZE]
        spent += 200.0 * size
        scores, counts, m, limit = drawn_scores(tasks[i], tie_sizes)
        group, reached = 0, counts[0]
        while reached < m:
            group, reached = group + 1, reached + counts[group + 1]
        cost[i], choice = np.inf, 0
        for cut_group in range(group + 1, group - (reached > m), -1):  # Above or below the m-th score's ties.
            under, over, room, surplus = _sides(scores, counts, m, limit, cut_group)
            ceiling, trial = min(cost[i], ceilings[i]), 0.0
            if len(room):
                trial = _side_cost(under, max(surplus, 0), room, ceiling)
                trial += _side_cost(over, max(-surplus, 0), room, ceiling - trial)
            if trial < cost[i]:
                cost[i], choice = trial, cut_group
        if cost[i] <= budget:
            under, over, room, surplus = _sides(scores, counts, m, limit, choice)
            count, exponent = _count(under, over, room, surplus) if len(room) else (0.0, 0)
            draws, draws_exponents = binomials(size, m)
            p[i], log_p[i] = probability(count / draws[m], exponent - draws_exponents[m])
            spent += cost[i]
    return len(tasks)
