"""Rank short untied rows with a sorting network, one row per vector lane.

It is fast because nothing branches on the data, and because each value shrinks to a 32-bit key: its
float32 rounding, with the sign or the sample in the lowest bit. Rounding keeps order, so when all of a
row's keys differ above that bit, its ranks are exact. Any other row is left unsettled for `sorting`.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.lanes import (
    LANES,
    below,
    float32_bits,
    lane,
    load,
    load_down,
    maximum,
    minimum,
    prefetch,
    splat,
    store,
)

BLOCK = 2 * LANES
"""Rows sorted together. A chunk needs at least this many."""
MAX_WIDTH = 2048
"""On longer rows, keys collide too often and NumPy's sort is as fast."""
_TILE_KEYS = 32768


@functools.lru_cache(maxsize=32)
def comparators(width: int) -> Ints32:
    """Batcher's merge exchange network, as flat pairs of offsets into a block of keys."""
    places = np.arange(width)
    steps = [np.empty((0, 2), dtype=np.int64)]
    top = 1 << max((width - 1).bit_length() - 1, 0)
    stride = top
    while stride:
        reach, distance, bit = top, stride, 0
        while distance:
            low = places[(places & stride == bit) & (places + distance < width)]
            steps.append(np.column_stack([low, low + distance]))
            distance, reach, bit = reach - stride, reach // 2, stride
        stride //= 2
    return (np.concatenate(steps).ravel() * BLOCK).astype(np.int32)


@kernel(
    *("f8[:, :]", "i8[::1]", "f8[:, :]", "i8[::1]", "f8", "b1", "i4[::1]"),
    *("out f8[::1]", "out i8[::1]", "out i8[::1]", "out b1[::1]"),
)
def rank_untied(
    x: Floats,
    x_columns: Ints,
    y: Floats,
    y_columns: Ints,
    mu: float,
    paired: bool,
    network: Ints32,
    statistic: Floats,
    size: Ints,
    drawn: Ints,
    settled: Flags,
) -> None:
    """V or W, the number of values present and of those from `x`, for each row that it can settle."""
    n_rows, x_width = len(statistic), len(x_columns)
    width = x_width if paired else x_width + len(y_columns)
    by_column = abs(x.strides[0]) < abs(x.strides[1])
    # Column-major memory is read in long runs down each column, for a whole tile of blocks.
    tile = BLOCK * (max(_TILE_KEYS // (width * BLOCK), 4) if by_column else 1)
    spare = np.empty(tile * width + BLOCK, np.uint32)
    keys = spare[(-np.int64(spare.ctypes.data) // 4) % BLOCK :]
    one, top_bit, shift = splat(np.uint32(1)), splat(np.uint32(31)), splat(mu)
    lowest_nan, nothing = splat(np.uint32(0xFF000001)), splat(np.uint32(0))
    misses = 0
    for tile_start in range(0, n_rows, tile):
        tile_stop = min(tile_start + tile, n_rows)
        for j in range(width):
            from_x = j < x_width
            x_column, y_column = (
                x_columns[min(j, x_width - 1)],
                y_columns[j if paired else max(j - x_width, 0)],
            )
            x_next = x_columns[min(j + 2, x_width - 1)] if by_column else x_column
            y_next = y_column
            if by_column:
                y_next = y_columns[min(max(j + 2 - (width - len(y_columns)), 0), len(y_columns) - 1)]
            for start in range(tile_start, tile_stop, BLOCK):
                for half in range(2):
                    # The last block overlaps the one before it, so that every block is full.
                    row = min(start, n_rows - BLOCK) + half * LANES
                    ahead = row if by_column else row + BLOCK + j % LANES
                    if from_x:
                        prefetch(x, ahead, x_next)
                    if paired or not from_x:
                        prefetch(y, ahead, y_next)
                    if paired:
                        bits = float32_bits(load_down(x, row, x_column) - load_down(y, row, y_column) - shift)
                        key = ((bits << one) | (bits >> top_bit)) ^ one
                    else:
                        if from_x:
                            bits = float32_bits(load_down(x, row, x_column) - shift)
                        else:
                            bits = float32_bits(load_down(y, row, y_column))
                        ordered = bits ^ ((nothing - (bits >> top_bit)) | (one << top_bit))
                        key = (ordered | one) ^ splat(np.uint32(not from_x))
                    missing = below(bits << one, lowest_nan) - one
                    store(keys, (start - tile_start) * width + j * BLOCK + half * LANES, key | missing)
        for start in range(tile_start, tile_stop, BLOCK):
            offset, row = (start - tile_start) * width, min(start, n_rows - BLOCK)
            _sort(keys, offset, network)
            for half in range(0, BLOCK, LANES):
                misses += _sum_ranks(
                    keys, offset + half, width, paired, row + half, statistic, size, drawn, settled
                )
        if tile_stop >= 8 * BLOCK and 4 * misses > 3 * tile_stop:
            return  # Tied data: the rest would be sorted twice.


@inner
def _sort(keys: NDArray[np.uint32], offset: int, network: Ints32) -> None:
    for i in range(0, len(network), 2):
        low, high = offset + network[np.uint64(i)], offset + network[np.uint64(i + 1)]
        a, b = load(keys, low), load(keys, high)
        c, d = load(keys, low + LANES), load(keys, high + LANES)
        store(keys, low, minimum(a, b))
        store(keys, low + LANES, minimum(c, d))
        store(keys, high, maximum(a, b))
        store(keys, high + LANES, maximum(c, d))


@inner
def _sum_ranks(
    keys: NDArray[np.uint32],
    offset: int,
    width: int,
    paired: bool,
    row: int,
    statistic: Floats,
    size: Ints,
    drawn: Ints,
    settled: Flags,
) -> int:
    one, two, missing = splat(np.uint32(1)), splat(np.uint32(2)), splat(np.uint32(0xFFFFFFFF))
    # Starting from a key of 0 makes a zero difference collide, like a tie.
    previous = count = marked = total = collided = splat(np.uint32(0))
    for j in range(width):
        key = load(keys, offset + j * BLOCK)
        present = below(key, missing)
        count += present
        marked += key & present
        total += (key & present) * count
        collided |= below(key ^ previous, two) & present
        previous = key
    settles = collided ^ one
    misses = 0
    for i in range(LANES):
        m = 0 if paired else np.int64(lane(marked, i))
        statistic[row + i] = np.int64(lane(total, i)) - m * (m + 1) // 2
        size[row + i] = lane(count, i)
        drawn[row + i] = m
        settled[row + i] = lane(settles, i)
        misses += lane(collided, i) != 0
    return misses
