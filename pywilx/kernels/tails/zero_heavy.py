"""The exact rank-sum tail of a row that is untied but for one group at an end: zeros, as a rule.

Given that j of the k other values are drawn, the statistic is a constant plus the untied rank sum of j
among k. Rows with the same k share those distributions, so a row costs one look-up for each j.
"""

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, load, store
from pywilx.kernels.tails.scaled_float import fill_binomials
from pywilx.kernels.tails.scores import (
    DISTANCE,
    FIRST_TIE,
    GROUPS,
    N_FIRST,
    SIZE,
    UPPER,
    Tasks,
    answer,
    over_budget,
)

_TINY = 1e-280


@inner
def is_stable(k: int, j: int) -> bool:
    """Whether `_count_draws`, which subtracts, keeps eleven digits. See `benchmarks/calibrate.py`."""
    return j <= 128 and k >= 6 * j - 256


@inner
def cells_for(k: int, j: int) -> int:
    """The room that `_count_draws` takes for up to j among k."""
    return (j + 1) * (j + 2) * (3 * k - 2 * j - 3) // 12 + (j + 2) * (k + 2 * LANES)


@inner
def _count_draws(k: int, first: int, last: int, choose: Floats, starts: Ints, counts: Floats) -> None:
    """For j from `first` to `last`, count the draws with W <= w in ``counts[starts[j] + w]``, up to the mean.

    The Gaussian binomial coefficient of j is that of j - 1, times ``(1 - q**(k - j + 1)) / (1 - q**j)``.
    Each line has k zeros before it, and goes on by symmetry as far as the next needs.
    """
    for j in range(first, last + 1):
        start, largest, needed = starts[j], j * (k - j), (j + 1) * (k - j - 1) // 2
        for x in range(start - k, start):
            counts[np.uint64(x)] = 0.0
        counts[start], back = 1.0, start - starts[max(j - 1, 0)]
        for x in range(start, start + largest // 2 + 1 if j else 0, 1 if j < LANES else LANES):
            removed = x - back - (k - j + 1)
            if j < LANES:
                counts[x] = counts[x - back] - counts[removed] + counts[x - j]
            else:
                store(counts, x, load(counts, x - back) - load(counts, removed) + load(counts, x - j))
        for w in range(largest // 2 + 1, needed + 1):
            counts[np.uint64(start + w)] = choose[j] - counts[np.uint64(start + largest - w - 1)]
        starts[j + 1] = start + max(needed, largest // 2) + LANES + k


@kernel("i8", "i8", "f8[:, ::1]", "out i8[::1]", "out f8[::1]")
def count_draws(k: int, last: int, pascal: Floats, starts: Ints, counts: Floats) -> None:
    """`_count_draws` from j = 0 on, which begins at ``starts[0]``."""
    choose = np.empty(last + 1)
    fill_binomials(k, last, pascal, choose)
    _count_draws(k, 0, last, choose, starts, counts)


@inner
def seen_from_the_ties(tasks: Tasks, i: int) -> tuple[int, int, int]:
    """``tied, k, m``: the task asks for the lower tail of m among `tied` lowest values and k others."""
    size, m, groups = tasks.table[i, SIZE], tasks.table[i, N_FIRST], tasks.table[i, GROUPS]
    k = groups - (groups < size)
    lowest = k == size or tasks.ties[tasks.table[i, FIRST_TIE]] > 1
    return size - k, k, size - m if lowest == (tasks.table[i, UPPER] != 0) else m


@inner
def given_drawn(distance: int, tied: int, m: int, j: int) -> int:
    """The most that the untied statistic may be, if j of the m drawn are not among the `tied`."""
    return (distance - (m - j) * (tied - m + j) >> 1) - j * (tied - m + j)


@kernel(Tasks, "f8[:, ::1]", "out f8[::1]", "out i8[:, ::1]", "out f8[::1]", allocates=False)
def zero_heavy_tails(tasks: Tasks, pascal: Floats, choose: Floats, starts: Ints, counts: Floats) -> None:
    """The route's kernel. `starts` has a line for each k, or just one: it then counts whenever k changes."""
    counted_k = counted = 0
    for i in tasks.rows:
        tied, k, m = seen_from_the_ties(tasks, i)
        size, line = tied + k, min(k, len(starts) - 1)
        fewest, most, deepest = max(m - tied, 0), min(m, k), 0
        for j in range(fewest, most + 1 if line == 0 else 0):
            if 0 <= given_drawn(tasks.table[i, DISTANCE], tied, m, j) < j * (k - j):
                deepest = max(deepest, min(j, k - j))
        cells = cells_for(k, deepest) if line == 0 else 0
        if not is_stable(k, deepest) or cells > len(counts) or over_budget(tasks, i, 0.33 * cells):
            continue
        fill_binomials(k, min(most, k - fewest, k // 2), pascal, choose)
        if line == 0:
            counted, counted_k, starts[0, 0] = counted * (k == counted_k), k, k
            _count_draws(k, counted, deepest, choose, starts[0], counts)
            counted = max(counted, deepest + 1)
        weight, count, draws = 1.0, 0.0, 0.0
        for j in range(fewest, most + 1):
            w, largest, ways = (
                given_drawn(tasks.table[i, DISTANCE], tied, m, j),
                j * (k - j),
                choose[min(j, k - j)],
            )
            within = 0.0 if w < 0 else ways
            if 0 <= w < largest:
                start = starts[line, min(j, k - j)]
                within = counts[start + w] if 2 * w <= largest else ways - counts[start + largest - w - 1]
            weight = pascal[tied, m - j] if size < len(pascal) else weight
            count, draws = count + weight * within, draws + weight * ways
            weight *= (m - j) / (tied - m + j + 1)
        if size < len(pascal) or (count > _TINY and count / draws > _TINY):
            answer(tasks, i, count / draws)
