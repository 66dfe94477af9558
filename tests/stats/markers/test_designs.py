"""`markers` within levels, within strata, against several groups, and with a sample sheet."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import sparse

import pywilx as wx
from tests.cli.commands import run
from tests.large_files import assert_table
from tests.sparse_cases import awkward

pytestmark = pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")


def study(n_cells, seed=0):
    rng = np.random.default_rng(seed)
    levels = {"drug": ["ctl", "dmso", "x", "y"], "type": ["B", "NK", "T"], "batch": [1, 2]}
    sheet = pd.DataFrame({name: rng.choice(labels, n_cells) for name, labels in levels.items()})
    sheet.index = [f"cell{i}" for i in range(n_cells)]
    return pd.DataFrame(awkward(seed, 12, n_cells), columns=sheet.index), sheet


def plain(table):
    return table.astype({"group": str, "method": str}).reset_index(drop=True)


@pytest.mark.parametrize("method", ["auto", "normal"])
@pytest.mark.parametrize("reference", [None, "ctl"])
@pytest.mark.parametrize("strata", [None, "batch"])
def test_within_is_a_call_for_each_level(method, reference, strata):
    data, sheet = study(450)
    sheet.loc[(sheet["type"] == "NK") & (sheet["drug"] == "y"), "drug"] = "x"
    options = {"reference": reference, "method": method, "strata": strata, "samples": sheet[::-1]}
    table = wx.markers(data, "drug", within="type", **options)
    assert list(table.columns[:3]) == ["feature", "group", "within"]
    assert list(table["within"].unique()) == ["B", "NK", "T"]
    for level, found in table.groupby("within", observed=True):
        expected = wx.markers(data.loc[:, sheet["type"] == level], "drug", **options)
        assert_frame_equal(plain(found.drop(columns="within")), plain(expected), check_exact=True)


def test_several_references_are_pooled():
    data, sheet = study(200)
    expected = wx.markers(data, sheet["drug"].replace("dmso", "ctl"), reference="ctl")
    for reference in (["dmso", "ctl"], ("ctl", "dmso", "ctl"), np.array(["ctl", "dmso"])):
        assert_frame_equal(wx.markers(data, sheet["drug"], reference=reference), expected, check_exact=True)


@pytest.mark.parametrize(
    "n_cells, method", [(30, "auto"), (30, "exact"), (200, "normal"), (200, "saddlepoint")]
)
@pytest.mark.parametrize("reference", [None, "ctl"])
def test_strata_give_van_elterens_test(n_cells, method, reference):
    data, sheet = study(n_cells)
    sheet.loc[(sheet["batch"] == 2) & (sheet["drug"] == "y"), "drug"] = "x"
    options = {"strata": sheet["batch"].to_numpy(), "method": method, "alternative": "greater"}
    table = wx.markers(sparse.csr_array(data), sheet["drug"].to_numpy(), reference=reference, **options)
    for level, found in table.groupby("group", observed=True):
        others = [reference] if reference else list(set(sheet["drug"]) - {level})
        expected = wx.wilx_test(data, level, others, by=sheet["drug"], paired=False, summary=True, **options)
        for name in ("statistic", "pvalue", "n"):
            np.testing.assert_allclose(found[name], getattr(expected, name), rtol=1e-6, err_msg=name)
        np.testing.assert_allclose(2 * found.auc - 1, expected.effect, atol=1e-12)
        np.testing.assert_allclose(found["mean"], expected.mean_test, atol=1e-12)
        np.testing.assert_allclose(found.mean_other, expected.mean_control, atol=1e-12)


def test_strata_remove_a_batch_effect():
    rng = np.random.default_rng(0)
    batch = np.repeat([0, 1], 400)
    treated = rng.random(800) < 0.2 + 0.6 * batch
    counts = rng.poisson(0.3 + batch, (20, 800))
    assert wx.markers(counts, treated).padj.max() < 0.01
    assert wx.markers(counts, treated, strata=batch).padj.min() > 0.05


def test_two_groups_have_one_p_value_and_no_features_give_no_rows():
    data, sheet = study(300)
    treated, options = sheet["drug"] == "x", {"within": sheet["type"], "strata": sheet["batch"]}
    both, one = (wx.markers(data, treated, reference=reference, **options) for reference in (None, False))
    for _, found in both.groupby("group", observed=True):
        np.testing.assert_allclose(found.pvalue, one.pvalue, rtol=0.05)
    assert wx.markers(data[:0], treated, **options).shape == (0, one.shape[1])


def test_levels_without_a_comparison_are_named():
    data, sheet = study(120)
    sheet.loc[sheet["type"] == "NK", "drug"] = "x"
    count = (sheet["type"] == "NK").sum()
    with pytest.warns(wx.PywilxWarning, match=f"Left out {count} samples in 1 level of within .*: 'NK'"):
        table = wx.markers(data, "drug", within="type", reference="ctl", samples=sheet)
    assert list(table["within"].cat.categories) == ["B", "T"]
    with pytest.warns(wx.PywilxWarning, match="in 1 stratum of strata with one group only: 'NK'"):
        wx.markers(data, "drug", strata="type", samples=sheet)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"within": "drug"}, "No level of within has two groups"),
        ({"strata": "drug", "reference": "x"}, "No stratum of strata has both the reference and another"),
        ({"within": [None] * 60}, "No level of within has two groups"),
        ({"within": "typ"}, "Did you mean 'type'"),
        ({"strata": [1, 2]}, "strata has 2 labels"),
        ({"reference": ["ctl", "dmsoo"]}, "Did you mean 'dmso'"),
        ({"reference": []}, "reference is empty"),
        ({"reference": ["ctl", "dmso", "x", "y"]}, "holds every group"),
    ],
)
def test_bad_designs(options, message):
    data, sheet = study(60)
    with pytest.raises(ValueError, match=message):
        wx.markers(data, "drug", samples=sheet, **options)


def test_the_command_line(capsys, tmp_path):
    data, sheet = study(300)
    data = data.replace([np.inf, -np.inf], 0).rename(index="gene{}".format)
    data.to_csv(tmp_path / "data.csv", index_label="gene")
    sheet[::-1].to_csv(tmp_path / "sheet.csv", index_label="sample")
    flags = "--by drug --reference ctl,dmso --within type --strata batch"
    outcome = run(capsys, f"markers {tmp_path}/data.csv --samples {tmp_path}/sheet.csv {flags}")
    options = {"reference": ["ctl", "dmso"], "within": "type", "strata": "batch"}
    expected = wx.markers(tmp_path / "data.csv", "drug", samples=tmp_path / "sheet.csv", **options)
    assert_table(outcome.table(), expected.drop(columns="feature"))
    assert "against ctl,dmso, in 3 levels of type, stratified by batch" in outcome.err
