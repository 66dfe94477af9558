"""What a summary needs of each row beside its median."""

import math

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.kernels.jit import kernel


@kernel("i8[::1]", "f8[::1]", "out i8[::1]", "out f8[::1]", "out b1[::1]")
def row_totals(starts: Ints, values: Floats, missing: Ints, sums: Floats, negative: Flags) -> None:
    """Each compressed row's count of NaN, sum of the rest, and whether any is below zero.

    It adds in order, so that a sparse row gives the same digits as a dense one.
    """
    for row in range(len(starts) - 1):
        count, total, below = 0, 0.0, False
        for value in values[starts[row] : starts[row + 1]]:
            count += math.isnan(value)
            total += 0.0 if math.isnan(value) else value
            below |= value < 0
        missing[row], sums[row], negative[row] = count, total, below
