import os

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
