"""Ordinary calls of every public function and command, and a way to store their answers.

``answers-0.1.0.json`` is what ``python tests/replay/calls.py FILE`` wrote with the package of commit 7de932b
first on PYTHONPATH. To add a call, write the file again in that way, never with a later package.
"""

import contextlib
import io
import json
import os
import shlex
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import pywilx as wx
from pywilx.cli import main, wilcoxon_test

GENES = [f"g{i}" for i in range(5)]
SAMPLES = [f"{side}{i}" for side in "tc" for i in range(1, 13)]
SHEET = pd.DataFrame(
    {
        "sample": SAMPLES,
        "arm": np.repeat(["t", "c"], 12),
        "patient": [f"p{i % 12}" for i in range(24)],
        "batch": ["b1", "b2"] * 12,
        "dose": np.repeat(["1", "2", "3"], 8),
        "age": 20 + np.arange(24) * 7 % 31,
    }
)


def names():
    """What the calls refer to. The files are written to the working directory."""
    rng = np.random.RandomState(1)
    shift = np.outer([2, 0, -1, 0, 1], np.repeat([1, 0], 12))
    smooth = pd.DataFrame(rng.normal(8, 1, (5, 24)) + shift, GENES, SAMPLES)
    counts = pd.DataFrame(rng.poisson(2 + shift), GENES, SAMPLES)
    gaps = counts.astype(float)
    gaps.iloc[0, 3], gaps.iloc[1], gaps.iloc[2, :12] = np.nan, 2, np.nan
    people, snps = [f"p{j}" for j in range(40)], pd.Index([f"rs{i}" for i in range(4)], name="snp")
    genotypes = pd.DataFrame(rng.binomial(2, 0.4, (4, 40)), snps, people)
    tables = {
        "smooth": smooth,
        "counts": counts,
        "gaps": gaps,
        "decimals": (smooth / 4).round(1),
        "genotypes": genotypes,
        "expression": pd.DataFrame({"ERAP2": genotypes.loc["rs2"] + rng.normal(size=40)}).T,
        "snps": pd.DataFrame({"chromosome": 5, "position": 1000 + 20 * np.arange(4)}, snps),
        "genes": pd.DataFrame({"chromosome": 5, "start": 900, "end": 1100}, pd.Index(["ERAP2"], name="gene")),
    }
    for name, table in tables.items():
        table.to_csv(f"{name}.csv")
    long = counts.reset_index(names="gene").melt("gene", var_name="sample").merge(SHEET)
    long.to_csv("long.csv", index=False)
    SHEET.to_csv("sheet.csv", index=False)
    counts.T.to_csv("by_row.csv", index_label="sample")
    counts.to_parquet("counts.parquet")
    proteins = pd.concat([smooth.add_prefix("LFQ intensity "), counts.add_prefix("Intensity ")], axis=1)
    proteins.assign(**{"Number of proteins": 1}).to_csv("proteins.txt", sep="\t", index_label="Protein IDs")
    Path("old.cfg").write_text("DataName = data\nxDimension = n\nyDimension = m\n")
    cells = rng.poisson(0.4, (5, 600)) * rng.randint(1, 9, (5, 600))
    return {
        **tables,
        **{"wx": wx, "np": np, "sheet": SHEET, "long": long, "T": range(12), "C": range(12, 24)},
        **{
            "x": smooth.to_numpy()[:, :12],
            "y": smooth.to_numpy()[:, 12:],
            "P": [0.01, 0.2, 0.03, 0.04, np.nan],
        },
        "cells": sparse.csr_array(cells),
        "clusters": np.arange(600) % 3,
        "seeded": {"n_resamples": 199, "seed": 1},
    }


_DESIGN = '"t", "c", by="arm", samples=sheet'
_SHEET = "--samples sheet.csv"
_SIDES = "--test 't*' --control 'c*'"
_SEEDED = "--n-resamples 199 --seed 1"
_EQTL = "expression.csv --genotypes genotypes.csv --snps snps.csv --annotation genes.csv"

PYTHON = [
    'wx.Dataset(x, list("abcde"), list("ABCDEFGHIJKL"))',
    "issubclass(wx.PywilxWarning, UserWarning)",
    *(f'wx.read("{file}")' for file in ("gaps.csv", "counts.parquet", "proteins.txt")),
    'wx.read("by_row.csv", transpose=True)',
    'wx.read("long.csv", long="gene,sample,value")',
    'wx.from_long(long, "gene", ["patient", "arm"], "value")',
    *(f"wx.wilx_test({data}, T, C)" for data in ("smooth", "counts", "gaps", "decimals")),
    *(f"wx.wilx_test({data}, T, C, paired=False)" for data in ("smooth", "counts", "gaps", "decimals")),
    'wx.wilx_test(smooth.reset_index(names="gene"), range(1, 13), range(13, 25))',
    'wx.wilx_test(counts, T, C, zero_method="pratt", alternative="greater", mu=1)',
    'wx.wilx_test(counts, T, C, method="normal", correct=False)',
    "wx.wilx_test(smooth, T, C, digits=2, zero_tol=0.1)",
    f'wx.wilx_test(smooth, {_DESIGN}, pair_by="patient", summary=True, conf_level=0.9)',
    f"wx.wilx_test(counts, {_DESIGN}, paired=False, summary=True, conf_level=0.9)",
    f'wx.wilx_test(counts, {_DESIGN}, paired=False, strata="batch")',
    "wx.wilx_test(cells, clusters == 0, clusters == 1, paired=False, strata=np.arange(600) // 150)",
    "wx.wilx_test(cells, clusters == 0, clusters == 1, paired=False)",
    "wx.signed_rank(x[0], mu=9)",
    "wx.signed_rank(x.T, y.T, axis=0)",
    'wx.rank_sum(x, y[:, :7], alternative="less").to_frame(adjust="holm")',
    "wx.wilcox_test(x, y, conf_int=True)",
    "wx.wilcox_test(x.round(1), y.round(1), paired=True)",
    'wx.wilcox_test(x.round(), y.round(), r_version="4.6")',
    "wx.max_t(counts, T, C, **seeded)",
    f"wx.max_t(smooth, {_DESIGN}, paired=False, **seeded)",
    *(
        f"wx.group_test(counts, sheet.dose, test={test!r}, **seeded)"
        for test in ("kw", "mw", "jt", "jt*", "triple", "uit")
    ),
    'wx.group_test(gaps, "dose", samples=sheet, method="asymptotic")',
    'wx.group_test(smooth, sheet.dose, test="jt", method="exact")',
    'wx.group_test(counts, sheet.dose, method="asymptotic", posthoc=0.5)',
    'wx.group_test(counts, sheet.dose, test="friedman", strata=np.arange(24) % 8, posthoc=0.5, **seeded)',
    "wx.prob_index(counts, sheet.dose)",
    'wx.prob_index(smooth, sheet.dose, kind="triple", ordered=False)',
    'wx.markers(counts, "dose", samples=sheet)',
    'wx.markers(counts, sheet.arm, reference="c", within=sheet.batch)',
    "wx.markers(cells, clusters)",
    'wx.markers(cells, clusters, method="normal", correct=False)',
    "wx.markers(cells, clusters, strata=np.arange(600) // 300)",
    "wx.perm_cor(x, sheet.age[:12].to_numpy(), **seeded)",
    "wx.boot_welch(x, y, **seeded)",
    "wx.boot_james(x[:2].T, y[:2].T, **seeded)",
    'wx.eqtl(expression, genotypes, "genes.csv", snps=snps)',
    'wx.eqtl(expression, genotypes, test="linear")',
    *(f"wx.adjust(P, {method!r})" for method in ("BH", "BY", "holm", "hochberg", "hommel", "bonferroni")),
    "wx.adjust(wx.rank_sum(x, y))",
    "wx.significant(P, 0.06)",
    "[getattr(wx.signrank(9), name)([3, 20]) for name in ('pmf', 'cdf', 'sf', 'logcdf', 'logsf')]",
    "[wx.ranksum(5, 7).cdf(9), wx.ranksum(5, 7).ppf(0.05)]",
    "wx.tables.v_table(4)",
    "wx.tables.p_table(3, 2)",
    "wx.tables.critical_values(10)",
    "wx.tables.required_n(10, 0.2)",
    "wx.tables.error_by_n([20, 30])",
    "wx.tables.error_by_tail(6)",
    "wx.tables.compress(12).cdf(12, 20)",
    "[isinstance(wx.tables.load(), wx.tables.CompressedTable), wx.tables.load().cdf(100, 2000)]",
    *(f"wx.plot.{kind}(wx.rank_sum(x, y))" for kind in ("histogram", "qq", "volcano", "rejection")),
    'wx.plot.paired(smooth, T, C, "g0")',
    "wx.plot.error_by_n([20, 30])",
    "wx.plot.error_by_tail(6)",
    "wx.plot.prob_index(wx.prob_index(smooth, sheet.dose))",
    'wx.plot.eqtl(wx.eqtl(expression, genotypes, "genes.csv", snps=snps), "ERAP2")',
    'wx.plot.report(smooth, T, C, "report.html")',
]
COMMANDS = [
    "pywilx demo study.nc",
    "pywilx info counts.csv",
    "pywilx compile --help",
    f"pywilx test smooth.csv {_SIDES} -o first.tsv",
    f"pywilx test decimals.csv {_SIDES}",
    f"pywilx test gaps.csv {_SIDES} --unpaired --summary --conf-level 0.9 --adjust holm",
    f"pywilx test smooth.csv {_SIDES} --sort --max-padj 0.5",
    "pywilx test counts.csv --test 2-4 --control 14-16 --sort",
    f"pywilx test counts.csv {_SHEET} --by arm --test t --control c",
    f"pywilx test counts.csv {_SHEET} --by arm --test t --control c --unpaired --strata batch",
    f"pywilx test counts.csv --test 1-12 --control 13-24 --adjust maxT {_SEEDED}",
    "pywilx test long.csv --long gene,sample,value --by arm --test t --control c --pair-by patient",
    "pywilx test by_row.csv --wide --test g0,g1 --control g2",
    "pywilx test proteins.txt --test '*LFQ* t*' --control '*LFQ* c*'",
    f"pywilx markers counts.csv {_SHEET} --by dose",
    f"pywilx groups counts.csv {_SHEET} --by dose --test jt {_SEEDED}",
    f"pywilx groups counts.csv {_SHEET} --by dose --method asymptotic --posthoc 0.5",
    f"pywilx groups counts.csv {_SHEET} --by dose --index triple",
    f"pywilx eqtl {_EQTL}",
    f"pywilx resample perm-cor smooth.csv {_SHEET} --trait age {_SEEDED}",
    f"pywilx resample boot-welch smooth.csv {_SIDES} {_SEEDED}",
    f"pywilx resample boot-james smooth.csv {_SIDES} {_SEEDED}",
    *(
        f"pywilx table {words}"
        for words in ("v --n 4", "p --n 3 --m 2", "critical --n 10", "error-by-tail --n 6")
    ),
    "pywilx table required-n --n-tests 10 --error 0.2",
    "pywilx table error-by-n --n 20",
    "pywilx table compress --max-n 12 -o table.npz",
    *(f"pywilx plot {kind} first.tsv -o x.svg" for kind in ("histogram", "qq", "volcano", "rejection")),
    f"pywilx plot paired smooth.csv {_SIDES} --feature g0 -o x.svg",
    "pywilx plot error-by-n --n 20 -o x.svg",
    "pywilx plot error-by-tail --n 6 -o x.svg",
    "WilcoxonTest --dataFile study.nc --configFile old.cfg "
    "--testIndexes 0,1,2,3,4,5 --controlIndexes 6,7,8,9,10,11",
]


def plain(values):
    """A list for JSON, with None for a missing value."""
    cells = np.asarray(values.toarray() if sparse.issparse(values) else values).ravel().tolist()
    return [None if pd.isna(cell) else cell if isinstance(cell, int | float) else str(cell) for cell in cells]


def columns_of(value):
    """Whatever a call gave, as named lists in their order. Of a picture, that is the names of its axes."""
    if hasattr(value, "savefig") or hasattr(value, "get_xlabel"):
        panels = value.axes if hasattr(value, "savefig") else [value]
        return {"axes": [label for one in panels for label in (one.get_xlabel(), one.get_ylabel())]}
    if isinstance(value, wx.Dataset):
        fields = {name: getattr(value, name) for name in ("features", "samples", "values")}
        tracks = {**value.sample_tracks, **value.feature_tracks}
        return {name: plain(cells) for name, cells in {**fields, **tracks}.items()}
    if hasattr(value, "to_frame") and not isinstance(value, pd.DataFrame):
        value = value.to_frame()
    if isinstance(value, pd.DataFrame):
        labels = {f"index {value.index.name}": plain(list(map(str, value.index)))}
        return labels | {str(name): plain(column) for name, column in value.items()}
    return {"shape": list(np.shape(value)), "value": plain(value)}


def command_answer(line):
    """The table that a command writes. Of any other output, only that it is there."""
    program, *words = shlex.split(line)
    if "-o" not in words and words[0] not in ("demo", "info", "compile") and program == "pywilx":
        words += ["-o", "out.tsv"]
    output = Path(words[words.index("-o") + 1] if "-o" in words else "results.txt")
    output.unlink(missing_ok=True)
    with (
        contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        status = (main if program == "pywilx" else wilcoxon_test).main(words)
    answer = {"status": [status], "wrote": [output.exists() and output.stat().st_size > 0]}
    if output.suffix == ".tsv" and output.exists():
        answer |= columns_of(pd.read_csv(output, sep="\t", float_precision="round_trip"))
    elif program == "WilcoxonTest":
        answer["lines"] = output.read_text().splitlines()[:8]
    return answer


def answers():
    """Each call with its answer. The working directory must be empty."""
    import matplotlib.pyplot as plt

    known, found = names(), {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for call in PYTHON:
            found[call] = columns_of(eval(call, known))
            plt.close("all")
        return found | {line: command_answer(line) for line in COMMANDS}


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    surface = (Path(wx.__file__).parents[1] / "tests/surface.txt").read_text().splitlines()
    public = [line.split("(")[0].replace("pywilx.", "wx.") for line in surface if line.startswith("pywilx.")]
    public += [line.split(":")[0] for line in surface if line.startswith(("pywilx ", "WilcoxonTest"))]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        entries = {"public names": public, **answers()}
    lines = [f"{json.dumps(call)}: {json.dumps(answer)}" for call, answer in entries.items()]
    target.write_text("{\n" + ",\n".join(lines) + "\n}\n")
