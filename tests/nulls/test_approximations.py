import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import pywilx as wx
from pywilx.kernels.tails.gaussian import normal_tails


def test_the_gaussian_tail_and_its_log_equal_scipy():
    z = np.concatenate([np.linspace(-60, 9, 2000), [-1e4, 0]])
    p, log_p = np.empty((2, len(z)))
    normal_tails(z, p, log_p)
    assert_allclose(p, special.ndtr(z), rtol=1e-12, atol=1e-300)
    assert_allclose(log_p, special.log_ndtr(z), rtol=1e-13)


@pytest.mark.parametrize("scale", [10, 100, 3000])
@pytest.mark.parametrize(
    ("paired", "m", "n"),
    [(True, 260, 260), (False, 80, 80), (False, 26, 300), (False, 7, 700), (False, 3, 900)],
)
def test_auto_is_within_one_percent_on_light_ties(scale, paired, m, n):
    rng = np.random.default_rng(scale)
    x, y = rng.normal(size=(24, m)) + np.linspace(0, 5, 24)[:, None], rng.normal(size=(24, n))
    test, samples = wx.signed_rank if paired else wx.rank_sum, (np.round(scale * x), np.round(scale * y))
    assert_allclose(test(*samples).log_pvalue, test(*samples, method="exact").log_pvalue, rtol=0, atol=0.008)


@pytest.mark.parametrize("test", [wx.signed_rank, wx.rank_sum])
def test_the_saddlepoint_beats_the_gaussian_in_the_tail(test):
    rng = np.random.default_rng(1)
    x, y = np.round(10 * rng.normal(size=(2, 20, 70)) + [[[10]], [[0]]])
    truth, saddlepoint, normal = (
        test(x, y, method=method).log_pvalue for method in ("exact", "saddlepoint", "normal")
    )
    assert np.abs(saddlepoint - truth).max() < 0.01 < 1 < np.abs(normal - truth).max()


@pytest.mark.parametrize("test", [wx.signed_rank, wx.rank_sum])
def test_the_saddlepoint_meets_the_gaussian_on_a_million_values(test):
    x, y = np.round(3 * np.random.default_rng(2).normal(size=(2, 1_000_000)))
    result = test(x, y)
    assert result.method == "saddlepoint"
    assert result.pvalue == pytest.approx(test(x, y, method="normal").pvalue, rel=1e-4)
    assert -np.inf < test(x + 1, y).log_pvalue < -10_000


@pytest.mark.parametrize("paired", [True, False])
def test_each_edgeworth_term_comes_closer_to_the_exact_value(paired):
    x, y = np.random.default_rng(3).normal(size=(2, 200, 25)) + np.array([[[0.3]], [[0]]])
    options = {"paired": paired, "r_version": "4.6"}
    truth = wx.wilcox_test(x, y, **options).pvalue
    errors = [
        np.abs(wx.wilcox_test(x, y, exact=False, correct=terms, **options).pvalue - truth).max()
        for terms in range(4)
    ]
    assert errors[3] < errors[1] / 2 < errors[0] / 20
    assert errors[2] != errors[1]
