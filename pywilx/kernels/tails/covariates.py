"""The score test of each row's ranks in a logistic regression of the group on covariates.

Lines are padded to whole vectors. A sample that is missing or padding has a weight of 0.
"""

import math

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, load, maximum, minimum, splat, store
from pywilx.kernels.simd_math import exp, log, total
from pywilx.kernels.tails.gaussian import normal_cdf

_NEGLIGIBLE = 1e-16
"""The share of a sum of squares that is rounding error."""
_MOST_SHIFT = 0.5
"""The most that r* may lower a tail by, in standard deviations. More is a sign that it has broken down."""


@inner
def _dot(a: Floats, b: Floats, weights: Floats) -> float:
    sums = splat(0.0)
    for j in range(0, len(a), LANES):
        sums += load(a, j) * load(b, j) * load(weights, j)
    return total(sums)


@inner
def _regress(line: Floats, basis: Floats, count: int, weights: Floats) -> float:
    """Leave in `line` its residual on `count` lines of `basis`, at unit length. Returns its former length."""
    before = _dot(line, line, weights)
    for k in range(count):
        slope = _dot(line, basis[k], weights)
        for j in range(0, len(line), LANES):
            store(line, j, load(line, j) - load(basis[k], j) * slope)
    after = _dot(line, line, weights)
    scale = 1 / math.sqrt(after) if after > _NEGLIGIBLE * before else 0.0
    for j in range(0, len(line), LANES):
        store(line, j, load(line, j) * scale)
    return after * scale


@inner
def _midranks(values: Floats, order: Ints, ranks: Floats) -> tuple[int, float]:
    """Returns the number of values, and by how much the widest gap between ranks exceeds all the others."""
    n, lowest, highest, gap = 0, 0.0, 0.0, 0.0
    while n < len(order) and not math.isnan(values[order[n]]):
        first, n = n, n + 1
        while n < len(order) and values[order[n]] == values[order[first]]:
            n += 1
        rank = (first + n + 1) / 2
        for k in range(first, n):
            ranks[order[k]] = rank
        gap, lowest, highest = (max(gap, rank - highest), lowest, rank) if first else (0.0, rank, rank)
    return n, max(2 * gap - (highest - lowest), 0.0)


@inner
def _saddlepoint(signed: Floats, odds: Floats, tilt: float) -> tuple[float, float, float]:
    """The tilt at which the observed score is the mean, the variance there, and the log likelihood ratio."""
    low, high = (0.0, math.inf) if tilt > 0 else (-math.inf, 0.0)
    variance = 0.0
    for _ in range(100):
        excess, spread = splat(0.0), splat(0.0)
        for j in range(0, len(signed), LANES):
            r = load(signed, j)
            tilted = load(odds, j) * exp(minimum(maximum(r * tilt, -300.0), 300.0))
            other = r / (tilted + 1.0)
            excess, spread = excess + other, spread + other * other * tilted
        miss, variance = total(excess), total(spread)
        if abs(miss) < 1e-10:
            break
        low, high = (tilt, high) if miss > 0 else (low, tilt)
        # Newton's step, but no further than the middle of the bracket, or it could go back and forth.
        reach = min(abs(tilt) + 1, (high - low) / 2)
        tilt += max(min(miss / variance, reach), -reach)
    gain = splat(0.0)
    for j in range(0, len(signed), LANES):
        factor = exp(minimum(maximum(load(signed, j) * tilt, -300.0), 300.0))
        gain += log(factor * (load(odds, j) + 1.0) / (factor * load(odds, j) + 1.0))
    return tilt, variance, total(gain)


@inner
def _log_tails(signed: Floats, odds: Floats, z: float, span: float, shrink: float) -> tuple[float, float]:
    """The upper and lower tail, by Barndorff-Nielsen's r* with Daniels' correction for a lattice."""
    if abs(z) < 0.01:  # The limit of r*, whose own formula is 0 / 0 here.
        skewness = 0.0
        for j in range(len(signed)):
            skewness += signed[j] ** 3 * odds[j] * (1 - odds[j]) / (1 + odds[j]) ** 3
        middle = z * shrink + max(min(skewness / 6, _MOST_SHIFT), -_MOST_SHIFT)
        return normal_cdf(span / 2 - middle)[1], normal_cdf(span / 2 + middle)[1]
    tilt, variance, gain = _saddlepoint(signed, odds, z)
    w, step = math.sqrt(2 * gain), min(max(abs(tilt) * span, 1e-100), 300.0)
    shift = math.log(abs(tilt) * math.sqrt(variance) * -math.expm1(-step) / step / w) / w
    w *= shrink
    # At the end of the score's range r* fails, and Chernoff's bound is exact.
    log_near = min(normal_cdf(-w - min(shift, _MOST_SHIFT))[1], -w * w / 2)
    log_far = max(normal_cdf(w + max(shift + step / w, -_MOST_SHIFT))[1], math.log(-math.expm1(log_near)))
    return (log_near, log_far) if z > 0 else (log_far, log_near)


@kernel("f8[:, ::1]", "i8[:, ::1]", "f8[:, ::1]", "f8[::1]", "out f8[:, :, ::1]", "out f8[:, ::1]")
def score_tests(values: Floats, order: Ints, design: Floats, odds: Floats, room: Floats, out: Floats) -> None:
    """Fill the lines of `out` with each row's n, z, effect and the logs of its upper and lower tail.

    `order` sorts each row, with NaN last. The last line of `design` is 1 in test and -1 in control. `odds`
    are each sample's of being in its own group. `room` is two arrays with two more lines than `design`.
    """
    k, width = len(design) - 1, values.shape[1]
    sign, weighted, plain = design[k], room[0], room[1]
    weights, present, ranks, signed = weighted[k + 1], plain[k + 1], weighted[k + 2], plain[k + 2]
    complete, group_length, log_floor, shrink = False, 0.0, 0.0, 1.0
    for row in range(len(values)):
        n, span = _midranks(values[row], order[row], ranks)
        if n < width or not complete:
            complete, log_floor, information = n == width, 0.0, 0.0
            for j in range(width):
                present[j] = not math.isnan(values[row, j])
                weights[j] = present[j] * odds[j] / (1 + odds[j]) ** 2
                log_floor -= present[j] * math.log1p(1 / odds[j])
                information += weights[j]
            # The chance of just this grouping, given the groups' sizes. No tail can be smaller.
            log_floor = min(log_floor + max(math.log(2 * math.pi * information) / 2, 0.0), 0.0)
            # Fitting spends degrees of freedom, out of Kish's effective size. One covariate does no harm.
            spent = max(k - 2, 0) * _dot(weights, weights, present) / information**2
            shrink = math.sqrt(max(1 - spent, 0.01))
            for line in range(k + 1):
                for j in range(width):
                    weighted[line, j] = plain[line, j] = design[line, j] * present[j]
                _regress(weighted[line], weighted, line, weights)
                group_length = _regress(plain[line], plain, line, present)
        effect = 4 * _dot(ranks, plain[k], present) / group_length / n if group_length else math.nan
        deviation, z = _regress(ranks, weighted, k, weights), 0.0
        for j in range(width):
            signed[j] = ranks[j] * sign[j] * present[j]
            z += signed[j] / (1 + odds[j])
            ranks[j] = 0.0
        out[0, row], out[1, row], out[2, row], out[3, row], out[4, row] = n, math.nan, effect, 0.0, 0.0
        if deviation and group_length:
            upper, lower = _log_tails(signed, odds, z, span / deviation, shrink)
            out[1, row], out[3, row], out[4, row] = z, max(upper, log_floor), max(lower, log_floor)
