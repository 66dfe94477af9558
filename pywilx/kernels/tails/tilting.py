"""A row as independent Bernoulli variables under an exponential tilt.

Score x joins the sum with log odds ``level - tilt * x``. A rank sum is such a sum given that m join.
"""

import math
from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner
from pywilx.kernels.simd import LANES, below, load, maximum, minimum, multiply_add, splat, store
from pywilx.kernels.simd_math import exp, log, total
from pywilx.kernels.tails.scores import COUNT, SCORE, SIGNED

X, COPIES, JOINS, STAYS, WEIGHT, OVERTONE, SPARE, LINES = 0, 1, 2, 3, 4, 5, 6, 8
"""`lines` has a column for each tie group: its score and size, its two chances, and see `majorant`."""


class Row(NamedTuple):
    """The chance that m of `size` scores, in `used` tie groups, sum to at most `limit`."""

    used: int
    size: int
    m: int
    limit: int
    summed: float
    squares: float
    """The sum of the scores, and of their squares. For a rank sum, they and the limit are centred."""


class Tilt(NamedTuple):
    """A tilt, and the moments under it. `log_scale` is the log of Chernoff's bound on the number of ways."""

    level: float
    tilt: float
    log_scale: float
    magnitude: float
    """The summed size of its terms, which its rounding follows."""
    surplus: float
    """The mean number that join, less m."""
    excess: float
    """The mean sum, less the limit."""
    number_variance: float
    centre: float
    """The mean score, weighted by the variances. It is 0 for signed ranks."""
    variance: float
    """That of the sum, given the number for a rank sum."""


@inner
def lay_out(groups: Ints, used: int, size: int, m: int, limit: int, lines: Floats) -> Row:
    """Copy the tie groups to `lines`, followed by a vector of empty ones."""
    summed, squares, centre = splat(0.0), splat(0.0), 0
    for g in range(0 if m == SIGNED else used):
        centre += groups[COUNT, g] * groups[SCORE, g]
    centre //= max(size, 1)
    for g in range(used):
        lines[X, g], lines[COPIES, g] = groups[SCORE, g] - centre, groups[COUNT, g]
    store(lines, (X, used), summed)
    store(lines, (COPIES, used), summed)
    for g in range(0, used, LANES):
        x, copies = load(lines, (X, g)), load(lines, (COPIES, g))
        summed, squares = multiply_add(copies, x, summed), multiply_add(copies * x, x, squares)
    return Row(used, size, m, limit - m * centre, total(summed), total(squares))


@inner
def tilted(lines: Floats, row: Row, level: float, tilt: float, line: int) -> Tilt:
    """The moments under a tilt. The two chances go to `line` and the next."""
    log_chances = likely = likely_sum = number = mean = spread = cross = square = splat(0.0)
    for g in range(0, row.used + 1, LANES):
        x, copies = load(lines, (X, g)), load(lines, (COPIES, g))
        log_odds = multiply_add(x, -tilt, level)
        odds = exp(minimum(maximum(log_odds, -600.0), 600.0)) * below(0.0, copies)
        stays = 1.0 / (1.0 + odds)
        joins = odds * stays
        store(lines, (line, g), joins)
        store(lines, (line + 1, g), stays)
        log_chances = multiply_add(copies, log(maximum(joins, stays)), log_chances)
        favoured = copies * below(0.0, log_odds)
        likely, likely_sum = likely + favoured, multiply_add(favoured, x, likely_sum)
        joined, weight = copies * joins, copies * joins * stays
        number, mean, spread = number + joined, multiply_add(joined, x, mean), spread + weight
        cross, square = multiply_add(weight, x, cross), multiply_add(weight * x, x, square)
    drawn = row.m != SIGNED
    centre, surplus = drawn * total(cross) / total(spread), drawn * (total(number) - row.m)
    # The favoured scores' number and sum are whole, so they cancel against m and the limit without rounding.
    a, b, c = (
        level * (total(likely) - drawn * row.m),
        tilt * (row.limit - total(likely_sum)),
        total(log_chances),
    )
    moments = total(mean) - row.limit, total(spread), centre, total(square) - centre * total(cross)
    return Tilt(level, tilt, a + b - c, abs(a) + abs(b) - c, surplus, *moments)


@inner
def untilted(row: Row) -> Tilt:
    """The null itself."""
    share, centre = (0.5, 0.0) if row.m == SIGNED else (row.m / row.size, row.summed / row.size)
    spread, level = share * (1 - share), math.log(share / (1 - share))
    variance, excess = spread * (row.squares - centre * row.summed), share * row.summed - row.limit
    log_scale = -row.size * (share * level + math.log1p(-share))
    return Tilt(level, 0.0, log_scale, log_scale, 0.0, excess, spread * row.size, centre, variance)


@inner
def solve_tilt(lines: Floats, row: Row, above: float, least: float, precision: float) -> Tilt:
    """The tilt that brings the means to m and to so far `above` the limit, by Newton's method, or NaN.

    It is at `least` so many reciprocal standard deviations, and the squares of both means' standard scores
    add up to less than `precision`.
    """
    best, length, moved = untilted(row), 1.0, False
    least /= math.sqrt(best.variance)
    for _ in range(200):
        step = max((best.excess - above - best.centre * best.surplus) / best.variance, least - best.tilt)
        shift = best.surplus / best.number_variance
        if moved and length == 1 and step * step * best.variance + shift * best.surplus < precision:
            return best
        level = best.level + length * (best.centre * step - shift)
        trial = tilted(lines, row, level, best.tilt + length * step, JOINS)
        if (
            trial.log_scale + trial.tilt * above < best.log_scale + best.tilt * above + 0.02
            and trial.variance > 0
        ):
            best, length, moved = trial, 1.0, True
        else:
            length /= 2
    return Tilt(0.0, np.nan, np.nan, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inner
def majorant(lines: Floats, row: Row, radius: float, cosine: float, degree: int) -> float:
    """An offset such that ``log |product| <= offset + sum(WEIGHT cos(angle) + OVERTONE cos(2 angle))``.

    A factor's log modulus is a concave function of the cosine of its angle, with a positive third
    derivative. So it lies below its tangent at `cosine`, and below the parabola of `degree` 2 that
    also meets it at 1. Cauchy's estimate lets the number that join be read at any `radius`.
    """
    offset = splat(0.0)
    for g in range(0, row.used, LANES):
        copies, joins, stays = (
            load(lines, (COPIES, g)),
            load(lines, (JOINS, g)) * radius,
            load(lines, (STAYS, g)),
        )
        square = multiply_add(joins, multiply_add(stays, 2 * cosine, joins), stays * stays)
        height, slope, bend = log(square) * 0.5, joins * stays / square, splat(0.0)
        if degree == 2:
            bend = (log(joins + stays) - height - slope * (1 - cosine)) * (1 / (1 - cosine) ** 2)
        store(lines, (WEIGHT, g), copies * multiply_add(bend, -2 * cosine, slope))
        store(lines, (OVERTONE, g), copies * bend * 0.5)
        offset = multiply_add(copies, height - slope * cosine + bend * (0.5 + cosine * cosine), offset)
    return total(offset) - max(row.m, 0) * math.log(radius)
