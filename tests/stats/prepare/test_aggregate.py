import tracemalloc

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import pywilx as wx
from pywilx.execute.files import within_memory
from pywilx.stats.prepare.aggregate import aggregated
from pywilx.stats.prepare.source import opened
from tests.large_files import write_h5ad, write_netcdf
from tests.stats.prepare.containers import FORMS, KINDS, counts, dense, frame

pytestmark = pytest.mark.filterwarnings("error::pywilx.PywilxWarning")


def cells():
    rng = np.random.default_rng(1)
    donor = rng.integers(6, size=400)
    obs = {
        "donor": pd.Categorical([f"d{d}" for d in donor]),
        "kind": pd.Categorical(rng.choice(["T", "B"], 400), ["T", "B", "unseen"]),
        "arm": np.where(donor < 2, "control", "treated"),
        "age": np.where(donor == 3, np.nan, 30.5 + donor),
        "depth": rng.random(400),
    }
    values = sparse.csr_matrix(rng.poisson(0.8, (400, 30)).astype(np.float32))
    var = pd.DataFrame({"length": range(30)}, index=[f"g{i}" for i in range(30)])
    obs = pd.DataFrame(obs, index=[f"c{i}" for i in range(400)])
    return anndata.AnnData(values.log1p(), obs, var, layers={"counts": values})


@pytest.mark.parametrize("how", ["sum", "mean", "median"])
def test_it_equals_scanpy(how):
    import scanpy

    adata = cells()
    expected = scanpy.get.aggregate(adata, ["donor", "kind"], how, layer="counts")
    found = wx.aggregate(adata, ["donor", "kind"], how=how, layer="counts")
    assert sorted(found.samples) == sorted(expected.obs_names)
    np.testing.assert_allclose(found.values.toarray().T, expected[found.samples].layers[how], rtol=1e-12)
    assert found.features == list(adata.var_names)


@pytest.mark.parametrize("form", FORMS)
def test_every_container_gives_the_same(form, tmp_path):
    values = counts()
    data = FORMS[form](values, tmp_path)
    for how in ("sum", "mean", "median"):
        found = wx.aggregate(data, "Kind", how=how)
        np.testing.assert_array_equal(dense(found.values), frame(values).T.groupby(KINDS).agg(how).T)
        assert sparse.issparse(found.values) == form.startswith("sparse")
        assert (found.samples, found.features[-1]) == (list("abcd"), "g59")


@given(st.integers(0, 10**6), st.sampled_from([np.array, np.asfortranarray, sparse.csr_array]))
def test_means_and_medians_leave_out_missing_values(seed, form):
    rng = np.random.default_rng(seed)
    values = rng.choice([0, 0, 0, -1.5, 2, 7, np.nan], (4, rng.integers(6, 20)))
    labels = rng.integers(3, size=values.shape[1])
    for how in ("mean", "median"):
        found = dense(wx.aggregate(form(values), labels, how=how).values)
        np.testing.assert_allclose(found, pd.DataFrame(values.T).groupby(labels).agg(how).T, atol=1e-14)


def test_the_annotations_that_are_constant_stay():
    adata = cells()
    found = wx.aggregate(adata, ["donor", "kind"], layer="counts")
    tracks = pd.DataFrame(found.sample_tracks)
    assert found.samples[:3] == ["d0_T", "d0_B", "d1_T"]
    assert list(tracks) == ["donor", "kind", "arm", "age", "n_cells"]
    assert list(tracks["arm"]) == ["control"] * 4 + ["treated"] * 8
    np.testing.assert_array_equal(tracks["age"][::2], [30.5, 31.5, 32.5, np.nan, 34.5, 35.5])
    assert list(tracks["n_cells"]) == list(adata.obs.groupby(["donor", "kind"], observed=True).size())
    assert list(found.feature_tracks["length"]) == list(range(30))
    assert len(wx.markers(found, "arm", within="kind")) == 30 * 2 * 2


def test_by_takes_labels_names_and_a_sheet():
    table, half = frame(counts()), np.arange(40) // 20
    sheet = pd.DataFrame({"sample": table.columns, "Kind": KINDS, "half": half})[::-1]
    expected = table.T.groupby([KINDS, half]).sum().T
    for by in (["Kind", "half"], [KINDS, half], ["Kind", half], sheet.set_index("sample")):
        np.testing.assert_array_equal(wx.aggregate(table, by, samples=sheet).values, expected)
    assert wx.aggregate(table, KINDS).samples == list("abcd")
    with pytest.raises(ValueError, match=r"unknown track 'kind'. Did you mean 'Kind'"):
        wx.aggregate(table, ["half", "kind"], samples=sheet)


def test_names_that_would_collide_are_told_apart():
    found = wx.aggregate([[1, 2]], [["a_b", "a"], ["c", "b_c"]])
    assert len(set(found.samples)) == 2


def test_a_group_left_with_no_sample_is_named():
    tracks = {"donor": list("aaabbbc"), "arm": list("xxxxxxy")}
    data = wx.Dataset(np.ones((2, 7)), ["f", "g"], list("1234567"), tracks)
    with pytest.warns(wx.PywilxWarning, match="No sample is left of arm 'y'; donor 'c'"):
        assert wx.aggregate(data, "donor", min_cells=2).samples == ["a", "b"]
    with pytest.raises(ValueError, match=r"the largest has 3. Lower min_cells"):
        wx.aggregate(data, "donor", min_cells=4)


def test_sums_are_for_counts():
    with pytest.raises(ValueError, match=r"1 feature has missing values; the first is row 1 \('g1'\)"):
        wx.aggregate(frame([[1, 2, 3], [1, np.nan, 3]]), [1, 1, 2])
    with pytest.warns(wx.PywilxWarning, match="values go down to -2"):
        wx.aggregate([[1, -2, 3]], [1, 1, 2])
    with pytest.warns(wx.PywilxWarning, match=r"like logarithms.*layer"):
        wx.aggregate(cells(), "donor")


@pytest.mark.parametrize("kind", ["netcdf", "netcdf transposed", "dense", "csr", "csc"])
def test_a_file_is_summed_within_the_memory_budget(kind, tmp_path):
    values = np.random.default_rng(0).integers(0, 4, (400, 4000)).astype(float)
    if kind.startswith("netcdf"):
        path = write_netcdf(tmp_path / "a.nc", values, transposed=kind != "netcdf")
    else:
        path = write_h5ad(tmp_path / "a.h5ad", values, getattr(sparse, f"{kind}_matrix", np.array), None)
    matrix = within_memory(opened(path, None, None, False), "2MB")
    aggregated(matrix, "Kind")
    tracemalloc.start()
    found = aggregated(matrix, "Kind")[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6 < values.nbytes / 6
    np.testing.assert_array_equal(dense(found.values), values.reshape(400, -1, 4).sum(axis=1))
