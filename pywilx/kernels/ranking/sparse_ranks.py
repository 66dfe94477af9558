"""Rank rows that are lists of labelled entries, at a cost that follows their number.

Row i is ``values[starts[i] : starts[i + 1]]``. With G groups, a label g below G is one value of group g.
The label ``G + g`` stands for all the implicit values of group g, of which there are ``implicit[i, g]``.
Rank sums are doubled, so that they are whole.
"""

import math

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel

_ROWS = ("i8[::1]", "f8[::1]", "i4[::1]", "i8[:, ::1]")


@kernel(
    *("i8[::1]", "i4[::1]", "f8[::1]", "i4[::1]", "f8[::1]", "out i8[::1]", "out f8[::1]", "out i4[::1]"),
    "out i8[:, :, ::1]",
)
def pack(
    stored_starts: Ints,
    columns: Ints32,
    stored: Floats,
    label_of: Ints32,
    fills: Floats,
    starts: Ints,
    values: Floats,
    labels: Ints32,
    counts: Ints,
) -> None:
    """Make entries of the stored values that have a label and are neither NaN nor their group's fill.

    ``counts[:, row, group]`` gains the number kept and the number missing.
    """
    n_groups, used = len(fills), 0
    for row in range(len(starts) - 1):
        for k in range(stored_starts[row], stored_starts[row + 1]):
            label, value = label_of[np.uint64(columns[np.uint64(k)])], stored[np.uint64(k)]
            group = np.uint64(label)
            if label < 0:
                continue
            if math.isnan(value):
                counts[1, row, group] += 1
                continue
            kept = value != fills[group]
            values[np.uint64(used)], labels[np.uint64(used)] = value + 0.0, label
            used += kept
            counts[0, row, group] += kept
        for label in range(n_groups):
            if not math.isnan(fills[label]):
                values[used], labels[used] = fills[label] + 0.0, n_groups + label
                used += 1
        starts[row + 1] = used


@inner
def _tie_term(t: int) -> float:
    return (t - 1.0) * t * (t + 1.0)


@kernel(*_ROWS, "b1[::1]", "out i8[:, ::1]", "out f8[::1]", "out i8[:, ::1]", "out i4[::1]")
def pooled_ranks(
    starts: Ints,
    values: Floats,
    labels: Ints32,
    implicit: Ints,
    pooled: Flags,
    rank_sums: Ints,
    tie_term: Floats,
    ties: Ints,
    tie_sizes: Ints32,
) -> None:
    """Rank the `pooled` groups of sorted rows together, and describe the ties as `Ranks` does."""
    n_groups, used = len(pooled), 0
    weights, sums = np.empty(2 * n_groups, np.int64), np.empty(2 * n_groups, np.int64)
    for row in range(len(starts) - 1):
        for g in range(n_groups):
            weights[g], weights[n_groups + g] = pooled[g], pooled[g] * implicit[row, g]
            sums[g] = sums[n_groups + g] = 0
        k, stop, below, distinct, term = starts[row], starts[row + 1], 0, 0, 0.0
        while k < stop:
            end, t = k + 1, weights[np.uint64(labels[np.uint64(k)])]
            while end < stop and values[np.uint64(end)] == values[np.uint64(k)]:
                t += weights[np.uint64(labels[np.uint64(end)])]
                end += 1
            while k < end:
                sums[np.uint64(labels[np.uint64(k)])] += 2 * below + t + 1
                k += 1
            tie_sizes[np.uint64(used + distinct)] = t
            below, distinct, term = below + t, distinct + (t > 0), term + _tie_term(t)
        for g in range(n_groups):
            rank_sums[row, g] = sums[g] * weights[g] + sums[n_groups + g] * weights[n_groups + g]
        tie_term[row] = term
        if distinct < below:
            ties[row, 0], ties[row, 1] = used, used + distinct
            used += distinct
