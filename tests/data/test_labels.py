"""Labels that contradict positions are followed or reported, never ignored."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pywilx as wx

SAMPLES = [f"s{i}" for i in range(12)]
DATA = pd.DataFrame([np.r_[1:7, 11:17]], columns=SAMPLES)
SHEET = pd.Series(["lo"] * 6 + ["hi"] * 6, SAMPLES).iloc[[0, 6, 1, 7, 2, 8, 3, 9, 4, 10, 5, 11]]
CALLS = [
    lambda sheet: wx.markers(DATA, sheet, method="exact").pvalue[0],
    lambda sheet: wx.group_test(DATA, sheet).pvalue[0],
    lambda sheet: wx.wilx_test(DATA, sheet == "hi", sheet == "lo", paired=False).pvalue[0],
]


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("sheet", [SHEET, pd.concat([pd.Series({"dropped": "hi"}), SHEET])])
def test_a_sheet_in_another_order_is_matched_by_name(call, sheet):
    assert call(sheet) == pytest.approx(2 / 924, rel=1e-12)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("name", "message"),
    [("S11", "no entry for 's11'. Did you mean 'S11'"), ("s1", "more than one entry for 's1'")],
)
def test_one_wrong_name_does_not_switch_to_positions(call, name, message):
    with pytest.raises(ValueError, match=message):
        call(SHEET.rename({"s11": name}))


def frame(labels):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(3, 8)), labels)


def test_rows_that_share_some_labels_out_of_place_bring_a_warning():
    with pytest.warns(wx.PywilxWarning, match="shared row labels in different orders, such as 'b'"):
        wx.rank_sum(frame(list("abc")), frame(list("bcd")))


def test_reordered_rows_are_refused_when_labels_repeat():
    with pytest.raises(ValueError, match="the same row labels in different orders"):
        wx.rank_sum(frame(list("aab")), frame(list("aba")))


@pytest.mark.parametrize(("first", "second"), [("abc", "xyz"), ("abc", "abz"), ([0, 1, 2], [0, 2, 4])])
def test_labels_that_do_not_conflict_pass(first, second):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(wx.rank_sum(frame(list(first)), frame(list(second))).pvalue) == 3


def test_a_mask_with_a_gap_is_refused():
    with pytest.raises(ValueError, match="test holds a missing value, at position 11"):
        wx.wilx_test(DATA, pd.array([True] * 6 + [False] * 5 + [None]), range(6, 12))
