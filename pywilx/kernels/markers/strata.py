"""Van Elteren's p-values for all the groups of some rows, to within about 2%."""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Codes, Flags, Floats, Ints, Ints32
from pywilx.kernels.jit import kernel, lean
from pywilx.kernels.markers.comb import WAVE_CELLS
from pywilx.kernels.markers.counting import log_choose
from pywilx.kernels.markers.pool import (
    LEVEL,
    SEGMENT,
    coarse_segments,
    describe,
    from_ties,
    highest_sum,
    most_segments,
    start_levels,
    with_added,
)
from pywilx.kernels.markers.smooth import NODE, NODES_PER_SEGMENT, SPARE_NODES
from pywilx.kernels.markers.stratum import STRATUM, TOLERANCE, Strata, saddlepoint_tail, series_tail
from pywilx.kernels.markers.teeth import (
    MOST_TEETH,
    TABLE_WIDTH,
    TOOTH,
    settle_teeth,
    start_tables,
    total_and_error,
    weigh_teeth,
)

EXACT, SERIES, SADDLEPOINT, SAMPLED, UNSETTLED = range(5)
_OPEN = -1
_COARSE_SEGMENTS = 160


@kernel(
    *("i8[::1]", "i8[:, ::1]", "i4[::1]", "i8[:, ::1]", "i4[:, ::1]", "i8[:, ::1]", "f8[:, ::1]"),
    *("i8[::1]", "i8", "b1[:, ::1]", "i8", "f8[::1]", "out f8[:, ::1]", "out i1[:, ::1]"),
)
def strata_tails(
    size: Ints,
    ties: Ints,
    tie_sizes: Ints32,
    spans: Ints,
    added: Ints32,
    drawn: Ints,
    statistic: Floats,
    first_lines: Ints,
    n_strata: int,
    wanted: Flags,
    side: int,
    log_factorials: Floats,
    log_p: Floats,
    took: Codes,
) -> None:
    """Like `group_tails`, where the i-th row has the `n_strata` lines from ``first_lines[i]`` on.

    Only the `wanted` tests are made. Each must have a stratum whose rank sum can vary.
    """
    n_groups, shared = drawn.shape[1], len(spans) == 0
    most, own = most_segments(size, ties, spans)
    room = min(most, _COARSE_SEGMENTS) + own + 1
    each, fine = np.empty(n_strata + 1, STRATUM), np.empty(most + own + 1, SEGMENT)
    bases, segments = np.empty((n_strata, room), SEGMENT), np.empty((n_strata, room), SEGMENT)
    levels, n_bases, small = np.empty((n_strata, 3), LEVEL), np.empty(n_strata, np.int64), np.empty(n_strata)
    nodes = np.empty(n_strata * (NODES_PER_SEGMENT * room + SPARE_NODES), NODE)
    waves, tables, teeth = (
        np.empty(WAVE_CELLS),
        np.zeros((n_strata + 1, TABLE_WIDTH)),
        np.empty(MOST_TEETH, TOOTH),
    )
    scores = np.empty(0)
    start_tables(tables)
    for row in range(len(first_lines)):
        for pool in range(n_strata):
            line = first_lines[row] + pool
            n_bases[pool], small[pool], _ = coarse_segments(
                tie_sizes, ties[line], size[line], added, bases[pool]
            )
        built = False
        for group in range(n_groups):
            if not wanted[row, group]:
                continue
            count, cells = 0, 0.0
            for pool in range(n_strata):
                line, one = first_lines[row] + pool, each[count]
                test, m = line * n_groups + group, float(drawn[line, group])
                if size[line] and not built:
                    mine = added[:0] if shared else added[spans[test, 0] : spans[test, 1]]
                    n = with_added(bases[pool], n_bases[pool], mine, small[pool], segments[pool])
                    start_levels(segments[pool], n, levels[pool])
                    if n > 1 and levels[pool, 0]["largest"] >= 0:
                        describe(segments[pool], levels[pool], 1)
                level = levels[pool, 0]
                if size[line] and 0 < m < level["size"] and level["squares"]:
                    one["pool"], one["line"], one["m"] = pool, line, m
                    one["s"], one["tie"] = statistic[line, group] + m * (m + 1) / 2, 0.0
                    one["base"] = level["total"] / level["size"]
                    if level["largest"] >= 0:
                        tie = segments[pool, level["largest"]]
                        one["tie"], one["base"] = tie["size"], tie["centre"]
                    count, cells = count + 1, cells + level["size"]
            built, strata, excess = shared, Strata(each[:count], segments, levels, nodes, waves), 0.0
            for one in strata.each:
                level = levels[one["pool"], 0]
                one["weight"] = cells / count / (level["size"] + 1)
                excess += one["weight"] * (one["s"] - one["m"] * level["total"] / level["size"])
            best, worst, flip = 0.0, EXACT, side < 0 or (side == 0 and excess < 0)
            for _ in range(1 if side else 2):
                for one in strata.each:
                    one["weight"] *= -1 if flip else 1
                value, how, target = _smooth_or_teeth(strata, each[n_strata], tables, teeth, log_factorials)
                if how == _OPEN:
                    if len(scores) < 2 * cells:
                        scores = np.empty(int(3 * cells))
                    used = 0
                    for one in strata.each:
                        line = one["line"]
                        test = line * n_groups + group
                        mine = added[:0] if shared else added[spans[test, 0] : spans[test, 1]]
                        n = from_ties(
                            tie_sizes, ties[line, 0], ties[line, 1], size[line], mine, 1.0, math.inf, fine
                        )
                        used = _list_scores(one, fine, n, scores, used)
                    settled, sampled = settle_teeth(strata, target, tables, teeth, scores, log_factorials)
                    value += math.log(total_and_error(teeth, each[0]["table_count"])[0])
                    how = (SAMPLED if sampled else SERIES) if settled else UNSETTLED
                best, worst, flip = min(best, value), max(worst, how), True
                if not -math.inf < value < 1:
                    worst = UNSETTLED
                if value < -math.log(2) or worst == UNSETTLED:
                    break
            log_p[row, group], took[row, group] = best if side else min(best + math.log(2), 0.0), worst


@lean
def _smooth_or_teeth(
    strata: Strata, end: Any, tables: Floats, teeth: Any, factorials: Floats
) -> tuple[float, int, float]:
    """The log of the tail and what it took. Or else the log of the teeth's unit, `_OPEN` and their target."""
    log_highest, highest, lowest = 0.0, True, True
    for one in strata.each:
        segments, level, m, s = (
            strata.segments[one["pool"]],
            strata.levels[one["pool"], 0],
            one["m"],
            one["s"],
        )
        if one["weight"] < 0:
            m, s = level["size"] - m, level["total"] - s
        best, edge, taken = highest_sum(segments, level, 0, m)
        highest &= s == best and segments[edge]["grain"] <= 1
        lowest &= s <= level["total"] - highest_sum(segments, level, 0, level["size"] - m)[0]
        log_highest -= log_choose(factorials, level["size"], m)
        if not segments[edge]["grain"]:
            log_highest += log_choose(factorials, segments[edge]["size"], taken)
    if highest or lowest:
        return log_highest if highest else 0.0, EXACT, 0.0
    z, sd, log_p, error = series_tail(strata)
    if error <= TOLERANCE:
        return log_p, SERIES, 0.0
    tilt, draws = max(z, 0.0) / sd, 0.0
    for one in strata.each:
        level, m = strata.levels[one["pool"], 0], one["m"]
        share = 1 - one["tie"] / level["size"]
        variance = share * (1 - share) * m * (level["size"] - m) / level["size"]
        gain = tilt * variance * one["weight"] * (level["total"] / level["size"] - one["base"]) / share
        one["outside"] = min(max(m * share + gain, m - one["tie"], 0.0), m, level["size"] - one["tie"])
        one["outside_variance"] = variance + abs(gain)
        draws += (one["outside"] > 0) * share * share * m
    if z > 2.5 or (z > 0.5 and draws > 1):
        tilt, log_p, error = saddlepoint_tail(strata)
        if error <= TOLERANCE or not tilt:
            return log_p, SADDLEPOINT if tilt else UNSETTLED, 0.0
    log_unit, target = weigh_teeth(strata, end, tilt, tables, teeth, factorials)
    if math.isnan(log_unit):
        return 0.0, UNSETTLED, 0.0
    total, error = total_and_error(teeth, strata.each[0]["table_count"])
    if not total + error < math.inf:
        return 0.0, UNSETTLED, 0.0
    if error <= TOLERANCE * total:
        return log_unit + math.log(total), SERIES, 0.0
    return log_unit, _OPEN, target


@lean
def _list_scores(one: Any, segments: Any, count: int, scores: Floats, used: int) -> int:
    """List a stratum's weighted ranks outside its largest tie in ascending order, and then again without
    the next largest tie. Returns how much of `scores` is in use."""
    start, below, weight = used, 0.0, one["weight"]
    one["second_tie"] = one["second_score"] = 0.0
    for i in range(count):
        size, rise = segments[i]["size"], 1.0 if segments[i]["grain"] else 0.0
        rank, below = below + (1.0 if rise else (size + 1) / 2), below + size
        if one["tie"] and rank == one["base"] and size == one["tie"]:
            continue
        if not rise and size > one["second_tie"]:
            one["second_tie"], one["second_score"] = size, weight * (rank - one["base"])
        for k in range(int(size)):
            scores[used + k] = weight * (rank + k * rise - one["base"])
        used += int(size)
    one["first_score"], one["n_scores"], stop = start, used - start, used
    for k in range((stop - start) // 2 if weight < 0 else 0):
        scores[start + k], scores[stop - 1 - k] = scores[stop - 1 - k], scores[start + k]
    for k in range(start, stop if 2 * one["second_tie"] > stop - start else start):
        scores[used] = scores[k]
        used += scores[k] != one["second_score"]
    return used
