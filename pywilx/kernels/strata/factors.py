"""The tilted null as a product of independent factors: ties, and stretches of untied ranks.

A factor has the chances of its likely numbers of draws. The chance of those that are left out is known.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import lean
from pywilx.kernels.strata.pool import half_width, is_run, log_choose

FACTOR = np.dtype(
    [
        *((name, "f8") for name in ("size", "rank", "step")),  # A stretch's likeliest rank, and step in T.
        *((name, "i8") for name in ("low", "high", "start")),  # ``chances[start + k]`` is that of k draws.
        *((name, "f8") for name in ("log_odds", "mean", "variance")),  # The last two are of that number.
        *((name, "f8") for name in ("score", "offset")),  # See `transform`.
        *((name, "i8") for name in ("sum_low", "sum_high")),
    ]
)
_STEEPEST, _LEAST_LOG_CHANCE = 8.0, -150.0
"""A stretch ends before its log odds fall by the first, or its chance of no draw is below the second."""


class Problem(NamedTuple):
    """The blocks of one test, and the arrays that the bounded algorithms work in."""

    blocks: Any
    segments: Any
    pieces: Any
    factors: Any
    chances: Floats
    work: Floats
    log_factorials: Floats


@lean
def _fill(
    problem: Problem, block: Any, at: int, used: int, tilt: float, negligible: float
) -> tuple[int, float]:
    """Find the chances of factor `at`, and keep them from `used` on. Returns their end, and the log of what
    they were divided by. They are log-concave, so a geometric series bounds those that are left out."""
    factor, chances = problem.factors[at], problem.chances
    size, most, rate = factor["size"], min(factor["size"], block["m"]), tilt * factor["step"]
    log_odds = block["odds"] + tilt * block["weight"] * (factor["rank"] - block["s"] / block["m"])
    odds, k, value, lost = math.exp(min(max(log_odds, -700.0), 700.0)), 0.0, 1.0, 0.0
    if not rate:
        k = min(np.floor((size + 1) * (odds / (1 + odds))), most)
    log_scale = log_choose(problem.log_factorials, size, k) + k * log_odds
    while k:
        ratio = k / ((size - k + 1) * odds)
        if value * ratio < negligible:
            lost += value * ratio / (1 - ratio)
            break
        value, k = value * ratio, k - 1
    # A stretch has Gaussian binomial coefficients, in which 1 + q + ... + q**(n - 1) stands for each n.
    q, power, below = math.exp(-rate), 1.0, k
    whole, low, start = math.expm1(-rate * size) / math.expm1(-rate) if rate else size, int(k), used - int(k)
    total = first = second = highest = 0.0
    while True:
        chances[start + int(k)], highest = value, max(highest, value)
        total, first, second = total + value, first + value * k, second + value * k * k
        ratio = odds * (whole - below) / (below + power)
        if k == most or (ratio < 1 and value * ratio < negligible * highest):
            lost += value * ratio / (1 - ratio) if k < most else 0.0
            break
        value, k, below, power = value * ratio, k + 1, below + power, power * q
    for i in range(low, int(k) + 1):
        chances[start + i] *= 1 / total
    while chances[start + low] * total < negligible * highest:
        lost, low = lost + chances[start + low] * total, low + 1
    if rate and low == size:  # All are drawn, so their order does not matter.
        factor["rank"], factor["step"] = factor["rank"] - math.copysign((size - 1) / 2, block["weight"]), 0.0
    factor["low"], factor["high"], factor["start"], factor["log_odds"] = low, int(k), start, log_odds
    factor["mean"], factor["variance"] = first / total, max(second / total - (first / total) ** 2, 0.0)
    block["lost"] += lost / total
    return start + int(k) + 1, log_scale + math.log(total if k else 1.0)


@lean
def factorise(problem: Problem, tilt: float, negligible: float, longest: float) -> float:
    """Lay out each block's factors, with its largest tie (or an empty one) as the last, its `base`.

    A draw's null chance is the product of its factors', times ``exp(-tilt * T)``, times the scale whose log
    this returns. No stretch has more than `longest` values.
    """
    segments, factors, at, used, log_scale = problem.segments, problem.factors, 0, 0, 0.0
    for block in problem.blocks:
        m, weight, base = block["m"], block["weight"], block["stop"]
        for i in range(block["first"], block["stop"]):
            base = i if not is_run(segments[i]) and segments[i]["size"] > segments[base]["size"] else base
        block["first_factor"], block["lost"], sign = at, 0.0, math.copysign(1.0, weight)
        log_draws = log_choose(problem.log_factorials, segments[block["first"]]["count"], m)
        log_scale -= m * block["odds"] + log_draws
        for i in range(block["stop"] - 1, block["first"] - 2, -1):
            last = i < block["first"]
            segment = segments[base if last else i]
            left, rank = segment["size"], segment["centre"] + sign * half_width(segment)
            if not segment["size"]:
                rank = np.rint(block["s"] / m + block["centre"] / weight)
            while last or (left and i != base):
                size = left
                if is_run(segment):
                    odds = math.exp(min(block["odds"] + tilt * weight * (rank - block["s"] / m), 700.0))
                    size = min(_STEEPEST / abs(tilt * weight), -_LEAST_LOG_CHANCE / math.log1p(odds))
                    size = max(np.floor(min(size, left, longest)), 1.0)
                factor = factors[at]
                factor["size"], factor["rank"] = size, rank
                factor["step"] = abs(weight) if is_run(segment) and size > 1 else 0.0
                end, own = _fill(problem, block, at, used, tilt, negligible)
                log_scale, left, rank, block["base"] = log_scale + own, left - size, rank - sign * size, at
                if factor["high"] or last:
                    at, used = at + 1, end
                if last:
                    break
    return log_scale
