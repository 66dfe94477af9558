import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pywilx as wx
from pywilx.core.messages import RoutineWarning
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
        assert (warning.category is RoutineWarning) == (cause == "constant")


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="same length"):
        wx.perm_cor([1, 2, 3], [1, 2])
    with pytest.raises(ValueError, match="scheme must be one of"):
        wx.perm_cor([1, 2, 3], [1, 2, 4], scheme="sqrt")
    with pytest.raises(ValueError, match="n_resamples must be at least 1"):
        wx.perm_cor([1, 2, 3], [1, 2, 4], n_resamples=0)


@each_alternative
def test_spearman_ranks_the_complete_pairs_as_r_does(r, alternative):
    rng = np.random.default_rng(7)
    x, y = np.round(rng.normal(size=(2, 20, 25)) * 2)
    x[rng.random(x.shape) < 0.1] = y[rng.random(y.shape) < 0.1] = np.nan
    x[:, 0], y[::2, 1] = np.inf, -np.inf
    expected = call_r(
        """function(x, y, ...) sapply(seq_len(nrow(x)), function(i)
           with(cor.test(x[i, ], y[i, ], method = "spearman", exact = FALSE, ...), c(estimate, p.value)))""",
        x,
        y,
        alternative=alternative.replace("-", "."),
    )
    result = wx.perm_cor(x, y, method="spearman", n_resamples=99, alternative=alternative)
    assert_allclose([result.statistic, result.asymptotic_pvalue], expected, rtol=1e-11)


def test_spearman_equals_full_enumeration_and_goes_on_where_p_is_small():
    x, y = [0, 0, 0, 1, 5, 5, 900], [2, 1, 4, 3, 9, 3, 6]
    rho = np.corrcoef(stats.rankdata(x), list(itertools.permutations(stats.rankdata(y))))[0, 1:]
    result = wx.perm_cor(x, y, method="spearman", n_resamples=90_000, seed=2)
    assert result.pvalue == pytest.approx(share_as_extreme(rho, rho[0], "two-sided"), abs=0.005)
    rows = np.random.default_rng(8).normal(size=(400, 30))
    rows[0] = np.exp(np.arange(30))
    result = wx.perm_cor(rows, np.arange(30), method="spearman", n_resamples="auto", seed=1)
    assert (result.statistic[0], result.pvalue[0]) == pytest.approx((1, 1 / 40_001))
    assert np.median(result.n_resamples) < 1000


def test_the_trait_may_be_an_annotation(tmp_path):
    import anndata

    values, names = np.random.default_rng(9).normal(size=(3, 12)), [f"s{j}" for j in range(12)]
    sheet = pd.DataFrame({"age": [np.nan, *range(11)], "sex": list("fm" * 6)}, names)
    sheet["stage"] = pd.Categorical.from_codes(np.arange(12) % 3, ["low", "mid", "high"], ordered=True)
    sheet[::-1].to_csv(tmp_path / "sheet.csv", index_label="sample")
    frame = pd.DataFrame(values, columns=names)
    cells = anndata.AnnData(values.T, sheet.astype({"age": "Int64"}))
    cells.raw, cells.layers["kept"] = cells.copy(), values.T
    cells.X = -values.T
    test = partial(wx.perm_cor, method="spearman", n_resamples=99, seed=1)
    for found in (
        test(frame, "age", samples=tmp_path / "sheet.csv"),
        test(frame.T, "age", samples=sheet[::-1], axis=0),
        test(cells, "age", layer="kept"),
        test(cells, "age", use_raw=True),
    ):
        assert_array_equal(found.statistic, test(values, sheet.age.to_numpy()).statistic)
    assert_array_equal(test(cells, "stage").statistic, test(-values, np.arange(12) % 3).statistic)
    for y, options, message in [
        ("agee", {}, "y names the unknown track 'agee'. Did you mean 'age'"),
        ("sex", {}, "'sex' must be numeric, but it holds 'f'"),
        ("stage", {}, "ordered levels"),
        (np.arange(12), {"samples": sheet}, "samples has no use"),
        ("age", {"method": "kendall"}, "method must be one of 'pearson', 'spearman'"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            wx.perm_cor(cells, y, **options)
