"""The p-values of all the groups of some rows, with or without strata. A row's groups share its pools."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Codes, Flags, Floats, Ints, Ints32
from pywilx.kernels.jit import kernel, lean
from pywilx.kernels.ranking.lines import ADDED, BELOW, TIED
from pywilx.kernels.strata import routes
from pywilx.kernels.strata.conditioning import MOST_TERMS, TERM, hypergeometric_tail
from pywilx.kernels.strata.enumeration import enumeration_cost
from pywilx.kernels.strata.factors import FACTOR, Problem
from pywilx.kernels.strata.pool import BLOCK, SEGMENT, describe, from_ties, log_choose, survey, with_added
from pywilx.kernels.strata.routes import DECLINED, EXACT, TOO_COARSE
from pywilx.kernels.strata.smooth import Moments, moments
from pywilx.kernels.strata.tilting import PIECE
from pywilx.kernels.strata.transform import work_cells

_POOL = np.dtype([("first", "i8"), ("stop", "i8"), ("regular", "i8"), ("small", "f8"), ("longest", "f8")])
_COARSE, _MEDIUM, _FINE, _JOINED, _PARTS = range(5)
"""The parts of the array of segments. Runs hide the small ties, hide them in short runs, or hide none. The
last part holds a reference's segments once a group has joined it."""
_FEW_VALUES, _SMALL_SHARE, _SHORT_RUNS = 32, 1 / 64, 32
"""A tie is small if it holds at most this share of the values outside the largest, or up to four times that
among many distinct values."""
_BETWEEN_CHECKPOINTS = 5e7
"""Nanoseconds."""
_LOG_2 = math.log(2)


class Tests(NamedTuple):
    """The fields of `nulls.many_groups.Comparisons`."""

    size: Annotated[Ints, "i8[::1]"]
    ties: Annotated[Ints, "i8[:, ::1]"]
    tie_sizes: Annotated[Ints32, "i4[::1]"]
    spans: Annotated[Ints, "i8[:, ::1]"]
    added: Annotated[Ints32, "i4[:, ::1]"]
    drawn: Annotated[Ints, "i8[:, ::1]"]
    statistic: Annotated[Floats, "f8[:, ::1]"]


@lean
def _build(tests: Tests, line: int, count: int, detail: int, pools: Any, segments: Any) -> None:
    """The segments of `count` lines from `line` on."""
    at = detail * (len(segments) // _PARTS)
    for b in range(count):
        ties, size = tests.tie_sizes[tests.ties[line + b, 0] : tests.ties[line + b, 1]], tests.size[line + b]
        pool = pools[detail, b]
        largest, pool["regular"] = survey(ties)
        others, hides = size - largest, detail < _FINE and len(ties) > _FEW_VALUES
        share = min(len(ties) / _FEW_VALUES, 4.0 if detail == _COARSE else 1.0) * _SMALL_SHARE
        pool["small"] = max(others * share, 1.0) if hides else 1.0
        pool["longest"] = others / _SHORT_RUNS if hides and detail == _MEDIUM else math.inf
        pool["first"], pool["stop"] = at, from_ties(ties, size, pool["small"], pool["longest"], segments, at)
        describe(segments, at, pool["stop"])
        at = pool["stop"] + 1


@lean
def _pose(tests: Tests, line: int, group: int, sign: float, pools: Any, segments: Any, blocks: Any) -> int:
    """Make a block of each of `pools` in which the group's rank sum can vary, and return their number."""
    count, at = 0, _JOINED * (len(segments) // _PARTS)
    for b in range(len(pools)):
        first, stop, m = pools[b]["first"], pools[b]["stop"], float(tests.drawn[line + b, group])
        if m and len(tests.spans):
            test = (line + b) * tests.drawn.shape[1] + group
            own = tests.added[tests.spans[test, 0] : tests.spans[test, 1]]
            stop = with_added(segments, first, stop, own, pools[b]["small"], pools[b]["longest"], at)
            first = at
            describe(segments, first, stop)
            at = stop + 1
        block, size = blocks[count], segments[first]["count"]
        if 0 < m < size and segments[first]["largest"] < size:
            s, weight = tests.statistic[line + b, group] + m * ((m + 1) / 2 - size), sign / (size + 1)
            if 2 * m > size:
                m, s, weight = size - m, segments[first]["total"] - s, -weight
            block["first"], block["stop"], block["m"], block["s"], block["weight"] = first, stop, m, s, weight
            block["regular"], count = pools[b]["regular"], count + 1
    return count


@lean
def _one_value(tests: Tests, line: int, group: int, factorials: Floats) -> tuple[float, float]:
    """The logs of the lower and upper tails, if a group has at most one value above its reference's lowest
    tie, and any two such would outweigh it. Else NaN. Most tests of a screen are like this."""
    test, m, added = line * tests.drawn.shape[1] + group, float(tests.drawn[line, group]), tests.added
    start, end = tests.spans[test, 0], tests.spans[test, 1]
    in_lowest = 0 < end - start <= 2 and not added[start, BELOW] and added[start, TIED] > 0
    if not (in_lowest and added[start, ADDED] >= m - 1):
        return math.nan, math.nan
    size, zeros = tests.size[line] + m, float(added[start, TIED] + added[start, ADDED])
    log_none, others = log_choose(factorials, zeros, m) - log_choose(factorials, size, m), size - zeros
    if end - start == 1:
        return log_none, 0.0
    if 2 * others > zeros or log_none < -600:
        return math.nan, math.nan
    none, lower = math.exp(log_none), float(added[start + 1, BELOW] - added[start, TIED])
    each = none * m / (zeros - m + 1)  # The chance of one given value, and else zeros.
    below = none + each * lower
    upper = 1 - below if below < 0.99 else each * (others * hypergeometric_tail(others, zeros, m, 1) - lower)
    return math.log(below + each * (added[start + 1, TIED] + 1)), math.log(upper)


@kernel(
    Tests, "i8[::1]", "i8", "f8", "f8[::1]", "b1[::1]", "f8[::1]", *["i8"] * 3, "out f8[::1]", "out i1[::1]"
)
def group_p_values(
    tests: Tests,
    first_lines: Ints,
    side: int,
    tolerance: float,
    exact_budgets: Floats,
    use: Flags,
    log_factorials: Floats,
    most_lines: int,
    most_values: int,
    start: int,
    log_p: Floats,
    took: Codes,
) -> int:
    """Test each group in each set of lines, which runs from one of `first_lines` to the next.

    `side` is 1 for the upper tail, -1 for the lower and 0 for both. A test of n values is exact if that fits
    ``exact_budgets[n]`` nanoseconds, or the last of those. With a `tolerance` of 0, it only finds out whether
    it does. Only tests whose `took` is `DECLINED` are made, from `start` on. Returns the next test, after a
    twentieth of a second or so.
    """
    n_groups, most = tests.drawn.shape[1], most_values + 2 * most_lines  # Only what is written to is mapped.
    pools, segments = np.empty((_JOINED, most_lines), _POOL), np.empty(_PARTS * most, SEGMENT)
    blocks, part, terms = np.empty(most_lines, BLOCK), np.empty(1, BLOCK), np.empty(MOST_TERMS + 1, TERM)
    pieces, factors = np.empty(most, PIECE), np.empty(most, FACTOR)
    chances, work = np.empty(2 * most), np.empty(work_cells(most))
    spent, group, index, built = 0.0, start % n_groups - 1, start // n_groups, 0
    for test in range(start, len(log_p)):
        group += 1
        if group == n_groups:
            group, index, built = 0, index + 1, 0
        if took[test] != DECLINED:
            continue
        if spent > _BETWEEN_CHECKPOINTS:
            return test
        line, n_lines = first_lines[index], first_lines[index + 1] - first_lines[index]
        if n_lines == 1 and len(tests.spans) and tolerance and use[routes.ONE_VALUE]:
            lower, upper = _one_value(tests, line, group, log_factorials)
            if not math.isnan(lower):
                value = upper if side > 0 else lower if side else min(lower, upper) + _LOG_2
                log_p[test], took[test], spent = min(value, 0.0), EXACT, spent + 30
                continue
        log_p[test], took[test], detail, sign, sides = 0.0, EXACT, _COARSE, float(side), 1 if side else 2
        while sides:
            if not built >> detail & 1:
                _build(tests, line, n_lines, detail, pools, segments)
                built |= 1 << detail
            own = blocks[: _pose(tests, line, group, sign or 1.0, pools[detail, :n_lines], segments, blocks)]
            if not len(own):
                break
            null, values = moments(own, segments), 0
            for block in own:
                values += int(segments[block["first"]]["count"])
                block["weight"] *= -1 if not sign and null.mean > 0 else 1
            if not sign:
                sign = -1.0 if null.mean > 0 else 1.0
                null = Moments(sign * null.mean, null.sd, sign * null.skewness, null[3], null[4], null[5])
            budget, spent = exact_budgets[min(values, len(exact_budgets) - 1)], spent + 1e3 * len(own)
            if budget > 1e8 and routes.hides_ties(own, segments):
                detail = _FINE
                continue
            value, how = routes.extreme(own, segments, log_factorials), EXACT
            if not tolerance:
                costly = math.isnan(value) and enumeration_cost(own, segments, budget)[0] > budget
                took[test] = routes.UNBOUNDED if costly else EXACT
                break
            problem = Problem(own, segments, pieces, factors, chances, work, log_factorials)
            for stage in range(0 if budget else 1, 3 if math.isnan(value) else 0):
                if stage == 1:
                    value, how = routes.estimated(problem, null, part, terms, tolerance, use)
                else:
                    value, how, cost = routes.bounded(problem, null, tolerance, budget, stage > 0, use)
                    spent += cost
                if how != DECLINED:
                    break
            if how == TOO_COARSE:
                detail += 1
                continue
            log_p[test] = value if math.isnan(value) else min(log_p[test], value)
            took[test] = max(took[test], how)
            # Ties skew T, so the tail that lies away from the mean may be the larger one.
            sign, sides = -sign, sides - 1 if value > -_LOG_2 else 0
        log_p[test] = log_p[test] if side else min(log_p[test] + _LOG_2, 0.0)
    return len(log_p)
