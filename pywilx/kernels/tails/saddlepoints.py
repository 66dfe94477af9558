"""Saddlepoint tails, conditional on ties, in Barndorff-Nielsen's form ``Phi(w + log(u / w) / w)``.

Both use Daniels' continuity correction on the lattice of the scores. The rank-sum one is Skovgaard's
double saddlepoint: independent draws, conditioned on their number. The cost is a few passes over the
tie groups, whatever their sizes. Its error grows as 0.1 / m, so a small sample against a
large one goes on to the exact conditional cumulants and Daniels' second-order term, at m steps per value.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.tails.gaussian import normal_cdf
from pywilx.kernels.tails.scaled_float import log_binomial
from pywilx.kernels.tails.scores import COUNT, LOG_P, ROUTE, SCORE, SIGNED, SIZE, task_scores

_NEAR_MEAN = 0.03
"""Within this many standard deviations of the mean, ``log(u / w) / w`` nears 0 / 0 and is interpolated."""
_FEW_DRAWN, _FEW_DRAWN_STEPS = 25, 3_000_000


@inner
def _log_parity_factor(scores: Ints, counts: Ints, m: int, limit: int, log_odds: float, tilt: float) -> float:
    """With few ties most sums have one parity, which shifts a far tail by up to a quarter of a rank.

    This is the generating function's peak at half a turn, at ``log_odds - tilt * score``. It is
    kept a little short, so that the tail never falls as the limit rises. `m` may be `SIGNED`.
    """
    from_even, from_odd = 1.0 - 2 * (m % 2), 1.0
    for g in range(len(scores)):
        if abs(from_odd if scores[g] % 2 else from_even) > 1e-6 and (scores[g] % 2 or m >= 0):
            bias = math.tanh((tilt * scores[g] - log_odds) / 2) ** float(counts[g])
            from_odd, from_even = (
                (from_odd * bias, from_even) if scores[g] % 2 else (from_odd, from_even * bias)
            )
    evenness = from_odd + (from_even if m >= 0 else 0.0)
    return math.log1p(0.45 * min(max(tilt, 0.0), 0.25) * evenness * (1 - 2 * (limit % 2)))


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
def _conditioned(x: Floats, counts: Ints, m: int, origin: float, a: float, b: float) -> Floats:
    """The log of the sum of ``exp(b * total)`` over draws of m from ``x - origin``, and four moments.

    Bernoulli variables with log odds ``a + b * x`` keep every term a probability, so that none can overflow.
    """
    sums = np.zeros((m + 1, 5))
    sums[0, 0], log_scale = 1.0, -m * (a + b * origin)
    for g in range(len(x)):
        t, v = a + b * x[g], x[g] - origin
        softplus = max(t, 0.0) + math.log1p(math.exp(-abs(t)))
        p, q = math.exp(t - softplus), math.exp(-softplus)
        log_scale += counts[g] * softplus
        for _ in range(counts[g]):
            s0 = s1 = s2 = s3 = s4 = 0.0
            for k in range(m + 1):
                below = (
                    s0,
                    s1 + v * s0,
                    s2 + v * (2 * s1 + v * s0),
                    s3 + v * (3 * s2 + v * (3 * s1 + v * s0)),
                    s4 + v * (4 * s3 + v * (6 * s2 + v * (4 * s1 + v * s0))),
                )
                s0, s1, s2, s3, s4 = sums[k, 0], sums[k, 1], sums[k, 2], sums[k, 3], sums[k, 4]
                for power in range(5):
                    sums[k, power] = q * sums[k, power] + p * below[power]
    for power in range(1, 5):
        sums[m, power] /= sums[m, 0]
    sums[m, 0] = math.log(sums[m, 0]) + log_scale
    return sums[m]


@inner
def _second_order(
    x: Floats, counts: Ints, m: int, size: int, target: float, unit: float, a: float, b: float
) -> float:
    """Lugannani and Rice's log tail with its next term, from the double saddlepoint. NaN if unsafe."""
    log_draws = 0.0
    for k in range(m):
        log_draws += math.log((size - k) / (k + 1))
    for _ in range(12):
        moments = _conditioned(x, counts, m, target / m, a + math.log(m / (size - m)), b)
        variance = moments[2] - moments[1] ** 2
        b -= moments[1] / variance
        if moments[1] ** 2 < 1e-16 * variance:
            skew, kurtosis = moments[3] / variance**1.5, moments[4] / variance**2 - 3
            w = math.copysign(math.sqrt(2 * (log_draws - moments[0])), b)
            u = 2 * math.sinh(b * unit / 2) / unit * math.sqrt(variance)
            shape = kurtosis / 8 - 5 * skew**2 / 24
            series = (1 + shape) / u - 1 / w - skew / (2 * u * u) - 1 / u**3 + 1 / w**3
            log_normal = normal_cdf(w)[1]
            log_tail = log_normal + np.log1p(
                -series * math.exp(-w * w / 2 - log_normal) / math.sqrt(2 * math.pi)
            )
            return log_tail if abs(shape) < 0.2 and log_tail < 0 else np.nan
    return np.nan


@inner
def _solve(
    x: Floats, counts: Ints, m: int, size: int, target: float, unit: float
) -> tuple[float, float, float]:
    """The log tail at a centred sum of `target`, and the saddlepoint, by Newton's method."""
    share = 0.5 if m == SIGNED else m / size
    a = b = 0.0
    value, da, db, daa, dab, dbb = _evaluate(x, counts, share, a, b)
    for _ in range(200):
        step_a, step_b = 0.0, (target - db) / dbb
        if m != SIGNED:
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
    if 0 < m <= _FEW_DRAWN and size > 60 and m * size <= _FEW_DRAWN_STEPS:
        log_tail = _second_order(x, counts, m, size, target, unit, a, b)
        if math.isfinite(log_tail):
            return log_tail, a, b
    w = math.copysign(math.sqrt(2 * (b * target - value)), b)
    variance = dbb if m == SIGNED else (daa * dbb - dab * dab) / (size * share * (1 - share))
    u = 2 * math.sinh(b * unit / 2) / unit * math.sqrt(variance)
    return normal_cdf(w + math.log(u / w) / w)[1], a, b


@inner
def extreme_draw(scores: Ints, counts: Ints, m: int, highest: bool) -> tuple[int, float, int]:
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
def _log_tail(scores: Ints, counts: Ints, m: int, limit: int, size: int) -> float:
    summed = spread = 0.0
    for g in range(len(scores)):
        summed += counts[g] * float(scores[g])
    if m == SIGNED:
        share, centre, log_least = 0.5, 0.0, -size * math.log(2.0)
        if limit >= summed:
            return 0.0
    else:
        least, log_ways, step = extreme_draw(scores, counts, m, False)
        most, log_top_ways, top_step = extreme_draw(scores, counts, m, True)
        share, centre, log_least = m / size, summed / size, log_ways - log_binomial(size, m)
        if limit < least + step:
            return log_least if limit >= least else -np.inf
        if limit >= most - top_step:
            return 0.0 if limit >= most else math.log1p(-math.exp(log_top_ways - log_binomial(size, m)))
    for g in range(len(scores)):
        spread += counts[g] * (scores[g] - centre) ** 2
    unit = 1 / math.sqrt(spread * share * (1 - share))
    x = np.empty(len(scores))
    for g in range(len(scores)):
        x[g] = (scores[g] - centre) * unit
    target = (limit + 0.5 - share * summed) * unit
    near = abs(target) <= _NEAR_MEAN
    log_tail, a, b = _solve(x, counts, m, size, _NEAR_MEAN if near else target, unit)
    if near:
        high, low = math.exp(log_tail), math.exp(_solve(x, counts, m, size, -_NEAR_MEAN, unit)[0])
        log_tail = math.log(low + (high - low) * (1 + target / _NEAR_MEAN) / 2)
    log_odds = a + math.log(share / (1 - share)) - b * unit * centre
    return max(log_tail + _log_parity_factor(scores, counts, m, limit, log_odds, -b * unit), log_least)


@kernel(*ROUTE)
def saddlepoints(tasks: Ints, ties: Ints32, groups: Ints, rows: Ints, answers: Floats) -> None:
    """The logarithm of each task's tail."""
    for i in rows:
        used, size, m, limit = task_scores(tasks, i, ties, groups)
        log_tail = _log_tail(groups[SCORE, :used], groups[COUNT, :used], m, limit, size)
        answers[LOG_P, i] = log_tail - (tasks[i, SIZE] - size) * math.log(2.0)
