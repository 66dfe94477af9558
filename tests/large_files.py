"""One study in the files that can be streamed, and what a test of it must give."""

import anndata
import netCDF4
import numpy as np
import pandas as pd

import pywilx as wx

SIDES = "--test 1-20 --control 21-40"


def study(n_rows):
    """40 samples, with zeros, ties, missing cells and some true effects."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n_rows, 40)).round(2)
    values[::9, :20] += 1.5
    values[rng.random(values.shape) < rng.random((n_rows, 1)) * 0.7] = 0
    values[rng.random(values.shape) < 0.01] = np.nan
    return values


def _names(prefix, count):
    return [f"{prefix}{i}" for i in range(count)]


def write_netcdf(path, values, format="NETCDF4", transposed=False, **storage):
    n_rows, n_columns = values.shape
    with netCDF4.Dataset(path, "w", format=format) as file:
        for name, size in (("gene", n_rows), ("sample", n_columns), ("letter", 8)):
            file.createDimension(name, size)
        for name, dim, texts in (
            ("gene", "gene", _names("g", n_rows)),
            ("sample", "sample", _names("s", n_columns)),
            ("Kind", "sample", list("abcd") * (n_columns // 4)),
        ):
            file.createVariable(name, "S1", (dim, "letter"))[:] = np.array(texts, "S8")[:, None].view("S1")
        dims = ("sample", "gene") if transposed else ("gene", "sample")
        data = file.createVariable("data", "f8", dims, fill_value=-999.0, **storage)
        data[:] = np.ma.masked_invalid(values.T if transposed else values)
    return path


def write_h5ad(path, values, form, compression):
    n_rows, n_columns = values.shape
    obs = pd.DataFrame({"Kind": list("abcd") * (n_columns // 4)}, index=_names("s", n_columns))
    cells = anndata.AnnData(form(values.T), obs=obs, var=pd.DataFrame(index=_names("g", n_rows)))
    cells.write_h5ad(path, compression=compression)
    return path


def expected_test(values):
    return wx.wilx_test(values, range(20), range(20, 40)).to_frame()


def assert_table(found, expected):
    for name, column in expected.items():
        np.testing.assert_array_equal(found[name].to_numpy(), column.to_numpy(), err_msg=name)
