import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pywilx as wx
from tests.cli.commands import run

DOSES = np.repeat([20, 5, 10], 8)
BATCHES = np.tile(["x", "y"], 12)
DATA = pd.DataFrame(
    np.random.default_rng(0).normal(size=(5, 24)).round(3) + np.outer([0.3, 0, 0, 0, 0], DOSES),
    index=[f"g{i}" for i in range(5)],
    columns=[f"s{i}" for i in range(24)],
)
COMMAND = "groups data.tsv --samples sheet.csv --by dose"


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.tsv", sep="\t", index_label="gene")
    sheet = pd.DataFrame({"dose": DOSES, "batch": BATCHES, "mouse": np.arange(24) % 8}, DATA.columns)
    sheet[::-1].to_csv("sheet.csv", index_label="id")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--posthoc 0.05", {"posthoc": 0.05}),
        ("--n-resamples auto", {"n_resamples": "auto"}),
        (
            "--test friedman --strata mouse --posthoc 0.05",
            {"test": "friedman", "strata": np.arange(24) % 8, "posthoc": 0.05},
        ),
        (
            "--test jt --method exact --alternative less",
            {"test": "jt", "method": "exact", "alternative": "less"},
        ),
        ("--test mw --method exact", {"test": "mw", "method": "exact"}),
        ("--method normal", {"method": "asymptotic"}),
        ("--test mw --kind single --levels 20,5", {"test": "mw", "kind": "single", "levels": [20, 5]}),
        (
            "--strata batch --adjust maxT --n-resamples 99",
            {"strata": BATCHES, "adjust": "maxT", "n_resamples": 99},
        ),
    ],
)
def test_tests_equal_python(capsys, flags, options):
    outcome = run(capsys, f"{COMMAND} --seed 0 {flags}")
    expected = wx.group_test(DATA, DOSES, seed=0, **options)
    assert_array_equal(outcome.table(), expected)
    assert f"{expected.comparison[0]}: 5 features tested" in outcome.err


def test_a_row_that_lacks_a_group_counts_with_the_others(capsys):
    data = DATA.copy()
    data.iloc[0, np.asarray(DOSES) == 5] = np.nan
    data.to_csv("data.tsv", sep="\t", index_label="gene")
    outcome = run(capsys, COMMAND)
    assert outcome.table().comparison.tolist() == ["10|20", *["5|10|20"] * 4]
    assert "5|10|20: 5 features tested" in outcome.err


@pytest.mark.parametrize("test", ["kw --posthoc 0.5", "jt", "jt*", "mw --levels 5,20"])
def test_sorting_breaks_ties_at_the_smallest_p_by_the_effect(capsys, test):
    data = (
        pd.DataFrame([DOSES, DOSES, DOSES], ["weak", "falling", "rising"], DATA.columns) + np.arange(24) / 99
    )
    data.iloc[0, [8, 9]], data.iloc[1, 8] = 20.015, 20.015
    data.iloc[1] *= -1
    data.to_csv("data.tsv", sep="\t", index_label="gene")
    table = run(capsys, f"{COMMAND} --test {test} --n-resamples 19 --seed 0 --sort").table()
    overall = table[table.method == "permutation"]
    assert overall.pvalue.nunique() == 1
    assert overall.feature.tolist() == ["rising", "falling", "weak"]


def test_indices_and_plots(capsys, tmp_path):
    table = run(
        capsys, f"{COMMAND} --index triple --all-orders --plot i.svg --highlight g0,g2 --zoom"
    ).table()
    assert_array_equal(table.set_index("feature"), wx.prob_index(DATA, DOSES, kind="triple", ordered=False))
    assert "P(5 &lt; 10 &lt; 20)" in (tmp_path / "i.svg").read_text()
    assert run(capsys, f"{COMMAND} --test mw --plot r.svg").status == 0
    assert "10&lt;20" in (tmp_path / "r.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--test triple --levels 5,10", "needs at least 3 groups, but --levels has 2"),
        ("--strata bacth", "--strata names the unknown track 'bacth'. Did you mean 'batch'?"),
        ("--index pair --seed 0", "--seed belongs to a test"),
        ("--zoom", "--zoom needs --index"),
        ("--index pair --highlight g0", "--highlight needs --plot"),
        ("--plot out.gif", ".png, .svg or .pdf"),
    ],
)
def test_refusals(capsys, flags, message):
    outcome = run(capsys, f"{COMMAND} {flags}")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
