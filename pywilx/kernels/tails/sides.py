"""The few steps between a statistic and its p-value that every row takes.

Each loop stands for a dozen NumPy calls. Those would cost as much as the ranking, because threads that
make many short calls keep waiting for each other's turn at the interpreter.
"""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.kernels.jit import inner, kernel

SIDES = {"two-sided": 0, "greater": 1, "less": -1}
_RANKS = ("b1", "i8[:]", "i8[:]")


@inner
def top_of(paired: bool, size: Any, extra: Any) -> Any:
    """`Ranks.top`, for numbers or arrays."""
    return size * (size + 1 + 2 * extra) >> 1 if paired else extra * (size - extra)


@inner
def is_constant(paired: bool, top: Any, tie_groups: Any) -> Any:
    """Whether the statistic has one possible value: no non-zero difference, an empty sample, or all tied."""
    return (top == 0) | ((tie_groups == 1) & (not paired))


@kernel(*_RANKS, "i8[:, :]", "f8[:]", "i8", "out i8[::1]", "out b1[::1]")
def aim(
    paired: bool, size: Ints, extra: Ints, ties: Ints, statistic: Floats, side: int, gap: Ints, upper: Flags
) -> bool:
    """The question for the null: the tail on `side`, or away from the mean. True if any row is constant."""
    constant = False
    for i in range(len(gap)):
        top = top_of(paired, size[i], extra[i])
        from_zero = int(2 * statistic[i])
        upper[i] = side > 0 if side else from_zero > top
        gap[i] = from_zero + upper[i] * 2 * (top - from_zero)
        constant |= is_constant(paired, top, ties[i, 1] - ties[i, 0])
    return constant


@kernel(*_RANKS, "f8[:]", "i8[:]", "f8[:, ::1]", "i8", "out b1[::1]", "out f8[::1]", "out f8[::1]")
def look_up(
    paired: bool,
    size: Ints,
    extra: Ints,
    tie_term: Floats,
    gap: Ints,
    table: Floats,
    first: int,
    left: Flags,
    p: Floats,
    log_p: Floats,
) -> int:
    """Answer the untied rows with the sizes of row `first`, from a `table` of tails and logs up to the mean.

    Clears them in `left`, and returns the next untied row that is left. With `first` -1, it only finds one.
    """
    following = len(gap)
    for i in range(max(first, 0), len(gap)):
        if not left[i] or tie_term[i] != 0 or (paired and extra[i] != 0):
            continue
        if first < 0 or size[i] != size[first] or extra[i] != extra[first]:
            following = min(following, i)
            continue
        left[i], top = False, top_of(paired, size[i], extra[i])
        if table.shape[1] == 0:
            continue
        if gap[i] <= top:
            p[i], log_p[i] = table[0, np.uint64(gap[i] >> 1)], table[1, np.uint64(gap[i] >> 1)]
        else:
            rest = table[0, (2 * top - gap[i] - 1) >> 1] if gap[i] < 2 * top else 0.0
            p[i], log_p[i] = 1 - rest, math.log1p(-rest) + 0.0
    return following


@kernel("out f8[::1]", "out f8[::1]")
def double(p: Floats, log_p: Floats) -> None:
    """Make the smaller tails two-sided."""
    for i in range(len(p)):
        p[i], log_p[i] = np.minimum(2 * p[i], 1.0), np.minimum(log_p[i] + math.log(2.0), 0.0)


@kernel(*_RANKS, "i8[:, :]", "f8[:]", "out f8[::1]", "out i8[::1]", "out b1[::1]")
def describe(
    paired: bool,
    size: Ints,
    extra: Ints,
    ties: Ints,
    statistic: Floats,
    effect: Floats,
    n: Ints,
    constant: Flags,
) -> bool:
    """The rank-biserial effects, the numbers ranked and the constant rows. True if there is one."""
    found = False
    for i in range(len(n)):
        top = top_of(paired, size[i], extra[i])
        effect[i], n[i] = (2 * statistic[i] - top) / max(top, 1), size[i] + extra[i] * paired
        constant[i] = is_constant(paired, top, ties[i, 1] - ties[i, 0])
        found |= constant[i]
    return found
