"""Find out whether the large ties of a pool make a rank sum's distribution a comb.

Teeth that lie h apart show as a peak of the characteristic function at ``2 pi / h``. A peak of height A
at the frequency f shifts a smooth tail by up to ``2 A / f`` ranks. The low frequencies are searched, and
the high ones judged by the chance of the likeliest single outcome.
"""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import lean
from pywilx.kernels.markers.pool import blur
from pywilx.kernels.simd import LANES, lane, load, multiply_add, splat, store
from pywilx.kernels.simd_math import exp, turn

_MOST_POINTS = 1024
WAVE_CELLS = 2 * _MOST_POINTS
_FIRST_POINTS = np.arange(float(LANES))
_HALF_RANKS = 5.5
"""The peak beyond this frequency is that of whole ranks, which the continuity correction allows for."""
_NEGLIGIBLE = 0.1
"""The most draws that the search may leave out, in nodes that have next to none."""
_LARGEST_ATOM = 0.02
_UNSEEN = 0.1
_DISTANT = 2.5
"""A distant tie's squared distance, in variances of the other draws. They damp its comb by ``exp(-8)``."""


@lean
def _outcomes(variance: float) -> float:
    """About the square of the number of values that a Poisson count with this variance is spread over."""
    return 1 + variance * (4 + 4 * math.pi * variance) / (1 + variance)


@lean
def comb_shift(nodes: Any, count: int, allowed: float, waves: Floats) -> float:
    """By how many ranks combs shift the tail, given the variance of each node's draws. The search goes
    far enough to tell whether that is less than `allowed`."""
    shift = min(allowed, (nodes[count - 1]["score"] - nodes[0]["score"]) / 100)
    whole = min(math.pi / shift, _HALF_RANKS)
    variance = first = second = merged = used = squares = damping = 0.0
    outcomes, low, high, anchor = 1.0, math.inf, 0.0, -math.inf
    for i in range(count):
        v, score = nodes[i]["variance"], nodes[i]["score"]
        variance, first, second = variance + v, first + v * score, second + v * score * score
        if (score - anchor) * whole > 6:  # Closer nodes act as one at the frequencies that matter.
            outcomes, squares = outcomes * _outcomes(merged), squares + merged * merged
            merged, anchor = 0.0, score
        merged += v
        if nodes[i]["stretch"]:
            damping += v * blur(nodes[i]["size"], 10 * math.pi / whole)
        if v * count > _NEGLIGIBLE:
            low, high, used = min(low, score), score, used + 1
    atom = math.sqrt(_outcomes(variance) / (outcomes * _outcomes(merged)))
    squares += merged * merged
    if squares < variance:  # Few draws among many ties: at most the orders of one outcome, by Stirling.
        atom = min(atom, math.sqrt(2 * math.pi * variance + 1) * (squares / (variance * math.e)) ** variance)
    atom *= math.exp(-2 * damping)
    if atom > _LARGEST_ATOM or used < 3 or used > 256:
        return math.inf
    sd = math.sqrt(second - first * first / variance)
    # Ties of about one size make a lattice, whose first peaks lie near 2 pi over their distance.
    lattice = min(max(4.5 * variance**2 * math.sqrt(variance) / (squares * sd), whole / 12), whole / 1.5)
    unseen = _UNSEEN * atom * sd  # Over a frequency: the square of the shift from the peaks beyond it.
    fourth = 3 * sd**4 / variance  # It sets the error of a peak's height between the points of the search.
    for i in range(count):
        v, square = nodes[i]["variance"], (nodes[i]["score"] - first / variance) ** 2
        fourth, distance = fourth + v * square * square, square * (variance / (variance - v)) ** 2
        # A few draws from a distant tie make a shoulder on the first peak, where the search finds none.
        if _NEGLIGIBLE / 10 < v < variance / 2 and distance > _DISTANT * (
            sd * sd - distance * v * (1 - v / variance)
        ):
            return math.inf
    step = min(math.sqrt(math.sqrt(4 / fourth)), 1.2 / (high - low))
    last = min(max(4 * unseen / allowed**2, lattice), whole, step * (_MOST_POINTS - 2 * LANES))
    squared = min(unseen / last, (math.pi / last) ** 2) if last < _HALF_RANKS else 0.0
    if last < min(lattice, whole / 5) / 2 or squared > 16 * allowed**2:
        return math.inf
    points = (int(last / step) + 2 + LANES) & -LANES
    total = _add_waves(nodes, count, low, step, points, waves)
    before = here = 1.0
    for k in range(1, points):
        after = (waves[k] ** 2 + waves[_MOST_POINTS + k] ** 2) * (1 / total**2)
        if before < here >= after and total * (1 - here) < 14 + 0.05 * total:
            top = here + (after - before) ** 2 / (8 * (2 * here - before - after))
            squared += 6 * min(top, 1.0) ** total / (step * (k - 1)) ** 2
        before, here = here, after
    return math.sqrt(squared)


@lean
def _add_waves(nodes: Any, count: int, origin: float, step: float, points: int, waves: Floats) -> float:
    """The real and the imaginary part of the sum of ``variance * exp(i f score)`` for f = 0, `step` and so
    on, in the two halves of `waves`. Returns its value at 0.

    A node in a stretch stands for ranks around its score, so its wave fades like a Gaussian.
    """
    total, first_points = 0.0, load(_FIRST_POINTS, 0)
    for k in range(0, points, LANES):
        store(waves, k, splat(np.float64(0)))
        store(waves, _MOST_POINTS + k, splat(np.float64(0)))
    for i in range(count):
        v, turns = nodes[i]["variance"], step * (nodes[i]["score"] - origin) / (2 * math.pi)
        if v * count <= _NEGLIGIBLE:
            continue
        total, rate = total + v, step * nodes[i]["size"] / 3 if nodes[i]["stretch"] else 0.0
        real, imaginary = turn(first_points * turns)
        cosine, sine = lane(real, LANES // 2), lane(imaginary, LANES // 2)
        cosine, sine = 1 - 2 * sine * sine, 2 * sine * cosine
        heights, ratios, quickening = splat(v), splat(np.float64(1)), 1.0
        if rate:
            slope = -min(rate * rate / 2, 3.0)
            heights *= exp(first_points * first_points * slope)
            ratios = exp((first_points * 2.0 + float(LANES)) * (LANES * slope))
            quickening = math.exp(2 * LANES * LANES * slope)
        real, imaginary = real * heights, imaginary * heights
        for k in range(0, min(points, int(4 / (rate + 1e-9)) + 1), LANES):
            store(waves, k, load(waves, k) + real)
            store(waves, _MOST_POINTS + k, load(waves, _MOST_POINTS + k) + imaginary)
            real, imaginary, ratios = (
                multiply_add(imaginary, -sine, real * cosine) * ratios,
                multiply_add(real, sine, imaginary * cosine) * ratios,
                ratios * quickening,
            )
    return total
