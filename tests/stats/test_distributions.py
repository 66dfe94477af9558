import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pywilx as wx
from tests.rbridge import call_r


@pytest.mark.parametrize("sizes", [(1,), (2,), (17,), (520,), (1, 1), (3, 8), (40, 25)])
def test_equals_r(r, sizes):
    ours, name = (wx.signrank(*sizes), "signrank") if len(sizes) == 1 else (wx.ranksum(*sizes), "wilcox")
    top = sizes[0] * (sizes[0] + 1) // 2 if len(sizes) == 1 else math.prod(sizes)
    k = np.unique(np.linspace(-1, top + 1, 60).round())
    assert_allclose(ours.pmf(k), call_r(f"d{name}", k, *sizes), rtol=1e-10)
    assert_allclose(ours.cdf(k + 0.25), call_r(f"p{name}", k, *sizes), rtol=1e-10)
    assert_allclose(ours.sf(k), call_r(f"p{name}", k, *sizes, False), rtol=1e-10)
    q = np.array([1e-6, 0.01, 0.025, 0.3, 0.51, 0.975])
    assert_array_equal(ours.ppf(q), call_r(f"q{name}", q, *sizes))


@pytest.mark.parametrize("ours", [wx.signrank(1), wx.signrank(520), wx.ranksum(3, 8), wx.ranksum(40, 25)])
def test_logarithms_are_those_of_the_tails(ours):
    k = np.unique(np.linspace(-1, ours.ppf(1) + 1, 60).round())
    assert_allclose(np.exp(ours.logcdf(k)), ours.cdf(k), rtol=1e-12)
    assert_allclose(np.exp(ours.logsf(k)), ours.sf(k), rtol=1e-12)


@pytest.mark.parametrize("sizes", [(30,), (3000,), (12, 9), (600, 700)])
def test_ppf_inverts_cdf_and_pmf_adds_up_to_it(sizes):
    ours = wx.signrank(*sizes) if len(sizes) == 1 else wx.ranksum(*sizes)
    k = ours.ppf([1e-5, 0.2, 0.5, 0.9])
    assert_array_equal(ours.ppf(ours.cdf(k)), k)
    assert ours.pmf(k[1] + np.arange(1, 21)).sum() == pytest.approx(
        ours.cdf(k[1] + 20) - ours.cdf(k[1]), rel=1e-8
    )


def test_shapes_and_edges_follow_scipy():
    ours = wx.signrank(4)
    assert isinstance(ours.cdf(2), float)
    assert ours.pmf([[0, 0.5], [11, np.inf]]).tolist() == [[1 / 16, 0], [0, 0]]
    assert_array_equal(ours.cdf([-np.inf, np.nan, np.inf]), [0, np.nan, 1])
    assert_array_equal(ours.ppf([0, 1, -0.1, 1.1, np.nan]), [-1, 10, np.nan, np.nan, np.nan])
    assert ours.sf([]).shape == (0,)
    assert wx.signrank(2000).logsf(2001 * 1000 - 1) == pytest.approx(-2000 * math.log(2), rel=1e-15)


def test_bad_sizes_and_values_are_refused():
    with pytest.raises(ValueError, match="n must be at least 1"):
        wx.signrank(0)
    with pytest.raises(ValueError, match="m must be a whole number"):
        wx.ranksum(2.5, 3)
    with pytest.raises(TypeError, match="k must be a number"):
        wx.signrank(5).cdf("3")
    with pytest.raises(ValueError, match="past the cost limit"):
        wx.ranksum(20, 1_000_000).cdf(8_000_000)
