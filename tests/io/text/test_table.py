import bz2
import codecs
import csv
import gzip
import io
import lzma

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pywilx as wx
from tests.io.study import GENES, PATIENT, SAMPLES, TREATMENT, VALUES, assert_is_study, cells, joined, save

pytestmark = pytest.mark.filterwarnings("error::pywilx.PywilxWarning")

CLEAN = joined(cells())
QUOTED = [[f'"{cell}"' for cell in row] for row in cells()]
BLANK = [""] * 17
FORMS = {
    "csv": CLEAN,
    "tsv": joined(cells(), "\t"),
    "pipes": joined(cells(), "|"),
    "spaces": joined(cells("NA"), " "),
    "aligned": joined([[f"{cell:>10}" for cell in row] for row in cells("NA")], " "),
    "spaces and decimal commas": joined(cells("NA", ","), " "),
    "padded": joined(cells(), " , "),
    "quoted": joined(QUOTED),
    "quoted and padded": joined(QUOTED, " ; "),
    "quoted decimal commas": joined([[f'"{cell}"' for cell in row] for row in cells("", ",")]),
    "write.table": joined([QUOTED[0][1:], *([f'"{row[0]}"', *row[1:]] for row in cells("NA")[1:])], " "),
    "write.csv": joined(cells("NA", corner='""')),
    "row numbers": joined([[str(number or ""), *row] for number, row in enumerate(cells())]),
    "european excel": "\ufeff"
    + joined([["Run 2, 2024", *BLANK[1:]], BLANK, *cells("#N/A", ","), BLANK], ";").replace("\n", "\r\n"),
    "declared separator": "sep=;\n" + joined(cells(), ";"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip(),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators on rows only": joined([cells()[0], *([*row, ""] for row in cells()[1:])]),
    "offset": joined([BLANK, *(["", *row] for row in cells())]),
    "empty rows": CLEAN.replace("\nNA", "\n\n  \n,,,\nNA"),
    "comments": "# made 2024\n" * 99 + CLEAN.replace("\nNA", "\n# run 2, lane 3\nNA"),
    "commented header": "# made by a tool\n#" + CLEAN,
    "details above": "Samples,16\nExported,2024-03-09\n\n" + CLEAN,
    "groups above": joined([["", *TREATMENT], *cells()]),
    "units below": joined([cells()[0], ["", *"-" * 16], *cells()[1:]]),
    "ids last": joined([[*row[1:], row[0]] for row in cells()]),
    **{f"missing as {word}": joined(cells(word)) for word in ("NaN", "NULL", "n/a", ".", "-", "?", "None")},
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-8-sig")},
    "big-endian mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
}


@pytest.fixture(params=["python", "compiled"])
def read(request, tmp_path, monkeypatch):
    """Read content by each of the two row parsers."""
    if request.param == "compiled":
        monkeypatch.setattr("pywilx.io.text.body._COMPILED_FROM_BYTES", 0)
    return lambda content, **hints: wx.read(save(tmp_path / "study.txt", content), **hints)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(read, form):
    assert_is_study(read(FORMS[form]))


@pytest.mark.parametrize("form", ["csv", "gzip", "utf-16"])
def test_standard_input(monkeypatch, tmp_path, form):
    with save(tmp_path / "in", FORMS[form]).open() as file:
        monkeypatch.setattr("sys.stdin", file)
        assert_is_study(wx.read("-"))


def test_files_that_r_writes(r, tmp_path):
    path = tmp_path / "r.txt"
    make = (
        'x <- matrix(c(1.5, NA, -Inf, 1e-5, 3, 4), 3, dimnames = list(c("a \\"b\\" c", "5\'UTR", "NA"), 1:2))'
    )
    for writer in (
        "write.table(x, f)",
        "write.csv(x, f)",
        "write.csv2(x, f)",
        "write.table(x, f, sep='\\t')",
    ):
        r(f"local({{{make}; f <- '{path}'; {writer}}})")
        data = wx.read(path)
        assert (data.features, data.samples) == (['a "b" c', "5'UTR", "NA"], ["1", "2"])
        np.testing.assert_array_equal(data.values, [[1.5, 1e-5], [np.nan, 3], [-np.inf, 4]])


def test_annotation_beside_the_ids(read):
    notes = ["note", "a, b", 'say "c"', "two\nlines", "7", "", "NA"]
    entrez = ["EntrezID", *map(str, range(101, 107))]
    text = io.StringIO()
    csv.writer(text).writerows(
        [row[0], a, b, *row[1:], c] for row, a, b, c in zip(cells(), notes, entrez, "ZABCDEF", strict=True)
    )
    data = read(text.getvalue())
    assert_is_study(data)
    tracks = {name: list(track) for name, track in data.feature_tracks.items()}
    assert tracks == {"note": notes[1:], "EntrezID": entrez[1:], "Z": list("ABCDEF")}


def test_a_column_of_words_among_the_numbers(read):
    rows = [
        [*row[:5], kind, *row[5:]] for row, kind in zip(cells(), ["kind", *"xyx", "", *"zz"], strict=True)
    ]
    assert_is_study(data := read(joined(rows)))
    assert list(data.feature_tracks["kind"]) == [*"xyx", "", *"zz"]


@pytest.mark.parametrize(
    "middle",
    [["<LOD"] * 3, ["", "lost", "5"], [""] * 3000 + ["lost"] + ["5"] * 9, ["lost"] * 3000 + ["5"] * 900],
)
def test_a_sample_that_starts_with_words_is_not_lost(read, middle):
    with pytest.raises(ValueError, match=r"column 3 \('mid'\): .* is not a number"):
        read(joined([["id", "left", "mid", "right"], *(["g", "1", cell, "2"] for cell in middle)]))


def test_values_picks_the_columns(read):
    rows = [
        [str(i or "rank"), *row, "5;2" if i % 2 else str(i or "after_n")] for i, row in enumerate(cells())
    ]
    assert_is_study(data := read(joined(rows), values=["before_?", "after_[1-8]"]))
    assert list(data.feature_tracks) == ["rank", "after_n"]
    assert_is_study(read(CLEAN, values="*"))
    with pytest.raises(
        ValueError, match=r"no column of numbers that matches 'aftr_1'\. Did you mean 'after_1'"
    ):
        read(CLEAN, values="aftr_1")


def test_rows_of_labels_below_the_header(read):
    header, *rows = cells()
    data = read(
        joined(
            [header, ["When", *TREATMENT], ["Patient", *"12345678" * 2], ["Who", *PATIENT[1:], "NA"], *rows]
        )
    )
    assert_is_study(data)
    tracks = {name: list(track) for name, track in data.sample_tracks.items()}
    assert tracks == {"When": TREATMENT, "Patient": [*"12345678"] * 2, "Who": [*PATIENT[1:], ""]}


@pytest.mark.parametrize("first", ["IL6,<LOD,n.d.", "IL6,5mg,7mg", "g0,lost,spilt"])
def test_a_first_feature_without_numbers_is_no_row_of_labels(read, first):
    with pytest.raises(ValueError, match="line 2, column 2"):
        read(f"id,a,b\n{first}\ng1,1,2\n")


@pytest.mark.parametrize(("top", "line"), [("Details,Values,\n", 2), ("Run,3\n\n", 3)])
def test_a_second_header_is_no_row_of_labels(read, top, line):
    text = top + "patient,before,after\nP1,1,2\nP2,3,4\n"
    with pytest.raises(ValueError, match=f"give header_line {line}"):
        read(text)
    assert read(text, header_line=line).samples == ["before", "after"]


def test_a_repeated_sample_id(read):
    with pytest.warns(wx.PywilxWarning, match="sample id 'a' 2 times"):
        read("id,a,a,b\ng,1,2,3\n")


def test_numeric_annotation_is_named_by_a_hint(read):
    text = joined([[row[0], str(i or "score"), *row[1:]] for i, row in enumerate(cells())])
    assert read(text).samples[0] == "score"
    assert_is_study(read(text, annotation_columns="score"))


def test_samples_in_rows(read):
    rows = [*cells(corner="sample"), ["Treatment", *TREATMENT], ["Patient", *(name[1] for name in PATIENT)]]
    data = read(joined(zip(*rows, strict=True)), transpose=True)
    assert_is_study(data)
    assert list(data.sample_tracks["Treatment"]) == TREATMENT
    assert list(data.sample_tracks["Patient"]) == list("12345678") * 2


def test_a_late_row_can_show_the_layout(read):
    data = read("gene;note;a;b\n" + "g;;1;2\n" * 3000 + "h;late;1,5;2\n")
    assert (data.samples, data.feature_tracks["note"][-1], data.values[-1, 0]) == (["a", "b"], "late", 1.5)


@pytest.mark.parametrize(
    "text",
    [
        "My study, second run\ngene,a,b\ng,1,2\nh,3,4\n",
        "Expression in run 2\ngene a b\ng 1 2\nh 3 4\n",
        "Version,2,\ngene,a,b\ng,1,2\nh,3,4\n",
        "Geneid,Start,End,a,b\ng,1;2;3;4,5;6;7;8,1,2\nh,1;2;3;4,5;6;7;8,3,4\n",
        'gene,a,b,note\ng,1,2,"two\nlines"\nh,3,4,one\n',
    ],
)
def test_narrow_tables_whose_titles_or_notes_resemble_data(read, text):
    data = read(text)
    assert (data.features, data.samples, data.values.tolist()) == (["g", "h"], ["a", "b"], [[1, 2], [3, 4]])


def test_an_empty_last_cell_under_a_short_header(read):
    with pytest.warns(wx.PywilxWarning, match="'Tag' names the first column"):
        assert read("Tag,a\ng,1,\nh,3,\n").samples == ["a"]


def test_stray_quotes_swallow_no_rows(read):
    assert read('id\ta\tb\n"x\t1\t2\ny\t3\t4\nz"\t5\t6\n#N/A\t7\t8\n').features == ['"x', "y", 'z"', "#N/A"]


def test_numbers_as_ids_and_names(read):
    data = read("gene,1,2\n007,5,6\n10,7,8\n")
    assert (data.features, data.samples, data.values.tolist()) == (
        ["007", "10"],
        ["1", "2"],
        [[5, 6], [7, 8]],
    )
    data = read("s1,s2\n5,6\n7,8\n")
    assert (data.features, data.values.tolist()) == (["1", "2"], [[5, 6], [7, 8]])


@pytest.mark.parametrize(
    ("text", "flag", "hints", "values"),
    [
        ("id\ta\tb\ng\t1,234\t5\n", "decimal", {"decimal": ","}, [[1.234, 5]]),
        ("id\ta\tb\ng\t1,234\t5\n", "decimal", {"decimal": "."}, [[1234, 5]]),
        ("id;a;b\ng;1.234;5\n", "decimal", {"decimal": ","}, [[1234, 5]]),
        ("id;a;b\ng;1.234;0,5\n", "decimal", {"decimal": ","}, [[1234, 0.5]]),
        ("g,1,2\nh,3,4\n", "header_line", {"header_line": 0}, [[1, 2], [3, 4]]),
        ("g,1,2\nh,3,4\n", "header_line", {"header_line": 1}, [[3, 4]]),
        ("x,y\n1.5,2\n3,4\n", "feature_ids", {"feature_ids": "none"}, [[1.5, 2], [3, 4]]),
        ("x,y\n1.5,2\n3,4\n", "feature_ids", {"feature_ids": "x"}, [[2], [4]]),
        (
            "id,a,b,c\ng,1,x,2\nh,3,7,4\n",
            "annotation_columns",
            {"annotation_columns": ["b"]},
            [[1, 2], [3, 4]],
        ),
        ("id,a,b\ng,1,<LOD\nh,-9,2\n", "missing", {"missing": ["<lod", -9]}, [[1, np.nan], [np.nan, 2]]),
        ("id:a:b\ng:1:2\n", "sep", {"sep": ":"}, [[1, 2]]),
        ("id,a,b\nНона,1,2\n".encode("cp1251"), "encoding", {"encoding": "cp1251"}, [[1, 2]]),
    ],
)
def test_an_ambiguity_names_the_hint_that_settles_it(read, text, flag, hints, values):
    with pytest.raises(ValueError, match=rf"(?i)(give|in|with) {flag}"):
        read(text)
    np.testing.assert_array_equal(read(text, **hints).values, values)


@pytest.mark.parametrize("row", ["1,234.5\t1,234\t−2", "1.234,5\t1.234\t-2", "1\xa0234,5\t1 234\t-2e0"])
def test_thousands_separators(read, row):
    assert read(f"id\ta\tb\tc\ng\t{row}\n").values.tolist() == [[1234.5, 1234, -2]]


def test_windows_code_page_is_read_with_a_warning(read):
    with pytest.warns(wx.PywilxWarning, match="Windows-1252: line 2 has 'Zürich'"):
        assert read("id,a,b\nZürich,1,2\n".encode("cp1252")).features == ["Zürich"]


def test_a_totals_row(read):
    with pytest.warns(wx.PywilxWarning, match="line 8 .'Total'. sums up"):
        assert_is_study(read(CLEAN + joined([["Total", *map(str, np.nansum(VALUES, axis=0))]])))
    with pytest.warns(wx.PywilxWarning, match="read as data"):
        assert read(CLEAN + "Total" + ",1" * 16).features == [*GENES, "Total"]


@pytest.mark.parametrize(
    "word", ["oops", "1_0", "0x10", "1e", "5%", "1.2.3", "#DIV/0!", "2 3", "--1", "TRUE"]
)
@pytest.mark.parametrize(("line", "column"), [(2, 2), (4, 9), (7, 17)])
def test_a_stray_word_is_an_error_with_its_place(read, word, line, column):
    rows = cells()
    rows[line - 1][column - 1] = word
    with pytest.raises(ValueError, match=rf"line {line}, column {column} \('{SAMPLES[column - 2]}'\)"):
        read(joined(rows))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\ufeff\n", "is empty"),
        (CLEAN.splitlines()[0], "no rows of data"),
        (CLEAN[:-20], "line 7 .* 17 columns, but this row has 13. Is the file truncated"),
        (CLEAN.replace(",20.25,23.75", ",23.75"), "line 2 .* has 16"),
        (CLEAN.replace("00123,", "00123,5,"), "line 5 .* has 18"),
        (CLEAN.replace(",after_3", ""), "line 2 .* 16 columns, but this row has 17"),
        ("id,a,b\ng,<0.1,1\nh,<0.2,3\ni,5,3\n", "line 2, column 2 .*'<0.1' is not a number"),
        ("V1,V2\n101,1.5\n102,2.5\n", "may be ids or data"),
        (CLEAN + CLEAN, "line 8, column 2 .* not a number"),
        (joined([cells()[0], ["unit", *["mg"] * 16], *cells()[1:]]), "line 2, column 2"),
        (joined([cells()[0], *([row[0], "failed", *row[2:]] for row in cells()[1:])]), "line 2, column 2"),
        (CLEAN.encode() + bytes(50), "NUL byte on line 8"),
        (gzip.compress(CLEAN.encode())[:-9], "truncated or damaged"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
        ("Dear reader,\nthis is a letter.\n", "no columns of numbers"),
        ("<!DOCTYPE html><p>Not found", "HTML"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "an .xls"),
    ],
)
def test_broken_files(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_bad_paths_and_hints(tmp_path):
    path = save(tmp_path / "study.csv", CLEAN)
    with pytest.raises(FileNotFoundError, match=r"Did you mean 'study\.csv'"):
        wx.read(tmp_path / "stdy.csv")
    with pytest.raises(IsADirectoryError, match="is a folder"):
        wx.read(tmp_path)
    with pytest.raises(ValueError, match="only local files"):
        wx.read((tmp_path / "study.nc").as_uri())
    with pytest.raises(ValueError, match=r"does not begin as \.nc files do"):
        wx.read(save(tmp_path / "study.nc", CLEAN))
    with pytest.raises(TypeError, match="Did you mean 'transpose'"):
        wx.read(path, transposed=True)
    with pytest.raises(ValueError, match="variable does not apply"):
        wx.read(path, variable="data")
    with pytest.raises(ValueError, match="must name an encoding"):
        wx.read(path, encoding="klingon")


IDS = st.text(" \"',;|\t\nab1.é-", max_size=6).map(lambda text: f"g{text}x")
NUMBERS = st.one_of(st.floats(), st.integers(-999, 999).map(lambda n: n / 4))


@given(
    data=st.data(),
    sep=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n"]),
    title=st.sampled_from(["", "Results\n\n", "# run 7\n"]),
)
def test_what_pandas_writes_reads_back(read, data, sep, decimal, quoting, ending, title):
    ids = data.draw(
        st.lists(IDS.filter(lambda text: sep != " " or not {"\t", "\n"} & set(text)), min_size=1, max_size=5)
    )
    width = data.draw(st.integers(2, 5))
    rows = st.lists(st.lists(NUMBERS, min_size=width, max_size=width), min_size=len(ids), max_size=len(ids))
    frame = pd.DataFrame([*data.draw(rows), [0.5] * width], [*ids, "last"], [f"s{j}" for j in range(width)])
    options = {"sep": sep, "decimal": decimal, "quoting": quoting, "lineterminator": ending}
    found = read(title + frame.to_csv(index_label="gene", na_rep="NA", **options))
    assert (found.features, found.samples) == (list(frame.index), list(frame.columns))
    np.testing.assert_array_equal(found.values, frame.to_numpy())


@given(start=st.integers(0, len(CLEAN)), length=st.integers(0, 40), text=st.text('",\n\t; #a1.-', max_size=4))
def test_an_edited_file_reads_alike_by_both_parsers_or_is_refused(tmp_path, monkeypatch, start, length, text):
    path = save(tmp_path / "edited.csv", CLEAN[:start] + text + CLEAN[start + length :])
    outcomes = []
    for threshold in (0, np.inf):
        monkeypatch.setattr("pywilx.io.text.body._COMPILED_FROM_BYTES", threshold)
        try:
            data = wx.read(path)
            outcomes.append(repr((data.features, data.samples, data.values.tolist())))
        except ValueError as error:
            assert "edited.csv" in str(error)
            outcomes.append(str(error))
    assert outcomes[0] == outcomes[1]
