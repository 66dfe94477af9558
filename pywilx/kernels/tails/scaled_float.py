"""Counts beyond the range of a double, as ``(fraction, exponent)`` for ``fraction * 2**exponent``.

Unlike logarithms, these are exact while a count fits in 53 bits, so 1 in 20 comes out as 0.05.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner

START_EXPONENT = -500
"""Convolutions count in units of ``2**START_EXPONENT``, so that a product of two counts can reach 2**2000."""
START = 2.0**START_EXPONENT
_LARGE = 2.0**64


@inner
def add(fraction: float, exponent: int, other: float, other_exponent: int) -> tuple[float, int]:
    """The sum of two counts."""
    if other == 0:
        return fraction, exponent
    if fraction == 0 or other_exponent > exponent:
        return other + math.ldexp(fraction, max(exponent - other_exponent, -4000)), other_exponent
    return fraction + math.ldexp(other, max(other_exponent - exponent, -4000)), exponent


@inner
def binomials(n: int, last: int) -> tuple[Floats, Ints]:
    """``choose(n, k)`` for k up to `last`, with fractions between 2**-64 and 2**64."""
    fractions, exponents = np.empty(last + 1), np.empty(last + 1, np.int64)
    fraction, exponent = 1.0, 0
    for k in range(last + 1):
        fractions[k], exponents[k] = fraction, exponent
        fraction = fraction * (n - k) / (k + 1)
        if fraction >= _LARGE:
            fraction, exponent = fraction / _LARGE, exponent + 64
        elif fraction < 1:
            fraction, exponent = fraction * _LARGE, exponent - 64
    return fractions, exponents


@inner
def fill_binomials(n: int, last: int, pascal: Floats, line: Floats) -> None:
    """``choose(n, k)`` for k up to `last`, as plain doubles. Pascal's triangle spares the divisions."""
    line[0] = 1.0
    for k in range(1, last + 1):
        line[k] = pascal[n, k] if n < len(pascal) else line[k - 1] * (n - k + 1) / k


@inner
def log_binomial(n: int, k: int) -> float:
    """``log(choose(n, k))``. A difference of `math.lgamma` would lose digits on long rows."""
    fraction, exponent = 1.0, 0
    for j in range(min(k, n - k)):
        fraction *= (n - j) / (j + 1)
        if fraction >= _LARGE:
            fraction, exponent = fraction / _LARGE, exponent + 64
    return math.log(fraction) + exponent * math.log(2.0)


@inner
def probability(fraction: float, exponent: int) -> tuple[float, float]:
    """A ratio of counts as a double, which may underflow, and its logarithm, which does not."""
    return math.ldexp(fraction, max(exponent, -4000)), np.log(fraction) + exponent * math.log(2.0)
