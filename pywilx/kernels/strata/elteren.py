"""Van Elteren's p-value of each row, by the cheapest route that is accurate for it."""

import math

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel, lean
from pywilx.kernels.strata.enumeration import enumerated, enumeration_cost
from pywilx.kernels.strata.inversion import inverted
from pywilx.kernels.strata.tilting import Strata, log_draws, tilted, untilted

SIZE, FIRST, CENTRED, TIES_FROM, TIES_TO = range(5)
"""A task has these for each stratum: its two sizes, twice W less its mean, and its range of tie sizes."""
_BETWEEN_CHECKPOINTS, _THINNED, _THINNED_FROM = 5e7, 2e7, 4e5
"""Nanoseconds. Inversion gives up after about half as long as enumeration would take."""


@lean
def _varies(stratum: Ints) -> bool:
    return 0 < stratum[FIRST] < stratum[SIZE] and stratum[TIES_TO] - stratum[TIES_FROM] != 1


@lean
def _scale(task: Ints) -> tuple[int, int]:
    """A common multiple of the strata's ``size + 1``, and 0. If that is too large, keys are rounded: then
    the largest safe number, and how far apart two keys may be that should be equal.
    """
    scale, total, slack = 1, 1, 0
    for s in range(len(task)):
        if _varies(task[s]):
            total, slack = total + task[s, SIZE], slack + task[s, FIRST] * (task[s, SIZE] - task[s, FIRST])
    for s in range(len(task)):
        if _varies(task[s]):
            factor = (task[s, SIZE] + 1) // math.gcd(scale, task[s, SIZE] + 1)
            if 1.0 * scale * factor * total > 2.0**61:
                return 2**61 // total, slack
            scale *= factor
    return scale, 0


@inner
def _strata(task: Ints, tie_sizes: Ints32, scale: int) -> tuple[Strata, int, int, bool]:
    """A row's strata, its key, the least key, and whether the samples were swapped to keep it below 0."""
    n_strata, n_groups, key = 0, 0, 0
    for s in range(len(task)):
        if _varies(task[s]):
            n_strata, n_groups = (
                n_strata + 1,
                n_groups + (task[s, TIES_TO] - task[s, TIES_FROM] or task[s, SIZE]),
            )
            key += task[s, CENTRED] * ((scale + task[s, SIZE] // 2) // (task[s, SIZE] + 1))
    start, sizes = np.zeros(n_strata + 1, np.int64), np.empty((3, n_strata), np.int64)
    groups, x = np.empty((2, n_groups), np.int64), np.empty(n_groups)
    used = g = least = 0
    for s in range(len(task)):
        if _varies(task[s]):
            size, tied = task[s, SIZE], task[s, TIES_TO] - task[s, TIES_FROM]
            drawn, weight = (
                size - task[s, FIRST] if key > 0 else task[s, FIRST],
                (scale + size // 2) // (size + 1),
            )
            below, half_rank = 0, 0.5 / (size + 1)
            for i in range(tied or size):
                count = tie_sizes[task[s, TIES_FROM] + i] if tied else 1
                score = 2 * below + count - size
                groups[0, g], groups[1, g], x[g] = count, score, score * half_rank
                least += min(max(drawn - below, 0), count) * score * weight
                below, g = below + count, g + 1
            sizes[0, used], sizes[1, used], sizes[2, used], start[used + 1] = size, drawn, weight, g
            used += 1
    return Strata(start, sizes[0], sizes[1], sizes[2], groups[0], groups[1], x), -abs(key), least, key > 0


@kernel("i8[:, :, ::1]", "i4[::1]", "i8", "f8[::1]", "b1", "i8", "out f8[::1]", "out b1[::1]")
def stratified_tails(
    tasks: Ints,
    tie_sizes: Ints32,
    side: int,
    budgets: Floats,
    dry: bool,
    first: int,
    log_p: Floats,
    exact: Flags,
) -> int:
    """The log of each task's upper (`side` 1), lower (-1) or smaller (0) tail, from task `first` on.

    A task is `exact` if that fits its `budgets` of nanoseconds; a `dry` run finds out only that.
    Returns the next task, after a twentieth of a second or so.
    """
    spent = 0.0
    for row in range(first, len(tasks)):
        if spent > _BETWEEN_CHECKPOINTS:
            return row
        scale, slack = _scale(tasks[row])
        strata, key, least, swapped = _strata(tasks[row], tie_sizes, scale)
        listing, adding, split = enumeration_cost(strata)
        cost = listing + adding
        cheap = cost <= budgets[row]
        log_p[row], exact[row] = 0.0, cheap or not dry or len(strata.size) == 0
        spent += min(cost, max(budgets[row], 1e5)) + 100 * len(strata.x)
        if dry or len(strata.size) == 0:
            continue
        # The far tail is 1 less the near one without the key itself. Ties can make it the smaller one.
        for far in range(2):
            if side != (1 if swapped != far else -1) and (side or (far and log_p[row] <= math.log(0.5))):
                continue
            limit, unit, log_tail = key - slack - 1 if far else key + slack, 0.5 / scale, -np.inf
            if limit >= least:
                # Without a tilt the sums are quicker, but they could underflow.
                tilt = untilted(strata) if cheap and log_draws(strata) < 600 else tilted(strata, limit * unit)
                thinned = min(listing / 2 + min(adding / 2, _THINNED), 1e9 + 1e4 * len(strata.x))
                patience = thinned if budgets[row] else max(thinned, _THINNED)
                log_tail = np.nan if cheap else inverted(strata, tilt, limit * unit, unit, patience)
                if math.isnan(log_tail):
                    whole = cheap or cost < _THINNED_FROM
                    log_tail = min(enumerated(strata, tilt, limit, unit, split, whole), 0.0)
                    exact[row] &= whole
                else:
                    exact[row] = False
            log_p[row] = min(log_p[row], np.log1p(-math.exp(log_tail)) + 0.0 if far else log_tail)
    return len(tasks)
