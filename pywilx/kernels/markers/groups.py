"""The p-values of all the groups of some rows, from the ties of each row's pool."""

import math

import numpy as np

from pywilx.core.arrays import Codes, Floats, Ints, Ints32
from pywilx.kernels.jit import kernel, lean
from pywilx.kernels.markers.counting import log_choose
from pywilx.kernels.markers.pool import (
    SEGMENT,
    coarse_segments,
    from_ties,
    most_segments,
    start_levels,
    with_added,
)
from pywilx.kernels.markers.ranking import ADDED, BELOW, TIED
from pywilx.kernels.markers.tail import EXACT, TOO_COARSE, Room, make_room, upper_tail

_COARSE, _MEDIUM, _FINE = range(3)
"""A pool's runs hide its small ties, hide them in short runs, or hide none."""
_SHORT_RUNS = 32
_RECENT = 2**13
"""Groups with the same counts are common in a screen. Each finds the last such in a table of this size."""
_LOG_2 = math.log(2)


@kernel(
    *("i8[::1]", "i8[:, ::1]", "i4[::1]", "i8[:, ::1]", "i4[:, ::1]", "i8[:, ::1]", "f8[:, ::1]", "i8"),
    *("f8[::1]", "out f8[:, ::1]", "out i1[:, ::1]"),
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
    log_p: Floats,
    took: Codes,
) -> None:
    """Test each group, of `drawn` values and with W in `statistic`, in each row.

    `size`, `ties` and `tie_sizes` describe each row's pool as in `Ranks`. If `spans` is empty, the groups
    are part of that pool. Else it is a reference, to which the i-th test adds
    ``added[spans[i, 0] : spans[i, 1]]``. `side` is 1 for the upper tail, -1 for the lower and 0 for both.
    """
    most, n_own = most_segments(size, ties, spans)
    room, base = make_room(most + n_own, log_factorials), np.empty(most + 1, SEGMENT)
    n_groups, shared = drawn.shape[1], len(spans) == 0
    recent = np.full(_RECENT, -1, np.int64)
    for row in range(len(size)):
        first, stop, built = ties[row, 0], ties[row, 1], -1
        n_base, small, others = coarse_segments(tie_sizes, ties[row], size[row], added, base)
        for group in range(n_groups):
            m, test = float(drawn[row, group]), row * n_groups + group
            start, end = (0, 0) if shared else (spans[test, 0], spans[test, 1])
            log_p[row, group], took[row, group] = 0.0, EXACT
            if m == 0 or size[row] == (m if shared else 0):
                continue
            if end - start == 1 and added[start, BELOW] == 0:  # Most tests of a screen: nothing but zeros.
                lowest = log_choose(log_factorials, added[start, TIED] + m, m)
                lowest -= log_choose(log_factorials, size[row] + m, m)
                log_p[row, group] = 0.0 if side > 0 else min(lowest + _LOG_2 * (side == 0), 0.0)
                continue
            slot = (int(2 * statistic[row, group]) * 40_503 + int(m) * 257) & (_RECENT - 1)
            twin, recent[slot] = recent[slot] - row * n_groups, test
            alike = twin >= 0 and drawn[row, twin] == m and statistic[row, twin] == statistic[row, group]
            if alike and (shared or _add_the_same(spans, added, test, test - group + twin)):
                log_p[row, group], took[row, group] = log_p[row, twin], took[row, twin]
                continue
            for detail in range(_COARSE, _FINE + 1):
                if detail == _MEDIUM and others < 8 * _SHORT_RUNS:
                    continue
                if built != detail or not shared:
                    own = added[start:end]
                    if detail == _COARSE:
                        count = with_added(base, n_base, own, small, room.segments)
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
                s = statistic[row, group] + m * (m + 1) / 2
                log_p[row, group], took[row, group] = _log_p(room, m, s, side)
                if took[row, group] != TOO_COARSE:
                    break


@lean
def _add_the_same(spans: Ints, added: Ints32, test: int, other: int) -> bool:
    count = spans[test, 1] - spans[test, 0]
    same = count == spans[other, 1] - spans[other, 0]
    for k in range(count if same else 0):
        for column in range(3):
            same &= added[spans[test, 0] + k, column] == added[spans[other, 0] + k, column]
    return same


@lean
def _log_p(room: Room, m: float, s: float, side: int) -> tuple[float, int]:
    """The lower tail of a group's rank sum is the upper tail of the others'."""
    level = room.levels[0]
    size, total = level["size"], level["total"]
    if not level["squares"]:
        return 0.0, EXACT
    excess = s - m * total / size
    if side < 0 or (side == 0 and excess < 0):
        m, s, excess = size - m, total - s, -excess
    if excess < 0 and excess**2 > level["squares"] * m * (size - m) / (size * (size - 1)):
        log_rest, took = upper_tail(room, size - m, total - s + 0.5)
        return math.log1p(-math.exp(log_rest)) + 0.0, took
    log_p, took = upper_tail(room, m, s)
    if side or took >= TOO_COARSE:
        return log_p, took
    if log_p > -_LOG_2:  # Ties skew the sum, so the tail that lies away from the mean may be the larger.
        log_other, also = upper_tail(room, size - m, total - s)
        log_p, took = min(log_p, log_other), max(took, also)
    return min(log_p + _LOG_2, 0.0), took
