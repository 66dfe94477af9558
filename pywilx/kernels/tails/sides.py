"""The few steps between a statistic and its p-value that every row takes.

Each loop stands for a dozen NumPy calls. Those would cost as much as the ranking, because threads that
make many short calls keep waiting for each other's turn at the interpreter.
"""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.kernels.formulas import two_sided
from pywilx.kernels.jit import inner, kernel

SIDES = {"two-sided": 0, "greater": 1, "less": -1}
BAND = 32
RANKS = ("b1", "i8[:]", "i8[:]", "i8[:]")
"""The kernel types of ``paired, size, n_zero, n_first``."""


@inner
def max_statistic(paired: bool, size: Any, n_zero: Any, n_first: Any) -> Any:
    """`Ranks.max_statistic`, for numbers or arrays."""
    return size * (size + 1 + 2 * n_zero) >> 1 if paired else n_first * (size - n_first)


@inner
def is_constant(paired: bool, largest: Any, tie_groups: Any) -> Any:
    """Whether the statistic has one possible value: no non-zero difference, an empty sample, or all tied."""
    return (largest == 0) | ((tie_groups == 1) & (not paired))


@kernel(*RANKS, "i8[:, :]", "f8[:]", "i8", "out i8[::1]", *["out b1[::1]"] * 2, allocates=False, brief=True)
def choose_tails(
    paired: bool,
    size: Ints,
    n_zero: Ints,
    n_first: Ints,
    ties: Ints,
    statistic: Floats,
    side: int,
    distance: Ints,
    upper: Flags,
    varying: Flags,
) -> bool:
    """The tail on `side`, or away from the mean. True if no row is constant."""
    all_vary = True
    for i in range(len(distance)):
        largest = max_statistic(paired, size[i], n_zero[i], n_first[i])
        from_zero = int(2 * statistic[i])
        upper[i] = side > 0 if side else from_zero > largest
        distance[i] = from_zero + upper[i] * 2 * (largest - from_zero)
        varying[i] = not is_constant(paired, largest, ties[i, 1] - ties[i, 0])
        all_vary &= varying[i]
    return all_vary


@kernel(*RANKS, "f8[:]", "i8[:]", "f8[:, ::1]", "i8", "out b1[::1]", *["out f8[::1]"] * 2, allocates=False)
def look_up(
    paired: bool,
    size: Ints,
    n_zero: Ints,
    n_first: Ints,
    tie_term: Floats,
    distance: Ints,
    table: Floats,
    first: int,
    left: Flags,
    p: Floats,
    log_p: Floats,
) -> int:
    """Answer the untied rows that share a `table` of tails up to the mean with row `first`.

    A rank-sum table serves one pair of sizes. A signed-rank table has a line for each of `BAND` sizes.
    Clears the rows in `left`, and returns the next that is left. With `first` -1, it marks the untied rows.
    """
    following, line = len(distance), BAND - 1 if paired else 0
    for i in range(max(first, 0), len(distance)):
        if first < 0:
            left[i] = (tie_term[i] == 0) & (n_zero[i] == 0)
        if not left[i]:
            continue
        if first < 0 or size[i] - 1 | line != size[first] - 1 | line or n_first[i] != n_first[first]:
            following = min(following, i)
            continue
        left[i], largest = False, max_statistic(paired, size[i], n_zero[i], n_first[i])
        if table.shape[1] == 0:
            continue
        if distance[i] <= largest:
            p[i] = table[size[i] - 1 & line, np.uint64(distance[i] >> 1)]
            log_p[i] = math.log(p[i])
        else:
            other = 2 * largest - distance[i] - 1
            rest = table[size[i] - 1 & line, other >> 1] if other >= 0 else 0.0
            p[i], log_p[i] = 1 - rest, math.log1p(-rest) + 0.0
    return following


@kernel("out f8[::1]", "out f8[::1]", allocates=False, brief=True)
def make_two_sided(p: Floats, log_p: Floats) -> None:
    """Make the smaller tails two-sided."""
    for i in range(len(p)):
        p[i], log_p[i] = two_sided(p[i]), np.minimum(log_p[i] + math.log(2.0), 0.0)


@kernel(*RANKS, "i8[:, :]", "f8[:]", "out f8[::1]", "out i8[::1]", "out b1[::1]", allocates=False, brief=True)
def effect_sizes(
    paired: bool,
    size: Ints,
    n_zero: Ints,
    n_first: Ints,
    ties: Ints,
    statistic: Floats,
    effect: Floats,
    n: Ints,
    constant: Flags,
) -> bool:
    """The rank-biserial effects, the numbers ranked and the constant rows. True if there is one."""
    found = False
    for i in range(len(n)):
        largest = max_statistic(paired, size[i], n_zero[i], n_first[i])
        effect[i], n[i] = (2 * statistic[i] - largest) / max(largest, 1), size[i] + n_zero[i]
        constant[i] = is_constant(paired, largest, ties[i, 1] - ties[i, 0])
        found |= constant[i]
    return found
