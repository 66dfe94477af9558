"""The false discovery rate that leaves out the rows which cannot reach a small p."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rankdata

import pywilx as wx
from pywilx.cli.main import main
from pywilx.stats.result import result_log_smallest

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
alternatives = st.sampled_from(["two-sided", "less", "greater"])


def smallest_of(statistics, alternative):
    statistics = np.round(statistics, 9)
    low, high = np.mean(statistics == statistics.min()), np.mean(statistics == statistics.max())
    return {"less": low, "greater": high, "two-sided": min(1, 2 * min(low, high))}[alternative]


def rank_sums(values, m):
    return np.array([sum(draw) for draw in itertools.combinations(rankdata(values), m)])


@given(st.lists(st.integers(0, 3), min_size=2, max_size=10), st.integers(1, 9), alternatives)
def test_the_smallest_p_of_a_rank_sum_by_enumeration(values, m, alternative):
    m = min(m, len(values) - 1)
    result = wx.rank_sum([values[:m]], [values[m:]], alternative=alternative)
    expected = smallest_of(rank_sums(values, m), alternative)
    assert np.exp(result_log_smallest(result)[0]) == pytest.approx(expected, rel=1e-12)


@given(
    st.lists(st.integers(-2, 2), min_size=1, max_size=9), st.sampled_from(["wilcox", "pratt"]), alternatives
)
def test_the_smallest_p_of_signed_ranks_by_enumeration(values, zero_method, alternative):
    values = np.array(values)
    ranked = values if zero_method == "pratt" else values[values != 0]
    ranks = rankdata(np.abs(ranked))[ranked != 0]
    sums = [np.dot(signs, ranks) for signs in itertools.product((0, 1), repeat=len(ranks))]
    result = wx.signed_rank([values], zero_method=zero_method, alternative=alternative)
    assert np.exp(result_log_smallest(result)[0]) == pytest.approx(smallest_of(sums, alternative), rel=1e-12)


@given(st.lists(st.integers(0, 2), min_size=11, max_size=11), alternatives)
def test_the_smallest_p_over_strata_by_enumeration(values, alternative):
    sums = np.add.outer(rank_sums(values[:5], 2) / 6, rank_sums(values[5:], 3) / 7)
    options = {"paired": False, "strata": [0] * 5 + [1] * 6, "alternative": alternative}
    result = wx.wilx_test([values], [0, 1, 5, 6, 7], [2, 3, 4, 8, 9, 10], **options)
    assert np.exp(result_log_smallest(result)[0]) == pytest.approx(smallest_of(sums, alternative), rel=1e-12)


def taxa(rng, changed=0, n_rows=600):
    """Mostly zero counts in 10 + 10 samples."""
    mean = np.tile(rng.lognormal(-2.5, 2, (n_rows, 1)), 20)
    mean[:changed] = np.repeat([3, 0.3], 10)
    return rng.poisson(mean * rng.gamma(1, 1, mean.shape))


def compared(counts):
    half = counts.shape[1] // 2
    return wx.rank_sum(counts[:, :half], counts[:, half:])


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.2, 0.45])
def test_padj_is_the_least_level_at_which_the_step_up_rule_rejects(alpha):
    result = compared(taxa(np.random.default_rng(0), 60))
    p, reach = np.sort(result.pvalue), np.exp(result_log_smallest(result))
    allowed = [
        k
        for k, value in enumerate(p, 1)
        if value <= alpha and np.sum(reach <= value * (1 + 1e-9)) * value <= alpha * (1 - alpha) * k
    ]
    expected = result.pvalue <= p[max(allowed) - 1]
    assert np.array_equal(wx.adjust(result, "discrete") <= alpha, expected)
    assert np.array_equal(wx.significant(result, alpha, "discrete"), expected)
    assert np.array_equal(result.to_frame("discrete")["padj"] <= alpha, expected)


@pytest.mark.parametrize("changed", [0, 40])
def test_the_false_discovery_rate_by_simulation(changed):
    rng, shares, gained = np.random.default_rng(changed), [], 0
    for _ in range(300):
        result = compared(taxa(rng, changed))
        passed = wx.significant(result, 0.05, "discrete")
        shares.append(passed[changed:].sum() / max(passed.sum(), 1))
        gained += passed[:changed].sum() - wx.significant(result, 0.05, "BH")[:changed].sum()
    assert np.mean(shares) <= 0.05
    assert gained >= 300 * changed / 10


def test_real_taxa_give_more_findings_and_shuffled_labels_seldom_any(r):
    r("suppressMessages(library(metagenomeSeq)); data(mouseData)")
    counts, western = (
        np.asarray(r("MRcounts(mouseData)")),
        np.asarray(r("+(mouseData$diet == 'Western')")) > 0,
    )
    result = wx.rank_sum(counts[:, western], counts[:, ~western])
    assert [wx.significant(result, 0.05, method).sum() for method in ("BH", "discrete")] == [619, 900]
    rng = np.random.default_rng(0)
    thirty = counts[:, rng.choice(counts.shape[1], 30, replace=False)]
    thirty = thirty[thirty.any(axis=1)]
    found = [
        wx.significant(compared(thirty[:, rng.permutation(30)]), 0.05, "discrete").any() for _ in range(200)
    ]
    assert sum(found) <= 14  # At most 5%, and its sampling error


@pytest.mark.parametrize("design", [{}, {"reference": 1}, {"strata": np.arange(20) % 2}])
def test_markers_adjust_as_the_plain_test_does(design):
    counts = taxa(np.random.default_rng(1), 60)
    table = wx.markers(counts, np.arange(20) // 10, adjust="discrete", **design)
    plain = wx.wilx_test(counts, range(10), range(10, 20), paired=False, strata=design.get("strata"))
    np.testing.assert_allclose(table["padj"][: len(counts)], wx.adjust(plain, "discrete"), rtol=1e-8)


def test_p_values_that_lack_their_smallest_are_refused():
    counts = taxa(np.random.default_rng(2))
    normal = wx.rank_sum(counts[:, :10], counts[:, 10:], method="normal")
    for call in (
        lambda: wx.adjust([0.1, 0.2], "discrete"),
        lambda: wx.significant([0.1, 0.2], 0.05, "discrete"),
        lambda: normal.to_frame("discrete"),
        lambda: wx.markers(counts, np.arange(20) // 10, method="normal", adjust="discrete"),
    ):
        with pytest.raises(ValueError, match="needs each row's smallest attainable p"):
            call()


def test_the_summary_names_it_where_many_rows_cannot_pass(tmp_path, capsys):
    counts, file, out = taxa(np.random.default_rng(3), 60), tmp_path / "taxa.csv", tmp_path / "out.csv"
    pd.DataFrame(counts).rename(index="t{}".format, columns="s{}".format).to_csv(file)
    words = ["test", str(file), "--test", "1-10", "--control", "11-20", "--unpaired", "-o", str(out)]
    assert main(words) == 0
    said = capsys.readouterr().err
    assert "--adjust discrete does not" in said
    assert said.splitlines()[-1].startswith(
        f"{np.sum(np.ptp(counts, axis=1) == 0)} rows with all values tied"
    )
    assert main([*words, "--adjust", "discrete"]) == 0
    assert "does not" not in capsys.readouterr().err
    np.testing.assert_allclose(pd.read_csv(out)["padj"], wx.adjust(compared(counts), "discrete"), rtol=1e-12)
    assert "discrete" in repr(compared(counts))
    assert "discrete" not in repr(compared(np.random.default_rng(3).normal(size=(50, 20))))
