"""Rank short rows with ties by the sorting network, on keys that keep every digit.

A key is a float64 whose exponent has given up its highest bit, to make room for the sign or the sample
in the lowest. A row with a finite value beyond 1e-150 to 1e150, zero apart, is left for `sorting`.
"""

from typing import Any

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.ranking.bitonic import BLOCK, sort_block
from pywilx.kernels.simd import (
    LANES,
    below,
    load,
    load_across,
    low_bits,
    maximum,
    minimum,
    prefetch,
    reinterpret,
    splat,
    store,
    where_below,
)

_TINY, _HUGE = 2.0**-500, 2.0**500
_EXPONENT_SHIFT, _SIGN = 512 << 52, np.uint64(1 << 63)
_UNFIT, _ZERO_DIFFERENCE, _MISSING = -np.inf, 1e308, np.inf
"""The keys that stand for no rank."""


@inner
def _keys(values: Any, paired: bool, marked: int) -> Any:
    bits = reinterpret(values + 0.0, np.uint64)
    size = reinterpret(bits << 1 >> 1, np.float64)
    held = minimum(maximum(size, _TINY / 2), _HUGE * 2)
    key = reinterpret(held, np.uint64) - _EXPONENT_SHIFT << 1
    key = key | (bits >> 63 ^ 1) if paired else key | bits & _SIGN | marked
    ranked = reinterpret(key, np.float64)
    zero = splat(_ZERO_DIFFERENCE) if paired else ranked
    ranked = where_below(size, _TINY, where_below(0.0, size, _UNFIT, zero), ranked)
    ranked = where_below(_HUGE, size, where_below(size, np.inf, _UNFIT, ranked), ranked)
    return where_below(-1.0, size, ranked, _MISSING)


@inner
def _sum_ranks(keys: Floats, offset: int, width: int, runs: Any) -> None:
    """Each key's place in its tie group, from 0, and after these the five totals that `rank_tied` reads.

    The ends of the marked values' groups add up to the number of marks from each value's group on.
    """
    previous = splat(np.uint64(0))
    count = zeros = marked = before = start = ranks = triangles = splat(np.uint32(0))
    for j in range(width):
        key = load(keys, offset + j * BLOCK)
        bits = reinterpret(key, np.uint64)
        ranked, present = where_below(key, _ZERO_DIFFERENCE, 1.0, 0.0), where_below(key, _MISSING, 1.0, 0.0)
        flags = low_bits(
            reinterpret(ranked + ranked + present + 2.0**52, np.uint64) << 2
            | below(0, (bits ^ previous) >> 1) << 1
            | bits & 1
        )
        counted, fresh = flags >> 3 & 1, flags >> 1 & 1
        start, before = maximum(start, fresh * count), maximum(before, fresh * marked)
        run, mark = (count - start) * counted, flags & counted
        store(runs, offset + j * BLOCK, run)
        ranks, triangles = ranks + mark * (start + 1) - before * counted, triangles + (run * (run + 1) >> 1)
        count, zeros, marked, previous = (
            count + counted,
            zeros + (flags >> 2 & 1) - counted,
            marked + mark,
            bits,
        )
    end = offset + width * BLOCK
    store(runs, end, count)
    store(runs, end + BLOCK, zeros)
    store(runs, end + 2 * BLOCK, marked)
    store(runs, end + 3 * BLOCK, ranks + marked * count)
    store(runs, end + 4 * BLOCK, triangles)


@kernel(
    *("f8[:, :]", "i8[::1]", "f8[:, :]", "i8[::1]", "f8", "b1", "b1", "i4[:, ::1]", "i8[::1]", "out f8[::1]"),
    *("out u4[::1]", "out b1[::1]", "out f8[::1]", "out i8[::1]", "out i8[::1]", "out f8[::1]"),
    *("out i8[:, ::1]", "out i4[::1]"),
    allocates=False,
)
def rank_tied(
    x: Floats,
    x_columns: Ints,
    y: Floats,
    y_columns: Ints,
    mu: float,
    paired: bool,
    pratt: bool,
    steps: Ints32,
    rows: Ints,
    keys: Floats,
    runs: Any,
    settled: Flags,
    statistic: Floats,
    size: Ints,
    zeros_or_first: Ints,
    tie_term: Floats,
    ties: Ints,
    tie_sizes: Ints32,
) -> int:
    """Fill in `rows`, and return how much of `tie_sizes` is in use. `x` and `y` are transposed.

    The last block overlaps the one before it. `keys` and `runs` hold a block, and five lines more.
    """
    n_first, used = len(x_columns), 0
    width = n_first + (0 if paired else len(y_columns))
    for fresh in range(0, len(rows), BLOCK):
        first = min(fresh, len(rows) - BLOCK)
        in_a_run = rows[first + BLOCK - 1] - rows[first] == BLOCK - 1
        x_run, y_run = in_a_run & (x.strides[1] == 8), in_a_run & (y.strides[1] == 8)
        for at in range(0, BLOCK, LANES):
            for j in range(width):
                ahead = rows[min(first + at + LANES + j % LANES, len(rows) - 1)]
                values, second = splat(0.0), np.uint64(j if paired else j - n_first)
                if paired or j >= n_first:
                    prefetch(y, (y_columns[second], ahead))
                    values = load_across(y, y_columns[second], rows, first + at, y_run)
                if j < n_first:
                    prefetch(x, (x_columns[j], ahead))
                    values = load_across(x, x_columns[j], rows, first + at, x_run) - values - mu
                store(keys, j * BLOCK + at, _keys(values, paired, int(j < n_first)))
            store(keys, width * BLOCK + at, splat(_MISSING))
        sort_block(keys, 0, steps)
        for at in range(0, BLOCK, LANES):
            _sum_ranks(keys, at, width, runs)
        for i in range(fresh - first, BLOCK):
            row, end = rows[first + i], width * BLOCK + i
            count, zeros, m = (
                np.int64(runs[end]),
                np.int64(runs[end + BLOCK]),
                np.int64(runs[end + 2 * BLOCK]),
            )
            if keys[i] == _UNFIT:
                continue
            statistic[row] = runs[end + 3 * BLOCK] / 2 + (zeros * m * pratt if paired else -m * (m + 1) // 2)
            size[row], zeros_or_first[row], settled[row] = count, zeros if paired else m, True
            tie_term[row] = 6.0 * runs[end + 4 * BLOCK]
            if tie_term[row] > 0:
                ties[row, 0] = used
                for j in range(count):
                    run = runs[np.uint64(j * BLOCK + i)]
                    used += run == 0
                    tie_sizes[np.uint64(used - 1)] = run + 1
                ties[row, 1] = used
    return used
