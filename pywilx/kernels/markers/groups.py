"""The p-values of all the groups of some rows, from the ties of each row's pool."""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Codes, Floats, Ints, Ints32
from pywilx.kernels.jit import kernel, lean
from pywilx.kernels.markers.counting import log_choose
from pywilx.kernels.markers.few_values import MOST_OUTCOMES, MOST_VALUES, OUTCOME
from pywilx.kernels.markers.patterns import PATTERN, PATTERNS, Counts, add_the_same, counts_tails
from pywilx.kernels.markers.pool import (
    SEGMENT,
    coarse_segments,
    from_ties,
    largest_hidden,
    most_segments,
    start_levels,
    with_added,
)
from pywilx.kernels.markers.ranking import ADDED, BELOW, TIED
from pywilx.kernels.markers.tail import EXACT, SERIES, TOLERANCE, TOO_COARSE, make_room, upper_tail

_COARSEST, _COARSE, _MEDIUM, _FINE = range(4)
"""A pool's runs hide all but its large ties, hide its small ties, hide those in short runs, or hide none."""
_LARGE_SHARE = 1 / 18
_SHORT_RUNS = 32
_RECENT = 2**12
"""Groups with the same counts are common in a screen. Each finds the last such in a table of this size."""
_LOG_2 = math.log(2)


@kernel(
    *("i8[::1]", "i8[:, ::1]", "i4[::1]", "i8[:, ::1]", "i4[:, ::1]", "i8[:, ::1]", "f8[:, ::1]", "i8"),
    *("f8[::1]", "out f8[:, ::1]", "out f8[:, ::1]", "out i1[:, ::1]"),
)
def group_tails(
    size: Ints,
    ties: Ints,
    tie_sizes: Ints32,
    spans: Ints,
    added: Ints32,
    drawn: Ints,
    statistic: Floats,
    side: int,
    log_factorials: Floats,
    p: Floats,
    log_p: Floats,
    took: Codes,
) -> None:
    """Test each group, of `drawn` values and with W in `statistic`, in each row.

    `size`, `ties` and `tie_sizes` describe each row's pool as in `Ranks`. If `spans` is empty, the groups
    are part of that pool. Else it is a reference, to which the i-th test adds
    ``added[spans[i, 0] : spans[i, 1]]``. `side` is 1 for the upper tail, -1 for the lower and 0 for both.
    """
    most, n_own = most_segments(size, ties, spans)
    room, patterns = make_room(most + n_own, log_factorials), np.empty(PATTERNS, PATTERN)
    coarsest, coarse = np.empty(most + 1, SEGMENT), np.empty(most + 1, SEGMENT)
    each_tie, outcomes = np.empty(MOST_VALUES + n_own, SEGMENT), np.empty(MOST_OUTCOMES, OUTCOME)
    counts = Counts(each_tie, patterns, outcomes, room.table, log_factorials)
    recent, n_groups, shared = np.empty(_RECENT, np.int32), drawn.shape[1], len(spans) == 0
    for slot in range(_RECENT):
        recent[slot] = -1
    for row in range(len(size)):
        first, stop, built = ties[row, 0], ties[row, 1], -1
        n_coarse, small, others = coarse_segments(tie_sizes, ties[row], size[row], added, coarse)
        large = largest_hidden(stop - first or size[row], others, _LARGE_SHARE)
        n_coarsest = with_added(coarse, n_coarse, added[:0], large, coarsest)
        few_values = 0 < stop - first <= min(2 + others // 3, MOST_VALUES)
        for slot in range(PATTERNS if few_values and not shared else 0):
            patterns[slot]["start"] = patterns[slot]["end"] = 0
        for group in range(n_groups):
            m, test = float(drawn[row, group]), row * n_groups + group
            start, end = (0, 0) if shared else (spans[test, 0], spans[test, 1])
            p[row, group], log_p[row, group], took[row, group] = 1.0, 0.0, EXACT
            if m == 0 or size[row] == (m if shared else 0):
                continue
            pooled = size[row] + (0.0 if shared else m)
            if end - start == 1 and added[start, BELOW] == 0:  # Most tests of a screen: nothing but zeros.
                lowest = log_choose(log_factorials, added[start, TIED] + m, m) + _LOG_2 * (side == 0)
                lowest -= log_choose(log_factorials, pooled, m)
                if side <= 0 and lowest < 0:
                    p[row, group], log_p[row, group] = math.exp(lowest), lowest
                continue
            slot = (int(2 * statistic[row, group]) * 40_503 + int(m) * 257) & (_RECENT - 1)
            twin, recent[slot] = recent[slot] - row * n_groups, test
            alike = twin >= 0 and drawn[row, twin] == m and statistic[row, twin] == statistic[row, group]
            other = test - group + twin
            if alike and (shared or add_the_same(added, start, end, spans[other, 0], spans[other, 1])):
                p[row, group], log_p[row, group] = p[row, twin], log_p[row, twin]
                took[row, group] = took[row, twin]
                continue
            own, s = added[start:end], statistic[row, group] + m * (m + 1) / 2
            count = (
                from_ties(tie_sizes, first, stop, size[row], own, 0.0, math.inf, each_tie)
                if few_values
                else 0
            )
            if 1 < count <= MOST_VALUES:
                lower, upper, error = counts_tails(counts, count, pooled, m, s, added, start, end)
                tail = upper if side > 0 else lower if side < 0 else min(lower, upper)
                if error <= TOLERANCE * tail:
                    p[row, group] = tail = min(tail if side else 2 * tail, 1.0)
                    log_p[row, group], took[row, group] = math.log(tail), SERIES if error else EXACT
                    continue
            for detail in range(_COARSEST if n_coarsest < n_coarse else _COARSE, _FINE + 1):
                if detail == _MEDIUM and others < 8 * _SHORT_RUNS:
                    continue
                if built != detail or not shared:
                    if detail == _COARSEST:
                        count = with_added(coarsest, n_coarsest, own, large, room.segments)
                    elif detail == _COARSE:
                        count = with_added(coarse, n_coarse, own, small, room.segments)
                    else:
                        limit, longest = (
                            (small, others / _SHORT_RUNS) if detail == _MEDIUM else (1.0, math.inf)
                        )
                        count = from_ties(
                            tie_sizes, first, stop, size[row], own, limit, longest, room.segments
                        )
                    start_levels(room.segments, count, room.levels)
                    built = detail
                    if not shared:
                        tie = float(added[end - 1, TIED] + added[end - 1, ADDED])
                        rank = added[end - 1, BELOW] + m - added[end - 1, ADDED] + (tie + 1) / 2
                        room.levels[0]["known_rank"], room.levels[0]["known_tie"] = rank, tie
                # `upper_tail` is called from here, since each level of calls above it compiles it again.
                level = room.levels[0]
                count_up, sum_up, from_rest = _upward(level, m, s, side)
                value, how = upper_tail(room, count_up, sum_up)
                if from_rest:
                    value = math.log1p(-math.exp(value)) + 0.0
                elif not side and how < TOO_COARSE:
                    if (
                        value > -_LOG_2
                    ):  # Ties skew the sum, so the tail away from the mean may be the larger.
                        other_value, also = upper_tail(room, pooled - count_up, level["total"] - sum_up)
                        value, how = min(value, other_value), max(how, also)
                    value = min(value + _LOG_2, 0.0)
                p[row, group], log_p[row, group], took[row, group] = math.exp(value), value, how
                if how != TOO_COARSE:
                    break


@lean
def _upward(level: Any, m: float, s: float, side: int) -> tuple[float, float, bool]:
    """The draws and sum whose upper tail is wanted, and whether the answer is one less that tail.

    The lower tail of a group's rank sum is the upper tail of the others'.
    """
    size, total = level["size"], level["total"]
    excess = s - m * total / size
    if side < 0 or (side == 0 and excess < 0):
        m, s, excess = size - m, total - s, -excess
    if excess < 0 and excess**2 > level["squares"] * m * (size - m) / (size * (size - 1)):
        return size - m, total - s + 0.5, True
    return m, s, False
