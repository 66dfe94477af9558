"""What `key_added` stores can be saved, and scanpy can plot it, whatever the groups are called."""

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scanpy as sc

import pywilx as wx

pytestmark = pytest.mark.filterwarnings("ignore")
CODES = np.arange(90) % 3


def cells(labels):
    rng = np.random.default_rng(0)
    values = np.log1p(rng.poisson(0.5 + 9 * (np.arange(6) == CODES[:, None])))
    adata = anndata.AnnData(values, obs=pd.DataFrame({"kind": labels}, [f"cell{i}" for i in range(90)]))
    adata.var_names = pd.Index([f"gene{i}" for i in range(6)], name="symbol")
    return adata


@pytest.mark.parametrize("name", ["CD4+/CD25 T Reg", "a\\b", "..", "_index", "symbol", "zarr.json", "γδ T"])
def test_any_group_name_can_be_saved(tmp_path, name):
    adata = cells(pd.Categorical.from_codes(CODES, ["B", name, "T"]))
    table = wx.markers(adata, "kind", key_added="ours")
    adata.write_zarr(tmp_path / "cells.zarr")
    adata.write_h5ad(tmp_path / "cells.h5ad")
    for saved in (anndata.read_zarr(tmp_path / "cells.zarr"), anndata.read_h5ad(tmp_path / "cells.h5ad")):
        found = sc.get.rank_genes_groups_df(saved, name, key="ours").sort_values("names")
        np.testing.assert_array_equal(found.pvals, table.pvalue[table.group == name])


@pytest.mark.parametrize(
    "labels",
    [
        CODES * 5,
        CODES + 0.5,
        pd.Categorical(CODES),
        pd.Categorical.from_codes(CODES + 1, list("zcba")),
        np.array(["10", "9", "x"], object)[CODES],
        pd.Categorical.from_codes(np.where(np.arange(90) < 87, CODES, -1), list("abc")),
    ],
    ids=["integers", "floats", "integer categories", "unused category", "text", "unlabelled cells"],
)
def test_scanpy_plots_any_kind_of_label(labels):
    plt.switch_backend("agg")
    adata = cells(labels)
    before = adata.obs["kind"].copy()
    wx.markers(adata, "kind", key_added="rank_genes_groups")
    pd.testing.assert_series_equal(adata.obs["kind"], before)
    plot = sc.pl.rank_genes_groups_dotplot(adata, n_genes=1, values_to_plot="scores", return_fig=True)
    plot.make_figure()
    np.testing.assert_array_equal(plot.dot_color_df.idxmax(axis=1), ["gene0", "gene1", "gene2"])
    plt.close("all")
    sc.tl.filter_rank_genes_groups(adata, max_out_group_fraction=1)
    assert list(adata.uns["rank_genes_groups_filtered"]["names"][0]) == ["gene0", "gene1", "gene2"]


def test_scores_follow_the_valid_p_values():
    values = np.zeros((3000, 2))
    values[0, 0], values[:6, 1], values[1000:1100, 1] = 1, 1, 1
    adata = anndata.AnnData(values, obs={"kind": pd.Categorical(np.where(np.arange(3000) < 10, "a", "b"))})
    wx.markers(adata, "kind", method="normal", key_added="normal")
    wx.markers(adata, "kind", key_added="valid")
    assert [adata.uns[key]["names"]["a"][0] for key in ("normal", "valid")] == ["0", "1"]


def test_within_is_refused():
    with pytest.raises(ValueError, match="no place for within"):
        wx.markers(cells(CODES), "kind", within=CODES, key_added="ours")
