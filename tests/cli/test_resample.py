import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pywilx as wx
from pywilx.cli.main import main
from tests.exact_csv import read_exactly

SIDES = ["--test", "s1,s2,s3,s4,s5,s6,s7,s8", "--control", "9-20"]


@pytest.fixture
def study(tmp_path):
    values = np.random.default_rng(1).normal(size=(3, 20))
    frame = pd.DataFrame(values, index=["a", "b", "c"], columns=[f"s{i + 1}" for i in range(20)])
    frame.to_csv(tmp_path / "study.csv", index_label="gene")
    sheet = pd.DataFrame({"age": np.arange(20) ** 2, "sex": ["f", "m"] * 10}, index=frame.columns)
    sheet[::-1].to_csv(tmp_path / "sheet.csv", index_label="sample")
    return values, [str(tmp_path / "study.csv"), "--samples", str(tmp_path / "sheet.csv"), "--seed", "3"]


def table(capsys, *words):
    assert main(["resample", *words]) == 0
    return read_exactly(io.StringIO(capsys.readouterr().out), sep="\t")


def test_each_test_gives_the_python_result(capsys, study):
    values, file = study
    x, y = values[:, :8], values[:, 8:]
    for words, expected in [
        (["perm-cor", "--trait", "age"], wx.perm_cor(values, np.arange(20) ** 2, seed=3)),
        (
            ["perm-cor", "--trait", "age", "--method", "spearman"],
            wx.perm_cor(values, np.arange(20), method="spearman", seed=3),
        ),
        (
            ["perm-cor", "--trait", "b", "--scheme", "independent"],
            wx.perm_cor(values, values[1], scheme="independent", seed=3),
        ),
        (["boot-welch", *SIDES, "--alternative", "less"], wx.boot_welch(x, y, alternative="less", seed=3)),
        (["boot-welch", *SIDES, "--n-resamples", "auto"], wx.boot_welch(x, y, n_resamples="auto", seed=3)),
        (["boot-james", *SIDES, "--n-resamples", "500"], wx.boot_james(x.T, y.T, n_resamples=500, seed=3)),
    ]:
        found = table(capsys, *words, *file)
        for field in ("statistic", "pvalue", "asymptotic_pvalue", "n_resamples"):
            assert_array_equal(found[field], getattr(expected, field))
        assert ("padj" in found) == ("feature" in found) == (words[0] != "boot-james")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["perm-cor", "--trait", "agee"], "Did you mean 'age'"),
        (["perm-cor", "--trait", "b", "--n-resamples", "many"], "a whole number or auto, not 'many'"),
        (["perm-cor", "--trait", "sex"], "'sex' must be numeric"),
        (["boot-welch", *SIDES, "--scheme", "root"], "--scheme must be one of"),
        (["boot-james", "--test", "1", "--control", "2-9"], "--test needs at least two complete samples"),
    ],
)
def test_bad_input_exits_with_its_cause(capsys, study, words, message):
    assert main(["resample", *words, *study[1]]) == 2
    assert message in capsys.readouterr().err
