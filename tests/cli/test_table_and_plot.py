import io
import sys
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest

import pywilx as wx
from pywilx.cli.main import main
from tests.exact_csv import read_exactly


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).normal(size=(30, 24))
    values[0, :12] += 9
    values[1] = np.nan
    frame = pd.DataFrame(values, ["$é_1$", *(f"g{i}" for i in range(29))], [f"s{i}" for i in range(24)])
    frame.to_csv("study.tsv", sep="\t", index_label="id")


STUDY = "study.tsv --test 1-12 --control 13-24"


def drawn(command):
    assert main([*command.split(), "-o", "plot.svg"]) == 0
    return {node.text for node in ET.parse("plot.svg").iterfind(".//{*}text")}


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("p --n 3-4,9 --m 2", lambda: wx.tables.p_table([3, 4, 9], 2)),
        (
            "critical --n 4-9 --alpha .05,.01 --alternative less",
            lambda: wx.tables.critical_values(range(4, 10), alpha=[0.05, 0.01], alternative="less"),
        ),
        ("compress --max-n 12 --tolerance .1", lambda: wx.tables.compress(12, 0.1).to_frame()),
        ("error-by-n --n 9,20 --min-p .01", lambda: wx.tables.error_by_n([9, 20], 0.01)),
        ("error-by-tail --n 9", lambda: wx.tables.error_by_tail(9)),
        (
            "required-n --n-tests 10,100",
            lambda: pd.DataFrame({"n_tests": [10, 100], "error": 0.05, "n": [79, 269]}),
        ),
    ],
)
def test_tables_print_what_python_gives(command, expected, capsys):
    assert main(["table", *command.split()]) == 0
    printed = read_exactly(io.StringIO(capsys.readouterr().out), sep="\t")
    pd.testing.assert_frame_equal(printed, expected(), check_dtype=False, check_exact=True)


@pytest.mark.parametrize(("name", "read"), [("v.csv", pd.read_csv), ("v.xlsx", pd.read_excel)])
def test_saved_counts_keep_every_digit(name, read):
    assert main(["table", "v", "--n", "80", "-o", name]) == 0
    assert sum(map(int, read(name, dtype=str)["count"])) == 2**80


def test_saves_a_compressed_table():
    assert main(["table", "compress", "--max-n", "20", "-o", "t.npz"]) == 0
    assert wx.tables.load("t.npz").cdf(20, 0) == pytest.approx(2.0**-20, rel=0.001)


@pytest.mark.parametrize("name", ["r.tsv", "r.csv.gz", "r.xlsx", "r.nc"])
def test_plots_read_every_format_of_results(name):
    assert main(["test", *STUDY.split(), "-o", name]) == 0
    assert {"$é_1$", "1 of 29 with padj <= 0.05"} <= drawn(f"plot volcano {name}")


def test_each_plot(monkeypatch):
    assert main(["test", *STUDY.split(), "-o", "exact.tsv"]) == 0
    assert main(["test", *STUDY.split(), "--method", "normal", "-o", "normal.tsv"]) == 0
    assert "29 p-values" in drawn("plot histogram exact.tsv --bins 5")
    assert "statistic" in drawn("plot volcano exact.tsv --effect statistic")
    legend = {"exact: 1 pass BH, 1 Bonferroni", "normal: 0 pass BH, 0 Bonferroni"}
    assert legend <= drawn("plot rejection exact.tsv normal.tsv")
    assert {"$é_1$", "12 up"} <= drawn(f"plot paired {STUDY} --feature $é_1$")
    assert {"n = 12", "median"} <= drawn(f"plot paired {STUDY} --unpaired --feature @4")
    assert "g2" in drawn(f"plot paired {STUDY} --feature @4")
    assert "exact" in drawn("plot error-by-n --n 10-12") & drawn("plot error-by-tail --n 10")
    with open("exact.tsv") as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "29 p-values" in drawn("plot qq -")


@pytest.mark.parametrize(("name", "magic"), [("p.png", b"\x89PNG"), ("p.PDF", b"%PDF")])
def test_picture_formats(name, magic, tmp_path):
    assert main(["plot", "error-by-tail", "--n", "8", "-o", name]) == 0
    assert (tmp_path / name).read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("table v --n 9-3", "neither a whole number nor a range"),
        ("table v --n 0", "--n must be at least 1"),
        ("table critical --n 9 --alpha 5%", "not a list of numbers"),
        ("table required-n --n-tests 10 --error 5", "--error must lie between"),
        ("table p --n 3 -o t.npz", "Cannot write a table"),
        ("plot qq study.tsv -o p.png", "no column 'pvalue'"),
        ("plot qq study.tsv -o p.gif", ".png, .svg or .pdf"),
        (f"plot paired {STUDY} --feature G3 -o p.png", "Did you mean 'g3'?"),
        (f"plot paired {STUDY} --feature @31 -o p.png", "--feature is 31, but the data has 30 rows"),
    ],
)
def test_refuses(command, message, capsys, tmp_path):
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["study.tsv"]
