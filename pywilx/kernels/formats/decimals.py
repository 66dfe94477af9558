"""Parse lines of delimited decimal numbers, correctly rounded.

Up to 18 digits are gathered in an integer and scaled in double-double arithmetic, which is good to about
100 bits. A result is kept only if no error of that size could change its rounding. Any other line is left
to the caller, so this has to know the plain cases only.
"""

import math

from numpy import uint8, uint64
from numpy.typing import NDArray

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.kernels.jit import inner, kernel

MAX_POWER = 120

_TAB, _NEWLINE, _SPACE, _QUOTE, _HASH, _PLUS, _MINUS, _ZERO, _E = b'\t\n "#+-0e'
_FULL = 10**17


@inner
def _split(value: float) -> tuple[float, float]:
    """Two halves of 26 bits, whose products are exact (Veltkamp)."""
    scaled = value * 134217729.0
    high = scaled - (scaled - value)
    return high, value - high


@inner
def _scale(digits: int, has_more: bool, power: float, power_rest: float) -> float:
    """``digits * power``, or NaN if its rounding is in doubt. With `has_more`, digits were cut off."""
    high = float(digits)
    product = high * power
    a, b = _split(high)
    c, d = _split(power)
    rest = ((a * c - product) + a * d + b * c) + b * d
    rest += high * power_rest + float(digits - int(high)) * power
    doubt = product * 1e-28
    lowest = product + (rest - doubt)
    return lowest if lowest == product + (rest + (doubt + power if has_more else doubt)) else math.nan


@inner
def _gather(text: NDArray[uint8], at: int, stop: int, digits: int) -> tuple[int, int]:
    """Append the digits from `at` on to `digits`, until they end or it is full."""
    while at < stop and digits < _FULL:
        digit = int(text[uint64(at)]) - _ZERO
        if not 0 <= digit <= 9:
            break
        digits = digits * 10 + digit
        at += 1
    return digits, at


@inner
def _number(text: NDArray[uint8], at: int, stop: int, decimal: int, powers: Floats) -> tuple[float, int]:
    """The number that starts at `at`, or NaN, and where it ends."""
    negative = text[at] == _MINUS
    at += negative or text[at] == _PLUS
    first = at
    digits, at = _gather(text, at, stop, 0)
    exponent, has_more = 0, False
    while at < stop and _ZERO <= text[uint64(at)] <= _ZERO + 9:
        exponent, has_more, at = exponent + 1, True, at + 1
    if at < stop and text[uint64(at)] == decimal:
        first, fraction = first + 1, at + 1
        digits, at = _gather(text, fraction, stop, digits)
        exponent -= at - fraction
        while at < stop and _ZERO <= text[uint64(at)] <= _ZERO + 9:
            has_more, at = True, at + 1
    n_digits = at - first
    if at + 1 < stop and text[at] | 32 == _E:
        sign = -1 if text[at + 1] == _MINUS else 1
        at += 2 if text[at + 1] == _MINUS or text[at + 1] == _PLUS else 1
        first, written = at, 0
        while at < stop and at < first + 4 and _ZERO <= text[at] <= _ZERO + 9:
            written = written * 10 + int(text[at]) - _ZERO
            at += 1
        exponent = exponent + sign * written if at > first else MAX_POWER + 1
    if n_digits == 0 or abs(exponent) > MAX_POWER:
        return math.nan, at
    value = _scale(digits, has_more, powers[MAX_POWER + exponent, 0], powers[MAX_POWER + exponent, 1])
    return -value if negative else value, at


@inner
def _is_missing(text: NDArray[uint8], start: int, stop: int, missing: Ints) -> bool:
    while stop > start and text[stop - 1] == _SPACE:
        stop -= 1
    word = 0
    for at in range(start, min(stop, start + 8)):
        word = word * 256 + (text[at] | 32 if 65 <= text[at] <= 90 else text[at])
    found = False
    for known in missing:
        found |= known == word
    return found


@kernel(
    "u1[::1]", "i8[::1]", "b1[::1]", "i8", "i8", "i8[::1]", "f8[:, ::1]",
    "out f8[:, ::1]", "out i8[:, ::1]", "out b1[::1]",
)  # fmt: skip
def parse_lines(
    text: NDArray[uint8],
    starts: Ints,
    numeric: Flags,
    sep: int,
    decimal: int,
    missing: Ints,
    powers: Floats,
    values: Floats,
    spans: Ints,
    done: Flags,
) -> None:
    """Fill `values` from the `numeric` columns, and `spans` with where the others start and stop.

    `missing` holds lower-case words as big-endian integers. `done` marks the lines that were read.
    """
    for line in range(len(starts) - 1):
        at, stop = starts[line], starts[line + 1]
        stop -= text[stop - 1] == _NEWLINE
        n_values = n_spans = 0
        plain, has_number = True, False
        for column in range(len(numeric)):
            while at < stop and text[uint64(at)] == _SPACE:
                at += 1
            if at > stop or (at == stop and sep == _SPACE):
                plain = False
                break
            quoted = at < stop and text[uint64(at)] == _QUOTE
            at += quoted
            start, closer = at, _QUOTE if quoted else sep
            value = math.nan
            if numeric[column] and at < stop:
                value, at = _number(text, at, stop, decimal if decimal != closer else -1, powers)
            if value == value:
                has_number = True
            else:
                at = start
                while at < stop and text[at] != closer:
                    plain &= text[at] != _TAB and (quoted or text[at] != _QUOTE)
                    at += 1
                if numeric[column]:
                    plain &= _is_missing(text, start, at, missing)
                else:
                    plain &= (
                        column > 0 or at == start or (_SPACE < text[start] < 128 and text[start] != _HASH)
                    )
                    spans[line, n_spans], spans[line, n_spans + 1] = start, at
                    n_spans += 2
            if numeric[column]:
                values[line, n_values] = value
                n_values += 1
            if quoted:
                plain &= at < stop and text[at] == _QUOTE
                at += 1
            while sep != _SPACE and at < stop and text[uint64(at)] == _SPACE:
                at += 1
            plain &= at == stop or (at < stop and text[uint64(at)] == sep)
            if not plain:
                break
            at += 1
        while at < stop and (text[at] == sep or text[at] == _SPACE):
            at += 1
        done[line] = plain and has_number and at >= stop
