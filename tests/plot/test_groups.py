"""`plot.groups`, read back from what it draws."""

import itertools
import xml.etree.ElementTree as ET

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import cbook, pyplot
from numpy.testing import assert_allclose

import pywilx as wx
from pywilx.cli.main import main
from pywilx.plot.boxes import p_text
from pywilx.plot.group_panels import group_panels

pytestmark = pytest.mark.filterwarnings("error::pywilx.PywilxWarning")
ARMS = ["placebo", "low", "high"]
SHEET = pd.DataFrame(
    {"arm": np.tile(ARMS, 16), "week": np.repeat([4, 12], 24), "subject": np.tile(np.arange(24), 2)},
    [f"s{i}" for i in range(48)],
)


@pytest.fixture(autouse=True)
def closing():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def data():
    values = np.random.default_rng(0).normal(size=(9, 48))
    values[[5, 2]] += np.outer([9, 5], (SHEET.arm == "high") & (SHEET.week == 12))
    return pd.DataFrame(values, [f"$g_{i}$" for i in range(9)], SHEET.index)


@pytest.fixture(scope="module")
def table(data):
    return wx.pairwise(data, "arm", levels=ARMS, within="week", samples=SHEET)


def titles(figure):
    return [ax.get_title("left") for ax in figure.axes]


def names(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def dots(ax, marker="o"):
    return [line.get_xydata() for line in ax.lines if line.get_marker() == marker]


def brackets(ax):
    """Each one's text, under the places of its ends."""
    lines = [
        line.get_xydata() for line in ax.lines if line.get_marker() == "None" and len(line.get_xdata()) == 4
    ]
    texts = {(text.xy[0], text.xy[1]): text.get_text() for text in ax.texts}
    ends = [(round(line[0, 0]), round(line[3, 0]), line[1, 1]) for line in lines]
    return {(left, right): texts[(left + right) / 2, y] for left, right, y in ends}


def test_panels_show_the_values_and_the_adjusted_p_of_their_level(data, table):
    figure = wx.plot.groups(data, "arm", result=table.sample(frac=1, random_state=1), top=2, samples=SHEET)
    places = list(itertools.product(["$g_5$", "$g_2$"], [4, 12]))
    assert titles(figure) == [f"{feature}\nweek {week}" for feature, week in places]
    assert names(figure.axes[-1]) == ARMS
    for ax, (feature, week) in zip(figure.axes, places, strict=True):
        for place, (arm, drawn) in enumerate(zip(ARMS, dots(ax), strict=True)):
            assert_allclose(drawn[:, 1], data.loc[feature, (SHEET.arm == arm) & (SHEET.week == week)])
            assert (np.abs(drawn[:, 0] - place) < 0.3).all()
        rows = table[(table.feature == feature) & (table.within == str(week))]
        expected = {(ARMS.index(row.group1), ARMS.index(row.group2)): row.padj for row in rows.itertuples()}
        assert {ends: float(text) for ends, text in brackets(ax).items()} == pytest.approx(expected, rel=0.05)


def test_boxes_are_tukeys():
    values = np.random.default_rng(2).standard_cauchy(41)
    ax = wx.plot.groups(np.r_[values, np.nan], ["a"] * 42).axes[0]
    (expected,) = cbook.boxplot_stats(values)
    drawn = np.concatenate([line.get_ydata() for line in ax.lines if line.get_marker() == "None"])
    assert_allclose(
        np.unique(drawn[~np.isnan(drawn)]), [expected[k] for k in ("whislo", "q1", "med", "q3", "whishi")]
    )
    assert ax.texts[0].get_text() == "n = 41"


def test_a_decimal_on_the_fence_ends_the_whisker():
    """0.3 + 1.5 * (0.3 - 0.1) falls short of 0.6 in binary."""
    ax = wx.plot.groups([0.1, 0.1, 0.2, 0.3, 0.6000000000000001], ["a"] * 5).axes[0]
    assert np.nanmax(ax.lines[1].get_ydata()) == pytest.approx(0.6)


def test_infinite_values_are_triangles_beyond_the_rest():
    figure = wx.plot.groups([-np.inf, 1, 2, 3, np.inf, np.nan], list("aabbcd"))
    (ax,) = figure.axes
    assert ax.get_ylim()[0] < dots(ax, "v")[0][0, 1] < 1 and 3 < dots(ax, "^")[0][0, 1] < ax.get_ylim()[1]
    assert [text.get_text() for text in ax.texts] == ["n = 2", "n = 2", "n = 1", "n = 0"]
    assert "Triangles" in figure.get_supxlabel()


def test_a_line_joins_each_subject():
    by, subjects = list("cabbac"), list("xxxyyy")
    ax = wx.plot.groups([3, 1, 2, np.nan, 10, 30], by, pair_by=subjects).axes[0]
    assert_allclose(ax.lines[0].get_ydata(), [1, 2, 3, np.nan, 10, 30])
    assert_allclose(ax.lines[0].get_xdata().round(), [0, 1, 2, np.nan, 0, 2])
    with pytest.warns(wx.PywilxWarning, match="no lines to draw"):
        wx.plot.groups(range(6), by, pair_by=range(6))


@pytest.mark.parametrize("count", [2, 4, 8])
def test_long_names_and_all_brackets_stay_apart_and_on_the_page(count):
    by = np.repeat([f"Superficial carcinoma without invasion, stage {i}" for i in range(count)], 12)
    values = pd.DataFrame([np.arange(len(by))] * 3, [f"{'Lachnospiraceae' * 4}:{i}" for i in range(3)])
    figure = wx.plot.groups(values, by, result=wx.pairwise(values, by))
    figure.draw_without_rendering()
    assert len(set(titles(figure))) == 3 and len(set(names(figure.axes[-1]))) == count
    for ax in figure.axes:
        assert len(brackets(ax)) == count * (count - 1) // 2
        boxes = [text.get_window_extent() for text in ax.texts]
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
        for label in ax.get_xticklabels():
            assert all(figure.bbox.contains(*corner) for corner in label.get_window_extent().corners())


def test_of_many_comparisons_only_those_that_pass_are_drawn():
    values, by = np.r_[np.tile(np.arange(8), 4), 10 + np.arange(8)], np.repeat(list("abcde"), 8)
    figure = wx.plot.groups(values, by, result=wx.pairwise(values, by, adjust_over="pairs"))
    assert set(brackets(figure.axes[0])) == {(place, 4) for place in range(4)}
    assert "adjusted p, where at most 0.05" in figure.get_supxlabel().replace("\n", " ")


def test_a_p_just_above_the_level_does_not_read_as_the_level():
    assert [p_text(p) for p in (0.05004, 0.04996, 0.0123, 1.26e-5, 0, 1)] == [
        "0.05004",
        "0.05",
        "0.012",
        "1.3e-5",
        "<1e-300",
        "1",
    ]


def test_features_are_chosen_by_name_position_or_any_test(data):
    late = data.loc[:, SHEET.week == 12]
    arm = SHEET.arm[late.columns]
    assert titles(wx.plot.groups(late, arm, ["$g_8$", 0])) == ["$g_8$", "$g_0$"]
    # Both have the smallest p and a rank effect of 1, so the larger shift decides.
    for result in (None, wx.wilx_test(late, "high", "low", by=arm, paired=False), wx.markers(late, arm)):
        for rows in (late, late[::-1]):
            figure = wx.plot.groups(rows, arm, result=result, top=1)
            assert titles(figure) == ["$g_5$"] and not brackets(figure.axes[0])


def test_repeated_names_need_the_whole_table():
    values, by = pd.DataFrame([np.arange(12) % 3, np.arange(12)], ["x", "x"]), np.repeat(["a", "b"], 6)
    table = wx.pairwise(values, by)
    assert dots(wx.plot.groups(values, by, result=table, top=1).axes[0])[1][:, 1].max() == 11
    for features in (None, [1]):
        with pytest.raises(ValueError, match="Several rows of data are named 'x'"):
            wx.plot.groups(values, by, features, result=table[1:])


def test_plots_take_a_layer_or_raw():
    cells = anndata.AnnData(np.ones((4, 1)), pd.DataFrame({"arm": list("aabb")}, list("wxyz")))
    cells.raw, cells.layers["other"] = anndata.AnnData(2 * cells.X), 3 * cells.X
    for value, choice in ((2, {"use_raw": True}), (3, {"layer": "other"})):
        assert dots(wx.plot.groups(cells, "arm", **choice).axes[0])[0][0, 1] == value
        assert dots(wx.plot.paired(cells, "a", "b", 0, by="arm", paired=False, **choice))[0][0, 1] == value


def test_refuses(data, table):
    whole = wx.pairwise(data.iloc[:, :24], SHEET.arm[:24])
    faults = {
        "give those as within too": {"result": dict(table.items())},
        "do not fit within": {"result": whole, "within": "week"},
        "level '4', which within lacks": {"result": table, "within": SHEET.week + 1},
        "result holds 'placebo', which is not a group": {"result": table, "by": "week"},
        r"feature '\$g_5\$', which data lacks": {"result": table, "data": data[:4]},
        "features is the unknown name 'g_1'. Did you mean": {"features": "g_1"},
        "features must hold 1 to 60": {"features": []},
        "'0' has 2 in 'placebo'. Set them apart with within": {"pair_by": "subject"},
        "1 to 30 groups, but by has 48": {"by": range(48)},
        "72 panels, and the limit is 60": {"features": [0, 1, 2], "within": "subject"},
    }
    for message, options in faults.items():
        with pytest.raises(ValueError, match=message):
            wx.plot.groups(**{"data": data, "by": "arm", "samples": SHEET, **options})


def test_the_command_reads_the_order_and_the_brackets_from_a_file(data, table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data.to_csv("data.csv", index_label="gene")
    SHEET.to_csv("sheet.csv", index_label="sample")
    table.sort_values("pvalue").to_csv("pairs.csv", index=False)

    def drawn(flags):
        assert main(f"plot groups data.csv --samples sheet.csv -o p.svg {flags}".split()) == 0
        return [node.text for node in ET.parse("p.svg").iterfind(".//{*}text")]

    texts = drawn("--by arm --within week --result pairs.csv --top 1")
    assert [text for text in texts if text in ARMS] == 2 * ARMS
    assert {"$g_5$", "week 12", p_text(table.padj.min())} <= set(texts)
    texts = drawn("--by week --levels 12,4 --pair-by subject --features @2,$g_7$")
    assert {"$g_1$", "$g_7$", "week"} <= set(texts) and texts[:2] == ["12", "4"]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from([np.nan, np.inf, -np.inf, 0, 0.1, -3e9, 1e-200]), st.integers(0, 3)),
        min_size=1,
    )
)
def test_every_value_is_drawn_inside_its_panel(cells):
    values, by = map(np.array, zip(*cells, strict=True))
    (sketch,) = group_panels(values, by).sketches
    drawn = np.concatenate([[], *(layer.y for layer in sketch.layers if layer.kind == "points")])
    assert len(drawn) == np.count_nonzero(~np.isnan(values))
    assert np.isfinite(sketch.ylim).all() and ((sketch.ylim[0] < drawn) & (drawn < sketch.ylim[1])).all()
