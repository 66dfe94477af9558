"""Exact tails for rows with few distinct values: visit every way to take some of each tie group.

The largest group needs no loop for signed ranks, and the largest two need none for a rank sum: their
share is read from a table of cumulative counts.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.tails.scores import (
    COST,
    COUNT,
    LOG_P,
    PAUSE,
    ROUTE,
    SCORE,
    SIGNED,
    SIZE,
    P,
    task_scores,
)

MAX_GROUPS = 14
_POINT = 32
"""Quotients are kept with this many binary places, so that the innermost loop only adds and shifts."""


@inner
def _largest_first(groups: Ints, used: int, m: int) -> int:
    """Order the groups as ``base, tabled, looped, the others``, and return their new number.

    `base` takes the draws that are left. Empty groups stand in for any that are missing.
    """
    while used < 3 or m == SIGNED:
        groups[SCORE, used], groups[COUNT, used], used = 1, 0, used + 1
        if used >= 3:
            break
    for place in range(3):
        for g in range(place + 1, used):
            empty_base = m == SIGNED and place == 0
            if groups[COUNT, g] == 0 if empty_base else groups[COUNT, g] > groups[COUNT, place]:
                _swap(groups, g, place)
    if m == SIGNED:
        groups[SCORE, 0] = 0
    return used


@inner
def _swap(groups: Ints, a: int, b: int) -> None:
    for line in range(2):
        groups[line, a], groups[line, b] = groups[line, b], groups[line, a]


@inner
def _cost(groups: Ints, used: int, m: int, limit: int) -> float:
    visits, rest = 1.0, 0
    for g in range(used - 1, 1, -1):
        most = min(groups[COUNT, g], limit // max(groups[SCORE, g], 1) if m == SIGNED else m)
        visits *= 60.0 + 3.0 * most if g == 2 else 1.0 + most
        rest += most
    if m == SIGNED:
        return 100 + 3.0 * groups[COUNT, 1] + visits
    return 100 + (min(rest, m) + 1) * (20 + 3.0 * min(groups[COUNT, 1], m)) + visits


@inner
def _tabulate(groups: Ints, m: int, least: int, width: int, pascal: Floats, table: Floats) -> None:
    """A line for each number of draws from `least` on: the ways up to each sum of the two groups."""
    base, tabled, falling = groups[COUNT, 0], groups[COUNT, 1], groups[SCORE, 1] < groups[SCORE, 0]
    for draws in range(least, least + 1 if m == SIGNED else min(m, base + tabled) + 1):
        running, at = 0.0, (draws - least) * (width + 1)
        table[at] = 0.0
        for column in range(width):
            c = width - 1 - column if falling else column
            if m == SIGNED:
                running += pascal[tabled, np.uint64(c)]
            elif c <= draws:
                running += pascal[tabled, np.uint64(c)] * pascal[base, np.uint64(draws - c)]
            table[np.uint64(at + 1 + column)] = running


@inner
def _enumerate(
    groups: Ints, used: int, size: int, m: int, limit: int, pascal: Floats, scratch: Floats
) -> float:
    """How many subsets of size `m` sum to at most `limit`."""
    base, tabled, looped = groups[COUNT, 0], groups[COUNT, 1], groups[COUNT, 2]
    drawn = int(m != SIGNED)
    least = max(m - (size - base - tabled), 0)
    width = (min(tabled, m) if drawn else tabled) + 1
    _tabulate(groups, m, least, width, pascal, scratch)
    step = groups[SCORE, 1] - groups[SCORE, 0]
    per_step, limit = (1 << _POINT) / max(abs(step), 1), limit - min(step, 0) * (width - 1)
    rise = int((groups[SCORE, 2] - groups[SCORE, 0]) * per_step)
    # An odometer over the other groups. `taken` and `ways` use the ends of `groups` and `scratch`.
    taken, ways = groups.shape[1] - 1, len(scratch) - 1
    for g in range(3, used + 1):
        groups[COUNT, taken - g], scratch[ways - g] = 0, 1.0
    count, left, room = 0.0, max(m, 0), limit - max(m, 0) * groups[SCORE, 0]
    while True:
        fewest, subtotal = max(left - base - tabled, 0), 0.0
        most = min(looped, left) if drawn else min(looped, room // groups[SCORE, 2])
        place = int((room + 0.5) * per_step) + (1 << _POINT) - fewest * rise
        line = (left - fewest - least) * (width + 1)
        for c in range(fewest, most + 1):
            column = min(max(place >> _POINT, 0), width)
            subtotal += pascal[looped, np.uint64(c)] * scratch[np.uint64(line + column)]
            place, line = place - rise, line - drawn * (width + 1)
        count += subtotal * scratch[ways - 3]
        g = 3
        while g < used and (
            groups[COUNT, taken - g] == groups[COUNT, g] or (left == 0 if drawn else room < groups[SCORE, g])
        ):
            left += groups[COUNT, taken - g] * drawn
            room += groups[COUNT, taken - g] * (groups[SCORE, g] - groups[SCORE, 0])
            groups[COUNT, taken - g], g = 0, g + 1
        if g == used:
            return count
        groups[COUNT, taken - g] += 1
        left, room = left - drawn, room - (groups[SCORE, g] - groups[SCORE, 0])
        weight = scratch[ways - g - 1] * pascal[groups[COUNT, g], groups[COUNT, taken - g]]
        for lower in range(3, g + 1):
            scratch[ways - lower] = weight


@kernel(*ROUTE, "f8[:, ::1]", "out f8[::1]", allocates=False)
def enumerated_tails(
    tasks: Ints,
    tie_sizes: Ints32,
    groups: Ints,
    budgets: Floats,
    answers: Floats,
    first: int,
    pascal: Floats,
    scratch: Floats,
) -> int:
    """The route's kernel, for either test. `scratch` is as large as `pascal`, and 64 cells more."""
    spent = 0.0
    for i in range(first, len(tasks)):
        if spent > PAUSE:
            return i
        if budgets[i] <= 0:
            continue
        used, size, m, limit = task_scores(tasks, i, tie_sizes, groups)
        used = _largest_first(groups, used, m)
        answers[COST, i] = _cost(groups, used, m, limit)
        if answers[COST, i] <= budgets[i]:
            spent += answers[COST, i]
            count = _enumerate(groups, used, size, m, limit, pascal, scratch)
            chance = math.ldexp(count, -tasks[i, SIZE]) if m == SIGNED else min(count / pascal[size, m], 1.0)
            answers[P, i], answers[LOG_P, i] = chance, math.log(chance)
    return len(tasks)
