"""The exact rank-sum tail with ties: count the ways to draw m scores whose sum is small.

Start from the lowest scores, cut near the m-th. Any other draw gives up some scores below the cut and
takes some above it, and each exchange raises the sum. So the two sides are convolved apart, by number
exchanged and by excess over the cheapest such exchange, and only as far as the limit leaves room. That
makes far tails cheap, and a side that is one tie group (the zeros of a count matrix) free. The farthest
scores come first, since few of them fit.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, load, multiply_add, splat, store
from pywilx.kernels.simd_math import total
from pywilx.kernels.tails.scaled_float import START, START_EXPONENT, add, binomials, log_binomial, probability
from pywilx.kernels.tails.scores import COUNT, MAX_COST, RIVAL, SCORE, Tasks, answer, over_budget, task_scores

_MAX_CELLS = 16_000_000
_MAX_LOG_COUNT = 1000 * math.log(2.0)
_STEP_COST, _CELL_COST, _CACHED_CELLS = 12.0, 0.33, 60_000
"""A table of up to so many cells stays in the cache, which halves a cell's cost."""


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
def _base(sums: Ints, least: int, j: int) -> int:
    """The least sum of the j farthest items of an exchange, from which their excess counts."""
    return sums[np.uint64(max(j, least))] - sums[np.uint64(max(least - j, 0))]


@inner
def _greatest(sums: Ints, least: int, room: Ints, items: int, j: int) -> int:
    """The greatest excess that is possible, and allowed, for j of the first `items`."""
    possible = sums[np.uint64(items)] - sums[np.uint64(items - j)] - _base(sums, least, j)
    return min(possible, room[np.uint64(max(j - least, 0))])


@inner
def _reach(sums: Ints, least: int, room: Ints) -> int:
    """How many of a side's items can take part in an exchange at all."""
    items = len(sums) - 1
    cheapest = sums[max(least, 1)] - sums[max(least, 1) - 1]
    while items > least + len(room) and sums[items] - sums[items - 1] - cheapest > room[0]:
        items -= 1
    return items


@inner
def _group_start(sums: Ints, end: int) -> int:
    """The first item that is tied with the one before `end`."""
    i = end - 1
    while i > 0 and sums[i] - sums[i - 1] == sums[end] - sums[end - 1]:
        i -= 1
    return i


@inner
def _side_cost(sums: Ints, least: int, room: Ints, ceiling: float) -> float:
    """The cost of `_convolve`, added up only until it passes the `ceiling`."""
    most = least + len(room) - 1
    if _is_one_group(sums):
        return _STEP_COST * most
    items = _reach(sums, least, room)
    if log_binomial(items, min(most, items // 2)) > _MAX_LOG_COUNT:
        return np.inf
    cost = 0.0
    for j in range(most + 1):
        cost += _greatest(sums, least, room, items, j) + 1
    if cost > _MAX_CELLS:
        return np.inf
    each = _CELL_COST / (2 if cost <= _CACHED_CELLS else 1)
    cost, end = 2 * each * cost, items
    while end > 0 and cost <= ceiling:
        i = _group_start(sums, end)
        for j in range(max(least - end, 0), min(items - end + 1, most)):
            lowest = sums[end + j] - sums[end - 1] - _base(sums, least, j + 1)
            width = min(
                _greatest(sums, least, room, items, j + 1) - lowest,
                sums[items] - sums[items - j] - sums[end + j] + sums[end],
            )
            if width < 0:
                break
            cost += min(end - i, most - j) * (_STEP_COST + each * width)
        end = i
    return cost


@inner
def _convolve(sums: Ints, least: int, room: Ints) -> tuple[Floats, Ints, Ints]:
    """``ways, starts, exponents``: by excess, j items have ``ways[starts[j] : starts[j + 1]]``.

    Lines end in spare cells, so that whole vectors can run over. What they leave there is beyond the room.
    """
    most = least + len(room) - 1
    starts = np.zeros(most + 2, np.int64)
    if _is_one_group(sums):
        for j in range(most + 2):
            starts[j] = j
        ways, exponents = binomials(len(sums) - 1, most)
        return ways, starts, exponents
    items = _reach(sums, least, room)
    exponents, starts[0] = np.empty(most + 1, np.int64), LANES
    for j in range(most + 1):
        starts[j + 1] = starts[j] + _greatest(sums, least, room, items, j) + 2 * LANES
        exponents[j] = -START_EXPONENT
    ways = np.zeros(starts[-1] + LANES)
    ways[starts[0]] = START
    end = items
    while end > 0:  # A tie group at a time, of which any number may be taken.
        i, distance = _group_start(sums, end), sums[end] - sums[end - 1]
        for j in range(min(items - end, most - 1), max(least - end, 0) - 1, -1):
            base, choices = _base(sums, least, j), 1.0
            lowest, highest = sums[end + j] - sums[end] - base, _greatest(sums, least, room, items, j)
            for k in range(j + 1, min(j + end - i, most) + 1 if lowest <= highest else 0):
                choices = choices * (end - i - (k - j - 1)) / (k - j)
                shift = (k - j) * distance + base - _base(sums, least, k)
                x, back = starts[k] + lowest + shift & -LANES, starts[k] + shift - starts[j]
                last = min(starts[j] + highest + back, starts[k + 1] - 2 * LANES) if k + i >= least else -1
                while x <= last:
                    store(ways, x, multiply_add(load(ways, x - back), choices, load(ways, x)))
                    x += LANES
        end = i
    return ways, starts, exponents


@inner
def _pairs_within(short: Floats, long: Floats, room: int) -> float:
    """The number of pairs of excesses that sum to at most `room`."""
    sure, sums, ways = min(max(room - len(short), 0), len(long)) & -LANES, splat(0.0), 0.0
    for y in range(0, sure, LANES):
        sums += load(long, y)
    running = total(sums)
    for y in range(sure, min(room - len(short) + 1, len(long))):
        running += long[np.uint64(y)]
    for y in range(max(room - len(short) + 1, 0), room + 1):
        running += long[np.uint64(y)] if y < len(long) else 0.0
        ways += short[np.uint64(room - y)] * running
    return ways


@inner
def _count(under: Ints, over: Ints, room: Ints, surplus: int) -> tuple[float, int]:
    dropped, taken = max(surplus, 0), max(-surplus, 0)
    low, low_starts, low_exponents = _convolve(under, dropped, room)
    high, high_starts, high_exponents = _convolve(over, taken, room)
    count = 0.0, 0
    for j in range(len(room)):
        first = low[low_starts[dropped + j] : low_starts[dropped + j + 1]]
        second = high[high_starts[taken + j] : high_starts[taken + j + 1]]
        short, long = (first, second) if len(first) < len(second) else (second, first)
        ways, shift = math.frexp(_pairs_within(short, long, room[j]))
        count = add(*count, ways, shift + low_exponents[dropped + j] + high_exponents[taken + j])
    return count


@kernel(Tasks)
def exchanged_tails(tasks: Tasks) -> None:
    """The route's kernel. It stops adding up a cost that another route beats."""
    groups = tasks.groups
    for i in tasks.rows:
        used, size, m, limit = task_scores(tasks, i)
        scores, counts = groups[SCORE, :used], groups[COUNT, :used]
        group, reached = 0, counts[0]
        while reached < m:
            group, reached = group + 1, reached + counts[group + 1]
        cost, choice = np.inf, 0
        for cut_group in range(group + 1, group - (reached > m), -1):  # Above or below the m-th score's ties.
            under, over, room, surplus = _sides(scores, counts, m, limit, cut_group)
            ceiling, trial = min(cost, tasks.answers[RIVAL, i], MAX_COST), 0.0
            if len(room):
                trial = _side_cost(under, max(surplus, 0), room, ceiling)
                trial += _side_cost(over, max(-surplus, 0), room, ceiling - trial)
            if trial < cost:
                cost, choice = trial, cut_group
        if not over_budget(tasks, i, cost):
            under, over, room, surplus = _sides(scores, counts, m, limit, choice)
            count, exponent = _count(under, over, room, surplus) if len(room) else (0.0, 0)
            draws, draws_exponents = binomials(size, m)
            answer(tasks, i, *probability(count / draws[m], exponent - draws_exponents[m]))
