"""From a row's tie pattern to the integer scores that its null distribution sums.

A null is asked for ``P(2 * statistic <= gap)``, with the statistic measured from one end of its range.
Doubling makes midranks whole.
"""

import numpy as np

from pywilx.core.arrays import Ints, Ints32
from pywilx.kernels.jit import inner

ROWS = ("i8[:, ::1]", "i4[::1]")
"""The kernel types of ``tasks, tie_sizes``. A task is a row of the six numbers below."""
COUNTING = (*ROWS, "b1", "f8", "f8[::1]", "f8", "out f8[::1]", "out f8[::1]", "out f8[::1]")
"""The types of ``tasks, tie_sizes, paired, budget, ceilings, pause, p, log_p, cost``.

It fills in each task's cost (infinity may stand for any above its ceiling), and its tail if the cost is
within `budget`. It stops once it has spent `pause`, and returns the number of tasks that it has seen.
"""
GAP, UPPER, SIZE, EXTRA, FIRST_TIE, LAST_TIE = range(6)
"""`EXTRA` is the number of zeros ranked below a signed-rank row, or the size of the first sample."""


@inner
def _doubled_midranks(task: Ints, tie_sizes: Ints32, below: int, reverse: bool) -> tuple[Ints, Ints]:
    first, last = task[FIRST_TIE], task[LAST_TIE]
    groups = last - first if last > first else task[SIZE]
    scores, counts = np.empty(groups, np.int64), np.empty(groups, np.int64)
    for g in range(groups):
        count = 1 if last == first else tie_sizes[last - 1 - g if reverse else first + g]
        scores[g], counts[g] = 2 * below + count + 1, count
        below += count
    return scores, counts


@inner
def _to_lattice(scores: Ints, origin: int) -> int:
    step = 0
    for score in scores:
        rest = score - origin
        while rest:
            step, rest = rest, step % rest
        if step == 1:
            break
    step = max(step, 1)
    for g in range(len(scores)):
        scores[g] = scores[g] - origin if step == 1 else (scores[g] - origin) // step
    return step


@inner
def signed_scores(task: Ints, tie_sizes: Ints32) -> tuple[Ints, Ints, int]:
    """Ascending ``scores, counts, limit``: the chance that a random subset sums to at most `limit`.

    Scores above the limit can be in no such subset and are left out; each of them halves the chance.
    """
    scores, counts = _doubled_midranks(task, tie_sizes, task[EXTRA], False)
    groups = len(scores)
    while groups > 0 and scores[groups - 1] > task[GAP]:
        groups -= 1
    step = _to_lattice(scores[:groups], 0)
    return scores[:groups], counts[:groups], task[GAP] // step


@inner
def drawn_scores(task: Ints, tie_sizes: Ints32) -> tuple[Ints, Ints, int, int]:
    """Ascending ``scores, counts, m, limit``: the chance that m scores drawn sum to at most `limit`.

    The smaller sample is the one drawn. Its ranks run the other way, as they do for an upper tail.
    """
    m = min(task[EXTRA], task[SIZE] - task[EXTRA])
    scores, counts = _doubled_midranks(task, tie_sizes, 0, (task[UPPER] != 0) != (m != task[EXTRA]))
    origin = scores[0]
    step = _to_lattice(scores, origin)
    return scores, counts, m, (task[GAP] + m * (m + 1) - m * origin) // step
