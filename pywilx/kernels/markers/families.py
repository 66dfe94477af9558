"""Benjamini and Hochberg's correction of many short families, one to a line."""

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import kernel


@kernel("f8[:, ::1]", "out i8[:, ::1]", "i8", "out f8[:, ::1]", allocates=False)
def step_up(p: Floats, keys: Ints, place_bits: int, adjusted: Floats) -> None:
    """`keys` are the bits of `p` with each one's place in the lowest, and sorted. Insertion mends the order
    of values that differ only there."""
    count = p.shape[1]
    for line in range(len(p)):
        values, order, highest, least = p[line], keys[line], 0.0, 1.0
        for i in range(count):
            place, k = order[i] & place_bits, i
            value = values[np.uint64(place)]
            while value < highest and k and values[order[k - 1]] > value:
                order[k], k = order[k - 1], k - 1
            order[np.uint64(k)], highest = place, max(highest, value)
        for i in range(count - 1, -1, -1):
            at = np.uint64(order[np.uint64(i)])
            adjusted[line, at] = least = min(least, count / (i + 1) * values[at])
