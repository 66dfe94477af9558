"""A row as independent coins under an exponential tilt, laid out for vector arithmetic.

Score x joins the sum with log odds ``level - tilt * x``. A rank sum is such a sum given that m join.
A tie group of t scores is one factor for each bit of t, which squaring raises to its power. Factors of
one bit are paired: each block of 16 holds eight left factors, then their eight right ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner
from pywilx.kernels.simd import LANES, below, load, maximum, minimum, multiply_add, splat, store
from pywilx.kernels.simd_math import exp, log, total
from pywilx.kernels.tails.scores import COUNT, SCORE, SIGNED

BLOCK = 2 * LANES
X, POWER, JOINS, STAYS, WEIGHT, OVERTONE = range(6)
"""Lines of `factors`: the centred score, its number of copies, its two chances, and see `majorant`."""
ENDS = 2
"""The line of `groups` that says after how many pairs each bit ends, the highest bit first."""
_LEAST_TILT = 0.1
"""In reciprocal standard deviations. The inversion divides by the tilt."""


class Coins(NamedTuple):
    """The chance that m of `size` scores, held in `n_factors` factors, sum to at most `limit`."""

    n_factors: int
    powered: int
    """The factors from here on have the power 1, or 0."""
    bits: int
    size: int
    m: int
    limit: int
    summed: float
    squares: float
    """The sum of the centred scores, and of their squares."""


class Tilt(NamedTuple):
    """A tilt, and the moments under it. `log_scale` is the log of Chernoff's bound on the number of ways."""

    level: float
    tilt: float
    log_scale: float
    surplus: float
    """The mean number that join, less m."""
    excess: float
    """The mean sum, less the limit."""
    number_variance: float
    centre: float
    """The mean score, weighted by the coins' variances. It is 0 for signed ranks."""
    variance: float
    """That of the sum, given the number for a rank sum."""
    widest_variance: float
    """That of the sum of the scores less `centre`, if every coin were fair."""


@inner
def _slot(n: int) -> Any:
    """Where factor n lies, so that its partner is in the same lane."""
    return np.uint64(n & -BLOCK | (n & 1) * LANES | n >> 1 & LANES - 1)


@inner
def lay_out(groups: Ints, used: int, size: int, m: int, limit: int, factors: Floats) -> Coins:
    """Turn tie groups into factors."""
    any_count, centre = 0, 0
    for g in range(used):
        any_count, centre = any_count | groups[COUNT, g], centre + groups[COUNT, g] * groups[SCORE, g]
    centre = 0 if m == SIGNED else centre // size
    bits = n = powered = 0
    while any_count >> bits:
        bits += 1
    for bit in range(bits - 1, -1, -1):
        powered = n + BLOCK - 1 & -BLOCK
        for g in range(used if any_count >> bit & 1 else 0):  # Branches on the counts would be unpredictable.
            factors[X, _slot(n)], factors[POWER, _slot(n)] = groups[SCORE, g] - centre, 1 << bit
            n += groups[COUNT, g] >> bit & 1
        groups[ENDS, bits - 1 - bit] = n + 1 >> 1
        while n & (1 if bit else BLOCK - 1):
            factors[X, _slot(n)], factors[POWER, _slot(n)] = 0.0, 0.0
            n += 1
    first = second = splat(0.0)
    for f in range(0, n, LANES):
        weighted = load(factors, (POWER, f)) * load(factors, (X, f))
        first, second = first + weighted, multiply_add(weighted, load(factors, (X, f)), second)
    return Coins(n, powered, bits, size, m, limit - max(m, 0) * centre, total(first), total(second))


@inner
def _ends_product(coins: Coins, f: int) -> bool:
    """Whether to take the log at this vector. Those of power 1 share one, sixteen at a time."""
    return f < coins.powered or f + LANES == coins.n_factors or f & 15 * LANES == 0


@inner
def tilted(factors: Floats, coins: Coins, level: float, tilt: float, line: int) -> Tilt:
    """The moments under a tilt. The coins' chances go to `line` of `factors` and the next."""
    log_scale = number = mean = spread = lean = square = splat(0.0)
    likelier = splat(1.0)
    for f in range(0, coins.n_factors, LANES):
        x, power = load(factors, (X, f)), load(factors, (POWER, f))
        log_odds = multiply_add(x, -tilt, level)
        odds = exp(minimum(maximum(log_odds, -600.0), 600.0)) * below(0.0, power)
        stays = 1.0 / (1.0 + odds)
        joins = odds * stays
        store(factors, (line, f), joins)
        store(factors, (line + 1, f), stays)
        log_scale, likelier = (
            multiply_add(power, maximum(log_odds, 0.0), log_scale),
            likelier * maximum(joins, stays),
        )
        if _ends_product(coins, f):
            log_scale, likelier = (
                log_scale - log(likelier) * (power if f < coins.powered else splat(1.0)),
                splat(1.0),
            )
        joined = power * joins
        weight = joined * stays
        number, mean = number + joined, multiply_add(joined, x, mean)
        spread, lean, square = (
            spread + weight,
            multiply_add(weight, x, lean),
            multiply_add(weight * x, x, square),
        )
    m, centre = max(coins.m, 0), 0.0 if coins.m == SIGNED else total(lean) / total(spread)
    return Tilt(
        level,
        tilt,
        total(log_scale) - level * m + tilt * coins.limit,
        0.0 if coins.m == SIGNED else total(number) - m,
        total(mean) - coins.limit,
        total(spread),
        centre,
        total(square) - centre * total(lean),
        (coins.squares - centre * (2 * coins.summed - centre * coins.size)) / 4,
    )


@inner
def solve_tilt(factors: Floats, coins: Coins) -> Tilt:
    """A tilt that brings the means near m and the limit, by Newton's method; NaN if none is found."""
    share = 0.5 if coins.m == SIGNED else coins.m / coins.size
    centre, spread = 0.0 if coins.m == SIGNED else coins.summed / coins.size, share * (1 - share)
    variance = spread * (coins.squares - centre * coins.summed)
    least, excess = _LEAST_TILT / math.sqrt(variance), share * coins.summed - coins.limit
    level, log_scale = (
        math.log(share / (1 - share)),
        -coins.size * (share * math.log(share) + (1 - share) * math.log1p(-share)),
    )
    best, length = Tilt(level, 0.0, log_scale, 0.0, excess, spread * coins.size, centre, variance, 0.0), 1.0
    for _ in range(100):
        # The aim lies half a step above the limit, so that the lowest sum has a tilt too.
        step = max((best.excess - 0.5 - best.centre * best.surplus) / best.variance, least - best.tilt)
        shift = best.surplus / best.number_variance
        if best.tilt > 0 and length == 1 and step * step * best.variance + shift * best.surplus < 0.2:
            return best
        level = best.level + length * (best.centre * step - shift)
        trial = tilted(factors, coins, level, best.tilt + length * step, JOINS)
        if trial.log_scale + trial.tilt / 2 < best.log_scale + best.tilt / 2 + 0.02 and trial.variance > 0:
            best, length = trial, 1.0
        else:
            length /= 2
    return Tilt(0.0, np.nan, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inner
def majorant(factors: Floats, coins: Coins, radius: float, cosine: float, degree: int) -> float:
    """An offset such that ``log |product| <= offset + sum(WEIGHT cos(angle) + OVERTONE cos(2 angle))``.

    A factor's log modulus is a concave function of the cosine of its angle, with a positive third
    derivative. So it lies below its tangent at `cosine`, and below the parabola of `degree` 2 that
    also meets it at 1. Cauchy's estimate lets the number of coins be read at any `radius`.
    """
    offset = splat(0.0)
    for f in range(0, coins.n_factors, LANES):
        power, joins, stays = (
            load(factors, (POWER, f)),
            load(factors, (JOINS, f)) * radius,
            load(factors, (STAYS, f)),
        )
        square = multiply_add(joins, multiply_add(stays, 2 * cosine, joins), stays * stays)
        height, slope, bend = log(square) * 0.5, joins * stays / square, splat(0.0)
        if degree == 2:
            bend = (log(joins + stays) - height - slope * (1 - cosine)) * (1 / (1 - cosine) ** 2)
        store(factors, (WEIGHT, f), power * multiply_add(bend, -2 * cosine, slope))
        store(factors, (OVERTONE, f), power * bend * 0.5)
        offset = multiply_add(power, height - slope * cosine + bend * (0.5 + cosine * cosine), offset)
    return total(offset) - max(coins.m, 0) * math.log(radius)
