import bed_reader
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pywilx as wx
from tests.cli.commands import run

SAMPLES = [f"s{i}" for i in range(41)]
GENOTYPES = pd.DataFrame(
    np.random.default_rng(0).binomial(2, 0.5, (4, 41)), ["rs1", "rs2", "rs3", "rs4"], SAMPLES
)
EXPRESSION = pd.DataFrame(
    [np.cos(range(41)), np.sin(range(41)) + GENOTYPES.to_numpy()[2]], ["a", "b"], SAMPLES
)
SNPS = pd.DataFrame({"chr": "1", "pos": [10, 20, 30, 5_000_000]}, GENOTYPES.index)
COMMAND = "eqtl expression.csv --annotation genes.txt"


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    EXPRESSION.iloc[:, :0:-1].to_csv("expression.csv")
    GENOTYPES.to_csv("calls.csv")
    SNPS.to_csv("snps.csv")
    (tmp_path / "genes.txt").write_text("gene\tchr\tstart\tend\na\tchr1\t1\t2\nb\tchr1\t25\t35\n")
    about = {"iid": SAMPLES, "sid": SNPS.index, "chromosome": SNPS.chr, "bp_position": SNPS.pos}
    bed_reader.to_bed("calls.bed", np.array(GENOTYPES.T, float), about)


@pytest.mark.parametrize("source", ["calls.csv --snps snps.csv", "calls.bed", "calls"])
@pytest.mark.parametrize("test", ["directional", "linear"])
def test_equals_python(capsys, source, test):
    outcome = run(capsys, f"{COMMAND} --genotypes {source} --test {test}")
    expected = wx.eqtl(EXPRESSION.iloc[:, :0:-1], GENOTYPES.iloc[:, 1:], "genes.txt", snps=SNPS, test=test)
    columns = ["feature", "snp", "statistic", "pvalue", "padj", "position"]
    assert_array_equal(outcome.table()[columns], expected[columns])
    assert "Left out 1 sample of --genotypes without expression: 's0'" in outcome.err
    assert "6 pairs tested: 1 with padj <= 0.05 (BH)" in outcome.err


def test_significant_pairs_and_the_plot_of_the_best_gene(capsys, tmp_path):
    table = run(capsys, f"{COMMAND} --genotypes calls --max-padj 0.05 --plot locus.svg").table()
    assert table[["feature", "snp"]].to_numpy().tolist() == [["b", "rs3"]]
    assert ">rs3<" in (tmp_path / "locus.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("calls.csv", "Give them in --snps"),
        ("cals.bed", "no file cals.bed"),
        ("calls --gene a", "--gene needs --plot"),
        ("calls.csv --snps snps.csv -o snps.csv", "snps.csv"),
    ],
)
def test_refusals(capsys, flags, message):
    outcome = run(capsys, f"{COMMAND} --genotypes {flags}")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_an_ambiguous_genotype_table_is_not_blamed_on_a_missing_flag(capsys):
    GENOTYPES.set_axis([11, 12, 13, 14]).to_csv("odd.csv", index_label="locus")
    outcome = run(capsys, f"{COMMAND} --genotypes odd.csv --snps snps.csv")
    assert outcome.status == 2 and "do not reach --genotypes" in outcome.err
