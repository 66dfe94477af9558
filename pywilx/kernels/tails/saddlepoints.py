"""Saddlepoint tails, conditional on ties, in Barndorff-Nielsen's form ``Phi(w + log(u / w) / w)``.

Both use Daniels' continuity correction on the lattice of the scores. The rank-sum one is Skovgaard's
double saddlepoint: independent draws, conditioned on their number. The cost is a few passes over the
tie groups, whatever their sizes. Its error grows as 0.1 / m, so a small sample against a
large one goes on to the exact conditional cumulants and Daniels' second-order term, at m steps per value.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.tails.gaussian import normal_cdf
from pywilx.kernels.tails.scaled_float import log_binomial
from pywilx.kernels.tails.scores import COUNT, SCORE, SIGNED, SIZE, Tasks, answer, task_scores
from pywilx.kernels.tails.tilting import COPIES, JOINS, STAYS, Row, Tilt, X, lay_out, solve_tilt, untilted

_NEAR_MEAN = 0.03
"""Within this many standard deviations of the mean, ``log(u / w) / w`` nears 0 / 0 and is interpolated."""
_FEW_DRAWN, _FEW_DRAWN_STEPS = 25, 3_000_000


@inner
def _log_parity_factor(scores: Ints, lines: Floats, m: int, limit: int, tilt: float) -> float:
    """With few ties most sums have one parity, which shifts a far tail by up to a quarter of a rank.

    This is the tilted generating function's peak at half a turn. It is kept a little short, so that the
    tail never falls as the limit rises. `m` may be `SIGNED`.
    """
    from_even, from_odd = (1.0 - 2 * (m % 2)) * (m != SIGNED), 1.0
    for g in range(len(scores)):
        if abs(from_odd if scores[g] % 2 else from_even) > 1e-6:
            bias = (lines[STAYS, g] - lines[JOINS, g]) ** lines[COPIES, g]
            from_odd, from_even = (
                (from_odd * bias, from_even) if scores[g] % 2 else (from_odd, from_even * bias)
            )
    return math.log1p(0.45 * min(max(tilt, 0.0), 0.25) * (from_odd + from_even) * (1 - 2 * (limit % 2)))


@inner
def _conditioned(lines: Floats, row: Row, origin: float, a: float, b: float) -> Floats:
    """The log of the sum of ``exp(b * total)`` over draws of the scores less `origin`, and four moments.

    Bernoulli variables with log odds ``a + b * x`` keep every term a probability, so that none can overflow.
    """
    m, sums = row.m, np.zeros((row.m + 1, 5))
    sums[0, 0], log_scale = 1.0, -m * (a + b * origin)
    for g in range(row.used):
        t, v = a + b * lines[X, g], lines[X, g] - origin
        softplus = max(t, 0.0) + math.log1p(math.exp(-abs(t)))
        p, q = math.exp(t - softplus), math.exp(-softplus)
        log_scale += lines[COPIES, g] * softplus
        for _ in range(int(lines[COPIES, g])):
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
def _second_order(lines: Floats, row: Row, above: float, at: Tilt) -> float:
    """Lugannani and Rice's log tail with its next term, from the double saddlepoint. NaN if unsafe."""
    log_draws, b = log_binomial(row.size, row.m), -at.tilt
    for _ in range(12):
        moments = _conditioned(lines, row, (row.limit + above) / row.m, at.level, b)
        variance = moments[2] - moments[1] ** 2
        b -= moments[1] / variance
        if moments[1] ** 2 < 1e-16 * variance:
            skew, kurtosis = moments[3] / variance**1.5, moments[4] / variance**2 - 3
            w = math.copysign(math.sqrt(2 * (log_draws - moments[0])), b)
            u = 2 * math.sinh(b / 2) * math.sqrt(variance)
            shape = kurtosis / 8 - 5 * skew**2 / 24
            series = (1 + shape) / u - 1 / w - skew / (2 * u * u) - 1 / u**3 + 1 / w**3
            log_normal = normal_cdf(w)[1]
            log_tail = log_normal + np.log1p(
                -series * math.exp(-w * w / 2 - log_normal) / math.sqrt(2 * math.pi)
            )
            return log_tail if abs(shape) < 0.2 and log_tail < 0 else np.nan
    return np.nan


@inner
def _solve(lines: Floats, row: Row, above: float) -> tuple[float, float]:
    """The log tail of a smooth sum at so far `above` the limit, and the tilt."""
    null, at = untilted(row), solve_tilt(lines, row, above, -np.inf, 1e-24 * row.size)
    if 0 < row.m <= _FEW_DRAWN and row.size > 60 and row.m * row.size <= _FEW_DRAWN_STEPS:
        log_tail = _second_order(lines, row, above, at)
        if math.isfinite(log_tail):
            return log_tail, at.tilt
    w = math.copysign(math.sqrt(2 * (null.log_scale - at.log_scale - at.tilt * above)), -at.tilt)
    variance = at.variance * (1.0 if row.m == SIGNED else at.number_variance / null.number_variance)
    return normal_cdf(w + math.log(2 * math.sinh(-at.tilt / 2) * math.sqrt(variance) / w) / w)[1], at.tilt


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
def _log_tail(groups: Ints, used: int, size: int, m: int, limit: int, lines: Floats) -> float:
    scores, counts, row = (
        groups[SCORE, :used],
        groups[COUNT, :used],
        lay_out(groups, used, size, m, limit, lines),
    )
    log_least = -size * math.log(2.0)
    if m != SIGNED:
        least, log_ways, step = extreme_draw(scores, counts, m, False)
        most, log_top_ways, top_step = extreme_draw(scores, counts, m, True)
        log_least = log_ways - log_binomial(size, m)
        if limit < least + step:
            return log_least if limit >= least else -np.inf
        if limit >= most - top_step:
            return 0.0 if limit >= most else math.log1p(-math.exp(log_top_ways - log_binomial(size, m)))
    elif limit >= row.summed:
        return 0.0
    mean, reach = untilted(row).excess, _NEAR_MEAN * math.sqrt(untilted(row).variance)
    near = abs(mean - 0.5) <= reach
    low = math.exp(_solve(lines, row, mean - reach)[0]) if near else 0.0
    log_tail, tilt = _solve(lines, row, mean + reach if near else 0.5)
    if near:
        log_tail = math.log(low + (math.exp(log_tail) - low) * (1 + (0.5 - mean) / reach) / 2)
    return max(log_tail + _log_parity_factor(scores, lines, m, limit, tilt), log_least)


@kernel(Tasks, "out f8[:, ::1]")
def saddlepoints(tasks: Tasks, lines: Floats) -> None:
    """Every task's tail. `lines` goes as far as `STAYS`."""
    for i in tasks.rows:
        used, size, m, limit = task_scores(tasks, i)
        log_p = _log_tail(tasks.groups, used, size, m, limit, lines) - (
            tasks.table[i, SIZE] - size
        ) * math.log(2.0)
        answer(tasks, i, math.exp(log_p), log_p)
