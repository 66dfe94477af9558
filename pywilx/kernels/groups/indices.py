"""Midranks and probabilistic indices of sorted rows."""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import kernel


@kernel("f8[:, ::1]", "i4[:, ::1]", "i8[::1]", "out i4[:, ::1]", "out i8[:, ::1]", "out f8[:, ::1]")
def midranks(values: Floats, order: Ints32, codes: Ints, scores: Ints32, sizes: Ints, ties: Floats) -> None:
    """Sorted, doubled midranks (0 where missing), group sizes, and the sums of t**2 - t and t**3 - t."""
    for row in range(len(values)):
        i, n = 0, values.shape[1]
        while n > 0 and math.isnan(values[row, order[row, n - 1]]):
            n -= 1
            scores[row, n] = 0
        while i < n:
            end = i + 1
            while end < n and values[row, order[row, end]] == values[row, order[row, i]]:
                end += 1
            for j in range(i, end):
                scores[row, j] = i + end + 1
                sizes[row, codes[order[row, j]]] += 1
            t = float(end - i)
            ties[row, 0] += t * (t - 1)
            ties[row, 1] += (t - 1) * t * (t + 1)
            i = end


@kernel("i4[:, ::1]", "i4[:, ::1]", "i8[::1]", "i8[:, ::1]", "b1", "out f8[:, ::1]")
def ordered_counts(
    order: Ints32, scores: Ints32, codes: Ints, sizes: Ints, triples: bool, out: Floats
) -> None:
    """Add to `out` the weighted number of pairs, or triples, in each order of the groups, in one pass.

    With k groups, column ``s k + t`` is for s < t. Column ``(t k + s) k + u`` is for s < t < u, in sixths.
    """
    k = sizes.shape[1]
    below, here = np.empty(k), np.zeros(k)
    for row in range(len(order)):
        for s in range(k):
            below[s] = 0
        i = 0
        while i < order.shape[1] and scores[row, i] > 0:
            end = scores[row, i] - i - 1
            for j in range(i, end):
                here[codes[order[row, j]]] += 1
            for t in range(k):
                if here[t] == 0:
                    continue
                for s in range(k):
                    if not triples:
                        out[row, s * k + t] += here[t] * (below[s] + here[s] / 2)
                        continue
                    for u in range(k):
                        above = sizes[row, u] - below[u] - here[u]
                        sixths = (6 * below[s] + 3 * here[s]) * above + (3 * below[s] + here[s]) * here[u]
                        out[row, (t * k + s) * k + u] += here[t] * sixths
            for s in range(k):
                below[s] += here[s]
                here[s] = 0
            i = end
