"""Decimal data give the results of the same data multiplied to whole numbers."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata

import pywilx as wx
from pywilx.stats.wilcoxon.ranking import differences
from tests.rbridge import call_r

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")


def written(whole, places, dtype=np.float64):
    """What a parser makes of whole numbers with the decimal point moved."""
    texts = [f"{value:.0f}e{-places}" if np.isfinite(value) else str(value) for value in np.ravel(whole)]
    return np.array([float(text) for text in texts]).reshape(np.shape(whole)).astype(dtype)


def near_ties(rng, shape, digits, spread):
    """Pairs of up to `digits` digits at mixed magnitudes, whose differences are within `spread`."""
    sizes = 10.0 ** rng.integers(1, digits + 1, shape) - 1 - spread
    y = np.trunc(rng.uniform(-1, 1, shape) * np.maximum(sizes, 0))
    data = np.hstack([y + rng.integers(-spread, spread + 1, shape), y])
    odd = rng.random(data.shape) < 0.05
    data[odd] = rng.choice([0, 0, np.nan, np.inf], odd.sum())
    return data


def assert_same(found, expected):
    for name in ("statistic", "n", "pvalue"):
        assert_array_equal(getattr(found, name), getattr(expected, name))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 2**32),
    single=st.booleans(),
    places=st.integers(-25, 30),
    shape=st.sampled_from([(3, 12), (40, 6), (40, 3)]),
    spread=st.sampled_from([3, 40]),
    mu=st.sampled_from([0, 0, 1, -7, 30]),
    paired=st.booleans(),
    container=st.sampled_from([np.asarray, np.asfortranarray, scipy.sparse.csr_array]),
)
def test_decimals_equal_whole_numbers(seed, single, places, shape, spread, mu, paired, container):
    digits = 6 if single else 12 if places >= 0 else 7  # Longer whole numbers are taken as they are stored.
    whole = near_ties(np.random.default_rng(seed), shape, digits, spread)
    data = container(written(whole, places, np.float32 if single else np.float64))
    n = shape[1]
    options = {"test": range(n), "control": range(n, 2 * n), "paired": paired, "method": "normal"}
    found = wx.wilx_test(data, mu=float(written(mu, places)), **options)
    assert_same(found, wx.wilx_test(whole, mu=mu, **options))


@pytest.mark.parametrize(("dtype", "digits"), [(np.float64, 12), (np.float32, 6)])
@pytest.mark.parametrize("order", "CF")
def test_a_lone_tie_among_untied_rows_is_found(dtype, digits, order):
    rng = np.random.default_rng(0)
    y = np.trunc(rng.uniform(0, 0.8, (600, 20)) * 10.0 ** rng.integers(5, digits + 1, (600, 20)))
    shifts = rng.permuted(np.tile(np.arange(1.0, 21), (600, 1)), axis=1) * rng.choice([1, 997], (600, 1))
    shifts[::5, 0] = -shifts[::5, 1]
    whole = np.hstack([y + shifts, y])
    data = written(whole, 4, dtype).copy(order)
    assert_same(wx.wilx_test(data, range(20), range(20, 40)), wx.wilx_test(whole, range(20), range(20, 40)))


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("mu", [0.0, 0.3])
def test_decimals_equal_r_with_digits_rank_and_17_digits_equal_r_without(r, paired, mu):
    x, y = np.round(np.random.default_rng(1).normal(5, 0.6, (2, 20, 30)), 1)
    x += 0.1 * paired * (np.abs(x - y - mu) < 1e-9) * (mu != 0)  # R cannot round to a zero difference.
    test = wx.signed_rank if paired else wx.rank_sum
    in_r = "function(x, y, ...) wilcox.test(x, y, ..., exact = FALSE)$p.value"
    for digits, digits_rank in [(None, 10), (17, np.inf)]:
        options = {"paired": paired, "mu": mu, "digits.rank": digits_rank}
        expected = [call_r(in_r, *pair, **options)[0] for pair in zip(x, y, strict=True)]
        assert_allclose(test(x, y, mu=mu, method="normal", digits=digits).pvalue, expected, rtol=1e-12)
    assert_allclose(wx.wilcox_test(x, y, paired=paired, mu=mu, exact=False).pvalue, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (10.0**15 + np.array([1, 2, 3, 4, 5]), 10.0**15 + np.array([2, 0, 0, 8, 0])),
        (10.0**17 + 16 * np.array([1, 2, 3, 4, 5]), 10.0**17 + 16 * np.array([2, 0, 0, 8, 0])),
        (2.0**24 + np.array([0, 2, 4, 6, 18]), 2.0**24 + np.array([2, 6, 10, 14, 0])),
        ([1e-30, 3e-30, 2e-12, 1.5, 2e9 + 0.5], [2e-30, 1e-30, 1e-12, 0.25, 1e9]),
        ([1e6, 1e6, 1e6, 5.1], [1e-9, 2e-9, 2e6, 5.0]),
        (1 + 1e-14 * np.array([1, 4, 9, 16, 25]), 1 + 1e-14 * np.array([2, 2, 2, 20, 2])),
    ],
)
def test_real_differences_stay_apart(x, y):
    stored = np.subtract(x, y)
    ranks = rankdata(np.abs(stored))
    assert sorted(ranks) == list(range(1, len(x) + 1))
    assert_array_equal(rankdata(np.abs(differences(np.array([x]), np.array([y]))[0])), ranks)
    assert wx.signed_rank(x, y).statistic == ranks[stored > 0].sum()


def test_a_value_or_mu_that_is_no_decimal_leaves_the_other_ties():
    x, y = [5.9, 4.2, np.pi, 7.7], [5.6, 4.5, 1.0, 7.4]
    assert wx.signed_rank(x, y).statistic == 2 + 4 + 2
    shifted = differences(np.array([x]), np.array([y]), np.log(2))[0]
    assert shifted[0] == shifted[3] == 0.3 - np.log(2)


def test_a_difference_equal_to_mu_is_zero():
    x, y = np.array([5.9, 0.4, 9.0]), np.array([5.6, 0.1, 1.0])
    assert wx.signed_rank(x, y, mu=0.3).n == 1
    assert wx.signed_rank(np.float32(x), np.float32(y), mu=np.float32(0.3)).n == 1
    assert wx.signed_rank(x, y, mu=0.3, digits=17).n == 3


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_other_tests_that_subtract(dtype):
    whole = np.random.default_rng(2).integers(40, 60, (20, 36)) + np.repeat([0, 3, 6], 12)
    data, sides = written(whole, 1, dtype), (range(12), range(12, 24))
    for paired in (True, False):
        found = wx.max_t(data, *sides, paired=paired, mu=-0.3, n_resamples=99, seed=1)
        assert_same(found, wx.max_t(whole, *sides, paired=paired, mu=-3, n_resamples=99, seed=1))
    within = {"paired": False, "strata": np.arange(36) % 2, "method": "normal"}
    assert_same(wx.wilx_test(data, *sides, mu=-0.3, **within), wx.wilx_test(whole, *sides, mu=-3, **within))
    found, expected = (wx.wilx_test(values, *sides, conf_level=0.9) for values in (data, whole))
    for name in ("estimate", "ci_low", "ci_high"):
        assert_allclose(10 * getattr(found, name), getattr(expected, name), rtol=1e-14)
    visits = {"groups": np.arange(36) // 12, "strata": np.arange(36) % 12, "method": "asymptotic"}
    found, expected = (wx.group_test(v, test="friedman", posthoc=0.5, **visits) for v in (data, whole))
    assert len(found) > 40
    assert found.equals(expected)
