"""The few steps between a statistic and its p-value that every row takes.

Each loop stands for a dozen NumPy calls. Those would cost as much as the ranking, because threads that
make many short calls keep waiting for each other's turn at the interpreter.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.kernels.formulas import two_sided
from pywilx.kernels.jit import inner, kernel

SIDES = {"two-sided": 0, "greater": 1, "less": -1}
BAND = 32


class Rows(NamedTuple):
    """The fields of `nulls.ranks.Ranks` that kernels read."""

    paired: Annotated[bool, "b1"]
    size: Annotated[Ints, "i8[:]"]
    n_zero: Annotated[Ints, "i8[:]"]
    n_first: Annotated[Ints, "i8[:]"]
    tie_term: Annotated[Floats, "f8[:]"]
    ties: Annotated[Ints, "i8[:, :]"]
    tie_sizes: Annotated[Ints32, "i4[::1]"]


@inner
def max_statistic(paired: bool, size: Any, n_zero: Any, n_first: Any) -> Any:
    """`Ranks.max_statistic`, for numbers or arrays."""
    return size * (size + 1 + 2 * n_zero) >> 1 if paired else n_first * (size - n_first)


@inner
def is_constant(paired: bool, largest: Any, tie_groups: Any) -> Any:
    """Whether the statistic has one possible value: no non-zero difference, an empty sample, or all tied."""
    return (largest == 0) | ((tie_groups == 1) & (not paired))


@inner
def extent(rows: Rows, i: int) -> tuple[int, bool]:
    """Row i's `max_statistic`, and whether it `is_constant`."""
    largest = max_statistic(rows.paired, rows.size[i], rows.n_zero[i], rows.n_first[i])
    return largest, is_constant(rows.paired, largest, rows.ties[i, 1] - rows.ties[i, 0])


@kernel(Rows, "f8[:]", "i8", "out i8[::1]", "out b1[::1]", "out b1[::1]", allocates=False, brief=True)
def choose_tails(
    rows: Rows, statistic: Floats, side: int, distance: Ints, upper: Flags, varying: Flags
) -> bool:
    """The tail on `side`, or away from the mean. True if no row is constant."""
    all_vary = True
    for i in range(len(distance)):
        (largest, constant), from_zero = extent(rows, i), int(2 * statistic[i])
        upper[i] = side > 0 if side else from_zero > largest
        distance[i] = from_zero + upper[i] * 2 * (largest - from_zero)
        varying[i], all_vary = not constant, all_vary & (not constant)
    return all_vary


@kernel(Rows, "i8[:]", "f8[:, ::1]", "i8", "out b1[::1]", "out f8[::1]", "out f8[::1]", allocates=False)
def look_up(
    rows: Rows, distance: Ints, table: Floats, first: int, left: Flags, p: Floats, log_p: Floats
) -> int:
    """Answer the untied rows that share a `table` of tails up to the mean with row `first`.

    A rank-sum table serves one pair of sizes. A signed-rank table has a line for each of `BAND` sizes.
    Clears the rows in `left`, and returns the next that is left. With `first` -1, it marks the untied rows.
    """
    following, line, size, n_first = len(distance), BAND - 1 if rows.paired else 0, rows.size, rows.n_first
    for i in range(max(first, 0), len(distance)):
        if first < 0:
            left[i] = (rows.tie_term[i] == 0) & (rows.n_zero[i] == 0)
        if not left[i]:
            continue
        if first < 0 or size[i] - 1 | line != size[first] - 1 | line or n_first[i] != n_first[first]:
            following = min(following, i)
            continue
        left[i], largest = False, max_statistic(rows.paired, size[i], 0, n_first[i])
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


@kernel(Rows, "f8[:]", "out f8[::1]", "out i8[::1]", "out b1[::1]", allocates=False, brief=True)
def effect_sizes(rows: Rows, statistic: Floats, effect: Floats, n: Ints, constant: Flags) -> bool:
    """The rank-biserial effects, the numbers ranked and the constant rows. True if there is one."""
    found = False
    for i in range(len(n)):
        largest, constant[i] = extent(rows, i)
        effect[i], n[i] = (2 * statistic[i] - largest) / max(largest, 1), rows.size[i] + rows.n_zero[i]
        found |= constant[i]
    return found
