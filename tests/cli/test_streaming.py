"""A file that is streamed gives what its numbers give in memory, however it is laid out."""

import gzip
import tempfile
import tracemalloc

import anndata
import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pywilx as wx
from pywilx.data.matrix import as_matrix
from pywilx.execute.budget import checked_memory
from pywilx.io.common.hints import as_hints
from pywilx.io.common.source import open_source
from pywilx.io.formats.netcdf_rows import NetcdfRows
from pywilx.io.read import open_dataset
from tests.cli.commands import run
from tests.large_files import SIDES, assert_table, expected_test, study, write_h5ad, write_netcdf

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
VALUES = study(3001)
LAYOUTS = {
    "classic": {"format": "NETCDF3_64BIT_OFFSET"},
    "contiguous": {},
    "samples first": {"transposed": True},
    "by row": {"chunksizes": (7, 40)},
    "by column": {"chunksizes": (3001, 1), "zlib": True},
    "tall tiles": {"chunksizes": (1900, 3), "zlib": True},
    "samples first, tiles": {"transposed": True, "chunksizes": (7, 1100), "zlib": True},
    "one plain chunk": {"chunksizes": (3001, 40)},
}
H5AD = {
    "csr": (sparse.csr_matrix, None),
    "csc": (sparse.csc_matrix, "gzip"),
    "dense": (np.asarray, None),
    "dense, packed": (np.asarray, "gzip"),
}


def check_both_commands(capsys, path, flags):
    outcome = run(capsys, f"test {path} {SIDES} {flags}")
    assert_table(outcome.table(), expected_test(VALUES))
    assert f"3,001 features by 40 samples, {np.isnan(VALUES).sum():,} missing cells" in outcome.err
    found = run(capsys, f"markers {path} --by Kind {flags}").table()
    assert_table(found, wx.markers(VALUES, list("abcd") * 10).drop(columns="feature"))
    assert list(found.feature) == [f"g{i}" for i in range(3001)] * 4


@pytest.mark.parametrize("layout", LAYOUTS)
def test_netcdf(capsys, tmp_path, monkeypatch, layout):
    path, sizes, read = write_netcdf(tmp_path / "in.nc", VALUES, **LAYOUTS[layout]), [], NetcdfRows._stored

    def recording(*arguments):
        cells = read(*arguments)
        sizes.append(cells.size)
        return cells

    monkeypatch.setattr(NetcdfRows, "_stored", recording)
    check_both_commands(capsys, path, "--memory 2MB --threads 2")
    assert 2 <= sum(sizes) / VALUES.size < 2.25  # Once for each command, and a glance at the kind of values
    assert max(sizes) * 8 <= 500_000


@pytest.mark.parametrize("layout", H5AD)
def test_h5ad(capsys, tmp_path, layout):
    path = write_h5ad(tmp_path / "in.h5ad", VALUES, *H5AD[layout])
    check_both_commands(capsys, path, "--memory 2MB --threads 2")
    values = wx.read(path).values
    assert sparse.issparse(values) == layout.startswith("cs")
    np.testing.assert_array_equal(values.toarray() if sparse.issparse(values) else values, VALUES)
    lazy = open_dataset(open_source(path), as_hints())
    for start, stop in ((7, 8), (2990, 3001)):
        cells = as_matrix(lazy, "data").dense(start, stop, np.arange(40))
        np.testing.assert_array_equal(cells, VALUES[start:stop])
    assert f"values: {np.nanmin(VALUES):g} to {np.nanmax(VALUES):g}" in run(capsys, f"info {path}").out


@pytest.mark.parametrize("layout", ["contiguous", "by column", "csr", "csc", "dense"])
def test_the_budget_holds(capsys, tmp_path, layout):
    values = np.random.default_rng(0).poisson(1.0, (2000, 1000)).astype(float)  # 16 MB
    if layout in H5AD:
        path = write_h5ad(tmp_path / "in.h5ad", values, *H5AD[layout])
    else:
        path = write_netcdf(
            tmp_path / "in.nc", values, chunksizes=(2000, 1) if layout == "by column" else None
        )
    line = f"markers {path} --by Kind --threads 2 -o {tmp_path}/out.nc --memory "
    run(capsys, line + "1GB")  # This loads the code.
    tracemalloc.start()
    status = run(capsys, line + "4MB").status
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert status == 0
    assert peak < 5e6  # 1 MB is for the labels and the results.


def test_a_compressed_chunk_past_the_budget_is_read_with_a_warning(capsys, tmp_path):
    path = write_netcdf(tmp_path / "in.nc", VALUES, chunksizes=VALUES.shape, zlib=True)
    outcome = run(capsys, f"test {path} {SIDES} --memory 1MB")
    assert_table(outcome.table(), expected_test(VALUES))
    assert "can take more than --memory" in outcome.err


def test_input_that_cannot_be_streamed(capsys, tmp_path):
    packed = tmp_path / "in.nc.gz"
    packed.write_bytes(gzip.compress(write_netcdf(tmp_path / "in.nc", VALUES).read_bytes(), 1))
    outcome = run(capsys, f"test {packed} {SIDES} --memory 1MB")
    assert_table(outcome.table(), expected_test(VALUES))
    assert "The input is read whole" in outcome.err


def test_the_report_streams_too(capsys, tmp_path, monkeypatch):
    path = write_h5ad(tmp_path / "in.h5ad", VALUES, *H5AD["csr"])
    monkeypatch.delattr("pywilx.data.h5ad_rows.SparseElement._whole")
    outcome = run(capsys, f"test {path} {SIDES} --memory 1MB --report {tmp_path}/page.html")
    best = outcome.table().sort_values("log_pvalue").feature.iloc[0]
    assert best in (tmp_path / "page.html").read_text()


def test_no_room_to_regroup(capsys, tmp_path, monkeypatch):
    path = write_h5ad(tmp_path / "in.h5ad", VALUES, *H5AD["csr"])
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    outcome = run(capsys, f"markers {path} --by Kind --memory 1MB -o {tmp_path}/out.tsv")
    assert outcome.status == 2
    assert "Set TMPDIR" in outcome.err
    assert not (tmp_path / "out.tsv").exists()


def test_markers_flags(capsys, tmp_path):
    obs = pd.DataFrame(
        {"Kind": pd.Categorical([*"abc", None] * 10, list("cba"))}, [f"s{j}" for j in range(40)]
    )
    var = pd.DataFrame({"symbol": [f"S{i}" for i in range(50)]}, [f"g{i}" for i in range(50)])
    cells = anndata.AnnData(obs=obs, var=var, layers={"counts": sparse.csr_matrix(VALUES[:50].T)})
    cells.write_h5ad(path := tmp_path / "renamed.h5")
    assert "Choose one of its layers" in run(capsys, f"markers {path} --by Kind").err
    flags = (
        "--layer counts --reference b --method exact --alternative less --adjust holm --feature-ids symbol"
    )
    outcome = run(capsys, f"markers {path} --by Kind {flags}")
    options = {"reference": "b", "method": "exact", "alternative": "less", "adjust": "holm"}
    assert_table(
        outcome.table(), wx.markers(cells, "Kind", layer="counts", **options).drop(columns="feature")
    )
    assert list(outcome.table().feature) == list(var.symbol) * 2
    assert "Left out 10 samples with no label in --by" in outcome.err
    assert "2 groups against b" in outcome.err
    assert run(capsys, f"markers {path} --by Kind {flags} -o {tmp_path}/out.nc").status == 0
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert list(file["group"][:]) == ["c"] * 50 + ["a"] * 50


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--memory 500", "--memory must be a size of at least 1MB"),
        ("--layer absent", "has no layer 'absent'"),
        ("--use-raw", "has no raw matrix"),
        ("--transpose", "--transpose does not apply"),
        ("--reference e", "--reference holds 'e', which is not a group"),
    ],
)
def test_bad_flags(capsys, tmp_path, flags, message):
    path = write_h5ad(tmp_path / "in.h5ad", VALUES[:9], *H5AD["csr"])
    outcome = run(capsys, f"markers {path} --by Kind {flags}")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_budget_below_one_feature(tmp_path):
    path = write_h5ad(tmp_path / "in.h5ad", np.ones((2, 20_000)), *H5AD["dense"])
    with pytest.raises(ValueError, match=r"too small for one feature of this file\. Give at least 2MB"):
        wx.markers(path, "Kind", memory=1e6)


@pytest.mark.parametrize("damage", ["indices", "indptr", "end", "data"])
def test_damaged_h5ad(capsys, tmp_path, damage):
    path = write_h5ad(tmp_path / "in.h5ad", VALUES[:99], *H5AD["csr"])
    if damage == "end":
        path.write_bytes(path.read_bytes()[:-2000])
    else:
        with h5py.File(path, "r+") as file:
            if damage == "data":
                del file["X/data"]
            else:
                file["X"][damage][5] = 10**6
    outcome = run(capsys, f"markers {path} --by Kind")
    assert (outcome.status, outcome.out) == (2, "")
    assert "damaged" in outcome.err


def test_sizes():
    given = ["2GB", "1.5 gb", "512MiB", "300M", "2000000", 3e6]
    assert list(map(checked_memory, given)) == [2e9, 1.5e9, 2**29, 3e8, 2e6, 3e6]
