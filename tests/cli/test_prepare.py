"""The flags that prepare the data give what the functions give, also where a file stays on disk."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pywilx as wx
from tests.cli.commands import run
from tests.large_files import write_h5ad, write_netcdf
from tests.stats.prepare.containers import KINDS, counts, frame

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
VALUES = counts(3000)
SHEET = pd.DataFrame(
    {
        "sample": frame(VALUES).columns,
        "donor": [f"d{i // 4}" for i in range(40)],
        "arm": ["drug"] * 20 + ["placebo"] * 20,
        "half": ["x", "y"] * 20,
        "age": np.arange(40) * 7 % 23,
    }
)
SIDES = "--by arm --test drug --control placebo --unpaired"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("counts")
    frame(VALUES).to_csv(folder / "a.csv")
    SHEET.to_csv(folder / "sheet.csv", index=False)
    write_netcdf(folder / "a.nc", VALUES)
    for name, form in (("csr", sparse.csr_matrix), ("csc", sparse.csc_matrix), ("dense", np.array)):
        write_h5ad(folder / f"{name}.h5ad", VALUES, form, None)
    return folder


@pytest.fixture(autouse=True)
def _in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def study():
    return wx.Dataset(VALUES, *map(list, frame(VALUES).axes), dict(SHEET, Kind=KINDS))


def compared(data, **options):
    return wx.wilx_test(data, "drug", "placebo", by="arm", paired=False, **options).to_frame()


def assert_same(table, expected):
    assert list(table["feature"]) == list(expected.get("feature", expected.index))
    np.testing.assert_allclose(table["pvalue"], expected["pvalue"], 1e-9)


@pytest.mark.parametrize("file", ["a.csv", "a.nc", "csr.h5ad", "csc.h5ad", "dense.h5ad"])
def test_the_steps_and_covariates_equal_the_functions(capsys, file):
    start = f"test {file} --samples sheet.csv {SIDES} --memory 1MB"
    steps = "--aggregate-by donor --normalize tmm --min-value 50 --min-samples 0.5"
    expected = wx.filter_features(wx.normalize(wx.aggregate(study(), "donor")), min_value=50, min_samples=0.5)
    done = run(capsys, f"{start} {steps}")
    assert_same(done.table(), compared(expected))
    assert "Aggregated by donor into 10 samples: sums of 4" in done.err
    assert f"Kept {len(expected.features):,} of 3,000 features" in done.err
    expected = wx.filter_features(wx.normalize(study(), "cpm"), min_value=500, min_samples=30)
    done = run(capsys, f"{start} --normalize cpm --min-value 500 --min-samples 30 --covariates age,half")
    assert_same(done.table(), compared(expected, covariates=["age", "half"]))


def test_within_serves_normalize(capsys):
    steps = "--aggregate-by donor,half --normalize tmm"
    line = f"markers csr.h5ad --samples sheet.csv {steps} --by arm --within half"
    bulk = wx.normalize(wx.aggregate(study(), ["donor", "half"]), within="half")
    assert_same(run(capsys, line).table(), wx.markers(bulk, "arm", within="half"))


def test_a_seed_fixes_the_rarefying(capsys):
    data = wx.filter_features(wx.normalize(study(), "rarefy", seed=4), min_samples=40)
    flags = "a.nc --samples sheet.csv --normalize rarefy --seed 4 --min-samples 40"
    assert_same(run(capsys, f"test {flags} {SIDES}").table(), compared(data))
    assert_same(run(capsys, f"markers {flags} --by arm").table(), wx.markers(data, "arm"))
    assert_same(run(capsys, f"groups {flags} --by arm").table(), wx.group_test(data, "arm", seed=4))


@pytest.mark.parametrize(
    ("line", "text"),
    [
        (f"test {SIDES} --min-cells 3", "--min-cells needs --aggregate-by"),
        (f"test {SIDES} --aggregate mean", "--aggregate needs --aggregate-by"),
        (f"test {SIDES} --normalize tpm", "--normalize must be one of"),
        (f"test {SIDES} --aggregate-by Donor", "--aggregate-by names the unknown track"),
        (f"test {SIDES} --aggregate-by half", "give --aggregate-by half,arm"),
        (f"test {SIDES} --aggregate-by donor --scheduler nowhere", "leave out --scheduler"),
        ("markers --by arm --seed 1", "--seed needs --normalize rarefy"),
        ("test --wide --test s1 --control s2 --normalize tmm", "--normalize"),
        ("info --normalize tmm", "--normalize"),
    ],
)
def test_no_flag_is_ignored(capsys, line, text):
    command, _, flags = line.partition(" ")
    done = run(capsys, f"{command} a.nc --samples sheet.csv {flags}")
    assert done.status
    assert text in done.err


def test_a_filtered_file_of_cells_is_never_read_whole(capsys, monkeypatch):
    monkeypatch.setattr("pywilx.data.h5ad_rows.SparseElement._whole", None)
    done = run(capsys, f"test csr.h5ad --samples sheet.csv {SIDES} --min-samples 30")
    assert_same(done.table(), compared(wx.filter_features(study(), min_samples=30)))
