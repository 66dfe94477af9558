import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import pywilx as wx
from pywilx.kernels.tails.gaussian import normal_tails
from pywilx.nulls import routes
from pywilx.nulls.many_groups import as_one_block
from tests import counting
from tests.nulls.test_routes import smaller_tails


def test_the_gaussian_tail_and_its_log_equal_scipy():
    z = np.concatenate([np.linspace(-60, 9, 2000), [-1e4, 0]])
    p, log_p = np.empty((2, len(z)))
    normal_tails(z, p, log_p)
    assert_allclose(p, special.ndtr(z), rtol=1e-12, atol=1e-300)
    assert_allclose(log_p, special.log_ndtr(z), rtol=1e-13)


def only_approximations(listed):
    """Routes that decline unless the tolerance is loose."""

    def reluctant(route):
        def prepare(most):
            kernel, *more = route.prepare(most)
            return lambda *given: kernel(*given) if given[1] > 1e-9 else None, *more

        changed = copy.copy(route)
        changed.prepare = prepare
        return changed

    return tuple(reluctant(route) for route in listed if route.bounded)


def comb(rng, n, strays, shift):
    """Two values that fill the row, and a few others."""
    return np.append(rng.random(n - strays) < 0.5 + shift / 10, 3 * rng.normal(size=strays) + shift)


PATTERNS = {
    "comb": lambda rng, n, shift: comb(rng, n, n // 30 + 1, shift),
    "zeros lowest": lambda rng, n, shift: rng.random(n) * (rng.random(n) < 0.25 + shift / 10),
    "zeros in the middle": lambda rng, n, shift: (rng.normal(size=n) + shift) * (rng.random(n) < 0.3),
    "counts": lambda rng, n, shift: rng.negative_binomial(1, 0.2 - shift / 30, n),
    "light ties": lambda rng, n, shift: np.round(rng.normal(size=n) + shift / 2, 2),
}


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize(("m", "n"), [(4, 700), (11, 500), (70, 80)])
def test_the_rank_sum_approximation_is_within_one_percent(monkeypatch, pattern, m, n):
    """Rows that can be counted are made to look too costly for it."""
    monkeypatch.setattr(routes, "RANK_SUM", only_approximations(routes.RANK_SUM))
    rng = np.random.default_rng([m, n])
    for shift, alternative in [(0, "less"), (0, "greater"), (1, "greater"), (3, "greater"), (-2, "less")]:
        x, y = PATTERNS[pattern](rng, m, shift), PATTERNS[pattern](rng, n, 0)
        result = wx.rank_sum(x, y, alternative=alternative)
        assert result.method == "approximate"
        assert result.log_pvalue == pytest.approx(counting.rank_sum(x, y, alternative), rel=0, abs=0.00995)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_signed_rank_approximation_is_within_one_percent(monkeypatch, pattern):
    monkeypatch.setattr(routes, "SIGNED_RANK", only_approximations(routes.SIGNED_RANK))
    rng = np.random.default_rng(4)
    for share in (0.5, 0.4, 0.1, 0.01):
        x = (np.abs(PATTERNS[pattern](rng, 300, 0)) + 1) * np.where(rng.random(300) < share, 1, -1)
        x[0] = x[1] = 50
        result = wx.signed_rank(x, alternative="less")
        assert result.method == "approximate"
        assert result.log_pvalue == pytest.approx(counting.signed_rank(x, "less"), rel=0, abs=0.00995)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_rank_sum_as_one_stratum_is_within_one_percent(pattern):
    rng = np.random.default_rng(5)
    x, y = (
        np.array([PATTERNS[pattern](rng, n, shift * (n < 99)) for shift in (0, 0, 2, -2)], float)
        for n in (25, 150)
    )
    for first, second in [(x, y), (y, x)]:
        question, expected = smaller_tails(first, second, False)
        assert_allclose(as_one_block(*question).log_p, expected, rtol=0, atol=0.00995)


def test_a_small_group_among_thousands_of_mostly_zero_cells_is_approximated_well():
    rng = np.random.default_rng(6)
    x, y = (rng.random(n).round(3) * (rng.random(n) < share) for n, share in [(40, 0.1), (6000, 0.3)])
    x[0] = 0.9
    result = wx.rank_sum(x, y, alternative="less")
    assert result.method == "approximate"
    assert result.log_pvalue == pytest.approx(counting.rank_sum(x, y, "less"), rel=0, abs=0.00995)


@pytest.mark.parametrize("test", [wx.signed_rank, wx.rank_sum])
def test_the_saddlepoint_beats_the_gaussian_in_the_tail(test):
    rng = np.random.default_rng(1)
    x, y = np.round(10 * rng.normal(size=(2, 20, 70)) + [[[10]], [[0]]])
    truth, saddlepoint, normal = (
        test(x, y, method=method).log_pvalue for method in ("exact", "saddlepoint", "normal")
    )
    assert np.abs(saddlepoint - truth).max() < 0.01 < 1 < np.abs(normal - truth).max()


def test_two_million_tied_values_are_approximated_without_a_warning():
    x, y = np.round(3 * np.random.default_rng(2).normal(size=(2, 1_200_000)))
    for shift in (0, 0.03, 1):
        result, smooth = (
            wx.rank_sum(x + np.round(shift * x * x), y, method=how) for how in ("auto", "saddlepoint")
        )
        assert result.method == "approximate"
        assert result.log_pvalue == pytest.approx(smooth.log_pvalue, rel=0, abs=0.00995)


@pytest.mark.parametrize("digits", [4, 12])
def test_markers_keep_their_accuracy_in_the_far_tail_of_a_long_row(digits):
    """The logarithm is near -40,000 here, and must still be right to 0.01."""
    first = np.arange(400_000) < 200_000
    row = np.round(np.random.default_rng(3).normal(size=len(first)) + first, digits)
    expected = wx.rank_sum(row[first], row[~first])
    assert expected.method == "exact"
    assert_allclose(wx.markers(row[None], first).log_pvalue, expected.log_pvalue, rtol=0, atol=0.00995)


def test_over_a_million_tied_pairs_get_the_saddlepoint_with_a_warning():
    test, (x, y) = wx.signed_rank, np.round(3 * np.random.default_rng(2).normal(size=(2, 1_200_000)))
    with pytest.warns(UserWarning, match="so the saddlepoint"):
        result, shifted = test(x, y), test(x + 1, y)
    assert result.method == "saddlepoint"
    assert result.pvalue == pytest.approx(test(x, y, method="normal").pvalue, rel=1e-4)
    assert -np.inf < shifted.log_pvalue < -10_000


@pytest.mark.parametrize(("m", "n"), [(1000, 20_000), (1000, 1000), (1000, 0)])
@pytest.mark.parametrize("distinct", [50, 2000])
def test_the_saddlepoint_is_within_one_percent_at_the_edge_of_its_domain(m, n, distinct):
    """Only rows of over a million values come to it."""
    size, rng = m + n, np.random.default_rng([m, n])
    values = np.arange(size) * distinct // size + 1.0
    leans = np.array([[0], [0.5], [1], [2], [4]])
    noisy = leans * np.linspace(0, 3, size) / (1 if n else 10) + rng.normal(size=(5, size))
    if n:
        rows = values[np.argsort(noisy)]
        test, samples = wx.rank_sum, (rows[:, :m], rows[:, m:])
    else:
        test, samples = wx.signed_rank, (values * np.sign(noisy),)
    found, truth = (test(*samples, method=method).log_pvalue for method in ("saddlepoint", "exact"))
    assert_allclose(found, truth, rtol=0, atol=0.00995)


@pytest.mark.parametrize("paired", [True, False])
def test_each_edgeworth_term_comes_closer_to_the_exact_value(paired):
    x, y = np.random.default_rng(3).normal(size=(2, 200, 25)) + np.array([[[0.3]], [[0]]])
    options = {"paired": paired, "r_version": "4.6"}
    truth = wx.wilcox_test(x, y, **options).pvalue
    errors = [
        np.abs(wx.wilcox_test(x, y, exact=False, correct=terms, **options).pvalue - truth).max()
        for terms in range(4)
    ]
    assert errors[3] < errors[1] / 2 < errors[0] / 20
    assert errors[2] != errors[1]
