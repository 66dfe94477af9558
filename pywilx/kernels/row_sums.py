"""Sums and counts over some columns of dense rows."""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import kernel
from pywilx.kernels.lanes import LANES, below, lane, load_down, prefetch, splat


@kernel("f8[:, :]", "i8[::1]", "out i8[:]", "out f8[:]", "out i8[:]")
def sum_columns(values: Floats, columns: Ints, present: Ints, sums: Floats, positive: Ints) -> None:
    """Each row's count and sum of the values that are not NaN, and its count of those above zero.

    Rows go `LANES` at a time, and again one by one if a NaN turns up. Both ways add in one order.
    """
    n_rows, zero = len(sums), splat(0.0)
    for start in range(0, n_rows, LANES):
        total, above = splat(np.nan), zero
        if start + LANES <= n_rows:
            total = zero
            for column in columns:
                prefetch(values, start + 2 * LANES, column)
                cells = load_down(values, start, column)
                total, above = total + cells, above + below(zero, cells)
        for row in range(start, min(start + LANES, n_rows)):
            count, row_total, row_above = len(columns), lane(total, row - start), lane(above, row - start)
            if math.isnan(row_total):
                count, row_total, row_above = 0, 0.0, 0.0
                for column in columns:
                    value = values[row, column]
                    if not math.isnan(value):
                        count, row_total, row_above = count + 1, row_total + value, row_above + (value > 0)
            present[row], sums[row], positive[row] = count, row_total, row_above
