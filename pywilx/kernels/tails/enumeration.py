"""Exact tails for rows with few distinct values: visit every way to take some of each tie group.

The largest group needs no loop for signed ranks, and the largest two need none for a rank sum: their
share is read from a table of cumulative counts. For a rank sum the next loop runs in vectors.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner, kernel, variants
from pywilx.kernels.simd import LANES, load, multiply_add, splat, store, where_below
from pywilx.kernels.simd_math import total
from pywilx.kernels.tails.scaled_float import fill_binomials, log_binomial
from pywilx.kernels.tails.scores import COUNT, SCORE, SIGNED, SIZE, Tasks, answer, over_budget, task_scores

MAX_GROUPS, _CELLS = 14, 1_700_000
"""The cells hold the table of any row of up to 1,020 values, whose counts all fit in a double."""
_TAKEN = 2
_POINT = 32
"""Quotients are kept with this many binary places, so that the innermost loop only adds and shifts."""


@inner
def _largest_first(groups: Ints, used: int, m: int) -> int:
    """Order the groups as ``base, tabled, looped, the others``, and return their new number.

    `base` takes the draws that are left. Empty groups stand in for any that are missing.
    """
    wanted = max(used + (m == SIGNED), 4)
    for g in range(used, wanted):
        groups[SCORE, g], groups[COUNT, g] = 1, 0
    for place in range(3):
        for g in range(place + 1, wanted):
            empty_base = m == SIGNED and place == 0
            if groups[COUNT, g] == 0 if empty_base else groups[COUNT, g] > groups[COUNT, place]:
                for line in range(2):
                    groups[line, g], groups[line, place] = groups[line, place], groups[line, g]
    if m == SIGNED:
        groups[SCORE, 0] = 0
    return wanted


class Table(NamedTuple):
    """The ways for the `base` and `tabled` groups to stay within each sum, by `lines` of `step`.

    For a rank sum a line has `width` cells, one for each number of draws from `least` to `most`. The lines
    are sheared by what as many draws from the `looped` group would add, so that its loop runs along a line.
    Line 0 holds the remainders of that shear, and line 1 belongs to the sum `origin`.
    """

    m: int
    step: int
    origin: int
    lines: int
    least: int
    most: int
    width: int


def cells_for(top_rank: int) -> int:
    """The room for a table. Doubled ranks span under twice the top rank, and a step is two groups' size."""
    return min((3 * top_rank + 8) * (top_rank // 2 + 2 * LANES) + 64, _CELLS)


@inner
def _shape(groups: Ints, size: int, m: int) -> Table:
    base, tabled, step = groups[COUNT, 0], groups[COUNT, 1], groups[SCORE, 1] - groups[SCORE, 0]
    if m == SIGNED:
        return Table(m, step, 0, tabled + 2, 0, 0, 1)
    least, most, rise = (
        max(m - (size - base - tabled), 0),
        min(m, base + tabled),
        groups[SCORE, 2] - groups[SCORE, 0],
    )
    apart, reach = max(abs(step), 1), step * min(tabled, m)
    origin = min(reach, 0) - max(least * rise, most * rise) - 2 * apart
    lines = (abs(reach) + (most - least) * abs(rise)) // apart + 6
    return Table(m, apart, origin, lines, least, most, most - least + 2 * LANES - 1 & -LANES)


@inner
def _cost(groups: Ints, used: int, m: int, limit: int, table: Table) -> float:
    visits = 1.0
    for g in range(used - 1, 1, -1):
        most = min(groups[COUNT, g], limit // max(groups[SCORE, g], 1) if m == SIGNED else m)
        visits *= 1.0 + most if g > 2 else 8.0 + 0.83 * most if m == SIGNED else 13.0 + 0.23 * most
    tabling = (table.most - table.least + 1) * (10 + 0.66 * groups[COUNT, 1]) + table.lines * table.width / 6
    return 33 + tabling + visits


@inner
def _tabulate_signed(groups: Ints, table: Table, choose: Floats, cells: Floats) -> None:
    running = cells[0] = 0.0
    for c in range(groups[COUNT, 1] + 1):
        running = cells[np.uint64(c + 1)] = running + choose[1, np.uint64(c)]


@inner
def _tabulate_drawn(groups: Ints, table: Table, choose: Floats, cells: Floats) -> None:
    base, tabled, width = groups[COUNT, 0], groups[COUNT, 1], table.width
    for x in range(table.lines * width):
        cells[np.uint64(x)] = 0.0
    onward = width if groups[SCORE, 1] > groups[SCORE, 0] else -width
    for draws in range(table.least, table.most + 1):
        above = -table.origin - draws * (groups[SCORE, 2] - groups[SCORE, 0])
        line = int((above - 0.5) / table.step) + 1
        cells[draws - table.least], at = line * table.step - above, (line + 1) * width + draws - table.least
        for c in range(max(draws - base, 0), min(tabled, draws) + 1):
            cells[np.uint64(at + c * onward)] = choose[1, np.uint64(c)] * choose[0, np.uint64(draws - c)]
    for x in range(2 * width, table.lines * width, LANES):
        store(cells, x, load(cells, x) + load(cells, x - width))
    most = min(groups[COUNT, 2], table.m)
    for c in range(most + LANES):  # The looped group's line is read backwards, and past its end.
        choose[0, c] = choose[2, most - c] if c <= most else 0.0


@inner
def _signed_ways(groups: Ints, left: int, room: int, table: Table, choose: Floats, cells: Floats) -> Any:
    """In lanes, the ways for the `looped` and `tabled` groups to sum to at most `room`."""
    per_step, looped = (1 << _POINT) / table.step, groups[COUNT, 2]
    place, rise, ways = int((room + 0.5) * per_step) + (1 << _POINT), int(groups[SCORE, 2] * per_step), 0.0
    for c in range(min(looped, room // groups[SCORE, 2]) + 1):
        ways += choose[2, np.uint64(c)] * cells[np.uint64(min(place >> _POINT, table.lines - 1))]
        place -= rise
    return splat(ways / LANES)


@inner
def _drawn_ways(groups: Ints, left: int, room: int, table: Table, choose: Floats, cells: Floats) -> Any:
    """In lanes, the ways to draw `left` from the three largest groups, with `room` above the base's score."""
    looped, above = groups[COUNT, 2], room - left * (groups[SCORE, 2] - groups[SCORE, 0]) - table.origin
    line = min(int(max(above + 0.5, 0.0) * (1 / table.step)), table.lines - 3)
    at, short, ways = (line + 1) * table.width, (line + 1) * table.step - above, splat(0.0)
    for x in range(max(left - looped - table.least, 0), min(left, table.most) - table.least + 1, LANES):
        within = where_below(load(cells, x), short, load(cells, at + x), load(cells, at + table.width + x))
        ways = multiply_add(load(choose, (0, min(looped, table.m) - left + table.least + x)), within, ways)
    return ways


@variants([(True,), (False,)])
def enumerated_tails(signed: bool) -> Any:
    """The route's kernel for one of the tests."""
    drawn = int(not signed)
    tabulate, inner_ways = (_tabulate_signed, _signed_ways) if signed else (_tabulate_drawn, _drawn_ways)

    @inner
    def count_ways(groups: Ints, used: int, limit: int, table: Table, choose: Floats, cells: Floats) -> float:
        """An odometer: it takes ``groups[_TAKEN, g]`` of each further group, in ``choose[-1, g]`` ways."""
        for g in range(3, used + 1):
            groups[_TAKEN, g], choose[-1, g] = 0, 1.0
        count, left, rise = splat(0.0), max(table.m, 0), groups[SCORE, 3] - groups[SCORE, 0]
        room, weight = limit - left * groups[SCORE, 0], 1.0
        while True:
            for c in range(min(groups[COUNT, 3], left if drawn else room // max(rise, 1)) + 1):
                within = inner_ways(groups, left - c, room - c * rise, table, choose, cells)
                count = multiply_add(within, weight * choose[3, np.uint64(c)], count)
            g = 4
            while g < used and (
                groups[_TAKEN, g] == groups[COUNT, g] or (left == 0 if drawn else room < groups[SCORE, g])
            ):
                left += groups[_TAKEN, g] * drawn
                room += groups[_TAKEN, g] * (groups[SCORE, g] - groups[SCORE, 0])
                groups[_TAKEN, g], g = 0, g + 1
            if g >= used:
                return total(count)
            groups[_TAKEN, g] += 1
            left, room = left - drawn, room - (groups[SCORE, g] - groups[SCORE, 0])
            weight = choose[-1, g + 1] * choose[g, groups[_TAKEN, g]]
            for lower in range(4, g + 1):
                choose[-1, lower] = weight

    @kernel(Tasks, "f8[:, ::1]", "out f8[:, ::1]", "out f8[::1]", allocates=False)
    def tails(tasks: Tasks, pascal: Floats, choose: Floats, cells: Floats) -> None:
        groups = tasks.groups
        for i in tasks.rows:
            used, size, m, limit = task_scores(tasks, i)
            if size >= len(pascal) and log_binomial(size, m) > 690:
                continue
            used = _largest_first(groups, used, m)
            table = _shape(groups, size, m)
            if table.lines * table.width > len(cells) or over_budget(
                tasks, i, _cost(groups, used, m, limit, table)
            ):
                continue
            for g in range(used):
                n, last = groups[COUNT, g], min(groups[COUNT, g], m if drawn else size)
                if n + LANES > len(pascal):
                    fill_binomials(n, last, pascal, choose[g])
                    continue
                for k in range(0, last + 1, LANES):
                    store(choose, (g, k), load(pascal, (n, k)))
            tabulate(groups, table, choose, cells)
            count = count_ways(groups, used, limit, table, choose, cells)
            fill_binomials(size, m, pascal, choose[0])
            answer(tasks, i, math.ldexp(count, -tasks.table[i, SIZE]) if signed else count / choose[0, m])

    return tails
