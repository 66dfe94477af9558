import itertools
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pywilx as wx
from tests.rbridge import call_r

both_schemes = pytest.mark.parametrize("scheme", ["crossed", "independent"])
each_alternative = pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])


@each_alternative
def test_statistic_and_asymptotic_p_equal_t_test(r, alternative):
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(30, 12)), 3 * rng.normal(size=(30, 19))
    x[rng.random(x.shape) < 0.1], y[0] = np.nan, 0.5
    expected = call_r(
        """function(x, y, ...) sapply(seq_len(nrow(x)), function(i)
             with(t.test(x[i, ], y[i, ], ...), c(statistic, p.value)))""",
        x,
        y,
        alternative=alternative.replace("-", "."),
    )
    result = wx.boot_welch(x, y, n_resamples=99, alternative=alternative)
    assert_allclose([result.statistic, result.asymptotic_pvalue], expected, rtol=1e-11)


def enumerated_p(x, y, alternative):
    """Over all bootstrap samples of whole-number data, compared without rounding."""

    def moments(values, centre):
        n = len(values)
        draws = np.array(list(itertools.product(values, repeat=n)) if centre else [values], object)
        total = draws.sum(axis=1)
        return (total - centre * sum(values)) * 60 // n, (n * (draws**2).sum(axis=1) - total**2) * 3600 // (
            n * n * (n - 1)
        )

    (x_mean, x_var), (y_mean, y_var), (a, a_var), (b, b_var) = (moments(v, c) for c in (1, 0) for v in (x, y))
    turn = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    d, observed = np.subtract.outer(x_mean, y_mean), a - b
    return np.mean(
        turn(d) * abs(d) * (a_var + b_var) >= turn(observed) * abs(observed) * np.add.outer(x_var, y_var)
    )


@each_alternative
@pytest.mark.parametrize(
    ("x", "y"), [([4, 9, 7, 1], [0, 2, 5]), ([1, 1, 0, 1], [0, 0, 1, 0]), ([0, 1], [1, 0, 1, 0])]
)
@pytest.mark.parametrize(("scheme", "resamples"), [("independent", 200_000), ("crossed", 10**8)])
def test_equals_full_enumeration_within_monte_carlo_error(x, y, alternative, scheme, resamples):
    result = wx.boot_welch(x, y, n_resamples=resamples, scheme=scheme, seed=2, alternative=alternative)
    assert result.pvalue == pytest.approx(
        enumerated_p(x, y, alternative), abs=0.004 if scheme != "crossed" else 0.015
    )


def test_independent_resamples_hold_the_level_and_crossed_ones_vary_more():
    x, y = np.random.default_rng(3).normal(size=(2, 60, 200, 20))
    level, spread = {}, {}
    for scheme in ("independent", "crossed"):
        options = {"n_resamples": 1024, "scheme": scheme}
        p = [wx.boot_welch(x[seed], 3 * y[seed], seed=seed, **options).pvalue for seed in range(60)]
        level[scheme] = np.mean(np.concatenate(p) <= 0.05)
        spread[scheme] = np.var(
            [wx.boot_welch(x[0, 0] + 0.3, x[0, 0], seed=s, **options).pvalue for s in range(60)]
        )
    assert 0.042 < level["independent"] < 0.056
    assert 0.04 < level["crossed"] < 0.075
    assert spread["crossed"] > 4 * spread["independent"]


@both_schemes
def test_a_seed_fixes_each_row_whatever_its_company_offset_and_threads(scheme):
    x, y = np.round(8 * np.random.default_rng(4).normal(size=(2, 300, 10))) / 8
    x[::7, 3] = np.nan
    options = {"n_resamples": 999, "scheme": scheme, "seed": 6}
    whole = wx.boot_welch(x, y, threads=1, **options)
    moved = wx.boot_welch(np.asfortranarray(x[::-1]) + 1e8, y[::-1] + 1e8, threads=3, **options)
    assert_array_equal([moved.pvalue[::-1], moved.statistic[::-1]], [whole.pvalue, whole.statistic])
    assert wx.boot_welch(x[7] * 1e200, y[7] * 1e200, **options).pvalue == whole.pvalue[7]
    assert set(whole.n_resamples) == {1024 if scheme == "crossed" else 999}


def test_rows_without_variance_never_give_a_small_p():
    x = [[0.1 + 0.2] * 3, [1, np.nan, np.nan], [1, -np.inf, 2], [7, 7, 7]]
    with pytest.warns(wx.PywilxWarning) as caught:
        result = wx.boot_welch(x, [0.3] * 4)
    assert_array_equal(result.pvalue, [1, np.nan, np.nan, np.nan])
    assert np.isnan(result.statistic).all()
    for warning, cause in zip(
        caught, ["all values equal", "fewer than two", "infinite", "no variance"], strict=True
    ):
        assert cause in str(warning.message)


@pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
def test_a_small_sample_that_is_constant_by_chance_is_no_discovery():
    values = np.random.default_rng(5).integers(0, 3, (10_000, 45))
    x, y = values[:, :5], values[:, 5:]
    assert (np.ptp(x, axis=1) == 0).sum() > 100
    for pair in ((x, y), (y, x)):
        p = wx.boot_welch(*pair, seed=1).pvalue
        assert wx.adjust(p).min() > 0.5
        assert (p <= 0.005).mean() < 0.0075


@each_alternative
@pytest.mark.parametrize(("x", "y"), [([2, 2], [0, 0, 1, 2, 0, 1]), ([0, 0, 1], [0, 5, 9, 7] * 5)])
def test_a_collapsed_sample_is_drawn_from_the_pooled_values(x, y, alternative):
    draws = np.random.default_rng(6).choice(x + y, (100_000, len(x + y)))
    a, b = np.hsplit(np.vstack([x + y, draws]), [len(x)])
    with np.errstate(divide="ignore", invalid="ignore"):
        t = (a.mean(1) - b.mean(1)) / np.sqrt(a.var(1, ddof=1) / len(x) + b.var(1, ddof=1) / len(y))
    t = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative](t)
    found = wx.boot_welch(x, y, alternative=alternative, n_resamples=100_000, seed=1)
    assert found.pvalue == pytest.approx(np.mean(~(t < t[0] - 1e-9)), abs=0.004)


def test_a_narrow_small_sample_is_pointed_out():
    wide = np.linspace(0, 10, 40)
    x = [[0, 4, 5, 6, 9], [9, 12, 14, 16, 19], [4.9, 5, 5.1, 5.2, 4.8], [1, 1.1, 1.2, 1.3, 1.4]]
    with pytest.warns(wx.PywilxWarning, match="^1 row with a p-value that may be too small.*is row 3"):
        wx.boot_welch(x, wide, seed=1)
    with pytest.warns(wx.PywilxWarning, match="may be too small"):
        wx.boot_james(x[3], wide, seed=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert wx.boot_james(x[1], wide, seed=1).pvalue < 0.05
