import os

import pandas as pd
import pytest

import pywilx as wx
from tests.cli.commands import run
from tests.io import study


def test_info(capsys, tmp_path):
    out = run(capsys, f"info {study.save_netcdf(tmp_path / 'x.nc')}").out
    for fact in ("6 features by 16 samples, 2 missing cells", "13.5 to 31.25", "9 before_1", "Zürich-β"):
        assert fact in out
    assert "sample track Treatment: after (8), before (8)" in out


def test_a_file_cannot_steer_the_terminal(capsys, tmp_path):
    path = study.save(tmp_path / "x.csv", "id,a,b\n\x1b[2Jx,1,2\n")
    assert "features: \\x1b[2Jx" in run(capsys, f"info {path}").out


def test_demo_finds_changed_genes_and_its_command_agrees(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = run(capsys, "demo").out.splitlines()
    top = [line.split() for line in lines if line.startswith("gene_")]
    assert len(top) == 10 and all(float(row[-1]) * float(row[-2]) > 0 for row in top)
    assert os.listdir() == []
    save, test = (line.removeprefix("  pywilx ") for line in lines[-2:])
    assert run(capsys, save).status == 0
    assert list(run(capsys, f"{test} --sort -o -").table().feature[:10]) == [row[0] for row in top]
    assert "study.nc exists" in run(capsys, save).err


def test_info_gives_the_totals(capsys, tmp_path):
    path = study.save(tmp_path / "x.csv", "id,a,b,c\nx,1,NA,7\ny,2,2000,1\n")
    out = run(capsys, f"info {path}").out
    assert "samples (total): 1 a (3), 2 b (2,000), 3 c (8)\ntotals: 3 (a) to 2,000 (b), median 8\n" in out


@pytest.mark.parametrize("length", [1, 9, 300])
def test_info_and_a_dataset_fit_on_a_screen(capsys, tmp_path, monkeypatch, length):
    def labels(letter, count):
        return [f"{letter * length}{i}" for i in range(count)]

    frame = pd.DataFrame(1e9, labels("g", 20), labels("s", 300))
    frame.join(pd.DataFrame({name: labels("w", 20) for name in labels("n", 150)}, frame.index)).to_csv(
        tmp_path / "x"
    )
    pd.DataFrame({name: labels("v", 300) for name in labels("t", 40)}, frame.columns).to_csv(
        tmp_path / "sheet"
    )
    monkeypatch.chdir(tmp_path)
    lines = run(capsys, "info x --samples sheet").out.splitlines()
    assert len(lines) < 24 and max(map(len, lines)) <= 80
    assert len(repr(wx.read("x"))) < 240


def test_by_alone_says_that_it_pairs_by_order(capsys, tmp_path):
    line = f"test {study.save_netcdf(tmp_path / 'x.nc')} --by Treatment --test after --control before"
    assert "If they are unrelated, add --unpaired" in run(capsys, line).err
    assert "unrelated" not in run(capsys, f"{line} --unpaired").err


def test_samples_is_a_sheet_and_not_an_annotation(capsys, tmp_path):
    path = study.save_netcdf(tmp_path / "x.nc")
    with pytest.raises(FileNotFoundError, match=r"samples takes a sample sheet.* no file 'donor'"):
        wx.markers(wx.read(path), "Treatment", samples="donor")
    assert "--samples takes a sample sheet" in run(capsys, f"info {path} --samples donor").err
