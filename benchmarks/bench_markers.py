"""Markers against illico, on two threads. Ours are valid in the tail; illico's are Gaussian.

With the argument ``paths``, it switches off each fast path in turn, on the kind of data that it is there for.
"""

import contextlib
import functools
import io
import sys
import warnings
from unittest import mock

import anndata
import illico
import numpy as np
import pandas as pd
from harness import THREADS, compare, finish, in_turns, report
from scipy import sparse

import pywilx as wx
from pywilx.kernels.strata.routes import FAST_PATHS
from pywilx.nulls import many_groups
from pywilx.nulls import stratified as elteren


def experiment(rng, sizes, n_genes, changed):
    """Poisson counts of cells with uneven depth, about 8% filled, in groups of `sizes` and in 4 batches.

    Each group but the first has its own level in the share `changed` of the genes.
    """
    means = np.minimum(rng.lognormal(-3.7, 1.8, n_genes), 50)
    blocks = []
    for group, size in enumerate(sizes):
        effects = np.exp(rng.normal(0, 1, n_genes) * (rng.random(n_genes) < changed * (group > 0)))
        depths = rng.lognormal(-0.1, 0.45, size)
        totals = rng.poisson(means * effects * depths.sum())
        cells = rng.choice(size, totals.sum(), p=depths / depths.sum())
        places = (cells, np.arange(n_genes).repeat(totals))
        blocks.append(sparse.csr_matrix((np.ones(len(cells), np.float32), places), (size, n_genes)))
    order = rng.permutation(sum(sizes))
    labels = {"group": np.arange(len(sizes)).repeat(sizes)[order], "batch": rng.integers(0, 4, len(order))}
    return annotated(sparse.vstack(blocks, "csr")[order], **labels)


def annotated(values, **labels):
    obs = {name: pd.Categorical(codes.astype(str)) for name, codes in labels.items()}
    return anndata.AnnData(values, obs=pd.DataFrame(obs, np.arange(values.shape[0]).astype(str)))


def normalised(counts):
    adata, totals = counts.copy(), np.asarray(counts.X.sum(axis=1)).ravel()
    adata.X.data = np.log1p(adata.X.data * 1e4 / totals.repeat(np.diff(adata.X.indptr)))
    return adata


def ours(adata, reference=None, **options):
    return wx.markers(adata, "group", reference=reference, threads=THREADS, **options)


def theirs(adata, reference):
    with contextlib.redirect_stderr(io.StringIO()):
        return illico.asymptotic_wilcoxon(adata, False, "group", reference=reference, n_threads=THREADS)


def race(work, adata, reference, target, rounds=5, **options):
    both = (functools.partial(ours, adata, reference, **options), functools.partial(theirs, adata, reference))
    seconds, peer = in_turns(*both, rounds=rounds)
    compare(work, seconds, "illico", peer, target)


def check_agreement(adata):
    found = ours(adata, method="normal").set_index(["group", "feature"]).pvalue
    found = found[
        (found < 1) & (found > 1e-300)
    ]  # At the very mean, illico's continuity correction overshoots.
    np.testing.assert_allclose(found, theirs(adata, None).p_value.loc[found.index], rtol=1e-8)


def stratified(work, adata):
    plain, layered = in_turns(lambda: ours(adata), lambda: ours(adata, strata="batch"), rounds=5)
    report(work, f"{layered / plain:.1f} times the plain test", "at most 12", layered <= 12 * plain)


CLUSTERS = (7000, 4500, 3200, 2200, 1400, 900, 480, 200, 100, 20)


def screen_sizes(rng):
    return [3000, *np.ceil(rng.lognormal(3.4, 0.7, 2000)).astype(int)]


def fast_paths(rng):
    counts, screen = experiment(rng, CLUSTERS, 300, 0.1), experiment(rng, screen_sizes(rng), 200, 0.01)
    rare = experiment(rng, [2000, *[20] * 40], 300, 0.01)
    changed = normalised(experiment(rng, CLUSTERS[:4], 200, 1.0))
    dense = annotated(rng.normal(size=(240, 5000)), group=np.arange(240) // 120)
    zeros, test = np.maximum(rng.normal(size=(1000, 120)) - 0.3, 0), np.arange(120) < 60
    works = {
        "one value": ("a log-normalised screen", functools.partial(ours, normalised(screen), "0")),
        "series": ("120 + 120 continuous values", lambda: ours(dense)),
        "saddlepoint": ("clusters that differ in every gene", lambda: ours(changed)),
        "conditioning": ("clusters of counts", lambda: ours(counts)),
        "few outcomes": ("groups of 20 in 4 strata, counts", lambda: ours(rare, strata="batch")),
        "short lattice": (
            "4 strata of 15 + 15, mostly zeros",
            lambda: wx.wilx_test(zeros, test, ~test, paired=False, strata=np.arange(120) % 4),
        ),
    }
    for place, path in enumerate(FAST_PATHS):
        kind, work = works[path]

        def without(place=place, work=work):
            many_groups.USE[place] = False
            found = work()
            many_groups.USE[place] = True
            return found

        gain_of(f"{path}, on {kind}", work, without)
    by_strata = functools.partial(
        wx.wilx_test, dense.X[:120].T, test, ~test, paired=False, strata=np.arange(120) % 4
    )

    def untabled():
        with mock.patch.object(elteren, "tabled_tails", lambda *_: np.nan):
            return by_strata()

    gain_of("one table, on 4 untied strata of 15 + 15", by_strata, untabled)


def gain_of(name, work, without):
    """A path stays if it gains 1.5 times, or if tests are exact only with it."""
    seconds, slower = in_turns(work, without, rounds=5)
    lost = np.count_nonzero(work().method == "exact") - np.count_nonzero(without().method == "exact")
    figure = f"**{slower / seconds:.1f}x**; {lost} tests are exact only with it"
    report(name, figure, "1.5x", slower >= 1.5 * seconds or lost > 0)


def main(rng):
    counts = experiment(rng, CLUSTERS, 5000, 0.1)
    logged = normalised(counts)
    check_agreement(logged)
    race(
        "markers, 20,000 cells by 5,000 genes in 10 clusters, log-normalised, CSR", logged, None, 1, rounds=3
    )
    race("the same, against a reference", logged, "0", 1, rounds=3)
    race("the same, counts", counts, None, 1, rounds=3)
    stratified("4 strata, log-normalised", logged)
    stratified("4 strata, counts", counts)
    counts = experiment(rng, screen_sizes(rng), 1000, 0.01)
    race("a screen of 2,000 groups by 1,000 genes against 3,000 cells, counts", counts, "0", 0.5, rounds=3)
    race("the same, log-normalised", normalised(counts), "0", 0.5, rounds=3)
    race(
        "dense 120 + 120 by 20,000",
        annotated(rng.normal(size=(240, 20_000)), group=np.arange(240) // 120),
        "0",
        1,
    )


if __name__ == "__main__":
    from loguru import logger

    logger.disable("illico")
    warnings.simplefilter("ignore", wx.PywilxWarning)
    (fast_paths if sys.argv[1:] == ["paths"] else main)(np.random.default_rng(0))
    finish()
