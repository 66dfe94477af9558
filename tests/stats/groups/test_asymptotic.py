"""Asymptotic p-values that are too small come with a warning, and sound ones without."""

import warnings

import numpy as np
import pytest

import pywilx as wx

TESTS = ["kw", "mw", "jt", "jt*", "uit"]
ADVICE = "asymptotic p-value that is too small.*method 'permutation' with n_resamples 'auto'"


@pytest.mark.parametrize("test", TESTS)
def test_small_groups_among_many_zeros(test):
    row, codes = np.zeros(100), np.repeat([0, 1, 2], [5, 15, 80])
    row[[0, 1, 2, 10, 30, 40, 50]] = np.arange(7, 0, -1)
    options = {"test": test, "alternative": "less" if test == "uit" else None}
    options["levels"] = [0, 2] if test == "mw" else None
    with pytest.warns(wx.PywilxWarning, match=f"^1 row with an {ADVICE}.*the first is row 1"):
        found = wx.group_test([np.arange(100) % 7, row], codes, method="asymptotic", **options)
    assert wx.group_test(row, codes, n_resamples=50_000, seed=1, **options).pvalue[0] > 3 * found.pvalue[1]


def test_friedman_with_few_values_that_are_not_zero():
    blocks = np.zeros((20, 6))
    blocks[:3, 0] = 1
    design = {"groups": np.arange(120) % 6, "strata": np.arange(120) // 6, "test": "friedman"}
    with pytest.warns(wx.PywilxWarning, match=ADVICE):
        assert wx.group_test(blocks.ravel(), method="asymptotic", **design).pvalue[0] < 6.0**-2 / 2


@pytest.mark.parametrize("test", [*TESTS, "triple", "friedman"])
def test_ordinary_data_get_no_warning(test):
    rng, codes = np.random.default_rng(0), np.arange(90) % 3
    data = np.vstack([rng.lognormal(size=(500, 90)), rng.poisson(2, (500, 90))])
    data[::10] += codes
    strata = np.arange(90) // 3 if test == "friedman" else None
    uneven = codes if test == "friedman" else np.where(np.arange(90) < 45, codes, 2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert wx.group_test(data, uneven, test=test, strata=strata, method="asymptotic").pvalue.min() < 1e-3
