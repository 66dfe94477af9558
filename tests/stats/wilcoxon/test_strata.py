"""Van Elteren's test against counting in whole numbers, and against coin."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import rankdata

import pywilx as wx
from tests.rbridge import call_r
from tests.sparse_cases import assert_same_result

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
KINDS = {
    "untied": lambda rng, normal: normal,
    "rounded": lambda rng, normal: np.round(normal, 1),
    "counts": lambda rng, normal: rng.poisson(np.exp(normal / 2 - 1)).astype(float),
    "zero-heavy": lambda rng, normal: np.maximum(normal - 0.7, 0),
    "zeros in the middle": lambda rng, normal: normal * (np.abs(normal) > 1.0),
}


def study(kind, design, shifts):
    """Rows with the test samples first, whether each sample is one, and its stratum."""
    rng = np.random.default_rng(0)
    strata = np.concatenate([np.repeat(np.arange(len(design)), sizes) for sizes in zip(*design, strict=True)])
    is_test = np.arange(len(strata)) < sum(m for m, _ in design)
    normal = rng.normal(size=(len(shifts), len(strata))) + np.outer(shifts, is_test - 0.5)
    return KINDS[kind](rng, normal), is_test, strata


def elteren(data, is_test, strata, **options):
    return wx.wilx_test(data, is_test, ~is_test, paired=False, strata=strata, **options)


def counted(row, is_test, strata):
    """The three p-values, from the number of ways to reach each weighted sum of doubled ranks."""
    blocks = [(strata == s) & ~np.isnan(row) for s in set(strata)]
    scale = math.lcm(*(int(block.sum()) + 1 for block in blocks))
    ways, observed = Counter({0: 1}), 0
    for block in blocks:
        scores = [int(2 * rank) * (scale // (int(block.sum()) + 1)) for rank in rankdata(row[block])]
        observed += sum(score for score, drawn in zip(scores, is_test[block], strict=True) if drawn)
        by_count = [ways, *(Counter() for _ in range(is_test[block].sum()))]
        for score in scores:
            for j in range(len(by_count) - 1, 0, -1):
                by_count[j].update({total + score: count for total, count in by_count[j - 1].items()})
        ways = by_count[-1]
    less = sum(count for total, count in ways.items() if total <= observed) / ways.total()
    greater = sum(count for total, count in ways.items() if total >= observed) / ways.total()
    return {"less": less, "greater": greater, "two-sided": min(1, 2 * min(less, greater))}


def assert_equals_counting(data, is_test, strata, rtol, **options):
    expected = [counted(row, is_test, strata) for row in data]
    for side in expected[0]:
        result = elteren(data, is_test, strata, alternative=side, **options)
        assert_allclose(result.pvalue, [tails[side] for tails in expected], rtol=rtol)
        assert_allclose(np.exp(result.log_pvalue), result.pvalue, rtol=1e-12)
    return result


@given(st.lists(st.tuples(st.integers(1, 5), st.integers(1, 5)), min_size=1, max_size=3), st.data())
def test_small_designs_are_exact(design, draw):
    _, is_test, strata = study("untied", design, [0])
    cells = st.sampled_from([0, 0, 0, 1, 1, 2, -1, np.inf]) | st.integers(-99, 99)
    row = np.array(draw.draw(st.lists(cells, min_size=len(strata), max_size=len(strata))), float)
    if len(design) > 1:  # The last stratum may lose values, and with them a whole group.
        row[(strata == len(design) - 1) & (row == 1)] = np.nan
    assert assert_equals_counting(row[None], is_test, strata, 1e-11).method == ["exact"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("design", [[(6, 6)] * 4, [(7, 7), (5, 9), (4, 5)], [(2, 22), (3, 21), (1, 1)]])
def test_larger_designs_equal_counting(kind, design):
    given = study(kind, design, [0, -1, 2, 9])
    assert set(assert_equals_counting(*given, 1e-10, method="exact").method) == {"exact"}
    assert_equals_counting(*given, 0.01)


@pytest.mark.parametrize("kind", ["untied", "rounded"])
def test_forty_samples_are_exact_even_on_a_fine_lattice(kind):
    given = study(kind, [(2, 2), (3, 3), (4, 4), (5, 5), (6, 6)], [0, 1])
    assert set(elteren(*given).method) == {"exact"}


def approximated(given):
    """The number of rows that were not answered exactly, all of them within 1%."""
    exact = elteren(*given, method="exact").pvalue
    assert_allclose(elteren(*given).pvalue, exact, rtol=0.01)
    result = elteren(*given, method="saddlepoint")
    assert_allclose(result.pvalue, exact, rtol=0.01)
    return np.count_nonzero(result.method == "approximate")


@pytest.mark.parametrize("kind", KINDS)
def test_the_approximation_is_within_a_hundredth(kind):
    designs = [[(15, 15)] * 6, [(14, 16), (15, 14), (16, 15), (15, 15)], [(40, 40), (41, 40)]]
    designs += [[(20, 20)] * 3 + [(1, 2)]]
    assert sum(approximated(study(kind, design, np.linspace(-3.5, 3.5, 11))) for design in designs) >= 10


@pytest.mark.parametrize(
    ("design", "method", "rtol"),
    [
        ([(9, 12), (12, 9), (3, 18)], "exact", 1e-10),
        ([(19, 22), (24, 18), (13, 30), (18, 18)], "approximate", 0.01),
    ],
)
def test_rows_tied_only_at_zero(design, method, rtol):
    data, is_test, strata = study("untied", design, np.tile([-1, 0, 0.5], 15))
    given = np.maximum(data - np.linspace(-1.5, 2, len(data))[:, None], 0), is_test, strata
    for side in ("less", "greater", "two-sided"):
        ours, exact = (elteren(*given, alternative=side, method=m) for m in ("auto", "exact"))
        assert_allclose(ours.pvalue, exact.pvalue, rtol=rtol)
        assert np.mean(ours.method == method) > 0.5


@pytest.mark.parametrize("sign", [1, -1])
def test_one_draw_from_each_stratum_of_counts(sign):
    """Ties that are each drawn from once must not add up to a draw of two."""
    ties = [(39, 21, 3, 1), (35, 23, 4, 2), (29, 26, 9), (38, 21, 5), (35, 20, 7, 2), (200, 30, 7, 3)]
    parts = [np.roll(np.arange(len(t)).repeat(t), -t[0] * (i % 2)) for i, t in enumerate(ties)]
    strata = np.arange(len(ties)).repeat([*map(sum, ties)])
    is_test = np.diff(strata, prepend=-1) > 0
    assert_equals_counting(sign * np.concatenate(parts)[None] * 1.0, is_test, strata, 1e-10, method="exact")


def test_few_counts_in_large_strata():
    """The null is a comb whose teeth are far narrower than their gaps, and are combs themselves."""
    count = 0
    for design in ([(300, 900), (500, 1400), (200, 650)], [(200, 400)] * 4 + [(300, 610)] * 4):
        _, is_test, strata = study("untied", design, [0])
        means = np.outer(np.linspace(0.003, 0.03, 8), 1 + is_test)
        count += approximated((np.random.default_rng(1).poisson(means).astype(float), is_test, strata))
    assert count >= 4


def test_large_untied_strata():
    data, is_test, strata = study("untied", [(90, 90)] * 4, np.linspace(-0.4, 0.4, 9))
    for side in ("less", "two-sided"):
        ours, exact = (elteren(data, is_test, strata, alternative=side, method=m) for m in ("auto", "exact"))
        assert_allclose(ours.pvalue, exact.pvalue, rtol=0.01)
        assert set(ours.method) == {"approximate"}


@pytest.mark.parametrize("design", [[(200, 200), (300, 290), (150, 160)], [(m, 2) for m in range(1, 61)]])
def test_complete_separation_has_one_draw_in_its_tail(design):
    result = elteren(*study("untied", design, [99]), alternative="greater")
    assert result.log_pvalue == pytest.approx(
        -sum(math.log(math.comb(m + n, m)) for m, n in design), abs=0.01
    )
    assert result.effect == [1]


@pytest.mark.parametrize("kind", KINDS)
def test_one_stratum_is_the_rank_sum_test(kind):
    data, is_test, strata = study(kind, [(12, 17)], [0, 1, -2])
    ours, plain = elteren(data, is_test, strata, mu=0.5), wx.rank_sum(data[:, :12], data[:, 12:], mu=0.5)
    assert_allclose([ours.pvalue, 30 * ours.statistic], [plain.pvalue, plain.statistic], rtol=1e-9)
    assert_allclose([ours.effect, ours.n], [plain.effect, plain.n], atol=1e-14)


IN_COIN = """function(x, test, strata, how, ...) apply(x, 1, function(row) {
  block <- factor(strata)
  scores <- ave(row, block, FUN = function(v) rank(v) / (length(v) + 1))
  null <- eval(str2lang(how))
  coin::pvalue(coin::independence_test(scores ~ factor(-test) | block, distribution = null, ...))
})"""


@pytest.mark.parametrize("kind", ["untied", "rounded", "counts", "zero-heavy"])
def test_equals_coin(r, kind):
    data, is_test, strata = study(kind, [(6, 5), (3, 2), (4, 3)], [0, 1, -1.5])
    for side in ("less", "greater"):
        for method, how in (("auto", "coin::exact(fact = 48)"), ("normal", "coin::asymptotic()")):
            expected = call_r(IN_COIN, data, is_test * 1.0, strata, how, alternative=side)
            result = elteren(data, is_test, strata, alternative=side, method=method)
            assert_allclose(result.pvalue, expected, rtol=1e-8)


def test_a_row_depends_on_nothing_else():
    design = [(14, 16), (15, 14), (9, 9)]
    _, is_test, strata = study("untied", design, [0])
    data = np.vstack([study(kind, design, np.linspace(0, 2, 8))[0] for kind in KINDS])
    data[::3, 5] = np.nan
    expected = elteren(data, is_test, strata, summary=True, threads=1)
    order = np.random.default_rng(0).permutation(len(strata))
    assert_same_result(elteren(sparse.csr_array(data), is_test, strata, summary=True), expected)
    assert_array_equal(elteren(data[:, order], is_test[order], -strata[order]).pvalue, expected.pvalue)
    assert_array_equal([elteren(row, is_test, strata).pvalue for row in data], expected.pvalue)


def test_a_batch_effect_is_not_taken_for_a_treatments():
    data, is_test, strata = study("rounded", [(15, 3), (3, 15)], np.zeros(200))
    data += 5 * strata
    assert np.mean(wx.wilx_test(data, is_test, ~is_test, paired=False).pvalue < 0.05) > 0.9
    assert np.mean(elteren(data, is_test, strata).pvalue < 0.05) < 0.1


def test_strata_by_name_with_one_that_has_one_group():
    data, is_test, strata = study("rounded", [(4, 4), (3, 0), (3, 5)], [1, 2])
    tracks = {"arm": np.where(is_test, "drug", "placebo"), "site": np.array(list("abc"))[strata]}
    named = wx.Dataset(data, ["g", "h"], [f"s{j}" for j in range(19)], tracks)
    with pytest.warns(
        wx.PywilxWarning, match=r"3 samples in 1 stratum with one group only: 'b' \(only test\)"
    ):
        result = wx.wilx_test(named, "drug", "placebo", by="arm", paired=False, strata="site", summary=True)
    kept = strata != 1
    assert_same_result(result, elteren(data[:, kept], is_test[kept], strata[kept], summary=True))
    with pytest.raises(ValueError, match="Did you mean 'site'"):
        wx.wilx_test(named, "drug", "placebo", by="arm", paired=False, strata="sight")


def test_rows_that_cannot_be_tested():
    is_test, strata = np.array([True, False] * 2), [1, 1, 2, 2]
    with pytest.warns(wx.PywilxWarning) as caught:
        result = elteren([[1, 1, 5, 5], [1, np.nan, np.nan, 2], [2, 1, 3, np.nan]], is_test, strata)
    assert_array_equal([result.pvalue, result.effect], [[1, np.nan, 1], [0, np.nan, 1]])
    assert list(result.method) == ["exact", "none", "exact"]
    assert ["tied within each stratum" in str(warning.message) for warning in caught] == [False, True]
    assert len(elteren(np.empty((0, 4)), is_test, strata).pvalue) == 0


def test_a_design_too_small_for_the_correction():
    result = elteren(*study("untied", [(2, 2), (2, 3)], np.zeros(50)))
    with pytest.warns(
        wx.PywilxWarning, match="4 against 5 samples in 2 strata the smallest attainable p is 0.0333"
    ):
        result.to_frame("holm")


def test_refusals():
    data, is_test, strata = study("rounded", [(150, 150), (149, 150), (151, 151)], [0])
    with pytest.raises(ValueError, match="row 0 is past the cost limit"):
        elteren(data, is_test, strata, method="exact")
    with pytest.raises(ValueError, match="cannot be told apart from the strata"):
        elteren(data, is_test, is_test)
    with pytest.raises(ValueError, match=r"unpaired test.*conf_level.*'table'"):
        wx.wilx_test(data, [0], [1], strata=strata, conf_level=0.9, method="table")
