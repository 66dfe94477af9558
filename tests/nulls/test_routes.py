"""Every route on every row that it will take, against plain counting: so no switch can matter."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pywilx as wx
from benchmarks.study_kinds import KINDS, SIZES, draw, study
from pywilx.core.arrays import Cells
from pywilx.kernels.tails.cumulants import SIDE_LOBES
from pywilx.nulls import routes
from pywilx.nulls.exact import exact
from pywilx.nulls.inference import constant_rows
from pywilx.nulls.problem import Problem
from pywilx.nulls.ranks import Ranks
from pywilx.nulls.search import Search
from pywilx.stats.wilcoxon.ranking import Ranking, rank_rows
from tests import counting

pytestmark = pytest.mark.filterwarnings("ignore:.*so p = 1")


def shifted(kind, m, n, shifts):
    """Rows of every abundance and every shift, the last one completely separated."""
    rng = np.random.default_rng([m, n, KINDS.index(kind)])
    rows = len(shifts) + 1
    x, y = draw(kind, rng, rows, m, np.append(rng.permutation(shifts), 0)[:, None]), draw(kind, rng, rows, n)
    x[-1] += y[-1].max() + 1
    return x, y


def smaller_tails(x, y, paired, pratt=False):
    """What the routes are asked about the rows that vary, and the logs of the right answers."""
    cells = Cells(x, np.arange(x.shape[1]), y, np.arange(y.shape[1]))
    statistic, ranks, _ = rank_rows(cells, Ranking(paired, pratt=pratt))
    rows = np.flatnonzero(~constant_rows(ranks))
    statistic, ranks = statistic[rows], ranks.take(rows)
    upper = 2 * statistic > ranks.max_statistic
    distance = np.where(upper, 2 * (ranks.max_statistic - statistic), 2 * statistic).astype(np.int64)
    expected = [
        counting.signed_rank(x[i] - y[i], side, pratt) if paired else counting.rank_sum(x[i], y[i], side)
        for i, side in zip(rows, np.where(upper, "greater", "less"), strict=True)
    ]
    return (ranks, distance, upper), np.array(expected)


def alone(route, question, tolerance=routes.EXACT_TOLERANCE):
    """One route's tails, which are NaN where it declines."""
    problem = Problem(*question)
    problem.write_tasks()
    search = Search(problem, (route,))
    search.ask(tolerance)
    search.take_cheapest(7e6)
    return problem.tails


def check_routes(x, y, paired, pratt=False):
    """The names of the routes that answered."""
    question, expected = smaller_tails(x, y, paired, pratt)
    names = set()
    for route in routes.SIGNED_RANK if paired else routes.RANK_SUM:
        for tolerance in [routes.EXACT_TOLERANCE, 5e-3][: 1 + route.bounded]:
            p, log_p, _ = alone(route, question, tolerance)
            answered, bound = ~np.isnan(p), tolerance if route.bounded else 1e-11
            assert_allclose(log_p[answered], expected[answered], rtol=0, atol=bound, err_msg=route.name)
            assert_allclose(p[answered], np.exp(expected[answered]), rtol=bound, err_msg=route.name)
            names |= {route.name} if answered.any() else set()
    return names


@pytest.mark.parametrize("paired", [True, False])
def test_each_route_is_right_or_declines(paired):
    sizes = (
        [(n, n) for n in (9, 57, 60, 61, 141, 200)]
        if paired
        else [(4, 6), (33, 33), (33, 34), (70, 45), (2, 200), (9, 300), (80, 85)]
    )
    names = set()
    for kind in KINDS:
        for m, n in sizes:
            names |= check_routes(*shifted(kind, m, n, [0, 0, 0.3, -0.6, 1, -2, 4]), paired)
    for m, n in [(1020, 1020), (1021, 1021)] if paired else [(6, 1014), (6, 1015)]:
        x, y = shifted("Likert", m, n, [-2, 3])
        names |= check_routes(np.minimum(x, 3) + 0.5 * paired, np.minimum(y, 3), paired)
    assert names == {route.name for route in (routes.SIGNED_RANK if paired else routes.RANK_SUM)}


@pytest.mark.parametrize("others", [1, 63, 64, 127, 128])
@pytest.mark.parametrize("size", [140, 1020, 1021])
def test_zeros_or_a_ceiling_with_untied_others(size, others):
    rng = np.random.default_rng([size, others])
    values = np.append(np.zeros(size - others), rng.random(others))
    rows = np.array([sign * rng.permutation(values) for sign in (1, 1, -1, -1)])
    names = check_routes(rows[:, :9], rows[:, 9:], False)
    assert "zero-heavy recurrence" in names and ("zero-heavy tables" in names) == (others < 128)


@pytest.mark.parametrize(
    ("zeros", "others", "m"), [(0, 170, 60), (2, 168, 70), (60, 150, 64), (900, 400, 20)]
)
def test_the_recurrence_is_shared_by_rows_that_need_it_to_different_depths(zeros, others, m):
    rng = np.random.default_rng(others)
    values = np.append(np.zeros(zeros), np.arange(1.0, others + 1))
    orders = [
        np.argsort(lean * values / values.std() + rng.normal(size=len(values))) for lean in (2, 0, -1, 0.2)
    ]
    rows = values[orders] * np.array([[1], [1], [-1], [1]])
    question, expected = smaller_tails(rows[:, :m], rows[:, m:], False)
    (route,) = (route for route in routes.RANK_SUM if route.name == "zero-heavy recurrence")
    assert_allclose(alone(route, question).log_p, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("zeros", "others", "m"), [(0, 170, 85), (2, 168, 70), (60, 150, 105), (300, 200, 250)]
)
def test_cumulants_answer_zeros_or_a_ceiling_with_many_others(zeros, others, m):
    rng = np.random.default_rng(others)
    values = np.append(np.zeros(zeros), np.arange(1.0, others + 1))
    (route,) = (route for route in routes.RANK_SUM if route.name == "cumulants")
    for sign, lean in [(1, 0), (-1, 0), (1, 0.15), (-1, -0.15)][: 1 if zeros > 100 else 4]:
        row = sign * values[np.argsort(lean * values / values.std() + rng.normal(size=len(values)))]
        question, expected = smaller_tails(row[None, :m], row[None, m:], False)
        assert_allclose(alone(route, question).log_p, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("k", [128, 129, 500, 50_000])
def test_the_side_lobes_are_as_low_and_as_light_as_assumed(k):
    period = 8 * k + 1
    turns = np.arange(period // k + 1, period // 2 + 1) / period
    for cosine, weight, (low, high) in zip(
        SIDE_LOBES, [0.27, np.log(k) / 2], [(1, 2), (2, k / 2)], strict=True
    ):
        fine = np.linspace(low, min(high, 250), 200_000) / k
        assert np.abs(np.sin(np.pi * k * fine) / (k * np.sin(np.pi * fine))).max() < cosine
        assert (1 / np.sin(np.pi * turns[(low <= k * turns) & (k * turns < high)])).sum() / period < weight


@pytest.mark.parametrize("kind", ["2 decimals", "counts"])
@pytest.mark.parametrize(("m", "n"), [(3, 1500), (10, 990), (32, 300)])
def test_power_sums_answer_a_rare_group_near_the_centre(kind, m, n):
    x, y = shifted(kind, m, n, [0, 0, 0.1])
    assert "power sums" in check_routes(x[1:3], y[1:3], False)


def test_a_small_tail_past_the_mean_keeps_its_digits(monkeypatch):
    """One low and one high value lie above the mean, yet below nearly every other draw."""
    monkeypatch.setattr(routes, "RANK_SUM", tuple(r for r in routes.RANK_SUM if r.name == "inversion"))
    x, y = np.array([-1.0, 1, 0, 0, 0, 0]), np.repeat([-1.0, 0], [1, 900])
    expected = counting.rank_sum(x, y, "less")
    assert wx.rank_sum(x, y, alternative="less").log_pvalue == pytest.approx(expected, rel=0, abs=1e-9)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([1, 1, 1, 2, 2, 3, 4, 7, 12, 30]), min_size=2, max_size=24),
    st.floats(0.05, 0.95),
    st.floats(-8, 8),
    st.integers(0, 99),
)
def test_any_tie_pattern(sizes, share, lean, seed):
    values = np.repeat(np.arange(float(len(sizes))), sizes)
    order = np.argsort(
        lean * np.linspace(0, 1, len(values)) + np.random.default_rng(seed).normal(size=len(values))
    )
    m = min(max(round(share * len(values)), 1), len(values) - 1)
    x, y = values[None, order[:m]], values[None, order[m:]]
    assert check_routes(x, y, False)
    differences = np.hstack([x, -y])
    assert check_routes(differences, 0 * differences, True, pratt=seed % 2 == 1)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([1, 1, 1, 1, 2, 2, 3, 8]), min_size=45, max_size=90),
    st.floats(0.3, 0.7),
    st.integers(0, 99),
)
def test_any_light_tie_pattern_near_the_centre(sizes, share, seed):
    values = np.repeat(np.arange(float(len(sizes))), sizes)
    differences = np.where(np.random.default_rng(seed).random((1, len(values))) < share, values, -values)
    assert check_routes(differences, 0 * differences, True, pratt=seed % 2 == 1)


def test_a_long_row_near_separation_is_exact():
    """With W up to 20,000 among larger samples, the draws are the partitions of the numbers up to W."""
    n, w = 100_000, 20_000
    partitions = [1]
    for k in range(1, w + 1):  # Euler's pentagonal numbers.
        steps = [(j * (3 * j + side) // 2, j % 2) for j in range(1, math.isqrt(k) + 1) for side in (-1, 1)]
        partitions.append(sum(partitions[k - step] * (2 * odd - 1) for step, odd in steps if step <= k))
    ranks = Ranks.untied(False, np.array([2 * n]), np.array([n]))
    found = exact(ranks, np.array([2 * w]), np.array([False])).log_p
    assert found == pytest.approx(math.log(sum(partitions)) - math.log(math.comb(2 * n, n)), rel=0, abs=1e-9)


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_a_row_that_the_inversion_gives_up_is_counted(alternative):
    """At complete separation one tail is empty, which no relative bound can show."""
    values = np.sort(np.random.default_rng(0).integers(0, 30, (40, 400)))
    result = wx.rank_sum(values[:, :90], values[:, 90:], alternative=alternative)
    assert set(result.method) == {"exact"}
    assert result.log_pvalue[0] == pytest.approx(
        0 if alternative == "greater" else counting.rank_sum(values[0, :90], values[0, 90:], "less"), abs=1e-9
    )


def assert_auto_is_exact(x, y, paired):
    for alternative in ("less", "greater"):
        result = (wx.signed_rank if paired else wx.rank_sum)(x, y, alternative=alternative)
        assert set(result.method) == {"exact"}
        for i in np.flatnonzero(result.pvalue < 0.7):
            expected = (
                counting.signed_rank(np.round(x[i] - y[i], 12), alternative)
                if paired
                else counting.rank_sum(x[i], y[i], alternative)
            )
            assert result.log_pvalue[i] == pytest.approx(expected, rel=0, abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("paired", "m", "n"), [(True, 200, 200), (True, 500, 500), (False, 60, 60), (False, 12, 900)]
)
def test_auto_is_exact_from_no_shift_to_separation(kind, paired, m, n):
    assert_auto_is_exact(*shifted(kind, m, n, [0, 0.2, -0.7, 1.5, -3]), paired)


@pytest.mark.parametrize(
    ("kind", "shifts"), [("2 decimals", [3.4]), ("4 decimals", [3.8]), ("microbiome", [0])]
)
def test_auto_is_exact_on_500_against_500(kind, shifts):
    """Counting is affordable here only in the tail, or where most values are zero."""
    x, y = shifted(kind, 500, 500, shifts)
    assert_auto_is_exact(x[:-1], y[:-1], False)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("test", [wx.signed_rank, wx.rank_sum])
def test_exact_admits_the_grid_and_a_row_depends_on_itself_alone(kind, test):
    for n in SIZES:
        x, y = study(kind, np.random.default_rng(n), 150, n, n)
        together = test(x, y, method="exact")
        assert np.array_equal(test(x, y).log_pvalue, together.log_pvalue)
        for i in range(0, 150, 37):
            assert test(x[i], y[i]).log_pvalue == together.log_pvalue[i]
