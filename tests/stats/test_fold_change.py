import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
import scanpy

import pywilx as wx
from pywilx.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.core.messages.RoutineWarning")
LINEAR = np.random.default_rng(0).lognormal(5, 1, (80, 24))
GROUP = np.repeat(["a", "b"], 12)


def ratio(values, **options):
    return wx.wilx_test(values, "a", "b", by=GROUP, paired=False, summary=True, **options).log2_ratio


@pytest.mark.parametrize(("logged", "logarithm"), [("log2", np.log2), ("ln", np.log), ("log10", np.log10)])
def test_every_logarithm_gives_the_ratio_of_the_geometric_means(logged, logarithm):
    expected = np.log2(LINEAR[:, :12] / LINEAR[:, 12:]).mean(axis=1)
    values = logarithm(LINEAR / 100)
    for found in (
        ratio(values, logged=logged),
        ratio(values, logged=logged, strata=np.arange(24) % 2),
        wx.signed_rank(values[:, :12], values[:, 12:], summary=True, logged=logged).log2_ratio,
        wx.markers(values, GROUP, summary=True, logged=logged)["log2_ratio"][:80],
        wx.pairwise(values, GROUP, reference="b", summary=True, logged=logged)["log2_ratio"],
    ):
        np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("base", [None, 2])
def test_log1p_gives_what_key_added_stores(base):
    obs = pd.DataFrame({"group": pd.Categorical(GROUP)}, index=list(map(str, range(24))))
    data = anndata.AnnData(LINEAR.T / 100, obs)
    scanpy.pp.log1p(data, base=base)
    wx.markers(data, "group", key_added="rank_genes_groups")
    stored = scanpy.get.rank_genes_groups_df(data, "a").set_index("names")["logfoldchanges"][data.var_names]
    typical = np.exp(np.log1p(LINEAR / 100).reshape(80, 2, 12).mean(axis=2)) - 1
    expected = np.log2(typical[:, 0] / typical[:, 1])
    np.testing.assert_allclose(stored, expected, rtol=1e-5)
    table = wx.markers(data, "group", summary=True, logged="log1p")
    np.testing.assert_allclose(table["log2_ratio"][:80], expected, rtol=1e-5)
    np.testing.assert_allclose(ratio(data, logged="log1p"), expected, rtol=1e-5)


def test_left_out_it_warns_only_where_the_values_look_like_logarithms():
    rng = np.random.default_rng(1)
    counts = rng.poisson(rng.lognormal(0, 1.5, (80, 1)), (80, 24))
    for values, likely in ((np.log2(LINEAR), "log2"), (np.log1p(counts), "log1p")):
        with pytest.warns(wx.PywilxWarning, match=f"look like logarithms.*'{likely}'"):
            found = ratio(values)
        with pytest.warns(wx.PywilxWarning, match="look like logarithms"):
            wx.markers(values, GROUP, summary=True)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*logarithm")
            np.testing.assert_array_equal(ratio(values, logged=False), found)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*logarithm")
        shares = counts / counts.sum(axis=0)
        for values in (
            LINEAR,
            counts,
            shares,
            shares * 1e4,
            rng.normal(size=(80, 24)),
            rng.gamma(2, 1, (80, 24)),
        ):
            ratio(values)


def test_markers_add_the_column_only_when_asked():
    plain, table = wx.markers(LINEAR, GROUP), wx.markers(LINEAR, GROUP, summary=True)
    assert list(table) == [*plain, "log2_ratio"]
    np.testing.assert_allclose(table["log2_ratio"][:80], ratio(LINEAR), rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"summary": True, "logged": True}, "must name"), ({"logged": "log2"}, "needs summary")],
)
def test_a_logged_that_says_nothing_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        wx.signed_rank(LINEAR, **options)
    with pytest.raises(ValueError, match=cause):
        wx.markers(LINEAR, GROUP, **options)


def test_the_top_markers_in_the_terminal(tmp_path, capsys):
    values, file, out = np.log2(LINEAR), tmp_path / "cells.h5ad", tmp_path / "top.csv"
    values[:3, :12] += np.array([[20], [30], [25]]) / 2
    values[3:5, 12:] += 10
    obs = pd.DataFrame({"group": GROUP}, index=list(map(str, range(24))))
    anndata.AnnData(values.T, obs).write_h5ad(file)
    words = ["markers", str(file), "--by", "group", "-o", str(out)]
    assert main([*words, "--summary", "--logged", "log2", "--top", "3"]) == 0
    table = pd.read_csv(out)
    assert list(table["group"]) == list("aaabbb")
    assert list(table["feature"][:3]) == [1, 2, 0]  # Their p and AUC are equal, so the fold change decides.
    assert set(table["feature"][3:5]) == {3, 4}
    assert (table["auc"] > 0.5).all()
    assert main([*words, "--no-correct"]) == 0
    assert "--no-correct has no effect with --method 'auto'" in capsys.readouterr().err
    assert main([*words, "--top", "0"]) == 2


def test_no_continuity_correction_needs_the_normal_method():
    with pytest.warns(wx.PywilxWarning, match="set method to 'normal'"):
        wx.markers(LINEAR, GROUP, correct=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tables = [wx.markers(LINEAR, GROUP, correct=False, method=name) for name in ("normal", "asymptotic")]
    pd.testing.assert_frame_equal(*tables)
