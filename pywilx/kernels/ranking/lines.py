"""Rank all the groups of a row at once, at a cost that follows its stored values.

The samples fall into blocks, which are ranked apart. A line is one block of one row.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.formulas import tie_cubes
from pywilx.kernels.jit import kernel

BELOW, TIED, ADDED = range(3)
"""For each distinct value of a group: how many of the reference lie below it and tie, and how many it has."""
_POOL = ("out i8[:, ::1]", "out i4[::1]")


class Stored(NamedTuple):
    """Compressed rows."""

    starts: Annotated[Ints, "i8[::1]"]
    columns: Annotated[Ints32, "i4[::1]"]
    values: Annotated[Floats, "f8[::1]"]


class Lines(NamedTuple):
    """Line i has ``values[starts[i] : starts[i + 1]]``, of the groups in `labels`. Each group's `zeros` in
    it are only counted."""

    starts: Annotated[Ints, "out i8[::1]"]
    values: Annotated[Floats, "out f8[::1]"]
    labels: Annotated[Ints32, "out i4[::1]"]
    zeros: Annotated[Ints, "i8[:, ::1]"]


@kernel(Stored, "i4[::1]", "i4[::1]", "f8", Lines, "out i8[:, :, ::1]", "out f8[:, ::1]")
def gather_lines(
    rows: Stored, group_of: Ints32, block_of: Ints32, dropped: float, lines: Lines, counts: Ints, sums: Floats
) -> None:
    """Make lines of the stored values that have a group and are neither NaN nor `dropped`.

    ``counts[:, line, group]`` gains the number kept, missing and positive, and `sums` those kept.
    """
    (stored_starts, columns, stored), (starts, values, labels, _) = rows, lines
    n_rows = len(stored_starts) - 1
    n_blocks = len(sums) // max(n_rows, 1)
    ends = np.zeros(n_blocks, np.int64)
    for row in range(n_rows):
        first, line, end = stored_starts[row], row * n_blocks, starts[row * n_blocks]
        ends[:] = 0
        for k in range(first, stored_starts[row + 1] if n_blocks > 1 else first):
            column, value = np.uint64(columns[np.uint64(k)]), stored[np.uint64(k)]
            ends[np.uint64(block_of[column])] += (
                (group_of[column] >= 0) & (value != dropped) & (value == value)
            )
        for block in range(n_blocks):
            ends[block], end = end, end + ends[block]
        for k in range(first, stored_starts[row + 1]):
            column, value = np.uint64(columns[np.uint64(k)]), stored[np.uint64(k)]
            if value == dropped or group_of[column] < 0:
                continue
            own, group = np.uint64(block_of[column] if n_blocks > 1 else 0), np.uint64(group_of[column])
            at = np.uint64(line) + own
            if math.isnan(value):
                counts[1, at, group] += 1
                continue
            place = ends[own]
            values[np.uint64(place)], labels[np.uint64(place)], ends[own] = value, group, place + 1
            counts[0, at, group] += 1
            counts[2, at, group] += value > 0
            sums[at, group] += value
        for block in range(n_blocks):
            starts[line + block + 1] = ends[block]


@kernel(Lines, "f8[::1]", "out i8[:, ::1]", "out f8[::1]", *_POOL)
def rank_together(
    lines: Lines, fills: Floats, rank_sums: Ints, tie_term: Floats, ties: Ints, tie_sizes: Ints32
) -> None:
    """Add twice each group's rank sum in sorted lines to `rank_sums`, and describe ties as `Ranks` does.

    Each group's zeros have the value in `fills`, which ascend and end with a further NaN.
    """
    (starts, values, labels, zeros), used = lines, 0
    for line in range(len(zeros)):
        k, stop, below, distinct, term, sums = starts[line], starts[line + 1], 0, 0, 0.0, rank_sums[line]
        group, fill = 0, fills[0]
        while k < stop or group < len(sums):
            value, end = (
                (fill, k) if k == stop or fill < values[np.uint64(k)] else (values[np.uint64(k)], k + 1)
            )
            while end < stop and values[np.uint64(end)] == value:
                end += 1
            t, first = end - k, group
            if fill == value:
                while fill == value:
                    t, group, fill = t + zeros[line, group], group + 1, fills[group + 1]
                for filled in range(first, group):
                    sums[filled] += zeros[line, filled] * (2 * below + t + 1)
            while k < end:
                sums[np.uint64(labels[np.uint64(k)])] += 2 * below + t + 1
                k += 1
            tie_sizes[np.uint64(used + distinct)] = t
            below, distinct, term = below + t, distinct + (t > 0), term + tie_cubes(t)
        tie_term[line] = term
        if distinct < below:
            ties[line, 0], ties[line, 1] = used, used + distinct
            used += distinct


@kernel(
    Lines, "i8[:, ::1]", "out i8[:, :, ::1]", "out i4[:, ::1]", "out f8[:, ::1]", "out f8[:, ::1]", *_POOL
)
def rank_in_reference(
    lines: Lines,
    drawn: Ints,
    spans: Ints,
    added: Ints32,
    statistic: Floats,
    tie_term: Floats,
    ties: Ints,
    tie_sizes: Ints32,
) -> None:
    """Place each group's distinct values among those of the last group, whose ties it describes.

    ``spans[line, group]`` becomes their range in `added`, which has room for every entry and each group's
    zeros. `statistic` is W, and `tie_term` that of the pair.
    """
    (starts, values, labels, zeros), reference, used, room = lines, drawn.shape[1], 0, 0
    here = np.zeros(reference + 1, np.int64)
    for line in range(len(zeros)):
        k, stop, below, distinct, term, passed_zero = starts[line], starts[line + 1], 0, 0, 0.0, False
        for group in range(reference):
            spans[line, group, 0] = spans[line, group, 1] = room
            statistic[line, group] = tie_term[line, group] = 0.0
            room += drawn[line, group] - zeros[line, group] + 1
        while k < stop or not passed_zero:
            at_zero = not passed_zero and (k == stop or values[np.uint64(k)] > 0)
            count = 0
            if at_zero:
                count, passed_zero = reference, True
                for group in range(reference + 1):
                    here[group] = zeros[line, group]
            else:
                while k + count < stop and values[np.uint64(k + count)] == values[np.uint64(k)]:
                    here[np.uint64(labels[np.uint64(k + count)])] += 1
                    count += 1
            theirs, here[reference] = here[reference], 0
            by_group = count >= reference  # A long tie has more entries than there are groups.
            for i in range(min(count, reference)):
                g = np.uint64(i if by_group else labels[np.uint64(k + i)])
                ours, here[g] = here[g], 0
                if ours:
                    place = np.uint64(spans[line, g, 1])
                    added[place, BELOW], added[place, TIED], added[place, ADDED] = below, theirs, ours
                    spans[line, g, 1] += 1
                    statistic[line, g] += ours * (below + theirs / 2)
                    tie_term[line, g] += tie_cubes(ours + theirs) - tie_cubes(theirs)
            tie_sizes[np.uint64(used + distinct)] = theirs
            k, below, distinct = k if at_zero else k + count, below + int(theirs), distinct + int(theirs > 0)
            term += tie_cubes(theirs)
        for group in range(reference):
            tie_term[line, group] += term
        ties[line, 0], ties[line, 1] = used, used + distinct
        used += distinct


@kernel("i8[:, ::1]", "i4[::1]", "i8[:, ::1]", "i4[:, ::1]", *_POOL)
def merge_ties(
    reference_ties: Ints, reference_sizes: Ints32, spans: Ints, added: Ints32, ties: Ints, tie_sizes: Ints32
) -> None:
    """The ties of some pairs of a group and the reference, as in `Ranks`."""
    used = 0
    for test in range(len(ties)):
        i, k, below, size, end = reference_ties[test, 0], spans[test, 0], 0, 0, used
        while i < reference_ties[test, 1] or k < spans[test, 1]:
            here, t = k < spans[test, 1] and added[k, BELOW] == below, 0
            if not here or added[k, TIED]:
                t, below, i = t + reference_sizes[i], below + reference_sizes[i], i + 1
            if here:
                t, k = t + added[k, ADDED], k + 1
            tie_sizes[end], end, size = t, end + 1, size + t
        if end - used < size:
            ties[test, 0], ties[test, 1], used = used, end, end
