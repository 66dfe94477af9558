"""The pooled ranks of one block, as ascending segments: ties, and runs of consecutive ranks.

A run may hide small ties, so that a gene's log-normalised values are just its zeros and one run. Ranks are
counted from the highest, which is 0. Each segment also describes the pool that is left from it upwards.
"""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints32
from pywilx.kernels.formulas import tie_cubes
from pywilx.kernels.jit import lean
from pywilx.kernels.ranking.lines import ADDED, BELOW, TIED

SEGMENT = np.dtype(
    [
        *((name, "f8") for name in ("size", "centre", "tie_term")),
        ("largest", "f8"),  # The largest tie in it. That is `size`, unless it is a run.
        # The rest cover this segment and those above it.
        *((name, "f8") for name in ("count", "total", "squares", "cubes", "fourths")),  # Sums of powers.
        ("halves", "f8"),  # The ranks that end in a half.
        *((name, "f8") for name in ("in_runs", "hidden_term", "largest_hidden")),
    ]
)
BLOCK = np.dtype(
    [
        *((name, "i8") for name in ("first", "stop", "regular")),  # Its segments, and see `survey`.
        *((name, "f8") for name in ("m", "s", "weight")),  # The number drawn, and their observed rank sum.
        *((name, "f8") for name in ("odds", "centre", "variance")),  # See `tilting`.
        *((name, "i8") for name in ("first_piece", "stop_piece")),
        *((name, "i8") for name in ("first_factor", "base", "low", "high", "sum_low", "sum_high")),
        *((name, "f8") for name in ("lost", "mass")),  # See `factors` and `transform`.
    ]
)
"""T adds up ``weight * (rank sum - s)`` over the blocks, and every tail is the chance that T is 0 or more."""
_EVENING = 2
"""The power of the number of draws by which irregular ties even out."""


@lean
def is_run(segment: Any) -> bool:
    return segment["largest"] < segment["size"]


@lean
def half_width(segment: Any) -> float:
    """How far a segment's outermost ranks lie from its centre."""
    return (segment["size"] - 1) / 2 if is_run(segment) else 0.0


@lean
def _put(segments: Any, at: int, size: float, largest: float, tie_term: float) -> int:
    segments[at]["size"], segments[at]["largest"], segments[at]["tie_term"] = size, largest, tie_term
    return at + (size > 0)


@lean
def survey(ties: Ints32) -> tuple[int, bool]:
    """The largest tie, and whether the others are regular: hardly any is a single value, or most are within
    an eighth of the second before them, or the twelfth, which finds periods of up to 4 and of 6."""
    largest = singles = tied = near = far = 0
    for i in range(len(ties)):
        t = int(ties[i])
        largest, singles, tied = max(largest, t), singles + (t == 1), tied + t * (t > 1)
        near += t * ((t > 1) & (8 * abs(t - ties[np.uint64(max(i - 2, 0))]) <= t) & (i > 1))
        far += t * ((t > 1) & (8 * abs(t - ties[np.uint64(max(i - 12, 0))]) <= t) & (i > 11))
    return largest, 20 * singles < len(ties) or 2 * max(near, far) > tied - largest


@lean
def from_ties(ties: Ints32, size: int, small: float, longest: float, segments: Any, at: int) -> int:
    """Write the segments of `size` values with these `ties` (or none) from `at` on, and return their end.

    Ties up to `small` go into runs, which end at `longest` values.
    """
    run, largest, term = 0.0 if len(ties) else float(size), 1.0, 0.0
    for tie in ties:
        if tie > small or run >= longest:
            at, run, largest, term = _put(segments, at, run, largest, term), 0.0, 1.0, 0.0
        if tie > small:
            at = _put(segments, at, float(tie), float(tie), tie_cubes(float(tie)))
        else:
            run, largest, term = run + tie, max(largest, tie), term + tie_cubes(float(tie))
    return _put(segments, at, run, largest, term)


@lean
def with_added(
    segments: Any, first: int, stop: int, added: Any, small: float, longest: float, at: int
) -> int:
    """Like `from_ties` for a reference's segments and a group's values, without a walk along the ties."""
    start, i, k, below, left = at, first, 0, 0.0, segments[first]["size"] if first < stop else 0.0
    while i < stop or k < len(added):
        ahead = added[k, BELOW] - below if k < len(added) else math.inf
        largest, term = (segments[i]["largest"], segments[i]["tie_term"]) if i < stop else (1.0, 0.0)
        if not ahead and not (added[k, TIED] and 1 < largest < left):
            used, size, k = float(added[k, TIED]), float(added[k, TIED] + added[k, ADDED]), k + 1
            largest, term = size, tie_cubes(size)
        else:
            used = size = left if largest > 1 else min(left, ahead)
            while k < len(added) and added[k, BELOW] < below + used:  # They join the ties that a run hides.
                theirs, both = float(added[k, TIED]), float(added[k, TIED] + added[k, ADDED])
                size, largest, k = size + both - theirs, max(largest, both), k + 1
                term += tie_cubes(both) - tie_cubes(theirs)
        run = segments[max(at - 1, start)]
        if at > start and max(largest, run["largest"]) <= small and run["size"] < longest:
            at -= 1
            size, largest, term = size + run["size"], max(largest, run["largest"]), term + run["tie_term"]
        at, below, left = _put(segments, at, size, largest, term), below + used, left - used
        if i < stop and not left:
            i += 1
            left = segments[i]["size"] if i < stop else 0.0
    return at


@lean
def describe(segments: Any, first: int, stop: int) -> None:
    """Fill in the rest of these segments, and an empty one after them."""
    count = total = squares = cubes = fourths = halves = in_runs = hidden = largest = 0.0
    _put(segments, stop, 0.0, 0.0, 0.0)
    for i in range(stop, first - 1, -1):
        one = segments[i]
        t, variance = one["size"], 0.0
        centre = -(count + (t - 1) / 2)
        if is_run(one):
            variance = (t * t - 1 - one["tie_term"] / t) / 12
            in_runs, hidden, largest = in_runs + t, hidden + one["tie_term"], max(largest, one["largest"])
            halves += min(one["tie_term"] / 3, t / 2)  # Exact if its ties are a few pairs.
        elif not int(t) & 1:
            halves += t
        square = centre * centre
        count, total, squares = count + t, total + t * centre, squares + t * (square + variance)
        cubes += t * centre * (square + 3 * variance)
        fourths += t * (square * (square + 6 * variance) + variance * (9 * variance - 1) / 5)
        one["centre"], one["count"], one["total"], one["squares"] = centre, count, total, squares
        one["cubes"], one["fourths"], one["halves"] = cubes, fourths, halves
        one["in_runs"], one["hidden_term"], one["largest_hidden"] = in_runs, hidden, largest


@lean
def highest_sum(segments: Any, first: int, m: float) -> tuple[float, int, float]:
    """The sum of the `m` highest ranks, the lowest segment that has some of them, and how many it has."""
    while segments[first + 1]["count"] >= max(m, 1.0):
        first += 1
    one, above = segments[first], segments[first + 1]
    taken = m - above["count"]
    rise = (one["size"] - taken) / 2 if is_run(one) else 0.0
    return above["total"] + taken * (one["centre"] + rise), first, taken


@lean
def upward(block: Any, segments: Any) -> tuple[float, float]:
    """The number and sum of the values that raise T: those drawn, or for a negative weight those left."""
    pool = segments[block["first"]]
    if block["weight"] > 0:
        return block["m"], block["s"]
    return pool["count"] - block["m"], pool["total"] - block["s"]


@lean
def log_choose(log_factorials: Floats, n: float, k: float) -> float:
    whole, part = np.uint64(int(n)), np.uint64(int(k))  # Straight from a float, this has no instruction.
    return log_factorials[whole] - log_factorials[part] - log_factorials[whole - part]


@lean
def continuity(pool: Any, m: float, s: float) -> tuple[float, float]:
    """How far below `s` a smooth tail is read, and by how much that may be off.

    It is a quarter rank if sums that end in a half are as common as the others, and a half if all are alike.
    """
    if 2 * m > pool["count"]:
        m, s = pool["count"] - m, pool["total"] - s
    whole = 1 - 2 * pool["halves"] / pool["count"]
    parity = whole ** int(m) if m * (1 - abs(whole)) < 8 else 0.0
    return (1 - parity if int(2 * s) & 1 else 1 + parity) / 4, min(abs(parity), 1 - abs(parity)) / 4


@lean
def hidden_step(mean_square: float, draws: float, regular: int) -> float:
    """The shift from hidden ties whose ``t**2 - 1`` has this mean over the draws. Regular ties may make a
    lattice, which shifts a tail by half its step. The steps between others even out as draws are added."""
    return (math.sqrt(1 + mean_square) - 1) / 2 / (1.0 if regular else max(draws, 1.0) ** _EVENING)
