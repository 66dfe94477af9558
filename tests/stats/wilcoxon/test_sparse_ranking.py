"""Sparse input gives what the same numbers give when dense."""

import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import pywilx as wx
from tests.sparse_cases import assert_same_result, awkward, untidy

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")

OPTIONS = st.fixed_dictionaries(
    {
        "alternative": st.sampled_from(["two-sided", "less", "greater"]),
        "method": st.sampled_from(["auto", "normal", "saddlepoint", "exact"]),
        "mu": st.sampled_from([0.0, 0.0, 1.0, -0.5]),
        "digits": st.sampled_from([None, None, 1]),
        "zero_tol": st.sampled_from([0.0, 0.0, 0.6]),
        "threads": st.sampled_from([1, 3]),
    }
)
SEEDS, FORMATS = st.integers(0, 10**6), st.sampled_from(["csr", "csc"])


@given(SEEDS, FORMATS, OPTIONS, st.sampled_from([(True, "wilcox"), (True, "pratt"), (False, "wilcox")]))
def test_columns_of_one_matrix(seed, layout, options, design):
    dense = awkward(seed, 30, 27)
    columns = np.random.default_rng(seed).permutation(27)
    sides, options = (
        (columns[:12], columns[12:24]),
        {**options, "paired": design[0], "zero_method": design[1]},
    )
    stored = untidy(dense, layout, seed)
    before = [part.copy() for part in (stored.data, stored.indices, stored.indptr)]
    assert_same_result(wx.wilx_test(stored, *sides, **options), wx.wilx_test(dense, *sides, **options))
    for part, kept in zip((stored.data, stored.indices, stored.indptr), before, strict=True):
        np.testing.assert_array_equal(part, kept)


@given(SEEDS, FORMATS, OPTIONS)
def test_two_matrices_and_one_sample(seed, layout, options):
    x, y = awkward(seed, 20, 11), awkward(seed + 1, 20, 11)
    stored_x, stored_y = untidy(x, layout, seed), sparse.csr_matrix(y)
    assert_same_result(wx.rank_sum(stored_x, stored_y, **options), wx.rank_sum(x, y, **options))
    assert_same_result(wx.signed_rank(stored_x, stored_y, **options), wx.signed_rank(x, y, **options))
    assert_same_result(wx.signed_rank(stored_x, **options), wx.signed_rank(x, **options))
    np.testing.assert_array_equal(stored_y.toarray(), y)


@pytest.mark.parametrize("test", [wx.rank_sum, wx.signed_rank])
def test_mixed_containers_axis_and_intervals(test):
    x, y = awkward(1, 20, 15), awkward(2, 20, 15)
    assert_same_result(test(sparse.coo_array(x), y), test(x, y))
    assert_same_result(test(sparse.lil_matrix(x), y[0]), test(x, y[0]))
    assert_same_result(test(sparse.csr_array(x.T), sparse.csc_array(y.T), axis=0), test(x, y))
    assert_same_result(
        test(sparse.csr_array(x), sparse.csc_array(y), conf_level=0.9), test(x, y, conf_level=0.9)
    )
    assert test(sparse.csr_array((0, 15)), sparse.csr_array((0, 15))).pvalue.shape == (0,)


@pytest.mark.parametrize("dtype", ["f4", "u1", "?"])
def test_narrow_types_and_wide_indices(dtype):
    dense = np.random.default_rng(0).poisson(0.7, (9, 40)).astype(dtype)
    stored = sparse.csc_array(dense)
    stored.indices, stored.indptr = stored.indices.astype(np.int64), stored.indptr.astype(np.int64)
    sides = range(20), range(20, 40)
    assert_same_result(wx.wilx_test(stored, *sides), wx.wilx_test(dense, *sides))


def test_repeated_indices_are_summed():
    stored = sparse.csr_array(([1.0, 2.0, -2.5, 4.0], [1, 1, 0, 3], [0, 4]), shape=(1, 5))
    assert wx.signed_rank(stored).statistic == [5]
    assert stored.nnz == 4


def test_values_that_differ_in_their_last_bits_are_not_tied():
    values = 1 + np.random.default_rng(0).permutation(600).reshape(2, 300) * 2.0**-52
    x, y = values[:, :100], values[:, 100:]
    found = wx.rank_sum(sparse.csr_array(x), sparse.csr_array(y))
    np.testing.assert_array_equal(found.statistic, stats.mannwhitneyu(x, y, axis=1).statistic)


@pytest.mark.parametrize("n", [2, 40, 700, 9000])
def test_rows_of_any_range_and_length_are_sorted(n):
    rng = np.random.default_rng(n)
    normal = rng.normal(size=2 * n)
    values = np.array(
        [
            normal,
            1e8 + normal,
            -np.abs(normal),
            np.round(3 * normal),
            np.sign(normal) * 10.0 ** rng.uniform(-320, 308, 2 * n),
            np.where(normal > 1, np.inf, np.where(normal < -1, -np.inf, normal)),
            np.where(normal > 1.5, 1e300, 1 + rng.permutation(2 * n) * 2.0**-52),
            np.round(normal, 1) + np.round(rng.normal(size=2 * n), 1),
        ]
    )
    x, y = values[:, :n], values[:, n:]
    found = wx.rank_sum(sparse.csr_array(x), sparse.csr_array(y), method="normal")
    np.testing.assert_array_equal(found.statistic, stats.mannwhitneyu(x, y, axis=1).statistic)


@pytest.mark.parametrize("part, value", [("indices", 5), ("indices", -1), ("indptr", 99)])
def test_a_damaged_matrix_is_refused(part, value):
    stored = sparse.csc_array(np.eye(5))
    getattr(stored, part)[2] = value
    with pytest.raises(ValueError, match="x is a damaged sparse matrix"):
        wx.signed_rank(stored)


def test_three_million_tied_zeros():
    """The cube of the tie is past 2**64. The expected value is from Python's integers."""
    m, n, high, low = 1_000_000, 2_000_600, 400, 200
    columns = np.r_[np.arange(high), m + np.arange(low)]
    row = sparse.csr_array((np.ones(high + low), columns, [0, high + low]), shape=(1, m + n))
    twice_w = 2 * high * (n - low) + high * low + (m - high) * (n - low)
    total, ties = m + n, sum(t**3 - t for t in (3_000_000, high + low))
    variance = m * n * (total**3 - total - ties) / (12 * total * (total - 1))
    expected = math.erfc((twice_w - m * n - 1) / 2 / math.sqrt(2 * variance))
    first = np.arange(total) < m
    result = wx.wilx_test(row, first, ~first, paired=False, method="normal")
    assert result.statistic[0] == twice_w / 2
    assert result.pvalue[0] == pytest.approx(expected, rel=1e-10, abs=0)
    for reference in (None, False):
        table = wx.markers(row, first, reference=reference, method="normal")
        assert table.pvalue.iloc[-1] == pytest.approx(expected, rel=1e-10, abs=0)
    # With two values, W is hypergeometric.
    result = wx.wilx_test(row, first, ~first, paired=False, alternative="greater")
    expected = stats.hypergeom.sf(high - 1, total, high + low, m)
    assert result.pvalue[0] == pytest.approx(
        expected, rel=1e-6 if result.method[0] == "exact" else 0.05, abs=0
    )


@pytest.mark.parametrize("paired", [True, False])
def test_cost_follows_the_stored_values(paired):
    """Dense, this would be 160 GB to read."""
    rng = np.random.default_rng(0)
    places = rng.integers(0, 100_000, 50_000), rng.integers(0, 200_000, 50_000)
    stored = sparse.csc_array((rng.normal(size=50_000), places), shape=(100_000, 200_000))
    even = np.arange(200_000) % 2 == 0
    wx.wilx_test(stored[:2], even, ~even, paired=paired, method="normal")
    tracemalloc.start()
    result = wx.wilx_test(stored, even, ~even, paired=paired, method="normal", threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    expected = wx.wilx_test(stored[:9].toarray(), even, ~even, paired=paired, method="normal")
    np.testing.assert_array_equal(result.pvalue[:9], expected.pvalue)
