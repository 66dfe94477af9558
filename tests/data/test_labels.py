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


IDS = [f"S-{i}" for i in range(1, 9)]
ORDER = [0, 4, 1, 5, 2, 6, 3, 7]
RISING = np.arange(8.0)[None]


def sheet_of(ids):
    return pd.Series(["lo"] * 4 + ["hi"] * 4, ids).iloc[ORDER]


@pytest.mark.parametrize(
    ("columns", "ids"),
    [
        (list(map(str, range(101, 109))), range(101, 109)),
        (range(101, 109), list(map(str, range(101, 109)))),
        ([name.replace("-", ".") for name in IDS], IDS),
        ([f"X{i}" for i in range(101, 109)], range(101, 109)),
        ([f"00{i}" for i in range(1, 9)], range(1, 9)),
        ([f"s_0{i}" for i in range(1, 9)], IDS),
        (IDS, [f"{name} " for name in IDS]),
    ],
)
def test_names_that_nearly_match_are_used(columns, ids):
    data, groups = pd.DataFrame(RISING, columns=columns), sheet_of(ids)
    for call in (
        lambda: wx.group_test(data, groups),
        lambda: wx.markers(data, groups, method="exact"),
        lambda: wx.wilx_test(data, groups == "hi", groups == "lo", paired=False),
    ):
        with pytest.warns(wx.PywilxWarning, match="written differently"):
            assert call().pvalue[0] == pytest.approx(2 / 70, rel=1e-12)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wx.PywilxWarning)
        for given, sheet in ((dict(groups), None), ("group", groups.to_frame("group"))):
            assert wx.group_test(data, given, samples=sheet).pvalue[0] == pytest.approx(2 / 70, rel=1e-12)


def test_nearly_matching_names_in_selections_pairs_and_genotypes():
    data = pd.DataFrame(RISING, columns=[name.replace("-", ".") for name in IDS])
    with pytest.warns(wx.PywilxWarning, match="taking 'S-5' for 'S.5'|taking 'S-1' for 'S.1'"):
        assert wx.wilx_test(data, IDS[4:], IDS[:4], paired=False).statistic == 16
    with pytest.raises(ValueError, match="unknown name 'S\\+1'"):
        wx.wilx_test(data.set_axis(IDS, axis=1), ["S+1"], ["S-2"])
    trait = pd.Series([0, 0, 0, 1, 1, 2, 2, 2], IDS).iloc[ORDER]
    with pytest.warns(wx.PywilxWarning, match="same sample labels in different orders"):
        wx.perm_cor(data, trait, n_resamples=9)
    with pytest.warns(wx.PywilxWarning, match="written differently"):
        assert wx.eqtl(data, trait.to_frame().T).statistic[0] == 1


def test_a_rewriting_that_is_not_one_to_one_is_not_used():
    data = pd.DataFrame(RISING, columns=[f"{i}{sign}" for i in "abcd" for sign in "+-"])
    with pytest.warns(wx.PywilxWarning, match="share no name"):
        wx.group_test(data, sheet_of([f"{i}{sign}" for i in "abcd" for sign in "._"]))


def test_names_with_nothing_in_common_bring_a_warning_but_row_numbers_do_not():
    data, groups = pd.DataFrame(RISING, columns=IDS), sheet_of([f"GSM{i}" for i in range(8)])
    with pytest.warns(wx.PywilxWarning, match="share no name: they begin 'GSM0' and 'S-1'"):
        wx.group_test(data, groups)
    with pytest.warns(wx.PywilxWarning, match="share no name"):
        wx.perm_cor(data, (groups == "hi") * 1.0, n_resamples=9)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        wx.group_test(data, sheet_of(range(20, 28)))
        wx.group_test(pd.DataFrame(RISING), groups)
        wx.group_test(pd.DataFrame(RISING, columns=[f"V{i}" for i in range(1, 9)]), groups)


def test_labels_that_show_samples_in_rows_bring_a_warning():
    square = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 8)), IDS, list("abcdefgh"))
    for call in (
        lambda: wx.group_test(square, sheet_of(IDS)),
        lambda: wx.rank_sum(square[:4], square[4:]),
        lambda: wx.rank_sum(square.reset_index(drop=True)[:4], square.reset_index(drop=True)[4:]),
        lambda: wx.signed_rank(square, square.T + 1),
        lambda: wx.perm_cor(square, square["a"], n_resamples=9),
    ):
        with pytest.warns(wx.PywilxWarning, match="Features belong in rows"):
            call()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        wx.signed_rank(square[["a", "b"]], square[["c", "d"]], axis=0)
        wx.perm_cor(square[:4], square[4:], n_resamples=9)
    for call in (lambda: wx.rank_sum(square[:3], square[3:]), lambda: wx.wilx_test(square, IDS[:4], IDS[4:])):
        with pytest.raises(ValueError, match="Features belong in rows"):
            call()
