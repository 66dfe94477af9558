"""Small files that stand for more than any memory holds are refused at once."""

import bz2
import gzip
import lzma
import os
import subprocess
import sys
import zipfile

import netCDF4
import numpy as np
import openpyxl
import pytest

import pywilx as wx
from pywilx.io.common import limits
from tests.io.study import cells, joined, save

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2_000_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
from pywilx.cli.main import main
for path in sys.argv[1:]:
    assert main(["info", path]) == 2
"""


def workbook(path, far_cell=None):
    book = openpyxl.Workbook()
    for row in cells():
        book.active.append(row)
    if far_cell:
        book.active[far_cell] = 1
    book.save(path)
    return path


def padded_workbook(path):
    with zipfile.ZipFile(workbook(path), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", b" " * 20_000_000)
    return path


def unwritten_netcdf(path, n_rows, n_columns):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("m", n_rows)
        file.createDimension("n", n_columns)
        file.createVariable("data", "f8", ("m", "n"), chunksizes=(10, 10))
    return path


def test_each_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    rows = b"g,0,0\n" * 200_000
    causes = {
        workbook(tmp_path / "corner.xlsx", "XFD1048576"): "Delete the stray cells",
        workbook(tmp_path / "low.xlsx", "B1048576"): "Delete the stray cells",
        padded_workbook(tmp_path / "padded.xlsx"): "unpacks to over 100 times",
        save(tmp_path / "x.bz2", bz2.compress(rows) * 9000): "unpacks to over 500 times",
        save(tmp_path / "x.xz", lzma.compress(rows) * 9000): "unpacks to over 500 times",
        save(tmp_path / "x.gz", gzip.compress(rows) * 3000): "unpacks to over 500 times",
        unwritten_netcdf(tmp_path / "long.nc", 300_000_000, 16): "declares 300,000,000 by 16 values",
        unwritten_netcdf(tmp_path / "square.nc", 500_000, 500_000): "declares 500,000 by 500,000 values",
    }
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *causes], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr
    for line, cause in zip(done.stderr.splitlines(), causes.values(), strict=True):
        assert cause in line


def test_counts_that_are_nearly_all_zero_are_within_the_limits(tmp_path, monkeypatch):
    for name in ("_UNPACKED", "_CELLS", "_LENGTH"):  # Judge these small files as large ones are judged.
        monkeypatch.setattr(limits, name, (0, getattr(limits, name)[1]))
    counts = np.random.default_rng(0).poisson(0.005, (300, 1000))
    table = [["gene", *(f"c{j}" for j in range(1000))]]
    table += [[f"g{i}", *map(str, row)] for i, row in enumerate(counts)]
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        dimensions = [file.createDimension(*pair).name for pair in zip("mn", counts.shape, strict=True)]
        file.createVariable("data", "i1", dimensions, zlib=True, complevel=9)[:] = counts
    for path in (tmp_path / "x.nc", save(tmp_path / "x.bz2", bz2.compress(joined(table).encode()))):
        np.testing.assert_array_equal(wx.read(path).values, counts)


def test_a_matrix_beyond_memory_is_sent_to_the_commands(tmp_path, monkeypatch):
    monkeypatch.setattr("pywilx.io.common.limits.memory_size", lambda: 1e6)
    with pytest.raises(ValueError, match="read it in blocks"):
        wx.read(unwritten_netcdf(tmp_path / "x.nc", 1000, 1000))
