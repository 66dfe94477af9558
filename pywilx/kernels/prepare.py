"""Sums over groups of samples, and the logarithms of TMM.

Samples are added in their order, so a sum has the same bits however the matrix is stored or cut up.
`groups` gives each sample's line of `sums`, or -1.
"""

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import kernel


@kernel("f8[:, :]", "i8[::1]", "b1", "out f8[:, :]", allocates=False)
def add_dense(cells: Floats, groups: Ints, by_sample: bool, sums: Floats) -> None:
    """Add `cells`, whose lines are samples if `by_sample`, and otherwise features."""
    for line in range(cells.shape[0]):
        for index in range(cells.shape[1]):
            sample, feature = (line, index) if by_sample else (index, line)
            if groups[np.uint64(sample)] >= 0:
                sums[np.uint64(groups[np.uint64(sample)]), np.uint64(feature)] += cells[line, index]


@kernel("i8[::1]", "i4[::1]", "f8[::1]", "i8[::1]", "b1", "out f8[:, :]", allocates=False)
def add_sparse(
    starts: Ints, indices: Ints32, values: Floats, groups: Ints, by_sample: bool, sums: Floats
) -> None:
    """`add_dense` for compressed lines."""
    for line in range(len(starts) - 1):
        for k in range(starts[line], starts[line + 1]):
            index = np.int64(indices[np.uint64(k)])
            sample, feature = (line, index) if by_sample else (index, line)
            if groups[np.uint64(sample)] >= 0:
                sums[np.uint64(groups[np.uint64(sample)]), np.uint64(feature)] += values[np.uint64(k)]


@kernel("out f8[::1]", allocates=False)
def take_log2(values: Floats) -> None:
    """The C library's log2, as in R. NumPy's own may differ in the last bit, and so break other ties."""
    for i in range(len(values)):
        values[i] = np.log2(values[i])
