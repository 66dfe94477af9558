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


def friedman(blocks, seed=0, **options):
    """The test of rows by subjects by visits, with the samples shuffled."""
    rows, b, k = blocks.shape
    order = np.random.default_rng(seed).permutation(b * k)
    data, visits, subjects = blocks.reshape(rows, b * k)[:, order], order % k, order // k
    return wx.group_test(data, visits, test="friedman", strata=subjects, seed=seed, **options)


def null_statistics(table):
    """Q under every permutation within the complete subjects. The first is the observed one."""
    ranks = stats.rankdata(table[~np.isnan(table).any(axis=1)], axis=1) - (table.shape[1] + 1) / 2
    sums = np.array(list(itertools.product(*map(itertools.permutations, ranks)))).sum(axis=1)
    return (table.shape[1] - 1) * (sums**2).sum(axis=1) / max((ranks**2).sum(), 1e-9)


@pytest.mark.parametrize("k", [2, 3, 5])
def test_asymptotic_equals_r(r, k):
    blocks = np.random.default_rng(k).normal(size=(8, 12, k)) + np.arange(k) / 3
    blocks[4:] = blocks[4:].round()
    blocks[::2, 3, 1], blocks[2, 7], blocks[1, 0, 0] = np.nan, np.nan, np.inf
    source = """function(m, k) t(apply(m, 1, function(x) {
        unlist(friedman.test(matrix(x, ncol = k, byrow = TRUE))[c("statistic", "p.value")])
    }))"""
    found = friedman(blocks, method="asymptotic")
    assert_allclose(found[["statistic", "pvalue"]], call_r(source, blocks.reshape(8, -1), k), rtol=1e-11)
    assert found.n.tolist()[:3] == [11 * k, 12 * k, 10 * k]
    assert found.comparison[0] == "|".join(map(str, range(k)))


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([(4, 3), (2, 4)]))
def test_enumeration_equals_brute_force(seed, shape):
    rng = np.random.default_rng(seed)
    blocks = np.vstack([rng.integers(0, 3, (3, *shape)), rng.normal(size=(2, *shape))])
    blocks[::2, rng.integers(shape[0]), 1] = np.nan
    null, found = [null_statistics(table) for table in blocks], friedman(blocks, seed)
    assert_allclose(found.pvalue, [np.mean(q >= q[0] - 1e-9) for q in null], rtol=1e-12)
    assert set(found.method) == {"exact"}


def test_random_permutations_estimate_the_exact_p():
    blocks = np.random.default_rng(1).integers(0, 4, (6, 8, 3)) + np.array([0, 0.5, 1])
    blocks[:, 2, 0] = blocks[:3, 5, 1] = np.nan
    exact, drawn = friedman(blocks, n_resamples=6**7), friedman(blocks, n_resamples=40_000)
    assert (set(exact.method), set(drawn.method)) == ({"exact"}, {"permutation"})
    assert (abs(drawn.pvalue - exact.pvalue) < 4 * np.sqrt(exact.pvalue / 40_000) + 3e-5).all()
    assert_allclose(friedman(blocks, n_resamples="auto").pvalue, exact.pvalue, rtol=0.35, atol=1e-3)


def test_max_t_equals_brute_force():
    blocks = np.random.default_rng(2).integers(0, 4, (5, 4, 3)) + np.arange(3.0)
    null = stats.zscore(np.column_stack([null_statistics(table) for table in blocks]))
    assert_allclose(friedman(blocks, adjust="maxT").padj, oracle.step_down(null[0], null), rtol=1e-12)


@pytest.mark.parametrize("method", ["permutation", "asymptotic"])
def test_signed_rank_tests_follow(method):
    blocks = np.random.default_rng(3).normal(size=(3, 14, 3)).round(1)
    blocks[1] += [0, 0.3, 3]
    blocks[1, 0, 2] = np.nan
    found = friedman(blocks, posthoc=0.05, method=method)
    pairs = found[3:]
    assert (pairs.comparison.tolist(), set(pairs.feature)) == (["0<1", "0<2", "1<2"], {1})
    expected = wx.signed_rank(blocks[1, 1:].T[[1, 2, 2]], blocks[1, 1:].T[[0, 0, 1]])
    assert_array_equal(pairs.statistic, expected.statistic)
    assert_array_equal(pairs.pvalue, expected.pvalue)
    assert_array_equal(pairs.method, expected.method)
    assert_array_equal(pairs.padj, np.maximum(wx.adjust(expected.pvalue, "holm"), found.padj[1]))
    assert len(friedman(blocks[::2], posthoc=0.01, method=method)) == 2


@pytest.mark.parametrize("method", ["permutation", "asymptotic"])
def test_rows_with_nothing_to_test(method):
    blocks = np.tile(np.arange(6.0)[:, None], (2, 1, 3))
    blocks[1, :, 0] = np.nan
    with pytest.warns(wx.PywilxWarning) as caught:
        assert_array_equal(friedman(blocks, method=method).pvalue, [1, np.nan])
    assert "one group and none in another" in str(caught[0].message)
    assert "tied within each subject" in str(caught[1].message)
    assert friedman(blocks[:0], method=method).shape == (0, 7)


def test_a_subject_without_a_visit_is_named_and_left_out():
    data, visits, subjects = np.random.default_rng(4).normal(size=(3, 14)), list("abc" * 5), "pppqqqrrrsssttt"
    with pytest.warns(wx.PywilxWarning, match="Left out 1 subject without a sample in every group: 't'"):
        found = wx.group_test(data, visits[:14], test="friedman", strata=list(subjects[:14]))
    expected = wx.group_test(data[:, :12], visits[:12], test="friedman", strata=list(subjects[:12]))
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": None}, "needs each sample's subject. Give those in strata"),
        ({"strata": list("ppppqq")}, "'p' in strata has 2 in 'a'"),
        ({"strata": list("pqrstu")}, "No subject in strata has a sample in every group"),
        ({"alternative": "less"}, "'friedman' has no direction"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        wx.group_test(np.arange(6), list("abcabc"), test="friedman", **{"strata": list("pppqqq"), **options})


def test_ordered_levels_are_ranked_but_not_subtracted():
    codes = np.random.default_rng(5).integers(0, 3, (2, 12))
    data = pd.DataFrame(codes).astype(pd.CategoricalDtype([0, 1, 2], ordered=True))
    design = {"groups": np.arange(12) % 3, "strata": np.arange(12) // 3, "test": "friedman"}
    assert_array_equal(wx.group_test(data, **design).pvalue, wx.group_test(codes, **design).pvalue)
    with pytest.raises(ValueError, match="posthoc need differences"):
        wx.group_test(data, posthoc=0.05, **design)
