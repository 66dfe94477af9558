import warnings
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom, false_discovery_control, norm

import pywilx as wx
from pywilx.plot.render import new_figure, save

pytestmark = pytest.mark.filterwarnings("error")
ODD_NAMES = ["<b>x</b>", "$a_1$", r"$\nonsense{$", "_hidden", "a&b"]


@pytest.fixture
def ax():
    return new_figure().subplots()


@pytest.fixture(scope="module")
def data():
    values = np.random.default_rng(0).normal(size=(200, 40))
    values[:5, :20] += np.array([[9], [-9], [9], [-9], [9]])
    return pd.DataFrame(values, [*ODD_NAMES, *(f"g{i}" for i in range(195))])


@pytest.fixture(scope="module")
def result(data):
    return wx.wilx_test(data, range(20), range(20, 40))


def written(ax, tmp_path):
    save(ax.figure, tmp_path / "plot.svg")
    return ["".join(node.itertext()) for node in ET.parse(tmp_path / "plot.svg").iterfind(".//{*}text")]


def line(ax, label):
    """The line that a legend entry stands for."""
    legend = ax.get_legend()
    (key,) = [h for h, t in zip(legend.legend_handles, legend.texts, strict=True) if label in t.get_text()]
    style = key.get_color(), key.get_linestyle()
    return next(one for one in ax.lines if (one.get_color(), one.get_linestyle()) == style)


def test_histogram_counts(ax):
    wx.plot.histogram([0, 0.25, 0.26, np.nan, 1, 1, 1], bins=4, ax=ax)
    assert [bar.get_height() for bar in ax.containers[0]] == [2, 1, 0, 3]
    assert_allclose(line(ax, "expected").get_ydata()[::2], [0.75, 0.75, 0.75, 3.75])
    assert ax.get_legend().texts[0].get_text() == "3 with p = 1"


def test_histogram_expects_the_steps_of_a_discrete_null(ax):
    """All sign patterns of 8 pairs and of 5 are the null itself. Signal and a few strays must not bend it."""
    signs = 1.0 - 2 * (np.arange(256)[:, None] >> np.arange(8) & 1)
    rows = np.tile(np.r_[signs, signs * ([1] * 5 + [np.nan] * 3)] * np.arange(1, 9), (20, 1))
    null = wx.signed_rank(rows).to_frame(None)
    wx.plot.histogram(null, ax=ax)
    heights = np.array([bar.get_height() for bar in ax.containers[0]])
    assert heights.min() < heights.max() / 5
    assert_allclose(line(ax, "expected").get_ydata()[::2], heights, atol=1e-6)

    others = pd.DataFrame({"pvalue": np.r_[[2 / 256] * 500, np.linspace(0.1, 0.99, 20)], "n": 8})
    ax = wx.plot.histogram(pd.concat([null, others]), ax=new_figure().subplots())
    assert_allclose(line(ax, "expected").get_ydata()[::2], heights, rtol=0.13)


def test_histogram_of_continuous_p_expects_a_level_line(ax):
    p = np.random.default_rng(0).random(2000) ** 3
    wx.plot.histogram({"pvalue": p, "n": ["many"] * 2000}, ax=ax)
    assert_allclose(line(ax, "expected").get_ydata(), 100)


@pytest.mark.parametrize("m", [1, 30, 5000])
def test_qq_band_holds_95_percent_of_each_order_statistic(m, ax):
    """The kth smallest of m uniform values is at most t when at least k of them are."""
    corners = wx.plot.qq(np.linspace(0.1, 0.9, m), ax=ax).patches[0].get_xy()
    x, y = corners[: len(corners) // 2 * 2].T
    k = np.rint(10**-x * (m + 1))
    assert {k.min(), k.max()} == {1, m}
    assert_allclose(binom.sf(k - 1, m, 10**-y), np.repeat([0.975, 0.025], len(k) // 2), rtol=1e-9)


def test_every_form_of_result_draws_the_same(result):
    forms = (result, result.to_frame(), result.pvalue, result.to_frame().pvalue, list(result.pvalue))
    for form in forms:
        dots = wx.plot.qq(form, ax=new_figure().subplots()).lines[-1]
        assert_allclose(dots.get_xdata(), -np.log10(np.arange(1, 201) / 201))
        assert_allclose(dots.get_ydata(), -np.log10(np.sort(result.pvalue)), atol=1e-12)


def test_qq_uses_logs_where_p_underflows(ax):
    wx.plot.qq({"pvalue": [0, 0.1], "log_pvalue": [-1000 * np.log(10), np.log(0.1)]}, ax=ax)
    assert_allclose(ax.lines[-1].get_ydata(), [1000, 1])
    assert_allclose(wx.plot.qq([0, 0.01], ax=ax).lines[-1].get_ydata(), [2.1, 2])


def test_many_points_are_thinned_but_not_the_extremes(ax):
    p = np.random.default_rng(1).random(200_000)
    y = wx.plot.qq(p, ax=ax).lines[-1].get_ydata()
    assert len(y) < 2000
    assert_allclose(y[:20], -np.log10(np.sort(p)[:20]))


def test_volcano_colours_and_names(result, ax, tmp_path):
    wx.plot.volcano(result, "effect", top=5, ax=ax)
    passed = false_discovery_control(result.pvalue) <= 0.05
    assert_array_equal(ax.lines[1].get_xdata(), result.effect[passed & (result.effect < 0)])
    assert_array_equal(ax.lines[2].get_xdata(), result.effect[passed & (result.effect > 0)])
    assert set(ODD_NAMES) <= set(written(ax, tmp_path))


def test_volcano_of_markers_counts_both_directions(ax):
    table = wx.markers([np.arange(20), -np.arange(20)], np.repeat(["a", "b"], 10), reference="a")
    wx.plot.volcano(table, ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["1 lower", "1 higher"]
    assert_array_equal([ax.lines[1].get_xdata(), ax.lines[2].get_xdata()], [[-10], [10]])


def test_volcano_says_when_it_pools_the_groups_of_markers(ax):
    table = wx.markers([np.arange(30)], np.repeat(["a", "b", "c"], 10))
    assert wx.plot.volcano(table, ax=ax).get_title("left") == "2 of 3 with padj <= 0.05, 3 groups together"


def summarised(test, control):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wx.PywilxWarning)
        return wx.signed_rank(test, control, summary=True)


@pytest.mark.parametrize(
    ("measure", "label"),
    [
        (lambda logs, rng: logs, "median difference"),
        (lambda logs, rng: logs + 20, "median difference"),
        (lambda logs, rng: np.log2(1 + rng.poisson(2**logs)), "median difference"),
        (lambda logs, rng: np.log1p(rng.poisson(2**logs / 1000)), "difference of the means"),
        (lambda logs, rng: 2**logs, "log2 ratio of the means"),
        (lambda logs, rng: 2**logs / 1e9, "log2 ratio of the means"),
        (lambda logs, rng: rng.poisson(2**logs / 100), "log2 ratio of the means"),
        (lambda logs, rng: 2**logs + rng.normal(0, 30, logs.shape), "median difference (log scale)"),
        (lambda logs, rng: rng.binomial(1, 0.2, logs.shape), "difference of the means"),
    ],
)
def test_volcano_suits_its_axis_to_the_data(measure, label, ax):
    rng = np.random.default_rng(0)
    values = measure(rng.normal(6, 3, (700, 1)) + rng.normal(0, 0.5, (700, 24)), rng)
    wx.plot.volcano(summarised(values[:, :12], values[:, 12:]), ax=ax)
    assert ax.get_xlabel() == label
    x = np.concatenate([dots.get_xdata() for dots in ax.lines if dots.get_marker() in "o<>"])
    assert len(x) == 700
    assert np.quantile(np.abs(x), 0.9) > np.abs(x).max() / 10


def test_volcano_ticks_tell_the_values_on_a_log_axis(ax):
    shifts = np.r_[-1000, 100, np.linspace(-5, 5, 40)]
    wx.plot.volcano({"pvalue": np.full(42, 0.5), "estimate": shifts}, ax=ax)
    ticks = dict(zip((text.get_text() for text in ax.get_xticklabels()), ax.get_xticks(), strict=True))
    assert_allclose(ax.lines[0].get_xdata()[:2], [ticks["-1000"], ticks["100"]])


def test_volcano_colours_by_the_test_and_counts_what_it_cannot_draw(ax):
    table = {"pvalue": [1e-9] * 3, "effect": [1, -1, 1], "median_difference": [0, -2, np.nan]}
    wx.plot.volcano(table, ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["1 lower", "1 higher", "1 not drawn"]


def test_volcano_says_how_to_get_a_better_effect(result, ax):
    with pytest.warns(wx.PywilxWarning, match="option summary"):
        wx.plot.volcano(result, ax=ax)
    assert ax.get_xlabel() == "effect (rank-biserial)"


def test_volcano_follows_the_table(ax):
    columns = {"feature": list("abcd"), "pvalue": [1e-9, np.nan, 0.5, 0.1], "padj": [1, np.nan, 0, 1]}
    frame = pd.DataFrame({**columns, "fold": [np.inf, 3, -1, np.nan]}, index=[3, 2, 1, 0])
    wx.plot.volcano(frame, "fold", top=1, ax=ax)
    assert ax.get_title("left") == "1 of 3 with padj <= 0.05"
    assert [text.get_text() for text in ax.texts] == ["a"]


def test_rejection_lines(result, ax):
    wx.plot.rejection(result, alpha=0.1, xmax=0.2, ax=ax)
    assert line(ax, "Bonferroni at").get_xdata() == [0.1 / 200] * 2
    x, y = line(ax, "BH at").get_data()
    assert_allclose(y, x / 0.1)
    assert y[-1] > (result.pvalue <= 0.2).mean()
    x, y = ax.lines[0].get_data()
    assert_allclose(y[1::2], [(result.pvalue <= c).mean() for c in x[1::2]])
    assert x[-1] == 0.2
    passing = (false_discovery_control(result.pvalue) <= 0.1).sum()
    assert ax.get_legend().texts[0].get_text().startswith(f"{passing} pass BH")


@pytest.mark.parametrize("counts", [[3], [4000], [3, 4000]])
def test_rejection_leaves_room_for_each_bh_crossing(counts, ax):
    tests = [np.r_[np.full(count, 1e-7), np.linspace(0.01, 1, 20_000 - count)] for count in counts]
    wx.plot.rejection(tests, ax=ax)
    for p, dot in zip(tests, ax.lines[-len(tests) :], strict=True):
        share = (false_discovery_control(p) <= 0.05).mean()
        assert_allclose(dot.get_xydata(), [[0.05 * share, share]])
        across, up = (ax.transScale + ax.transLimits).transform((0.05 * share, share))
        assert 0.1 < across < 0.95 and 0.1 < up < 1


def test_rejection_of_several_tests(result, ax, tmp_path):
    wx.plot.rejection(dict.fromkeys(ODD_NAMES, result), ax=ax)
    assert set(ODD_NAMES) <= {text.partition(":")[0] for text in written(ax, tmp_path)}
    p = np.random.default_rng(0).random((30, 2))
    for form in (p, list(p.T), pd.DataFrame(p, columns=["test 1", "test 2"])):
        legend = wx.plot.rejection(form, ax=new_figure().subplots()).get_legend()
        assert [text.get_text()[:6] for text in legend.texts[:3]] == ["test 1", "test 2", "no sig"]


def test_paired_lines(ax):
    wx.plot.paired([[0] * 8, [5, 1, 3, np.nan, 2, 4, 3, 9]], range(4), range(4, 8), 1, ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["1 up", "1 down", "1 equal", "1 not drawn"]
    assert line(ax, "up").get_xydata()[:2].tolist() == [[0, 2], [1, 5]]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["control", "test"]


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        (["Tumor.1", "Tumor.2", "Normal.1", "Normal.2"], ["Normal", "Tumor"]),
        (["mouse1_KO", "mouse2_KO", "mouse1_WT", "mouse2_WT"], ["WT", "KO"]),
        (["GSM1", "GSM2", "GSM3", "GSM4"], ["control", "test"]),
    ],
)
def test_groups_are_named_after_their_samples(columns, names, ax):
    wx.plot.paired(pd.DataFrame([[1, 2, 3, 4]], columns=columns), [0, 1], [2, 3], 0, paired=False, ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == names


def test_unpaired_dots_and_medians(ax):
    by = ["ill"] * 4 + ["well"] * 3
    wx.plot.paired([[5, 1, np.inf, 3, 2, np.nan, 0]], "ill", "well", 0, by=by, paired=False, ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["well", "ill"]
    assert [list(one.get_ydata()) for one in ax.lines[:4]] == [[0, 2], [1, 1], [1, 3, 5], [4, 4]]
    assert [text.get_text() for text in ax.get_legend().texts] == ["n = 2", "n = 3", "median", "2 not drawn"]


@pytest.mark.parametrize("name", ODD_NAMES)
def test_paired_title_is_as_written(data, name, ax, tmp_path):
    assert name in written(wx.plot.paired(data, range(20), range(20, 40), name, ax=ax), tmp_path)


@pytest.mark.parametrize("n", [12, 50, 400])
def test_error_plot_shows_the_gaussian_over_the_exact_p(n, ax):
    """At V = 0 the exact p is 2**-n. At 400 pairs the table's relative error is -1 to every digit."""
    z = (0.5 - n * (n + 1) / 4) / np.sqrt(n * (n + 1) * (2 * n + 1) / 24)
    x, y = line(wx.plot.error_by_tail(n, ax=ax), "normal").get_data()
    assert_allclose([x[0], y[0]], [n * np.log10(2), norm.cdf(z) * 2.0**n], rtol=1e-9)
    assert ax.get_yscale() == "log"
    assert ax.get_ylim()[1] > y[0]
    assert n != 50 or "440,000" in ax.get_legend().texts[1].get_text()


def test_error_by_n_shows_the_worst_factor(ax):
    wx.plot.error_by_n([40, 20], 0.001, ax=ax)
    errors = wx.tables.error_by_n([20, 40], 0.001).normal
    assert_allclose(line(ax, "normal").get_xydata(), np.c_[[20, 40], 1 / (1 - errors)])


def test_without_axes_a_pyplot_figure_is_made():
    from matplotlib import pyplot

    figure = wx.plot.histogram([0.5]).figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wx.plot.histogram([np.nan]), "no p-value to draw"),
        (lambda: wx.plot.histogram([2.0]), "between 0 and 1"),
        (lambda: wx.plot.qq(pd.DataFrame({"pvalues": [0.1]})), "Did you mean 'pvalues'"),
        (lambda: wx.plot.qq([0.1], ax="left"), "must be a matplotlib Axes"),
        (lambda: wx.plot.volcano([0.1]), "effect must name a column"),
        (lambda: wx.plot.volcano([0.1], [1, 2]), "effect has 2 entries"),
        (lambda: wx.plot.volcano(pd.Series([0.1, 0.2]), pd.Series([1, 2], [1, 0])), "different orders"),
        (lambda: wx.plot.rejection({}), "at least one test"),
        (lambda: wx.plot.rejection(np.zeros((2, 500))), "Transpose"),
        (lambda: wx.plot.rejection([0.1], xmax=0), "xmax must be above 0"),
        (lambda: wx.plot.paired([[1, 2]], [0], [1], 1), "has 1 row"),
        (lambda: wx.plot.paired([[1, 2]], [0], [1], "a"), "no row names"),
        (lambda: wx.plot.paired(pd.DataFrame(np.eye(2, 4), ["a", "a"]), [0, 1], [2, 3], "a"), "names 2 rows"),
        (lambda: wx.plot.paired(pd.DataFrame(np.eye(2, 4), [1, 2]), [0, 1], [2, 3], 1), "ambiguous"),
    ],
)
def test_refuses(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_pairs_are_equal_where_the_test_finds_them_so(ax):
    """A parser may be off in the last bit."""
    values = [[np.nextafter(5.9, 6), 4.5, 4.2, 5.9, 4.2, 4.5]]
    wx.plot.paired(values, range(3), range(3, 6), 0, ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["1 up", "1 down", "1 equal"]
    assert wx.wilx_test(values, range(3), range(3, 6)).n[0] == 2
