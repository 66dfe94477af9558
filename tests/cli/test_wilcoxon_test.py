from pathlib import Path

import netCDF4
import pytest

from pywilx.cli.wilcoxon_test import main
from tests.cli.commands import run
from tests.io import study

CONFIG = """# The paired study
DataName = data
xDimension = n
yDimension = m
testIndexes = 0, 1, 2, 3, 4, 5, 6, 7
controlIndexes = 8, 9, 10, 11, 12, 13, 14, 15
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    study.save_netcdf(tmp_path / "study.nc", "NETCDF3_CLASSIC")

    def call(flags="", config=CONFIG):
        study.save(tmp_path / "conf.cfg", config)
        return run(capsys, f"--dataFile study.nc --configFile conf.cfg {flags}", main)

    return call


def results():
    return Path("results.txt").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize(
    "flags", ["", "--testIndexes 8,9,10,11,12,13,14,15 --controlIndexes 0,1,2,3,4,5,6,7"]
)
def test_one_sided_in_the_observed_direction(command, flags):
    assert command(flags, "\ufeff" + CONFIG.replace("\n", "\r\n")).status == 0
    halves = [str(p / 2).rjust(20) for p in study.PVALUES]
    assert results() == [f"{gene.ljust(20)}-{p}" for gene, p in zip(study.GENES, halves, strict=True)]


def test_flags_override_the_config_and_genes_may_come_second(command):
    with netCDF4.Dataset("study.nc", "w") as file:
        file.createDimension("x", 16)
        file.createDimension("y", 6)
        file.createVariable("fileData", "f4", ("x", "y"))[:] = study.VALUES.T
    command("--DataName fileData --xDimension x --yDimension y --testIndexes 2 --controlIndexes 10")
    assert [line.split() for line in results()[:2]] == [["1", "-", "0.5"], ["2", "-", "NA"]]


@pytest.mark.parametrize(
    ("flags", "config", "message"),
    [
        ("--testIndexes 16 --controlIndexes 1", CONFIG, "--testIndexes holds 16, which is out of range"),
        ("--testIndexes 0,1", CONFIG, "--testIndexes has 2 and --controlIndexes has 8"),
        ("--testIndexes 1-3", CONFIG, "columns counted from 0"),
        ("--xDimension k", CONFIG, "--xDimension must be 'm' or 'n'"),
        ("", "testIndexes = 1", "--controlIndexes is needed"),
        ("", "dataname = data", "line 1: there is no key 'dataname'. Did you mean 'DataName'?"),
        ("", CONFIG + "DataName = x", "line 7: DataName is set twice"),
        ("", "DataName data", "expected 'key = value'"),
    ],
)
def test_errors_leave_the_old_results(command, flags, config, message):
    Path("results.txt").write_text("old")
    outcome = command(flags, config)
    assert outcome.status == 2 and message in outcome.err and results() == ["old"]
