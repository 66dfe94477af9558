import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pywilx as wx
from pywilx.kernels.intervals.order_statistics import select_sums
from tests.rbridge import call_r

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")


def pairwise(x, y, paired):
    return np.sort(
        np.add.outer(x - y, x - y)[np.triu_indices(len(x))] / 2 if paired else np.subtract.outer(x, y).ravel()
    )


@given(
    st.integers(0, 2**32),
    st.sampled_from([1, 3, 50, 1e300]),
    st.booleans(),
    st.sampled_from([0, np.inf, -np.inf]),
)
def test_selection_equals_sorting_all_pairs(seed, spread, triangle, end):
    rng = np.random.default_rng(seed)
    a, b = (np.round(spread * rng.standard_t(2, rng.integers(1, 60))) for _ in range(2))
    a[: len(a) // 4] = end
    a, b = np.sort(a), np.sort(a if triangle else b)
    sums = np.add.outer(a, b)
    expected = np.sort(sums[np.triu_indices(len(a))] if triangle else sums.ravel())
    out = np.empty((1, len(expected)))
    select_sums(a[None], b[None], triangle, np.arange(len(expected))[None], out)
    assert_array_equal(out[0], expected)


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_equals_rs_exact_interval(r, paired, alternative):
    x, y = np.random.default_rng(1).normal(size=(2, 16, 22))
    x[np.triu_indices(16, 6, 22)] = np.nan
    expected = call_r(
        """function(x, y, ...) sapply(seq_len(nrow(x)), function(i) unlist(wilcox.test(
             x[i, ], y[i, ], conf.int = TRUE, conf.level = 0.9, ...)[c("estimate", "conf.int")]))""",
        x,
        y,
        paired=paired,
        alternative=alternative.replace("-", "."),
    )
    result = (wx.signed_rank if paired else wx.rank_sum)(x, y, alternative=alternative, conf_level=0.9)
    assert_allclose([result.estimate, result.ci_low, result.ci_high], expected, rtol=1e-14)
    assert (result.ci_level >= 0.9).all()


@pytest.mark.parametrize("test", [wx.signed_rank, wx.rank_sum])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_the_stated_coverage_is_the_real_one(test, alternative):
    x, y = np.random.default_rng(2).logistic(size=(2, 40_000, 5))
    for values, tied in [((x + 2, y), False), ((np.round(x) + 2, np.round(y)), True)]:
        result = test(*values, conf_level=0.85, alternative=alternative, method="normal")
        covered = np.mean((result.ci_low <= 2) & (result.ci_high >= 2))
        assert result.ci_level[0] > 0.87
        assert (
            covered > result.ci_level[0] if tied else covered == pytest.approx(result.ci_level[0], abs=0.005)
        )


@pytest.mark.parametrize("paired", [True, False])
def test_long_rows_give_the_median_of_all_pairs_whatever_mu_is(paired):
    x, y = np.round(np.random.default_rng(3).normal(size=(2, 1500)), 2)
    result = (wx.signed_rank if paired else wx.rank_sum)(x, y, conf_level=0.95, mu=0.25)
    assert result.estimate == pytest.approx(np.median(pairwise(x, y, paired)), rel=1e-14)
    assert 0.95 < result.ci_level < 0.9501


def test_a_row_too_long_for_its_pairs_to_fit_in_memory():
    n = 300_000
    result = wx.signed_rank(np.arange(1.0, n + 1), conf_level=0.95)
    assert result.estimate == (n + 1) / 2 == (result.ci_low + result.ci_high) / 2
    assert result.ci_high - result.estimate == pytest.approx(1.96 * (n / 12) ** 0.5, rel=0.01)


def test_unreachable_levels_and_cancelling_infinities_are_reported():
    x = [[1, 1, 4, np.nan], [-np.inf, 1, 2, np.inf], [np.nan] * 4]
    with pytest.warns(wx.PywilxWarning) as caught:
        result = wx.signed_rank(x, conf_level=0.95)
    assert result.to_frame().iloc[0, -4:].tolist() == [1.75, 1, 4, 0.75]
    assert result.to_frame().iloc[1:, -4:].isna().all(axis=None)
    assert ["too few values" in str(caught[1].message), "infinities" in str(caught[2].message)] == [
        True,
        True,
    ]
