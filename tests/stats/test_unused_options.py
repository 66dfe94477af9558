"""An option that has no effect is not ignored in silence."""

import numpy as np
import pandas as pd
import pytest

import pywilx as wx
from pywilx.cli.main import main

VALUES, GROUPS = np.random.default_rng(0).poisson(9, (5, 30)), np.arange(30) % 2


@pytest.mark.parametrize(
    ("function", "name", "options"),
    [
        (wx.group_test, "seed", {"method": "normal", "seed": 1}),
        (wx.group_test, "n_resamples", {"test": "mw", "method": "exact", "n_resamples": 99}),
        (wx.markers, "memory", {"memory": "1GB"}),
        (wx.pairwise, "adjust_over", {"adjust": None, "adjust_over": "all"}),
    ],
)
def test_it_is_named(function, name, options):
    with pytest.warns(wx.PywilxWarning, match=f"{name} has no effect"):
        function(VALUES, GROUPS, **options)


@pytest.fixture
def study(tmp_path):
    names, file, sheet = [f"s{number}" for number in range(30)], tmp_path / "a.csv", tmp_path / "sheet.csv"
    pd.DataFrame(VALUES, list("abcde"), names).to_csv(file)
    pd.DataFrame({"sample": names, "arm": GROUPS}).to_csv(sheet, index=False)
    return [str(file), "--samples", str(sheet), "--by", "arm"]


@pytest.mark.parametrize("flags", [["--index", "single"], ["--method", "normal"]])
def test_a_seed_serves_rarefying_where_the_test_draws_nothing(study, capsys, flags):
    assert main(["groups", *study, "--normalize", "rarefy", "--seed", "1", *flags]) == 0
    assert "--seed" not in capsys.readouterr().err


def test_top_contradicts_a_search_for_lower_features(study, capsys):
    assert main(["markers", *study, "--top", "2", "--alternative", "less"]) == 2
    assert "--top keeps features that are higher" in capsys.readouterr().err
