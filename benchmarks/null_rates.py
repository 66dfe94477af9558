"""How often each test rejects when nothing differs: the tables of docs/error-rates.md.

    python benchmarks/null_rates.py [--rows 100000] [two covariates groups eqtl resampling markers]

It exits with 1 if one of our tests, without a warning, passes 1.5 times its level beyond Monte Carlo error.
"""

import argparse
import contextlib
import io
import warnings
from functools import partial

import numpy as np
import pandas as pd
from harness import THREADS, finish, report
from scipy import sparse, stats

import pywilx as wx

LEVELS = np.array([0.05, 1e-3, 1e-4])
KINDS = {
    "continuous": lambda rng, shape: rng.lognormal(size=shape),
    "tied": lambda rng, shape: rng.integers(0, 3, shape).astype(float),
    "zero-heavy": lambda rng, shape: rng.lognormal(size=shape) * (rng.random(shape) < 0.1),
}
TWO, THREE = [(20, 20), (5, 80)], [(20, 20, 20), (5, 15, 80)]
GENOTYPES = [(50, 100, 50), (98, 84, 18), (170, 28, 2), (196, 4, 0)]
CLUSTERS = {"10 of 100": [100] * 10, "10 of 5 to 500": [5, 10, 10, 20, 20, 35, 50, 100, 250, 500]}


def rates(name, design, p_values, shape, ours=True):
    """Print a row of the table. `p_values` takes data of this `shape`."""
    figures, met = [], True
    for seed, draw in enumerate(KINDS.values()):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            p = np.ravel(p_values(draw(np.random.default_rng([seed, *shape]), shape)))
        warned = ours and any("too small" in str(warning.message) for warning in caught)
        rejected = (p[:, None] <= LEVELS).sum(axis=0)
        liberal = rejected > stats.binom.isf(0.001, len(p), 1.5 * LEVELS)
        met &= warned or not (ours and liberal.any())
        ratios = [f"{ratio:.{0 if ratio >= 10 else 1}f}" for ratio in rejected / len(p) / LEVELS]
        marked = [f"**{ratio}**" if bad else ratio for ratio, bad in zip(ratios, liberal, strict=True)]
        figures.append(" / ".join(marked) + " W" * warned)
    design = design if isinstance(design, str) else " + ".join(map(str, design))
    report(f"{name} | {design}", " | ".join(figures[:-1]), figures[-1], met)


def screened(test):
    """`test` with its default resamples, which only the rows with a chance of p <= 0.05 are given.

    A row with a true p of 0.05 fails the screen once in 10,000 times.
    """

    def p_values(data):
        p = np.array(test(data, n_resamples=199, seed=1).pvalue)
        near = p <= 0.12
        if near.any():
            p[near] = test(data[near], seed=2).pvalue
        return p

    return p_values


def plain(test):
    return lambda data: test(data).pvalue


def split(test, m, **fixed):
    return lambda data, **options: test(data[:, :m], data[:, m:], threads=THREADS, **fixed, **options)


def grouped(sizes, **fixed):
    return partial(wx.group_test, groups=np.repeat(range(len(sizes)), sizes), threads=THREADS, **fixed)


def two(rows):
    for n in (18, 60):
        rates("`wilx_test`, `signed_rank`", f"{n} pairs", plain(split(wx.signed_rank, n)), (rows, 2 * n))
        paired = plain(split(wx.wilcox_test, n, paired=True))
        rates("`wilcox_test`, paired", f"{n} pairs", paired, (rows, 2 * n))
    for m, n in TWO:
        rates("`wilx_test`, `rank_sum`", (m, n), plain(split(wx.rank_sum, m)), (rows, m + n))
        sides = {"test": range(m), "control": range(m, m + n), "paired": False, "threads": THREADS}
        stratified = partial(wx.wilx_test, strata=np.arange(m + n) % 3, **sides)
        rates("`wilx_test`, 3 `strata`", (m, n), plain(stratified), (rows, m + n))
        rates("`wilcox_test`", (m, n), plain(split(wx.wilcox_test, m)), (rows, m + n))
        rates("`max_t`, before adjustment", (m, n), screened(partial(wx.max_t, **sides)), (rows, m + n))


def confounded(m, n_covariates, adjusted, data):
    """200 studies, in which the first covariate differs between the groups and moves every row's values."""
    rng, p, in_test = np.random.default_rng(1), [], np.arange(data.shape[1]) < m
    for values in np.array_split(data, 200):
        traits = rng.normal(size=(len(in_test), n_covariates))
        traits[:, 0] += 0.8 * in_test
        places = (rng.normal(size=values.shape) + 0.7 * traits[:, 0]).argsort().argsort()
        values = np.take_along_axis(np.sort(values), places, axis=1)
        options = {"paired": False, "covariates": traits if adjusted else None, "threads": THREADS}
        with contextlib.suppress(ValueError):  # Covariates that separate the groups are refused.
            p.append(wx.wilx_test(values, in_test, ~in_test, **options).pvalue)
    return np.concatenate(p)


def covariates(rows):
    for m, n in [*TWO, (50, 50)]:
        for count, name in ((1, "1 covariate"), (3, "3 covariates")):
            rates(name, (m, n), partial(confounded, m, count, True), (3 * rows, m + n))
    rates("not adjusted", (20, 20), partial(confounded, 20, 1, False), (3 * rows, 40), ours=False)


def groups(rows):
    for suffix, method, run in (("", "permutation", screened), (", asymptotic", "asymptotic", plain)):
        for test in ("kw", "mw", "jt", "jt*", "triple", "uit"):
            for sizes in TWO if test == "mw" else THREE:
                p_values = run(grouped(sizes, test=test, method=method))
                rates(f"`{test}`{suffix}", sizes, p_values, (rows, sum(sizes)))
        for subjects, visits in ((20, 3), (8, 6)):
            strata = np.tile(range(subjects), visits)
            p_values = run(grouped([subjects] * visits, test="friedman", method=method, strata=strata))
            rates(
                f"`friedman`{suffix}", f"{subjects} subjects, {visits} visits", p_values, (rows, len(strata))
            )
    rates('`kw`, `"auto"`', THREE[1], plain(grouped(THREE[1], n_resamples="auto", seed=1)), (rows, 100))


def eqtl(rows):
    for test in ("directional", "linear"):
        for sizes in GENOTYPES:
            run = partial(wx.eqtl, genotypes=np.repeat([0, 1, 2], sizes), test=test, threads=THREADS)
            rates(f"`eqtl`, {test}", sizes, plain(run), (rows, sum(sizes)))


def james(m, data):
    """One test of two variables for each two rows. Those with a singular covariance are refused."""
    p = np.full(len(data) // 2, np.nan)
    for test, variables in enumerate(data.reshape(len(p), 2, -1)):
        with contextlib.suppress(ValueError):
            run = partial(wx.boot_james, variables.T[:m], variables.T[m:], threads=1)
            if run(n_resamples=199, seed=2 * test).pvalue <= 0.12:
                p[test] = run(seed=2 * test + 1).pvalue
    return p


def resampling(rows):
    for m, n in TWO:
        run = partial(wx.perm_cor, y=np.repeat([0, 1], [m, n]), threads=THREADS)
        rates("`perm_cor`", (m, n), screened(run), (rows, m + n))
        rates("`boot_welch`", (m, n), screened(split(wx.boot_welch, m)), (rows, m + n))
        rates("`boot_james`", (m, n), partial(james, m), (rows // 50 * 2, m + n))


def marker_p(find, sizes, data):
    import anndata

    labels = pd.Categorical(np.repeat(range(len(sizes)), sizes).astype(str))
    obs = pd.DataFrame({"group": labels}, np.arange(len(labels)).astype(str))
    return find(anndata.AnnData(sparse.csr_matrix(np.log1p(data.T), dtype=np.float32), obs=obs))


def by_pywilx(cells, **options):
    return wx.markers(cells, "group", threads=THREADS, **options).pvalue


def by_scanpy(cells, **options):
    import scanpy

    scanpy.tl.rank_genes_groups(cells, "group", method="wilcoxon", **options)
    return pd.DataFrame(cells.uns["rank_genes_groups"]["pvals"]).to_numpy()


def by_illico(cells):
    import illico
    from loguru import logger

    logger.disable("illico")
    with contextlib.redirect_stderr(io.StringIO()):
        return illico.asymptotic_wilcoxon(cells, True, "group", n_threads=THREADS).p_value


def markers(rows):
    finders = {
        "`markers`": by_pywilx,
        '`markers`, `"normal"`': partial(by_pywilx, method="normal"),
        "scanpy": by_scanpy,
        "scanpy, `tie_correct=True`": partial(by_scanpy, tie_correct=True),
        "illico": by_illico,
    }
    for name, find in finders.items():
        for design, sizes in CLUSTERS.items():
            rates(name, design, partial(marker_p, find, sizes), (rows // 10, 1000), ours="markers" in name)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (two, covariates, groups, eqtl, resampling, markers)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=100_000, help="the tests behind each figure")
    parser.add_argument("tables", nargs="*", default=list(tables), help=f"any of {', '.join(tables)}")
    args = parser.parse_args()
    if unknown := set(args.tables) - set(tables):
        parser.error(f"There is no table {unknown.pop()}.")
    for name in args.tables:
        print(f"\n| test | sizes | {' | '.join(KINDS)} |\n{'|---' * (2 + len(KINDS))}|")
        tables[name](args.rows)
    finish()
