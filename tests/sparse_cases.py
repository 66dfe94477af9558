"""Mostly zero matrices with everything awkward in them, in the forms that users bring."""

import numpy as np
from scipy import sparse


def awkward(seed, n_rows, n_columns):
    """Rows from empty to full, with counts, ties, negative values, infinities and NaN."""
    rng = np.random.default_rng(seed)
    shape = (n_rows, n_columns)
    values = np.where(rng.random((n_rows, 1)) < 0.5, rng.integers(-3, 5, shape) / 2, rng.normal(size=shape))
    counts = rng.random(n_rows) < 0.3
    values[counts] = rng.poisson(rng.choice([1, 9]), (counts.sum(), n_columns))
    odd = rng.random(shape) < 0.1 * (rng.random((n_rows, 1)) < 0.4)
    values[odd] = rng.choice([np.nan, np.nan, np.inf, -np.inf, -0.0], odd.sum())
    values[rng.random(shape) >= rng.choice([0, 0.1, 0.5, 1], (n_rows, 1))] = 0
    values[rng.integers(n_rows), : rng.integers(n_columns + 1)] = np.nan
    return values


def untidy(dense, layout, seed):
    """`dense` as CSR or CSC, with stored zeros and, for an odd `seed`, unsorted indices."""
    rng = np.random.default_rng(seed)
    lines = dense if layout == "csr" else dense.T
    line, index = np.nonzero((lines != 0) | (rng.random(lines.shape) < 0.2))
    if seed % 2:
        index = index[np.lexsort([rng.random(len(line)), line])]
    starts = np.searchsorted(line, np.arange(len(lines) + 1))
    parts = lines[line, index], index.astype(np.int32), starts.astype(np.int32)
    return getattr(sparse, f"{layout}_array")(parts, shape=dense.shape)


def assert_same_result(found, expected):
    """Every field is equal, bit for bit."""
    assert dir(found) == dir(expected)
    for name in set(dir(expected)) - {"to_frame"}:
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), err_msg=name)
