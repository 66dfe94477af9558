"""``n_resamples="auto"``."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pywilx as wx

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CODES = np.repeat([0, 1, 2], 12)


def grouped(test, data, **options):
    return wx.group_test(data, CODES, test=test, levels=[0, 2] if test == "mw" else None, **options)


def correlated(scheme, data, **options):
    return wx.perm_cor(data, CODES, scheme=scheme, **options).to_frame()


def bootstrapped(scheme, data, **options):
    return wx.boot_welch(data[..., :18], data[..., 18:], scheme=scheme, **options).to_frame()


BY_ROW = [partial(run, scheme) for run in (correlated, bootstrapped) for scheme in ("crossed", "independent")]
EVERY = [partial(grouped, test) for test in ("kw", "mw", "triple")] + BY_ROW


def study(n_rows, seed=0):
    data = np.round(4 * np.random.default_rng(seed).normal(size=(n_rows, 36))) / 4
    data[0] += 5 * CODES + 5 * (np.arange(36) >= 18)
    data[1::50, 3] = np.nan
    return data


@pytest.mark.parametrize("run", EVERY)
def test_a_lone_feature_passes_and_the_others_hold_the_level(run):
    data = study(1500)
    with pytest.warns(wx.PywilxWarning, match="smallest attainable p .* With n_resamples 'auto'"):
        assert run(data, seed=1, n_resamples=999).padj.min() > 0.05
    found = run(data, seed=1, n_resamples="auto", threads=1)
    assert 1500 * found.pvalue[0] == pytest.approx(0.01, rel=0.01)
    assert 0.025 < (found.pvalue[1:] <= 0.05).mean() < 0.068
    assert_array_equal(run(data, seed=1, n_resamples="auto", threads=3).pvalue, found.pvalue)


@pytest.mark.parametrize("run", BY_ROW)
def test_a_row_equals_the_fixed_test_of_the_resamples_that_it_used(run):
    data = study(200)
    found = run(data, seed=2, n_resamples="auto")
    assert found.n_resamples.median() < 600 < 19_000 < found.n_resamples[0]
    for count, rows in found.groupby("n_resamples"):
        fixed = [run(data[row], seed=2, n_resamples=count).pvalue[0] for row in rows.index[:3]]
        assert_array_equal(rows.pvalue[:3], fixed)
        assert count == found.n_resamples[0] or (rows.pvalue * (count + 1) > 100.5).all()


@pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_group_tests_stop_at_the_first_doubling_with_a_hundred_extremes(alternative):
    run = partial(grouped, "jt", study(150), seed=3, alternative=alternative)
    expected = run(n_resamples=14_999).pvalue
    for count in 256 * 2 ** np.arange(6)[::-1]:
        p = run(n_resamples=count).pvalue
        expected = p.where(p * (count + 1) > 100.5, expected)
    assert_array_equal(run(n_resamples="auto").pvalue, expected)


def test_rows_that_go_on_are_enumerated_when_that_is_no_dearer():
    data, codes = np.random.default_rng(4).normal(size=(300, 17)), np.arange(17) % 2
    data[:2] += 9 * codes
    data[1, 0] = np.nan
    found = wx.group_test(data, codes, test="mw", n_resamples="auto", seed=1)
    exact = wx.rank_sum(data[:, codes == 1], data[:, codes == 0]).pvalue
    enumerated = (found.method == "exact").to_numpy()
    assert enumerated[:2].all()
    assert enumerated.sum() < 15
    assert_allclose(found.pvalue[enumerated], exact[enumerated], rtol=1e-12)
    assert_allclose(found.pvalue, exact, rtol=0.35)


def test_a_design_too_small_for_any_number_of_resamples_is_pointed_out():
    data = np.random.default_rng(5).normal(size=(1000, 16))
    with pytest.warns(wx.PywilxWarning, match="With 12,870 ways to shuffle the groups .* p is 0.000155"):
        wx.group_test(data, np.arange(16) % 2, test="mw", n_resamples="auto", seed=1)


def test_tests_that_share_their_resamples_need_a_number():
    data = study(3)
    for run in (
        partial(wx.group_test, data, CODES, adjust="maxT"),
        partial(wx.max_t, data, range(5), range(5, 10)),
        partial(wx.boot_james, data[0, :9], data[0, 9:]),
    ):
        with pytest.raises(ValueError, match="n_resamples must be a number here"):
            run(n_resamples="auto")
    with pytest.raises(TypeError, match="a single number or 'auto', not 'Auto'"):
        wx.perm_cor(data, CODES, n_resamples="Auto")
