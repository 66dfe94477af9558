"""Markers against illico, on two threads. Both give the tie-corrected normal p-value."""

import contextlib
import functools
import io
import tempfile

import anndata
import illico
import numpy as np
import pandas as pd
from harness import THREADS, compare, finish, median_time, report
from scipy import sparse

import pywilx as wx


def cells(values, labels):
    obs = pd.DataFrame({"group": pd.Categorical(labels.astype(str))}, np.arange(len(labels)).astype(str))
    return anndata.AnnData(values, obs=obs)


def theirs(adata, reference):
    with contextlib.redirect_stderr(io.StringIO()):
        return illico.asymptotic_wilcoxon(adata, False, "group", reference=reference, n_threads=THREADS)


def race(work, adata, reference, target):
    ours = functools.partial(wx.markers, adata, "group", reference=reference, threads=THREADS)
    found = ours().set_index(["group", "feature"]).pvalue
    found = found[found < 1]  # At the very mean, illico's continuity correction overshoots.
    np.testing.assert_allclose(found, theirs(adata, reference).p_value.loc[found.index], rtol=1e-8)
    return in_turns(work, ours, adata, reference, target)


def in_turns(work, ours, adata, reference, target):
    """Alternate, so that a slow spell of the machine falls on both."""
    repeats = 1 if sparse.issparse(adata.X) else 8
    rounds = [
        (median_time(ours, repeats), median_time(lambda: theirs(adata, reference), 1)) for _ in range(5)
    ]
    seconds, peer = np.min(rounds, axis=0)
    compare(work, seconds, "illico", peer, target)
    return seconds


def main():
    from loguru import logger

    logger.disable("illico")
    rng = np.random.default_rng(0)
    filled = sparse.csr_matrix(rng.random((20_000, 5000), np.float32) < 0.08, dtype=np.float32)
    filled.data = np.log1p(rng.gamma(1, 2, filled.nnz) + 0.01).astype(np.float32)
    labels = rng.integers(0, 10, 20_000)
    size = "20,000 cells by 5,000 genes, 8% filled, 10 groups"
    seconds = race(f"markers, CSR, {size}", cells(filled, labels), None, 2)
    with tempfile.TemporaryDirectory() as folder:
        cells(filled, labels).write_h5ad(path := f"{folder}/cells.h5ad")
        streamed = median_time(lambda: wx.markers(path, "group", memory="64MB", threads=THREADS), 3)
    rates = (filled.nnz / time / 1e6 for time in (seconds, streamed))
    report("million stored values a second", "{:.0f} in memory; {:.0f} streamed from .h5ad".format(*rates))
    race("the same, CSC", cells(filled.tocsc(), labels), None, 2)
    race("the same, CSR, against a reference", cells(filled, labels), "0", 2)
    filled.data = rng.geometric(0.5, filled.nnz).astype(np.float32)
    race("the same, CSR of counts", cells(filled, labels), None, 2)
    dense = cells(rng.normal(size=(240, 20_000)), np.arange(240) // 120)
    plain = functools.partial(
        wx.rank_sum, dense.X[120:], dense.X[:120], method="normal", axis=0, threads=THREADS
    )
    in_turns("rank_sum, dense 120 + 120 by 20,000", plain, dense, "0", 10)
    race("markers on the same, one against the other", dense, "0", 10)
    race("the same, each against the rest", dense, None, 10)


if __name__ == "__main__":
    main()
    finish()
