import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pywilx as wx
from pywilx.stats.corrections import METHODS
from pywilx.stats.result import Result
from tests.rbridge import call_r

pvalue_lists = st.lists(
    st.floats(1e-300, 1) | st.sampled_from([0.0, 0.001, 0.01, 0.02, 0.03, 0.05, 1.0, np.nan]),
    min_size=1,
    max_size=40,
)


def test_has_every_method_of_r(r):
    assert tuple(r("p.adjust.methods")) == METHODS


@pytest.mark.parametrize("method", METHODS)
@given(p=pvalue_lists)
def test_equals_r(r, method, p):
    assert_allclose(wx.adjust(p, method), call_r("p.adjust", p, method), rtol=1e-14)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("extra", [0, 1, 700])
@pytest.mark.parametrize("digits", [3, 15])
def test_equals_r_on_many_values_of_more_tests(r, method, extra, digits):
    rng = np.random.default_rng(digits)
    p = (rng.random(1200) ** rng.choice([1, 12], 1200)).round(digits)
    p[::50] = np.nan
    n = 1176 + extra
    assert_allclose(wx.adjust(p, method, n=n), call_r("p.adjust", p, method, n), rtol=1e-13)


@pytest.mark.parametrize("method", ["holm", "hochberg", "BH", "BY"])
def test_equals_r_across_blocks(r, method):
    p = np.random.default_rng(1).uniform(1, 1.3, 100_000) * 1e-7
    p[::7] = np.nan
    assert_allclose(wx.adjust(p, method), call_r("p.adjust", p, method), rtol=1e-13)


@pytest.mark.parametrize("method", ["holm", "BH"])
def test_values_that_differ_in_their_last_bits_keep_their_order(r, method):
    p = 1e-5 * (1 + np.random.default_rng(2).permutation(3000) * 2.0**-50)
    p[::9] = np.nan
    assert_allclose(wx.adjust(p, method), call_r("p.adjust", p, method), rtol=5e-16)


def test_by_equals_r_where_the_harmonic_sum_is_a_series(r):
    assert_allclose(wx.adjust([1e-9], "BY", n=10_000), call_r("p.adjust", [1e-9], "BY", 10_000), rtol=1e-14)


@pytest.mark.parametrize("method", METHODS)
@given(p=pvalue_lists)
def test_log_space_agrees(method, p):
    with np.errstate(divide="ignore"):
        log_p = np.log(p)
    assert_allclose(np.exp(wx.adjust(log_p, method, log=True)), wx.adjust(p, method), rtol=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_log_space_reaches_below_underflow(r, method):
    """Every method is homogeneous in p, as long as nothing reaches 1."""
    p = np.random.default_rng(0).random(60) * 1e-6
    expected = np.log(call_r("p.adjust", p, method)) - 5000
    assert_allclose(wx.adjust(np.log(p) - 5000, method, log=True), expected, rtol=1e-14)


def test_padj_recovers_what_underflowed():
    log_p = np.r_[-746.0, np.zeros(99_999)]
    result = Result({"pvalue": np.exp(log_p), "log_pvalue": log_p}, None, log_p.shape)
    assert result.pvalue[0] == 0
    expected = np.exp(-746 + np.log(1e5))
    assert result.to_frame("bonferroni").padj[0] == wx.adjust(result, "bonferroni")[0] == expected > 0
    assert wx.adjust(result, "holm", log=True)[0] == pytest.approx(-746 + np.log(1e5))


def test_keeps_shape_labels_and_input():
    p = np.array([[0.01, np.nan], [0.04, 0.5]])
    p.flags.writeable = False
    assert_allclose(wx.adjust(p, "BONFERRONI"), [[0.03, np.nan], [0.12, 1]])
    assert wx.adjust(p, "none") is not p
    series = pd.Series([0.01, None, 0.02], list("abc"), dtype="Float64", name="p")
    pd.testing.assert_series_equal(
        wx.adjust(series, "bh"), pd.Series([0.02, np.nan, 0.02], list("abc"), name="p")
    )
    assert list(wx.adjust(pd.DataFrame(p, columns=["x", "y"])).columns) == ["x", "y"]
    assert_array_equal(wx.adjust(np.ma.array([0.25, 7, 0.5], mask=[0, 1, 0])), [0.5, np.nan, 0.5])
    assert wx.adjust(0.03) == 0.03
    assert wx.adjust([], "hommel").shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (([0.1, 1.5],), {}, "between 0 and 1, but entry 1 is 1.5"),
        (([-0.1],), {}, "entry 0 is -0.1"),
        (([0.1],), {"log": True}, "at most 0"),
        ((["0.1"],), {}, "must hold numbers, not '0.1'"),
        (([True],), {}, "must hold numbers"),
        (([0.1, None, "x"],), {}, "must hold numbers, not 'x'"),
        ((None,), {}, "must hold numbers, not None"),
        (([0.1], "sidak"), {}, "method must be one of 'holm'"),
        (([0.1], None), {}, "not None"),
        (([0.1, 0.2],), {"n": 1}, "n must be at least 2"),
        ((pd.DataFrame({"pvalue": [0.1], "effect": [0.2]}),), {}, "Give its column 'pvalue'"),
    ],
)
def test_refuses(arguments, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        wx.adjust(*arguments, **keywords)


def test_needs_no_heavy_library():
    code = (
        "import sys, pywilx; pywilx.adjust([.1, .2]); print({'numba', 'pandas', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def noise(rows, columns, shift=0.0):
    return np.random.default_rng(5).normal(shift, size=(rows, columns))


@pytest.mark.filterwarnings("error")
class TestSmallestAttainableP:
    def test_18_pairs_cannot_pass_bonferroni_over_7457_genes(self):
        result = pickle.loads(pickle.dumps(wx.signed_rank(noise(7457, 18, 1))))
        for use in (
            result.to_frame,
            lambda m: wx.adjust(result, m),
            lambda m: wx.significant(result, 0.05, m),
        ):
            with pytest.warns(
                wx.PywilxWarning, match=r"18 pairs .* 7\.63e-06, .* 7,457 tests needs 6\.71e-06"
            ):
                use("bonferroni")
        result.to_frame("BH")
        result.to_frame(None)
        result.to_frame("none")
        assert wx.significant(result, 0.06, "bonferroni").any()

    @pytest.mark.parametrize(
        ("test", "options"),
        [
            (lambda x, **o: wx.signed_rank(x[:, :10], **o), {}),
            (lambda x, **o: wx.signed_rank(x[:, :10], **o), {"alternative": "greater"}),
            (lambda x, **o: wx.signed_rank(x, **o), {"method": "normal"}),
            (lambda x, **o: wx.signed_rank(np.where(np.arange(14) < 4, np.nan, x), **o), {}),
            (lambda x, **o: wx.rank_sum(x[:, :5], -x[:, 5:], **o), {}),
            (lambda x, **o: wx.rank_sum(x[:, :9], -x[:, 9:], **o), {"method": "normal", "correct": False}),
        ],
    )
    def test_is_given_just_when_the_best_row_would_fail(self, test, options):
        most = int(0.05 / test(noise(1, 14, 100), **options).pvalue[0])
        flat = np.tile((-1.0) ** np.arange(14) * np.arange(1, 15), (most + 1, 1))
        test(flat[:most], **options).to_frame("holm")
        with pytest.warns(wx.PywilxWarning, match="no feature can pass"):
            test(flat, **options).to_frame("holm")

    def test_says_how_many_bh_needs_together(self):
        x = noise(1000, 10)
        x[:, 0] = -np.sign(x[:, 1]) * 50
        x[:39] = noise(39, 10, 100)
        with pytest.warns(wx.PywilxWarning, match="unless 40 or more"):
            wx.signed_rank(x).to_frame()
        x[39] = x[0]
        assert wx.significant(wx.signed_rank(x)).sum() == 40

    def test_one_test_needs_no_correction(self):
        assert wx.signed_rank([1, 2, 3]).to_frame().padj[0] == 0.25
