"""Rank one row, for a caller that has only one and cannot wait for a chunk's arrays."""

import math

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import kernel


@kernel("f8[::1]", "i8[::1]", "b1", "i8", allocates=False, brief=True)
def rank_one(values: Floats, order: Ints, signed: bool, n_first: int) -> tuple[float, int, int, int, float]:
    """The marked values' rank sum, the numbers of ranked, marked and zero values, and the tie term.

    If `signed`, the positive values are marked, and `order` goes by size. Else the first `n_first` are.
    """
    rank_sum, size, marked, zeros, tie_term, start = 0.0, 0, 0, 0, 0.0, 0
    while start < len(order) and not math.isnan(values[order[start]]):
        value, end, marks = values[order[start]], start, 0
        while end < len(order) and (values[order[end]] == value or (signed and values[order[end]] == -value)):
            marks += values[order[end]] > 0 if signed else order[end] < n_first
            end += 1
        tied, start = end - start, end
        if signed and value == 0:
            zeros = tied
        else:
            rank_sum += marks * (size + (tied + 1) / 2)
            size, marked, tie_term = size + tied, marked + marks, tie_term + (1.0 * tied * tied - 1) * tied
    return rank_sum, size, marked, zeros, tie_term
