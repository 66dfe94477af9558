"""From a row's tie pattern to the integer scores that its null distribution sums.

A task asks for ``P(2 * statistic <= distance)``, with the statistic measured from one end of its range.
Doubling makes midranks whole.
"""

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
    scores above the limit are left out, and each of them halves the chance.
    """
    first, last, limit = tasks[i, FIRST_TIE], tasks[i, LAST_TIE], tasks[i, DISTANCE]
    m = min(tasks[i, N_FIRST], tasks[i, SIZE] - tasks[i, N_FIRST]) if tasks[i, N_FIRST] else SIGNED
    backwards = m != SIGNED and (tasks[i, UPPER] != 0) != (m != tasks[i, N_FIRST])
    used, size, below = 0, 0, tasks[i, N_ZERO]
    for g in range(last - first if last > first else tasks[i, SIZE]):
        count = 1 if last == first else tie_sizes[last - 1 - g if backwards else first + g]
        if m == SIGNED and 2 * below + count + 1 > limit:
            break
        groups[SCORE, used], groups[COUNT, used] = 2 * below + count + 1, count
        used, size, below = used + (count > 0), size + max(count, 0), below + abs(count)
    origin = 0
    if m != SIGNED:
        origin = groups[SCORE, 0]
        limit += m * (m + 1) - m * origin
    step = 0
    for g in range(used):
        rest = groups[SCORE, g] - origin
        if step == 2:
            step -= rest & 1
        else:
            while rest:
                step, rest = rest, step % rest
        if step == 1:
            break
    step = max(step, 1)
    for g in range(used):
        score = groups[SCORE, g] - origin
        groups[SCORE, g] = score >> (step - 1) if step <= 2 else score // step
    return used, size, m, limit // step
