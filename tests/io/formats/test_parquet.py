from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from pyarrow import parquet

import pywilx as wx
from pywilx.io.common.labels import Labels, encoded
from pywilx.io.results import read_results
from pywilx.io.sample_sheet import add_sample_sheet
from pywilx.io.write import write_table
from tests.io.study import GENES, SAMPLES, TREATMENT, VALUES, assert_is_study, save

pytestmark = pytest.mark.filterwarnings("error::pywilx.PywilxWarning")

FRAME = pd.DataFrame(VALUES, GENES, SAMPLES)
FORMS = {
    "an index": (FRAME, {}),
    "a named index": (FRAME.rename_axis("tag").astype("float32"), {}),
    "a column of ids": (FRAME.reset_index(names="tag").astype({"tag": "category", "after_1": "Float64"}), {}),
    "row numbers": (FRAME.reset_index(names="gene").set_axis([3, 1, 4, 15, 9, 2]), {}),
    "numbers as text": (FRAME.astype({"after_2": str}), {}),
    "samples in rows": (FRAME.T.assign(Treatment=TREATMENT), {"transpose": True}),
    "long": (
        FRAME.reset_index().melt("index").dropna().sort_index(key=lambda rows: rows // 6, kind="stable"),
        None,
    ),
}


@pytest.mark.parametrize(("frame", "hints"), FORMS.values(), ids=FORMS)
def test_what_pandas_writes(tmp_path, frame, hints):
    frame.to_parquet(tmp_path / "x.parquet")
    assert_is_study(
        wx.read(tmp_path / "x.parquet", **({"long": "index,variable,value"} if hints is None else hints))
    )


def test_text_of_digits_is_ids_and_integers_are_data(tmp_path):
    counts = {"tag": ["7157", "0042"], "x": pd.array([1, None], "Int64"), "y": [2**40, 3], "z": [None, None]}
    pd.DataFrame(counts).to_parquet(tmp_path / "x.parquet")
    data = wx.read(tmp_path / "x.parquet")
    assert data.features == ["7157", "0042"]
    np.testing.assert_array_equal(data.values, [[1, 2**40, np.nan], [np.nan, 3, np.nan]])
    with pytest.raises(ValueError, match="truncated"):
        wx.read(save(tmp_path / "x.parquet", (tmp_path / "x.parquet").read_bytes()[:-9]))


def test_a_sample_sheet(tmp_path):
    pd.DataFrame({"Treatment": TREATMENT}, SAMPLES)[::-1].to_parquet(tmp_path / "x.parquet")
    data = add_sample_sheet(wx.Dataset(VALUES, GENES, SAMPLES), tmp_path / "x.parquet")
    assert list(data.sample_tracks["Treatment"]) == TREATMENT


@pytest.mark.parametrize("rows", [[5, 0, 3, 1, 2], []])
def test_results_read_back(tmp_path, monkeypatch, rows):
    monkeypatch.setattr("pywilx.io.write._BLOCK_ROWS", 2)
    columns = {"feature": GENES, "pvalue": VALUES[:, 2] / 97, "n": np.arange(6), "group": [*"abcde", None]}
    given = {**columns, "feature": Labels(encoded(GENES))}
    write_table(given, path := tmp_path / "x.parquet", rows=np.array(rows, int), attributes={"mu": 0.5})
    pd.testing.assert_frame_equal(
        pd.read_parquet(path), pd.DataFrame(columns).iloc[rows].reset_index(drop=True)
    )
    metadata = parquet.read_schema(path).metadata
    assert (metadata[b"pywilx_results_version"], metadata[b"mu"]) == (b"1", b"0.5")
    if rows:
        np.testing.assert_array_equal(read_results(path)["pvalue"], columns["pvalue"][rows])


INDEXES = {
    "genes": lambda n: pd.Index([f"g{i}" for i in range(n)]),
    "named genes": lambda n: pd.Index([f"g{i}" for i in range(n)], name="tag"),
    "numbers": lambda n: pd.Index([7157 + 3 * i * i for i in range(n)]),
    "a named range": lambda n: pd.RangeIndex(n, name="probe"),
    "part of a range": lambda n: pd.RangeIndex(5, 5 + 2 * n, 2),
    "two levels": lambda n: pd.MultiIndex.from_tuples(
        [(f"g{i}", "x") for i in range(n)], names=["gene", "kind"]
    ),
    "none": lambda n: None,
}
TYPES = {
    "float64": lambda cells: cells / 10,
    "float32": lambda cells: (cells / 10).astype("float32"),
    "gaps": lambda cells: (cells / 10).where(cells.index.to_frame().notna().all(axis=1).cumsum() != 2),
    "int64": lambda cells: cells,
    "Int64": lambda cells: cells.astype("Int64"),
    "decimal": lambda cells: cells.map(lambda cell: Decimal(cell).scaleb(-1)),
    "text": lambda cells: (cells / 10).astype(str),
}


@settings(max_examples=80, deadline=None, derandomize=True)
@given(st.data())
def test_a_frame_reads_as_through_csv(tmp_path_factory, data):
    index = INDEXES[data.draw(st.sampled_from(list(INDEXES)))](4)
    names = data.draw(st.sampled_from([[str(j) for j in range(12)], [f"s{j}" for j in range(12)]]))
    counts = np.random.default_rng(data.draw(st.integers(0, 9))).integers(0, 500, (4, 12))
    frame = pd.DataFrame(counts, index, names)
    kinds = data.draw(st.lists(st.sampled_from(list(TYPES)), min_size=1, max_size=2))
    frame = frame.assign(**{name: TYPES[kinds[j % len(kinds)]](frame[name]) for j, name in enumerate(names)})
    if data.draw(st.booleans()):
        frame.insert(data.draw(st.sampled_from([0, 12])), "symbol", list("ABCD"))
    folder, keep = tmp_path_factory.mktemp("frame"), None if index is not None else False
    frame.to_parquet(folder / "x.parquet", index=keep)
    frame.to_csv(folder / "x.csv", index=index is not None)
    assume(index is not None or frame.notna().any(axis=1).all())
    try:
        expected = wx.read(folder / "x.csv", header_line=1)
    except ValueError:  # Whole numbers in a first column may be ids.
        reject()
    found = wx.read(folder / "x.parquet")
    assert (found.features, found.samples) == (expected.features, expected.samples)
    assert found.samples == names
    np.testing.assert_array_equal(found.values, expected.values)
    assert {name: list(cells) for name, cells in found.feature_tracks.items()} == {
        name: list(cells) for name, cells in expected.feature_tracks.items()
    }


def test_the_default_index_is_no_ids_and_no_sample_is(tmp_path):
    pd.DataFrame({"before": [Decimal("1.5"), Decimal("2.1")], "after": [3, 4]}).to_parquet(
        tmp_path / "x.parquet"
    )
    data = wx.read(tmp_path / "x.parquet")
    assert (data.features, data.samples, data.values.tolist()) == (
        ["1", "2"],
        ["before", "after"],
        [[1.5, 3], [2.1, 4]],
    )
