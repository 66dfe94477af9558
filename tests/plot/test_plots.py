import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import false_discovery_control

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
    assert [bar.get_height() for bar in ax.patches] == [2, 1, 0, 3]
    assert line(ax, "uniform").get_ydata()[0] == 1.5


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
    wx.plot.volcano(result, top=5, ax=ax)
    passed = false_discovery_control(result.pvalue) <= 0.05
    assert_array_equal(ax.lines[1].get_xdata(), result.effect[passed & (result.effect < 0)])
    assert_array_equal(ax.lines[2].get_xdata(), result.effect[passed & (result.effect > 0)])
    assert set(ODD_NAMES) <= set(written(ax, tmp_path))
    left = [text.xy[1] for text in ax.texts if text.xy[0] < 0]
    assert len(set(left)) == 2


def test_volcano_of_markers_counts_both_directions(ax):
    table = wx.markers([np.arange(20), -np.arange(20)], np.repeat(["a", "b"], 10), reference="a")
    wx.plot.volcano(table, ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["1 lower", "1 higher"]
    assert_array_equal([ax.lines[1].get_xdata(), ax.lines[2].get_xdata()], [[-1], [1]])


def test_volcano_follows_the_table(ax):
    columns = {"feature": list("abcd"), "pvalue": [1e-9, np.nan, 0.5, 0.1], "padj": [1, np.nan, 0, 1]}
    frame = pd.DataFrame({**columns, "fold": [np.inf, 3, -1, np.nan]}, index=[3, 2, 1, 0])
    wx.plot.volcano(frame, "fold", top=1, ax=ax)
    assert ax.get_title("left") == "1 of 3 with padj <= 0.05"
    assert [text.get_text() for text in ax.texts] == ["a"]


def test_rejection_lines(result, ax):
    wx.plot.rejection(result, alpha=0.1, ax=ax)
    assert line(ax, "Bonferroni at").get_xdata() == [0.1 / 200] * 2
    x, y = line(ax, "BH at").get_data()
    assert_allclose(y, x / 0.1)
    assert y[-1] > (result.pvalue <= 0.2).mean()
    x, y = ax.lines[0].get_data()
    assert_allclose(y[1::2], [(result.pvalue <= c).mean() for c in x[1::2]])
    assert x[-1] == 0.2
    passing = (false_discovery_control(result.pvalue) <= 0.1).sum()
    assert ax.get_legend().texts[0].get_text().startswith(f"{passing} pass BH")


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


@pytest.mark.parametrize("name", ODD_NAMES)
def test_paired_title_is_as_written(data, name, ax, tmp_path):
    assert name in written(wx.plot.paired(data, range(20), range(20, 40), name, ax=ax), tmp_path)


def test_error_plots_draw_the_tables(ax):
    wx.plot.error_by_n([40, 10], 0.001, ax=ax)
    assert_array_equal(line(ax, "normal").get_ydata(), wx.tables.error_by_n([10, 40], 0.001).normal)
    ax = wx.plot.error_by_tail(12, ax=new_figure().subplots())
    assert_array_equal(line(ax, "normal").get_ydata(), wx.tables.error_by_tail(12).normal.abs())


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
        (lambda: wx.plot.paired(pd.DataFrame(np.eye(2), ["a", "a"]), [0], [1], "a"), "names 2 rows"),
        (lambda: wx.plot.paired(pd.DataFrame(np.eye(2), [1, 2]), [0], [1], 1), "ambiguous"),
    ],
)
def test_refuses(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
