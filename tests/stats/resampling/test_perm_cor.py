import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pywilx as wx
from pywilx.permutation import schemes
from pywilx.permutation.plans import permutations, seed_keys
from tests.rbridge import call_r

both_schemes = pytest.mark.parametrize("scheme", ["crossed", "independent"])
each_alternative = pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])


def share_as_extreme(r, observed, alternative):
    turn = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    return np.mean(turn(r) >= turn(observed) - 1e-12)


@each_alternative
def test_statistic_and_asymptotic_p_equal_r(r, alternative):
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(2, 30, 25))
    x[rng.random(x.shape) < 0.1] = y[rng.random(y.shape) < 0.1] = np.nan
    expected = call_r(
        """function(x, y, ...) sapply(seq_len(nrow(x)), function(i)
             with(cor.test(x[i, ], y[i, ], ...), c(estimate, p.value, parameter + 2)))""",
        x,
        y,
        alternative=alternative.replace("-", "."),
    )
    result = wx.perm_cor(x, y, n_resamples=99, alternative=alternative)
    assert_allclose([result.statistic, result.asymptotic_pvalue, result.n], expected, rtol=1e-11)


@both_schemes
@each_alternative
@pytest.mark.parametrize("y", [[2.0, 1, 4, 3, 9, 2.5, 6], [0.0, 1, 0, 0, 1, 1, 1]])
def test_equals_full_enumeration_within_monte_carlo_error(scheme, alternative, y):
    x = [0.1, 0.1, 0.2, 0.3, 0.3, 0.7, 0.9]
    r = np.array([np.corrcoef(x, order)[0, 1] for order in itertools.permutations(y)])
    truth = share_as_extreme(r, r[0], alternative)
    result = wx.perm_cor(x, y, n_resamples=90_000, scheme=scheme, seed=2, alternative=alternative)
    assert result.pvalue == pytest.approx(truth, abs=4 * np.sqrt(truth * (1 - truth) / 90_000))


@both_schemes
@pytest.mark.parametrize("side", [1, 15, 16, 17, 35])
def test_counts_every_resample_once_across_strips_and_blocks(monkeypatch, scheme, side):
    monkeypatch.setattr(schemes, "_HELD_RESAMPLES", 16)
    x, y = np.random.default_rng(3).normal(size=(2, 9))
    x_orders, y_orders = (permutations(key, 9, 0, side) for key in seed_keys(5, 2))
    xs = x[x_orders] if scheme == "crossed" else [x]
    r = np.array([np.corrcoef(a, b)[0, 1] for a in xs for b in y[y_orders]])
    result = wx.perm_cor(x, y, n_resamples=len(r), scheme=scheme, seed=5)
    count = len(r) * share_as_extreme(r, result.statistic, "two-sided")
    assert (result.n_resamples, result.pvalue) == (len(r), pytest.approx((count + 1) / (len(r) + 1)))


@both_schemes
@pytest.mark.parametrize("binary", [False, True])
def test_holds_its_level(scheme, binary):
    rng = np.random.default_rng(4)
    pvalues = []
    for seed in range(20):
        x, y = rng.exponential(size=(2, 300, 30))
        x, y = (x > 0.7, y > 0.7) if binary else (x, y)
        pvalues.append(wx.perm_cor(x, y, n_resamples=999, scheme=scheme, seed=seed).pvalue)
    assert (0.01 if binary else 0.042) < np.mean(np.concatenate(pvalues) <= 0.05) < 0.058


@both_schemes
def test_a_seed_fixes_each_row_whatever_its_company_offset_and_threads(scheme):
    rng = np.random.default_rng(5)
    x, trait = np.round(8 * rng.normal(size=(300, 20))) / 8, np.round(8 * rng.normal(size=20)) / 8
    x[::7, 3] = np.nan
    options = {"n_resamples": 999, "scheme": scheme, "seed": 6}
    whole = wx.perm_cor(x, trait, threads=1, **options)
    moved = wx.perm_cor(
        np.asfortranarray(x[::-1]) + 1e8, np.tile(trait, (300, 1)) - 1e8, threads=3, **options
    )
    assert_array_equal([moved.pvalue[::-1], moved.statistic[::-1]], [whole.pvalue, whole.statistic])
    assert wx.perm_cor(x[7] * 1e200, trait * 1e-200, **options).pvalue == whole.pvalue[7]


def test_rows_that_cannot_be_tested_say_why():
    x = [[0.1] * 4, [1, np.nan, np.nan, 2], [1, 2, np.inf, 4], [1, 2, 3, 4]]
    with pytest.warns(wx.PywilxWarning) as caught:
        result = wx.perm_cor(x, [1, 2, 3, 4], seed=1)
    assert_allclose(result.statistic, [np.nan, np.nan, np.nan, 1])
    assert_allclose(result.pvalue, [1, np.nan, np.nan, 2 / 24], atol=0.02)
    assert list(result.n_resamples) == [0, 0, 0, 10_000]
    for warning, cause in zip(caught, ["constant", "fewer than three", "infinite"], strict=True):
        assert cause in str(warning.message)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="same length"):
        wx.perm_cor([1, 2, 3], [1, 2])
    with pytest.raises(ValueError, match="scheme must be one of"):
        wx.perm_cor([1, 2, 3], [1, 2, 4], scheme="sqrt")
    with pytest.raises(ValueError, match="n_resamples must be at least 1"):
        wx.perm_cor([1, 2, 3], [1, 2, 4], n_resamples=0)
