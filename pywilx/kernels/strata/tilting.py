"""The exponential tilt that moves the null distribution onto the observed statistic.

Let each value be drawn independently, with the log odds ``odds + tilt * score``, where its score is
``weight * (rank - s / m)``. Given the right number of draws in every block, that is the null times
``exp(tilt * T)``. A block's `variance` is that of its number of draws, and its `centre` the score that makes
T uncorrelated with that number.
"""

import math
from typing import Any

import numpy as np

from pywilx.kernels.jit import lean
from pywilx.kernels.strata.pool import half_width, hidden_step, is_run

PIECE = np.dtype([("segment", "i8"), *((name, "f8") for name in ("score", "size", "step", "variance"))])
"""A tie, or a part of a run whose scores lie a `step` apart, with the variance of its number of draws."""
_POINTS = np.array([-0.4305681557970263, -0.1699905217924281])
_WEIGHTS = np.array([0.1739274225687269, 0.3260725774312731])
"""Half of Gauss and Legendre's rule with four points, for a range of length 1."""


@lean
def cut(block: Any, segments: Any, tilt: float, pieces: Any, at: int) -> int:
    """Cut a block into pieces, from `at` on, and return their end.

    Over 2 in log odds, Gauss's rule is off by up to 1.3e-7 for each value. That falls with the eighth power
    of the range, so finer pieces keep a long block's error under 1.3e-3.
    """
    finer = math.sqrt(math.sqrt(math.sqrt(min(1e4 / segments[block["first"]]["count"], 1.0))))
    weight, mean, block["first_piece"] = block["weight"], block["s"] / block["m"], at
    for i in range(block["first"], block["stop"]):
        left, low = segments[i]["size"], segments[i]["centre"] - half_width(segments[i]) - mean
        while left:
            piece, size, step = pieces[at], left, 0.0
            if is_run(segments[i]):
                reach = finer * max(abs(block["odds"] + tilt * weight * low) / 3, 2.0)
                size = min(left, max(1.0, np.floor(reach / abs(tilt * weight))))
                step = abs(weight) * (size > 1)
            piece["segment"], piece["size"], piece["step"] = i, size, step
            piece["score"] = weight * (low + (size - 1) / 2 * (step > 0))
            at, left, low = at + 1, left - size, low + size
    block["stop_piece"] = at
    return at


@lean
def node(piece: Any, k: int) -> tuple[float, float]:
    """The score and weight of the k-th node that stands for a piece. A tie has one, and a run four."""
    if not piece["step"]:
        return piece["score"], piece["size"]
    offset = _POINTS[k >> 1] * (1 - 2 * (k & 1)) * piece["step"] * math.sqrt(piece["size"] ** 2 - 1)
    return piece["score"] + offset, _WEIGHTS[k >> 1] * piece["size"]


@lean
def chance(log_odds: float) -> tuple[float, float]:
    """The chance of a draw, and its variance."""
    small = math.exp(-abs(log_odds))
    large = 1 / (1 + small)
    return large if log_odds > 0 else small * large, small * large * large


@lean
def balance(
    blocks: Any, segments: Any, tilt: float, change: float, pieces: Any, precision: float
) -> tuple[float, float]:
    """After a `change` of the tilt, find the odds at which each block expects its number of draws, to within
    `precision` standard deviations. Returns T's mean and variance given those numbers, to first order."""
    mean, variance, at = 0.0, 0.0, 0
    for block in blocks:
        m, size = block["m"], segments[block["first"]]["count"]
        trial = block["odds"] - change * block["centre"]
        even, ends = math.log(m / (size - m)), tilt * block["weight"]
        low, high = even + ends * block["s"] / m, even + ends * (block["s"] / m + size)
        low, high, total, v0, v1, v2, drawn = min(low, high), max(low, high), 0.0, 0.0, 0.0, 0.0, 0.0
        for _ in range(200):
            block["odds"] = trial if low <= trial <= high else (low + high) / 2
            drawn, total, v0, v1, v2 = 0.0, 0.0, 1e-300, 0.0, 0.0
            for i in range(at, cut(block, segments, tilt, pieces, at)):
                own = 0.0
                for k in range(4 if pieces[i]["step"] else 1):
                    score, count = node(pieces[i], k)
                    p, v = chance(block["odds"] + tilt * score)
                    drawn, total, own = drawn + count * p, total + count * p * score, own + count * v
                    v1, v2 = v1 + count * v * score, v2 + count * v * score * score
                pieces[i]["variance"], v0 = own, v0 + own
            if (drawn - m) ** 2 < precision * precision * v0 + 1e-12:
                break
            low, high = (low, block["odds"]) if drawn > m else (block["odds"], high)
            trial = block["odds"] - math.log(drawn / m) * drawn / v0
        at, block["centre"], block["variance"] = block["stop_piece"], v1 / v0, v0
        mean, variance = mean + total - v1 / v0 * (drawn - m), variance + max(v2 - v1 * v1 / v0, 0.0)
    return mean, variance


@lean
def newton_step(
    tilt: float, excess: float, variance: float, low: float, high: float
) -> tuple[float, float, float]:
    """The next tilt where T's mean is `excess` too high, and the new range that holds the solution."""
    low, high = (low, tilt) if excess > 0 else (tilt, high)
    trial = min(tilt - excess / variance, 3 * tilt)
    return trial if low < trial < high else (low + high) / 2, low, high


@lean
def level_odds(blocks: Any, segments: Any) -> None:
    """The odds and centres without a tilt."""
    for block in blocks:
        pool, m = segments[block["first"]], block["m"]
        block["odds"] = math.log(m / (pool["count"] - m))
        block["centre"] = block["weight"] * (pool["total"] / pool["count"] - block["s"] / m)


@lean
def solve(blocks: Any, segments: Any, target: float, guess: float, pieces: Any) -> tuple[float, float]:
    """A tilt at which T's mean is within a quarter of its standard deviation of `target`, and that deviation.

    The tilt is positive. So near the centre or below it, the mean stays too high.
    """
    level_odds(blocks, segments)
    tilt, trial, low, high, variance = 0.0, guess, 0.0, math.inf, 0.0
    for _ in range(100):
        mean, variance = balance(blocks, segments, trial, trial - tilt, pieces, 0.1)
        tilt = trial
        weak = tilt * tilt * max(variance, 1.0) < 1
        if 16 * (mean - target) ** 2 < variance + 1e-20 or (mean > target and weak):
            break
        trial, low, high = newton_step(tilt, mean - target, variance, low, high)
    return tilt, math.sqrt(variance)


@lean
def hidden_error(blocks: Any, segments: Any, pieces: Any, tilt: float) -> tuple[float, float, float]:
    """The relative error and the shift in T from taking the runs for untied, and their widest step.

    Each piece is taken to hold all the ties of its run, or as many as it has room for.
    """
    variance, draws, step, widest, regular = 0.0, 1e-300, 0.0, 0.0, 0
    for block in blocks:
        weight = abs(block["weight"])
        for i in range(block["first_piece"], block["stop_piece"]):
            run, v = segments[pieces[i]["segment"]], pieces[i]["variance"]
            if is_run(run) and run["tie_term"]:
                mean_square = min(run["tie_term"] / pieces[i]["size"], run["largest"] ** 2 - 1)
                variance += v * weight * weight * mean_square
                draws, step, regular = draws + v, max(step, weight), regular | block["regular"]
                widest = max(widest, weight * (run["largest"] - 1) * min(v, 1.0))
    if not variance:
        return 0.0, 0.0, 0.0
    shift = step * hidden_step(variance / (draws * step * step), draws, regular)
    shift += widest * math.exp(-draws)  # A lone draw may be in any tie.
    return tilt * tilt * variance / 24, shift, step
