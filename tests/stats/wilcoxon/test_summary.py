"""The columns that ``summary=True`` adds, against NumPy's own medians and means."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pywilx as wx

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning", "ignore::RuntimeWarning")
COLUMNS = ["n_test", "n_control", "median_test", "median_control", "median_difference"]
COLUMNS += ["mean_test", "mean_control", "log2_ratio"]
CELLS = st.sampled_from([0.0, 0.0, 0.0, 0.0, 0.1, 0.7, 2.0, 31.0, -1.5, np.nan, np.inf])


def expected(x, y, paired):
    if paired:
        x, y = x[~np.isnan(x - y)], y[~np.isnan(x - y)]
    x, y = x[~np.isnan(x)], y[~np.isnan(y)]
    difference = np.median(x - y) if paired else np.median(x) - np.median(y)
    ratio = np.nan if (x < 0).any() or (y < 0).any() else np.log2(x.mean() / y.mean())
    return [len(x), len(y), np.median(x), np.median(y), difference, x.mean(), y.mean(), ratio]


def summary_of(result):
    return np.column_stack([getattr(result, name) for name in COLUMNS])


@pytest.mark.parametrize("paired", [True, False])
@settings(max_examples=30, derandomize=True, deadline=None)
@given(data=arrays(float, (6, 13), elements=CELLS, fill=st.just(0.0)), half=st.integers(1, 6))
def test_every_container_gives_numpys_summary(paired, data, half):
    test, control = [12, 0, 3, 5, 4, 9][:half], [1, 7, 2, 11, 6, 8][: half if paired else 5]
    before = data.copy()
    found = summary_of(wx.wilx_test(data, test, control, paired=paired, summary=True))
    assert_allclose(found, [expected(row[test], row[control], paired) for row in data], 1e-12, 1e-14)
    for other in (sparse.csr_array(data), sparse.csc_array(data), da.from_array(data, (4, 13))):
        assert_array_equal(summary_of(wx.wilx_test(other, test, control, paired=paired, summary=True)), found)
    assert_array_equal(data, before)


def test_the_columns_come_last_and_only_when_asked_for():
    x, y = [[4, 8, 12.0]], [[1, 2, 3.0]]
    plain, full = (list(wx.rank_sum(x, y, summary=asked).to_frame()) for asked in (False, True))
    assert full == plain + COLUMNS


def test_the_values_are_described_as_given():
    result = wx.signed_rank([4.25, 8, 11.75], [1, 2, 3], mu=3, digits=1, summary=True)
    assert (result.n_test, result.median_difference, result.mean_test, result.log2_ratio) == (3, 6, 8, 2)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_one_sample_has_no_control(container):
    result = wx.signed_rank(container([[1, 0, np.nan, 5.0]]), summary=True)
    assert_array_equal(summary_of(result), [[3, 0, 1, np.nan, 1, 2, np.nan, np.nan]])


def test_a_vector_serves_every_row():
    result = wx.rank_sum([[1, 2, 9], [4, 6, 8]], [1, 3], summary=True)
    assert_array_equal(summary_of(result), [[3, 2, 2, 2, 0, 4, 2, 1], [3, 2, 6, 2, 4, 6, 2, np.log2(3)]])


def test_decimals_that_cancel_leave_no_median_difference():
    assert wx.signed_rank([5.9, 4.2], [5.6, 4.5], summary=True).median_difference == 0
    assert wx.rank_sum([0.1, 0.2], [0.15], summary=True).median_difference == 0
