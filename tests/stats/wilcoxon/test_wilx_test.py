import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pywilx as wx
from tests.rbridge import call_r

NAMES = ["a1", "a2", "a3", "a4", "b1", "b2", "b3", "b4"]
VALUES = np.random.default_rng(1).integers(0, 60, (40, 8)).astype(float)
FRAME = pd.DataFrame(VALUES, index=[f"g{i}" for i in range(40)], columns=NAMES)
A, B = range(4), range(4, 8)


def contents(container):
    return str(np.array(getattr(container, "values", container), object).tolist())


def test_notterman(r):
    data = call_r('function() { data("notterman", package = "mutoss"); as.matrix(notterman) }')
    frame = wx.wilx_test(data, range(18), range(18, 36)).to_frame(adjust=None)
    assert frame.pvalue[0] == 0.04876708984375
    assert (wx.adjust(frame.pvalue) <= 0.05).sum() == 1267
    assert set(frame.method) == {"exact"}
    with pytest.warns(wx.PywilxWarning):
        like_r = wx.wilcox_test(data[:, :18], data[:, 18:], paired=True)
    assert (wx.adjust(like_r.pvalue) <= 0.05).sum() == 1088


@pytest.mark.parametrize("paired", [True, False])
def test_every_container_gives_the_same_result_and_is_left_alone(paired):
    holes = np.random.default_rng(2).random(VALUES.shape) < 0.03
    data = np.where(holes, np.nan, VALUES)
    expected = (wx.signed_rank if paired else wx.rank_sum)(data[:, :4], data[:, 4:]).pvalue
    frozen = data.copy()
    frozen.flags.writeable = False
    frame = pd.DataFrame(data, columns=NAMES)
    containers = [
        frozen,
        data.tolist(),
        np.where(holes, None, VALUES),
        data.astype(np.float32),
        data.astype(">f8"),
        np.ma.array(VALUES, mask=holes),
        np.ma.array(VALUES.astype(np.int16), mask=holes),
        frame,
        frame.astype("Int64"),
        frame.astype({"a2": "Float32", "b1": object}).assign(symbol="text"),
        wx.Dataset(data, list(FRAME.index), NAMES),
    ]
    for container in containers:
        before = contents(container)
        assert_array_equal(wx.wilx_test(container, A, B, paired=paired).pvalue, expected)
        assert contents(container) == before
    assert_array_equal(wx.wilx_test(data.T, A, B, paired=paired, axis=0).pvalue, expected)
    assert_array_equal(wx.wilx_test(frame.T, NAMES[:4], NAMES[4:], paired=paired, axis=0).pvalue, expected)
    assert_array_equal(
        wx.wilx_test(data.reshape(5, 8, 8), A, B, paired=paired).pvalue, expected.reshape(5, 8)
    )


def test_every_kind_of_selection():
    expected = wx.wilx_test(VALUES, A, B).pvalue
    mask = pd.Series(np.arange(8) < 4, index=NAMES)
    for test, control in [
        (NAMES[:4], FRAME.columns[4:]),
        (mask[::-1], ~mask.to_numpy()),
        (slice(4), [4.0, 5, 6, 7]),
    ]:
        assert_array_equal(wx.wilx_test(FRAME, test, control).pvalue, expected)
    assert (wx.wilx_test(FRAME, A, B[::-1]).pvalue != expected).any()


@pytest.mark.parametrize(
    ("data", "test", "control", "message"),
    [
        (VALUES, [0, 1], [2], "test has 2 and control has 1"),
        (VALUES, [0], [8], "control holds 8, which is out of range.*from 0 to 7"),
        (VALUES, [-1], [0], "test holds -1, which is out of range"),
        (VALUES, [0.5], [2], "whole numbers"),
        (VALUES, [np.nan], [2], "whole numbers"),
        (VALUES, [], [], "test selects no column"),
        (VALUES, [True, False], [2], "mask of length 2"),
        (VALUES, [0, 0], [2, 3], "column 0 more than once"),
        (VALUES, {0, 1}, [2, 3], "must be a sequence"),
        (VALUES, ["a1"], [2], "no column names"),
        (FRAME, ["a1", "a2"], ["b1", "a2"], r"both hold column 1 \('a2'\)"),
        (FRAME, ["A1"], ["b1"], "unknown name 'A1'. Did you mean 'a1'"),
        (FRAME.rename(columns={"a2": "a1"}), ["a1"], ["b1"], "names 2 columns"),
        (FRAME.set_axis(range(1, 9), axis=1), [1], [2], "ambiguous"),
        (FRAME.assign(a2="7"), A, B, r"numeric, but column 1 \('a2'\) holds"),
        (FRAME.astype({"b1": "category"}), A, B, r"numeric, but column 4 \('b1'\) holds"),
        (VALUES.astype(str), A, B, "numeric, but it holds text"),
        (VALUES + 1j, A, B, "complex128"),
        ([[1, 2], [3]], [0], [1], "rows differ in length"),
        ("study.csv", [0], [1], "must be a vector or a matrix"),
    ],
)
def test_bad_data_and_columns_are_named(data, test, control, message):
    with pytest.raises((ValueError, TypeError), match=message):
        wx.wilx_test(data, test, control)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternative": "both"}, "alternative must be one of 'two-sided', 'less', 'greater', not 'both'"),
        ({"method": "gaussian"}, "method must be one of"),
        ({"zero_method": "pratt", "paired": False}, "paired and one-sample tests only"),
        ({"mu": np.nan}, "mu must be finite"),
        ({"mu": [1, 2]}, "mu must be a single number"),
        ({"digits": 0}, "digits must be at least 1"),
        ({"zero_tol": -1}, "zero_tol must be at least 0"),
        ({"conf_level": 95}, "conf_level must lie between 0 and 1"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"paired": "no"}, "paired must be True or False"),
        ({"axis": 2}, "axis must be at most 1"),
        ({"conflevel": 0.9}, "no option conflevel. Did you mean conf_level"),
        ({"zero_methd": "pratt"}, "Did you mean zero_method"),
        ({"exact": False}, "Choose with method 'exact' or 'normal'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        wx.wilx_test(VALUES, A, B, **options)


def test_two_matrices_must_line_up_and_a_vector_serves_every_row():
    x, y = FRAME.iloc[:, :4], FRAME.iloc[:, 4:]
    with pytest.raises(ValueError, match="same rows, but have 40 and 39"):
        wx.rank_sum(x, y[1:])
    with pytest.raises(ValueError, match="row labels in different orders"):
        wx.signed_rank(x, y[::-1])
    with pytest.warns(wx.PywilxWarning, match="sample labels in different orders.*by position"):
        wx.signed_rank(x.iloc[0], x.iloc[1][::-1])
    assert_array_equal(wx.rank_sum(y.iloc[3], x).pvalue, wx.rank_sum(y.to_numpy()[[3] * 40], x).pvalue)


@pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
@pytest.mark.parametrize("test", [wx.signed_rank, wx.rank_sum])
def test_no_rows_and_no_columns(test):
    assert test(np.empty((0, 3)), np.empty((0, 3)), conf_level=0.9).to_frame().shape == (0, 11)
    assert np.isnan(test(np.empty((20, 0)), np.empty((20, 0)), conf_level=0.9).pvalue).all()


@pytest.mark.filterwarnings("ignore::pywilx.PywilxWarning")
def test_the_result_is_immutable_labelled_and_picklable():
    result = wx.wilx_test(FRAME, A, B)
    with pytest.raises(AttributeError):
        result.pvalue = 0
    with pytest.raises(ValueError, match="read-only"):
        result.pvalue[0] = 0
    frame = pickle.loads(pickle.dumps(result)).to_frame(adjust="bonferroni")
    assert list(frame) == ["statistic", "pvalue", "log_pvalue", "padj", "effect", "n", "method"]
    assert list(frame.index) == list(FRAME.index)
    assert_allclose(frame.padj, np.minimum(40 * result.pvalue, 1))
    edited = result.to_frame()
    edited.loc["g0", "pvalue"] = -1
    assert result.pvalue[0] > 0
