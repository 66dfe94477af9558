import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import pywilx as wx
from pywilx.plot.render import write_figure

DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 30)), index=[f"g{i}" for i in range(20)])
INDICES = wx.prob_index(DATA, ["$a_1$", "b", "c"] * 10)
PAIRS = pd.DataFrame(
    {
        "feature": ["g"] * 5 + ["other"],
        "snp": ["rs1", "<b>x</b>", "rs3", "rs4", "rs5", "rs6"],
        "pvalue": [0.1, 1e-4, np.nan, np.nan, 0.5, 1e-9],
        "padj": [0.2, 1e-3, np.nan, np.nan, 0.5, 1e-8],
        "reason": ["", "", "monomorphic", "all missing", "", ""],
        "chromosome": ["7", "7", "7", "7", "X", "1"],
        "position": [1e6, 2e6, 3e6, 4e6, 5e6, 6e6],
    }
)


def svg_of(figure):
    write_figure(figure, buffer := io.BytesIO(), "svg")
    return buffer.getvalue().decode()


@pytest.mark.parametrize("highlight", [["g3", "g7"], [3, 7], np.isin(range(20), [3, 7])])
def test_each_panel_shows_two_indices(highlight):
    figure = wx.plot.prob_index(INDICES, highlight, figure=Figure())
    for ax, columns in zip(figure.axes[:3], [[0, 1], [0, 2], [1, 2]], strict=True):
        plain, chosen, level, _ = ax.lines
        assert_array_equal(chosen.get_xydata(), INDICES.iloc[[3, 7], columns])
        assert (len(plain.get_xydata()), level.get_ydata()[0]) == (18, 0.5)
        assert ax.get_xlim() == ax.get_ylim() == (-0.03, 1.03)
    texts = ("P($a_1$ &lt; b)", "Probabilistic indices of 20 features", "2 highlighted", "no difference")
    assert [svg_of(figure).count(f">{text}<") for text in texts] == [1, 1, 1, 1]


def test_zoom_and_a_lone_index():
    triple = wx.prob_index(DATA, np.arange(30) % 3, kind="triple")
    (ax,) = wx.plot.prob_index(triple, zoom=True, figure=Figure()).axes
    assert_allclose(ax.get_ylim(), [triple.min().item(), triple.max().item()], atol=0.02)
    assert ax.lines[-1].get_ydata()[0] == 1 / 6
    assert ax.get_ylabel() == "P(0 < 1 < 2)"


@pytest.mark.parametrize(
    ("indices", "highlight", "message"),
    [
        (INDICES, ["G3"], "Did you mean 'g3'"),
        (INDICES, [20], "from 0 to 19"),
        (INDICES, [True], "mask of length 1"),
        (DATA.iloc[:, :2], None, "numbers from 0 to 1"),
        (DATA, None, "1 to 10 indices"),
    ],
)
def test_index_plot_refusals(indices, highlight, message):
    with pytest.raises(ValueError, match=message):
        wx.plot.prob_index(indices, highlight, figure=Figure())


def test_p_along_the_chromosome():
    annotation = {"g": [("chr7", 1_500_000, 1_600_000), ("X", 1, 2)]}
    ax = wx.plot.eqtl(PAIRS, "g", annotation, ax=Figure().subplots())
    _, _, gene, plain, passed, missing, monomorphic = ax.lines
    assert set(gene.get_xdata()) == {1.5, 1.6}
    assert_allclose([plain.get_xydata(), passed.get_xydata()], [[[1, 1]], [[2, 4]]])
    assert (missing.get_xdata()[0], monomorphic.get_xdata()[0]) == (4, 3)
    assert ax.get_ylim()[0] == np.nanmin(missing.get_ydata()) == 0
    assert ax.get_legend().texts[-1].get_text() == "1 not tested: monomorphic"
    assert ax.get_title("left") == "g (one of 2 chromosomes)"
    assert "&lt;b&gt;x&lt;/b&gt;" in svg_of(ax.figure)
    assert wx.plot.eqtl(PAIRS, "g", chromosome="chrX", ax=Figure().subplots()).lines[2].get_xdata() == [5]


@pytest.mark.parametrize(
    ("method", "cutoff"), [("BH", 3 * 0.05 / 200), ("bonferroni", 0.05 / 200), ("none", 0.05)]
)
def test_the_adjusted_threshold_is_that_of_the_whole_scan(method, cutoff):
    p = np.r_[1e-9, 1e-5, 6e-4, np.linspace(0.02, 1, 197)]
    scan = pd.DataFrame({"feature": np.arange(200) % 2, "snp": np.arange(200), "pvalue": p, "reason": ""})
    scan = scan.assign(padj=wx.adjust(p, method), chromosome=1, position=np.arange(200))
    ax = wx.plot.eqtl(scan, 1, ax=Figure().subplots())
    assert_allclose(10 ** -np.array([line.get_ydata()[0] for line in ax.lines[:2]]), [0.05, cutoff])
    ax = wx.plot.eqtl(scan, 1, alpha=1e-12, ax=Figure().subplots())
    assert ax.get_legend().texts[1].get_text() == "no pair has padj <= 1e-12"


def test_locus_plot_refusals():
    with pytest.raises(ValueError, match="Did you mean 'other'"):
        wx.plot.eqtl(PAIRS, "othr")
    with pytest.raises(ValueError, match="no SNP on chromosome '2'"):
        wx.plot.eqtl(PAIRS, "g", chromosome=2)
    with pytest.raises(ValueError, match="chromosomes and positions"):
        wx.plot.eqtl(PAIRS.drop(columns="position"), "g")
