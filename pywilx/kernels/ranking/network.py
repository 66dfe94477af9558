"""Rank short rows with a sorting network, one row per vector lane.

Each value shrinks to a 32-bit key: its float32 rounding, with the sign or the sample in the lowest bit.
Rounding keeps order, so when all of a row's keys differ above that bit, its ranks are exact. Equal keys
are ties if they are those of exact zeros, or if the row has few digits. Any other row is left unsettled for
`sorting`. So is one whose differences might tie as decimals: two have neighbouring keys, or one has lost 22
bits to cancellation. Either memory order is read in long runs.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Cells, Flags, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.ranking.bitonic import BLOCK, sort_block
from pywilx.kernels.ranking.differences import SINGLE, has_few_digits, in_a_run, magnitude, row_flag
from pywilx.kernels.ranking.sorting import RankSums, keep_ties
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
from pywilx.kernels.simd_math import as_float64, largest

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
    """The room that `rank_short_rows` needs: a block to stage rows in, and a tile of blocks."""
    return (1 + max(_TILE_KEYS // _span(width), 4)) * _span(width)


@kernel(Cells, "f8", "b1", "b1", "b1", "i4[:, ::1]", "out u4[::1]", RankSums, "out b1[::1]", allocates=False)
def rank_short_rows(
    cells: Cells,
    mu: float,
    paired: bool,
    decimal: bool,
    pratt: bool,
    steps: Ints32,
    spare: Keys,
    out: RankSums,
    settled: Flags,
) -> int:
    """Fill in the rows that it can settle, and mark them. Returns how much of `tie_sizes` is then in use.

    There are at least `BLOCK` rows. The last block overlaps the one before it, so that all are full.
    """
    (x, x_columns, y, y_columns), n_rows, used = cells, len(settled), 0
    width = len(x_columns) + (0 if paired else len(y_columns))
    span, tells_ties = _span(width), mu == 0 and (decimal or not paired)
    by_column, keys = abs(x.strides[0]) < abs(x.strides[1]), spare[span:]
    x_run, y_run = in_a_run(x, x_columns), in_a_run(y, y_columns)
    tile = BLOCK * (len(keys) // span if by_column else 1)
    for first in range(0, n_rows, tile):
        last = min(first + tile, n_rows)
        for side in range(1 if paired else 2):
            kind = _DIFFERENCE if paired else _SECOND if side else _FIRST
            sample, shift = (Cells(y, y_columns, y, y_columns), 0.0) if side else (cells, mu)
            place = side * len(x_columns) * BLOCK
            if by_column or len(sample.x_columns) < LANES:
                _read_columns(sample, shift, kind, first, last, keys[place:], span)
            else:
                _read_rows(sample, shift, kind, min(first, n_rows - BLOCK), spare, keys[place:])
        for start in range(first, last, BLOCK):
            place = (start - first) // BLOCK * span
            for half in range(0, BLOCK, LANES):
                store(keys, place + half + width * BLOCK, splat(np.uint32(HIGHEST)))
            sort_block(keys, place, steps)
            for half in range(0, BLOCK, LANES):
                twice, count, marked, zeros, near, doubts = _sum_ranks(keys, place + half, width, paired)
                top = min(start, n_rows - BLOCK) + half
                for row in range(max(top, start), top + LANES):
                    i = row - top
                    size, m, n_zero = int(lane(count, i)), int(lane(marked, i)), int(lane(zeros, i))
                    if lane(near, i):
                        possible = tells_ties and not lane(doubts, i)
                        settled[row] = possible and has_few_digits(cells, row, x_run, y_run)
                    elif decimal:  # The keys cannot show the rounding of float32.
                        flags = row_flag(x, row, x_columns, x_run) | row_flag(y, row, y_columns, y_run)
                        settled[row] = not flags & SINGLE
                    else:
                        settled[row] = True
                    t = out.zeros[row] = n_zero * paired  # Zero differences were ranked lowest, and marked.
                    surplus = t * (t + 1) + (0 if pratt else 2 * t * (m - t)) if paired else m * (m + 1)
                    out.statistic[row] = (lane(twice, i) - surplus) / 2
                    out.size[row], out.n_first[row] = size - t, 0 if paired else m
                    if settled[row] and (lane(near, i) or n_zero - t > 1):
                        sizes = keys[place + half + i + t * BLOCK :]
                        used = _list_ties(sizes, size - t, n_zero - t, row, used, out)
    return used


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
def _read_columns(cells: Cells, mu: float, kind: int, first: int, last: int, keys: Keys, span: int) -> None:
    """Keys for a tile of blocks, `span` apart, reading each column while a later one is fetched."""
    (x, columns, y, y_columns), paired = cells, kind == _DIFFERENCE
    for j in range(len(columns)):
        ahead, at = min(j + 2, len(columns) - 1), j * BLOCK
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
def _read_rows(cells: Cells, mu: float, kind: int, row: int, stage: Keys, keys: Keys) -> None:
    """Keys for one block: made along each row on the `stage`, then transposed into lanes."""
    (x, columns, y, y_columns), count, paired = cells, len(cells.x_columns), kind == _DIFFERENCE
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
            transpose(stage, half * padded + j, padded, keys, j * BLOCK + half, BLOCK)


@inner
def _sum_ranks(keys: Keys, offset: int, width: int, paired: bool) -> Any:
    """Twice the marked keys' rank sum, and the numbers of keys, marked ones, zeros, and other keys that are
    near the one before. Last come the doubts: differences that are near without being equal.

    If any row has ties, each key gives way to the size of the tie group that it ends, or to 0.
    """
    reach, zero_key = (4, _ZERO_DIFFERENCE_KEY) if paired else (2, _ZERO_KEY)
    # Starting from a key of 0 makes a difference that is lost to cancellation near, like a tie.
    previous = count = marked = total = near = zeros = doubts = size = marks = splat(np.uint32(0))
    for j in range(width):
        key = load(keys, offset + j * BLOCK)
        present, zero = below(key, HIGHEST), below(key ^ zero_key, 2)
        count, marked, zeros = count + present, marked + (key & present), zeros + zero
        total += marked
        near, previous = near + (below(key - previous, reach) & (present ^ zero)), key
    total = (marked * (width + 1) - total) * 2
    if largest(as_float64(near + near + zeros)) > 1:
        total = doubts
        for j in range(width):
            key, after = load(keys, offset + j * BLOCK), load(keys, offset + (j + 1) * BLOCK)
            present, goes_on = below(key, HIGHEST), below(key ^ after, 2)
            size, marks, ends = size + present, marks + (key & present), goes_on - 1
            total, doubts = (
                total + (marks * (2 * j + 3 - size) & ends),
                doubts | below(after - key, reach) & ends,
            )
            store(keys, offset + j * BLOCK, size & ends)
            size, marks = size * goes_on, marks * goes_on
    return total, count, marked, zeros, near, doubts * int(paired)


@inner
def _list_ties(sizes: Keys, size: int, zeros: int, row: int, used: int, out: RankSums) -> int:
    """Copy one lane's tie groups, and return how much of `tie_sizes` is then in use."""
    end, cubes, leading = used, 0, zeros > 0 and sizes[(zeros - 1) * BLOCK] == zeros
    for j in range(zeros - 1 if leading else 0, size):
        t = int(sizes[np.uint64(j * BLOCK)])
        out.tie_sizes[np.uint64(end)], end, cubes = t, end + (t > 0), cubes + t * t * t
    return keep_ties(out, row, size, used, end - used, float(cubes - size))
