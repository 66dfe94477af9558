"""One row's strata, and the tilt that moves their null distribution onto the observed statistic.

Each value is drawn into the first sample by its own coin. Given the right number of draws in every stratum,
equal coins give the null. Coins with log odds ``offset[stratum] - theta * x`` give it times
``exp(-theta * T)``, under which a far tail is as easy to sum as the centre.
"""

import math
from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner, lean

_LEAST_TILT = 1.5
"""In standard deviations. Inversion needs the weights to fall off even at the centre."""


class Strata(NamedTuple):
    """The strata that can vary. The tie groups of stratum s are those from ``start[s]`` to ``start[s + 1]``.

    A stratum has `size` values, of which `drawn` are in the first sample. A tie group has `tied` values,
    whose `score` is twice their midrank less its mean. The statistic T adds up ``x = score / (2 size + 2)``
    over the drawn values, and a whole `key` adds up ``score * weight`` in proportion to it.
    """

    start: Ints
    size: Ints
    drawn: Ints
    weight: Ints
    tied: Ints
    score: Ints
    x: Floats


class Tilt(NamedTuple):
    """Each tie group's chance `p` of being drawn, and `q` of not.

    The null probability of a draw is its chance under these coins, times
    ``exp(log_scale + theta * (T - limit))``. `sd` is about the tilted standard deviation of T.
    """

    theta: float
    log_scale: float
    sd: float
    p: Floats
    q: Floats


@lean
def log_draws(strata: Strata) -> float:
    """The logarithm of the number of ways to draw."""
    total = 0.0
    for s in range(len(strata.size)):
        size, drawn = strata.size[s], strata.drawn[s]
        total += math.lgamma(size + 1.0) - math.lgamma(drawn + 1.0) - math.lgamma(size - drawn + 1.0)
    return total


@inner
def untilted(strata: Strata) -> Tilt:
    """Equal coins within each stratum."""
    p, q = np.empty(len(strata.x)), np.empty(len(strata.x))
    log_scale = -log_draws(strata)
    for s in range(len(strata.size)):
        size, drawn = strata.size[s], strata.drawn[s]
        for g in range(strata.start[s], strata.start[s + 1]):
            p[g], q[g] = drawn / size, (size - drawn) / size
        log_scale -= drawn * math.log(drawn / size) + (size - drawn) * math.log((size - drawn) / size)
    return Tilt(0.0, log_scale, 0.0, p, q)


@lean
def _balance(
    strata: Strata, s: int, theta: float, offset: float, p: Floats, q: Floats
) -> tuple[float, float, float, float]:
    """Find the offset at which stratum s expects about its number of draws, starting from `offset`.

    Returns it, its rate of change with `theta`, and the stratum's mean and variance of T.
    """
    first, last, drawn, x = strata.start[s], strata.start[s + 1], strata.drawn[s], strata.x
    even = math.log(drawn / (strata.size[s] - drawn))
    low, high = even + theta * x[first], even + theta * x[last - 1]
    trial, centre, mean, variance = min(max(offset, low), high), 0.0, 0.0, 0.0
    for _ in range(100):
        offset, excess, mean, v0, v1, v2 = trial, -1.0 * drawn, 0.0, 1e-300, 0.0, 0.0
        for g in range(first, last):
            odds = math.exp(min(max(offset - theta * x[g], -600.0), 600.0))
            q[g] = 1 / (1 + odds)
            p[g] = odds * q[g]
            expected = strata.tied[g] * p[g]
            v = expected * q[g]
            excess, mean = excess + expected, mean + expected * x[g]
            v0, v1, v2 = v0 + v, v1 + v * x[g], v2 + v * x[g] * x[g]
        centre = v1 / v0
        mean, variance = mean - centre * excess, max(v2 - v1 * centre, 0.0)
        if excess * excess < 0.04 * v0 + 1e-12:
            break
        low, high = (low, offset) if excess > 0 else (offset, high)
        trial = offset - excess / v0
        if not low < trial < high:
            trial = (low + high) / 2
    return offset, centre, mean, variance


@inner
def tilted(strata: Strata, limit: float) -> Tilt:
    """Coins under which T has a mean of about `limit`, or lower if that is near the null mean, which is 0.

    Any tilt gives the same tail, so a rough solution will do.
    """
    n_strata, x = len(strata.size), strata.x
    p, q = np.empty(len(x)), np.empty(len(x))
    offsets, slopes, variance = np.empty(n_strata), np.empty(n_strata), 0.0
    for s in range(n_strata):
        share = strata.drawn[s] / strata.size[s]
        offsets[s], slopes[s] = math.log(share / (1 - share)), 0.0
        for g in range(strata.start[s], strata.start[s + 1]):
            variance += share * (1 - share) * strata.tied[g] * x[g] * x[g]
    least = _LEAST_TILT / max(math.sqrt(variance), 1.0)
    theta, low, high = 0.0, 0.0, np.inf
    trial = max(min(-limit / variance, 8.0), least)
    for _ in range(100):
        step, theta, excess, variance = trial - theta, trial, -limit, 1e-300
        for s in range(n_strata):
            offsets[s], slopes[s], mean, own = _balance(strata, s, theta, offsets[s] + step * slopes[s], p, q)
            excess, variance = excess + mean, variance + own
        if excess * excess < 0.09 * variance + 1e-22 or (excess < 0 and theta == least):
            break
        low, high = (theta, high) if excess > 0 else (low, theta)
        trial = max(min(theta + excess / variance, 3 * theta), least)
        if not low < trial < high:
            trial = (low + high) / 2
    log_scale, product = theta * limit - log_draws(strata), 1.0
    for s in range(n_strata):
        log_scale -= offsets[s] * strata.drawn[s]
        for g in range(strata.start[s], strata.start[s + 1]):
            log_scale += strata.tied[g] * max(offsets[s] - theta * x[g], 0.0)
            if strata.tied[g] == 1 and product > 1e-280:
                product *= max(p[g], q[g])
            else:
                log_scale -= strata.tied[g] * math.log(max(p[g], q[g]))
    return Tilt(theta, log_scale - math.log(product), math.sqrt(variance), p, q)
