import numpy as np
import pandas as pd
import pytest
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
