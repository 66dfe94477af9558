import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pywilx as wx
from tests import group_oracles as oracle
from tests.rbridge import call_r

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning", "error::RuntimeWarning")

FOLD = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}


def check_against(result, seen, null, alternative):
    seen, null = FOLD[alternative](seen), FOLD[alternative](null)
    assert set(result.method) == {"exact"}
    assert_allclose(result.pvalue, (null >= seen - 1e-9).mean(axis=0), rtol=1e-13)
    assert_allclose(result.padj, oracle.step_down(seen, null), rtol=1e-13)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(list(FOLD)), st.sampled_from(["wilcox", "pratt"]))
def test_sign_flips_equal_brute_force(seed, alternative, zero_method):
    data = np.random.default_rng(seed).integers(0, 5, (6, 14)) + np.repeat([1.0, 0.0], 7)
    data[:, 0], data[2, 3] = 9, np.nan
    difference = data[:, :7] - data[:, 7:]
    ranked = np.where((difference == 0) & (zero_method == "wilcox"), np.nan, abs(difference))
    scores = np.nan_to_num(stats.rankdata(ranked, axis=1, nan_policy="omit") * np.sign(difference))
    scores /= np.linalg.norm(scores, axis=1, keepdims=True)
    signs = np.array(list(itertools.product([1, -1], repeat=7)))
    result = wx.max_t(data, range(7), range(7, 14), alternative=alternative, zero_method=zero_method)
    check_against(result, scores.sum(axis=1), signs @ scores.T, alternative)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(list(FOLD)))
def test_permutations_equal_brute_force(seed, alternative):
    is_test = np.array([1, 1, 1, 0, 0, 0, 0, 0])
    data = np.random.default_rng(seed).integers(0, 4, (6, 8)) + 1.5 * is_test
    scores = stats.zscore(stats.rankdata(data, axis=1), axis=1)
    result = wx.max_t(data, range(3), range(3, 8), paired=False, alternative=alternative)
    check_against(result, scores @ is_test, oracle.assignments(is_test) @ scores.T, alternative)


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("options", [{}, {"mu": 0.5, "digits": 1, "zero_tol": 0.2}, {"zero_method": "pratt"}])
def test_fields_are_those_of_wilx_test(paired, options):
    data = np.round(np.random.default_rng(1).normal(size=(30, 12)), 1)
    data[0], data[1], data[2, 3], data[3, [0, 6]], data[4, :6] = 1, np.nan, np.nan, np.inf, np.nan
    if not paired:
        options = {name: value for name, value in options.items() if name != "zero_method"}
    arguments = {
        "test": range(6),
        "control": range(6, 12),
        "paired": paired,
        "alternative": "less",
        **options,
    }
    ours, plain = wx.max_t(data, **arguments), wx.wilx_test(data, **arguments)
    for field in ("statistic", "pvalue", "effect", "n"):
        assert_allclose(getattr(ours, field), getattr(plain, field), rtol=1e-12, atol=1e-15, err_msg=field)
    assert_array_equal(np.isnan(ours.padj), np.isnan(ours.pvalue))
    assert not (ours.padj < ours.pvalue).any()


@pytest.mark.parametrize("alternative", ["abs", "upper"])
def test_agrees_with_multtest_on_golub(r, alternative):
    golub = call_r("function() { data(golub, package = 'multtest'); golub[1:400, ] }")
    source = """function(m, side) {
        classes <- rep(0:1, c(27, 11))
        capture.output(t <- multtest::mt.maxT(m, classes, test = "wilcoxon", side = side, B = 5000))
        as.matrix(t[order(t$index), c("rawp", "adjp")])
    }"""
    theirs = call_r(source, golub, alternative)
    side = "two-sided" if alternative == "abs" else "greater"
    result = wx.max_t(
        golub, range(27, 38), range(27), paired=False, alternative=side, n_resamples=10**5, seed=1
    )
    ours = np.column_stack([result.pvalue, result.padj])
    assert (result.padj < 0.05).sum() > 5
    assert (abs(ours - theirs) < 4.5 * np.sqrt(ours * (1 - ours) / 5000) + 6e-4).all()


@pytest.mark.parametrize("paired", [True, False])
def test_family_wise_error_under_a_partial_null(paired):
    rng, rejected, found = np.random.default_rng(2), 0, 0
    for seed in range(600):
        data = rng.normal(size=(25, 28)) + rng.normal(size=28)
        data[:5, :14] += 4
        padj = wx.max_t(data, range(14), range(14, 28), paired=paired, n_resamples=199, seed=seed).padj
        rejected, found = rejected + (padj[5:] <= 0.05).any(), found + (padj[:5] <= 0.05).mean()
    assert 15 < rejected < 43
    assert found > 590


@pytest.mark.parametrize("paired", [True, False])
def test_identical_rows_cost_nothing(paired):
    row = np.random.default_rng(3).normal(size=40) + np.repeat([0.7, 0], 20)
    alone = wx.max_t(row, range(20), range(20, 40), paired=paired, seed=4)
    twenty = wx.max_t(np.tile(row, (20, 1)), range(20), range(20, 40), paired=paired, seed=4)
    assert 0.001 < alone.pvalue < 0.5
    assert_array_equal(twenty.padj, [alone.pvalue] * 20)


@pytest.mark.parametrize("paired", [True, False])
def test_threads_change_nothing_and_the_frame_keeps_padj(paired):
    data = pd.DataFrame(
        np.random.default_rng(5).normal(size=(3000, 30)), index=[f"g{i}" for i in range(3000)]
    )
    one, many = (
        wx.max_t(data, range(15), range(15, 30), paired=paired, n_resamples=999, seed=6, threads=threads)
        for threads in (1, 4)
    )
    frame = many.to_frame()
    assert list(frame) == ["statistic", "pvalue", "padj", "effect", "n", "method"]
    assert frame.index[7] == "g7"
    assert_array_equal(frame.padj, one.padj)
    assert wx.max_t(np.empty((0, 4)), [0, 1], [2, 3], paired=paired).padj.shape == (0,)
