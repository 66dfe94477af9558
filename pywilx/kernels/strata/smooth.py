"""Two smooth curves for the tail. Each estimates its own error, and declines if that is too large."""

import math
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import lean
from pywilx.kernels.strata.lattice import MARGIN, lattice_shift
from pywilx.kernels.strata.pool import continuity, hidden_step
from pywilx.kernels.strata.tilting import balance, chance, cut, hidden_error, level_odds, node, solve

SKEWED_TERM, EVEN_TERM, SADDLEPOINT_TERM = 83 / 2160, 43 / 5760, 1 / 288
"""The coefficients of the first terms that are left out: of Cornish and Fisher's series for a Poisson count
and for a sum of fair coins, and of Stirling's series. docs/methods.md derives them."""
_LARGEST_LYAPUNOV = 0.6
"""Beyond this, a draw or two from a distant tie can give T a shoulder, which no term of the series shows."""
_ROOT_2_PI = math.sqrt(2 * math.pi)


class Moments(NamedTuple):
    """T's null mean and standard deviation, and its standardised cumulants. `asymmetry` is the skewness if
    no block's cancelled another's. `lyapunov`, the sum of the draws' fourth moments, sizes the rest."""

    mean: float
    sd: float
    skewness: float
    kurtosis: float
    asymmetry: float
    lyapunov: float


@lean
def moments(blocks: Any, segments: Any) -> Moments:
    """From the exact moments of a sum of draws without replacement."""
    mean = variance = third = fourth = asymmetry = lyapunov = 0.0
    for block in blocks:
        pool, m, weight = segments[block["first"]], block["m"], block["weight"]
        size, n, centre = pool["count"], pool["count"] - m, pool["total"] / pool["count"]
        squares = pool["squares"] - centre * pool["total"]
        cubes = pool["cubes"] - centre * (3 * pool["squares"] - 2 * centre * pool["total"])
        fourths = pool["fourths"] - centre * (4 * pool["cubes"] - 3 * centre * (pool["squares"] + squares))
        share = m * n / (size * (size - 1)) * weight * weight
        own, skew, moment = share * squares, share * weight * cubes * (n - m) / max(size - 2, 1.0), fourths
        if size > 3:
            moment = (size * (size + 1) - 6 * m * n) * fourths + 3 * (m - 1) * (n - 1) * squares * squares
            moment /= (size - 2) * (size - 3)
        mean, variance, third = mean + weight * (m * centre - block["s"]), variance + own, third + skew
        fourth += share * weight * weight * moment - 3 * own * own
        asymmetry, lyapunov = asymmetry + abs(skew), lyapunov + share * weight * weight * fourths
    sd = math.sqrt(variance)
    cube, square = 1 / (variance * sd), 1 / (variance * variance)
    return Moments(mean, sd, third * cube, fourth * square, asymmetry * cube, lyapunov * square)


@lean
def first_tilt(null: Moments) -> float:
    """The saddlepoint of a Poisson count with T's skewness, and near the centre a small positive tilt."""
    z, skewness = -null.mean / null.sd, max(null.skewness, 1e-9)
    return max(math.log1p(skewness * max(z, 0.0)) / (skewness * null.sd), 0.5 / max(null.sd, 1.0))


@lean
def correction(blocks: Any, segments: Any, hazard: float) -> tuple[float, float]:
    """The continuity correction in T, and the shift that may be left. Several blocks share no lattice."""
    if len(blocks) > 1:
        return 0.0, 0.0
    block, step = blocks[0], abs(blocks[0]["weight"])
    below, error = continuity(segments[block["first"]], block["m"], block["s"])
    return step * below, step * (error + step * hazard / 24)  # The midpoint rule's error.


@lean
def series(
    blocks: Any, segments: Any, null: Moments, pieces: Any, work: Floats, tolerance: float, slack: float
) -> tuple[float, float]:
    """The tail by Cornish and Fisher's series, and its error. That is infinite if it is more than `tolerance`
    times the tail plus `slack`."""
    below, shift = correction(blocks, segments, (1 + abs(null.mean) / null.sd) / null.sd)
    z, skewness = -(null.mean + below) / null.sd, null.skewness
    square, even = z * z, max(abs(null.kurtosis), null.lyapunov / 2)
    error = SKEWED_TERM * null.asymmetry * null.lyapunov + EVEN_TERM * even * even * math.sqrt(1 + square)
    error *= (1 + square) ** 2
    if not (error * (1 + abs(z)) < 0.3 and abs(z) < 30):
        return 0.0, math.inf
    second = skewness * skewness * (4 * square - 7) / 36 - null.kurtosis * (square - 3) / 24
    w = z - skewness * (square - 1) / 6 + z * second
    tail, density = math.erfc(w * math.sqrt(0.5)) / 2, math.exp(-w * w / 2) / (_ROOT_2_PI * null.sd)
    hidden, at, tilt = 0.0, 0, z / null.sd
    for block in blocks:
        pool = segments[block["first"]]
        if pool["hidden_term"]:
            draws = block["m"] * pool["in_runs"] / pool["count"]
            step = hidden_step(pool["hidden_term"] / pool["in_runs"], draws, block["regular"])
            hidden = max(hidden, abs(block["weight"]) * step)
    shift += MARGIN * error * null.sd + hidden
    allowed = min((tolerance * tail + slack) / density, null.sd / (1 + abs(z)))
    if not shift < allowed:
        return 0.0, math.inf
    if len(blocks) == 1 and blocks[0]["stop"] == blocks[0]["first"] + 1:
        return tail, density * shift  # One run has no lattice but its ranks.
    level_odds(blocks, segments)
    for block in blocks:
        share = block["m"] / segments[block["first"]]["count"]
        for i in range(at, cut(block, segments, 0.0, pieces, at)):  # The tail has fewer draws from some.
            thinning = max((2 * share - 1) * tilt * (pieces[i]["score"] - block["centre"]), 0.0)
            pieces[i]["variance"] = pieces[i]["size"] * share * (1 - share) / (1 + thinning)
        at = block["stop_piece"]
    shift += lattice_shift(blocks, pieces, work, allowed - shift)
    return tail, density * shift if shift <= allowed else math.inf


@lean
def _cumulants(blocks: Any, segments: Any, tilt: float, pieces: Any) -> tuple[float, ...]:
    """Given the numbers of draws: the log of the mean of ``exp(tilt * T)``, the second-order part of that,
    what T's mean and variance gain, its third and fourth cumulants, and the draws' fourth moments.

    ``kij`` is the joint cumulant of order i in a block's number of draws and j in T.
    """
    log_scale = second = mean = variance = third = fourth = fourths = 0.0
    for block in blocks:
        k30 = k21 = k12 = k40 = k22 = 0.0
        for i in range(block["first_piece"], block["stop_piece"]):
            for k in range(4 if pieces[i]["step"] else 1):
                score, count = node(pieces[i], k)
                log_odds, d = block["odds"] + tilt * score, score - block["centre"]
                p, v = chance(log_odds)
                log_scale += count * (max(log_odds, 0.0) - math.log(max(p, 1 - p)))
                odd, even = count * v * (1 - 2 * p), count * v * (1 - 6 * v)
                k30, k21, k12, third = k30 + odd, k21 + odd * d, k12 + odd * d * d, third + odd * d**3
                k40, k22, fourth = k40 + even, k22 + even * d * d, fourth + even * d**4
                fourths += count * v * d**4
        m, size, a = block["m"], segments[block["first"]]["count"], 1 / block["variance"]
        untilted = m * (size - m) / size
        log_scale += m * (math.log(m / size) - block["odds"]) + (size - m) * math.log1p(-m / size)
        log_scale += math.log(untilted * a) / 2
        second += k40 * a * a / 8 - 5 * k30 * k30 * a**3 / 24 + (1 / untilted - 1 / size) / 12
        mean, variance = mean - k21 * a / 2, variance - (k22 - (k30 * k12 + k21 * k21) * a) * a / 2
        fourth -= 3 * k12 * k12 * a
    return log_scale, second, mean, variance, third, fourth, fourths


@lean
def _hermite_integrals(rate: float, start: float, table: Floats) -> None:
    """``table[n]`` becomes the integral of ``exp(-rate (x - start)) He_n(x) phi(x)`` from `start` on, over
    ``phi(start)``, for n up to 6. The recurrence is run in the direction in which it is stable."""
    table[16], table[17], table[14] = 1.0, start, 0.0
    for n in range(1, 14):
        table[17 + n] = start * table[16 + n] - n * table[15 + n]
    if rate > 10:
        for n in range(13, -1, -1):
            table[n] = (table[16 + n] - table[n + 1]) / rate
    else:
        x = (rate + start) * math.sqrt(0.5)
        table[0] = _ROOT_2_PI / 2 * math.exp(x * x) * math.erfc(x)
        for n in range(6):
            table[n + 1] = table[16 + n] - rate * table[n]


@lean
def saddlepoint(
    blocks: Any, segments: Any, null: Moments, pieces: Any, work: Floats, tolerance: float
) -> tuple[float, bool]:
    """The log of the tail by Edgeworth's series under the tilt (Esscher's approximation), or NaN if its
    error is over `tolerance`. Also whether hidden ties are all that stands in the way."""
    below = correction(blocks, segments, 0.0)[0]
    tilt = solve(blocks, segments, -below, first_tilt(null), pieces)[0]
    mean, variance = balance(blocks, segments, tilt, 0.0, pieces, 1e-3)
    log_scale, second, moved, widened, third, fourth, fourths = _cumulants(blocks, segments, tilt, pieces)
    if not (abs(moved) < 2 * math.sqrt(variance) and 2 * abs(widened) < variance):
        return math.nan, False
    sd = math.sqrt(variance)
    start, skewness = -(mean + moved + below) / sd, third / sd**3
    _hermite_integrals(tilt * sd, start, work)
    area = work[0] + skewness / 6 * work[3]
    second += (widened * work[2] / 2 + fourth / variance * work[4] / 24) / (variance * area)
    second += skewness**2 / 72 * work[6] / area
    order = fourths / sd**4  # Each term of the series is about its root times the one before.
    for block in blocks:
        order = min(max(order, 1 / block["variance"]), 1.0)
    error = MARGIN * (abs(second) * math.sqrt(order) + SADDLEPOINT_TERM * (fourths / sd**4) ** 2)
    hazard = 1 / (area * sd)
    error += hazard * correction(blocks, segments, hazard)[1]
    if not (error < tolerance and area > 0 and fourths < _LARGEST_LYAPUNOV * sd**4):
        return math.nan, False
    hidden, shift, _ = hidden_error(blocks, segments, pieces, tilt)
    error += hidden + hazard * shift
    if error > 0.8 * tolerance and hidden + hazard * shift > 0.4 * tolerance:
        return math.nan, True
    if not error + hazard * lattice_shift(blocks, pieces, work, (tolerance - error) / hazard) <= tolerance:
        return math.nan, False
    return min(log_scale + second + tilt * below - start * start / 2 + np.log(area / _ROOT_2_PI), 0.0), False
