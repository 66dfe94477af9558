import numpy as np
import pytest
from numpy.testing import assert_allclose

import pywilx as wx
from pywilx.tables import error_by_n, error_by_tail
from tests.rbridge import call_r

WORST_IN_R = """function(sizes, min_p) sapply(sizes, function(n) {
  v <- 0:(n * (n + 1) / 4)
  exact <- cumsum(dsignrank(v, n))
  gaussian <- pnorm(v + 0.5, n * (n + 1) / 4, sqrt(n * (n + 1) * (2 * n + 1) / 24))
  max(abs(exact / gaussian - 1)[exact >= min_p])
})"""


@pytest.mark.parametrize(("error", "expected"), [(0.05, [79, 269, 570, 988]), (0.2, [19, 63, 132, 228])])
def test_required_n_reference_figures(error, expected):
    assert [wx.tables.required_n(n_tests, error) for n_tests in (10, 100, 1000, 10_000)] == expected


@pytest.mark.parametrize("n_tests", [1, 3, 50, 100_000])
def test_required_n_equals_a_search_of_every_point_in_r(r, n_tests):
    worst = call_r(WORST_IN_R, np.arange(1, 201), 0.05 / n_tests)
    errors = [error for error in (0.003, 0.01, 0.03, 0.1, 0.33, 0.5, 0.9, 0.999) if error > worst[-1]]
    assert len(errors) >= 3
    for error in errors:
        assert wx.tables.required_n(n_tests, error) == np.flatnonzero(np.r_[True, worst > error]).max() + 1


def test_required_n_beyond_the_tables():
    n = wx.tables.required_n(10**6, 0.05)
    before, after = error_by_n([n - 1, n], 0.05 / 10**6).normal
    assert before > 0.05 >= after


def test_the_gaussians_error_by_n_equals_rs(r):
    sizes = [6, 25, 120, 1001]
    assert_allclose(error_by_n(sizes, 1e-4).normal, call_r(WORST_IN_R, sizes, 1e-4), rtol=1e-8)


def test_error_by_n():
    errors = error_by_n([6, 25, 120, 1001], 1e-4)
    assert (errors.saddlepoint < errors.normal).all()
    assert (errors.table[:3] <= 0.001).all()
    assert np.isnan(errors.table[3])


def test_error_by_tail_is_that_of_the_tests():
    errors = error_by_tail(20)
    assert_allclose(errors.pvalue, wx.tables.p_table(20).p_less[:106], rtol=1e-12)
    x = -np.arange(1.0, 21) * np.where(np.isin(np.arange(1, 21), [3, 17]), -1, 1)
    for method in ("normal", "saddlepoint", "table"):
        p = wx.signed_rank(x, alternative="less", method=method).pvalue
        assert errors[method][20] == pytest.approx(errors.pvalue[20] / p - 1, rel=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wx.tables.required_n(0), "n_tests must be at least 1"),
        (lambda: wx.tables.required_n(10, 5), "error must lie between"),
        (lambda: wx.tables.required_n(10**6, 1e-6), "over 100,000 pairs"),
        (lambda: error_by_n(10, 0.7), "at most 0.5"),
        (lambda: error_by_tail(range(1, 5000)), "may add up to"),
    ],
)
def test_refuses(call, message):
    with pytest.raises(ValueError, match=message):
        call()
