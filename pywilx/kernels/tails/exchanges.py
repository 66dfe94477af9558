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
from pywilx.kernels.tails.scores import COST, COUNT, LOG_P, PAUSE, ROUTE, SCORE, P, task_scores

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
    end = items
    while end > 0 and cost <= ceiling:
        i = end - 1
        while i > 0 and sums[i] - sums[i - 1] == sums[end] - sums[end - 1]:
            i -= 1
        for j in range(max(least - items + i, 0), min(i + 1, most)):
            cost += min(end - i, most - j) * (_STEP_COST + _width(sums, i, j, room[max(j + 1 - least, 0)]))
        end = i
    return cost if cost <= ceiling else np.inf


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
    i = 0
    while i < items:  # A tie group at a time, of which any number may be taken.
        distance, end = sums[i + 1] - sums[i], i + 1
        while end < items and sums[end + 1] - sums[end] == distance:
            end += 1
        for j in range(min(i, most - 1), max(least - items + i, 0) - 1, -1):
            choices = 1.0
            for k in range(j + 1, min(j + end - i, most) + 1):
                choices = choices * (end - i - (k - j - 1)) / (k - j)
                shift = (k - j) * distance - (sums[k] - sums[j])
                length = _width(sums, i, j, room[max(k - least, 0)] - shift)
                source, target = np.uint64(starts[j]), np.uint64(starts[k] + shift)
                for x in range(np.uint64(max(length, 0))):
                    ways[target + x] += choices * ways[source + x]
        i = end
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


@kernel(*ROUTE, "f8[::1]")
def exchanged_tails(
    tasks: Ints,
    tie_sizes: Ints32,
    groups: Ints,
    budgets: Floats,
    answers: Floats,
    first: int,
    ceilings: Floats,
) -> int:
    """The route's kernel. A cost beyond a task's ceiling is reported as infinite."""
    spent = 0.0
    for i in range(first, len(tasks)):
        if spent > PAUSE:
            return i
        if budgets[i] <= 0:
            continue
        used, size, m, limit = task_scores(tasks, i, tie_sizes, groups)
        scores, counts = groups[SCORE, :used], groups[COUNT, :used]
        group, reached, spent = 0, counts[0], spent + 200.0 * size
        while reached < m:
            group, reached = group + 1, reached + counts[group + 1]
        cost, choice = np.inf, 0
        for cut_group in range(group + 1, group - (reached > m), -1):  # Above or below the m-th score's ties.
            under, over, room, surplus = _sides(scores, counts, m, limit, cut_group)
            ceiling, trial = min(cost, ceilings[i]), 0.0
            if len(room):
                trial = _side_cost(under, max(surplus, 0), room, ceiling)
                trial += _side_cost(over, max(-surplus, 0), room, ceiling - trial)
            if trial < cost:
                cost, choice = trial, cut_group
        answers[COST, i] = cost
        if cost <= budgets[i]:
            under, over, room, surplus = _sides(scores, counts, m, limit, choice)
            count, exponent = _count(under, over, room, surplus) if len(room) else (0.0, 0)
            draws, draws_exponents = binomials(size, m)
            answers[P, i], answers[LOG_P, i] = probability(count / draws[m], exponent - draws_exponents[m])
            spent += cost
    return len(tasks)
