"""From a row's tie pattern to the integer scores that its null distribution sums.

A task asks for ``P(2 * statistic <= distance)``, with the statistic measured from one end of its range.
Doubling makes midranks whole.
"""

import numpy as np

from pywilx.core.arrays import Ints, Ints32
from pywilx.kernels.jit import inner

DISTANCE, UPPER, SIZE, N_ZERO, N_FIRST, FIRST_TIE, LAST_TIE = range(7)
"""The columns of a table of tasks, as `nulls.ranks` describes them. `N_FIRST` is 0 for signed ranks."""
SCORE, COUNT = range(2)
"""The lines of `groups`, which has room for the tie groups of any one task."""
ROWS = ("i8[:, ::1]", "i4[::1]", "out i8[:, ::1]")
"""The kernel types of ``tasks, tie_sizes, groups``."""
ROUTE = (*ROWS, "f8[::1]", "out f8[:, ::1]", "i8")
"""The types of ``tasks, tie_sizes, groups, budgets, answers, first``, with which every route's kernel begins.

It looks at the tasks from `first` on that have a positive budget. It fills in their cost, and their tail if
that cost is within the budget. Once it has spent `PAUSE` it returns the next task's number, so that it
can be interrupted. Costs are in steps, some 3e9 to a second, and infinite for a task that it cannot take.
"""
P, LOG_P, COST = range(3)
"""The lines of `answers`."""
PAUSE = 2e8
MAX_COST = 1.5e9
"""No budget is larger. A route may report any cost beyond it as infinite."""
SIGNED = -1
"""In place of the number drawn: each score joins the sum with chance 1/2, as in the signed-rank test."""


@inner
def task_scores(tasks: Ints, i: int, tie_sizes: Ints32, groups: Ints) -> tuple[int, int, int, int]:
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
        count = 1 if last == first else tie_sizes[np.uint64(at + g * direction)]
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
