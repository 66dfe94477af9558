"""One matrix of counts in each of the forms that the steps take."""

import anndata
import dask.array
import numpy as np
import pandas as pd
from scipy import sparse

import pywilx as wx
from tests.large_files import write_h5ad, write_netcdf
from tests.sparse_cases import untidy

KINDS = list("abcd") * 10


def counts(n_rows=60, seed=0):
    """40 samples of unequal depth, mostly zero."""
    rng = np.random.default_rng(seed)
    means = np.exp(rng.normal(0, 2, (n_rows, 1))) * rng.uniform(0.5, 2, 40)
    return rng.negative_binomial(2, 2 / (2 + means)).astype(float)


def dense(values):
    return values.toarray() if sparse.issparse(values) else values


def _dataset(form):
    def make(values, _):
        features, samples = ([f"{p}{i}" for i in range(n)] for p, n in zip("gs", values.shape, strict=True))
        return wx.Dataset(form(values), features, samples, {"Kind": np.array(KINDS)})

    return make


def _h5ad(form):
    return lambda values, folder: write_h5ad(folder / "cells.h5ad", values, form, None)


def _anndata(**options):
    return lambda *given: anndata.read_h5ad(_h5ad(sparse.csr_matrix)(*given), **options)


FORMS = {
    "by row": _dataset(np.ascontiguousarray),
    "by column": _dataset(np.asfortranarray),
    "float32": _dataset(np.float32),
    "masked": _dataset(np.ma.masked_invalid),
    "dask": _dataset(lambda values: dask.array.from_array(values, (25, 40))),
    "sparse csr": _dataset(lambda values: untidy(values, "csr", 1)),
    "sparse csc": _dataset(lambda values: untidy(values, "csc", 2)),
    "sparse anndata": _anndata(),
    "sparse backed": _anndata(backed="r"),
    "sparse h5ad by cell": _h5ad(sparse.csr_matrix),
    "sparse h5ad by gene": _h5ad(sparse.csc_matrix),
    "h5ad": _h5ad(np.array),
    "netcdf": lambda values, folder: write_netcdf(folder / "study.nc", values),
    "netcdf transposed": lambda values, folder: write_netcdf(folder / "study.nc", values, transposed=True),
}


def frame(values):
    return pd.DataFrame(values).add_prefix("s").add_prefix("g", axis=0)
