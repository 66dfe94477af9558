"""The one problem that every route solves, and the integer scores that its null distribution sums.

A task asks for ``P(2 * statistic <= distance)``, with the statistic measured from one end of its range.
Doubling makes midranks whole.
"""

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES
from pywilx.kernels.tails.sides import RANKS, is_constant, max_statistic

DISTANCE, UPPER, N_ZERO, N_FIRST, FIRST_TIE, LAST_TIE, SIZE = range(7)
"""The columns of a table of tasks, as `nulls.ranks` describes them. `N_FIRST` is 0 for signed ranks."""
GROUPS, SMALLER, TOP_RANK, END_TIE, COLUMNS = range(7, 12)
"""Further columns, by which routes are chosen: the distinct values, the smaller sample, the highest rank,
and 1 if there are no ties but for one group at an end."""
SCORE, COUNT = range(2)
"""The lines of `groups`, which has room for the tie groups of any one task."""
P, LOG_P, BUDGET, RIVAL, COST = range(5)
"""The lines of `answers`: the tail, what a route may spend, the least cost of the others, and its own. A
cost is in steps, of which a second holds about 3e9."""
ROUTE = ("i8[:, ::1]", "i4[::1]", "out i8[:, ::1]", "i8[::1]", "out f8[:, ::1]")
"""The types of ``tasks, ties, groups, rows, answers``, with which every route's kernel begins.

For each task in `rows` it writes the tail, or the cost if that is `over_budget`, or declines and writes
nothing.
"""
MAX_COST = 1.5e9
"""No budget is larger."""
SIGNED = -1
"""In place of the number drawn: each score joins the sum with chance 1/2, as in the signed-rank test."""
PLACES = np.arange(float(LANES))
SKIPS_RANKS = 1.0
"""The `tie_term`, which no whole row has, of a part of one. Its negative tie sizes are ranks left out."""


@inner
def over_budget(answers: Floats, i: int, cost: float) -> bool:
    """Whether task i may not spend `cost`, which is then recorded."""
    if cost > answers[BUDGET, i]:
        answers[COST, i] = cost
    return not cost <= answers[BUDGET, i]


@kernel(
    *(*RANKS, "f8[:]", "i8[:, :]", "i4[::1]", "i8[:]", "b1[:]", "b1"),
    *("out f8[:, ::1]", "out i8[:, ::1]", "out b1[::1]"),
    allocates=False,
    brief=True,
)
def write_tasks(
    paired: bool,
    size: Ints,
    n_zero: Ints,
    n_first: Ints,
    tie_term: Floats,
    ranges: Ints,
    ties: Ints32,
    distance: Ints,
    upper: Flags,
    complement: bool,
    answers: Floats,
    tasks: Ints,
    past: Flags,
) -> bool:
    """Write the unanswered rows' tasks, and raise a further line of `tasks` to the greatest of each column.

    With `complement`, a row that is `past` the mean gets the other tail as its task. True if one does.
    """
    any_past = False
    for i in range(len(size)):
        if answers[P, i] >= 0:
            continue
        n, first, last, limit = size[i], ranges[i, 0], ranges[i, 1], distance[i]
        groups, top = last - first if last > first else n, n + n_zero[i]
        if tie_term[i] == SKIPS_RANKS:
            end_tie = 0
            for g in range(first, last):
                top += max(-ties[g], 0)
        else:
            end_tie = int(groups == n or max(ties[first], ties[last - 1]) == n - groups + 1)
            largest = max_statistic(paired, n, n_zero[i], n_first[i])
            if limit >= 2 * largest or is_constant(paired, largest, last - first):
                answers[P, i], answers[LOG_P, i] = 1.0, 0.0
                continue
            if complement and limit > largest:
                past[i], any_past, limit = True, True, 2 * largest - limit - 1
        task = (limit, int(upper[i] != past[i]), n_zero[i], n_first[i], first, last, n)
        for column, value in enumerate((*task, groups, min(n_first[i], n - n_first[i]), top, end_tie)):
            tasks[i, column], tasks[-1, column] = value, max(tasks[-1, column], value)
    return any_past


@kernel(
    *("i8[:, ::1]", "i8[:, ::1]", "f8[::1]", "i8", "out f8[:, ::1]", "out f8[:, ::1]", "out i8[::1]"),
    allocates=False,
    brief=True,
)
def select_tasks(
    tasks: Ints, ranges: Ints, thresholds: Floats, route: int, answers: Floats, costs: Floats, rows: Ints
) -> tuple[int, int]:
    """List in `rows` the tasks to put to a `nulls.routes.Route`, and set their budgets.

    Returns their number, and that of all unanswered tasks. `costs` has a line for each route.
    """
    count = unanswered = 0
    for i in range(len(rows)):
        if answers[P, i] >= 0:
            continue
        unanswered, taken, least, costs[route, i] = unanswered + 1, True, np.inf, np.inf
        for r in range(len(ranges)):
            taken &= ranges[r, 1] <= tasks[i, ranges[r, 0]] <= ranges[r, 2]
        for other in range(len(costs) if taken else 0):
            least = min(least, costs[other, i])
        if taken and least <= thresholds[2] * tasks[i, SIZE]:
            costs[route, i] = least  # It comes next, should the cheaper route fail.
        elif taken:
            answers[BUDGET, i] = min(thresholds[0] + thresholds[1] * tasks[i, SIZE], least)
            answers[RIVAL, i], answers[COST, i], rows[count], count = least, np.inf, i, count + 1
    return count, unanswered


@inner
def task_scores(tasks: Ints, i: int, ties: Ints32, groups: Ints) -> tuple[int, int, int, int]:
    """Write task i's ascending scores and their counts into `groups`, and return ``used, size, m, limit``.

    The tail is the chance that m of these `size` scores, in `used` groups, sum to at most `limit`. The
    smaller sample is the one drawn; its ranks run the other way, as they do for an upper tail. Signed
    scores above the limit are left out, and each of them halves the chance. A negative tie size skips ranks.
    """
    first, last, limit = tasks[i, FIRST_TIE], tasks[i, LAST_TIE], tasks[i, DISTANCE]
    m = min(tasks[i, N_FIRST], tasks[i, SIZE] - tasks[i, N_FIRST]) if tasks[i, N_FIRST] else SIGNED
    backwards = m != SIGNED and (tasks[i, UPPER] != 0) != (m != tasks[i, N_FIRST])
    used, size, below = 0, 0, tasks[i, N_ZERO]
    at, direction = (last - 1, -1) if backwards else (first, 1)
    origin = -1 if m != SIGNED else 0
    for g in range(last - first if last > first else tasks[i, SIZE]):
        count = 1 if last == first else ties[np.uint64(at + g * direction)]
        score, below = 2 * below + count + 1, below + abs(count)
        if m == SIGNED and score > limit:
            break
        if count > 0:
            origin = score if origin < 0 else origin
            groups[SCORE, np.uint64(used)], groups[COUNT, np.uint64(used)] = score - origin, count
            used, size = used + 1, size + count
    if m != SIGNED:
        limit += m * (m + 1) - m * origin
    step = 0
    for g in range(used):
        rest = groups[SCORE, g]
        if step == 2:
            step -= rest & 1
        else:
            while rest:
                step, rest = rest, step % rest
        if step == 1:
            break
    if step < 2:
        return used, size, m, limit
    for g in range(used):
        groups[SCORE, g] = groups[SCORE, g] >> 1 if step == 2 else groups[SCORE, g] // step
    return used, size, m, limit // step
