import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pywilx as wx
from pywilx.tables import critical_values, p_table, v_table


@pytest.mark.parametrize("n", range(1, 12))
def test_v_table_counts_sign_assignments(n):
    sums = Counter(map(sum, itertools.product(*([0, rank] for rank in range(1, n + 1)))))
    table = v_table(n)
    assert dict(zip(table.statistic, table["count"], strict=True)) == sums


@given(st.integers(1, 7), st.integers(1, 7))
def test_v_table_counts_draws(m, n):
    sums = Counter(sum(drawn) - m * (m - 1) // 2 for drawn in itertools.combinations(range(m + n), m))
    table = v_table(n, m)
    assert dict(zip(table.statistic, table["count"], strict=True)) == sums


def test_long_counts_are_exact():
    table = v_table(150)
    assert sum(table["count"]) == 2**150
    squares = sum(count * (2 * v - 11325) ** 2 for v, count in enumerate(table["count"]))
    assert squares == 2**150 * sum(rank**2 for rank in range(151))
    assert sum(v_table(70, 45)["count"]) == math.comb(115, 45)


def test_p_tables_equal_r(r):
    table = p_table([7, 60]).query("n == 60")
    assert_allclose(table.p_less, r("psignrank(0:1830, 60)"), rtol=1e-12)
    assert_allclose(table.p_greater, r("psignrank(0:1830 - 1, 60, FALSE)"), rtol=1e-12)
    table = p_table(30, 21)
    assert_allclose(table.p_less, r("pwilcox(0:630, 21, 30)"), rtol=1e-12)
    assert_allclose(table.p_two_sided, r("pmin(1, 2 * pwilcox(pmin(0:630, 630:0), 21, 30))"), rtol=1e-12)


@pytest.mark.parametrize("m", [None, [1, 3, 8]])
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_critical_values_bound_the_rejected_rows_of_the_p_table(m, alternative):
    """The levels 1/16 and 1/10 are attained exactly by some of these designs."""
    sizes = [*range(1, 12), 19, 40]
    found = critical_values(sizes, m, alpha=[0.001, 0.05, 0.0625, 0.1, 0.99], alternative=alternative)
    assert len(found) == 5 * len(sizes) * len(m or [0])
    for row in found.itertuples():
        table = p_table(row.n, getattr(row, "m", None))
        rejected = (table.statistic <= row.lower) | (table.statistic >= row.upper)
        assert_array_equal(rejected, table["p_" + alternative.replace("-", "_")] <= row.alpha)
        mass = np.diff(table.p_less, prepend=0)[rejected].sum()
        assert row.level == pytest.approx(mass, rel=1e-9)


def test_critical_values_of_large_samples_equal_r(r):
    assert critical_values(800, alpha=1e-6).lower[0] == r("qsignrank(5e-7, 800) - 1")[0]
    assert critical_values(70, 60).lower[0] == r("qwilcox(0.025, 60, 70) - 1")[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: v_table(0), "n must be at least 1"),
        (lambda: v_table(2.5), "whole number"),
        (lambda: v_table("5"), "single number"),
        (lambda: v_table([]), "it has none"),
        (lambda: v_table(range(1, 10**12), 2), "it has more"),
        (lambda: v_table(1001), "at most 1,000"),
        (lambda: p_table(range(1, 1000)), "too large"),
        (lambda: p_table(600, 600), "too large"),
        (lambda: critical_values(range(1, 200), range(1, 200)), "39,601 combinations"),
        (lambda: critical_values(range(1, 9000)), "too large"),
        (lambda: critical_values(9, alpha=[0.05, 5]), "alpha must lie between"),
        (lambda: wx.tables.load().cdf(1001, 3), "at most 1,000"),
    ],
)
def test_refuses(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
