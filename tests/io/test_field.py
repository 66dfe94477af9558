"""Small invented files in the layouts of real tools, from Python and the terminal. R's tests share them."""

import re
import shlex
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import pywilx as wx
from tests.cli.commands import run

FIELD = Path(__file__).parents[2] / "r-package/tests/testthat/field"
EXACT = stats.PermutationMethod(n_resamples=np.inf)
GENES = ["G0", "G1", "G2"]
METABOLITES = ["met0", "met1", "met2"]


@pytest.fixture(autouse=True)
def _in_field(monkeypatch):
    monkeypatch.chdir(FIELD)


def table(name, **options):
    return pd.read_csv(FIELD / name, sep="," if name.endswith("csv") else "\t", index_col=0, **options)


def hdf5(name, path):
    import h5py

    with h5py.File(FIELD / name) as file:
        return file[path][:]


def tenx():
    parts = tuple(hdf5("tenx.h5", f"matrix/{part}") for part in ("data", "indices", "indptr"))
    return sparse.csc_array(parts).toarray()


class Case(NamedTuple):
    """`expected` reads the numbers another way. The first four samples have `levels[0]` of the track `by`."""

    file: str
    features: list
    expected: object
    hints: dict = {}  # noqa: RUF012
    sheet: str | None = "sheet.tsv"
    by: str = "group"
    levels: tuple = ("a", "b")
    warnings: tuple = ()


def proteins():
    return table("proteinGroups.txt").filter(like="LFQ")


LFQ = {"values": "LFQ intensity *"}
PROTEINS = ["P1", "P2;P3", "P4", "REV__P5", "CON__P6"]
CASES = {
    "long": Case(
        "long.csv",
        ["IL1", "IL2", "IL3"],
        lambda: table("long.csv")["value"].to_numpy().reshape(3, 8),
        {"long": "assay,sample,value"},
        None,
    ),
    "clinical": Case(
        "clinical.csv",
        ["age", "crp"],
        lambda: table("clinical.csv")[["age", "crp"]].T,
        {"transpose": True},
        None,
        "arm",
    ),
    "maxquant": Case(
        "proteinGroups.txt",
        PROTEINS,
        proteins,
        LFQ,
        warnings=("1 decoy", "1 contaminant", "5 zeros", "'a1' for"),
    ),
    "maxquant, cleaned": Case(
        "proteinGroups.txt",
        PROTEINS[:3],
        lambda: proteins()[:3].replace(0, np.nan),
        {"leave_out": "decoys,contaminants", "missing": "0"},
        warnings=("only the columns 'LFQ intensity *'", "'a1' for"),
    ),
    "label row": Case(
        "label_row.csv",
        METABOLITES,
        lambda: table("label_row.csv", skiprows=[1]),
        {},
        None,
        "Label",
        ("KO", "WT"),
    ),
    "label row of numbers": Case(
        "label_row_01.csv", METABOLITES, lambda: table("label_row_01.csv")[1:], {}, None, "Label", ("1", "0")
    ),
    "htseq": Case("htseq.tsv", GENES, lambda: table("htseq.tsv")[:3], warnings=("left out 5 rows of HTSeq",)),
    "htseq, whole": Case(
        "htseq.tsv", list(table("htseq.tsv").index), lambda: table("htseq.tsv"), {"leave_out": "none"}
    ),
    "quotes": Case("quote_ids.csv", list(table("quote_ids.csv").index), lambda: table("quote_ids.csv")),
    "loom": Case("cells.loom", ["GA", "GB", "GC"], lambda: hdf5("cells.loom", "matrix"), {}, None, "Cluster"),
    "10x": Case("tenx.h5", ["GA", "GB", "GC"], tenx),
    "geo sheet": Case("counts.tsv", GENES, lambda: table("counts.tsv"), sheet="geo_nodata_series_matrix.txt"),
    "cls": Case("two.gct", GENES, lambda: table("two.gct", skiprows=2).iloc[:, 1:], {}, "two.cls", "class"),
    "cbioportal": Case("counts.tsv", GENES, lambda: table("counts.tsv"), {}, "cbio_clinical.txt", "SUBTYPE"),
    "qiime": Case(
        "biom_tax.tsv",
        ["1000", "1037", "1074"],
        lambda: table("biom_tax.tsv", skiprows=1).iloc[:, :8],
        {},
        "q2_meta.tsv",
    ),
    "names from r": Case(
        "dots.tsv", GENES, lambda: table("dots.tsv"), {}, "dash_sheet.tsv", warnings=("'T.a1.01'",)
    ),
}


def rank_sum_p(values):
    rows = [(row[:4], row[4:]) for row in np.asarray(values, float)]
    return [stats.mannwhitneyu(x[x == x], y[y == y], method=EXACT).pvalue for x, y in rows]


def assert_warnings(given, case):
    assert len(given) == len(case.warnings), given
    assert all(any(part in text for text in given) for part in case.warnings), given


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_from_python(case):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", wx.PywilxWarning)
        data = wx.read(case.file, **case.hints)
        result = wx.wilx_test(data, *case.levels, paired=False, by=case.by, samples=case.sheet)
    assert_warnings([str(one.message) for one in caught if one.category is wx.PywilxWarning], case)
    assert data.features == case.features
    assert sparse.issparse(data.values) == case.file.endswith((".h5", ".loom"))
    np.testing.assert_array_equal(sparse.csr_array(data.values).toarray(), case.expected())
    assert_allclose(result.pvalue, rank_sum_p(case.expected()), rtol=1e-12)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_from_the_terminal(capsys, case):
    words = [case.file, "--by", case.by, "--test", case.levels[0], "--control", case.levels[1], "--unpaired"]
    for name, value in {**case.hints, "samples": case.sheet}.items():
        words += [] if value is None else ["--" + name.replace("_", "-"), *([] if value is True else [value])]
    done = run(capsys, "test --adjust none " + shlex.join(words))
    assert_warnings([line for line in done.err.splitlines() if "warning:" in line], case)
    assert list(done.table()["feature"]) == case.features
    assert_allclose(done.table()["pvalue"], rank_sum_p(case.expected()), rtol=1e-12)


def test_the_long_table_has_the_stated_p_values():
    assert_allclose(rank_sum_p(CASES["long"].expected()), np.array([62, 48, 62]) / 70)


def test_columns_of_words_are_tracks():
    assert list(wx.read("clinical.csv", transpose=True).sample_tracks) == ["site", "arm", "sex"]


def test_a_cbioportal_sheet_has_the_names_of_its_fifth_line(capsys):
    out = run(capsys, "info counts.tsv --samples cbio_clinical.txt").out
    assert re.findall("sample track (.*): ", out) == ["PATIENT_ID", "SUBTYPE"]


def test_one_row_for_each_subject(capsys):
    found = run(capsys, "test wide_paired.csv --wide --test after --control before").table()
    assert (list(found["feature"]), list(found["n"])) == (["after - before"], [8])
    assert_allclose(found["pvalue"], 0.015625)
    after, before = wx.read("wide_paired.csv", values=["before", "after"]).values.T[::-1]
    assert_allclose(wx.signed_rank(after, before).pvalue, 0.015625)


def test_the_complete_pairs_on_request(capsys):
    counts = table("counts.tsv").to_numpy()
    expected = [stats.wilcoxon(row[:3], row[5:], method=EXACT).pvalue for row in counts]
    line = (
        "test counts.tsv --samples unmatched_sheet.tsv --pair-by patient "
        "--by tissue --test tumour --control normal"
    )
    assert "--unmatched" in run(capsys, line).err
    assert_allclose(run(capsys, f"{line} --unmatched drop").table()["pvalue"], expected)
    options = {"by": "tissue", "pair_by": "patient", "samples": "unmatched_sheet.tsv", "unmatched": "drop"}
    with pytest.warns(wx.PywilxWarning, match="P4"):
        assert_allclose(wx.wilx_test(wx.read("counts.tsv"), "tumour", "normal", **options).pvalue, expected)


def test_ids_with_quotes_read_back_in_r(r, capsys, tmp_path):
    run(capsys, f"test quote_ids.csv --test a* --control b* --unpaired -o {tmp_path}/p.tsv")
    found = r["read.delim"](f"{tmp_path}/p.tsv")
    assert list(found.rx2("feature")) == CASES["quotes"].features
    assert_allclose(found.rx2("pvalue"), rank_sum_p(table("quote_ids.csv")))


@pytest.mark.parametrize(
    ("file", "hints", "message"),
    [
        ("g.vcf", {}, "a VCF or BCF file.*plink2 --vcf"),
        ("gds.soft", {}, "a GEO SOFT file.*series matrix"),
        ("old.h5ad", {"use_raw": True}, "anndata before 0.7.*write_h5ad"),
        ("noX.h5ad", {}, "no X, no layers and no raw matrix"),
        ("long.csv", {}, "is a long table.*long 'assay,sample,value':"),
        ("long.csv", {"transpose": True}, "is a long table.*long 'assay,sample,value' in place of"),
    ],
)
def test_the_format_or_the_cause_is_named(capsys, file, hints, message):
    with pytest.raises(ValueError, match=message):
        wx.read(file, **hints)
    done = run(capsys, " ".join(["info", file, *(f"--{name.replace('_', '-')}" for name in hints)]))
    assert done.status == 2
    assert pd.Series([done.err]).str.contains(message).all()
