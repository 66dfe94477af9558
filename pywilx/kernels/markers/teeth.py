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
from pywilx.kernels.markers.smooth import MOST_UNIFORM, cumulants, normal_deviate, uniform_tail
from pywilx.kernels.markers.stratum import TOLERANCE, Strata
from pywilx.kernels.simd import LANES, below, load, multiply_add, splat, store
from pywilx.kernels.simd_math import total as lanes_total

TOOTH = np.dtype([(name, "f8") for name in ("chance", "tail", "error")])
MOST_TEETH = 256
_MOST_OWN, _PAD, _MOMENTS = 128, 144, 5
_ROW = MOST_TEETH + 2 * _PAD
_OWN = _MOMENTS * _ROW
_ONES = _OWN + _MOMENTS * _MOST_OWN
_STREAMS, _KEPT = 16, 16 * (_MOST_OWN + LANES)
_HITS, _SUMS, _LEFT, _DRAWN, _KEPT_FOR = range(_ONES + _MOST_OWN, _ONES + _MOST_OWN + 5 * _STREAMS, _STREAMS)
_CUMULATIVE = _KEPT_FOR + 64
TABLE_WIDTH = _CUMULATIVE + _KEPT
"""A stratum's table holds the teeth of itself with all later strata, and from `_OWN` on its own. For each,
it has the chance times the k-th moment over k!, so that strata combine as polynomials multiply.
The rest is room for sampling."""
_STEPS = (np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53]) % 1 * 2**64).astype(np.uint64)
_STARTS = np.random.PCG64(0).random_raw((len(_STEPS), _STREAMS))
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
            if 2 < j <= MOST_UNIFORM and 20 * shift < sd:
                tail, error = uniform_tail(j, excess / sd, skewness, kurtosis, shift / sd)
                if error < tooth["error"]:
                    tooth["tail"], tooth["error"] = tail, error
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
        for slot in range(64):
            tables[index, _KEPT_FOR + slot] = -1.0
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
    hits, length, budget, state = tables[0, _HITS:], 0, 0.0, _STARTS[0, j % _STREAMS]
    for one in strata.each:
        budget += _DRAWS_PER_CELL * strata.levels[one["pool"], 0]["size"]
    for stream in range(_STREAMS):
        hits[stream] = 0.0
    while True:
        more, total, squares = 2 + length // 6, 0.0, 0.0
        for index in range(length, length + more):
            state = _draw(strata, j, tables, scores, index, state)
            for stream in range(_STREAMS):
                hits[stream] += tables[0, _SUMS + stream] >= target
        for stream in range(_STREAMS):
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
def _next(state: Any) -> Any:
    """Knuth's linear congruential generator. Only its upper bits are used."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@lean
def _uniform(stream: int, index: int, axis: int, state: Any) -> float:
    """Point `index` of a Kronecker sequence with a random start, or on later axes just a random number."""
    if axis < len(_STEPS):
        state = _STARTS[np.uint64(axis), np.uint64(stream)] + np.uint64(index) * _STEPS[np.uint64(axis)]
    return np.int64(state >> np.uint64(24)) * 2.0**-40


@lean
def _share_out(one: Any, later: Any, table: Floats, source: Floats, left: int, u: float) -> int:
    """How many of `left` draws fall in this stratum, from its fewest, at the quantile `u`.

    The cumulative chances are kept for the last values of `left`, and searched without a branch.
    """
    width = (one["count"] + LANES) & -LANES
    slot = left & (63 if width <= _KEPT // 64 else 31 if width <= _KEPT // 32 else 15)
    line = _CUMULATIVE + slot * width
    if table[np.uint64(_KEPT_FOR + slot)] != left:
        at, total = _PAD + left - one["fewest"] - later["table_fewest"], 0.0
        for k in range(width):
            if k < one["count"]:
                total += table[np.uint64(_OWN + _MOMENTS * k)] * source[np.uint64(at - k)]
            table[np.uint64(line + k)] = total
        table[np.uint64(_KEPT_FOR + slot)] = left
    passed, level = splat(np.float64(0)), max(u, 1e-13) * table[np.uint64(line + width - 1)]
    for k in range(0, width, LANES):
        passed += below(load(table, line + k), level)
    return int(lanes_total(passed))


@lean
def _draw(strata: Strata, j: int, tables: Floats, scores: Floats, index: int, state: Any) -> Any:
    """The statistic of a group with j draws outside the largest ties, for each stream, in `_SUMS`.

    It shuffles `scores`, and returns the generator's state.
    """
    sums, lefts, own = tables[0, _SUMS:], tables[0, _LEFT:], tables[0, _DRAWN:]
    for stream in range(_STREAMS):
        sums[stream], lefts[stream] = 0.0, j
    for place in range(len(strata.each)):
        one, table, source = strata.each[place], tables[place], tables[place + 1]
        fewest, tie, score = one["fewest"], one["second_tie"], one["second_score"]
        for stream in range(_STREAMS):
            state, drawn = _next(state), lefts[stream]
            if place + 1 < len(strata.each):
                u = _uniform(stream, index, 2 * place + 1, state)
                drawn = fewest + _share_out(one, strata.each[place + 1], table, source, int(drawn), u)
            own[stream], lefts[stream] = drawn, lefts[stream] - drawn
        for stream in range(_STREAMS):
            count, start, n, total = int(own[stream]), one["first_score"], one["n_scores"], 0.0
            chance = table[np.uint64(_ONES + count - fewest)]
            if chance:
                state = _next(state)
                u, others = _uniform(stream, index, 2 * place, state), 0
                while u > chance and others < min(count, n - tie):
                    u, others = u - chance, others + 1
                    chance *= (
                        (n - tie - others + 1) * (count - others + 1) / (others * (tie - count + others))
                    )
                total, count, start, n = (count - others) * score, others, start + n, n - int(tie)
            for k in range(count):
                state, here = _next(state), np.uint64(start + k)
                there = here + ((state >> np.uint64(32)) * np.uint64(n - k) >> np.uint64(32))
                scores[here], scores[there] = scores[there], scores[here]
                total += scores[here]
            sums[stream] += total
    return state
