import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pywilx as wx
from tests import oracles
from tests.rbridge import call_r

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
ALTERNATIVES = ["two-sided", "less", "greater"]
alternatives = st.sampled_from(ALTERNATIVES)


def two_samples(max_size):
    def of_values(top):
        sample = st.lists(st.integers(0, top), min_size=1, max_size=max_size)
        return st.tuples(sample, sample)

    return st.sampled_from([1, 2, 4, 12, 10**6]).flatmap(of_values)


@given(two_samples(6), alternatives)
def test_equals_brute_force(samples, alternative):
    expected = oracles.rank_sum_by_brute_force(*samples, alternative)
    assert wx.rank_sum(*samples, alternative=alternative).pvalue == pytest.approx(expected, rel=1e-14)


@given(two_samples(30), alternatives)
def test_equals_integer_arithmetic(samples, alternative):
    statistic, p = oracles.rank_sum(*samples, alternative)
    result = wx.rank_sum(*samples, alternative=alternative)
    assert (result.statistic, result.method) == (statistic, "exact")
    assert result.pvalue == pytest.approx(p, rel=1e-12, abs=0)
    assert result.log_pvalue == pytest.approx(oracles.log_of(p), rel=1e-11, abs=1e-14)


@given(two_samples(30), st.sampled_from(["exact", "saddlepoint", "normal"]))
def test_swapping_mirrors_and_order_changes_nothing(samples, method):
    x, y = samples
    forward = wx.rank_sum(x, y, alternative="greater", method=method)
    mirrored = wx.rank_sum(y[::-1], x[::-1], alternative="less", method=method)
    assert forward.pvalue == pytest.approx(mirrored.pvalue, rel=1e-6 if method == "saddlepoint" else 1e-13)
    assert forward.effect == -mirrored.effect


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_tied_rows_equal_coin(r, alternative):
    x = np.round(np.random.default_rng(1).normal(size=(12, 34)) * np.geomspace(0.7, 20, 12)[:, None])
    expected = call_r(
        """function(x, ...) apply(x, 1, function(v)
             coin::pvalue(coin::wilcox_test(v ~ factor(seq_along(v) > 13), distribution = "exact", ...)))""",
        x,
        alternative=alternative,
    )
    assert_allclose(wx.rank_sum(x[:, :13], x[:, 13:], alternative=alternative).pvalue, expected, rtol=1e-10)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("correct", [True, False])
def test_normal_equals_scipy(alternative, correct):
    x = np.random.default_rng(2).normal(size=(90, 130))
    x[::2] = np.round(x[::2])
    expected = stats.mannwhitneyu(x[:, :50] - 1, x[:, 50:], correct, alternative, axis=1, method="asymptotic")
    result = wx.rank_sum(
        x[:, :50], x[:, 50:], mu=1, alternative=alternative, method="normal", correct=correct
    )
    assert_array_equal(result.statistic, expected.statistic)
    assert_allclose(result.pvalue, expected.pvalue, rtol=1e-11)


def test_two_sided_doubles_the_smaller_tail_even_on_the_side_of_the_mean():
    rng = np.random.default_rng(3)
    x = rng.geometric(0.7, size=(2000, 16))
    less, greater, both = (
        wx.rank_sum(x[:, :5], x[:, 5:], alternative=a) for a in ("less", "greater", "two-sided")
    )
    assert ((less.effect < 0) & (greater.pvalue < 0.5)).any()
    assert_allclose(both.pvalue, np.minimum(1, 2 * np.minimum(less.pvalue, greater.pvalue)), rtol=1e-14)


@pytest.mark.parametrize("method", ["exact", "saddlepoint", "normal"])
@pytest.mark.parametrize(("m", "n", "values"), [(5, 9, 4), (40, 25, 2), (40, 45, 30), (200, 260, 10**9)])
def test_p_is_monotone_in_the_statistic(method, m, n, values):
    rng = np.random.default_rng(4)
    pooled = np.sort(rng.integers(0, values, m + n))
    leaning = np.linspace(-12, 12, 150)[:, None] * np.linspace(0, 1, m + n)
    x = pooled[np.argsort(leaning + rng.normal(size=leaning.shape))]
    result = wx.rank_sum(x[:, :m], x[:, m:], alternative="less", method=method)
    log_p = result.log_pvalue[np.argsort(result.statistic)]
    assert (np.diff(log_p) >= 1e-12 * log_p[1:]).all()
    assert log_p[0] < log_p[75] < log_p[-1]


def test_signed_zeros_tie():
    x, y = np.tile([-0.0, 1.0], (40, 1)), np.tile([0.0, 2.0], (40, 1))
    assert set(wx.rank_sum(x, y).statistic) == {1.5}


def test_digits_and_zero_tol_apply_to_the_values():
    assert wx.rank_sum([0.1 + 0.2], [0.3, 1]).statistic == 1
    assert wx.rank_sum([0.1 + 0.2], [0.3, 1], digits=12).statistic == 0.5
    assert wx.rank_sum([1e-17], [-1e-17, 1], zero_tol=1e-12).statistic == 0.5


def test_an_empty_sample_is_nan_and_all_tied_is_one():
    with pytest.warns(wx.PywilxWarning) as caught:
        result = wx.rank_sum(
            [[1, 2], [np.nan, np.nan], [4, 4], [1, 2]], [[3, 4], [1, 2], [4, 4], [np.nan] * 2]
        )
    assert_allclose(result.pvalue, [1 / 3, np.nan, 1, np.nan])
    assert [str(warning.message)[:19] for warning in caught] == ["2 rows with values ", "1 row with all valu"]
