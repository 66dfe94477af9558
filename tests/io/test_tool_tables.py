"""Invented files in the layouts of real tools. Each has three features, in four runs on each side."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pywilx as wx
from tests.cli.commands import run
from tests.io.study import joined, save

FIELD = Path(__file__).parents[2] / "r-package/tests/testthat/field"
PROTEINS, GENES = ["Q10000", "Q10001", "Q10002"], ["Xa", "Xb", "Xc"]
HEADERS = [f"sp|Q1000{i}|X{i}_MOUSE" for i in range(3)]
BY_NAME = "--test '*drug*' --control '*ctrl*'"
FILES = {
    "fragpipe_triple.tsv": (HEADERS, BY_NAME),
    "fragpipe_hint.tsv": (HEADERS, f"{BY_NAME} --values '* Intensity'"),
    "fragpipe_tmt.tsv": (PROTEINS, "--test 5-8 --control 1-4"),
    "pd_rfriendly.txt": (PROTEINS, BY_NAME),
    "ncounter_rownames.txt": (GENES, BY_NAME),
    "perseus.txt": (GENES, "--by Group --test drug --control ctrl"),
    "msdial.txt": (["0", "1", "2"], "--by Class --test drug --control ctrl"),
    "olink_wide.csv": (GENES, BY_NAME),
    "mzmine3.csv": (["11", "25", "38"], "--samples mzmine3_sheet.csv --by group --test drug --control ctrl"),
}
P_VALUES = np.array([4, 24, 14]) / 70

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning", "error::pywilx.ValidityWarning")


@pytest.fixture(autouse=True)
def _in_field(monkeypatch):
    monkeypatch.chdir(FIELD)


@pytest.fixture
def read(tmp_path):
    return lambda *lines, **hints: wx.read(
        save(tmp_path / "table", joined([line.split("|") for line in lines], "\t")), **hints
    )


@pytest.mark.parametrize("file", FILES)
def test_each_tool_gives_its_eight_runs(capsys, file):
    features, flags = FILES[file]
    found = run(capsys, f"test {file} --unpaired {flags}").table()
    assert (list(found.feature), list(found.n), list(found.statistic)) == (features, [8] * 3, [15, 4, 13])
    assert_allclose(found.pvalue, P_VALUES, rtol=1e-12)
    data = wx.read(file)
    assert (data.features, len(data.samples)) == (features, 8)
    assert_allclose(wx.wilx_test(data, range(4, 8), range(4), paired=False).pvalue, P_VALUES, rtol=1e-12)


@pytest.mark.parametrize(
    "file", ["fragpipe_triple.tsv", "pd_rfriendly.txt", "mzmine3.csv", "fragpipe_tmt.tsv"]
)
def test_after_a_trip_through_r(r, tmp_path, file):
    sep = "," if file.endswith("csv") else "\t"
    r["write.csv"](r["read.delim"](str(FIELD / file), sep=sep), str(tmp_path / "x"))
    data, expected = wx.read(tmp_path / "x"), wx.read(file)
    assert data.features == expected.features
    assert_allclose(data.values, expected.values, rtol=1e-14)


def test_the_rows_that_describe_columns_are_tracks():
    assert list(wx.read("perseus.txt").sample_tracks["Age"][:2]) == ["63", "29"]
    assert list(wx.read("msdial.txt").sample_tracks) == ["Class", "File type", "Injection order", "Batch ID"]
    assert "Stdev drug" in wx.read("msdial.txt", header_line=5).feature_tracks
    olink = wx.read("olink_wide.csv")
    assert list(olink.feature_tracks["LOD"]) == ["0.8", "1.1", "0.4"]
    assert list(olink.sample_tracks) == ["Plate ID", "QC Warning"]


def test_olink_controls_are_no_assays_and_no_sample_is_lost(read):
    top = [
        "Assay|IL6|Inc Ctrl 1|QC Deviation from median",
        "OlinkID|OID1||Inc Ctrl",
        "|||",
        "a|1|5|0.1",
        "b|2|6|0.2",
    ]
    data = read(*top, "|||", "Plate LOD|1|1|", "Plate LOD|2|2|", "Normalization|Intensity|Intensity|")
    assert (data.features, data.samples, data.values.tolist()) == (["IL6"], ["a", "b"], [[1, 2]])
    with pytest.raises(ValueError, match="line 7: 'c' lies among the rows that end"):
        read(*top, "LOD|1|1|", "c|3|7|0.3")


MAXQUANT = "Protein IDs|Number of proteins|"
LAYOUTS = {
    "MaxQuant's reporters": MAXQUANT
    + "Reporter intensity corrected 1|Reporter intensity corrected 1 a|Reporter intensity corrected 1 b",
    "MaxQuant's SILAC": MAXQUANT + "Intensity L|Intensity L a|Intensity H a|Ratio H/L",
    "MaxQuant's sites": "Proteins|Localization prob|Positions within proteins|"
    "Intensity a|Intensity b|Intensity a___1",
    "FragPipe's peptides": "Protein|Protein ID|a Spectral Count|a Intensity|b Intensity|Peptide Length",
    "FragPipe's reporters": "Index|MaxPepProb|ReferenceIntensity|a|b|RefInt_1",
    "Discoverer": "Accession|Number of PSMs|Abundance Ratio a b|Abundance F1 a|Abundance F2 b|"
    "Abundances Count F1",
    "DIA-NN's genes": "Genes|N.Sequences|N.Proteotypic.Sequences|a|b",
    "mzmine": "id|mz|rt|datafile:a:area|datafile:b:area|datafile:a:height",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_only_the_marked_columns_are_samples(read, layout):
    header = LAYOUTS[layout]
    row = "|".join("99127"[: header.count("|")])
    data = read(header, f"x|{row}", f"y|{row}")
    assert (data.features, data.values.tolist()) == (["x", "y"], [[1, 2]] * 2)


def test_perseus_as_copied_from_the_screen(read):
    data = read("a|b|C: Reverse|N: Peptides|T: Protein IDs", "1|NaN|+|5|P20591", "3|4||6|P19525")
    assert (data.features, data.samples) == (["P20591", "P19525"], ["a", "b"])
    assert read("gene|T: 1|N: 1", "TP53|1|2", "BRCA1|3|4").samples == ["T: 1", "N: 1"]


RUNS = [f"{side}_{i}" for side in ("ctrl", "drug") for i in range(1, 5)]
PLAIN = [f"{name} Intensity" for name in RUNS]


def test_a_column_of_numbers_that_is_named_is_data(capsys, tmp_path):
    table = pd.read_csv("fragpipe_hint.tsv", sep="\t")
    for control in (PLAIN[:4], [*PLAIN[:3], "ctrl_4 MaxLFQ Intensity"]):
        expected = wx.rank_sum(table[PLAIN[4:]], table[control], summary=True).to_frame().to_numpy()
        found = wx.wilx_test(wx.read("fragpipe_hint.tsv"), PLAIN[4:], control, paired=False, summary=True)
        assert found.to_frame().to_numpy().tolist() == expected.tolist()
        line = "test fragpipe_hint.tsv --unpaired --summary --test 'drug_? Intensity'"
        line += f" --control '{','.join(control)}'"
        assert_allclose(run(capsys, line).table().mean_control, table[control].mean(axis=1))
    sheet = save(tmp_path / "sheet", joined([["run", "arm"], *([name, name[:4]] for name in PLAIN)]))
    line = (
        f"test fragpipe_hint.tsv --unpaired --summary --samples {sheet} --by arm --test drug --control ctrl"
    )
    assert_allclose(run(capsys, line).table().mean_control, table[PLAIN[:4]].mean(axis=1))


def test_a_named_column_is_read_with_the_hints(read):
    header = MAXQUANT + "Intensity a|Intensity b|Intensity c|LFQ intensity a|Gene names"
    data = read(header, "x|1|1,5|0|2.000,5|1,0|A", "y|1|ND|3|4|1,0|B", missing=["0", "ND"], decimal=",")
    found = wx.wilx_test(data, ["Intensity a", "Intensity b"], "Intensity c", paired=False, summary=True)
    assert (found.mean_test.tolist(), found.mean_control.tolist()) == ([1.5, 3], [2000.5, 4])
    with pytest.raises(ValueError, match="unknown name 'Gene names'"):
        wx.wilx_test(data, "Intensity a", "Gene names")


def twice(first, second):
    names = [form.format(name) for name in RUNS for form in (first, second)]
    return pd.DataFrame(np.random.default_rng(1).normal(size=(3, 16)), columns=names)


@pytest.mark.parametrize(
    "forms",
    [
        ("{} Intensity", "{} MaxLFQ Intensity"),
        ("Intensity.{}", "iBAQ.{}"),
        ("{}_TPM", "{}"),
        ("{}_num", "{}_frac"),
        ("{}.AVG_Signal", "{}.Detection Pval"),
        ("{} Area", "{} Smoothed Area"),
    ],
)
def test_the_same_runs_under_two_quantities(capsys, tmp_path, forms):
    frame, arms = twice(*forms), np.repeat(["ctrl", "drug"], 8)
    for call in (
        lambda: wx.wilx_test(frame, range(8, 16), range(8)),
        lambda: wx.wilx_test(frame, "drug", "ctrl", by=arms, paired=False),
        lambda: wx.rank_sum(frame.iloc[:, 8:], frame.iloc[:, :8]),
        lambda: wx.group_test(frame, arms),
        lambda: wx.markers(frame, arms),
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            call()
        assert [one.category for one in caught if "two quantities" in str(one.message)] == [
            wx.ValidityWarning
        ]
    frame.to_csv(tmp_path / "x.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        assert run(capsys, f"test {tmp_path}/x.csv --unpaired {BY_NAME}").err.count("two quantities") == 1


@pytest.mark.parametrize(
    "forms",
    [
        ("{}_rep1", "{}_rep2"),
        ("{} A Intensity", "{} B Intensity"),
        ("Intensity {}", "Intensity {}_2"),
        ("{} Area", "{} rerun Area"),
        ("{} left Area", "{} right Area"),
        ("{}_total", "{}_nuclear"),
        ("{}.raw", "{}b.raw"),
    ],
)
def test_replicates_are_not_that(forms):
    assert len(wx.wilx_test(twice(*forms), range(8, 16), range(8), paired=False).pvalue) == 3


def test_two_quantities_may_be_compared():
    assert len(wx.wilx_test(twice("{} Intensity", "{} iBAQ"), range(0, 16, 2), range(1, 16, 2)).pvalue) == 3
