"""The default p-values of `markers` against plain counting, in the bulk and far into the tails."""

import itertools

import numpy as np
import pytest
from scipy import sparse, special, stats

import pywilx as wx
from pywilx.stats.corrections import adjust_lines
from tests import oracles

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")


class Counted:
    """The draws of up to `most` of `values`, by their number and rank sum outside the largest tie."""

    def __init__(self, values, most):
        sizes = np.unique(values, return_counts=True)[1]
        scores, largest = 2 * sizes.cumsum() - sizes + 1, sizes.argmax()
        self.size, self.tie, self.tie_score = len(values), sizes[largest], scores[largest]
        scores, sizes = np.delete(scores, largest), np.delete(sizes, largest)
        self.lowest, most = scores.min(initial=2 * self.size), min(most, sizes.sum())
        self.counts = np.zeros((most + 1, most * (scores - self.lowest).max(initial=0) + 1))
        self.counts[0, 0] = 1
        for score, size in zip(scores - self.lowest, sizes, strict=True):
            old = self.counts[:, : most * score + 1].copy()
            for r in range(1, min(size, most) + 1):
                end = (most - r) * score + 1
                self.counts[r:, r * score : r * score + end] += special.comb(size, r) * old[:-r, :end]

    def distribution(self, m):
        """Each doubled rank sum of `m` draws, in order, and its chance."""
        j, sums = np.nonzero(self.counts[: m + 1])
        chances = (
            self.counts[j, sums]
            * (special.comb(self.tie, m - np.arange(m + 1)) / special.comb(self.size, m))[j]
        )
        sums += j * self.lowest + (m - j) * self.tie_score
        order = sums.argsort(kind="stable")
        return sums[order], chances[order]

    def p(self, m, w, alternative):
        (sums, chances), observed = self.distribution(m), 2 * w + m * (m + 1)
        return sided(chances[sums <= observed].sum(), chances[sums >= observed].sum(), alternative)


def sided(less, greater, alternative):
    return {"less": less, "greater": greater, "two-sided": min(1, 2 * less, 2 * greater)}[alternative]


def gene(kind, mean, n_cells, rng):
    depths = rng.lognormal(7, 0.45, n_cells).round()
    counts = rng.poisson(mean * depths / depths.mean())
    if kind == "signed":
        return counts / depths * rng.choice([-1, 1], n_cells)
    if kind == "rounded":
        return counts / (depths // 20 + 1)
    if kind == "bins":
        return np.arange(n_cells) * mean // n_cells
    return np.log1p(counts / depths * 1e4) if kind == "log" else counts.astype(float)


def shuffled_with_effects(values, rng, count):
    """Rows whose first cells lean to high or low values, from not at all to as far as can be."""
    leaning = rng.choice([0, 0, 0, 1, 3, 10, 1000], (count, 1)) * rng.normal(size=(count, 1))
    keys = leaning * stats.rankdata(values) / len(values) + rng.gumbel(size=(count, len(values)))
    return values[np.argsort(-keys)]


def assert_close_enough(errors, share=0.01):
    """All are within 5%, and all but a `share` within 1%."""
    errors = np.abs(errors)
    assert errors.max() < 0.05
    assert np.mean(errors > 0.01) <= share


GENES = {
    "counts": [(0.002, 5000), (0.03, 5000), (0.3, 1000), (1, 400), (3, 200), (20, 120)],
    "log": [(0.002, 5000), (0.02, 5000), (0.1, 2000), (1, 200), (10, 120)],
    "signed": [(0.05, 300)],
    "bins": [(5, 200), (10, 301)],
}


@pytest.mark.parametrize("kind", GENES)
def test_against_the_rest(kind):
    rng, errors = np.random.default_rng(1), []
    sizes = (1, 2, 3, 5, 8, 20)
    for number, (mean, n_cells) in enumerate(GENES[kind]):
        values = gene(kind, mean, n_cells, rng)
        counted, rows = Counted(values, max(sizes)), shuffled_with_effects(values, rng, 16)
        for turn in range(len(sizes)):
            labels = np.full(n_cells, 0)
            labels[: sum(sizes)] = np.repeat(np.roll(sizes, turn), np.roll(sizes, turn))
            alternative = ("two-sided", "greater", "two-sided", "less")[(number + turn) % 4]
            table = wx.markers(sparse.csr_array(rows), labels, alternative=alternative)
            for test in table[table.group == str(labels[0])].itertuples():
                errors.append(test.pvalue / counted.p(labels[0], test.statistic, alternative) - 1)
                assert test.method != "exact" or abs(errors[-1]) < 1e-8
    assert_close_enough(errors, 0.01 if kind in ("counts", "log") else 0.05)


@pytest.mark.parametrize("kind", ["counts", "log"])
def test_against_a_reference(kind):
    rng, errors = np.random.default_rng(2), []
    labels = np.repeat([12, 1, 2, 3, 4, 7, 0], [12, 1, 2, 3, 4, 7, 300])
    for mean in (0.02, 0.1, 0.4, 2):
        rows = shuffled_with_effects(gene(kind, mean, len(labels), rng), rng, 6)
        for test in wx.markers(rows, labels, reference=0).itertuples():
            m = int(test.group)
            pair = rows[test.feature, (labels == m) | (labels == 0)]
            errors.append(test.pvalue / Counted(pair, m).p(m, test.statistic, "two-sided") - 1)
    assert_close_enough(errors)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_a_screen_of_counts(alternative):
    """Many groups have the same counts above zero, and share that part of the work."""
    rng, errors = np.random.default_rng(9), []
    labels = np.repeat(np.arange(25), [250, *rng.integers(1, 14, 24)])
    rows = np.array([gene("counts", mean, len(labels), rng) for mean in (0.03, 0.15, 0.5, 1.3)])
    rows[:, labels == 1] += 2
    rows[2, -1], rows[1, -2] = -1, 0.5  # Values that the reference lacks.
    rows = np.r_[rows, -rows[1:3]]
    for test in wx.markers(rows, labels, reference=0, alternative=alternative).itertuples():
        ours = labels == int(test.group)
        pair = rows[test.feature, ours | (labels == 0)]
        errors.append(test.pvalue / Counted(pair, ours.sum()).p(ours.sum(), test.statistic, alternative) - 1)
        assert test.method != "exact" or abs(errors[-1]) < 1e-8
        assert test.log_pvalue == pytest.approx(np.log(test.pvalue), abs=1e-12)
    assert_close_enough(errors)


def test_a_few_cells_with_the_rare_high_counts():
    reference = np.repeat(np.arange(7), [150, 75, 36, 12, 3, 2, 1])
    groups = list(itertools.combinations_with_replacement(range(3, 7), 3))
    labels = np.repeat(np.arange(len(groups) + 1), [len(reference), *[3] * len(groups)])
    table = wx.markers([np.r_[reference, np.ravel(groups)]], labels, reference=0, alternative="greater")
    expected = [
        Counted(np.r_[reference, group], 3).p(3, w, "greater")
        for group, w in zip(groups, table.statistic, strict=True)
    ]
    np.testing.assert_allclose(table.pvalue, expected, rtol=0.01)


@pytest.mark.parametrize(("kind", "mean", "m"), [("signed", 0.7, 6), ("rounded", 0.35, 2)])
def test_few_draws_beside_the_zeros(kind, mean, m):
    """The zeros part the signs by a gap, or make a pair of draws as coarse as one."""
    rng = np.random.default_rng(10)
    values = gene(kind, mean, 300, rng)
    rows, counted = shuffled_with_effects(values, rng, 400), Counted(values, m)
    table = wx.markers(rows, np.arange(300) >= m, reference=True, alternative="greater")
    sums, chances = counted.distribution(m)
    expected = chances[::-1].cumsum()[::-1][sums.searchsorted(2 * table.statistic + m * (m + 1))]
    np.testing.assert_allclose(table.pvalue, expected, rtol=0.02)


@pytest.mark.parametrize(
    ("below", "zeros", "above", "m"), [(0, 1010, 162, 36), (320, 690, 345, 8), (225, 34, 230, 3)]
)
def test_a_draw_or_two_from_distant_zeros(below, zeros, above, m):
    """They make a comb that a smooth curve misses by up to a tenth."""
    rng = np.random.default_rng(m)
    values = np.r_[np.arange(-below, 0.0), np.zeros(zeros), np.arange(1.0, above + 1)]
    lean = np.linspace(1, 12, 150)[:, None] * stats.rankdata(values) / len(values)
    rows = values[np.argsort(-lean - rng.gumbel(size=lean.shape))]
    table = wx.markers(rows, np.arange(len(values)) >= m, reference=True, alternative="greater")
    expected = wx.rank_sum(rows[:, :m], rows[:, m:], alternative="greater", method="exact")
    np.testing.assert_allclose(table.log_pvalue, expected.log_pvalue, rtol=0, atol=0.02)


def test_large_groups_of_a_gene_that_is_on_or_off():
    rng = np.random.default_rng(3)
    labels = np.repeat([0, 1, 2], [30_000, 9000, 1000])
    on = (
        rng.random((40, 40_000)) < rng.lognormal(-4, 1.5, (40, 1)) * rng.lognormal(0, 0.2, (40, 3))[:, labels]
    )
    table = wx.markers(sparse.csr_array(on), labels)
    m, k = np.bincount(labels).repeat(40), np.tile(on.sum(axis=1), 3)
    null, j = stats.hypergeom(40_000, k, m), (table.fraction * m).round()
    assert_close_enough(table.pvalue / np.minimum(1, 2 * np.minimum(null.cdf(j), null.sf(j - 1))) - 1)


def test_a_large_group_that_lacks_a_rare_gene():
    """The zeros make a faint comb, which moves this tail by several percent."""
    values, labels, found = np.zeros((6, 20_000)), np.arange(20_000) < 4500, []
    for row, j in enumerate(range(100, 160, 10)):
        chosen = np.zeros(900, bool)
        chosen[np.random.default_rng(row).choice(900, j, replace=False)] = True
        values[row, :j], values[row, -(900 - j) :] = 1 + np.flatnonzero(chosen), 1 + np.flatnonzero(~chosen)
    table = wx.markers(values, labels, reference=False, alternative="less")
    j = np.arange(1, 300)
    for w in table.statistic:  # Given j, the ranks among the 900 values are very nearly normal.
        rest = w - (4500 - j) * (14_600 + j) / 2 - j * (14_600 + j)
        given_j = stats.norm.cdf(rest + 0.25, j * (900 - j) / 2, np.sqrt(j * (900 - j) * 901 / 12))
        found.append(stats.hypergeom(20_000, 900, 4500).pmf(j) @ given_j)
    np.testing.assert_allclose(table.pvalue, found, rtol=0.01)


def test_groups_with_the_same_size_and_statistic_may_differ():
    """Against the reference, {0, 2} and {1, 1} have one W, but they leave different ties."""
    reference = np.repeat([0, 1, 2], 30)
    values = np.r_[reference, 0, 2, 2, 1, 1, 2, 0, 2, 2]
    table = wx.markers([values], np.repeat(list("rabc"), [90, 3, 3, 3]), reference="r", alternative="greater")
    expected = [float(oracles.rank_sum(x, reference, "greater")[1]) for x in values[90:].reshape(3, 3)]
    assert table.statistic.nunique() == 1
    assert abs(expected[0] / expected[1] - 1) > 0.05
    np.testing.assert_allclose(table.pvalue, expected, rtol=0.01)


def test_many_groups_are_each_adjusted_alone():
    rng = np.random.default_rng(8)
    values = rng.poisson(1, (40, 3000)).astype(float)
    labels = np.r_[np.zeros(1500), np.arange(1500) % 50 + 1]
    values[0, labels == 0], values[1, labels == 7] = 99, np.nan
    for _, found in wx.markers(values, labels).groupby("group", observed=True):
        np.testing.assert_allclose(found.padj, wx.adjust(found.pvalue.to_numpy()), rtol=1e-12)


def test_adjustment_orders_p_values_that_differ_in_their_last_bits():
    p = np.random.default_rng(11).permuted(0.01 + np.spacing(0.01) * np.tile(np.arange(50), (3, 1)), axis=1)
    np.testing.assert_array_equal(adjust_lines(p, "BH"), np.full(p.shape, p.max()))


def test_a_gene_seen_in_three_cells():
    values, labels = np.zeros((1, 5000)), np.arange(5000) < 20
    values[0, [0, 100, 200]] = 1
    expected = 2 * stats.hypergeom(5000, 3, 20).sf(0)
    assert wx.markers(values, labels).pvalue[1] == pytest.approx(expected, rel=1e-9)


def test_a_perfect_marker_keeps_its_logarithm():
    table = wx.markers([np.arange(4000.0)], np.arange(4000) >= 3000, alternative="greater")
    expected = special.gammaln([3001, 1001]).sum() - special.gammaln(4001)
    np.testing.assert_allclose(table.log_pvalue, [0, expected], rtol=1e-10)


def test_small_studies_are_exact():
    values = np.random.default_rng(4).poisson(3, (5, 45))
    table = wx.markers(values, np.arange(45) // 15)
    assert set(table.method) == {"exact"}
    expected = [float(oracles.rank_sum(row[:15], row[15:])[1]) for row in values]
    np.testing.assert_allclose(table.pvalue[:5], expected, rtol=1e-9)


def test_a_row_does_not_depend_on_its_neighbours_or_container():
    rng = np.random.default_rng(5)
    values = np.array([gene("log", mean, 900, rng) for mean in np.geomspace(0.01, 5, 30)])
    values[rng.random(values.shape) < 0.01] = np.nan
    for labels in (rng.integers(0, 2, 900), rng.geometric(0.3, 900)):
        for reference in (None, 1):
            whole = wx.markers(values, labels, reference=reference, threads=1).pvalue.to_numpy()
            some = wx.markers(sparse.csc_array(values[::-3]), labels, reference=reference, threads=3).pvalue
            np.testing.assert_array_equal(some, whole.reshape(-1, 30)[:, ::-3].ravel())


@pytest.mark.filterwarnings("error:.*cannot be trusted")
def test_shuffled_labels_give_no_markers_and_the_normal_method_warns():
    rng = np.random.default_rng(6)
    counts = sparse.csr_array(rng.poisson(rng.lognormal(-6, 1.5, (1000, 1)), (1000, 3000)))
    labels = np.repeat(["small", "medium", "large"], [20, 200, 2780])
    assert wx.markers(counts, labels).padj.min() > 0.05
    with pytest.warns(wx.PywilxWarning, match=r"(\d+) of the \1 results with padj <= 0.05 cannot be trusted"):
        assert (wx.markers(counts, labels, method="normal").padj <= 0.05).sum() > 10
    true = rng.poisson(np.where(labels == "small", 5, 0.5), (50, 3000))
    assert (wx.markers(true, labels, method="normal").padj <= 0.05).sum() >= 50


def stratified_p(strata, alternative):
    """Van Elteren's p-value, from all pairs of rank sums of two strata given as ``(values, in_group)``."""
    parts, observed = [], 0
    for values, in_group in strata:
        sums, chances = Counted(values, in_group.sum()).distribution(in_group.sum())
        parts.append((sums / (len(values) + 1), chances))
        observed += 2 * stats.rankdata(values)[in_group].sum() / (len(values) + 1)
    (sums, chances), (others, other_chances) = parts
    less = np.r_[0, other_chances.cumsum()][others.searchsorted(observed - sums + 1e-10)] @ chances
    greater = (
        np.r_[other_chances[::-1].cumsum()[::-1], 0][others.searchsorted(observed - sums - 1e-10)] @ chances
    )
    return sided(less, greater, alternative)


@pytest.mark.parametrize("kind", ["counts", "log"])
@pytest.mark.parametrize("reference", [None, 0])
def test_within_strata(kind, reference):
    rng, methods = np.random.default_rng(7), set()
    labels = np.repeat([2, 1, 3, 0], [24, 5, 1, 470])
    batch = rng.random(len(labels)) < 0.4
    for number, mean in enumerate((0.01, 0.05, 0.15, 0.5)):
        rows = shuffled_with_effects(gene(kind, mean, len(labels), rng), rng, 6)
        alternative = ("two-sided", "greater", "two-sided", "less")[number]
        table = wx.markers(rows, labels, reference=reference, strata=batch, alternative=alternative)
        for test in table[table.group != "0"].itertuples():
            ours = labels == int(test.group)
            used = ours | (labels == 0) | (reference is None)
            strata = [(rows[test.feature, one], ours[one]) for one in (used & batch, used & ~batch)]
            assert test.pvalue == pytest.approx(stratified_p(strata, alternative), rel=0.05, abs=0)
            methods.add(test.method)
    assert {"exact", "approximate"} <= methods
