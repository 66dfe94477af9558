"""The volcano plot's names, its infinite ratios and fold changes, and its panels."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import pywilx as wx
from pywilx.plot.render import new_figure

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")


@pytest.fixture
def ax():
    yield new_figure().subplots()
    pyplot.close("all")


def dots(ax, markers="o"):
    return np.concatenate([line.get_xydata() for line in ax.lines if line.get_marker() in markers])


@pytest.mark.parametrize("seed", range(3))
def test_long_names_neither_stretch_the_axis_nor_overlap(seed, ax):
    x = np.random.default_rng(seed).normal(0, 3, 2000)
    names = [f"LachnospiraceaeIncertaeSedis{'W' * 30 * seed}:{i}" for i in range(2000)]
    p = np.maximum(10 ** -np.abs(x), 1e-7)
    wx.plot.volcano({"feature": names, "pvalue": p}, x, ax=ax)
    assert np.abs(x).max() < ax.get_xlim()[1] < 1.1 * np.abs(x).max()
    assert [text.get_text().split(":")[1] for text in ax.texts] == [
        str(i) for i in np.argsort(-np.abs(x))[:8]
    ]
    ax.figure.draw_without_rendering()
    boxes = [one.get_window_extent() for one in (*ax.texts, ax.get_legend())]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all(ax.bbox.padded(3).contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.parametrize("unit", [1, 1e-15])
def test_rounding_noise_in_p_does_not_choose_the_names(unit, ax):
    log_p = -7 + 1e-14 * np.arange(5)
    table = {"feature": list("abcde"), "pvalue": np.exp(log_p), "log_pvalue": log_p}
    wx.plot.volcano(table, unit * np.array([1, 2, -5, 3, 4]), top=2, ax=ax)
    assert [text.get_text() for text in ax.texts] == ["c", "e"]


def test_infinite_ratios_are_triangles_beyond_the_scale(ax):
    wx.plot.volcano([1e-3, 1e-4, 0.1, 0.01], [np.inf, -np.inf, 9, -2], ax=ax)
    assert sorted(dots(ax)[:, 0]) == [-2, 9]
    (left,), (right,) = dots(ax, "<"), dots(ax, ">")
    assert_allclose([left[1], right[1]], [4, 3])
    assert ax.get_xticks().max() <= 9 < right[0] == -left[0] < ax.get_xlim()[1]
    assert [text.get_text() for text in ax.get_legend().texts] == ["2 lower", "1 higher", "2 infinite"]


@pytest.mark.parametrize(("logged", "log"), [("log2", np.log2), ("log10", np.log10), ("log1p", np.log1p)])
@pytest.mark.parametrize("effect", [None, "log2_ratio"])
def test_logged_data_get_their_fold_changes(logged, log, effect, ax):
    values = np.outer([4, 1 / 8, 2], np.repeat([1, 0], 5)) + np.repeat([0, 1], 5)
    result = wx.wilx_test(log(50 * values), range(5), range(5, 10), summary=True, logged=logged)
    assert wx.plot.volcano(result, effect, ax=ax).get_xlabel() == "log2 fold change"
    assert_allclose(sorted(dots(ax)[:, 0]), [-3, 1, 2], rtol=1e-6)


def test_a_pseudocount_does_not_set_the_scale(ax):
    values = np.log1p(np.repeat([[4, 1], [3, 0]], 5, axis=1))
    wx.plot.volcano(wx.wilx_test(values, range(5), range(5, 10), summary=True, logged="log1p"), ax=ax)
    assert ax.get_xlim()[1] < 3
    assert len(dots(ax, ">")) == 1


def test_the_discrete_correction_colours_what_it_passes(ax):
    values = np.zeros((300, 12))
    values[:3], values[3:, 0] = np.arange(12), 1
    result = wx.wilx_test(values, range(6, 12), range(6), paired=False, summary=True)
    assert wx.plot.volcano(result).get_title("left") == "0 of 300 with padj <= 0.05 (BH)"
    assert (
        wx.plot.volcano(result, adjust="discrete").get_title("left")
        == "3 of 300 with padj <= 0.05 (discrete)"
    )
    assert wx.plot.volcano(result.to_frame("discrete")).get_title("left") == "3 of 300 with padj <= 0.05"
    with pytest.raises(ValueError, match="has a column padj already"):
        wx.plot.volcano(result.to_frame(), adjust="discrete")
    with pytest.raises(ValueError, match="smallest attainable p"):
        wx.plot.volcano(result.pvalue, result.effect, adjust="discrete")


def test_each_comparison_has_a_panel_with_its_own_rows(ax):
    values = np.random.default_rng(0).normal(size=(20, 48))
    arm, visit = np.tile(list("abc"), 16), np.repeat(["early", "late"], 24)
    values[7, (arm == "c") & (visit == "late")] += 9
    table = wx.pairwise(values, arm, reference="a", within=visit, summary=True)
    panels = wx.plot.volcano(table.sample(frac=1, random_state=0), top=1).figure.axes
    assert [panel.get_title("left") for panel in panels] == [
        f"{name}\n{int(name == 'c vs a, late')} of 20 with padj <= 0.05"
        for name in ("b vs a, early", "c vs a, early", "b vs a, late", "c vs a, late")
    ]
    for panel, rows in zip(panels, np.split(np.arange(80), 4), strict=True):
        assert_allclose(np.sort(dots(panel)[:, 0]), np.sort(table.median_difference[rows]))
    assert panels[3].texts[0].get_text() == "7"
    assert wx.plot.volcano(table, ax=ax).get_title("left").endswith("4 comparisons together")


def test_markers_have_panels_up_to_a_limit(ax):
    table = wx.markers([np.arange(75)], np.arange(75) // 3)
    with pytest.warns(wx.PywilxWarning, match="25 comparisons, which are drawn together.*at most 24"):
        assert len(wx.plot.volcano(table).figure.axes) == 1
    panels = wx.plot.volcano(pd.DataFrame(table[3:5])).figure.axes
    assert [panel.get_title("left").split("\n")[0] for panel in panels] == ["3", "4"]
