import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pywilx as wx
from pywilx.data import long

LONG = pd.DataFrame(
    {
        "assay": ["TNF", "IL6", "TNF", "IL6", "IL6", "TNF", "IL6"],
        "subject": [10, 10, 10, 10, 2, 2, 2],
        "visit": ["pre", "pre", "post", "post", "pre", "post", "post"],
        "npx": [1, 2, 3, None, 5, 6, 7],
        "sex": ["f", "f", "f", "f", None, None, None],
        "panel": list("abbbbab"),
        "lod": [0.5, 0.1, 0.5, 0.1, 0.1, 0.5, 0.1],
    }
)
ROLES = ("assay", ["subject", "visit"], "npx")


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        lambda table: table.convert_dtypes(),
        lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
        lambda table: table.set_index(["assay", "subject"]),
        lambda table: table.to_dict("list"),
        pl.from_pandas,
        lambda table: pl.from_pandas(table).lazy(),
        lambda table: pl.from_pandas(table).with_columns(notes=pl.struct("lod")),
        pa.Table.from_pandas,
        lambda table: pa.concat_tables([pa.Table.from_pandas(table)[:3], pa.Table.from_pandas(table)[3:]]),
    ],
)
def test_every_kind_of_table(form):
    data = wx.from_long(form(LONG), *ROLES)
    assert (data.features, data.samples) == (["TNF", "IL6"], ["10_pre", "10_post", "2_pre", "2_post"])
    assert_array_equal(data.values, [[1, 3, np.nan, 6], [2, np.nan, 5, 7]])
    assert {name: list(track) for name, track in data.sample_tracks.items()} == {
        "subject": [10, 10, 2, 2],
        "visit": ["pre", "post", "pre", "post"],
        "sex": ["f", "f", "", ""],
    }
    assert {name: list(track) for name, track in data.feature_tracks.items()} == {"lod": [0.5, 0.1]}
    assert wx.wilx_test(data, "post", "pre", by="visit", pair_by="subject").statistic.tolist() == [1, 1]


@given(st.lists(st.tuples(st.sampled_from("abcd"), st.integers(0, 4)), min_size=1, unique=True))
def test_it_agrees_with_the_pivot_of_pandas(keys):
    table = pd.DataFrame(keys, columns=["f", "s"]).assign(v=np.arange(len(keys)))
    wide = table.pivot(index="f", columns="s", values="v").loc[table.f.unique(), table.s.unique()]
    data = wx.from_long(table, "f", "s", "v")
    assert (data.features, data.samples) == (list(wide.index), list(map(str, wide)))
    assert_array_equal(data.values, wide)


def test_a_track_keeps_its_order_and_is_constant_to_the_last_row(monkeypatch):
    monkeypatch.setattr(long, "_HEAD", 3)
    table = pl.from_pandas(LONG).with_columns(
        pl.col("visit").cast(pl.Enum(["pre", "post"])), run=pl.Series([1] * 6 + [2])
    )
    data = wx.from_long(table, *ROLES)
    assert list(wx.prob_index(data, "visit")) == ["pre<post"]
    assert "run" not in data.sample_tracks


@pytest.mark.parametrize(
    ("table", "roles", "message"),
    [
        (
            pd.concat([LONG, LONG[2:3]]),
            ROLES,
            "'TNF' has the sample '10_post' more than once, in rows 2 and 7",
        ),
        (LONG, ("assay", "subject", "npx"), "add the column that tells them apart"),
        (LONG, ("assay", "subjet", "npx"), "unknown column 'subjet'. Did you mean 'subject'"),
        (LONG, ("assay", ["sex", "visit"], "npx"), "'sex' gives no sample for 3 rows; the first is row 4"),
        (LONG, ("assay", "assay", "npx"), "'assay' is given twice"),
        (
            LONG.assign(npx=[*"123", "<LOD", *"567"]),
            ROLES,
            "must be numeric, but it holds text, such as '<LOD'",
        ),
        (
            {"f": [1, 1], "a": ["x_y", "x"], "b": ["z", "y_z"], "v": [1, 2]},
            ("f", ["a", "b"], "v"),
            "both read as 'x_y_z'",
        ),
        (dict.fromkeys("fsv", np.arange(20_000)), "fsv", "nearly all missing"),
        (np.zeros((2, 3)), ROLES, "must be a table"),
    ],
)
def test_refusals(table, roles, message):
    with pytest.raises((ValueError, TypeError), match=message):
        wx.from_long(table, *roles)
