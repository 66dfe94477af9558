"""Exact tails against integer arithmetic, on long rows."""

import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pywilx as wx
from pywilx.nulls import exact
from pywilx.nulls.ranks import Ranks
from tests import oracles


def with_signs(magnitudes, rng, shares=(0.5, 0.42, 0.25, 0.1, 0.01, 0.0)):
    return magnitudes * np.where(
        rng.random((len(shares), len(magnitudes))) < np.array(shares)[:, None], 1, -1
    )


@pytest.mark.parametrize("values", [1, 2, 3, 5, 12, 60, 2000, 20000, 10**12])
def test_signed_rank_from_two_values_to_no_ties(values):
    rng = np.random.default_rng(values)
    x = with_signs(rng.integers(1, values + 1, 230), rng, (0.5, 0.3, 0.03))
    result = wx.signed_rank(x, alternative="less", method="exact")
    expected = [oracles.log_of(oracles.signed_rank(row, "less")[1]) for row in x]
    assert_allclose(result.log_pvalue, expected, rtol=0, atol=1e-9)


def test_one_magnitude_is_the_sign_test():
    x = np.where(np.arange(50_000) < np.array([[24_900], [23_000], [10]]), 1.0, -1.0)
    result = wx.signed_rank(x, alternative="less", method="exact")
    assert_allclose(result.pvalue[:2], stats.binom.cdf([24_900, 23_000], 50_000, 0.5), rtol=1e-10)
    count = sum(math.comb(50_000, k) for k in range(11))
    assert result.log_pvalue[2] == pytest.approx(math.log(count) - 50_000 * math.log(2), rel=1e-14)


def test_two_values_are_fishers_test():
    x, y = np.arange(3000) < 700, np.arange(9000) < 1700
    result = wx.rank_sum(x, y, alternative="greater")
    assert result.method == "exact"
    assert result.pvalue == pytest.approx(stats.hypergeom.sf(699, 12_000, 2400, 3000), rel=1e-10)


@pytest.mark.parametrize("values", [2, 3, 4, 7, 25, 1000])
@pytest.mark.parametrize(("m", "n"), [(45, 50), (8, 130)])
def test_rank_sum_from_two_values_to_few_ties(m, n, values):
    rng = np.random.default_rng(values)
    for shift, alternative in [(0, "two-sided"), (0.3, "greater"), (-0.8, "less")]:
        x, y = np.floor(values * (rng.random(m) + shift)), np.floor(values * rng.random(n))
        result = wx.rank_sum(x, y, alternative=alternative, method="exact")
        assert result.log_pvalue == pytest.approx(
            oracles.log_of(oracles.rank_sum(x, y, alternative)[1]), abs=1e-9
        )


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_mostly_zeros_is_exact_at_any_size(alternative):
    """With the zeros as one group, only which of the 14 other values fall in x matters."""
    size, m, others = 6000, 2500, np.arange(1, 15)
    x, y = np.zeros(m), np.zeros(size - m)
    x[:4], y[:10] = others[[0, 3, 4, 9]], np.delete(others, [0, 3, 4, 9])
    taken = (np.arange(2**14)[:, None] >> np.arange(14)) & 1
    sums = taken @ (size - 14 + 2 * others - 1)
    observed = (size - 14 + 2 * x[:4] - 1).sum()
    counts = np.bincount(taken[sums <= observed if alternative == "less" else sums >= observed].sum(axis=1))
    ways = sum(int(count) * math.comb(size - 14, m - k) for k, count in enumerate(counts))
    result = wx.rank_sum(x, y, alternative=alternative)
    assert result.method == "exact"
    assert result.pvalue == pytest.approx(Fraction(ways, math.comb(size, m)), rel=1e-11)


@pytest.mark.parametrize(("m", "n"), [(64, 64), (128, 128), (100, 344), (170, 190), (40, 900)])
def test_untied_tails_and_masses_over_the_whole_range(m, n):
    counts = oracles.ranksum_counts(m, n, m * n // 2)
    w = np.unique(np.geomspace(1, len(counts), 150).astype(int)) - 1
    w = np.concatenate([w, len(counts) - 1 - w])
    for found, ways in [(wx.ranksum(m, n).cdf(w), np.cumsum(counts)), (wx.ranksum(m, n).pmf(w), counts)]:
        assert_allclose(found, [ways[at] / math.comb(m + n, m) for at in w], rtol=1e-9)


@pytest.mark.parametrize(
    ("paired", "size", "n_first"),
    [(True, 513, 0), (True, 2100, 0), (True, 20_000, 0)]
    + [(False, m + 2000, m) for m in (1, 7, 45, 60, 85, 130, 2000)],
)
def test_auto_is_exact_over_the_whole_range_of_large_untied_rows(paired, size, n_first):
    top = Ranks.untied(paired, np.array([size]), np.array([n_first])).max_statistic[0]
    distance = 2 * np.unique(np.geomspace(1, top / 2, 40).astype(np.int64))
    ranks = Ranks.untied(paired, np.full(len(distance), size), np.full(len(distance), n_first))
    tails = exact.auto(ranks, distance, distance < 0)
    assert not tails.method.any()
    assert (np.diff(tails.log_p) > 0).all()
    assert_allclose(
        tails.log_p[-8:],
        exact.saddlepoint(ranks, distance, distance < 0).log_p[-8:],
        atol=0.02 if n_first != 1 else 0.2,
    )


@pytest.mark.parametrize("values", [3, 5, 9, 100])
def test_exact_admits_the_promised_tied_sizes(values):
    x = np.random.default_rng(values).integers(1, values + 1, (2, 1000))
    x[0] *= np.resize([1, -1], 1000)
    for test, samples in [(wx.signed_rank, x[:1]), (wx.rank_sum, (x[1, :150], x[1, 150:300]))]:
        assert test(*samples, method="exact").pvalue == pytest.approx(
            test(*samples, method="normal").pvalue, rel=0.1
        )


def test_a_costly_last_row_is_refused_before_any_expensive_work(monkeypatch):
    rng = np.random.default_rng(7)
    x = np.round(10 * rng.normal(size=(8, 300_000)))
    x[-1] = rng.random(300_000).round(5) * (rng.random(300_000) < 0.2)
    x[:-1, 600:] = np.nan
    monkeypatch.setattr(exact.Search, "take_cheapest", lambda *_: pytest.fail("expensive work was begun"))
    with pytest.raises(ValueError, match=r"row 7 is past the cost limit.*'auto' or 'saddlepoint'"):
        wx.rank_sum(x[:, :20], x[:, 20:], method="exact", threads=1)
    monkeypatch.undo()
    assert wx.rank_sum(x[-1, :20], x[-1, 20:]).method == "approximate"
