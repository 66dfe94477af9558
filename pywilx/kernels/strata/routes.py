"""Offer one tail to each algorithm in turn, from the quick estimates to those with a computed bound."""

import math
from typing import Any

from pywilx.core.arrays import Flags
from pywilx.kernels.jit import inner, lean
from pywilx.kernels.strata.conditioning import conditioned
from pywilx.kernels.strata.enumeration import enumerated, enumeration_cost, lattice_step
from pywilx.kernels.strata.factors import Problem
from pywilx.kernels.strata.few_draws import FEW_VALUES
from pywilx.kernels.strata.inversion import exact_tilt, inverted
from pywilx.kernels.strata.pool import highest_sum, is_run, log_choose, upward
from pywilx.kernels.strata.smooth import Moments, correction, first_tilt, saddlepoint, series
from pywilx.kernels.strata.tilting import level_odds, solve

EXACT, SERIES, SADDLEPOINT, APPROXIMATE, UNBOUNDED, DECLINED, TOO_COARSE = range(7)
"""What a tail took. The last two are no answers, and the very last needs the ties that the runs hide."""
FAST_PATHS = ("one value", "series", "saddlepoint", "conditioning", "few outcomes", "short lattice")
ONE_VALUE, BY_SERIES, BY_SADDLEPOINT, BY_CONDITIONING, FEW_OUTCOMES, BY_LATTICE = range(len(FAST_PATHS))
"""The places of the flags with which ``benchmarks/bench_markers.py paths`` switches each off."""
_EXACT_TOLERANCE = 1e-9
_FEW_BLOCKS, _FEW_LATTICE_POINTS, _LOG_FEW_OUTCOMES = 8, 8192, 5.0
_LOG_COARSE, _COARSE_BUDGET = 9.0, 4e5
_FIRST_BUDGET, _ROUNDS = 2e5, 6
"""Nanoseconds. Each round allows eight times as many."""


@lean
def extreme(blocks: Any, segments: Any, log_factorials: Any) -> float:
    """The log of the tail if the observed T is the highest or the lowest, and else NaN."""
    log_chance, highest, lowest = 0.0, True, True
    for block in blocks:
        pool, (m, s) = segments[block["first"]], upward(block, segments)
        best, edge, taken = highest_sum(segments, block["first"], m)
        highest &= s == best
        lowest &= s == pool["total"] - highest_sum(segments, block["first"], pool["count"] - m)[0]
        if not (highest or lowest):
            return math.nan
        log_chance -= log_choose(log_factorials, pool["count"], m)
        if not is_run(segments[edge]):
            log_chance += log_choose(log_factorials, segments[edge]["size"], taken)
    return log_chance if highest else 0.0


@lean
def hides_ties(blocks: Any, segments: Any) -> bool:
    hides = False
    for block in blocks:
        hides |= segments[block["first"]]["hidden_term"] > 0
    return hides


@lean
def estimated(
    problem: Problem, null: Moments, part: Any, terms: Any, tolerance: float, use: Flags
) -> tuple[float, int]:
    """The quick algorithms. Conditioning comes first if few draws are above a tie, or ties are few."""
    blocks, segments, block = problem.blocks, problem.segments, problem.blocks[0]
    pool, single = segments[block["first"]], len(blocks) == 1 and use[BY_CONDITIONING]
    above = block["m"] if is_run(pool) else block["m"] * (1 - pool["size"] / pool["count"])
    sparse = above < 4 or (block["stop"] - block["first"] < 5 and 2 * pool["in_runs"] < above < 80)
    most_above = (
        1.75 if pool["count"] - pool["size"] < FEW_VALUES else 1.25 * (pool["count"] - pool["size"] < 512)
    )
    countable = not is_run(pool) and block["s"] - block["m"] * pool["centre"] < most_above * pool["count"]
    if single and countable and pool["hidden_term"]:
        return 0.0, TOO_COARSE  # With all its ties, such a test is quickly exact.
    for turn in range(2):
        if single and sparse == (turn == 0):
            log_p, error = conditioned(problem, part, terms, tolerance)
            if error <= tolerance:
                return log_p, SERIES if error else EXACT
        if turn == 0 and use[BY_SERIES]:
            p, error = series(blocks, segments, null, problem.pieces, problem.work, tolerance, 0.0)
            if error < math.inf:
                return math.log(p), SERIES
            if null.mean > 0 and _log_lower_tail(blocks, segments, null.mean) < math.log(tolerance / 8):
                return 0.0, SERIES
        if turn == 0 and use[BY_SADDLEPOINT] and -null.mean > 1.5 * null.sd:
            log_p, hidden = saddlepoint(blocks, segments, null, problem.pieces, problem.work, tolerance)
            if not math.isnan(log_p) or (hidden and not (single and above < 80)):
                return log_p, TOO_COARSE if hidden else SADDLEPOINT
    return 0.0, DECLINED


@lean
def _log_lower_tail(blocks: Any, segments: Any, mean: float) -> float:
    """Bernstein's bound on the chance that T is below 0. No score is further than 1 from its mean."""
    variance = 0.0
    for block in blocks:
        pool, share = segments[block["first"]], block["m"] / segments[block["first"]]["count"]
        variance += share * block["weight"] ** 2 * (pool["squares"] - pool["total"] ** 2 / pool["count"])
    return -mean * mean / (2 * variance + 2 / 3 * mean)


@lean
def _log_outcomes(problem: Problem) -> float:
    """Roughly the log of the number of likely draws under the tilt, in the way of Stirling's formula."""
    total = 0.0
    for block in problem.blocks:
        total -= math.log1p(2 * math.pi * block["variance"]) / 2
        for i in range(block["first_piece"], block["stop_piece"]):
            piece = problem.pieces[i]
            total += math.log1p(2 * math.pi * piece["variance"]) / 2
            total += (0.5 + piece["variance"]) * math.log(piece["size"]) if piece["step"] else 0.0
    return total


@inner
def bounded(
    problem: Problem, null: Moments, tolerance: float, exact_budget: float, last: bool, use: Flags
) -> tuple[float, int, float]:
    """Enumeration and inversion in turns, with ever larger budgets. Also returns the last budget.

    Unless this is the `last` resort, it declines if it cannot be exact within the `exact_budget` or on a
    short lattice. Given any such budget, the last resort is exact too where the likely draws are few.
    """
    blocks, segments, log_draws, span, simple = problem.blocks, problem.segments, 0.0, 0.0, use[BY_LATTICE]
    for block in blocks:
        size, m = segments[block["first"]]["count"], block["m"]
        log_draws += log_choose(problem.log_factorials, size, m)
        span, simple = span + m * (size - m) / (size + 1), simple and block["stop"] - block["first"] <= 2
    hides, step = hides_ties(blocks, segments), lattice_step(blocks, segments)
    cost, split, budget, tilt, sd = math.inf, len(blocks) // 2, _FIRST_BUDGET, 0.0, 0.0
    if not last:
        cost, split = (cost, split) if hides else enumeration_cost(blocks, segments, exact_budget)
        budget = 1e7 * (simple and not hides and span < _FEW_LATTICE_POINTS * step and cost > 2e4)
        if not (budget or cost <= exact_budget):
            return 0.0, DECLINED, 0.0
    level_odds(blocks, segments)
    if budget or log_draws > 600:  # Without a tilt the sums are quicker, but they could underflow.
        below = correction(blocks, segments, 0.0)[0]
        tilt, sd = solve(blocks, segments, -below, first_tilt(null), problem.pieces)
        tilt = exact_tilt(problem, tilt, 1e-9) if len(blocks) > _FEW_BLOCKS else tilt
    outcomes = _log_outcomes(problem) if last and not hides else math.inf
    if last and exact_budget:
        cost, split = (
            enumeration_cost(blocks, segments, _COARSE_BUDGET) if outcomes < _LOG_COARSE else (cost, split)
        )
        exact_budget, budget = (_COARSE_BUDGET, 0.0) if cost < _COARSE_BUDGET else (0.0, budget)
    tolerance, best, least = _EXACT_TOLERANCE if exact_budget else tolerance, 0.0, math.inf
    lightest, caution = tolerance * 3e-4, 1.0
    few = not exact_budget and use[FEW_OUTCOMES] and outcomes < _LOG_FEW_OUTCOMES
    for turn in range(0 if few else 1, 3 if exact_budget else 2 * _ROUNDS):
        log_p, error = 0.0, math.nan if hides else math.inf
        if turn & 1 and budget:
            log_p, error = inverted(problem, tilt, sd, step, tolerance, caution, budget)
            budget, caution = 8 * budget, caution / 8
        elif not (turn & 1 or hides) and (cost <= exact_budget or not exact_budget):
            split = enumeration_cost(blocks, segments, math.inf)[1] if turn == 6 else split
            least_kept, most = (1e-300, math.inf) if exact_budget else (lightest, budget / 20)
            log_p, error = enumerated(problem, tilt, split, least_kept, most)
            lightest *= min(0.3 * tolerance / error, 1.0) if error < math.inf else 1.0
        elif turn == 2 and hides:  # A second inversion is cheaper than all the ties.
            continue
        if error <= tolerance:
            return (
                min(log_p, 0.0),
                EXACT if exact_budget else APPROXIMATE,
                cost if exact_budget and not budget else budget / 64,
            )
        if math.isnan(error) and hides:
            return 0.0, TOO_COARSE, budget / 64
        best, least = (log_p, error) if error < least else (best, least)
    return min(best, 0.0) if least < math.inf else math.nan, UNBOUNDED if last else DECLINED, budget
