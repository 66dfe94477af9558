"""Sums and counts over some columns of dense rows."""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import kernel
from pywilx.kernels.simd import LANES, below, load, load_down, splat, store

_TILE = 4096
_STREAMS = 8
"""Columns read side by side, which hides the wait for memory."""


@kernel("f8[:, :]", "i8[::1]", "out i8[::1]", "out f8[::1]", "out f8[::1]")
def sum_columns(values: Floats, columns: Ints, present: Ints, sums: Floats, positive: Floats) -> None:
    """Each row's count and sum of the values that are not NaN, and its count of those above zero.

    `sums` and `positive` start at zero. Rows go `LANES` at a time, in long runs down the columns of
    column-major memory, and again one by one if a NaN turns up. Both ways add in one order.
    """
    zero, whole = splat(0.0), len(sums) - len(sums) % LANES
    tile = _TILE if abs(values.strides[0]) < abs(values.strides[1]) else 2 * LANES
    for start in range(0, whole, tile):
        for first in range(0, len(columns), _STREAMS):
            for row in range(start, min(start + tile, whole), LANES):
                totals, counts = load(sums, row), load(positive, row)
                for j in range(first, min(first + _STREAMS, len(columns))):
                    cells = load_down(values, row, columns[np.uint64(j)])
                    totals, counts = totals + cells, counts + below(zero, cells)
                store(sums, row, totals)
                store(positive, row, counts)
    for row in range(len(sums)):
        present[row] = len(columns)
        if row >= whole or math.isnan(sums[row]):
            count, total, above = 0, 0.0, 0
            for column in columns:
                value = values[row, column]
                if not math.isnan(value):
                    count, total, above = count + 1, total + value, above + (value > 0)
            present[row], sums[row], positive[row] = count, total, above
