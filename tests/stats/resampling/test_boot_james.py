import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pywilx as wx

both_schemes = pytest.mark.parametrize("scheme", ["crossed", "independent"])


def james(x, y):
    d = x.mean(axis=0) - y.mean(axis=0)
    return d @ np.linalg.solve(np.cov(x.T) / len(x) + np.cov(y.T) / len(y), d)


def test_statistic_and_asymptotic_p_follow_james():
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(14, 3)) @ rng.normal(size=(3, 3)), 2 * rng.normal(0.3, size=(23, 3))
    result = wx.boot_james(x, y, n_resamples=99)
    assert result.statistic == pytest.approx(james(x, y), rel=1e-12)
    parts = [np.cov(side.T) / len(side) for side in (x, y)]
    shares = [(np.linalg.solve(sum(parts), part), n) for part, n in zip(parts, (13, 22), strict=True)]
    a = 1 + sum(np.trace(share) ** 2 / n for share, n in shares) / 6
    b = sum((np.trace(share @ share) + np.trace(share) ** 2 / 2) / n for share, n in shares) / 15
    quantile = stats.chi2.isf(result.asymptotic_pvalue, 3)
    assert quantile * (a + b * quantile) == pytest.approx(result.statistic, rel=1e-10)


@both_schemes
@pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
@pytest.mark.parametrize(
    ("x", "y"), [([4, 9, 7, 1, 3.5, 8], [0, 2, 5, 1, 6]), ([1, 1, 0, 1, 0], [0, 0, 1, 0])]
)
def test_one_variable_is_welchs_test(scheme, x, y):
    ours, welch = (test(x, y, scheme=scheme, seed=2) for test in (wx.boot_james, wx.boot_welch))
    assert ours.statistic == pytest.approx(welch.statistic**2)
    assert ours.pvalue == pytest.approx(welch.pvalue, abs=1e-12)


@pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
def test_equals_full_enumeration_within_monte_carlo_error():
    x, y = np.random.default_rng(3).normal(size=(2, 4, 2))
    x += 1
    draws = [np.array(list(itertools.product(side - side.mean(axis=0), repeat=4))) for side in (x, y)]
    means = [draw.mean(axis=1) for draw in draws]
    covariances = [np.array([np.cov(sample.T) / 4 for sample in draw]) for draw in draws]
    d, total = means[0][:, None] - means[1], covariances[0][:, None] + covariances[1]
    statistics = np.einsum("abi,abij,abj->ab", d, np.linalg.pinv(total), d)
    truth = np.mean((statistics >= james(x, y)) | (np.linalg.det(total) < 1e-14))
    assert wx.boot_james(x, y, n_resamples=200_000, seed=4).pvalue == pytest.approx(truth, abs=0.004)


@pytest.mark.parametrize(("scheme", "most"), [("independent", 0.065), ("crossed", 0.09)])
def test_holds_its_level(scheme, most):
    rng = np.random.default_rng(5)
    results = [
        wx.boot_james(
            rng.normal(size=(25, 3)),
            2 * rng.normal(size=(35, 3)),
            n_resamples=399,
            scheme=scheme,
            seed=seed,
            threads=1,
        )
        for seed in range(1200)
    ]
    assert 0.03 < np.mean([result.pvalue <= 0.05 for result in results]) < most
    assert 0.035 < np.mean([result.asymptotic_pvalue <= 0.05 for result in results]) < 0.065


@both_schemes
def test_offsets_scales_threads_and_incomplete_samples_change_nothing(scheme):
    x, y = np.round(8 * np.random.default_rng(6).normal(size=(2, 30, 3))) / 8
    plain = wx.boot_james(x, y, scheme=scheme, seed=7, threads=1)
    x, y = (side * [2.0**-30, 1, 2.0**30] + [0, 1e8, 0] for side in (x, y))
    with pytest.warns(wx.PywilxWarning, match="Left out 1 sample of x.*sample 0"):
        moved = wx.boot_james(np.vstack([[1, np.nan, 1], x]), y, scheme=scheme, seed=7, threads=3)
    assert (moved.statistic, moved.pvalue, moved.n) == (plain.statistic, plain.pvalue, 60)


def test_a_singular_covariance_names_its_cause():
    x, y = (
        pd.DataFrame(side, columns=["a", "b"]) for side in np.random.default_rng(8).normal(size=(2, 9, 2))
    )
    with pytest.raises(ValueError, match=r"variable 2 \('c'\) is constant"):
        wx.boot_james(x.assign(c=0.1), y.assign(c=0.7))
    with pytest.raises(ValueError, match="linear combination"):
        wx.boot_james(x.assign(c=x.a - 3 * x.b), y.assign(c=y.a - 3 * y.b))
    with pytest.raises(ValueError, match="9 variables need 11 samples, not 4"):
        wx.boot_james(x.T, y.T)
    with pytest.raises(ValueError, match="different orders"):
        wx.boot_james(x, y[["b", "a"]])
    with pytest.warns(wx.PywilxWarning, match="singular covariance and counted as extreme"):
        assert wx.boot_james(x[:2] + 100, y[:2], seed=1).pvalue > 0.5
