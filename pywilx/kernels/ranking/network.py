"""Rank short untied rows with a sorting network, one row per vector lane.

Each value shrinks to a 32-bit key: its float32 rounding, with the sign or the sample in the lowest bit.
Rounding keeps order, so when all of a row's keys differ above that bit, its ranks are exact. Any other
row is left unsettled for `sorting`. So is one whose differences might tie as decimals: two have
neighbouring keys, or one has lost 22 bits to cancellation. Exact zeros may tie, if no value lies below
them. Either memory order is read in long runs.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.ranking.bitonic import BLOCK, sort_block
from pywilx.kernels.ranking.differences import SINGLE, in_a_run, magnitude, row_flag
from pywilx.kernels.simd import (
    LANES,
    below,
    float32_bits,
    lane,
    load,
    load_across,
    load_down,
    maximum,
    minimum,
    multiply_add,
    prefetch,
    splat,
    store,
    transpose,
    where_below,
)
from pywilx.kernels.simd_math import as_float32, largest

Keys: TypeAlias = NDArray[np.uint32]

MAX_WIDTH = 2048
"""On longer rows, keys collide too often and NumPy's sort is as fast."""
HIGHEST = 0xFFFFFFFF
_TILE_KEYS = 110_000
_SECOND, _FIRST, _DIFFERENCE = range(3)
"""What a key stands for: a value of either sample, or a difference."""
_ZERO_DIFFERENCE, _ZERO_DIFFERENCE_KEY, _ZERO_KEY = 2.0**-126, 1 << 24, 1 << 31
"""What stands for an exact zero difference, and the keys of exact zeros but for their lowest bit."""


@inner
def _span(width: int) -> int:
    return (width + LANES + 1) * BLOCK


def spare_keys(width: int) -> int:
    """The room that `rank_untied` needs: a block to stage rows in, and a tile of blocks."""
    return (1 + max(_TILE_KEYS // _span(width), 4)) * _span(width)


@kernel(
    *("f8[:, :]", "i8[::1]", "f8[:, :]", "i8[::1]", "f8", "b1", "b1", "i4[:, ::1]"),
    *("out u4[::1]", "out f8[::1]", "out i8[::1]", "out i8[::1]", "out i8[::1]", "out b1[::1]"),
    allocates=False,
)
def rank_untied(
    x: Floats,
    x_columns: Ints,
    y: Floats,
    y_columns: Ints,
    mu: float,
    paired: bool,
    decimal: bool,
    steps: Ints32,
    spare: Keys,
    statistic: Floats,
    size: Ints,
    marks: Ints,
    zeros: Ints,
    settled: Flags,
) -> None:
    """For each row that it can settle, the numbers of values present, of marked ones (those from `x`, or the
    positive differences) and of zeros, and the sum of the marked ones' ranks. `count_zeros` goes on.

    There are at least `BLOCK` rows. The last block overlaps the one before it, so that all are full.
    """
    n_rows, out = len(statistic), (statistic, size, marks, zeros, settled)
    width = len(x_columns) + (0 if paired else len(y_columns))
    span = _span(width)
    by_column, keys = abs(x.strides[0]) < abs(x.strides[1]), spare[span:]
    x_run, y_run = in_a_run(x, x_columns), in_a_run(y, y_columns)
    tile = BLOCK * (len(keys) // span if by_column else 1)
    for first in range(0, n_rows, tile):
        last = min(first + tile, n_rows)
        for side in range(1 if paired else 2):
            kind = _DIFFERENCE if paired else _SECOND if side else _FIRST
            values, columns, shift = (y, y_columns, 0.0) if side else (x, x_columns, mu)
            place = side * len(x_columns) * BLOCK
            if by_column or len(columns) < LANES:
                _read_columns(values, columns, y, y_columns, shift, kind, first, last, keys, place, span)
            else:
                row = min(first, n_rows - BLOCK)
                _read_rows(values, columns, y, y_columns, shift, kind, row, spare, keys, place)
        for start in range(first, last, BLOCK):
            place, row = (start - first) // BLOCK * span, min(start, n_rows - BLOCK)
            for half in range(0, BLOCK, LANES):
                store(keys, place + half + width * BLOCK, splat(np.uint32(HIGHEST)))
            sort_block(keys, place, steps)
            for half in range(0, BLOCK, LANES):
                _sum_ranks(keys, place + half, width, paired, row + half, out)
            for i in range(
                row, row + BLOCK if decimal else row
            ):  # The keys cannot show the rounding of float32.
                if (
                    settled[i]
                    and (row_flag(x, i, x_columns, x_run) | row_flag(y, i, y_columns, y_run)) & SINGLE
                ):
                    settled[i] = False


@inner
def _key(x: Any, y: Any, mu: float, kind: int) -> Any:
    values = x - y - mu
    if kind == _DIFFERENCE:
        least = multiply_add(magnitude(x), 2.0**-22, (abs(mu) + 1e-30) * 2.0**-22)
        small = where_below(-abs(mu), magnitude(values), 0.0, _ZERO_DIFFERENCE)
        values = where_below(magnitude(values), least, small, values)
    else:  # Nothing else may round to zero.
        values += minimum(maximum(values * 1e300, -1e-30), 1e-30)
    bits, one, top = float32_bits(values), splat(np.uint32(1)), splat(np.uint32(31))
    if kind == _DIFFERENCE:
        key = ((bits << one) | (bits >> top)) ^ one
    else:
        ordered = bits ^ ((splat(np.uint32(0)) - (bits >> top)) | (one << top))
        key = (ordered | one) ^ splat(np.uint32(_FIRST - kind))
    return key | (below(bits << one, splat(np.uint32(0xFF000001))) - one)  # NaN becomes HIGHEST.


@inner
def _read_columns(
    x: Floats,
    columns: Ints,
    y: Floats,
    y_columns: Ints,
    mu: float,
    kind: int,
    first: int,
    last: int,
    keys: Keys,
    place: int,
    span: int,
) -> None:
    """Keys for a tile of blocks, `span` apart, reading each column while a later one is fetched."""
    paired = kind == _DIFFERENCE
    for j in range(len(columns)):
        ahead, at = min(j + 2, len(columns) - 1), place + j * BLOCK
        column, next_column = columns[j], columns[ahead]
        y_column, next_y_column = y_columns[j * paired], y_columns[ahead * paired]
        for start in range(first, last, BLOCK):
            for half in range(0, BLOCK, LANES):
                row = min(start, len(x) - BLOCK) + half
                prefetch(x, (row, next_column))
                values, others = load_down(x, row, column), splat(0.0)
                if paired:
                    prefetch(y, (row, next_y_column))
                    others = load_down(y, row, y_column)
                store(keys, at + half, _key(values, others, mu, kind))
            at += span


@inner
def _read_rows(
    x: Floats,
    columns: Ints,
    y: Floats,
    y_columns: Ints,
    mu: float,
    kind: int,
    row: int,
    stage: Keys,
    keys: Keys,
    place: int,
) -> None:
    """Keys for one block: made along each row on the `stage`, then transposed into lanes."""
    count, paired = len(columns), kind == _DIFFERENCE
    x_run, y_run, padded = in_a_run(x, columns), in_a_run(y, y_columns), count + -count % LANES
    for i in range(BLOCK):
        for start in range(0, count, LANES):
            j = min(start, count - LANES)
            prefetch(x, (row + i + BLOCK, columns[np.uint64(j)]))
            values, others = load_across(x, row + i, columns, j, x_run), splat(0.0)
            if paired:
                prefetch(y, (row + i + BLOCK, y_columns[np.uint64(j)]))
                others = load_across(y, row + i, y_columns, j, y_run)
            store(stage, i * padded + j, _key(values, others, mu, kind))
    for half in range(0, BLOCK, LANES):
        for j in range(0, count, LANES):
            transpose(stage, half * padded + j, padded, keys, place + j * BLOCK + half, BLOCK)


@inner
def _sum_ranks(keys: Keys, offset: int, width: int, paired: bool, row: int, out: Any) -> None:
    statistic, size, marks, zeros, settled = out
    near, missing, leading = (
        splat(np.uint32(4 if paired else 2)),
        splat(np.uint32(HIGHEST)),
        splat(np.uint32(1)),
    )
    # Starting from a key of 0 makes a difference that is lost to cancellation collide, like a tie.
    previous = count = marked = total = collisions = tied = marked_tied = splat(np.uint32(0))
    for j in range(width):
        key = load(keys, offset + j * BLOCK)
        leading &= below(key ^ (_ZERO_DIFFERENCE_KEY if paired else _ZERO_KEY), 2)
        if largest(as_float32(leading)) == 0:
            break
        tied, marked_tied = tied + leading, marked_tied + (key & leading)
    for j in range(width):
        key = load(keys, offset + j * BLOCK)
        present = below(key, missing)
        count += present
        marked += key & present
        total += (key & present) * count
        collisions += below(key - previous, near) & present
        previous = key
    settles, twice = below(collisions, maximum(tied, 1)), total + total - marked_tied * (tied - marked_tied)
    for i in range(LANES):
        statistic[row + i], size[row + i] = lane(twice, i) / 2, lane(count, i)
        marks[row + i], zeros[row + i], settled[row + i] = lane(marked, i), lane(tied, i), lane(settles, i)


@kernel(
    *("b1", "b1", "b1[::1]", "out f8[::1]", "out i8[::1]", "out i8[::1]", "out i8[::1]"),
    *("out f8[::1]", "out i8[:, ::1]", "out i4[::1]"),
    allocates=False,
)
def count_zeros(
    paired: bool,
    pratt: bool,
    settled: Flags,
    statistic: Floats,
    size: Ints,
    n_first: Ints,
    zeros: Ints,
    tie_term: Floats,
    ties: Ints,
    tie_sizes: Ints32,
) -> int:
    """Turn what `rank_untied` wrote into V or W and the ties. Returns how much of `tie_sizes` is in use."""
    used = 0
    for row in range(len(settled)):
        t, m = zeros[row], n_first[row]
        if paired:  # The zeros were ranked lowest, and marked.
            statistic[row] -= t * (t + 1) // 2 + (0 if pratt else t * (m - t))
            size[row], n_first[row] = size[row] - t, 0
            continue
        statistic[row], zeros[row] = statistic[row] - m * (m + 1) // 2, 0
        if settled[row] and t > 1:
            end = used + size[row] - t + 1
            for g in range(used, end):
                tie_sizes[np.uint64(g)] = 1
            tie_sizes[used], tie_term[row] = t, (t - 1) * t * (t + 1)
            ties[row, 0], ties[row, 1], used = used, end, end
    return used
