"""The rank-sum tail of a long row that is untied but for one group at an end, short of about 4.5 deviations.

As in `zero_heavy`, it is a mixture of untied rank sums. Each is inverted here without a tilt, with the log
of its characteristic function as a series in its cumulants, which are sums of powers. So a frequency costs
the same however long the row is. docs/methods.md derives the bounds.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.formulas import log_choose, next_chance
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, PLACES, below, load, maximum, minimum, multiply_add, splat
from pywilx.kernels.simd_math import exp, total, turn
from pywilx.kernels.tails.scores import DISTANCE, Tasks, answer
from pywilx.kernels.tails.zero_heavy import given_drawn, seen_from_the_ties

TERMS = 16
SIDE_LOBES = 0.218, 0.13
"""The most that the mean cosine of 128 or more evenly spaced angles can be, past one turn and past two."""
_ZETAS = [math.pi**2 / 6]
for _n in range(1, TERMS):  # Euler's recurrence for zeta(2 n).
    _ZETAS.append(math.fsum(a * b for a, b in zip(_ZETAS, _ZETAS[::-1], strict=True)) / (_n + 1.5))
_LOG_SINC = np.array(_ZETAS) / np.arange(1, TERMS + 1)
"""The coefficients of ``x**2, x**4...`` in ``-log(sin(pi x) / (pi x))``."""


@inner
def _add_factors(series: Floats, k: int, first: int, last: int) -> None:
    """Add ``log(sinc(i x) / sinc((k + 1 - i) x))`` for i from `first` to `last`, as a series in ``x**2``."""
    for start in range(first, last + 1, LANES):
        i = load(PLACES, 0) + start
        low = high = below(i, last + 1)
        for n in range(TERMS):
            low, high = low * (i * i), high * ((k + 1 - i) * (k + 1 - i))
            series[n] += _LOG_SINC[n] * total(high - low)


@inner
def _untied_tail(series: Floats, k: int, j: int, w: int, log_error: float) -> tuple[float, float]:
    """``P(W <= w)`` for j among k, and a bound on its error but for the frequencies beyond 1 / k.

    Up to there the characteristic function lies below the Gaussian's, and so do the tails' Chernoff bounds.
    """
    sd, offset = math.sqrt(j * (k - j) / 12 * (k + 1)), w + 0.5 - j * (k - j) / 2
    reach = math.sqrt(-2 * log_error)
    if abs(offset) >= reach * sd:
        return 1.0 if offset > 0 else 0.0, math.exp(log_error)
    period = int(abs(offset) + reach * sd) + 1 | 1
    last = reach * period / (2 * math.pi * sd) + 1
    if last * k > 0.9 * period:
        return 0.0, 1.0
    terms = unsummed = splat(0.0)
    for first in range(1, int(last) + 1, LANES):
        places = load(PLACES, 0) + first
        turns = minimum(places, last) * (1 / period)
        square, power, logs = turns * turns, splat(1.0), splat(0.0)
        for n in range(TERMS - 1, -1, -1):
            logs, power = (logs - series[n]) * square, power * square
        weights = below(places, last) * exp(maximum(logs, -600.0)) / turn(turns * 0.5)[1]
        terms = multiply_add(weights, turn(turns * offset)[1], terms)
        unsummed = multiply_add(weights, power, unsummed)
    # Each further term of the series is under 0.9**2 times the one before.
    error = 1.5 * math.exp(log_error) + 0.81 / 0.19 * series[TERMS - 1] * total(unsummed) / period
    return 0.5 + (offset + total(terms)) / period, error + 2.0**-53 * (8 + math.sqrt(min(j, k - j)))


@inner
def _beyond_first_turn(k: int, j: int) -> tuple[float, float]:
    """A radius, and by Cauchy's estimate there a bound on what `_untied_tail` leaves out for j among k."""
    cross = SIDE_LOBES[0] * (k - 2 * j)
    radius, bound = 2 * j / (cross + math.sqrt(cross * cross + 4 * j * (k - j))), 0.0
    log_scale = -log_choose(k, j) - j * math.log(radius)
    for cosine, weight in ((SIDE_LOBES[0], 0.27), (SIDE_LOBES[1], math.log(k) / 2)):
        bound += weight * math.exp(k / 2 * math.log1p(radius * (radius + 2 * cosine)) + log_scale)
    return radius, bound


@inner
def _weigh(tied: int, k: int, m: int, mode: int, weights: Floats) -> tuple[int, int, float]:
    """Hypergeometric weights of j. Returns their range and sum, of which under 1e-18 lies outside."""
    low = high = mode
    whole = weights[mode] = 1.0
    while low > max(m - tied, 0) and weights[low] > 1e-20:
        weights[low - 1] = weights[low] * next_chance(low, -1, k, tied, m)
        low, whole = low - 1, whole + weights[low - 1]
    while high < min(m, k) and weights[high] > 1e-20:
        weights[high + 1] = weights[high] * next_chance(high, 1, k, tied, m)
        high, whole = high + 1, whole + weights[high + 1]
    return low, high, whole


@kernel(Tasks, "f8", "out f8[::1]", "out f8[::1]", allocates=False)
def cumulant_tails(tasks: Tasks, tolerance: float, series: Floats, weights: Floats) -> None:
    """The route's kernel. It costs no more than ranking the row, so it needs no budget."""
    for i in tasks.rows:
        tied, k, m = seen_from_the_ties(tasks, i)
        size, mode = tied + k + 0.0, int((m + 1.0) * (k + 1) / (tied + k + 2))
        spread = m * (size - m) / 12 * (size + 1 - (tied - 1.0) * tied * (tied + 1) / (size * (size - 1)))
        z = max(m * (size - m) - tasks.table[i, DISTANCE], 0) / 2 / math.sqrt(spread)
        if z > 4.5 or not 0 < mode < k:
            continue
        low, high, whole = _weigh(tied, k, m, mode, weights)
        each = whole * tolerance * math.exp(-z * z / 2) / (2 + 2.5 * z) / (4 * (high - low + 2))
        radius, beyond = _beyond_first_turn(k, mode)
        for j in range(mode, low, -1):
            beyond *= radius * (k - j + 1) / j
        count, error, added, series[:] = 0.0, 1e-18 * whole, 0, 0.0
        for j in range(low, high + 1):
            w, weight = given_drawn(tasks.table[i, DISTANCE], tied, m, j), weights[j]
            if w >= j * (k - j):
                count += weight
            elif w >= 0 and weight < 2 * each:
                error += weight
            elif w >= 0:
                # The factors between j and k - j cancel.
                _add_factors(series, k, added + 1, j if added else min(j, k - j))
                added, (tail, doubt) = j, _untied_tail(series, k, j, w, math.log(each / weight))
                count, error = count + weight * tail, error + weight * (doubt + beyond)
            beyond *= (j + 1) / (radius * max(k - j, 1))
        if error <= 0.99 * tolerance * count:
            answer(tasks, i, count / whole)
