import numpy as np
import pytest

import pywilx as wx
from tests.io.study import joined, save

pytestmark = pytest.mark.filterwarnings("error::pywilx.PywilxWarning")


@pytest.fixture
def read(tmp_path):
    return lambda rows, **hints: wx.read(save(tmp_path / "table", joined(rows, "\t")), **hints)


@pytest.mark.parametrize(
    ("tool", "features", "others"),
    [
        ("HTSeq", ["g"], ["no_feature", "ambiguous"]),
        ("STAR", ["N_term"], ["N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"]),
        ("HUMAnN", ["PWY-1", "PWY-1|g__A"], ["UNMAPPED", "UNINTEGRATED", "UNINTEGRATED|g__A"]),
        ("MetaPhlAn", ["k__Bacteria"], ["UNCLASSIFIED"]),
        ("nCounter", ["POSTN"], ["POS_A(128)", "POS_F(0.125)", "NEG_A"]),
        ("samtools idxstats", ["chr1"], ["*"]),
    ],
)
@pytest.mark.parametrize("transpose", [False, True])
def test_bookkeeping_rows(read, tool, features, others, transpose):
    rows = [["gene", "a", "b"], *([name, str(i), "7"] for i, name in enumerate([*others, *features]))]
    rows = list(zip(*rows, strict=True)) if transpose else rows
    with pytest.warns(wx.PywilxWarning, match=f"left out {len(others)} rows? of {tool}'s .* leave_out none"):
        data = read(rows, transpose=transpose)
    assert (data.features, data.values[0].tolist()) == (features, [len(others), 7])
    assert read(rows, transpose=transpose, leave_out="none").features == [*others, *features]


def test_common_words_are_features_where_the_tool_does_not_show(read):
    features = ["ambiguous", "UNKNOWN", "NEG_A", "*"]
    assert read([["gene", "a", "b"], *([name, "1", "2"] for name in features)]).features == features


HEADERS = {
    "mothur counts": ("Representative_Sequence|total|a|b", "x|3|1|2", "total"),
    "mothur taxa": ("taxlevel|rankID|taxon|daughterlevels|total|a|b", "1|0.1|x|2|3|1|2", "total"),
    "DIA-NN": ("Protein.Group|Genes|First.Protein.Description|N.Sequences|a|b", "x|G|d|9|1|2", "N.Sequences"),
    "MZmine": ("row ID|row m/z|row retention time|a|b", "x|101.1|2.5|1|2", "row m/z"),
    "MaxQuant": (
        "Protein IDs|Number of proteins|Intensity|Intensity a|Intensity b|LFQ intensity a|LFQ intensity b|id",
        "x|1|11|5|6|1|2|0",
        "Intensity a",
    ),
    "FragPipe": (
        "Protein|Length|Description|Protein Probability|a Intensity|a MaxLFQ Intensity|b MaxLFQ Intensity",
        "x|300|d|1|5|1|2",
        "a Intensity",
    ),
    "Proteome Discoverer": (
        "Checked|Accession|# PSMs|Abundance: F1|Abundance: F2",
        "False|x|8|1|2",
        "# PSMs",
    ),
}


@pytest.mark.parametrize(("header", "row", "other"), HEADERS.values(), ids=HEADERS)
def test_bookkeeping_columns(read, header, row, other):
    rows = [header.split("|"), row.split("|"), row.replace("x", "y").split("|")]
    with pytest.warns(wx.PywilxWarning, match="is a table from .* give values"):
        data = read(rows)
    assert (data.features, data.values.tolist()) == (["x", "y"], [[1, 2]] * 2)
    kept = read(rows, values=[other, *data.samples])
    assert (kept.features, set(kept.samples)) == (["x", "y"], {other, *data.samples})


def test_mothur_has_its_samples_in_rows(read):
    rows = [
        ["label", "Group", "numOtus", "Otu1", "Otu2"],
        ["0.03", "a", "2", "5", "0"],
        ["0.03", "b", "2", "7", "1"],
    ]
    with pytest.warns(wx.PywilxWarning, match="'label', 'numOtus' were read as annotation"):
        data = read(rows)
    assert (data.features, data.samples, data.values.tolist()) == (
        ["Otu1", "Otu2"],
        ["a", "b"],
        [[5, 7], [0, 1]],
    )


def test_bracken_has_two_measures_of_each_sample(read):
    rows = [["name", "taxonomy_id", "taxonomy_lvl", "a_num", "a_frac"], ["E. coli", "562", "S", "9", "0.5"]]
    with pytest.warns(wx.PywilxWarning, match=r"give values '\*_frac'"):
        read(rows)
    assert read(rows, values="*_frac").values.tolist() == [[0.5]]


def test_a_flag_that_first_shows_late_marks_its_row(read):
    rows = [["Protein IDs", "Reverse", "LFQ intensity a", "LFQ intensity b"], *[["P", "", "1", "2"]] * 3000]
    rows.append(["Q", "+", "0", "2"])
    with pytest.warns(wx.PywilxWarning) as caught:
        read(rows)
    assert "1 decoy among its features; the first is 'Q'" in str(caught[0].message)
    assert "1 zero, which MaxQuant" in str(caught[1].message)
    assert read(rows, leave_out="decoys").features == ["P"] * 3000


def test_a_missing_zero_leaves_a_group_that_is_coded_so(read):
    data = read([["id", "a", "b", "c"], ["Group", "0", "0", "1"], ["g", "0", "2", "3"]], missing=0)
    assert (list(data.sample_tracks["Group"]), list(np.isnan(data.values[0]))) == (
        list("001"),
        [True, False, False],
    )
