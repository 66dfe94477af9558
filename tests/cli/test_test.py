import os

import netCDF4
import numpy as np
import pandas as pd
import pytest

import pywilx as wx
from pywilx.data.spelling import label_texts
from pywilx.io.formats.expressview import write_expressview
from tests.cli.commands import run
from tests.io import study
from tests.rbridge import call_r

GLOBS = "--test 'after_*' --control 'before_*'"
TRACKS = "--by Treatment --test after --control before --pair-by Patient"
SHUFFLED = np.random.default_rng(0).permutation(16).tolist()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = study.cells()
    study.save(tmp_path / "study.csv", study.joined(rows))
    study.save(
        tmp_path / "mixed.csv", study.joined([row[0], *(row[1 + j] for j in SHUFFLED)] for row in rows)
    )
    study.save(tmp_path / "wide.csv", study.joined(zip(*rows, strict=True)))
    study.save_netcdf(tmp_path / "study.nc", order=SHUFFLED)
    study.save_netcdf(tmp_path / "classic.nc", "NETCDF3_CLASSIC")
    save_sheet(study.PATIENT)


def save_sheet(patients):
    columns = {"id": study.SAMPLES, "Treatment": study.TREATMENT, "Patient": patients}
    pd.DataFrame(columns).to_csv("sheet.csv", index=False)


@pytest.mark.parametrize(
    "line",
    [
        f"study.csv {GLOBS}",
        "study.csv --test 1-8 --control 9-16",
        "study.csv --test 'after_8,7-2, after_1' --control 16:9",
        f"wide.csv --transpose {GLOBS}",
        f"study.nc {TRACKS}",
        f"classic.nc {TRACKS}",
        f"mixed.csv --samples sheet.csv {TRACKS}",
        f"mixed.csv --samples sheet.csv {GLOBS} --pair-by Patient",
    ],
)
def test_every_selection_gives_the_reference(capsys, line):
    outcome = run(capsys, f"test {line}")
    table = outcome.table()
    assert " ".join(table) == "feature statistic pvalue log_pvalue padj effect n method"
    assert (list(table.feature), list(table.statistic)) == (study.GENES, study.STATISTICS)
    np.testing.assert_allclose(table.pvalue, study.PVALUES, rtol=1e-13)
    assert "2 missing cells" in outcome.err and "after_3 - before_3" in outcome.err
    assert "looks wrong" not in outcome.err


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--unpaired --alternative less --mu -1e-1", {"paired": False, "alternative": "less", "mu": -0.1}),
        ("--method normal --no-correct", {"method": "normal", "correct": False}),
        ("--zero-method pratt --zero-tol 1 --digits 1", {"zero_method": "pratt", "zero_tol": 1, "digits": 1}),
        ("--conf-level 0.9 --threads 1 --no-progress", {"conf_level": 0.9}),
    ],
)
@pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
def test_options_reach_the_engine_and_results_round_trip(capsys, flags, options):
    table = run(capsys, f"test study.csv {GLOBS} --adjust Bonferroni {flags}").table()
    expected = wx.wilx_test(wx.read("study.csv"), range(8), range(8, 16), **options).to_frame("bonferroni")
    pd.testing.assert_frame_equal(table, expected.reset_index(), check_dtype=False, check_exact=True)


def test_max_t(capsys):
    table = run(capsys, f"test study.csv {GLOBS} --adjust maxt --n-resamples 99 --seed 3").table()
    expected = wx.max_t(study.VALUES, range(8), range(8, 16), n_resamples=99, seed=3)
    assert list(table.padj) == list(expected.padj)


def test_a_missing_category_is_no_level():
    assert label_texts(pd.Categorical(["a", None])) == ["a", ""]


def test_sort_and_filter(capsys):
    table = run(capsys, f"test study.csv {GLOBS} --sort --max-padj 0.6").table()
    assert list(table.feature) == ["Zürich-β", "NA", "1E5", "1007_s_at", "SEPT2"]
    assert run(capsys, f"test study.csv {GLOBS} --max-padj 0").table().empty


def test_netcdf_results_carry_the_options(capsys):
    assert run(capsys, f"test study.nc {TRACKS} --zero-method pratt -o out.nc")[:2] == (0, "")
    with netCDF4.Dataset("out.nc") as file:
        assert (file.zero_method, file.adjust, file.pywilx_version) == ("pratt", "BH", wx.__version__)
        assert file.control_samples.split(",") == study.SAMPLES[8:]
        assert list(file["feature"][:]) == study.GENES


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("study.csv --test 1-8 --control 9-15", "--test has 8 and --control has 7"),
        (
            "study.csv --test 1-8 --control 10-17",
            "10-17, which is out of range: the samples run from 1 to 16",
        ),
        ("study.csv --test 0-7 --control 9-16", "out of range"),
        ("study.csv --test 1-8 --control 8-15", "both hold column 8 ('after_8')"),
        ("study.csv --test 1,1 --control 2,3", "more than once"),
        ("study.csv --test aftr_1 --control 9", "Did you mean 'after_1'?"),
        ("study.csv --test '' --control 9", "--test is empty"),
        ("study.csv --test after_1 after_2 --control 9", "Join the items of a list with commas"),
        ("study.nc --test after --control before", "Add --by 'Treatment'"),
        ("study.nc --by treatment --test after --control before", "Did you mean 'Treatment'?"),
        ("study.nc --by Treatment --test aftr --control before", "Did you mean 'after'?"),
        (f"study.nc {TRACKS} --unpaired", "--pair-by forms pairs"),
        (f"study.csv {TRACKS}", "give them in a sheet, with --samples"),
        (f"wide.csv {GLOBS}", "add --transpose"),
        (f"study.cvs {GLOBS}", "There is no file study.cvs. Did you mean 'study.csv'?"),
        (f"sheet.csv {GLOBS}", "no columns of numbers"),
        (f"study.csv {GLOBS} --conf-level 95", "--conf-level must lie between 0 and 1"),
        (f"study.csv {GLOBS} --conf_level 0.9", "Did you mean '--conf-level'?"),
        (f"study.csv {GLOBS} --adjust sidak", "--adjust must be one of"),
        (f"study.csv {GLOBS} --seed 1", "--seed does not go with --adjust BH"),
        (f"study.csv {GLOBS} --adjust maxT --method normal", "--method does not go with"),
        (f"study.csv {GLOBS} --max-padj 5", "--max-padj must lie between 0 and 1"),
        (f"study.csv {GLOBS} -o ./study.csv", "also an input"),
        (f"study.csv {GLOBS} --samples sheet.csv -o sheet.csv", "also an input"),
        (f"study.csv {GLOBS} -o nowhere/out.tsv", "there is no folder"),
        (f"study.csv {GLOBS} -o .", "it is a folder"),
        (f"study.csv {GLOBS} -o out.xls", "ends in .tsv"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(capsys, tmp_path, line, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    outcome = run(capsys, f"test -o sheet.tsv {line}")
    assert outcome[:2] == (2, "") and message in outcome.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_link_to_the_input_is_refused_as_output(capsys):
    os.symlink("study.csv", "link.csv")
    assert "also an input" in run(capsys, f"test study.csv {GLOBS} -o link.csv").err


def test_subjects_without_exactly_one_partner_are_named(capsys):
    save_sheet([*study.PATIENT[:-1], "p7"])
    outcome = run(capsys, f"test study.csv --samples sheet.csv {TRACKS}")
    assert outcome.status == 2
    assert "'p7' has 2 control samples (before_7, before_8), 'p8' has no control sample" in outcome.err


def with_names(capsys, names, flags):
    pd.DataFrame(np.arange(2.0 * len(names)).reshape(2, -1) ** 2, ["g", "h"], names).to_csv("named.csv")
    return run(capsys, f"test named.csv {flags}")


@pytest.mark.parametrize(
    ("names", "is_suspect"),
    [
        ("after_1 after_2 after_10 before_10 before_1 before_2", True),
        ("Ann.T Bob.T Cy.T Bob.N Ann.N Cy.N", True),
        ("T1 T2 T3 N2 N3 N4", True),
        ("p01_post p02_post p10_post p1_pre p2_pre p10_pre", False),
        ("GSM1 GSM2 GSM3 GSM4 GSM5 GSM6", False),
    ],
)
def test_pairing_by_order_that_looks_wrong(capsys, names, is_suspect):
    outcome = with_names(capsys, names.split(), "--test 1-3 --control 4-6")
    assert (outcome.status, "looks wrong from their names" in outcome.err) == (0, is_suspect)


def test_a_track_shows_that_the_order_is_wrong(capsys):
    save_sheet(study.PATIENT[:8] + study.PATIENT[:7:-1])
    assert "Add --pair-by 'Patient'" in run(capsys, f"test study.csv --samples sheet.csv {GLOBS}").err


def test_names_that_are_numbers_or_hold_commas(capsys):
    names = ["2", "1", "a, b", "c[1]"]
    assert "Write @1 for the position, or =1" in with_names(capsys, names, "--test 1 --control 3").err
    assert "2 - a, b, 1 - c[1]" in with_names(capsys, names, "--test @1,=1 --control 'a, b,c[1]'").err


def test_notterman(r, capsys):
    values = call_r("function() { data(notterman, package = 'mutoss'); as.matrix(notterman) }")
    genes, samples = (
        [f"{kind}{i}" for i in range(size)] for kind, size in zip("gs", values.shape, strict=True)
    )
    write_expressview(wx.Dataset(values.astype(float), genes, samples), "notterman.nc", "notterman")
    outcome = run(capsys, "test notterman.nc --test 1-18 --control 19-36")
    table = outcome.table()
    assert table.pvalue[0] == pytest.approx(0.04876708984375, rel=1e-13)
    assert (table.padj <= 0.05).sum() == 1267 and "1,267 with padj <= 0.05" in outcome.err
    assert list(table.pvalue) == list(wx.wilx_test(values, range(18), range(18, 36)).pvalue)
