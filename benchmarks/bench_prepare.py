"""`aggregate` against scanpy's, TMM against edgeR's, and `covariates` against scipy's unadjusted test."""

import tempfile
from functools import partial
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import scanpy
from harness import THREADS, compare, finish, in_turns, median_time, r_numbers
from scipy import sparse, stats

import pywilx as wx

EDGER = """
counts <- matrix(readBin("{path}", "double", {size}), ncol = {columns})
tmm <- function() edgeR::cpm(counts, lib.size = colSums(counts) * edgeR::calcNormFactors(counts))
cat(sum(tmm()), median(replicate(3, system.time(tmm())[["elapsed"]])))
"""
rng = np.random.default_rng(0)


def aggregating():
    counts = rng.poisson(rng.lognormal(-3, 1.5, 10_000), (2000, 10_000)).astype(np.float32)
    many = sparse.vstack([sparse.csr_matrix(counts)] * 15)
    for form, values in (("CSR", many), ("CSC", many.tocsc()), ("dense", counts)):
        size = values.shape[0]
        obs = {"donor": rng.integers(16, size=size), "type": rng.integers(8, size=size)}
        cells = anndata.AnnData(values, pd.DataFrame(obs, np.arange(size).astype(str)).astype("category"))
        for how in ("sum", "mean"):
            ours, theirs = in_turns(
                partial(wx.aggregate, cells, list(obs), how=how),
                partial(scanpy.get.aggregate, cells, list(obs), how),
                rounds=7,
            )
            compare(f"aggregate, {how} of {size:,} cells by 10,000 genes, {form}", ours, "scanpy", theirs, 1)


def normalising():
    counts = rng.poisson(rng.lognormal(3, 2, (20_000, 1)) * rng.gamma(5, 0.2, (20_000, 100))).astype(float)
    with tempfile.TemporaryDirectory() as folder:
        counts.T.tofile(path := Path(folder, "counts"))
        total, theirs = r_numbers(EDGER.format(path=path.as_posix(), size=counts.size, columns=100))
    assert np.isclose(wx.normalize(counts).values.sum(), total, 1e-6)
    compare("TMM, 20,000 by 100", median_time(partial(wx.normalize, counts), 3), "edgeR", theirs, 1)


def adjusting():
    covariates, values = rng.normal(size=(100, 3)), rng.lognormal(size=(20_000, 100))
    options = {"paired": False, "covariates": covariates, "threads": THREADS}
    for kind, data in (("continuous", values), ("zero-heavy", np.where(values > 2, values, 0))):
        ours = median_time(partial(wx.wilx_test, data, range(50), range(50, 100), **options))
        theirs = median_time(partial(stats.mannwhitneyu, *np.hsplit(data, 2), axis=1, method="asymptotic"))
        compare(f"three covariates, 20,000 by 100, {kind}", ours, "scipy, unadjusted", theirs, 1)


if __name__ == "__main__":
    aggregating()
    normalising()
    adjusting()
    finish()
