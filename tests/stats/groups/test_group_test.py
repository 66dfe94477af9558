import math

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pywilx as wx
from pywilx.core.messages import RoutineWarning
from tests import group_oracles as oracle
from tests.group_oracles import REFERENCE, REFERENCE_GROUPS
from tests.rbridge import call_r

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning", "error::RuntimeWarning")

TESTS = ["mw", "kw", "jt", "jt*", "triple", "uit"]
SIDES = {"kw": ["two-sided"], "uit": ["greater", "less"]}
CASES = [(test, side) for test in TESTS for side in SIDES.get(test, ["two-sided", "greater", "less"])]


def upward(test):
    return {"test": test, "alternative": None if test == "kw" else "greater"}


def small_codes(test):
    return np.array([1, 0, 1, 0, 0, 1, 1] if test == "mw" else [2, 0, 1, 0, 1, 2, 2])


@pytest.mark.parametrize(
    ("test", "comparison", "statistic", "count"),
    [
        ("kw", "a|b|c", 4.481855, 25_582),
        ("jt", "a<b<c", 50.5, 3_701),
        ("jt*", "a<b<c", 2.355, 3_589),
        ("triple", "a<b<c", 307 / 600, 2_631),
        ("uit", "a|b<c", 3.552017, 21_177),
    ],
)
def test_reference_values(test, comparison, statistic, count):
    found = wx.group_test(REFERENCE, REFERENCE_GROUPS, n_resamples=252_252, **upward(test)).iloc[0]
    assert list(found.index) == ["feature", "comparison", "statistic", "pvalue", "padj", "n", "method"]
    assert (found.comparison, found.method, found.n) == (comparison, "exact", 14)
    assert found.statistic == pytest.approx(statistic, rel=2e-7)
    assert found.pvalue == count / 252_252


@pytest.mark.parametrize(("test", "alternative"), CASES)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_enumeration_equals_brute_force(test, alternative, seed):
    rng, codes = np.random.default_rng(seed), small_codes(test)
    data = np.vstack([rng.integers(0, 4, (2, 7)), rng.normal(size=7)])
    data[1, rng.integers(7)] = np.nan
    found = wx.group_test(data, codes, test=test, alternative=alternative)
    assert_allclose(found.pvalue, [oracle.exact_p(test, row, codes, alternative) for row in data], rtol=1e-13)
    sign = -1 if (test, alternative) == ("uit", "less") else 1
    expected = [oracle.statistic(test, sign * row[row == row], codes[row == row]) for row in data]
    assert_allclose(found.statistic, expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("test", TESTS)
def test_strata_equal_brute_force(test):
    codes, strata = np.r_[small_codes(test), 0, 1], list("xyxxyyxyx")
    data = np.random.default_rng(2).integers(0, 5, (3, 9)) + 0.0
    data[0, 2] = np.nan
    found = wx.group_test(data, codes, strata=strata, **upward(test))
    assert_allclose(found.pvalue, [oracle.exact_p(test, row, codes, "greater", strata) for row in data])


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("strata", [None, np.arange(20) % 2])
def test_random_permutations_with_missing_values_estimate_the_conditional_p(test, strata):
    codes = np.repeat([0, 1], 10) if test == "mw" else np.repeat([0, 1, 2], [7, 6, 7])
    data = np.random.default_rng(3).integers(0, 6, (6, 20)) + codes / 2
    data[:, [0, 1, 9] if test == "mw" else [0, 1, 2, 3, 8, 9, 19]] = np.nan
    options = {"strata": strata, **upward(test)}
    exact = wx.group_test(data, codes, n_resamples=10**6, **options)
    drawn = [wx.group_test(data, codes, n_resamples=499, seed=seed, **options) for seed in range(30)]
    assert (set(exact.method), set(drawn[0].method)) == ({"exact"}, {"permutation"})
    counted = (np.mean([table.pvalue for table in drawn], axis=0) * 500 - 1) / 499
    assert (
        abs(counted - exact.pvalue) < 4 * np.sqrt(exact.pvalue * (1 - exact.pvalue) / 14_970) + 1e-4
    ).all()


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("tied", [False, True])
def test_permutation_tests_hold_their_level(test, tied):
    rng = np.random.default_rng(4)
    tables = []
    for seed in range(20):
        data = rng.binomial(2, 0.2, (250, 24)) if tied else rng.normal(size=(250, 24))
        tables.append(
            wx.group_test(data, np.repeat([0, 1, 2], [6, 8, 10]), test=test, n_resamples=199, seed=seed)
        )
    p = pd.concat(tables).pvalue
    assert p.min() >= 1 / 200
    assert (0.005 if tied else 0.035) < (p <= 0.05).mean() < 0.06


@pytest.mark.parametrize(("test", "alternative"), CASES)
@pytest.mark.parametrize("method", ["permutation", "asymptotic"])
def test_constant_and_empty_rows(test, alternative, method):
    data = np.array([[3.0] * 30, [np.nan] * 30, [1.0] * 10 + [np.nan] * 20])
    with pytest.warns(wx.PywilxWarning) as caught:
        found = wx.group_test(
            data, np.repeat([0, 1, 2], 10), test=test, alternative=alternative, method=method
        )
    assert_array_equal(found.pvalue[:3], [1, np.nan, np.nan])
    assert found.method[1] == "none"
    assert [str(warning.message)[:20] for warning in caught] == [
        "1 row with values in",
        "1 row with values in",
        "1 row with all value",
    ]
    assert "one group and none in another" in str(caught[0].message)
    assert "too few groups" in str(caught[1].message)
    assert caught[2].category is RoutineWarning


@pytest.mark.parametrize("test", TESTS)
def test_a_row_depends_on_the_seed_alone(test):
    data, codes = np.random.default_rng(5).integers(0, 30, (40, 30)) + 0.0, np.arange(30) % 3
    data[::3, 4] = np.nan
    before = data.copy()
    whole = wx.group_test(data, codes, test=test, n_resamples=700, seed=1, threads=1)
    threaded = wx.group_test(np.asfortranarray(data), codes, test=test, n_resamples=700, seed=1, threads=3)
    pd.testing.assert_frame_equal(whole, threaded)
    for row in (6, 7):
        alone = wx.group_test(data[row], codes, test=test, n_resamples=700, seed=1)
        assert_array_equal(alone.pvalue, whole.pvalue[whole.feature == row])
    assert not whole.pvalue.equals(wx.group_test(data, codes, test=test, n_resamples=700, seed=2).pvalue)
    assert_array_equal(data, before)


@pytest.mark.parametrize(("test", "n"), [(test, 1500) for test in TESTS] + [("triple", 1290), ("kw", 48_000)])
def test_long_rows_do_not_overflow(test, n):
    codes = np.arange(n) % (2 if test == "mw" else 3)
    rng = np.random.default_rng(6)
    data = np.vstack([rng.normal(size=n), rng.integers(0, 2, n), codes, np.arange(n) == 0])
    drawn = wx.group_test(data, codes, n_resamples=199, seed=0, **upward(test))
    assert_allclose(
        drawn.pvalue[:3],
        wx.group_test(data, codes, method="asymptotic", **upward(test)).pvalue[:3],
        atol=0.12,
    )
    if test == "triple":
        assert_allclose(drawn.statistic, wx.prob_index(data, codes, kind="triple").iloc[:, 0], rtol=1e-12)
    elif test == "kw":
        assert_allclose(
            drawn.statistic, stats.kruskal(*(data[:, codes == c] for c in range(3)), axis=1)[0], 1e-6
        )
    else:
        assert_allclose(drawn.statistic, [oracle.statistic(test, row, codes) for row in data], rtol=1e-9)


def test_asymptotic_kw_and_mw_equal_r(r):
    rng, codes = np.random.default_rng(7), np.repeat([0, 1, 2, 3], [5, 9, 12, 7])
    data = np.vstack([rng.normal(size=(5, 33)) + codes, rng.integers(0, 3, (5, 33))])
    data[rng.random(data.shape) < 0.1] = data[2, :5] = np.nan
    found = wx.group_test(data, codes, method="asymptotic")
    source = (
        "function(m, g) t(apply(m, 1, function(x) unlist(kruskal.test(x, g)[c('statistic', 'p.value')])))"
    )
    assert_allclose(found[["statistic", "pvalue"]], call_r(source, data, codes), rtol=1e-11)
    source = """function(m, g, side) {
        apply(m, 1, function(x) wilcox.test(x[g != 1], x[g == 1], side, exact = FALSE)$p.value)
    }"""
    for side in ("two.sided", "less", "greater"):
        found = wx.group_test(data, codes, test="mw", kind="single", method="asymptotic", alternative=side)
        assert_allclose(
            found.pvalue[found.comparison == "1<rest"], call_r(source, data, codes, side), rtol=1e-11
        )


@pytest.mark.parametrize("test", ["jt", "jt*"])
def test_asymptotic_trend_uses_the_exact_variance_with_ties(test):
    row, codes = np.array([1, 1, 2, 1, 3, 3, 4.0]), np.array([0, 1, 1, 2, 2, 2, 3])
    null = [oracle.statistic(test, row, labels) for labels in oracle.assignments(codes)]
    found = wx.group_test(row, codes, method="asymptotic", **upward(test)).iloc[0]
    assert found.pvalue == pytest.approx(
        stats.norm.sf(found.statistic, np.mean(null), np.std(null)), rel=1e-12
    )


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("tied", [False, True])
def test_asymptotic_tests_hold_their_level(test, tied):
    rng = np.random.default_rng(8)
    data = rng.poisson(2, (10_000, 90)) if tied else rng.normal(size=(10_000, 90))
    p = wx.group_test(data, np.repeat([0, 1, 2], [20, 30, 40]), test=test, method="asymptotic").pvalue
    assert 0.04 < (p <= 0.05).mean() < 0.058
    assert (p <= 0.005).mean() < 0.0075


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_exact_jt_equals_enumeration(alternative):
    codes = np.repeat([0, 1, 2, 3], [3, 2, 4, 2])
    data = np.random.default_rng(9).normal(size=(6, 11))
    data[0], data[1, 3:5], data[2, 0], data[3, :5] = np.arange(11), np.nan, np.nan, np.nan
    exact = wx.group_test(data, codes, test="jt", method="exact", alternative=alternative, n_resamples=1)
    enumerated = wx.group_test(data, codes, test="jt", alternative=alternative, n_resamples=10**5)
    assert set(exact.method) == set(enumerated.method) == {"exact"}
    assert_allclose(exact.pvalue, enumerated.pvalue, rtol=1e-11)


def test_exact_jt_reaches_the_far_tail_and_permutes_tied_rows():
    codes = np.repeat([0, 1, 2], 30)
    with pytest.warns(wx.PywilxWarning, match="1 row with ties, so p-values by random permutation"):
        found = wx.group_test([np.arange(90), codes], codes, method="exact", n_resamples=99, **upward("jt"))
    assert found.method.tolist() == ["exact", "permutation"]
    assert_allclose(
        found.pvalue, [stats.multinomial.pmf([30] * 3, 90, [1 / 3] * 3) ** -1 / 3.0**90, 0.01], 1e-9
    )


@pytest.mark.parametrize("test", ["mw", "triple", "uit"])
def test_pairs_and_triples_permute_their_own_groups_only(test):
    data, labels = np.random.default_rng(10).normal(size=(3, 24)), np.array(list("abcd") * 6)
    found = wx.group_test(data, labels, test=test, seed=1, n_resamples=300)
    assert found.comparison.nunique() == (6 if test == "mw" else 4)
    for name, table in found.groupby("comparison"):
        own = np.isin(labels, list(name))
        alone = wx.group_test(data[:, own], labels[own], test=test, seed=1, n_resamples=300)
        assert_array_equal(table[["pvalue", "padj"]], alone[["pvalue", "padj"]])


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("strata", [None, list("xyxxyyx")])
def test_max_t_equals_brute_force(test, strata):
    codes, rng = small_codes(test), np.random.default_rng(11)
    data = np.vstack([rng.integers(0, 3, (3, 7)) + codes, rng.normal(size=(2, 7)) + codes])
    null = np.array(
        [[oracle.statistic(test, row, c) for row in data] for c in oracle.assignments(codes, strata)]
    )
    seen = np.array([oracle.statistic(test, row, codes) for row in data])
    if strata or test not in ("kw", "uit"):
        seen, null = (seen - null.mean(axis=0)) / null.std(axis=0), stats.zscore(null)
    found = wx.group_test(data, codes, adjust="maxT", strata=strata, **upward(test))
    assert_allclose(found.padj, oracle.step_down(seen, null), rtol=1e-13)


@pytest.mark.parametrize("test", ["kw", "triple"])
def test_max_t_holds_the_family_wise_error_with_missing_values(test):
    rng, rejected = np.random.default_rng(12), 0
    for seed in range(300):
        data = np.round(rng.normal(size=(12, 24)) + rng.normal(size=24))
        data[rng.random(data.shape) < 0.08] = np.nan
        found = wx.group_test(data, np.arange(24) % 3, test=test, adjust="maxT", n_resamples=99, seed=seed)
        rejected += (found.padj <= 0.1).any()
    assert 15 < rejected < 43


@pytest.mark.parametrize("method", ["permutation", "asymptotic"])
def test_pairwise_tests_follow_a_significant_kw(method):
    labels = np.repeat(list("abc"), 12)
    data = pd.DataFrame(np.random.default_rng(13).normal(size=(3, 36)), index=["flat", "high_c", "level"])
    data.loc["high_c"] += 4 * (labels == "c")
    found = wx.group_test(data, labels, posthoc=0.05, seed=1, method=method)
    assert found.comparison.tolist() == ["a|b|c"] * 3 + ["a<b", "a<c", "b<c"]
    assert set(found.feature[3:]) == {"high_c"}
    pairs = wx.group_test(data.loc["high_c"], labels, test="mw", method="exact")
    assert_array_equal(found.pvalue[3:], pairs.pvalue)
    assert_array_equal(found.padj[3:], np.maximum(wx.adjust(pairs.pvalue, "holm"), found.padj[1]))
    assert len(wx.group_test(data.drop("high_c"), labels, posthoc=0.05, seed=1, method=method)) == 2


def test_pairs_after_kw_are_exact_on_iris(r):
    data = call_r("function() t(iris[1:4])")
    found = wx.group_test(data, np.repeat(list("abc"), 50), posthoc=0.05, seed=1)[4:]
    assert set(found.method) == {"exact"}
    source = """function(x, a, b) {
        rows <- list(a = 1:50, b = 51:100, c = 101:150)
        flowers <- data.frame(x = x[c(rows[[a]], rows[[b]])], g = gl(2, 50))
        2 * coin::pvalue(coin::wilcox_test(x ~ g, flowers, distribution = "exact", alternative = "less"))[1]
    }"""
    assert found.pvalue.iloc[-1] == pytest.approx(call_r(source, data[3], "b", "c")[0], rel=1e-8, abs=0)
    assert found.pvalue.iloc[2] == pytest.approx(2 / math.comb(100, 50), rel=1e-9, abs=0)


def test_pairs_after_kw_are_permuted_within_strata():
    labels, strata = np.repeat(list("abc"), 12), np.arange(36) % 2
    row = np.random.default_rng(0).normal(size=36) + 2 * (labels == "c")
    found = wx.group_test(row, labels, strata=strata, posthoc=0.05, seed=1)
    assert_array_equal(found.pvalue[1:], wx.group_test(row, labels, test="mw", strata=strata, seed=1).pvalue)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("kind", ["pair", "single"])
@pytest.mark.parametrize("container", [np.asarray, scipy.sparse.csr_array])
def test_exact_mw_equals_enumeration(alternative, kind, container):
    codes, data = np.arange(12) % 3, np.random.default_rng(15).integers(0, 6, (6, 12)) + 0.0
    data[0], data[1, codes == 0], data[2, 4], data[3] = 2, np.nan, np.nan, np.nan
    options = {"test": "mw", "kind": kind, "alternative": alternative}
    exact = wx.group_test(container(data), codes, method="exact", n_resamples=1, **options)
    pd.testing.assert_frame_equal(exact, wx.group_test(data, codes, **options), rtol=1e-12, atol=0)


def test_normal_is_asymptotic():
    found = wx.group_test(REFERENCE, REFERENCE_GROUPS, method="normal")
    assert found.equals(wx.group_test(REFERENCE, REFERENCE_GROUPS, method="asymptotic"))


@pytest.mark.parametrize(("test", "sign"), [("kw", "|"), ("jt", "<"), ("jt*", "<")])
@pytest.mark.parametrize("method", ["permutation", "asymptotic"])
def test_a_row_is_labelled_with_the_groups_that_it_has(test, sign, method):
    labels, data = np.repeat(list("abc"), 4), np.random.default_rng(16).normal(size=(3, 12))
    data[1, :4] = data[2, 4:8] = np.nan
    with pytest.warns(wx.PywilxWarning, match="2 rows with no values in some group.*first is row 1"):
        found = wx.group_test(data, labels, test=test, method=method)
    assert found.comparison.tolist() == [sign.join(names) for names in ("abc", "bc", "ac")]


def test_exact_jt_prices_every_design_that_missing_values_make():
    rng = np.random.default_rng(17)
    data = np.where(rng.random((1000, 540)) < 0.2, np.nan, rng.normal(size=(1000, 540)))
    with pytest.raises(ValueError, match="different sets of group sizes"):
        wx.group_test(data, np.arange(540) % 3, test="jt", method="exact")


def test_too_few_resamples_for_the_correction_are_pointed_out():
    data = np.random.default_rng(14).normal(size=(100, 30))
    with pytest.warns(wx.PywilxWarning, match="With 99 resamples the smallest attainable p is 0.02"):
        wx.group_test(data, np.arange(30) % 3, test="jt", n_resamples=99, adjust="holm")


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("method", ["permutation", "asymptotic"])
def test_no_rows(test, method):
    assert wx.group_test(np.empty((0, 6)), list("aabbcc"), test=test, method=method).shape == (0, 7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"groups": pd.Categorical(list("aaaccc"), list("abc")), "levels": list("abc")},
            "group 'b' in levels is empty",
        ),
        ({"groups": list("aaaaaa")}, r"'kw' needs at least 2 groups, but groups has 1 \('a'\)"),
        ({"test": "uit", "levels": ["a", "b"]}, "'uit' needs at least 3 groups, but levels has 2"),
        ({"levels": ["a", "B"]}, "levels holds 'B', which is not a group. Did you mean 'b'"),
        ({"levels": ["a", "a"]}, "levels lists 'a' more than once"),
        ({"test": "anova"}, "test must be one of"),
        ({"alternative": "less"}, "'kw' has no direction"),
        ({"test": "uit", "alternative": "two-sided"}, "one-sided"),
        ({"method": "exact"}, "method 'exact' needs test 'jt'"),
        ({"method": "asymptotic", "adjust": "maxt"}, "'maxT' needs method 'permutation'"),
        ({"method": "asymptotic", "strata": list("xyxyxy")}, "strata needs method 'permutation'"),
        ({"strata": list("xxyyzz")}, "nothing to permute"),
        ({"test": "jt", "posthoc": 0.05}, "posthoc needs test 'kw'"),
        ({"adjust": "simes"}, "adjust must be one of .*'maxT'"),
        ({"n_resamples": 0}, "n_resamples must be at least 1"),
        ({"data": np.zeros((2, 2, 6))}, "vector or a matrix"),
        (
            {"data": np.zeros(600), "groups": np.arange(600) % 3, "test": "jt", "method": "exact"},
            "100,000 pairs",
        ),
        ({"data": np.zeros((2000, 60)), "groups": np.arange(60) % 3, "n_resamples": 10**9}, "past the limit"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        wx.group_test(**{"data": np.arange(6), "groups": list("aabbcc"), **options})
