"""Sums over groups of samples, and the logarithms of TMM.

Samples are added in their order, so a sum has the same bits however the matrix is stored or cut up.
`groups` gives each sample's line of `sums`, or -1.
"""

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import kernel


@kernel("f8[:, ::1]", "i8[::1]", "b1", "i8", "out f8[:, ::1]", allocates=False)
def add_dense(cells: Floats, groups: Ints, by_sample: bool, first: int, sums: Floats) -> None:
    """Add `cells`, whose lines are samples if `by_sample`, and otherwise the features from `first` on."""
    for line in range(cells.shape[0]):
        if not by_sample:
            for j in range(cells.shape[1]):
                if groups[j] >= 0:
                    sums[np.uint64(groups[j]), first + line] += cells[line, j]
        elif groups[line] >= 0:
            own = sums[groups[line]]
            for i in range(cells.shape[1]):
                own[i] += cells[line, i]


@kernel("i8[::1]", "i4[::1]", "f8[::1]", "i8[::1]", "b1", "i8", "out f8[:, ::1]", allocates=False)
def add_sparse(
    starts: Ints, indices: Ints32, values: Floats, groups: Ints, by_sample: bool, first: int, sums: Floats
) -> None:
    """`add_dense` for compressed lines."""
    for line in range(len(starts) - 1):
        where, stored = indices[starts[line] : starts[line + 1]], values[starts[line] : starts[line + 1]]
        if not by_sample:
            for k in range(len(stored)):
                group = groups[np.uint64(where[k])]
                if group >= 0:
                    sums[np.uint64(group), first + line] += stored[k]
        elif groups[line] >= 0:
            own = sums[groups[line]]
            for k in range(len(stored)):
                own[np.uint64(where[k])] += stored[k]


@kernel("out f8[::1]", allocates=False)
def take_log2(values: Floats) -> None:
    """The C library's log2, as in R. NumPy's own may differ in the last bit, and so break other ties."""
    for i in range(len(values)):
        values[i] = np.log2(values[i])
