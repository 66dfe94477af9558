"""The tail of van Elteren's statistic where its distribution is a comb.

A value outside its stratum's largest tie adds about a half in every stratum, so there is a tooth for each
total of such draws. A tooth's chance and moments are convolved over the strata, and only the teeth near the
observed statistic are open. Each of those is taken from the series if it is smooth, counted if it has one or
two draws, and otherwise sampled by a fixed sequence.
"""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import lean
from pywilx.kernels.markers.counting import log_choose
from pywilx.kernels.markers.pool import graininess
from pywilx.kernels.markers.smooth import cumulants, normal_deviate
from pywilx.kernels.markers.stratum import TOLERANCE, Strata
from pywilx.kernels.simd import LANES, load, multiply_add, splat, store

TOOTH = np.dtype([(name, "f8") for name in ("chance", "tail", "error")])
MOST_TEETH = 256
_MOST_OWN, _PAD, _MOMENTS = 128, 144, 5
_ROW = MOST_TEETH + 2 * _PAD
_OWN = _MOMENTS * _ROW
_ONES = _OWN + _MOMENTS * _MOST_OWN
_HITS = _ONES + _MOST_OWN
_STREAMS = 16
TABLE_WIDTH = _HITS + _STREAMS
"""A stratum's table holds the teeth of itself with all later strata, and from `_OWN` on its own. For each,
it has the chance times the k-th moment over k!, so that strata combine as polynomials multiply.
The rest is room for sampling."""
_STEPS = (np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53]) % 1 * 2**64).astype(np.uint64)
_STANDARD_ERROR = 0.008
_DRAWS_PER_CELL = 400
"""Beyond this, the plain test's null is the faster way."""
_ROUNDING = 1e-7


@lean
def _rest(strata: Strata, one: Any) -> Any:
    return strata.levels[one["pool"], 1 if one["tie"] else 0]


@lean
def _own_teeth(
    strata: Strata, one: Any, slope: float, spacing: float, table: Floats, factorials: Floats
) -> float:
    """Fill in a stratum's own teeth, times ``exp(slope * j)`` and over the scale whose log it returns."""
    rest, weight, m, scale = _rest(strata, one), one["weight"], one["m"], -math.inf
    size, mean = rest["size"], weight * (rest["total"] / rest["size"] - one["base"]) - spacing
    for i in range(one["count"]):
        j, at = float(one["fewest"] + i), _OWN + _MOMENTS * i
        table[at] = log_choose(factorials, size, j) + log_choose(factorials, one["tie"], m - j) + slope * j
        scale = max(scale, table[at])
    for i in range(one["count"]):
        j, at = float(one["fewest"] + i), _OWN + _MOMENTS * i
        a, b, c, d = j * mean, 0.0, 0.0, 0.0
        if rest["squares"] and 0 < j < size:
            sd, skewness, kurtosis, _ = cumulants(rest, j)
            kurtosis = kurtosis if size > 3 else -1.5
            b, c, d = (
                (weight * sd) ** 2 / 2,
                skewness * (weight * sd) ** 3 / 6,
                (kurtosis + 3) * (weight * sd) ** 4 / 24,
            )
        chance = math.exp(table[at] - scale)
        table[at], table[at + 1], table[at + 2] = chance, chance * a, chance * (b + a * a / 2)
        table[at + 3] = chance * (c + a * (b + a * a / 6))
        table[at + 4] = chance * (d + a * (c + a * (b / 2 + a * a / 24)))
    return scale - log_choose(factorials, size + one["tie"], m)


@lean
def _convolve(one: Any, later: Any, table: Floats, source: Floats) -> None:
    shift = _PAD + one["table_fewest"] - one["fewest"] - later["table_fewest"]
    zero, count = splat(np.float64(0)), one["table_count"]
    for x in range(0, count, LANES):
        s0 = s1 = s2 = s3 = s4 = zero
        for i in range(one["count"]):
            at, own = shift + x - i, _OWN + _MOMENTS * i
            a0, a1, a2 = load(source, at), load(source, at + _ROW), load(source, at + 2 * _ROW)
            a3, a4 = load(source, at + 3 * _ROW), load(source, at + 4 * _ROW)
            b0, b1, b2 = splat(table[own]), splat(table[own + 1]), splat(table[own + 2])
            b3, b4 = splat(table[own + 3]), splat(table[own + 4])
            s0, s1 = multiply_add(a0, b0, s0), s1 + multiply_add(a1, b0, a0 * b1)
            s2 += multiply_add(a2, b0, multiply_add(a1, b1, a0 * b2))
            s3 += multiply_add(a3, b0, a2 * b1) + multiply_add(a1, b2, a0 * b3)
            s4 += multiply_add(a4, b0, a3 * b1) + multiply_add(a2, b2, multiply_add(a1, b3, a0 * b4))
        for k, sums in enumerate((s0, s1, s2, s3, s4)):
            store(table, k * _ROW + _PAD + x, sums)
    for k in range(_MOMENTS):
        for x in range(0, _PAD - LANES, LANES):
            store(table, k * _ROW + _PAD + count + x, zero)


@lean
def _tabulate(
    strata: Strata, end: Any, slope: float, spacing: float, tables: Floats, factorials: Floats
) -> float:
    """Fill the tables near the numbers of draws that the tail has. Returns the log of their scale, or NaN if
    there are too many teeth. The last table, and `end`, stand for no stratum at all."""
    later, source, log_scale, mean, variance = end, tables[len(tables) - 1], 0.0, 0.0, 0.0
    end["table_fewest"], end["table_count"] = 0, 1
    for index in range(len(strata.each) - 1, -1, -1):
        one = strata.each[index]
        reach = 4 * math.sqrt(one["outside_variance"]) + 2.5
        one["fewest"] = int(max(one["outside"] - reach, one["m"] - one["tie"], 0.0))
        one["count"] = (
            int(min(one["outside"] + reach + 1, one["m"], _rest(strata, one)["size"])) + 1 - one["fewest"]
        )
        mean, variance = mean + one["outside"], variance + one["outside_variance"]
        reach, fewest = 4 * math.sqrt(variance) + 3.5, one["fewest"] + later["table_fewest"]
        one["table_fewest"] = max(int(mean - reach), fewest)
        stop = min(int(mean + reach) + 2, fewest + one["count"] + later["table_count"] - 1)
        one["table_count"] = stop - one["table_fewest"]
        if not (0 < one["count"] <= _MOST_OWN and 0 < one["table_count"] <= MOST_TEETH):
            return math.nan
        log_scale += _own_teeth(strata, one, slope, spacing, tables[index], factorials)
        _convolve(one, later, tables[index], source)
        later, source = one, tables[index]
    return log_scale


@lean
def start_tables(tables: Floats) -> None:
    """Make tables of zeros ready for use."""
    tables[len(tables) - 1, _PAD] = 1.0


@lean
def weigh_teeth(
    strata: Strata, end: Any, tilt: float, tables: Floats, teeth: Any, factorials: Floats
) -> tuple[float, float]:
    """Give each tooth its chance, and its tail by the series with that tail's error.

    Returns the log of the unit of the chances (NaN if it failed), and the statistic as measured from the
    largest ties.
    """
    target = spacing = draws = coarsest = main_draws = main_shift = main_sd = 0.0
    low = least = math.inf
    high = most = -math.inf
    for one in strata.each:
        rest, weight = _rest(strata, one), one["weight"]
        mean, outside = weight * (rest["total"] / rest["size"] - one["base"]), one["outside"] + 1e-9
        target += weight * (one["s"] - one["m"] * one["base"])
        spacing, draws, least, most = (
            spacing + mean * outside,
            draws + outside,
            min(least, mean),
            max(most, mean),
        )
        for rank in (rest["low"], rest["high"]):
            low, high = min(low, weight * (rank - one["base"])), max(high, weight * (rank - one["base"]))
        comb = rest["spacing"] / 2 * math.exp(-rest["damping"] * min(outside / rest["size"], 0.25))
        own = abs(weight) * (0.5 + comb + graininess(rest, max(outside, 2.0), 0.0))
        coarsest = max(coarsest, own)
        if outside > main_draws:
            main_draws, main_shift = outside, own
            main_sd = abs(weight) * math.sqrt(rest["squares"] / rest["size"])
    spacing, coarsest, reach = spacing / draws, coarsest + (most - least) / 2, high - low
    slope = max(min(tilt * spacing, 12.0), -12.0)
    log_scale = _tabulate(strata, end, slope, spacing, tables, factorials)
    first, table = strata.each[0], tables[0]
    for x in range(0 if math.isnan(log_scale) else first["table_count"]):
        tooth, j, chance = teeth[x], first["table_fewest"] + x, table[_PAD + x]
        tooth["tail"], tooth["error"] = target - _ROUNDING <= j * low, 0.0
        if target - _ROUNDING > j * high or not chance > 0:
            tooth["chance"] = tooth["tail"] = 0.0
            continue
        tooth["chance"] = chance * math.exp(min(-slope * (j - draws), 600.0))
        if tooth["tail"]:
            continue
        a, b = table[_PAD + x + _ROW] / chance, 2 * table[_PAD + x + 2 * _ROW] / chance
        c, d = 6 * table[_PAD + x + 3 * _ROW] / chance, 24 * table[_PAD + x + 4 * _ROW] / chance
        variance, excess = max(b - a * a, 1e-6), target - j * spacing - a
        bound = math.exp(-excess * excess / (2 * variance + abs(excess) * reach * (2 / 3)))  # Bernstein's.
        tooth["tail"], tooth["error"] = excess <= 0, bound / 2
        if bound > 1e-6:
            sd, shift = math.sqrt(variance), coarsest
            if main_sd > 1.5 * coarsest:  # A draw from the main stratum blurs the steps of the others.
                shift = min(main_shift + coarsest * (1 - main_draws / draws) ** (j / 2), coarsest)
            skewness = (c - 3 * a * b + 2 * a**3) / sd**3
            kurtosis = (d - 4 * a * c + 6 * a * a * b - 3 * a**4) / variance**2 - 3
            w, error = normal_deviate(excess / sd, skewness, kurtosis, max(abs(kurtosis), 3 / j))
            if error * (1 + abs(excess) / sd) < 0.5 and shift < sd:
                error = 0.4 * math.exp(-w * w / 2) * (error + shift / sd)
                tooth["tail"], tooth["error"] = (
                    math.erfc(w * math.sqrt(0.5)) / 2,
                    error * math.exp(abs(w) * shift / sd),
                )
    return log_scale - slope * draws, target - _ROUNDING


@lean
def total_and_error(teeth: Any, count: int) -> tuple[float, float]:
    total = error = 0.0
    for x in range(count):
        total, error = (
            total + teeth[x]["chance"] * teeth[x]["tail"],
            error + teeth[x]["chance"] * teeth[x]["error"],
        )
    return total, error


@lean
def settle_teeth(
    strata: Strata, target: float, tables: Floats, teeth: Any, scores: Floats, factorials: Floats
) -> tuple[bool, bool]:
    """Count or sample the teeth with the largest errors, until those left are within the tolerance.

    `scores` holds each stratum's weighted ranks outside its largest tie, in order. Returns whether that
    succeeded, and whether it took sampling.
    """
    count, fewest, sampled = strata.each[0]["table_count"], strata.each[0]["table_fewest"], 0
    while True:
        total, error = total_and_error(teeth, count)
        if error <= (TOLERANCE / 3 if sampled else TOLERANCE) * total:
            return True, sampled > 0
        x = 0
        for other in range(count):
            if teeth[other]["chance"] * teeth[other]["error"] > teeth[x]["chance"] * teeth[x]["error"]:
                x = other
        tooth, j = teeth[x], fewest + x
        share, tooth["error"] = tooth["chance"] * tooth["error"] / error, 0.0
        if not sampled and j <= 2 and len(strata.each) <= 16:
            tooth["tail"] = _counted(strata, j, target, tables, scores) / tables[0, _PAD + x]
            continue
        others = total / tooth["chance"] - tooth["tail"]
        variance = _STANDARD_ERROR**2 * max(share, 0.2) / (1 + 2 * sampled)
        if not sampled:
            _tabulate_ones(strata, tables, factorials)
        tooth["tail"], sampled = _sampled(strata, j, target, others, variance, tables, scores), sampled + 1
        if math.isnan(tooth["tail"]):
            return False, True


@lean
def _counted(strata: Strata, j: int, target: float, tables: Floats, scores: Floats) -> float:
    """The chance of one or two draws that reach `target`. A single draw has a partner of score 0."""
    total = 0.0
    for a in range(len(strata.each)):
        for b in range(a, len(strata.each) if j == 2 else a + 1):
            chance = 1.0
            for index in range(len(strata.each)):
                i = int(index == a) + int(index == b and j == 2) - strata.each[index]["fewest"]
                chance *= tables[index, _OWN + _MOMENTS * i] if 0 <= i < strata.each[index]["count"] else 0.0
            one, other = strata.each[a], strata.each[b]
            n, start, pairs = other["n_scores"], other["first_score"], 0
            short = n
            for i in range(one["first_score"], one["first_score"] + one["n_scores"] * (chance > 0)):
                while j == 2 and short and scores[i] + scores[start + short - 1] >= target:
                    short -= 1
                pairs += (
                    n - short - int(a == b and i - start >= short) if j == 2 else int(scores[i] >= target)
                )
            if pairs:
                total += chance * pairs / (one["n_scores"] * (n - int(a == b) if j == 2 else 1))
    return total


@lean
def _tabulate_ones(strata: Strata, tables: Floats, factorials: Floats) -> None:
    """Most of a count's other values are ones. This is the chance that all of j draws are, or else 0."""
    for index in range(len(strata.each)):
        one = strata.each[index]
        tie, n = one["second_tie"], one["n_scores"]
        for i in range(one["count"]):
            j = one["fewest"] + i
            tables[index, _ONES + i] = 0.0
            if j <= tie and j * (n - tie) < 30 * n and 2 * tie > n:
                tables[index, _ONES + i] = math.exp(
                    log_choose(factorials, tie, j) - log_choose(factorials, n, j)
                )


@lean
def _sampled(
    strata: Strata, j: int, target: float, others: float, variance: float, tables: Floats, scores: Floats
) -> float:
    """The tail of tooth j, such that its sum with `others` has this relative `variance`, or NaN if costly.

    The spread between the streams shows how much their even sequences gain over independent draws.
    """
    hits, length, budget = tables[0, _HITS:], 0, 0.0
    for one in strata.each:
        budget += _DRAWS_PER_CELL * strata.levels[one["pool"], 0]["size"]
    for stream in range(_STREAMS):
        hits[stream] = 0.0
    while True:
        more, total, squares = 2 + length // 6, 0.0, 0.0
        for stream in range(_STREAMS):
            for index in range(length, length + more):
                hits[stream] += _draw(strata, j, tables, scores, stream, index) >= target
            total, squares = total + hits[stream], squares + hits[stream] ** 2
        length += more
        n = length * _STREAMS
        independent = (total + 3) * (n - total + 3) / (n + 6) ** 2
        between = 1.5 * (squares - total * total / _STREAMS) / ((_STREAMS - 1) * length)
        each = min(independent, max(between, independent / 4, 8 / n))
        needed = each / (variance * (others + total / n) ** 2)
        if n >= needed:
            return total / n
        if n > 600 and not needed * (j + 4 * len(strata.each)) < budget:
            return math.nan


@lean
def _uniform(stream: int, index: int, axis: int) -> float:
    """Point `index` of a Kronecker sequence with a random start, or on later axes just a random number."""
    even = axis < len(_STEPS)
    bits = np.uint64((((0 if even else index) << 20 | axis) * _STREAMS + stream) + 1)
    for factor in (0x2545F4914F6CDD1D, 0x5851F42D4C957F2D, 0x2545F4914F6CDD1D):
        bits *= np.uint64(factor)
        bits ^= bits >> np.uint64(31)
    if even:
        bits += np.uint64(index) * _STEPS[axis]
    return np.int64(bits >> np.uint64(24)) * 2.0**-40


@lean
def _draw(strata: Strata, left: int, tables: Floats, scores: Floats, stream: int, index: int) -> float:
    """The statistic of one group with `left` draws outside the largest ties. It shuffles `scores`."""
    total, last, axis = 0.0, len(strata.each) - 1, 2 * len(strata.each) + len(_STEPS)
    for place in range(last + 1):
        one = strata.each[place]
        i = left - one["fewest"]
        if place < last:
            u = (
                _uniform(stream, index, 2 * place + 1)
                * tables[place, np.uint64(_PAD + left - one["table_fewest"])]
            )
            at = _PAD + i - strata.each[place + 1]["table_fewest"]
            for k in range(one["count"]):
                step = tables[place, np.uint64(_OWN + _MOMENTS * k)] * tables[place + 1, np.uint64(at - k)]
                i, u = k if step > 0 else i, u - step
                if u < 0:
                    break
        j, start, n, chance = one["fewest"] + i, one["first_score"], one["n_scores"], tables[place, _ONES + i]
        left -= j
        if chance:
            u, tie, others = _uniform(stream, index, 2 * place), one["second_tie"], 0
            while u > chance and others < min(j, n - tie):
                u, others = u - chance, others + 1
                chance *= (n - tie - others + 1) * (j - others + 1) / (others * (tie - j + others))
            total += (j - others) * one["second_score"]
            j, start, n = others, start + n, n - int(tie)
        for k in range(j):
            there = np.uint64(start + k + int(_uniform(stream, index, axis) * (n - k)))
            here, axis = np.uint64(start + k), axis + 1
            scores[here], scores[there] = scores[there], scores[here]
            total += scores[here]
    return total
