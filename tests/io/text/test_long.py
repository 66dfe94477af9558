import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pywilx as wx
from tests.io.study import save

pytestmark = pytest.mark.filterwarnings("error::pywilx.PywilxWarning")

LONG = "sample,group,assay,value\n007,a,IL1,1.5\n8,b,IL1,2\n007,a,NA,3\n8,b,NA,4\n"


@pytest.fixture
def read(tmp_path):
    return lambda text, **hints: wx.read(save(tmp_path / "table", text), **hints)


@settings(max_examples=25)
@given(data=st.data(), sep=st.sampled_from(",;\t"), decimal=st.sampled_from(".,"), index=st.booleans())
def test_any_order_of_rows_and_columns_reads_as_pandas_pivots_it(read, data, sep, decimal, index):
    rows = [
        (f"IL{i}", s, f"day {v}", 40 + s, i / 4 + s + v / 16)
        for i in range(3)
        for s in range(3)
        for v in (0, 8)
    ]
    frame = pd.DataFrame(
        data.draw(st.permutations(rows))[2:], columns=["Assay", "Subject", "Visit", "age", "NPX"]
    )
    text = frame[data.draw(st.permutations(list(frame)))].to_csv(sep=sep, decimal=decimal, index=index)
    with pytest.raises(ValueError, match=r"Give long 'Assay,Subject\+Visit,NPX'"):
        read(text)
    found = read("Exported 2024\n\n" + text, long="Assay,Subject+Visit,NPX")
    frame["sample"] = frame["Subject"].astype(str) + "_" + frame["Visit"]
    expected = frame.pivot(index="Assay", columns="sample", values="NPX")
    np.testing.assert_array_equal(found.values, expected.loc[found.features, found.samples])
    assert list(found.sample_tracks["age"]) == [f"4{sample[0]}" for sample in found.samples]


def test_ids_stay_text(read):
    data = read(LONG + ",,,\n9,,,\n", long=["assay", "sample", "value"])
    assert (data.features, data.samples, data.values.tolist()) == (
        ["IL1", "NA"],
        ["007", "8"],
        [[1.5, 2], [3, 4]],
    )


@pytest.mark.parametrize(
    ("text", "hints", "message"),
    [
        (LONG.replace("8,b,NA", "8,b,"), {}, "line 5 has a value but no 'assay'"),
        (LONG + "8,b,IL1,9\n", {}, "lines 3 and 6 both hold 'IL1', '8'. If they are technical replicates"),
        (LONG.replace(",3", ",Undetermined"), {}, "line 4, column 4 .* give it in missing.$"),
        (LONG, {"long": "Assay,sample,value"}, "Did you mean 'assay'"),
        (LONG, {"long": "assay,assay,value"}, "'assay' twice"),
        (LONG, {"long": "assay,sample,group"}, "no numbers in column 2"),
        (LONG, {"long": "assay,value"}, "must name three columns"),
        (LONG, {"transpose": True}, "transpose does not apply"),
    ],
)
def test_faults(read, text, hints, message):
    with pytest.raises(ValueError, match=message):
        read(text, **{"long": "assay,sample,value", **hints})


def test_an_id_that_was_typed_in_two_ways(read):
    with pytest.warns(wx.PywilxWarning, match="both 'IL1' and 'il 1'"):
        read(LONG.replace("b,IL1", "b,il 1"), long="assay,sample,value")


def test_an_assay_on_two_panels(read):
    assays = [("IL6", "x"), ("TNF", "x"), ("IL6", "y")]
    rows = "".join(f"s{i},{panel},{assay},{i}\n" for assay, panel in assays for i in range(3))
    with pytest.raises(
        ValueError, match=r"'panel' tells features apart, give long 'assay\+panel,sample,value'"
    ):
        read(text := "sample,panel,assay,value\n" + rows, long="assay,sample,value")
    data = read(text, long="assay+panel,sample,value")
    assert (data.features, data.values.tolist()) == (["IL6_x", "TNF_x", "IL6_y"], [[0, 1, 2]] * 3)


def test_an_id_on_one_row_only(read):
    rows = "".join(f"s{i},a,{assay},1\n" for i in range(5) for assay in ("IL6", "TNF"))
    with pytest.warns(wx.PywilxWarning, match="each 'assay' usually has 4 rows, but .* misspelt: 'TFN'"):
        read("sample,group,assay,value\n" + rows.replace("TNF", "TFN", 1), long="assay,sample,value")


def test_values_reads_a_table_that_only_looks_long_and_warns_of_its_repeats(read):
    with pytest.warns(wx.PywilxWarning, match="sample id '007' 2 times.* give long in place of transpose"):
        assert read(LONG, values="value", transpose=True).values.shape == (1, 4)


@pytest.mark.parametrize(
    "text",
    [
        "gene,tissue,s1,s2\ng,liver,1,2\ng,lung,3,4\nh,liver,5,6\nh,lung,7,8\n",
        "sample,gene,value\ns1,wt,1\ns2,wt,2\ns3,ko,3\ns4,ko,4\n",
    ],
)
def test_tables_that_are_not_long(read, text):
    assert len(read(text).features) == 4
