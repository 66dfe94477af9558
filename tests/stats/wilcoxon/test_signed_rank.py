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
alternatives, zero_methods = st.sampled_from(ALTERNATIVES), st.sampled_from(["wilcox", "pratt"])
tied_rows = st.integers(1, 30).flatmap(lambda top: st.lists(st.integers(-top, top), min_size=1, max_size=70))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(("method", "correct"), [("exact", True), ("normal", True), ("normal", False)])
def test_equals_wilcox_test_for_every_n_up_to_300(r, alternative, method, correct):
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(2, 300, 300))
    x += rng.choice([0, 0.2, -0.6, 2], size=(300, 1))
    if method == "normal":
        x[2::3], y[2::3] = np.round(4 * x[2::3]), np.round(4 * y[2::3])
    x[np.triu_indices(300, 1)] = np.nan
    expected = call_r(
        """function(x, y, ...) sapply(seq_len(nrow(x)), function(i)
             with(wilcox.test(x[i, ], y[i, ], mu = 0.125, paired = TRUE, ...), c(statistic, p.value)))""",
        x,
        y,
        alternative=alternative.replace("-", "."),
        exact=method == "exact",
        correct=correct,
    )
    result = wx.signed_rank(x, y, mu=0.125, alternative=alternative, method=method, correct=correct)
    assert_array_equal(result.statistic, expected[0])
    # R 4.6 takes the Gaussian's upper tail as 1 - p in a two-sided test.
    lossy = (method, alternative) == ("normal", "two-sided") and r("getRversion() >= '4.6'")[0]
    assert_allclose(result.pvalue, expected[1], rtol=1e-10, atol=5e-16 * lossy)
    assert_allclose(np.exp(result.log_pvalue), expected[1], rtol=1e-10, atol=5e-16 * lossy)
    assert_array_equal(result.n, np.arange(1, 301))
    assert set(result.method) == {method}


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_tied_rows_equal_exact_rank_tests(r, alternative):
    x = np.round(np.random.default_rng(2).normal(0.2, size=(30, 45)) * np.geomspace(1, 30, 30)[:, None])
    expected = call_r(
        "function(x, ...) apply(x, 1, function(d) exactRankTests::wilcox.exact(d, ...)$p.value)",
        x,
        alternative=alternative.replace("-", "."),
    )
    assert_allclose(wx.signed_rank(x, alternative=alternative).pvalue, expected, rtol=1e-10)


def test_pratt_equals_coin(r):
    x = np.round(2 * np.random.default_rng(3).normal(0.2, size=(10, 25)))
    expected = call_r(
        """function(x) apply(x, 1, function(d) coin::pvalue(coin::wilcoxsign_test(
             d ~ I(0 * d), zero.method = "Pratt", distribution = "exact", alternative = "greater")))""",
        x,
    )
    assert_allclose(
        wx.signed_rank(x, zero_method="pratt", alternative="greater").pvalue, expected, rtol=1e-10
    )


def test_pratts_normal_approximation_equals_scipys():
    x = np.round(2 * np.random.default_rng(3).normal(0.2, size=(10, 25)))
    expected = stats.wilcoxon(x, axis=1, zero_method="pratt", correction=True, method="approx").pvalue
    assert_allclose(wx.signed_rank(x, zero_method="pratt", method="normal").pvalue, expected, rtol=1e-10)


@given(st.lists(st.integers(-4, 4), min_size=1, max_size=10), alternatives, zero_methods)
def test_equals_brute_force(d, alternative, zero_method):
    result = wx.signed_rank(d, alternative=alternative, zero_method=zero_method)
    assert result.pvalue == oracles.signed_rank_by_brute_force(d, alternative, zero_method)


@given(tied_rows, alternatives, zero_methods)
def test_equals_integer_arithmetic(d, alternative, zero_method):
    statistic, p = oracles.signed_rank(d, alternative, zero_method)
    result = wx.signed_rank(d, alternative=alternative, zero_method=zero_method, method="exact")
    assert result.statistic == statistic
    assert result.pvalue == pytest.approx(p, rel=1e-12, abs=0)
    assert result.log_pvalue == pytest.approx(oracles.log_of(p), rel=1e-11, abs=1e-15)


@given(tied_rows, st.sampled_from(["exact", "saddlepoint", "normal"]), zero_methods, st.randoms())
def test_swapping_mirrors_and_order_changes_nothing(x, method, zero_method, random):
    y = [random.randint(-3, 3) for _ in x]
    order = random.sample(range(len(x)), len(x))
    options = {"method": method, "zero_method": zero_method}
    forward = wx.signed_rank(x, y, alternative="greater", **options)
    mirrored = wx.signed_rank(np.take(y, order), np.take(x, order), alternative="less", **options)
    assert (forward.pvalue, forward.effect, forward.n) == (mirrored.pvalue, -mirrored.effect, mirrored.n)


@pytest.mark.parametrize("method", ["exact", "saddlepoint", "normal"])
@pytest.mark.parametrize(("n", "values"), [(12, 3), (60, 2), (150, 40), (330, 5), (330, 10**9), (700, 10**9)])
def test_p_is_monotone_in_the_statistic(method, n, values):
    rng = np.random.default_rng(4)
    x = rng.integers(1, values + 1, n) * np.where(
        rng.random((150, n)) < np.linspace(0, 1, 150)[:, None], 1, -1
    )
    result = wx.signed_rank(x, alternative="less", method=method)
    log_p = result.log_pvalue[np.argsort(result.statistic)]
    assert (np.diff(log_p) >= 1e-12 * log_p[1:]).all()
    assert log_p[0] < log_p[75] < log_p[-1]


def test_effect_is_the_rank_biserial_correlation():
    assert wx.signed_rank([1, -2, 3, 4]).effect == (8 - 2) / 10
    assert wx.signed_rank([0, 1, -2, 3], zero_method="pratt").effect == (6 - 3) / 9


def test_decimals_tie_unless_every_digit_is_ranked():
    x, y = [0.3, 0.3, 5.0], [0.4, 0.2, 1.0]
    assert [wx.signed_rank(x, y, digits=digits).statistic for digits in (None, 10, 17)] == [4.5, 4.5, 4]


def test_with_digits_rounding_error_is_zero_only_with_zero_tol():
    x, y = [0.1 + 0.2, 2.0, 3.0], [0.3, 1.0, 1.0]
    choices = ({}, {"digits": 8}, {"digits": 8, "zero_tol": 1e-12})
    assert [wx.signed_rank(x, y, **options).n for options in choices] == [2, 3, 2]


def test_differences_are_taken_in_float64():
    x, y = np.array([[1, 2, 250]], np.uint8), np.array([[3, 1, 0]], np.uint8)
    assert wx.signed_rank(x, y).statistic == [4]
    x, y = np.array([2**24, 2**24], np.float32), np.array([0.25, 2**25], np.float32)
    assert wx.signed_rank(x, y).statistic == 1


def test_untestable_rows_warn_once_per_cause_and_spare_the_others():
    x = np.array([[1, 2, 3], [0, 0, 0], [np.nan] * 3, [0, np.nan, 0], [np.inf, np.nan, np.nan]])
    y = np.zeros((5, 3))
    y[4, 0] = np.inf
    with pytest.warns(wx.PywilxWarning) as caught:
        result = wx.signed_rank(x, y)
    assert_array_equal(result.pvalue, [0.25, 1, np.nan, 1, np.nan])
    assert_array_equal(result.statistic, [6, 0, np.nan, 0, np.nan])
    assert list(result.method) == ["exact", "exact", "none", "exact", "none"]
    absent, empty, zero = (str(warning.message) for warning in caught)
    assert absent.startswith("1 row with values in one group and none in") and absent.endswith("row 2.")
    assert empty.startswith("1 row with nothing to test") and empty.endswith("row 4.")
    assert zero.startswith("2 rows with only zero differences") and zero.endswith("row 1.")
    assert caught[0].filename == __file__
