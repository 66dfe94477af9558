import anndata
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import sparse, stats

import pywilx as wx
from tests.sparse_cases import awkward, untidy

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")


@pytest.fixture(scope="module")
def shipped_pbmc():
    return sc.datasets.pbmc68k_reduced()


@pytest.fixture
def pbmc(shipped_pbmc):
    pbmc = shipped_pbmc.copy()
    del pbmc.uns["rank_genes_groups"]
    return pbmc


@pytest.mark.parametrize("use_raw", [True, False], ids=["sparse", "dense"])
@pytest.mark.parametrize("reference", [None, "Dendritic"])
def test_pbmc_equals_scipy(pbmc, use_raw, reference):
    table = wx.markers(pbmc, "bulk_labels", reference=reference, use_raw=use_raw, method="normal")
    cells, labels = (pbmc.raw.X.toarray() if use_raw else pbmc.X).astype(float), pbmc.obs["bulk_labels"]
    assert list(table.group.unique()) == [level for level in labels.cat.categories if level != reference]
    for level, found in table.groupby("group", observed=True):
        x, y = cells[labels == level], cells[labels != level if reference is None else labels == reference]
        expected = stats.mannwhitneyu(x, y, method="asymptotic")
        p = np.nan_to_num(expected.pvalue, nan=1.0)
        assert list(found.feature) == list(pbmc.var_names)
        np.testing.assert_array_equal(found.statistic, expected.statistic)
        np.testing.assert_allclose(found.pvalue, p, rtol=1e-10)
        np.testing.assert_allclose(found.log_pvalue, np.log(p), rtol=1e-10, atol=1e-14)
        np.testing.assert_allclose(found.padj, stats.false_discovery_control(p), rtol=1e-10)
        np.testing.assert_allclose(found.auc, expected.statistic / (len(x) * len(y)), rtol=1e-14)
        for suffix, side in (("", x), ("_other", y)):
            np.testing.assert_allclose(found["mean" + suffix], side.mean(axis=0), rtol=1e-12, atol=1e-14)
            np.testing.assert_allclose(found["fraction" + suffix], (side > 0).mean(axis=0), rtol=1e-14)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(
    st.integers(0, 10**6),
    st.integers(2, 5),
    st.sampled_from([None, 1]),
    st.sampled_from(["normal", "normal", "auto", "exact", "saddlepoint"]),
    st.sampled_from(["two-sided", "less", "greater"]),
)
def test_each_group_is_a_rank_sum_test_in_any_container(seed, n_groups, reference, method, alternative):
    dense = awkward(seed, 41, 26)
    labels = np.random.default_rng(seed).permutation(26) % n_groups + 0.0
    labels[seed % 26] = np.nan
    options = {"method": method, "alternative": alternative}
    table = wx.markers(dense, labels, reference=reference, **options)
    for other in (np.asfortranarray(dense), untidy(dense, "csr", seed), untidy(dense, "csc", seed)):
        assert_frame_equal(wx.markers(other, labels, reference=reference, **options), table, check_exact=True)
    for level, found in table.groupby("group", observed=True):
        ours = labels == int(level)
        x, y = dense[:, ours], dense[:, ~ours & (labels >= 0) if reference is None else labels == reference]
        expected = wx.rank_sum(x, y, **options)
        for name in ("statistic", "pvalue", "log_pvalue", "n", "method"):
            np.testing.assert_array_equal(np.asarray(found[name]), getattr(expected, name), err_msg=name)
        np.testing.assert_array_equal(found.padj, wx.adjust(expected.pvalue))
        np.testing.assert_allclose(found["mean"], np.nanmean(x, axis=1), atol=1e-14)
        np.testing.assert_allclose(found.mean_other, np.nanmean(y, axis=1), atol=1e-14)
        np.testing.assert_allclose(found.fraction_other, (y > 0).sum(axis=1) / (y == y).sum(axis=1))


def test_two_groups_mirror_each_other():
    values = np.random.default_rng(0).normal(size=(5003, 24))
    table = wx.markers(np.asfortranarray(values), [0] * 9 + [1] * 15, method="normal", threads=1)
    expected = stats.mannwhitneyu(values[:, :9], values[:, 9:], axis=1, method="asymptotic")
    np.testing.assert_array_equal(table.statistic, np.r_[expected.statistic, 135 - expected.statistic])
    np.testing.assert_allclose(
        table.padj, np.tile(stats.false_discovery_control(expected.pvalue), 2), rtol=1e-10
    )
    np.testing.assert_allclose(table["mean"][5003:], values[:, 9:].mean(axis=1), atol=1e-14)


def test_a_huge_group_mean_leaves_the_rest_exact():
    table = wx.markers([[1e30, 1e30, 1, 2, 3, 6]], list("aabbcc"))
    assert table.mean_other[0] == 3


@pytest.fixture
def cells():
    values = awkward(3, 50, 60).T
    labels = pd.Categorical(list("cab") * 20, categories=list("cxba"))
    obs = pd.DataFrame({"type": labels}, index=[f"cell{i}" for i in range(60)])
    var = pd.DataFrame(index=[f"gene{i}" for i in range(50)])
    return anndata.AnnData(values, obs=obs, var=var, layers={"flipped": sparse.csr_matrix(-values)})


def test_frames_xarray_and_views(cells):
    expected = wx.markers(cells, "type")
    assert list(expected.columns[:2]) == ["feature", "group"]
    assert list(expected.group.cat.categories) == list("cba")
    assert_frame_equal(wx.markers(cells.to_df().T, cells.obs["type"][::-1]), expected)
    coords = {"gene": cells.var_names, "type": ("cell", list("021") * 20)}
    found = wx.markers(xr.DataArray(cells.X.T, coords, ("gene", "cell")).chunk(gene=7), "type")
    assert_frame_equal(found.drop(columns="group"), expected.drop(columns="group"))
    assert_frame_equal(wx.markers(cells[:30, 5:], "type"), wx.markers(cells[:30, 5:].copy(), "type"))
    flipped = wx.markers(cells, "type", layer="flipped")
    np.testing.assert_allclose(flipped.auc, 1 - expected.auc, atol=1e-15)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("choice", [{}, {"layer": "flipped"}, {"use_raw": True}], ids=str)
def test_backed_and_on_disk(cells, tmp_path, form, choice):
    cells.X = form(cells.X)
    cells.raw = cells.copy()
    cells = cells[:, :40].copy()
    cells.write_h5ad(path := tmp_path / "cells.h5ad")
    expected = wx.markers(cells, "type", **choice)
    assert len(expected) == 3 * (50 if "use_raw" in choice else 40)
    assert_frame_equal(wx.markers(path, "type", **choice), expected, check_exact=True)
    for mode in ("r", "r+"):
        backed = anndata.read_h5ad(path, backed=mode)
        assert_frame_equal(wx.markers(backed, "type", memory="1MB", **choice), expected, check_exact=True)
        assert_frame_equal(
            wx.markers(backed[:30], "type", **choice), wx.markers(cells[:30], "type", **choice)
        )
        backed.file.close()
    if hasattr(anndata.experimental, "read_lazy"):  # From anndata 0.12, which needs Python 3.11.
        found = wx.markers(anndata.experimental.read_lazy(path), "type", **choice)
        assert_frame_equal(found, expected, check_exact=True, check_dtype=False)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("reference", [None, "Dendritic"])
def test_scanpy_reads_what_it_would_have_written(pbmc, tmp_path, reference):
    pbmc.obs["bulk_labels"] = pbmc.obs["bulk_labels"].cat.rename_categories(
        lambda name: name.replace("/", " ")
    )
    options = {"method": "wilcoxon", "tie_correct": True, "pts": True, "key_added": "theirs"}
    sc.tl.rank_genes_groups(pbmc, "bulk_labels", reference=reference or "rest", **options)
    options = {"use_raw": True, "method": "normal", "correct": False}
    wx.markers(pbmc, "bulk_labels", reference=reference, key_added="ours", **options)
    assert pbmc.uns["ours"]["params"] == pbmc.uns["theirs"]["params"]
    pbmc.write_h5ad(tmp_path / "saved.h5ad")
    saved = anndata.read_h5ad(tmp_path / "saved.h5ad")
    ours, theirs = (sc.get.rank_genes_groups_df(saved, None, key=key) for key in ("ours", "theirs"))
    np.testing.assert_allclose(ours.scores, theirs.scores, rtol=1e-5, atol=1e-6)
    ours, theirs = (frame.set_index(["group", "names"]).sort_index() for frame in (ours, theirs))
    assert_frame_equal(ours, theirs, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(ours.pvals_adj, theirs.pvals_adj, rtol=1e-8)


@pytest.mark.filterwarnings("ignore")
def test_scanpy_plots_and_filters(pbmc):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    table = wx.markers(pbmc, "bulk_labels", use_raw=True, key_added="rank_genes_groups")
    best = table.loc[table[table.auc > 0.5].groupby("group", observed=True).log_pvalue.idxmin(), "feature"]
    plot = sc.pl.rank_genes_groups_dotplot(pbmc, n_genes=1, dendrogram=False, return_fig=True)
    assert list(plot.var_names) == list(best)
    axes = sc.pl.rank_genes_groups(pbmc, n_genes=1, show=False)
    assert [one.texts[0].get_text() for one in axes] == list(best)
    plt.close("all")
    sc.tl.filter_rank_genes_groups(pbmc)
    assert "CD79A" in list(pbmc.uns["rank_genes_groups_filtered"]["names"]["CD19+ B"])


def test_rows_that_cannot_be_tested_warn_once_per_cause():
    values = [[0, 0, 0, 0, 0, 0], [np.nan, np.nan, 1, 2, 3, 4], [2, 2, 2, 2, 2, 2]]
    with pytest.warns(wx.PywilxWarning) as caught:
        table = wx.markers(values, list("aabbcc"))
    assert [str(item.message)[:15] for item in caught] == ["1 row with only", "2 rows with all"]
    np.testing.assert_array_equal(table.pvalue[:3], [1, np.nan, 1])


@pytest.mark.parametrize(
    "groups, options, message",
    [
        ("typ", {}, "Did you mean 'type'"),
        (["a"] * 60, {}, "at least two groups, but it has only 'a'"),
        (["a", "b"] * 25, {}, "50 labels, but data has 60 samples"),
        ("type", {"reference": "x"}, "reference holds 'x', which is not a group"),
        ("type", {"reference": "rest"}, "leave out reference"),
        ("type", {"layer": "fliped"}, "Did you mean 'flipped'"),
        ("type", {"layer": "flipped", "use_raw": True}, "Give one of them"),
        ("type", {"use_raw": True}, "no raw matrix"),
        ("type", {"method": "t-test"}, "method must be one of"),
        ("type", {"memory": "lots"}, "memory must be a size"),
        (["a", "b"] * 30, {"key_added": "k"}, "must name a column of obs"),
    ],
)
def test_bad_arguments(cells, groups, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        wx.markers(cells, groups, **options)
    assert not cells.uns


@pytest.mark.parametrize("option", [{"layer": "a"}, {"use_raw": True}, {"key_added": "k"}], ids=str)
def test_anndata_options_need_anndata(option):
    with pytest.raises((ValueError, TypeError), match="AnnData"):
        wx.markers(np.eye(4), list("aabb"), **option)


def test_limits_are_refused_at_once():
    with pytest.raises(ValueError, match="past the limit of 500,000,000 tests"):
        wx.markers(sparse.csr_array((30_000, 30_000)), np.arange(30_000))
    values = np.random.default_rng(7).random((2, 200_000)).round(5).clip(0.8)
    with pytest.raises(ValueError, match=r"exact p-value for row [01] is past the cost limit"):
        wx.markers(values, np.arange(200_000) < 20, method="exact")


@pytest.mark.parametrize("function", [wx.markers, wx.group_test, wx.prob_index])
def test_by_is_pointed_to_groups(function):
    with pytest.raises(TypeError, match=f"{function.__name__} has no argument by.*as groups"):
        function([[1, 2, 3, 4]], by=list("aabb"))
