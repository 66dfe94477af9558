"""The signed-rank null under an exponential tilt, which weights a subset by ``exp(-tilt * sum)``."""

import math

from pywilx.core.arrays import Ints
from pywilx.kernels.jit import inner


@inner
def tilted_moments(scores: Ints, counts: Ints, tilt: float) -> tuple[float, float]:
    """How far the tilt lowers the mean, and the tilted variance."""
    drop, variance = 0.0, 0.0
    for g in range(len(scores)):
        half = scores[g] / 2
        less = math.expm1(-tilt * scores[g])
        lean = -less / (2 + less)
        drop += counts[g] * half * lean
        variance += counts[g] * half * half * (1 - lean * lean)
    return drop, variance


@inner
def centred_log_mgf(scores: Ints, counts: Ints, tilt: float) -> float:
    """``log E exp(-tilt * (sum - mean))``: a sum of log cosh, accurate also for a tiny tilt."""
    total = 0.0
    for g in range(len(scores)):
        x = abs(tilt) * scores[g] / 2
        if x < 20:
            more = math.expm1(x)
            x = math.log1p(more * more / (2 + 2 * more))
        else:
            x -= math.log(2.0)
        total += counts[g] * x
    return total


@inner
def solve_tilt(scores: Ints, counts: Ints, drop: float, tolerance: float) -> tuple[float, float]:
    """The tilt that lowers the mean by `drop`, to within `tolerance` standard deviations, and its variance.

    The drop is concave in the tilt, so Newton's steps from zero never overshoot.
    """
    tilt, reached, variance = 0.0, 0.0, 0.0
    for g in range(len(scores)):
        variance += counts[g] * (scores[g] / 2) ** 2
    for _ in range(200):
        if drop - reached <= tolerance * math.sqrt(variance):
            break
        tilt += (drop - reached) / variance
        reached, variance = tilted_moments(scores, counts, tilt)
    return tilt, variance
