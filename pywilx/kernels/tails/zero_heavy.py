"""The exact rank-sum tail of a row with one tie group at an end, and no other ties: zeros, as a rule.

Given that j of the k other values are drawn, the statistic is a constant plus the untied rank sum of j
among k. All rows share those distributions, so a row costs one look-up for each j.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.tails.scores import (
    COST,
    DISTANCE,
    FIRST_TIE,
    LAST_TIE,
    LOG_P,
    N_FIRST,
    ROUTE,
    SIZE,
    UPPER,
    P,
)

MAX_UNTIED = 128
"""The shared tables then take 23 MB."""
_TINY = 1e-280


@inner
def seen_from_the_ties(tasks: Ints, i: int, tie_sizes: Ints32) -> tuple[int, int, int]:
    """``tied, k, m``: the task asks for the lower tail of m among `tied` lowest values and k others.

    If the tie group is not at an end, k is 0.
    """
    size, m, first, last = tasks[i, SIZE], tasks[i, N_FIRST], tasks[i, FIRST_TIE], tasks[i, LAST_TIE]
    k = last - first - 1 if last > first else size
    lowest = k == size or tie_sizes[first] == size - k
    if not lowest and tie_sizes[last - 1] != size - k:
        return size, 0, m
    return size - k, k, size - m if lowest == (tasks[i, UPPER] != 0) else m


@inner
def given_drawn(distance: int, tied: int, m: int, j: int) -> int:
    """The most that the untied statistic may be, if j of the m drawn are not among the `tied`."""
    return (distance - (m - j) * (tied - m + j) >> 1) - j * (tied - m + j)


@inner
def _at_most(counts: Floats, starts: Ints, pascal: Floats, k: int, j: int, w: int) -> float:
    """How many draws of j among k have a statistic of at most w. Tables stop at the middle of j and of w."""
    largest = j * (k - j)
    if w < 0 or w >= largest:
        return 0.0 if w < 0 else pascal[k, j]
    start = starts[k, min(j, k - j)]
    return counts[start + w] if 2 * w <= largest else pascal[k, j] - counts[start + largest - w - 1]


@kernel("f8[:, ::1]", "i8[:, ::1]", "out f8[::1]", allocates=False)
def fill_tables(pascal: Floats, starts: Ints, counts: Floats) -> None:
    """The highest rank is either left, or drawn and adds ``k - j``."""
    for k in range(1, len(starts)):
        for j in range(1, k // 2 + 1):
            for w in range(j * (k - j) // 2 + 1):
                left = _at_most(counts, starts, pascal, k - 1, j, w)
                counts[starts[k, j] + w] = left + _at_most(counts, starts, pascal, k - 1, j - 1, w - k + j)


@kernel(*ROUTE, "f8[:, ::1]", "i8[:, ::1]", "f8[::1]", allocates=False)
def zero_heavy_tails(
    tasks: Ints,
    tie_sizes: Ints32,
    groups: Ints,
    budgets: Floats,
    answers: Floats,
    first: int,
    pascal: Floats,
    starts: Ints,
    counts: Floats,
) -> int:
    """The route's kernel. Every task that it is offered has one tie group."""
    for i in range(first, len(tasks)):
        if budgets[i] <= 0:
            continue
        size, answers[COST, i] = tasks[i, SIZE], np.inf
        tied, k, m = seen_from_the_ties(tasks, i, tie_sizes)
        if k == 0:
            continue
        fewest, most = max(m - tied, 0), min(m, k)
        exact_counts, weight, count, draws = size < len(pascal), 1.0, 0.0, 0.0
        for j in range(fewest, most + 1):
            if exact_counts:
                weight = pascal[tied, m - j]
            w = given_drawn(tasks[i, DISTANCE], tied, m, j)
            count += weight * _at_most(counts, starts, pascal, k, j, w)
            draws += weight * pascal[k, j]
            weight *= (m - j) / (tied - m + j + 1)
        chance = count / draws
        if exact_counts or (count > _TINY and chance > _TINY):
            answers[P, i], answers[LOG_P, i] = chance, math.log(chance)
    return len(tasks)
