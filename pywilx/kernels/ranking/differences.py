"""Subtract numbers as the decimals that they were written as, so that 5.9 - 5.6 equals 4.5 - 4.2."""

from typing import Any

import numpy as np

from pywilx.core.arrays import Cells, Codes, Floats, Ints
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, below, load_across, maximum, prefetch, splat
from pywilx.kernels.simd_math import largest

SINGLE, DOUBLE = 1, 2
"""Flags of a row: it holds six-digit decimals rounded to float32, or other values that may be rounded."""
POWERS_OF_TEN = np.array([float(10**power) for power in range(309)])
_SCALES = np.concatenate([1 / POWERS_OF_TEN[:0:-1], POWERS_OF_TEN])
_PLACES = np.minimum(11 - np.floor((np.arange(2048) - 1023) * np.log10(2)), 306).astype(np.int16)


@inner
def _places(value: float) -> int:
    """The decimal places that give `value` 12 significant digits, or 13 if the first is a 1."""
    return int(_PLACES[np.float64(value).view(np.uint64) >> np.uint64(52) & np.uint64(2047)])


@inner
def _scaled(value: float, places: int) -> float:
    return value * _SCALES[np.uint64(places + 308)]


@inner
def _decimal(whole: float, places: int) -> float:
    """`whole` with its point moved: the nearest double, for up to 22 `places` either way."""
    power = POWERS_OF_TEN[np.uint64(abs(places))]
    return whole / power if places >= 0 else whole * power


@inner
def _widened(value: float, otherwise: float) -> float:
    """The six-digit decimal that float32 rounds to `value`, if there is one."""
    places = _places(value) - 6
    decimal = _decimal(np.rint(_scaled(value, places)), places)
    return decimal if np.float32(decimal) == value else otherwise


@inner
def _off_decimal(value: float, most_places: int) -> float:
    scaled = _scaled(value, min(_places(value), most_places))
    return abs(scaled - np.rint(scaled)) - abs(scaled) * 2.0**-51  # A parser may be off in the last bits.


@inner
def _is_decimal(value: float, most_places: int) -> bool:
    return _off_decimal(value, most_places) <= 0


@inner
def _difference(x: float, y: float, mu: float, single: bool) -> float:
    """``x - y - mu``, in whole numbers if each has up to 12 digits, and together they span up to 14."""
    if single:
        x, y = _widened(x, x), _widened(y, y)
    largest = max(abs(x), abs(y), abs(mu))
    places = _places(largest) + 2
    # Where large integers are found, their last bits are real.
    if not (_is_decimal(x, places) and _is_decimal(y, places)) or 2.0**44 <= largest <= 2.0**64:
        return x - y - mu
    rest = 0.0 if mu == 0 or _is_decimal(mu, places) else mu
    whole = np.rint(_scaled(x, places)) - np.rint(_scaled(y, places)) - np.rint(_scaled(mu - rest, places))
    # The powers past 1e22 are rounded, so equal results must use the same one.
    while not 0 <= places <= 22 and whole != 0 and np.int64(whole) % 10 == 0:
        whole, places = whole / 10, places - 1
    return _decimal(whole, places) - rest


@inner
def in_a_run(matrix: Floats, columns: Ints) -> bool:
    adjacent = matrix.strides[1] == 8
    for j in range(len(columns)):
        adjacent &= columns[j] == columns[0] + j
    return adjacent


@inner
def magnitude(values: Any) -> Any:
    return maximum(values, 0.0 - values)


@inner
def _whole(values: Any) -> Any:
    return values + 1.5 * 2.0**52 - 1.5 * 2.0**52


@inner
def has_few_digits(cells: Cells, row: int, x_run: bool, y_run: bool) -> bool:
    """Whether one power of ten makes a row's values whole numbers of up to 20 bits, which keys tell apart."""
    highest, wrong, scale = splat(0.0), splat(0.0), 0.0
    if min(len(cells.x_columns), len(cells.y_columns)) < LANES:
        return False
    for _ in range(2):
        for values, columns, run in ((cells.x, cells.x_columns, x_run), (cells.y, cells.y_columns, y_run)):
            for start in range(0, len(columns), LANES):
                some = magnitude(load_across(values, row, columns, min(start, len(columns) - LANES), run))
                highest = maximum(some, highest)
                wrong += below(0.0, magnitude(_whole(some * scale) / scale - some)) if scale else splat(0.0)
        scale = 1.0
        while scale < 1e9 and largest(highest) * scale * 10 < 2.0**20:
            scale *= 10
    return largest(highest) < 2.0**20 and not largest(wrong)


@inner
def row_flag(values: Floats, row: int, columns: Ints, adjacent: bool) -> int:
    """The flag of one sample of a row. Only the values tell of float32, since readers and R widen it."""
    first = values[np.uint64(row), np.uint64(columns[0])]
    return DOUBLE if abs(np.float32(first) - first) > 0 else _flag_of_all(values, row, columns, adjacent)


@inner
def _flag_of_all(values: Floats, row: int, columns: Ints, adjacent: bool) -> int:
    count, fractions, found = len(columns) if values.strides[1] else 1, splat(0.0), 0
    for start in range(0, count if count >= LANES else 0, LANES):
        some = load_across(values, row, columns, min(start, count - LANES), adjacent)
        split = some * (2.0**29 + 1)  # Veltkamp's, which rounds to 24 bits.
        if largest(below(0.0, magnitude(split - (split - some) - some))) > 0:
            return DOUBLE
        fractions += below(0.0, magnitude(some - _whole(some))) + below(2.0**24, magnitude(some))
    for j in range(count if count < LANES or largest(fractions) > 0 else 0):
        value = abs(values[np.uint64(row), np.uint64(columns[j])])
        if value != min(np.rint(value), 2.0**24) and value < np.inf:
            if np.float32(value) != value or not _widened(value, 0.0):
                return DOUBLE
            found |= SINGLE * (_widened(value, 0.0) != value)
    return found


@kernel("f8[:, :]", "i8[::1]", "i8[::1]", "out i1[::1]", allocates=False)
def flag_rows(values: Floats, columns: Ints, rows: Ints, flags: Codes) -> None:
    """Add to the `flags` of `rows`."""
    adjacent = in_a_run(values, columns)
    for i in range(len(rows) if len(columns) else 0):
        prefetch(values, (rows[min(i + 16, len(rows) - 1)], columns[0]))
        flags[i] |= row_flag(values, rows[i], columns, adjacent)


@kernel(Cells, "i8[::1]", "f8", "i1[::1]", "out f8[:, ::1]", allocates=False)
def gather(cells: Cells, rows: Ints, mu: float, flags: Codes, out: Floats) -> None:
    """``x - y - mu`` for the chosen cells. Rows without a flag are read as they lie in memory."""
    x, x_columns, y, y_columns = cells
    by_column = abs(x.strides[0]) < abs(x.strides[1])
    for j in range(len(x_columns) if by_column else 0):
        x_column, y_column = np.uint64(x_columns[j]), np.uint64(y_columns[j])
        for i in range(len(rows)):
            out[i, j] = x[np.uint64(rows[i]), x_column] - y[np.uint64(rows[i]), y_column] - mu
    for i in range(len(rows)):
        row, flag = np.uint64(rows[i]), flags[i]
        for j in range(len(x_columns) if flag or not by_column else 0):
            first, second = x[row, np.uint64(x_columns[j])], y[row, np.uint64(y_columns[j])]
            out[i, j] = first - second - mu
            if not flag:
                continue
            # One comparison, which seldom holds: separate ones would be unpredictable among zeros.
            off = max(_off_decimal(first, 308), _off_decimal(second, 308))
            if flag & SINGLE or max(off, 1e-307 - (abs(first) + abs(second) + abs(mu))) <= 0:
                out[i, j] = _difference(first, second, mu, flag & SINGLE != 0)
