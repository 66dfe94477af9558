"""The ranks that a group is drawn from, as a few segments, and what is left as ties are taken out.

A segment is one tie, or a run of consecutive ranks. A run may hide small ties, so that a gene's
log-normalised values are just its zeros and one run. Level 0 is the whole pool, and each further level
lacks the largest tie of the one before. All the groups that face one pool share its levels.
"""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Ints, Ints32
from pywilx.kernels.jit import lean
from pywilx.kernels.markers.ranking import ADDED, BELOW, TIED

SEGMENT = np.dtype(
    [
        ("size", "f8"),
        ("centre", "f8"),
        ("grain", "f8"),  # The largest tie in a run, or 0 if the segment is one tie.
        ("tie_term", "f8"),  # Of the ties in a run.
        ("stretch", "f8"),  # The size of the stretch of runs and small ties around it, or 0 for a large tie.
        ("last_level", "i8"),
    ]
)
LEVEL = np.dtype(
    [
        *((name, "f8") for name in ("size", "total", "low", "high")),
        *((name, "f8") for name in ("squares", "cubes", "fourths")),  # Sums of powers about the mean.
        ("halves", "f8"),  # The number of ranks that end in a half.
        ("spacing", "f8"),  # The most that the teeth of a comb in the rank sum can lie apart.
        ("damping", "f8"),  # How fast draws from the stretches blur that comb.
        ("grain", "f8"),  # The largest tie in the stretches.
        ("mean_tie", "f8"),
        ("known_rank", "f8"),  # In level 0, the rank of one hidden tie and its size, or 0.
        ("known_tie", "f8"),
        ("hides_ties", "i8"),
        ("parted", "i8"),  # Whether it is mostly stretches with a wide gap, as where zeros lay between signs.
        ("count", "i8"),  # Of segments.
        ("end", "i8"),  # The number of segments in level 0.
        ("largest", "i8"),  # The segment that the next level lacks, or -1 if no large tie is left.
    ]
)
_SMALL_SHARE = 1 / 64
"""A tie is small if it holds at most this share of the values outside the largest."""
_FEW_VALUES, _FEW_SEGMENTS = 32, 64
_NEVER = 2**62


@lean
def _tie_term(t: float) -> float:
    return (t - 1.0) * t * (t + 1.0)


@lean
def _put(segments: Any, count: int, size: float, grain: float, tie_term: float) -> int:
    segment = segments[count]
    segment["size"], segment["grain"], segment["tie_term"] = size, grain, tie_term
    return count + 1


@lean
def from_ties(
    tie_sizes: Ints32, first: int, stop: int, size: int, added: Any, small: float, longest: float, out: Any
) -> int:
    """Segments for `size` values with these ties (none, if the range is empty) and the `added` values.

    Ties up to `small` go into runs, which end at `longest` values. Returns the number of segments.
    """
    count, below, k, run, grain, term = 0, 0, 0, 0.0, 0.0, 0.0
    while below < size or k < len(added):
        here = k < len(added) and added[k, BELOW] == below
        t = 0.0
        if not here or added[k, TIED]:
            old = tie_sizes[first] if first < stop else 1
            t, below, first = t + old, below + old, first + 1
        if here:
            t, k = t + added[k, ADDED], k + 1
        if run and (t > small or run >= longest):
            count, run, grain, term = _put(out, count, run, grain, term), 0.0, 0.0, 0.0
        if t > small:
            count = _put(out, count, t, 0.0, 0.0)
        else:
            run, grain, term = run + t, max(grain, t), term + _tie_term(t)
    return _put(out, count, run, grain, term) if run else count


@lean
def largest_hidden(distinct: int, others: int, share: float) -> float:
    """The largest tie that runs may hide: this `share` of the values outside the largest tie."""
    if distinct <= _FEW_VALUES or (distinct <= 2 * _FEW_SEGMENTS and others > 16 * distinct):
        return 1.0  # Counts have too few values to gain from hiding any.
    return max(others * share, 1.0)


@lean
def coarse_segments(tie_sizes: Ints32, ties: Ints, size: int, added: Any, out: Any) -> tuple[int, float, int]:
    """Segments whose runs hide the small ties. Returns their number, the largest size that counts as small,
    and the number of values outside the largest tie."""
    first, stop, largest = ties[0], ties[1], 0
    for k in range(first, stop):
        largest = max(largest, tie_sizes[np.uint64(k)])
    small = largest_hidden(stop - first or size, size - largest, _SMALL_SHARE)
    return from_ties(tie_sizes, first, stop, size, added[:0], small, math.inf, out), small, size - largest


@lean
def most_segments(size: Ints, ties: Ints, spans: Ints) -> tuple[int, int]:
    """The most distinct values in any pool, and the most that a group adds."""
    most, own = 1, 0
    for row in range(len(size)):
        most = max(most, ties[row, 1] - ties[row, 0] or size[row])
    for test in range(len(spans)):
        own = max(own, spans[test, 1] - spans[test, 0])
    return most, 2 * own


@lean
def with_added(base: Any, n_base: int, added: Any, small: float, out: Any) -> int:
    """Like `from_ties`, from the segments of the reference, at a cost that does not follow its size."""
    count, below, k, i = 0, 0.0, 0, 0
    while i < n_base or k < len(added):
        if k < len(added) and added[k, BELOW] == below and not added[k, TIED]:
            size, k = float(added[k, ADDED]), k + 1
            grain, term = (size, _tie_term(size)) if size <= small else (0.0, 0.0)
        else:
            size, grain, term = base[i]["size"], base[i]["grain"], base[i]["tie_term"]
            below, i = below + size, i + 1
            if size <= small and not grain:
                grain, term = size, _tie_term(size)
            while k < len(added) and added[k, BELOW] < below:
                theirs, both = float(added[k, TIED]), float(added[k, TIED] + added[k, ADDED])
                size, k = size + both - theirs, k + 1
                if grain:
                    grain, term = max(grain, both), term + _tie_term(both) - _tie_term(theirs)
        if grain and count and out[count - 1]["grain"]:
            count -= 1
            run = out[count]
            size, grain, term = size + run["size"], max(grain, run["grain"]), term + run["tie_term"]
        count = _put(out, count, size, grain, term)
    return count


@lean
def start_levels(segments: Any, count: int, levels: Any) -> None:
    """Place the first `count` segments on the scale of ranks, and describe level 0."""
    below, largest = 0.0, 0.0
    for i in range(count):
        segment = segments[i]
        if segment["size"] == segment["grain"]:
            segment["grain"] = segment["tie_term"] = 0.0
        segment["centre"], segment["last_level"] = below + (segment["size"] + 1) / 2, _NEVER
        below += segment["size"]
        largest = max(largest, 0.0 if segment["grain"] else segment["size"])
    small, first, stretch = (below - largest) * _SMALL_SHARE * (count > _FEW_SEGMENTS), 0, 0.0
    for i in range(count + 1):
        if i < count and (segments[i]["grain"] or segments[i]["size"] <= small):
            stretch += segments[i]["size"]
            continue
        for inside in range(first, i):
            segments[inside]["stretch"] = stretch
        segments[i]["stretch"], first, stretch = 0.0, i + 1, 0.0
    levels[0]["end"], levels[0]["known_rank"], levels[0]["known_tie"] = count, 0.0, 0.0
    describe(segments, levels, 0)


@lean
def half_width(segment: Any) -> float:
    """How far a segment's outermost ranks lie from its centre."""
    return (segment["size"] - 1) / 2 if segment["grain"] else 0.0


@lean
def half_ranks(segment: Any) -> float:
    """How many of a segment's ranks end in a half. Most of the ties that a run hides are of two."""
    if segment["grain"]:
        return min(segment["tie_term"] / 3, segment["size"] / 2)
    return 0.0 if int(segment["size"]) & 1 else segment["size"]


@lean
def blur(width: float, spacing: float) -> float:
    """At most what one draw from a stretch of ranks takes from the log of a comb's height."""
    square = (math.pi * width) ** 2
    return square / (6 * spacing * spacing + square)


@lean
def describe(segments: Any, levels: Any, depth: int) -> None:
    """Fill in a level from the one before, and mark the next as unknown by a size of 0."""
    level, end = levels[depth], levels[0]["end"]
    size = total = halves = gap = low = high = first = last = most = before = 0.0
    in_stretches, grain, tie_term, count, largest, hides = 1e-9, 1.0, 0.0, 0, -1, False
    for i in range(end):
        segment = segments[i]
        t, centre, half = segment["size"], segment["centre"], half_width(segment)
        if segment["last_level"] < depth:
            before = 0.0
            continue
        if not count:
            low, first = centre - half, centre
        elif not (before and segment["stretch"]):
            gap = max(gap, centre - half - high)
        size, total, high, last, count = size + t, total + t * centre, centre + half, centre, count + 1
        before = segment["stretch"]
        hides |= segment["grain"] > 1
        halves += half_ranks(segment)
        if before:
            in_stretches += t
            grain = max(grain, segment["grain"] or t)
            tie_term += segment["tie_term"] if segment["grain"] else _tie_term(t)
        elif t > most:
            most, largest = t, i
    spacing, mean = min(2 * gap, last - first), total / size
    squares = cubes = fourths = damping = 0.0
    for i in range(end):
        segment = segments[i]
        if segment["last_level"] < depth:
            continue
        t, offset = segment["size"], segment["centre"] - mean
        square, variance, fourth = offset * offset, 0.0, 0.0
        if segment["grain"]:
            variance = (t * t - 1 - segment["tie_term"] / t) / 12
            fourth = variance * (1.8 * variance - 0.2)
        squares += t * (square + variance)
        cubes += t * offset * (square + 3 * variance)
        fourths += t * (square * (square + 6 * variance) + fourth)
        if segment["stretch"]:
            damping += t * blur(segment["stretch"], spacing)
    level["size"], level["total"], level["low"], level["high"] = size, total, low, high
    level["squares"], level["cubes"], level["fourths"] = squares, cubes, fourths
    level["halves"], level["spacing"], level["damping"] = halves, spacing, damping
    level["grain"], level["mean_tie"] = grain, math.sqrt(1 + tie_term / in_stretches)
    level["hides_ties"], level["count"], level["end"], level["largest"] = hides, count, end, largest
    level["parted"] = 4 * in_stretches > 3 * size and 8 * gap > size
    if largest >= 0:
        segments[largest]["last_level"] = depth
    levels[depth + 1]["size"] = 0.0


@lean
def highest_sum(segments: Any, level: Any, depth: int, m: float) -> tuple[float, int, float]:
    """The sum of a level's `m` highest ranks, the lowest segment that has some, and how many it has."""
    total, i = 0.0, level["end"] - 1
    while True:
        segment = segments[i]
        if segment["last_level"] >= depth:
            if m <= segment["size"]:
                rise = (segment["size"] - m) / 2 if segment["grain"] else 0.0
                return total + m * (segment["centre"] + rise), i, m
            total, m = total + segment["size"] * segment["centre"], m - segment["size"]
        i -= 1


@lean
def continuity(level: Any, m: float, s: float) -> float:
    """How far below `s` a smooth tail is read: a quarter rank, or up to a half where half ranks are rare."""
    size = level["size"]
    if 2 * m > size:
        m, s = size - m, level["total"] - s
    whole = 1 - 2 * level["halves"] / size
    parity = whole ** int(m) if m * (1 - abs(whole)) < 4 else 0.0
    return 0.25 + 0.25 * (-parity if int(2 * s) & 1 else parity)


@lean
def graininess(level: Any, draws: float, halves: float) -> float:
    """By how many ranks the small ties in the stretches may shift a smooth tail of so many draws, of which
    the share `halves` end in a half."""
    grain, mean_tie = level["grain"], level["mean_tie"]
    parity = (
        0.1 / (1 + 2 * draws * min(halves, 1 - halves)) ** 2 if 0 < level["halves"] < level["size"] else 0.0
    )
    if grain == 1:
        return parity
    if grain < 1.15 * mean_tie or 16 * grain > level["size"]:  # Ties of one size make a lattice.
        return grain / 2
    return parity + 0.15 * (mean_tie - 1) * min(1.0, 9 / draws**2) + 0.3 * (grain - 1) / draws**3
