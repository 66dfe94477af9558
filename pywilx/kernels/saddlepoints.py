"""Saddlepoint tails, conditional on ties, in Barndorff-Nielsen's form ``Phi(w + log(u / w) / w)``.

Both use Daniels' continuity correction on the lattice of the scores. The rank-sum one is Skovgaard's
double saddlepoint: independent draws, conditioned on their number. The cost is a few passes over the
tie groups, whatever their sizes.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.gaussian import normal_cdf
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.scores import ROWS, SIZE, drawn_scores, signed_scores
from pywilx.kernels.tilting import centred_log_mgf, solve_tilt
from pywilx.kernels.wide import log_binomial

_NEAR_MEAN = 1e-3
"""Within this many standard deviations of the mean, ``log(u / w) / w`` is 0 / 0 and is held constant."""


@inner
def _signed_log_tail(scores: Ints, counts: Ints, limit: int) -> float:
    mean = 0.0
    for g in range(len(scores)):
        mean += counts[g] * (scores[g] / 2)
    if limit >= 2 * mean:
        return 0.0
    drop = mean - limit - 0.5
    if drop == 0:
        return math.log(0.5)
    tilt, variance = solve_tilt(scores, counts, abs(drop), 1e-11)
    w = math.sqrt(2 * (tilt * abs(drop) - centred_log_mgf(scores, counts, tilt)))
    u = 2 * math.sinh(tilt / 2) * math.sqrt(variance)
    z = w + math.log(u / w) / w if w > 0 else 0.0
    return normal_cdf(-z if drop > 0 else z)[1]


@kernel(*ROWS, "out f8[::1]")
def signed_saddlepoints(tasks: Ints, tie_sizes: Ints32, log_p: Floats) -> None:
    """The logarithm of each task's tail."""
    for i in range(len(tasks)):
        scores, counts, limit = signed_scores(tasks[i], tie_sizes)
        kept = counts.sum()
        log_tail = max(_signed_log_tail(scores, counts, limit), -kept * math.log(2.0))
        log_p[i] = log_tail - (tasks[i, SIZE] - kept) * math.log(2.0)


@inner
def _evaluate(
    x: Floats, counts: Ints, share: float, a: float, b: float
) -> tuple[float, float, float, float, float, float]:
    """The centred log mgf of count and sum at ``(a, b)``, its gradient, and its three second derivatives."""
    value = da = db = daa = dab = dbb = 0.0
    for g in range(len(x)):
        t = a + b * x[g]
        less = math.expm1(-abs(t))
        favoured = share if t > 0 else 1 - share
        total = 1 + (1 - favoured) * less
        gain = math.copysign(favoured * (1 - favoured) * less / total, t)
        weight = counts[g] * favoured * (1 - favoured) * math.exp(-abs(t)) / (total * total)
        value += counts[g] * (math.log1p((1 - favoured) * less) + (1 - favoured) * abs(t))
        da, db = da + counts[g] * gain, db + counts[g] * gain * x[g]
        daa, dab, dbb = daa + weight, dab + weight * x[g], dbb + weight * x[g] * x[g]
    return value, da, db, daa, dab, dbb


@inner
def _drawn_deviate(x: Floats, counts: Ints, share: float, size: int, target: float, unit: float) -> float:
    """The normal deviate for a centred sum of `target`, by Newton's method with step halving."""
    a = b = 0.0
    value, da, db, daa, dab, dbb = _evaluate(x, counts, share, a, b)
    for _ in range(200):
        determinant = daa * dbb - dab * dab
        step_a = (-da * dbb - (target - db) * dab) / determinant
        step_b = ((target - db) * daa + da * dab) / determinant
        gain = (target - db) * step_b - da * step_a
        if not gain > 1e-21:
            break
        before, length = value - b * target, 1.0
        for _ in range(60):
            value, da, db, daa, dab, dbb = _evaluate(
                x, counts, share, a + length * step_a, b + length * step_b
            )
            if gain < 1e-4 or value - (b + length * step_b) * target < before - 0.2 * length * gain:
                break
            length /= 2
        a, b = a + length * step_a, b + length * step_b
        if gain < 1e-12:
            break
    w = math.copysign(math.sqrt(2 * (b * target - value)), b)
    u = 2 * math.sinh(b * unit / 2) / unit * math.sqrt((daa * dbb - dab * dab) / (size * share * (1 - share)))
    return w + math.log(u / w) / w


@inner
def _extreme(scores: Ints, counts: Ints, m: int, highest: bool) -> tuple[int, float, int]:
    """The least or greatest sum of m scores, the log of the ways to it, and the step to the next sum."""
    total = 0
    for i in range(len(scores)):
        g = len(scores) - 1 - i if highest else i
        taken = min(counts[g], m)
        total, m = total + taken * scores[g], m - taken
        if m == 0:
            step = 1 << 62
            onward, back = (g - 1, g + 1) if highest else (g + 1, g - 1)
            if i + 1 < len(scores):
                step = abs(scores[onward] - scores[g])
            if i > 0 and taken < counts[g]:
                step = min(step, abs(scores[back] - scores[g]))
            return total, log_binomial(counts[g], taken), step
    return total, 0.0, 1


@inner
def _drawn_log_tail(scores: Ints, counts: Ints, m: int, limit: int, size: int) -> float:
    least, log_ways, step = _extreme(scores, counts, m, False)
    most, log_top_ways, top_step = _extreme(scores, counts, m, True)
    log_least = log_ways - log_binomial(size, m)
    if limit < least + step:
        return log_least if limit >= least else -np.inf
    if limit >= most - top_step:
        return 0.0 if limit >= most else math.log1p(-math.exp(log_top_ways - log_binomial(size, m)))
    share, centre, spread = m / size, 0.0, 0.0
    for g in range(len(scores)):
        centre += counts[g] * float(scores[g])
    centre /= size
    for g in range(len(scores)):
        spread += counts[g] * (scores[g] - centre) ** 2
    unit = 1 / math.sqrt(spread * share * (1 - share))
    x = np.empty(len(scores))
    for g in range(len(scores)):
        x[g] = (scores[g] - centre) * unit
    target = (limit + 0.5 - m * centre) * unit
    solved_at = -_NEAR_MEAN if abs(target) < _NEAR_MEAN else target
    z = _drawn_deviate(x, counts, share, size, solved_at, unit) + target - solved_at
    return max(normal_cdf(z)[1], log_least)


@kernel(*ROWS, "out f8[::1]")
def drawn_saddlepoints(tasks: Ints, tie_sizes: Ints32, log_p: Floats) -> None:
    """The logarithm of each task's tail."""
    for i in range(len(tasks)):
        scores, counts, m, limit = drawn_scores(tasks[i], tie_sizes)
        log_p[i] = _drawn_log_tail(scores, counts, m, limit, tasks[i, SIZE])
