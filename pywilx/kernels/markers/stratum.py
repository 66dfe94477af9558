"""The strata of one van Elteren test, and smooth approximations to the tail of its statistic.

Each stratum has a pool, as in `pool`, and a weight for its ranks. Weights are scaled to be about 1, and are
negative for a lower tail, so that every tail is an upper one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import lean
from pywilx.kernels.markers.comb import comb_shift
from pywilx.kernels.markers.pool import blur, graininess
from pywilx.kernels.markers.smooth import cumulants, lay_nodes, normal_deviate, weigh
from pywilx.kernels.tails.gaussian import normal_cdf

STRATUM = np.dtype(
    [
        *((name, "f8") for name in ("weight", "m", "s")),  # The number drawn, and their rank sum.
        *(
            (name, "f8") for name in ("tie", "base")
        ),  # The size and rank of the largest tie, or 0 and the mean.
        *((name, "f8") for name in ("outside", "outside_variance")),  # Of the draws outside it, in the tail.
        *((name, "f8") for name in ("odds", "odds_step", "rise", "centre", "variance")),
        *((name, "f8") for name in ("second_tie", "second_score")),
        ("blur", "f8"),  # The variance that it adds, if it has enough draws to be smooth.
        *((name, "i8") for name in ("pool", "line", "first_node", "n_nodes", "first_score", "n_scores")),
        *((name, "i8") for name in ("fewest", "count", "table_fewest", "table_count")),
    ]
)
TOLERANCE = 0.018


class Strata(NamedTuple):
    """The strata that vary in a test. `segments` and `levels` have a line for each pool."""

    each: Any
    segments: Any
    levels: Any
    nodes: Any
    waves: Floats


@lean
def _grain(strata: Strata) -> float:
    """The shift from the steps between ranks. A stratum that spreads far enough blurs those of the others."""
    coarsest = own = widest = 0.0
    for one in strata.each:
        level, weight = strata.levels[one["pool"], 0], abs(one["weight"])
        grain = weight * (0.5 + graininess(level, max(one["m"], 2.0), 0.0))
        coarsest = max(coarsest, grain)
        if one["blur"] > widest:
            own, widest = grain, one["blur"]
    return own if widest > 9 * coarsest * coarsest and own else coarsest


@lean
def series_tail(strata: Strata) -> tuple[float, float, float, float]:
    """The standard score and deviation, the log of the tail by the series, and its relative error."""
    excess = variance = third = fourth = size = spacing = 0.0
    for one in strata.each:
        level, weight = strata.levels[one["pool"], 0], one["weight"]
        sd, skewness, kurtosis, ratio = cumulants(level, one["m"])
        if level["size"] < 4:
            kurtosis = -2.0 + skewness * skewness
        sd *= weight
        one["blur"] = (
            sd * sd * (one["m"] * (1 - one["tie"] / level["size"]) > 4 and 2 * one["m"] < level["size"])
        )
        excess += weight * (one["s"] - one["m"] * level["total"] / level["size"])
        variance, third = variance + sd * sd, third + skewness * sd**3
        fourth, size = fourth + kurtosis * sd**4, size + ratio * sd**4
        spacing = max(spacing, abs(weight) * level["spacing"])
    sd = math.sqrt(variance)
    z = excess / sd
    w, error = normal_deviate(z, third / sd**3, fourth / variance**2, size / variance**2)
    if z < -6:
        return z, sd, 0.0, 0.0
    if error * (1 + abs(z)) > 0.3:
        return z, sd, 0.0, math.inf
    log_p = normal_cdf(-w)[1]
    hazard = 0.4 * math.exp(-w * w / 2 - log_p) / sd
    error = hazard * (error * sd + _grain(strata))
    if error < TOLERANCE < error + hazard * spacing / 2:
        count, thinning = 0, 1 / (1 + abs(z) * math.sqrt(size) / variance)
        for one in strata.each:
            level, nodes = strata.levels[one["pool"], 0], strata.nodes[count:]
            one["first_node"], one["n_nodes"] = (
                count,
                lay_nodes(strata.segments[one["pool"]], level, 0, 0.0, 0.0, nodes),
            )
            share = thinning * one["m"] * (level["size"] - one["m"]) / level["size"] ** 2
            for i in range(one["n_nodes"]):
                nodes[i]["variance"] = share * nodes[i]["size"]
            count += one["n_nodes"]
        return z, sd, log_p, error + hazard * _comb(strata, count, spacing, 0.0, (TOLERANCE - error) / hazard)
    return z, sd, log_p, error + hazard * spacing / 2


@lean
def _comb(strata: Strata, count: int, spacing: float, tilt: float, allowed: float) -> float:
    """The shift from combs, given the variance of each node's draws. It reorders the nodes.

    With each stratum's ranks measured from its largest tie, the strata make a comb as one pool would.
    """
    nodes, damping, squares, variance = strata.nodes, 0.0, 0.0, 0.0
    for one in strata.each:
        for i in range(one["first_node"], one["first_node"] + one["n_nodes"]):
            node, weight = nodes[i], abs(one["weight"])
            node["score"], node["size"] = weight * (node["score"] - one["base"]), weight * node["size"]
            if node["stretch"]:
                damping += node["variance"] * blur(min(weight * node["stretch"], 3.4 / tilt), spacing)
            variance, squares = variance + node["variance"], squares + node["variance"] * (node["score"] != 0)
    bound = spacing / 2 * math.exp(-damping)
    if bound <= allowed or squares < 3 or count > 1024:
        return bound
    for i in range(1, count):
        nodes[count] = nodes[i]
        while i and nodes[i - 1]["score"] > nodes[count]["score"]:
            nodes[i] = nodes[i - 1]
            i -= 1
        nodes[i] = nodes[count]
    return min(bound, comb_shift(nodes, count, allowed, strata.waves))


@lean
def _solve(strata: Strata) -> tuple[float, float, float]:
    """Newton's method for the tilt, and each stratum's odds, under which the observed draws are expected.

    Returns the tilt (0 if it failed), Chernoff's exponent and the tilted variance of the statistic.
    """
    entropy, tilt, tilt_step, best, reach = 0.0, 0.0, 0.0, math.inf, 3.0
    for one in strata.each:
        size, m = strata.levels[one["pool"], 0]["size"], one["m"]
        one["odds"] = math.log(m / (size - m))
        entropy += m * math.log(size / m) + (size - m) * math.log(size / (size - m))
    for _ in range(80):
        count, value, spread, short, gain, variance, move = 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for one in strata.each:
            pool, weight, m, nodes = one["pool"], one["weight"], one["m"], strata.nodes[count:]
            n = lay_nodes(strata.segments[pool], strata.levels[pool, 0], 0, one["odds"], tilt * weight, nodes)
            own, drawn, total, v, first, second = weigh(nodes, n, one["odds"], tilt * weight, one["s"] / m)
            one["first_node"], one["n_nodes"], count, v = count, n, count + n, v + 1e-9
            one["rise"], one["centre"], one["variance"] = (m - drawn) / v, one["s"] / m + first / v, v
            value += own - one["odds"] * m - tilt * weight * one["s"]
            spread += weight * weight * (second - first * first / v)
            short -= weight * (total + first * one["rise"])
            gain, variance, move = gain + one["rise"] ** 2 * v, variance + v, max(move, abs(one["rise"]))
        if not (value < best + 1e-6 and spread > 1e-9):
            tilt, tilt_step, reach = tilt - tilt_step / 2, tilt_step / 2, max(reach / 4, 1.0)
            for one in strata.each:
                one["odds"], one["odds_step"] = one["odds"] - one["odds_step"] / 2, one["odds_step"] / 2
            continue
        best, tilt_step = value, short / spread
        if gain + tilt_step * short < 1e-5:
            return tilt, entropy - value, spread
        move += abs(tilt_step) * math.sqrt(spread / variance)
        share, reach = (reach / move, 2 * reach) if move > reach else (1.0, reach)
        tilt_step *= share
        tilt += tilt_step
        for one in strata.each:
            one["odds_step"] = one["rise"] * share - tilt_step * one["weight"] * one["centre"]
            one["odds"] += one["odds_step"]
    return 0.0, 0.0, 0.0


@lean
def saddlepoint_tail(strata: Strata) -> tuple[float, float, float]:
    """The tilt, the log of the tail by the saddlepoint, and its relative error. It also sets how many
    draws the tail has outside each stratum's largest tie."""
    tilt, exponent, spread = _solve(strata)
    if not (tilt > 0 and exponent > 0.01):
        return 0.0, 0.0, math.inf
    log_ratio = error = fourths = hidden = spacing = variance = 0.0
    for one in strata.each:
        level, weight, inside = strata.levels[one["pool"], 0], one["weight"], 0.0
        one["outside"], own = one["m"], 0.0
        for i in range(one["first_node"], one["first_node"] + one["n_nodes"]):
            node = strata.nodes[i]
            fourths += node["variance"] * (weight * (node["score"] - one["centre"])) ** 4
            own += node["variance"] * (node["score"] - one["centre"]) ** 2
            hidden += node["variance"] * node["hidden"] * weight * weight
            if one["tie"] and node["tie"] and node["score"] == one["base"]:
                one["outside"], inside = one["m"] - node["size"] * node["chance"], node["variance"]
        one["outside_variance"] = max(inside * (1 - inside / one["variance"]), 0.0)
        one["blur"] = own * weight * weight * (one["variance"] - inside > 4)
        untilted = one["m"] * (level["size"] - one["m"]) / level["size"]
        log_ratio, variance = log_ratio + math.log(one["variance"] / untilted), variance + one["variance"]
        error += abs(1 / one["variance"] - 1 / untilted) / 12
        spacing = max(spacing, abs(weight) * level["spacing"])
    w, u = math.sqrt(2 * exponent), tilt * math.sqrt(spread) * math.exp(log_ratio / 2)
    log_height = -exponent - 0.5 * math.log(2 * math.pi)
    ratio = math.exp(normal_cdf(-w)[1] - log_height) + 1 / u - 1 / w
    if not ratio > 0:
        return tilt, 0.0, math.inf
    hazard, last = tilt / (u * ratio), strata.each[len(strata.each) - 1]
    error += (
        0.012 * fourths / spread**2 + 0.02 / variance + 0.4 * tilt * tilt * hidden + hazard * _grain(strata)
    )
    comb = spacing / 2
    if error < TOLERANCE < error + hazard * comb:
        comb = _comb(
            strata, last["first_node"] + last["n_nodes"], spacing, tilt, (TOLERANCE - error) / hazard
        )
    return tilt, log_height + math.log(ratio), error + hazard * comb
