"""Rank rows of any length, with ties: the loops before and after NumPy's vectorised sort."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.formulas import tie_cubes
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.ranking.differences import POWERS_OF_TEN

_ONE = np.uint64(1)
_MISSING = np.uint64(2**64 - 1)
_ENDS, _MARKS, _FIRST, _SECOND = range(4)
"""The lines of `totals`: running counts of all values and of marked ones, and a row's two samples."""
_INFINITY, _BEYOND = 0x7FF0000000000000, 2**63 - 1


class RankSums(NamedTuple):
    """Where each row's V or W goes, its number of zero differences, and the fields of `nulls.ranks.Ranks`."""

    statistic: Annotated[Floats, "out f8[::1]"]
    zeros: Annotated[Ints, "out i8[::1]"]
    size: Annotated[Ints, "out i8[::1]"]
    n_first: Annotated[Ints, "out i8[::1]"]
    tie_term: Annotated[Floats, "out f8[::1]"]
    ties: Annotated[Ints, "out i8[:, ::1]"]
    tie_sizes: Annotated[Ints32, "out i4[::1]"]


@inner
def keep_ties(out: RankSums, row: int, size: int, used: int, groups: int, tie_term: float) -> int:
    """Give a row the `groups` tie sizes from `used` on, if it has ties. Returns how many are then in use."""
    end = used + groups * (groups < size)
    out.size[row], out.tie_term[row], out.ties[row, 0], out.ties[row, 1] = size, tie_term, used, end
    return end


@inner
def significant(value: float, digits: int) -> float:
    """`value` rounded to `digits` significant digits (0 keeps them all), with R's results for halves."""
    if digits == 0 or value == 0 or not math.isfinite(value):
        return value
    power = digits - 1 - math.floor(math.log10(abs(value)))
    if power <= 0:
        rounded = np.rint(value / POWERS_OF_TEN[-power]) * POWERS_OF_TEN[-power]
        return rounded if math.isfinite(rounded) else value
    scale, rest = POWERS_OF_TEN[min(power, 308)], POWERS_OF_TEN[max(power - 308, 0)]
    return np.rint(value * scale * rest) / scale / rest


@kernel("out f8[::1]", "i8", "f8")
def coarsen(values: Floats, digits: int, zero_tol: float) -> None:
    """Make values within `zero_tol` of zero exactly zero, and round the others."""
    for i in range(len(values)):
        values[i] = 0.0 if abs(values[i]) <= zero_tol else significant(values[i], digits)


@kernel("out u8[::1]")
def to_signed_keys(bits: NDArray[np.uint64]) -> None:
    """Rotate float64 bits left, so that they sort by magnitude, with 1 in the lowest bit if positive."""
    for i in range(len(bits)):
        key = (bits[i] << _ONE) | ((bits[i] >> np.uint64(63)) ^ _ONE)
        bits[i] = _MISSING if key > np.uint64(0xFFE0000000000001) else key


@inner
def _tally(totals: Ints, groups: int, tie_sizes: Ints32, used: int) -> tuple[float, float]:
    """The sum of the marked values' midranks and of ``t**3 - t``, from running totals at each group's end."""
    twice_sum, tie_term, start, marked = 0, 0.0, 0, 0
    for g in range(groups):
        end, marks = totals[_ENDS, np.uint64(g + 1)], totals[_MARKS, np.uint64(g + 1)]
        t = end - start
        twice_sum += (marks - marked) * (start + end + 1)
        tie_term += tie_cubes(t)
        tie_sizes[np.uint64(used + g)], start, marked = t, end, marks
    return twice_sum / 2, tie_term


@kernel("u8[:, ::1]", "b1", "i8[::1]", "i8", RankSums, "out i8[:, ::1]", allocates=False)
def sum_signed_ranks(keys: Any, pratt: bool, rows: Ints, used: int, out: RankSums, totals: Ints) -> int:
    """Fill in `rows` from their sorted keys. Returns how much of `tie_sizes` is then in use."""
    width = keys.shape[1]
    for i in range(len(rows)):
        start, stop = 0, width
        while stop > 0 and keys[i, stop - 1] == _MISSING:
            stop -= 1
        while start < stop and keys[i, start] <= _ONE:
            start += 1
        groups, positive, previous = 0, 0, np.uint64(0)
        for j in range(start, stop):  # Free of branches, which ties would make unpredictable.
            key = keys[i, np.uint64(j)]
            groups += (key ^ previous) > _ONE
            positive += key & _ONE == _ONE
            totals[_ENDS, np.uint64(groups)], totals[_MARKS, np.uint64(groups)] = j + 1 - start, positive
            previous = key
        row, (rank_sum, tie_term) = rows[i], _tally(totals, groups, out.tie_sizes, used)
        out.statistic[row], out.zeros[row] = rank_sum + (start * positive if pratt else 0), start
        used = keep_ties(out, row, stop - start, used, groups, tie_term)
    return used


@inner
def _as_integers(bits: Ints, i: int, totals: Ints, line: int) -> int:
    """Copy a sorted row as integers in the same order, which compare faster, and count those not NaN."""
    count = bits.shape[1]
    while count > 0 and bits[i, count - 1] & _BEYOND > _INFINITY:
        count -= 1
    for j in range(count):
        totals[line, j] = -(bits[i, j] & _BEYOND) if bits[i, j] < 0 else bits[i, j]
    totals[line, count] = _BEYOND
    return count


@kernel("i8[:, ::1]", "i8[:, ::1]", "i8[::1]", "i8", RankSums, "out i8[:, ::1]", allocates=False)
def sum_merged_ranks(x: Ints, y: Ints, rows: Ints, used: int, out: RankSums, totals: Ints) -> int:
    """Fill in `rows` from their sorted samples' bits. Returns how much of `tie_sizes` is then in use."""
    for i in range(len(rows)):
        m, n = _as_integers(x, i, totals, _FIRST), _as_integers(y, i, totals, _SECOND)
        groups, a, previous, left, right = 0, 0, _BEYOND, totals[_FIRST, 0], totals[_SECOND, 0]
        for j in range(m + n):  # Masks in place of branches, and both successors fetched ahead.
            next_left, next_right = totals[_FIRST, np.uint64(a + 1)], totals[_SECOND, np.uint64(j - a + 1)]
            from_y = -int(right < left)
            value = left ^ (left ^ right) & from_y
            left, right = next_left ^ (next_left ^ left) & from_y, right ^ (right ^ next_right) & from_y
            a += 1 + from_y
            groups += value != previous
            totals[_ENDS, np.uint64(groups)], totals[_MARKS, np.uint64(groups)], previous = j + 1, a, value
        row, (rank_sum, tie_term) = rows[i], _tally(totals, groups, out.tie_sizes, used)
        out.statistic[row], out.n_first[row] = rank_sum - m * (m + 1) / 2, m
        used = keep_ties(out, row, m + n, used, groups, tie_term)
    return used


@inner
def count_present(ordered: Floats) -> int:
    """How many values come before the NaN that sorting has put last."""
    count = len(ordered)
    while count > 0 and math.isnan(ordered[count - 1]):
        count -= 1
    return count
