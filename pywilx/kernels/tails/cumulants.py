"""The rank-sum tail of a long row that is untied but for one group at an end, short of about 4.5 deviations.

As in `zero_heavy`, it is a mixture of untied rank sums. Each is inverted here, with the log of its
characteristic function as a series in its cumulants, which are sums of powers. So a term costs the same
however long the row is. docs/methods.md has the bounds.
"""

import functools
import itertools
import math

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, below, load, maximum, minimum, multiply_add, splat
from pywilx.kernels.simd_math import exp, total, turn
from pywilx.kernels.tails.scores import COST, DISTANCE, LOG_P, PAUSE, ROUTE, SIZE, P
from pywilx.kernels.tails.zero_heavy import given_drawn, seen_from_the_ties

MAX_UNTIED = 4096
_TERMS = 16
_PLACES = np.arange(1.0, LANES + 1)
_SIDE_LOBES = ((0.218, 0.25), (0.13, 5.0))
"""For over 128 evenly spaced angles, the most that their mean cosine can be, and the summed weights of those
frequencies: first where the angles span under two turns, and then beyond."""
_UNTIED_SHARE = 0.01
"""The share of the tolerance for rows without ties, whose distribution functions are good to 1e-11."""


@functools.cache
def power_sums(most: int) -> Floats:
    """Line k has the coefficients of ``f**2, f**4...`` in ``-sum(log sinc(i f))``, for i from 1 to k."""
    zetas, sums = [math.pi**2 / 6], np.empty((most + 1, _TERMS))
    for n in range(1, _TERMS + 1):
        exact = itertools.accumulate(i ** (2 * n) for i in range(most + 1))
        sums[:, n - 1] = np.array(list(map(float, exact))) * (zetas[n - 1] / n)
        zetas.append(math.fsum(a * b for a, b in zip(zetas, zetas[::-1], strict=True)) / (n + 1.5))
    return sums


@inner
def _untied_tail(
    sums: Floats, k: int, j: int, w: int, log_error: float, beyond: float
) -> tuple[float, float]:
    """``P(W <= w)`` for j among k, and a bound on its error, of which `beyond` is for frequencies over 1 / k.

    Up to there the characteristic function lies below the Gaussian's, and so do the tails' Chernoff bounds.
    """
    sd, offset = math.sqrt(j * (k - j) * (k + 1) / 12), w + 0.5 - j * (k - j) / 2
    reach = math.sqrt(-2 * log_error)
    if abs(offset) >= reach * sd:
        return 1.0 if offset > 0 else 0.0, math.exp(log_error)
    period = int(abs(offset) + reach * sd) + 1 | 1
    last = reach * period / (2 * math.pi * sd) + 1
    if last * k > 0.9 * period:
        return 0.0, 1.0
    terms = doubt = splat(0.0)
    for done in range(0, int(last), LANES):
        places = load(_PLACES, 0) + done
        wanted, turns = below(places, last), minimum(places, last) * (1 / period)
        square = power = turns * turns
        series = splat(0.0)
        for n in range(_TERMS - 1, -1, -1):
            series = multiply_add(
                series, square, sums[np.uint64(k), n] - sums[np.uint64(k - j), n] - sums[np.uint64(j), n]
            )
        for _ in range(4):
            power *= power
        weights = wanted * exp(maximum(0.0 - series * square, -600.0)) / turn(turns * 0.5)[1]
        terms, doubt = (
            multiply_add(weights, turn(turns * offset)[1], terms),
            multiply_add(weights, power, doubt),
        )
    unsummed, rounding = 5 * sums[k, _TERMS - 1] * total(doubt) / period, 1e-15 * k / min(j, k - j)
    return 0.5 + (offset + total(terms)) / period, 1.5 * math.exp(log_error) + unsummed + beyond + rounding


@inner
def _beyond_first_turn(k: int, j: int) -> tuple[float, float]:
    """A radius, and by Cauchy's estimate there a bound on what `_untied_tail` leaves out for j among k."""
    lean = _SIDE_LOBES[0][0] * (k - 2 * j)
    radius = 2 * j / (lean + math.sqrt(lean * lean + 4 * j * (k - j)))
    log_ways, bound = math.lgamma(k + 1.0) - math.lgamma(j + 1.0) - math.lgamma(k - j + 1.0), 0.0
    for cosine, weight in _SIDE_LOBES:
        bound += weight * math.exp(
            k / 2 * math.log(1 + radius * (radius + 2 * cosine)) - j * math.log(radius) - log_ways
        )
    return radius, bound


@inner
def _weigh(tied: int, k: int, m: int, mode: int, weights: Floats) -> tuple[int, int, float]:
    """Hypergeometric weights of j. Returns their range and sum, of which under 1e-18 lies outside."""
    low = high = mode
    whole = weights[mode] = 1.0
    while low > max(m - tied, 0) and weights[low] > 1e-20:
        weights[low - 1] = weights[low] * (low * (tied - m + low) / ((k - low + 1.0) * (m - low + 1)))
        low, whole = low - 1, whole + weights[low - 1]
    while high < min(m, k) and weights[high] > 1e-20:
        weights[high + 1] = weights[high] * ((k - high) * (m - high) / ((high + 1.0) * (tied - m + high + 1)))
        high, whole = high + 1, whole + weights[high + 1]
    return low, high, whole


@kernel(*ROUTE, "f8", "f8[:, ::1]", "out f8[::1]", allocates=False)
def cumulant_tails(
    tasks: Ints,
    tie_sizes: Ints32,
    groups: Ints,
    budgets: Floats,
    answers: Floats,
    first: int,
    tolerance: float,
    sums: Floats,
    weights: Floats,
) -> int:
    """The route's kernel, for tasks with at most one tie group. `weights` is as long as `sums`."""
    spent = 0.0
    for i in range(first, len(tasks)):
        if spent > PAUSE:
            return i
        if budgets[i] <= 0:
            continue
        answers[COST, i], spent, size = np.inf, spent + 3e4, tasks[i, SIZE]
        tied, k, m = seen_from_the_ties(tasks, i, tie_sizes)
        mode = int((m + 1.0) * (k + 1) / (size + 2))
        if not 0 < mode < k:
            continue
        spread = m * (size - m) / 12 * (size + 1 - (tied - 1.0) * tied * (tied + 1) / (size * (size - 1.0)))
        z = max(m * (size - m) - tasks[i, DISTANCE], 0) / 2 / math.sqrt(spread)
        if z > 4.5:
            continue
        low, high, whole = _weigh(tied, k, m, mode, weights)
        relative = tolerance if tied else tolerance * _UNTIED_SHARE
        each = whole * relative * math.exp(-z * z / 2) / (2 + 2.5 * z) / (4 * (high - low + 2))
        radius, beyond = _beyond_first_turn(k, mode)
        for j in range(mode, low, -1):
            beyond *= radius * (k - j + 1) / j
        count = error = 0.0
        for j in range(low, high + 1):
            w, weight = given_drawn(tasks[i, DISTANCE], tied, m, j), weights[j]
            if w >= j * (k - j):
                count += weight
            elif w >= 0 and weight < 2 * each:
                error += weight
            elif w >= 0:
                tail, doubt = _untied_tail(sums, k, j, w, math.log(each / weight), beyond)
                count, error = count + weight * tail, error + weight * doubt
            beyond *= (j + 1) / (radius * max(k - j, 1))
        if error + 1e-18 * whole <= 0.99 * relative * count:
            answers[P, i], answers[LOG_P, i], answers[COST, i] = count / whole, math.log(count / whole), 1.0
    return len(tasks)
