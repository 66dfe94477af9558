"""The one problem that every route solves, and the integer scores that its null distribution sums.

A task asks for ``P(2 * statistic <= distance)``, with the statistic measured from one end of its range.
Doubling makes midranks whole.
"""

from typing import Annotated, NamedTuple

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.tails.sides import Rows, extent

DISTANCE, UPPER, N_ZERO, N_FIRST, FIRST_TIE, LAST_TIE, SIZE = range(7)
"""The columns of a table of tasks, as `nulls.ranks` describes them. `N_FIRST` is 0 for signed ranks."""
GROUPS, SMALLER, TOP_RANK, END_TIE, COLUMNS = range(7, 12)
"""Further columns, by which routes are chosen: the distinct values, the smaller sample, the highest rank,
and 1 if there are no ties but for one group at an end."""
SCORE, COUNT = range(2)
"""The lines of `groups`, which has room for the tie groups of any one task."""
P, LOG_P, BUDGET, RIVAL, COST = range(5)
"""The lines of `answers`: the tail, what a route may spend, the least cost of the others, and its own. A
cost is in nanoseconds, as `benchmarks/calibrate.py` measures them."""
MAX_COST = 5e8
"""No budget is larger."""
SIGNED = -1
"""In place of the number drawn: each score joins the sum with chance 1/2, as in the signed-rank test."""


class Tasks(NamedTuple):
    """What every route's kernel takes first.

    For each task in `rows` it gives an `answer`, or its cost if that is `over_budget`, or else declines.
    """

    table: Annotated[Ints, "i8[:, ::1]"]
    ties: Annotated[Ints32, "i4[::1]"]
    groups: Annotated[Ints, "out i8[:, ::1]"]
    rows: Annotated[Ints, "i8[::1]"]
    answers: Annotated[Floats, "out f8[:, ::1]"]


@inner
def answer(tasks: Tasks, i: int, p: float, log_p: float = np.nan) -> None:
    """Give task i its tail. The logarithm is needed where that may underflow."""
    log_p = log_p if p < 1e-300 and not np.isnan(log_p) else np.log(p)
    tasks.answers[P, i], tasks.answers[LOG_P, i] = np.minimum(p, 1.0), np.minimum(log_p, 0.0)


@inner
def over_budget(tasks: Tasks, i: int, cost: float) -> bool:
    """Whether task i may not spend `cost`, which is then recorded."""
    if cost > tasks.answers[BUDGET, i]:
        tasks.answers[COST, i] = cost
    return not cost <= tasks.answers[BUDGET, i]


@kernel(
    Rows,
    "i8[:]",
    "b1[:]",
    "b1",
    "out f8[:, ::1]",
    "out i8[:, ::1]",
    "out b1[::1]",
    allocates=False,
)
def write_tasks(
    rows: Rows, distance: Ints, upper: Flags, complement: bool, answers: Floats, table: Ints, past: Flags
) -> bool:
    """Write the unanswered rows' tasks, and the greatest of each column in a further line of the `table`.

    With `complement`, a row that is `past` the mean gets the other tail as its task. True if one does.
    """
    any_past = False
    for i in range(len(past)):
        if answers[P, i] >= 0:
            continue
        n, m, first, last, limit = (
            rows.size[i],
            rows.n_first[i],
            rows.ties[i, 0],
            rows.ties[i, 1],
            distance[i],
        )
        (largest, constant), groups = extent(rows, i), last - first if last > first else n
        if limit >= 2 * largest or constant:
            answers[P, i], answers[LOG_P, i] = 1.0, 0.0
            continue
        if complement and limit > largest:
            past[i], any_past, limit = True, True, 2 * largest - limit - 1
        end_tie = int(groups == n or max(rows.tie_sizes[first], rows.tie_sizes[last - 1]) == n - groups + 1)
        task = (limit, int(upper[i] != past[i]), rows.n_zero[i], m, first, last, n)
        for column, value in enumerate((*task, groups, min(m, n - m), n + rows.n_zero[i], end_tie)):
            table[i, column], table[-1, column] = value, max(table[-1, column], value)
    return any_past


@kernel(
    *("i8[:, ::1]", "i8[:, ::1]", "f8[::1]", "i8", "out f8[:, ::1]", "out f8[:, ::1]", "out i8[::1]"),
    allocates=False,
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
def task_scores(tasks: Tasks, i: int) -> tuple[int, int, int, int]:
    """Write task i's ascending scores and their counts into `groups`, and return ``used, size, m, limit``.

    The tail is the chance that m of these `size` scores, in `used` groups, sum to at most `limit`. The
    smaller sample is the one drawn; its ranks run the other way, as they do for an upper tail. Signed
    scores above the limit are left out, and each of them halves the chance.
    """
    task, groups, ties = tasks.table[i], tasks.groups, tasks.ties
    used, size, limit, untied = task[GROUPS], task[SIZE], task[DISTANCE], task[FIRST_TIE] == task[LAST_TIE]
    m = task[SMALLER] if task[N_FIRST] else SIGNED
    backwards = m != SIGNED and (task[UPPER] != 0) != (m != task[N_FIRST])
    at, direction = (task[LAST_TIE] - 1, -1) if backwards else (task[FIRST_TIE], 1)
    below = 2 * task[N_ZERO] + 1 if m == SIGNED else -1 if untied else -ties[at]  # A rank sum's begin at 0.
    limit += 0 if m == SIGNED else m * (m + below)
    for g in range(used):
        count = 1 if untied else ties[np.uint64(at + g * direction)]
        groups[SCORE, g], groups[COUNT, g], below = below + count, count, below + 2 * count
    while m == SIGNED and used and groups[SCORE, used - 1] > limit:
        used, size = used - 1, size - groups[COUNT, used - 1]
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
