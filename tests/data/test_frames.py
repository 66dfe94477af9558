"""Tables and typed columns keep their meaning."""

import datetime
import enum

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pywilx as wx

pytestmark = pytest.mark.filterwarnings("error::pywilx.PywilxWarning")

COUNTS = np.random.default_rng(0).permutation(24).reshape(3, 8)
FRAME = pd.DataFrame(COUNTS, pd.Index(["TP53", "MYC", "MYC"], name="gene"), list("abcdefgh"))
GROUPS = list("xxxxyyyy")


@pytest.mark.parametrize(
    "form", [pd.DataFrame, pd.DataFrame.convert_dtypes, pl.from_pandas, pa.Table.from_pandas]
)
def test_the_one_column_of_text_gives_the_ids(form):
    table = form(FRAME.reset_index())
    expected = wx.wilx_test(FRAME, range(4), range(4, 8)).to_frame(None)
    mask = np.arange(8) < 4
    for sides in ((list("abcd"), list("efgh")), (range(1, 5), slice(5, None)), (mask, np.r_[False, ~mask])):
        found = wx.wilx_test(table, *sides).to_frame(None)
        assert list(found.index) == list(FRAME.index)
        assert_array_equal(found.statistic, expected.statistic)
    for groups in (GROUPS, [None, *GROUPS], ["gene", *GROUPS]):
        assert_array_equal(wx.prob_index(table, groups), wx.prob_index(FRAME, GROUPS))
    assert_array_equal(wx.signed_rank(table).statistic, wx.signed_rank(FRAME).statistic)
    with pytest.raises(ValueError, match="column 0, which holds text: the features' ids"):
        wx.wilx_test(table, range(4), range(4, 8))


def test_arrow_keeps_the_index_of_pandas():
    assert list(wx.signed_rank(pa.Table.from_pandas(FRAME)).to_frame(None).index) == list(FRAME.index)


@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame])
def test_numbers_read_as_text_are_not_taken_for_ids(form):
    with pytest.raises(TypeError, match=r"column 0 \('a'\) holds"):
        wx.signed_rank(form({"a": ["1.5", "n.d.", "2"], "b": [1.0, 2, 3], "c": [1.0, 2, 3]}))


@pytest.mark.parametrize("column", [pl.Series, pa.array])
def test_nulls_are_missing(column):
    assert wx.signed_rank(column([1, 2, None, 3])).pvalue == 0.25
    assert wx.signed_rank(pl.DataFrame({"a": [1, None], "b": [None, True], "c": [2.0, 3]})).n.tolist() == [
        2,
        2,
    ]


class Dose(enum.Enum):
    LOW, MID, HIGH = "l", "m", "h"


LEVELS = ["low", "mid", "high"]
DAYS = ["2024-01-02", "2024-01-10", "2024-02-01"]


@pytest.mark.parametrize(
    ("three", "names"),
    [
        (pl.Series(LEVELS, dtype=pl.Enum(LEVELS)), LEVELS),
        (pa.array(pd.Categorical(LEVELS, LEVELS, ordered=True)), LEVELS),
        (pd.Categorical(LEVELS, ["none", *LEVELS]), LEVELS),
        (pl.Series(["5", "10", "20"], dtype=pl.Categorical), ["5", "10", "20"]),
        (np.array([0.1, 0.3, 1], np.float32), ["0.1", "0.3", "1"]),
        (pd.array([0.1, 0.3, 1], "Float32"), ["0.1", "0.3", "1"]),
        (pl.Series([0.1, 0.3, 1], dtype=pl.Float32), ["0.1", "0.3", "1"]),
        (pd.Categorical(np.array([0.1, 0.3, 1], np.float32)), ["0.1", "0.3", "1"]),
        (np.array(DAYS, "datetime64[ns]"), DAYS),
        (pd.Series(pd.to_datetime(DAYS)), DAYS),
        (pl.Series(DAYS).str.to_date(), DAYS),
        (pd.to_timedelta([2, 10, 30], "D"), ["2 days", "10 days", "30 days"]),
        (np.array([datetime.timedelta(d) for d in (2, 10, 30)]), ["2 days", "10 days", "30 days"]),
        (np.array(list(Dose)), ["Dose.LOW", "Dose.MID", "Dose.HIGH"]),
        (np.array([b"a", b"b", b"c"]), ["a", "b", "c"]),
    ],
)
def test_groups_read_as_they_print_and_keep_their_order(three, names):
    codes = [2, 0, 1] * 4
    groups = three[codes] if isinstance(three, pl.Series) else three.take(codes)
    values = np.array(codes) + np.arange(12) / 100
    table = wx.group_test(values, groups, test="jt", method="exact", alternative="greater")
    assert table.comparison[0] == "<".join(names)
    assert_allclose(table.pvalue, 1 / 34650, rtol=1e-12)
    assert wx.wilx_test(values, three[2], three[0], by=groups, paired=False).statistic == 16


def graded(codes, levels=LEVELS):
    return pd.Categorical.from_codes(codes, levels, ordered=True)


def test_ordered_levels_are_ranked_by_their_order():
    x, y = [2, 2, 1, 2, -1, 1], [0, 1, 0, 0, 2, 0]
    expected = wx.rank_sum([2, 2, 1, 2, 1], y)
    forms = (graded, lambda codes: pd.Series(graded(codes)), lambda codes: pa.array(graded(codes)))
    for form in (*forms, lambda codes: pl.Series(pa.array(graded(codes))).cast(pl.Enum(LEVELS))):
        assert wx.rank_sum(form(x), form(y)).pvalue == expected.pvalue
    frame = pd.DataFrame({j: graded([code]) for j, code in enumerate(x + y)})
    assert wx.wilx_test(frame, range(6), range(6, 12), paired=False).pvalue == expected.pvalue
    items = [pd.DataFrame({"q1": graded(codes), "q2": graded(codes)}) for codes in (x, y)]
    assert wx.rank_sum(*items, axis=0).pvalue.tolist() == [expected.pvalue] * 2
    table = wx.group_test(graded(x + y), np.repeat([0, 1], 6), method="asymptotic")
    assert_allclose(table.pvalue, stats.kruskal([2, 2, 1, 2, 1], y).pvalue, rtol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: wx.signed_rank(x, x), "no differences or means"),
        (lambda x: wx.boot_welch(x, x), "no differences or means"),
        (lambda x: wx.wilcox_test(x, x), "must be numeric"),
        (lambda x: wx.rank_sum(x, x, conf_level=0.9), "conf_level does not apply"),
        (
            lambda x: wx.rank_sum(x, [1, 2, 3]),
            "some values are the levels low < mid < high, and some numbers",
        ),
        (lambda x: wx.rank_sum(x, graded([0, 1], ["mid", "high"])), "cannot be ranked together"),
        (lambda x: wx.rank_sum(x.as_unordered(), x), "categories without an order"),
    ],
)
def test_ordered_levels_are_refused_where_ranks_are_not_enough(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(graded([0, 1, 2]))


def test_durations_in_any_unit():
    minutes, hours = np.array([90, 200, "NaT", 30, 400], "m8[m]"), np.array([1, 2, 3, 4, 5], "m8[h]")
    expected = wx.signed_rank([30, 80, -210, 100])
    forms = (
        np.asarray,
        pd.Series,
        pd.TimedeltaIndex,
        np.ndarray.tolist,
        lambda x: pl.Series(x.astype("m8[ms]")),
    )
    for form in forms:
        assert wx.signed_rank(form(minutes), form(hours)).statistic == expected.statistic
    frames = [pd.DataFrame({"wait": durations}) for durations in (minutes, hours)]
    assert wx.signed_rank(*frames, axis=0).statistic == expected.statistic
    with pytest.warns(wx.PywilxWarning, match="taken in seconds, also for conf_level"):
        assert wx.signed_rank(hours, conf_level=0.5).estimate == 3 * 3600
    with pytest.raises(TypeError, match="some values are durations, and some numbers"):
        wx.rank_sum(hours, [1, 2])


def test_a_vector_of_groups_in_place_of_a_second_sample_brings_a_warning():
    values, codes = np.random.default_rng(0).normal(18, 2, (2, 12)), np.tile([0, 1], 6)
    for test in (wx.rank_sum, wx.wilcox_test, wx.signed_rank, wx.boot_welch):
        for x in (values, values[0]):
            with pytest.warns(wx.PywilxWarning) as caught:
                test(x, codes)
            assert "y looks like groups: it holds only 0, 1" in str(caught[0].message)
    wx.perm_cor(values, codes, n_resamples=9)
    wx.rank_sum([0, 0, 1, 2, 0, 3, 5, 1, 0, 4, 1, 6], codes)
