"""A study that is named by condition and subject equals the positional call, in any sample order."""

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import pywilx as wx
from tests.cli.commands import run

pytestmark = pytest.mark.filterwarnings("error::pywilx.PywilxWarning")

VALUES = np.random.default_rng(3).normal(size=(5, 16)) + np.repeat([1.0, 0.0], 8)
SHEET = pd.DataFrame(
    {
        "sample": [f"GSM{i}" for i in range(100, 116)],
        "visit": ["after"] * 8 + ["before"] * 8,
        "patient": [f"p{i}" for i in range(8)] * 2,
    }
)
ORDER = np.random.default_rng(0).permutation(16)
MIXED = SHEET.iloc[ORDER].set_index("sample")
FRAME = pd.DataFrame(VALUES[:, ORDER], list("abcde"), list(MIXED.index))
DATASET = wx.Dataset(
    FRAME.to_numpy(), list("abcde"), list(FRAME), {k: v.to_numpy() for k, v in MIXED.items()}
)
NAMED = {"by": "visit", "pair_by": "patient"}
EXPECTED = stats.wilcoxon(VALUES[:, :8], VALUES[:, 8:], axis=1).pvalue


def cells():
    return anndata.AnnData(np.zeros((16, 5)), MIXED, layers={"log": sparse.csr_matrix(FRAME.T)})


def labelled_array():
    tracks = {name: ("sample", column.to_numpy()) for name, column in MIXED.items()}
    return xr.DataArray(FRAME.to_numpy(), {"sample": list(FRAME), **tracks}, ("gene", "sample"))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DATASET, NAMED),
        (labelled_array(), NAMED),
        (cells(), {**NAMED, "layer": "log"}),
        (FRAME, {**NAMED, "samples": SHEET}),
        (FRAME, {**NAMED, "samples": SHEET.set_index("sample").rename_axis(None)}),
        (FRAME, {**NAMED, "samples": SHEET.set_index(["patient", "sample"])}),
        (FRAME, {**NAMED, "samples": pl.DataFrame(SHEET.to_dict("list"))}),
        (FRAME, {**NAMED, "samples": pa.Table.from_pandas(SHEET)}),
        (FRAME.T, {**NAMED, "samples": SHEET, "axis": 0}),
        (FRAME.reset_index(), {**NAMED, "samples": SHEET}),
        (FRAME.to_numpy(), {"by": list(MIXED.visit), "pair_by": MIXED.patient.to_numpy()}),
        (FRAME, {"by": MIXED.visit.sort_index(), "pair_by": dict(MIXED.patient[::-1])}),
    ],
)
def test_every_way_to_name_the_design(data, options):
    assert_allclose(wx.wilx_test(data, "after", "before", **options).pvalue, EXPECTED, rtol=1e-13)


@given(st.permutations(range(16)))
def test_the_order_of_the_samples_does_not_matter(order):
    sheet = SHEET.iloc[order]
    result = wx.wilx_test(VALUES[:, order], "after", ["before"], by=sheet.visit, pair_by=sheet.patient)
    assert_array_equal(result.statistic, wx.wilx_test(VALUES, range(8), range(8, 16)).statistic)


def test_the_other_functions_take_the_design(tmp_path):
    SHEET.to_csv(sheet := tmp_path / "sheet.csv", index=False)
    positions = (VALUES, range(8), range(8, 16))
    for data, source in ((FRAME, {"samples": sheet}), (cells(), {"layer": "log"})):
        named = (data, "after", "before")
        assert_array_equal(wx.max_t(*named, **NAMED, **source).padj, wx.max_t(*positions).padj)
        drawn, expected = wx.plot.paired(*named, 1, **NAMED, **source), wx.plot.paired(*positions, 1)
        assert sorted(np.diff(drawn.lines[0].get_ydata())[::3]) == sorted(
            np.diff(expected.lines[0].get_ydata())[::3]
        )
        assert_array_equal(wx.prob_index(data, "visit", **source), wx.prob_index(VALUES, SHEET.visit))
        table = wx.group_test(data, "visit", method="asymptotic", **source)
        assert_allclose(table.pvalue, stats.kruskal(VALUES[:, :8], VALUES[:, 8:], axis=1).pvalue, rtol=1e-12)
    wx.plot.report(FRAME, "after", "before", tmp_path / "page.html", **NAMED, samples=SHEET)
    assert f"{EXPECTED.min():.3g}" in (tmp_path / "page.html").read_text()


def test_unpaired_levels_can_be_pooled():
    dose = np.tile([0, 0, 5, 10.0], 4)
    found = wx.wilx_test(VALUES, [5, 10], 0, by=dose, paired=False).pvalue
    assert_allclose(
        found, stats.mannwhitneyu(VALUES[:, dose > 0], VALUES[:, dose == 0], axis=1).pvalue, 1e-13
    )


def changed(column, row, value):
    sheet = SHEET.copy()
    sheet.loc[row, column] = value
    return sheet


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"samples": changed("patient", 15, "p9")},
            "'p7' has no control sample for GSM107.*unmatched to 'drop'",
        ),
        ({"samples": changed("patient", 15, "p6")}, r"'p6' has 2 control samples .*'p7' has no control"),
        ({"samples": changed("patient", 15, "p6"), "unmatched": "drop"}, "'p6' has 2 control samples"),
        ({"samples": changed("patient", 15, None)}, "GSM115 has no 'patient'"),
        ({"pair_by": list(range(16)), "unmatched": "drop"}, "No subject is on both sides"),
        ({"test": "aftr"}, "'aftr', which is no level of 'visit'. Did you mean 'after'"),
        ({"test": ["after", "before"]}, "both hold 'before'"),
        ({"test": MIXED.visit == "after"}, "cannot be a mask"),
        ({"by": "vist"}, "unknown track 'vist'. Did you mean 'visit'"),
        ({"by": None}, "level of a track: add by 'visit'"),
        ({"pair_by": None}, "needs pair_by"),
        ({"paired": False}, "does not go with an unpaired test"),
        ({"unmatched": "keep"}, "unmatched must be one of"),
        ({"samples": None}, "give them in a sheet, with samples"),
        ({"samples": SHEET.drop(columns="sample")}, "No column of samples holds the sample ids"),
        ({"samples": pd.concat([SHEET, SHEET[:1]])}, "'GSM100' 2 times"),
        ({"samples": 3}, "must be a table or the path of one"),
        ({"data": FRAME.T}, "It names the rows of the data"),
        ({"data": VALUES}, "data has no sample names"),
        ({"layer": "log"}, "layer is for AnnData"),
        ({"data": cells(), "layer": "lg"}, "Did you mean 'log'"),
    ],
)
def test_a_faulty_design_is_explained(options, message):
    arguments = {"data": FRAME, "test": "after", "control": "before", **NAMED, "samples": SHEET, **options}
    with pytest.raises((ValueError, TypeError), match=message):
        wx.wilx_test(**arguments)


def test_subjects_without_a_partner_are_dropped_on_request(tmp_path, capsys):
    sheet = changed("patient", 15, "p9")
    expected = stats.wilcoxon(VALUES[:, :7], VALUES[:, 8:15], axis=1).pvalue
    with pytest.warns(wx.PywilxWarning, match="Left out 2 subjects without a partner: .*'p7'") as caught:
        found = wx.wilx_test(FRAME, "after", "before", **NAMED, samples=sheet, unmatched="drop")
    assert_allclose(found.pvalue, expected, rtol=1e-13)
    assert "'p9'" in str(caught[0].message)

    FRAME.rename_axis("gene").to_csv(tmp_path / "data.csv")
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    line = f"test {tmp_path}/data.csv --samples {tmp_path}/sheet.csv --by visit --test after --control before"
    assert "--unmatched" in run(capsys, f"{line} --pair-by patient").err
    outcome = run(capsys, f"{line} --pair-by patient --unmatched drop")
    assert_allclose(outcome.table().pvalue, expected, rtol=1e-13)
    assert "Left out 2 subjects" in outcome.err and "looks wrong" not in outcome.err


def test_tracks_that_are_no_labels_are_passed_over():
    tracks = {"runs": [[1], [1, 2]] * 8, "rin": [*np.arange(8) + 0.5, *np.arange(8)[::-1] + 0.5]}
    data = wx.Dataset(VALUES, list("abcde"), list(SHEET["sample"]), tracks)
    assert_allclose(wx.wilx_test(data, range(8), range(8, 16)).pvalue, EXPECTED, rtol=1e-13)


def test_a_sample_that_the_sheet_lacks_has_no_label():
    sheet = SHEET.assign(patient=np.tile(np.arange(8) + 2**60, 2)).drop([7, 15])
    with pytest.warns(wx.PywilxWarning) as caught:
        found = wx.wilx_test(FRAME, "after", "before", **NAMED, samples=sheet)
    assert "lacks 2 samples" in str(caught[0].message)
    assert_allclose(found.pvalue, stats.wilcoxon(VALUES[:, :7], VALUES[:, 8:15], axis=1).pvalue, rtol=1e-13)


def test_pairs_by_position_are_checked_against_tracks_and_names():
    masks = MIXED.visit == "after", MIXED.visit == "before"
    with pytest.warns(wx.PywilxWarning, match="looks wrong from the track 'patient'.*Add pair_by 'patient'"):
        wx.wilx_test(DATASET, *masks)
    assert_allclose(wx.wilx_test(DATASET, *masks, pair_by="patient").pvalue, EXPECTED, rtol=1e-13)
    named = FRAME.set_axis(MIXED.patient + "_" + MIXED.visit, axis=1)
    after, before = named.filter(like="after"), named.filter(like="before")
    for call in (
        lambda: wx.wilx_test(named, list(after), list(before)),
        lambda: wx.signed_rank(after, before),
    ):
        with pytest.warns(wx.PywilxWarning, match="looks wrong from their names"):
            call()
    assert_allclose(wx.wilx_test(named, sorted(after), sorted(before)).pvalue, EXPECTED, rtol=1e-13)
