"""``pywilx test --strata`` and ``--summary``, also on streamed files."""

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import pywilx as wx
from tests.cli.commands import run
from tests.large_files import SIDES, study, write_h5ad, write_netcdf

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
VALUES = study(700)


@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize("format", ["nc", "h5ad"])
def test_a_streamed_file_gives_the_table_of_the_call(capsys, tmp_path, format, stratified):
    path = tmp_path / f"in.{format}"
    write_netcdf(path, VALUES) if format == "nc" else write_h5ad(path, VALUES, sparse.csr_matrix, None)
    flags, options = "", {}
    if stratified:
        flags, options = "--unpaired --strata Kind", {"paired": False, "strata": list("abcd") * 10}
    expected = wx.wilx_test(VALUES, range(20), range(20, 40), summary=True, **options).to_frame()
    outcome = run(capsys, f"test {path} {SIDES} --summary --memory 1MB {flags}")
    assert ("Rank-sum test within Kind of 700" in outcome.err) == stratified
    table = outcome.table().drop(columns="feature").replace("NA", "nan")
    assert list(table) == list(expected)
    for name in table:
        assert_array_equal(table[name].to_numpy().astype(expected[name].to_numpy().dtype), expected[name])


def test_the_summary_in_netcdf(capsys, tmp_path):
    path = write_netcdf(tmp_path / "in.nc", VALUES)
    assert run(capsys, f"test {path} {SIDES} --unpaired --summary -o {tmp_path}/out.nc").status == 0
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert_array_equal(file["median_test"][:], np.nanmedian(VALUES[:, :20], axis=1))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--strata Kind", "--strata is for the unpaired test. Add --unpaired."),
        ("--unpaired --strata Knid", "Did you mean 'Kind'?"),
        ("--unpaired --strata Kind --conf-level 0.9", "leave out --conf-level"),
        ("--unpaired --strata Kind --adjust maxT", "--strata does not go with --adjust maxT"),
        ("--summary --adjust maxT", "--summary does not go with --adjust maxT"),
    ],
)
def test_refusals(capsys, tmp_path, flags, message):
    outcome = run(capsys, f"test {write_netcdf(tmp_path / 'in.nc', VALUES)} {SIDES} {flags}")
    assert outcome.status == 2 and message in outcome.err
