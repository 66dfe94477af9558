import functools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pywilx as wx
from pywilx.permutation.sorted_rows import SortedRows
from pywilx.stats.groups import triple
from tests import group_oracles as oracle


def tail(sizes, index):
    sizes = np.tile(sizes, (len(index), 1))
    return triple.upper_tail(index, sizes, triple.untied_variance(sizes))


def exact_tail(n1, n2, n3):
    """The upper tail at each count of ordered triples, by laying the values from the lowest up."""

    @functools.cache
    def counts(i, j, k):
        ways = np.zeros(n1 * j * n3 + 1)
        ways[0] = i + j + k == 0
        if i:
            ways += counts(i - 1, j, k)
        if k:
            ways += counts(i, j, k - 1)
        if j:
            before = counts(i, j - 1, k)
            ways[i * (n3 - k) :][: len(before)] += before
        return ways

    above = counts(n1, n2, n3)[::-1].cumsum()[::-1]
    return above / above[0]


def test_the_oracle_equals_brute_force():
    labels = oracle.assignments(np.array([0, 0, 1, 1, 2, 2, 2]))
    found = Counter(round(12 * oracle.statistic("triple", np.arange(7), codes)) for codes in labels)
    assert_allclose(-np.diff(exact_tail(2, 2, 3), append=0) * 210, [found[i] for i in range(13)], atol=1e-9)


@settings(max_examples=15)
@given(
    st.lists(st.integers(0, 4), min_size=7, max_size=7), st.sampled_from([(2, 2, 3), (1, 4, 2), (1, 1, 1)])
)
def test_variance_with_ties_equals_brute_force(values, sizes):
    codes = np.repeat([0, 1, 2], sizes)
    row = np.array(values[: len(codes)], float)
    null = [
        [oracle.statistic("triple", sign * row, c) for sign in (1, -1)] for c in oracle.assignments(codes)
    ]
    rows = SortedRows.of(row[None], codes, 3)
    assert_allclose(
        triple.tied_variance(rows.sizes, triple.overlaps(rows.scores))[0], np.var(null, axis=0), atol=1e-15
    )


def test_both_variances_agree_without_ties():
    rows = SortedRows.of(np.arange(900.0)[None], np.repeat([0, 1, 2], [500, 370, 30]), 3)
    assert_allclose(
        triple.tied_variance(rows.sizes, triple.overlaps(rows.scores))[0],
        triple.untied_variance(rows.sizes)[0],
        1e-9,
    )


@pytest.mark.parametrize("sizes", [(12, 12, 12), (25, 20, 5), (60, 15, 1), (36, 28, 14), (30, 2, 30)])
def test_small_p_values_are_near_the_exact_ones(sizes):
    exact = exact_tail(*sizes)
    index = np.arange(len(exact)) / (len(exact) - 1)
    small = np.flatnonzero((exact < 0.003) & (exact > 1e-10))
    small = small[:: len(small) // 60]
    ratio = tail(sizes, index[small]) / exact[small]
    assert ratio.min() > 0.8
    assert ratio.max() < 1.35
    assert tail(sizes, np.ones(1))[0] >= exact[-1] * (1 - 1e-9)


@pytest.mark.parametrize("sizes", [(1, 1, 1), (2, 1, 3), (5, 5, 5), (50, 50, 50), (900, 99, 1), (10**5,) * 3])
def test_the_tail_falls_over_the_whole_range(sizes):
    p = tail(sizes, np.linspace(0, 0.9, 60))
    assert p[0] > 0.8
    assert (np.diff(p) <= 0).all()
    assert 0 <= tail(sizes, np.ones(1))[0] <= p[-1]


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["greater", "less"]))
def test_rows_of_two_values_get_their_exact_tail(seed, alternative):
    rng = np.random.default_rng(seed)
    row, codes = rng.permutation(np.arange(12) < rng.choice([1, 2, 10, 11])), np.repeat([0, 1, 2], [2, 4, 6])
    options = {"test": "triple", "alternative": alternative}
    exact = wx.group_test(1.0 * row, codes, n_resamples=20_000, **options).pvalue
    assert_allclose(wx.group_test(1.0 * row, codes, method="asymptotic", **options).pvalue, exact, rtol=1e-3)


@pytest.mark.parametrize("sizes", [(98, 84, 18), (5, 15, 80)])
@pytest.mark.parametrize("sign", [1, -1])
def test_zero_heavy_rows_agree_with_permutation(sizes, sign):
    rng, codes = np.random.default_rng(1), np.repeat([0, 1, 2], sizes)
    expressed = rng.random((40, len(codes))) < np.array([0.05, 0.15, 0.35])[codes]
    expressed[::2] = rng.random((20, len(codes))) < np.array([0.5, 0.25, 0.1])[codes]
    data = sign * expressed * rng.lognormal(size=expressed.shape)
    data[20:] = np.sign(data[20:]) * np.ceil(np.abs(data[20:]))
    permuted = wx.group_test(data, codes, test="triple", n_resamples=50_000, seed=1).pvalue
    ratio = (wx.group_test(data, codes, test="triple", method="asymptotic").pvalue / permuted)[
        permuted > 2e-3
    ]
    assert len(ratio) > 10
    assert 0.7 < ratio.min() < ratio.max() < 2
