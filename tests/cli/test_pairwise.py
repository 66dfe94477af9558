import numpy as np
import pandas as pd
import pytest

import pywilx as wx
from tests.cli.commands import run

FILE = "pairwise long.csv --long analyte,subject+visit,value"
ARMS = ["placebo", "low", "high"]


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = {"analyte": ["IL6", "CRP", "TNF"], "visit": ["early", "late"], "subject": range(24)}
    long = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    long["arm"], long["age"] = np.take(ARMS, long.subject % 3), 30 + long.subject * 7 % 23
    noise = np.random.default_rng(0).normal(10, size=len(long))
    long["value"] = (noise + 5 * (long.analyte == "CRP") * (long.arm == "high")).round(1)
    long.to_csv("long.csv", index=False)
    return wx.from_long(long, "analyte", ["subject", "visit"], "value")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--levels placebo,low,high --conf-level 0.9", {"levels": ARMS, "conf_level": 0.9}),
        ("--reference low --test dunn --summary", {"reference": "low", "test": "dunn", "summary": True}),
        ("--covariates age --summary --logged ln", {"covariates": "age", "summary": True, "logged": "ln"}),
        ("--adjust discrete --adjust-over all", {"adjust": "discrete", "adjust_over": "all"}),
    ],
)
def test_a_long_table_gives_the_python_result(capsys, study, flags, options):
    done = run(capsys, f"{FILE} --by arm --within visit {flags}")
    expected = wx.pairwise(study, "arm", within="visit", **options)
    assert done.table().to_dict("list") == expected.to_dict("list")
    assert "warning" not in done.err


def test_pairs(capsys, study):
    done = run(capsys, f"{FILE} --by visit --within arm --pair-by subject")
    assert list(done.table().pvalue) == list(
        wx.pairwise(study, "visit", within="arm", pair_by="subject").pvalue
    )
    assert "Signed-rank tests of 3 features" in done.err


def test_the_data_are_prepared_first(capsys, study):
    done = run(capsys, f"{FILE} --by arm --aggregate-by subject --aggregate mean")
    expected = wx.pairwise(wx.aggregate(study, "subject", how="mean"), "arm")
    assert done.table().to_dict("list") == expected.to_dict("list")
    assert "warning" not in done.err
    assert "--aggregate-by" in run(capsys, f"{FILE} --by arm").err


def test_a_streamed_file_with_a_report(capsys, study, tmp_path):
    import anndata

    cells = anndata.AnnData(study.values.T, pd.DataFrame(study.sample_tracks, study.samples).astype(str))
    cells.var_names = study.features
    cells.write_h5ad("study.h5ad")
    done = run(capsys, "pairwise study.h5ad --by arm --within visit --report page.html")
    assert done.table().to_dict("list") == wx.pairwise(study, "arm", within="visit").to_dict("list")
    assert "CRP" in (tmp_path / "page.html").read_text()


def test_sorting_and_the_summary(capsys, study):
    done = run(capsys, f"{FILE} --by arm --within visit --reference placebo --sort")
    table = done.table()
    assert table.padj.is_monotonic_increasing
    assert table[["feature", "group2"]].head(2).to_numpy().tolist() == [["CRP", "high"]] * 2
    assert "  late, high against placebo: 1\n  late, low against placebo: 0" in done.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--reference plcebo", "--reference holds 'plcebo', which is not a group. Did you mean 'placebo'?"),
        ("--levels low,hihg", "--levels holds 'hihg'"),
        ("--test dunn --conf-level 0.9", "Dunn's test does not take --conf-level"),
    ],
)
def test_mistakes_name_their_flags(capsys, study, flags, message):
    done = run(capsys, f"{FILE} --by arm {flags}")
    assert (done.status, done.out) == (2, "")
    assert message in done.err
