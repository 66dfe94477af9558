import csv
import gzip
import os

import netCDF4
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pywilx as wx
from pywilx.io.common.atomic import replacing
from pywilx.io.common.labels import Labels, encoded
from pywilx.io.write import write_table
from tests.exact_csv import read_exactly

IDS = ["=1+1", "@x", "-2", "+cmd", 'a "b", c', "#N/A", "00123", "Zürich-β"]
P = np.array([0.1 + 0.2, 5e-324, 1 / 3, np.nan, np.inf, -np.inf, 24, 1e22])
COLUMNS = {"feature": IDS, "p": P, "n": np.arange(8), "method": np.array(["exact", "normal"] * 4)}


def test_tsv_quotes_only_what_it_must(capsys, tmp_path):
    write_table(COLUMNS)
    text = capsys.readouterr().out
    rows = [line.split("\t") for line in text.splitlines()]
    assert [row[0] for row in rows] == ["feature", *IDS[:4], '"a ""b"", c"', *IDS[5:]]
    assert [row[1] for row in rows[4:]] == ["NA", "Inf", "-Inf", "24", "1e+22"]
    write_table(COLUMNS, tmp_path / "x.tsv.gz")
    assert gzip.decompress((tmp_path / "x.tsv.gz").read_bytes()).decode() == text


def test_csv_keeps_formulas_text(tmp_path):
    write_table(COLUMNS, tmp_path / "x.CSV")
    with open(tmp_path / "x.CSV", encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    assert [row[0] for row in rows] == ["'" + text for text in IDS[:4]] + IDS[4:]


def test_xlsx_keeps_formulas_text_and_numbers_whole(tmp_path):
    write_table(COLUMNS, tmp_path / "x.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "x.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(text, "s") for text in IDS]
    assert [cell.value for cell in sheet["B"][1:]] == [*P[:3], None, "Inf", "-Inf", 24, 1e22]
    with pytest.raises(ValueError, match="A worksheet holds 1,048,575 rows"):
        write_table({"x": np.zeros(2**20)}, tmp_path / "x.xlsx")


@pytest.mark.parametrize("ids", [IDS, Labels(encoded(IDS))])
@pytest.mark.parametrize("rows", [[7, 0, 3, 1, 2], []])
def test_netcdf_in_blocks(tmp_path, monkeypatch, ids, rows):
    monkeypatch.setattr("pywilx.io.write._BLOCK_ROWS", 2)
    columns = {**COLUMNS, "feature": ids, "a/b<c": P}
    write_table(columns, tmp_path / "x.nc", rows=np.array(rows, dtype=int), attributes={"correct": True})
    with netCDF4.Dataset(tmp_path / "x.nc") as file:
        assert (file.correct, file.pywilx_version, file.numpy_version) == (
            "true",
            wx.__version__,
            np.__version__,
        )
        assert list(file["feature"][:]) == [IDS[row] for row in rows]
        assert list(file["method"][:]) == list(COLUMNS["method"][rows])
        assert file["a_b<c"].long_name == "a/b<c"
        np.testing.assert_array_equal(file["p"][:], P[rows])


@pytest.mark.parametrize(("name", "sep"), [("x.csv", ","), ("x.tsv", "\t")])
@given(st.lists(st.tuples(st.text('ab,"\n\r\t é', max_size=5).map("x{}".format), st.floats()), min_size=1))
def test_text_reads_back_in_pandas(tmp_path, name, sep, rows):
    ids, numbers = map(list, zip(*rows, strict=True))
    write_table({"id": ids, "x": np.array(numbers)}, tmp_path / name)
    frame = read_exactly(tmp_path / name, sep=sep, dtype={"x": float})
    assert list(frame.id) == ids
    np.testing.assert_array_equal(frame.x, numbers)


@pytest.mark.parametrize(("name", "reader"), [("x.csv", "read.csv"), ("x.tsv", "read.delim")])
@given(st.lists(st.text("a,;\"'#\\\n ", max_size=4), min_size=1, max_size=8))
def test_text_reads_back_in_r(r, tmp_path, name, reader, ends):
    ids = [f"{end}x{end}" for end in ends]
    write_table({"id": ids, "x": np.arange(len(ids))}, tmp_path / name)
    frame = r[reader](str(tmp_path / name))
    assert (list(frame[0]), list(frame[1])) == (ids, list(range(len(ids))))


def test_xlsx_refuses_text_that_it_would_cut(tmp_path):
    write_table({"id": ["A" * 32_767]}, tmp_path / "x.xlsx")
    with pytest.raises(ValueError, match=r"holds 32,767 characters, but 'AAA.* has 32,768"):
        write_table({"id": ["A" * 32_768]}, tmp_path / "x.xlsx")
    assert len(openpyxl.load_workbook(tmp_path / "x.xlsx").active["A2"].value) == 32_767


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "x.tsv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary, open(temporary, "w") as file:
        file.write("half")
        raise KeyboardInterrupt
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["x.tsv"])


def test_a_link_and_a_mode_survive(tmp_path):
    target, link = tmp_path / "x.tsv", tmp_path / "link.tsv"
    target.touch(0o640)
    link.symlink_to(target)
    write_table({"a": [1]}, link)
    assert (link.is_symlink(), target.read_text(), target.stat().st_mode & 0o777) == (True, "a\n1\n", 0o640)


def test_a_named_pipe_is_written_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_table({"a": [1]}, tmp_path / "pipe")
    assert os.read(reader, 99) == b"a\n1\n"
    os.close(reader)
