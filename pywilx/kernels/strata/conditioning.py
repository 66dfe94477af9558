"""The tail of one block, given the number of draws from its lowest tie, then from the next, and so on.

That number is hypergeometric. For most of its values the tail of the remaining draws is 0 or 1, or close
to that by Bernstein's inequality. The term with the largest error is refined until the errors are small.
"""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.formulas import next_chance
from pywilx.kernels.jit import lean
from pywilx.kernels.strata.factors import Problem
from pywilx.kernels.strata.few_draws import can_count, few_draws
from pywilx.kernels.strata.pool import half_width, highest_sum, is_run, log_choose, upward
from pywilx.kernels.strata.smooth import moments, series

TERM = np.dtype(
    [("first", "i8"), ("tried", "i8"), *((name, "f8") for name in ("m", "s", "weight", "value", "error"))]
)
"""`weight` times the chance that `m` draws from the segments from `first` on sum to `s` or more."""
MOST_TERMS = 512
_MOST_STEPS, _STEPS_FOR_EXACT = 400, 7
_NEGLIGIBLE = 1 / 256
"""The share of the tolerance that the terms left out on one side may take."""


@lean
def hypergeometric_tail(size: float, tie: float, m: float, j: float) -> float:
    """The chance that j or more of `m` draws are among `size` values and not `tie`, over that of just j."""
    total = term = 1.0
    while term > 1e-13 * total:
        term *= next_chance(j, 1.0, size, tie, m)
        total, j = total + term, j + 1
    return total


@lean
def _bounded(segments: Any, first: int, stop: int, m: float, s: float) -> tuple[float, float, float]:
    """A rough tail, a bound on its error, and the log of Bernstein's bound on its distance from 0 or 1."""
    pool, top = segments[first], segments[stop - 1]
    size, excess = pool["count"], s - m * pool["total"] / pool["count"]
    if excess > 0 and s > highest_sum(segments, first, m)[0]:
        return 0.0, 0.0, -math.inf
    if excess <= 1e-6 and s <= pool["total"] - highest_sum(segments, first, size - m)[0]:
        return 1.0, 0.0, -math.inf
    mean = pool["total"] / size
    reach = max(top["centre"] + half_width(top) - mean, mean - pool["centre"] + half_width(pool))
    variance = min(m, size - m) * max(pool["squares"] / size - mean * mean, 1e-9)
    exponent = -excess * excess / (2 * variance + 2 / 3 * reach * abs(excess))
    bound = min(math.exp(exponent), variance / (variance + excess * excess))  # Or Cantelli's.
    tail = bound / (2 + 2.5 * abs(excess) / math.sqrt(variance))  # As a normal tail is to its bound.
    return tail if excess > 0 else 1 - tail, bound - tail, exponent


@lean
def _split(
    segments: Any,
    stop: int,
    terms: Any,
    count: int,
    total: float,
    tolerance: float,
    factorials: Floats,
    root: bool,
) -> tuple[int, float, float, float]:
    """Replace ``terms[count]`` by one for each number j of draws above its lowest tie.

    Returns the new number of terms, and the value and error of those that need no further work. The `root`
    gives the weight 1 to its central term, so the log of that term's chance is returned too.
    """
    first, m, s, weight = terms[count]["first"], terms[count]["m"], terms[count]["s"], terms[count]["weight"]
    tie, rank, size = segments[first]["size"], segments[first]["centre"], segments[first + 1]["count"]
    fewest, most = max(m - tie, 0.0), min(m, size)
    centre = min(max(np.rint((s - m * rank) / (segments[first + 1]["total"] / size - rank)), fewest), most)
    log_chance = log_choose(factorials, size, centre) + log_choose(factorials, tie, m - centre)
    log_chance -= log_choose(factorials, size + tie, m)
    central, value, error = 1.0 if root else weight * math.exp(log_chance), 0.0, 0.0
    for step in (1.0, -1.0):
        j, weight, before = centre, central, 0.0
        while fewest <= j <= most:
            if step > 0 or j < centre:
                need = s - (m - j) * rank
                tail, doubt, exponent = _bounded(segments, first + 1, stop, j, need)
                bound, negligible = weight * math.exp(exponent), _NEGLIGIBLE * tolerance * total
                negligible *= (abs(j - centre) > 2) * (1 if step > 0 else max(1 - bound / before, 0.0))
                if step > 0 and tail and (not doubt or bound < negligible):
                    rest = weight * hypergeometric_tail(size, tie, m, j)  # The later tails are nearer to 1.
                    value, error, total = value + rest, error + rest * doubt, total + rest
                    break
                if step < 0 and (not doubt or bound < negligible):  # The bounds are log-concave in j.
                    error += bound / (1 - bound / before) if doubt else 0.0
                    break
                if count == MOST_TERMS:
                    return 0, 0.0, math.inf, 0.0
                term = terms[count]
                term["first"], term["tried"], term["m"], term["s"] = first + 1, 0, j, need
                term["weight"], term["value"], term["error"] = weight, weight * tail, weight * doubt
                count, total, before = count + (weight * doubt > 0), total + weight * tail, bound
            weight, j = weight * next_chance(j, step, size, tie, m), j + step
    return count, value, error, log_chance


@lean
def conditioned(problem: Problem, part: Any, terms: Any, tolerance: float) -> tuple[float, float]:
    """The log of the tail of a single block, and its relative error. `part` is a block to work in."""
    block, segments, factorials = problem.blocks[0], problem.segments, problem.log_factorials
    first, stop, (m, s) = block["first"], block["stop"], upward(block, segments)
    part[0]["stop"], part[0]["weight"], part[0]["regular"] = stop, 1.0, block["regular"]
    term, count, value, error, log_unit = terms[0], 1, 0.0, 0.0, 0.0
    term["first"], term["m"], term["s"], term["weight"] = first, m, s, 1.0
    term["value"], term["error"], term["tried"] = 0.0, 1.0, not can_count(segments, first, stop, m)
    hidden, pieces, work = segments[first]["hidden_term"], problem.pieces, problem.work
    for step in range(_MOST_STEPS):
        total, doubt, worst = value, error, 0
        for i in range(count):
            total, doubt = total + terms[i]["value"], doubt + terms[i]["error"]
            worst = i if terms[i]["error"] > terms[worst]["error"] else worst
        nearly_exact = 0 < count <= _STEPS_FOR_EXACT - step and not (error or hidden)
        if doubt <= tolerance * total < math.inf and not nearly_exact:
            return min(log_unit + np.log(total), 0.0), doubt / total
        if not (count and error <= tolerance * (total + doubt) < math.inf):
            break
        count -= 1
        terms[MOST_TERMS] = terms[worst]
        terms[worst] = terms[count]
        terms[count] = terms[MOST_TERMS]
        term = terms[count]
        first, m, s, weight = term["first"], term["m"], term["s"], term["weight"]
        pool, tail, own = segments[first], 0.0, math.inf
        draws = m * (1 - m / pool["count"]) * (1 - pool["size"] / pool["count"])
        if not term["tried"] and can_count(segments, first, stop, m):
            tail, own = few_draws(segments, first, stop, m, s, block["regular"])
        elif not term["tried"] and (is_run(pool) or (stop - first > 3 and draws > 8)):
            part[0]["first"], part[0]["m"], part[0]["s"] = first, m, s
            slack = tolerance * total / weight / (1 if stop == first + 1 else 3)
            tail, own = series(part, segments, moments(part, segments), pieces, work, 0.0, slack)
        if weight * own < term["error"]:
            term["value"], term["error"], term["tried"] = weight * tail, weight * own, 1
            value, count = (value, count + 1) if own else (value + weight * tail, count)
        elif is_run(pool):
            value, error = value + term["value"], error + term["error"]
        else:
            root, others = first == block["first"], total - term["value"]
            count, more, own, unit = _split(segments, stop, terms, count, others, tolerance, factorials, root)
            value, error, log_unit = value + more, error + own, unit if root else log_unit
    return 0.0, math.inf
