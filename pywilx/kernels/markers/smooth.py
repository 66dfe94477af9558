"""Smooth approximations to the upper tail of a rank sum, each with an estimate of its own error."""

import math
from typing import Any

import numpy as np

from pywilx.kernels.jit import lean
from pywilx.kernels.markers.pool import blur, continuity, graininess, half_ranks
from pywilx.kernels.tails.gaussian import normal_cdf

NODE = np.dtype(
    [(name, "f8") for name in ("score", "size", "variance", "chance", "stretch", "hidden", "halves", "tie")]
)
"""Part of a pool at one score. `hidden` is the error in its values' variance, from ties that a run hides."""
SPARE_NODES = 128
NODES_PER_SEGMENT = 6

_GAUSS_POINTS, _GAUSS_WEIGHTS = (values / 2 for values in np.polynomial.legendre.leggauss(4))
MOST_UNIFORM = 24
_INVERSE_FACTORIALS = 1 / np.cumprod(np.r_[1.0, 1 : MOST_UNIFORM + 1])
_SATURATED = 20.0
"""Beyond these log odds, a rank is surely in the group or surely out."""


@lean
def cumulants(level: Any, m: float) -> tuple[float, float, float, float]:
    """The standard deviation, skewness and excess kurtosis of the sum of `m` draws without replacement,
    and Lyapunov's ratio, which sets the size of the higher cumulants."""
    size, squares = level["size"], level["squares"]
    n = size - m
    share = m * n / (size * (size - 1))
    variance = share * squares
    sd, scale = math.sqrt(variance), 1 / (variance * squares)
    skewness = (n - m) * level["cubes"] * scale * sd / max(size - 2, 1.0)
    fourth = (size * (size + 1) - 6 * m * n) * level["fourths"] + 3 * (m - 1) * (n - 1) * squares * squares
    kurtosis = fourth * scale / max((size - 2) * (size - 3), 1.0) - 3
    return sd, skewness, kurtosis, level["fourths"] * scale


@lean
def normal_deviate(z: float, skewness: float, kurtosis: float, ratio: float) -> tuple[float, float]:
    """The normal deviate with the tail of the standard score `z`, by the Cornish-Fisher series, and the
    likely size of the terms left out."""
    square = z * z
    second = skewness * skewness * (4 * square - 7) / 36 - kurtosis * (square - 3) / 24
    error = (1 + square) ** 2 * ratio * (0.03 * abs(skewness) + 0.002 * ratio * (1 + abs(z)))
    return z - skewness * (square - 1) / 6 + z * second, error


@lean
def uniform_tail(n: int, z: float, skewness: float, kurtosis: float, shift: float) -> tuple[float, float]:
    """The tail at the standard score `z` of a sum of `n` uniform values (Irwin and Hall's distribution).

    Also its error for a sum that has this `skewness` and `kurtosis`, and whose steps may `shift` the score.
    """
    width = math.sqrt(n / 12)
    x, last, kurtosis = n / 2 - abs(z) * width, n / 30, abs(kurtosis + 1.2 / n)
    x, beyond = (x, False) if x > last else (last, True)
    tail, density, factor = 0.0, 0.0, _INVERSE_FACTORIALS[np.uint64(n)]
    for i in range(int(x) + 1):
        power = factor * (x - i) ** (n - 1)
        tail, density, factor = tail + power * (x - i), density + power * n, factor * (i - n) / (i + 1)
    if x > n / 8:
        error = (
            density * width * (shift + abs(skewness) * (1 + z * z) / 6 + kurtosis * (2 + abs(z) ** 3) / 24)
        )
    else:  # Near its end the tail is a power of x, so each derivative gains at most this factor.
        slope = width * n / x
        error = tail * (
            2 * beyond + slope * (3 * shift + slope * slope * (abs(skewness) + slope * kurtosis / 4) / 6)
        )
    return tail if z > 0 else 1 - tail, error


@lean
def run_tail(level: Any, m: float, s: float) -> tuple[float, float]:
    """The tail of a level that is one run, and its error, where at most `MOST_UNIFORM` are drawn or left."""
    size = level["size"]
    sd, _, kurtosis, _ = cumulants(level, m)
    few, z = min(m, size - m), (s - continuity(level, m, s) - m * level["total"] / size) / sd
    skewness = 5 * (level["mean_tie"] ** 2 - 1) / size**2  # As if all hidden ties lay at one end.
    tail, error = uniform_tail(
        int(few), z, skewness, kurtosis, graininess(level, few, level["halves"] / size) / sd
    )
    return tail, error + min(tail, 1 - tail) * (z * z > 1.7 * few)  # Near an end, single ties matter.


@lean
def _node(nodes: Any, count: int, score: float, size: float, segment: Any, hidden: float) -> int:
    node = nodes[count]
    node["score"], node["size"], node["stretch"], node["hidden"] = score, size, segment["stretch"], hidden
    node["halves"], node["tie"] = half_ranks(segment) / segment["size"], 0.0 if segment["grain"] else size
    return count + 1


@lean
def lay_nodes(segments: Any, level: Any, depth: int, odds: float, tilt: float, nodes: Any) -> int:
    """Nodes that stand for a level when a rank r has the log odds ``odds + tilt * r`` of being drawn.

    A run gets Gauss's rule where its odds are open, drawn together so as to have the run's variance.
    """
    count = 0
    for i in range(level["end"]):
        segment = segments[i]
        size, centre = segment["size"], segment["centre"]
        if segment["last_level"] < depth:
            continue
        if not segment["grain"]:
            count = _node(nodes, count, centre, size, segment, 0.0)
            continue
        low = start = centre - size / 2
        high = stop = centre + size / 2
        if abs(tilt) * size > 2:
            middle, reach = -odds / tilt, _SATURATED / abs(tilt)
            start, stop = min(max(middle - reach, low), high), max(min(middle + reach, high), low)
        if start > low:
            count = _node(nodes, count, (low + start) / 2, start - low, segment, 0.0)
        if stop > start:
            panels = int(abs(tilt) * (stop - start) / 2) + 1
            width, lost = (stop - start) / panels, segment["tie_term"] / size
            spread = math.sqrt(max(width * width - 1 - lost, width * width / 16))
            grain = segment["grain"]  # The largest tie may lie just where the draws gather.
            hidden = (
                lost * min(1.0, abs(tilt) * size / 4) + (grain**2 - 1) * min(1.0, abs(tilt) * grain)
            ) / 12
            for k in range(4 * panels):
                score = start + ((k >> 2) + 0.5) * width + _GAUSS_POINTS[k & 3] * spread
                count = _node(nodes, count, score, _GAUSS_WEIGHTS[k & 3] * width, segment, hidden)
        if high > stop:
            count = _node(nodes, count, (stop + high) / 2, high - stop, segment, 0.0)
    return count


@lean
def weigh(nodes: Any, count: int, odds: float, tilt: float, origin: float) -> tuple[float, ...]:
    """The log of the generating function, its two slopes, and the variance of the number drawn with its
    first and second moments in the score, about `origin`."""
    value = drawn = total = variance = first = second = 0.0
    for i in range(count):
        node = nodes[i]
        x, size, score = odds + tilt * node["score"], node["size"], node["score"] - origin
        small = math.exp(-abs(x))
        large = 1 / (1 + small)
        chance, v = large if x > 0 else small * large, size * small * large * large
        node["chance"], node["variance"] = chance, v
        value += size * (max(x, 0.0) + math.log(1 + small))
        drawn, total = drawn + size * chance, total + size * chance * score
        variance, first, second = variance + v, first + v * score, second + v * score * score
    return value, drawn, total, variance, first, second


@lean
def solve(
    segments: Any, level: Any, depth: int, m: float, s: float, odds: float, tilt: float, nodes: Any
) -> tuple[float, float, float, int]:
    """The odds and tilt under which `m` draws with the sum `s` are expected, by Newton's method from those
    given (or from none, if `tilt` is 0). Also Chernoff's exponent, and the number of nodes (0 if it failed).
    """
    size, origin = level["size"], s / m
    entropy = m * math.log(size / m) + (size - m) * math.log(size / (size - m))
    if not tilt:
        odds = math.log(m / (size - m))
    best, odds_step, tilt_step, reach = math.inf, 0.0, 0.0, 3.0
    for _ in range(100):
        count = lay_nodes(segments, level, depth, odds, tilt, nodes)
        value, drawn, total, variance, first, second = weigh(nodes, count, odds, tilt, origin)
        value -= odds * m + tilt * s
        centre = first / variance
        spread = second - first * centre
        if not (value < best + 1e-6 and spread > 1e-11 * second > 0):
            if best == math.inf:
                odds, tilt = math.log(m / (size - m)), 0.0
            odds_step, tilt_step, reach = odds_step / 2, tilt_step / 2, max(reach / 4, 1.0)
            odds, tilt = odds - odds_step, tilt - tilt_step
            continue
        best, missing = value, m - drawn
        short = -total - centre * missing
        rise, tilt_step = missing / variance, short / spread
        gain, exponent = rise * missing + tilt_step * short, entropy - value
        if gain < (1e-7 if exponent > 3 else 1e-11):
            return odds, tilt, exponent + gain / 2, count
        move = abs(rise) + abs(tilt_step) * math.sqrt(spread / variance)
        if move > reach:
            rise, tilt_step, reach = rise * reach / move, tilt_step * reach / move, 2 * reach
        odds_step = rise - tilt_step * (origin + centre)
        odds, tilt = odds + odds_step, tilt + tilt_step
    return 0.0, 0.0, entropy - best, 0


@lean
def saddlepoint(
    level: Any, m: float, step: float, tilt: float, exponent: float, nodes: Any, count: int
) -> tuple[float, float, float, float, float]:
    """Skovgaard's (1987) conditional tail on a lattice of `step`, with the next term of its series, from
    what `solve` left. It is the tail on the side of `tilt`.

    Returns its log; its relative error; its hazard, which turns a shift in ranks into a relative error;
    and the shifts that small ties and a comb can cause.
    """
    variance = first = 0.0
    for i in range(count):
        variance, first = variance + nodes[i]["variance"], first + nodes[i]["variance"] * nodes[i]["score"]
    centre, side, tilt = first / variance, math.copysign(1.0, tilt), abs(tilt)
    spread = k30 = k21 = k12 = k03 = k40 = k22 = k04 = fourths = hidden = halves = damping = heaviest = (
        tie
    ) = 0.0
    for i in range(count):
        node = nodes[i]
        v, chance, score = node["variance"], node["chance"], side * (node["score"] - centre)
        third, fourth, square = v * (1 - 2 * chance), v * (1 - 6 * chance * (1 - chance)), score * score
        spread, fourths = spread + v * square, fourths + v * square * square
        k30, k21, k12 = k30 + third, k21 + third * score, k12 + third * square
        k03, k40 = k03 + third * square * score, k40 + fourth
        k22, k04 = k22 + fourth * square, k04 + fourth * square * square
        hidden, halves = hidden + v * node["hidden"], halves + v * node["halves"]
        if node["stretch"]:
            damping += v * blur(min(node["stretch"], 3.4 / tilt), level["spacing"])
            if v > heaviest:
                heaviest, tie = v, node["tie"]
    # The second-order terms of the two densities, in axes where the number and the sum are uncorrelated.
    a, b = 1 / variance, 1 / spread
    kurtosis = k40 * a * a + 2 * k22 * a * b + k04 * b * b
    traces = a * (k30 * a + k12 * b) ** 2 + b * (k21 * a + k03 * b) ** 2
    squares = k30**2 * a**3 + 3 * k21**2 * a * a * b + 3 * k12**2 * a * b * b + k03**2 * b**3
    untilted = m * (level["size"] - m) / level["size"]
    density = (kurtosis - traces) / 8 - squares / 12 + (1 / untilted - 1 / level["size"]) / 12
    w, u = math.sqrt(2 * exponent), tilt * math.sqrt(spread * variance / untilted)
    slope = (1 / tilt + (k21 * a + k03 * b) / 2) / (tilt * spread)
    second = 1 / w**3 + (density - slope) / u
    log_normal, log_height = normal_cdf(-w)[1], -exponent - 0.5 * math.log(2 * math.pi)
    on_lattice = u * math.sinh(tilt * step / 2) / (tilt * step / 2)
    ratio = math.exp(log_normal - log_height) + 1 / on_lattice - 1 / w + second
    error = 0.2 * abs(second) / ratio + 0.0006 * (fourths * b * b + a) ** 2 + 0.4 * tilt * tilt * hidden
    comb = level["spacing"] / 2 * math.exp(-damping)
    grain = graininess(level, variance, halves * a) + (tie - 1) * (tie > 1) / 2 * (heaviest * a) ** (
        variance / 2
    )
    return log_height + math.log(ratio), error, tilt / (u * ratio), grain, comb
