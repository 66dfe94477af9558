"""GCT, GEO series matrices, workbooks and sample sheets."""

import datetime
import gzip

import openpyxl
import pytest
import xlsxwriter

import pywilx as wx
from pywilx.io.sample_sheet import add_sample_sheet, read_columns
from tests.io.study import GENES, PATIENT, SAMPLES, TREATMENT, VALUES, assert_is_study, cells, joined, save

pytestmark = pytest.mark.filterwarnings("error::pywilx.PywilxWarning")

DESCRIBED = [[row[0], str(number or "Description"), *row[1:]] for number, row in enumerate(cells())]
GCT = "#1.2\n6\t16\n" + joined(DESCRIBED, "\t")
TAGS = [[f"treatment: {t}", f"patient: {p}"] for t, p in zip(TREATMENT, PATIENT, strict=True)]
TAGS[3].reverse()
GEO = joined(
    [
        ["!Series_title", '"A "paired" study, 2024"'],
        [],
        ["!Sample_geo_accession", *SAMPLES],
        *(["!Sample_characteristics_ch1", *(f'"{tags[line]}"' for tags in TAGS)] for line in (0, 1)),
        ["!series_matrix_table_begin"],
        *cells("null", corner='"ID_REF"'),
        ["!series_matrix_table_end"],
    ],
    "\t",
)


def test_gct(tmp_path):
    data = wx.read(save(tmp_path / "x.gct", GCT))
    assert_is_study(data)
    assert list(data.feature_tracks["Description"]) == list("123456")


def test_gct_with_sample_tracks(tmp_path):
    rows = [["#1.3"], ["6", "16", "1", "1"], DESCRIBED[0], ["Patient", "na", *PATIENT], *DESCRIBED[1:]]
    data = wx.read(save(tmp_path / "x.gct", joined(rows, "\t")))
    assert_is_study(data)
    assert list(data.sample_tracks["Patient"]) == PATIENT


def test_geo(tmp_path):
    data = wx.read(save(tmp_path / "x.txt.gz", gzip.compress(GEO.encode())))
    assert_is_study(data)
    assert (list(data.sample_tracks["treatment"]), list(data.sample_tracks["patient"])) == (
        TREATMENT,
        PATIENT,
    )


@pytest.mark.parametrize("text", [GCT, GEO], ids=["gct", "geo"])
def test_a_file_cut_after_any_line_is_refused(tmp_path, text):
    lines = text.splitlines(keepends=True)
    for count in range(1, len(lines)):
        with pytest.raises(ValueError, match=r"truncated|no rows"):
            wx.read(save(tmp_path / "x.txt", "".join(lines[:count])))


def test_geo_without_values(tmp_path):
    lines = GEO.splitlines(keepends=True)
    with pytest.raises(ValueError, match="supplementary file"):
        wx.read(save(tmp_path / "x.txt", "".join(lines[:7] + lines[-1:])))


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.title = "About"
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("Data")
    for row in [["Second run"], [], cells()[0]]:
        sheet.append(row)
    for gene, row in zip(GENES, VALUES.tolist(), strict=True):
        sheet.append([gene, *(value if value == value else "#N/A" for value in row)])
    return book


def read_book(book, folder, **hints):
    book.save(folder / "x.xlsx")
    return wx.read(folder / "x.xlsx", **hints)


def test_workbook(book, tmp_path):
    book["Data"]["A7"], book["Data"]["B4"] = 123, " 20.25"
    book["Data"]["A7"].number_format = "00000"
    assert_is_study(read_book(book, tmp_path))
    book.copy_worksheet(book["Data"])
    with pytest.raises(ValueError, match="Choose one with worksheet"):
        read_book(book, tmp_path)
    with pytest.raises(ValueError, match="Did you mean 'Data'"):
        read_book(book, tmp_path, worksheet="data")
    assert_is_study(read_book(book, tmp_path, worksheet="Data"))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("=1+1", "formula in C5 has no saved value"),
        (datetime.date(2024, 5, 1), "line 5, column 3 .*'2024-05-01' is not a number"),
        (True, "'True' is not a number"),
    ],
)
def test_cells_that_hold_no_number(book, tmp_path, value, message):
    book["Data"]["C5"] = value
    with pytest.raises(ValueError, match=message):
        read_book(book, tmp_path)


def with_formulas(path, *saved):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["gene", "a", "b"])
        for row, value in enumerate(saved, 1):
            sheet.write_row(row, 0, [f"g{row}", 1.5])
            sheet.write_formula(row, 2, f"=B{row + 1}*2", None, value)
    return path


def test_formulas_that_were_never_calculated(tmp_path):
    assert wx.read(with_formulas(tmp_path / "x.xlsx", 3, 3)).values.tolist() == [[1.5, 3]] * 2
    with pytest.raises(ValueError, match="formula in C2 was never calculated"):
        wx.read(with_formulas(tmp_path / "x.xlsx", 0, 0))
    with pytest.raises(ValueError, match="formula in C2"):
        wx.read(with_formulas(tmp_path / "x.xlsx", "", ""))
    with pytest.warns(wx.PywilxWarning, match="1 formula saved as 0 or empty.*C3"):
        wx.read(with_formulas(tmp_path / "x.xlsx", 3, 0))


def test_a_gene_that_became_a_date(book, tmp_path):
    book["Data"]["A5"] = datetime.date(2024, 9, 2)
    book["Data"]["A5"].number_format = "d-mmm"
    with pytest.warns(wx.PywilxWarning, match="the first is A5"):
        assert read_book(book, tmp_path).features[1] == "2024-09-02"


def test_a_truncated_workbook(book, tmp_path):
    book.save(tmp_path / "x.xlsx")
    with pytest.raises(ValueError, match="truncated"):
        wx.read(save(tmp_path / "x.xlsx", (tmp_path / "x.xlsx").read_bytes()[:-40]))


SHEET = [
    ["Patient", "sample", "Note"],
    *([p, s, "a b"] for p, s in zip(PATIENT[::-1], SAMPLES[::-1], strict=True)),
]


@pytest.fixture
def study(tmp_path):
    return wx.read(save(tmp_path / "study.csv", joined(cells())))


@pytest.mark.parametrize(
    "text",
    [
        joined(SHEET),
        joined(SHEET, "\t").encode("utf-16"),
        "Design;;\n;;\n" + joined(SHEET, ";"),
        "# made in 2024, by us, here\n" + joined(SHEET),
        joined([row[:2] for row in SHEET], " "),
        joined([["Patient"], *([row[1], row[0]] for row in SHEET[1:])], " "),
        joined([["", "Patient"], *([row[1], row[0]] for row in SHEET[1:])]),
        joined([SHEET[0], *([*row[:2], ""] for row in SHEET[1:])]),
    ],
)
def test_a_sample_sheet_is_matched_by_id(study, tmp_path, text):
    assert list(add_sample_sheet(study, save(tmp_path / "s.txt", text)).sample_tracks["Patient"]) == PATIENT


def test_sample_sheets_that_do_not_match(study, tmp_path):
    path = tmp_path / "s.csv"
    with pytest.warns(wx.PywilxWarning, match="lacks 1 sample of the data; the first is 'after_1'"):
        assert add_sample_sheet(study, save(path, joined(SHEET[:-1]))).sample_tracks["Patient"][0] == ""
    with pytest.raises(ValueError, match="has the sample 'after_1' 2 times"):
        add_sample_sheet(study, save(path, joined([*SHEET, SHEET[-1]])))
    with pytest.raises(ValueError, match=r"No column of .* holds the sample ids"):
        add_sample_sheet(study, save(path, "a,b\nc,d\n"))
    with pytest.raises(ValueError, match=r"line 3 .* this row has 2"):
        read_columns(save(path, "a,b,c\nd,e,f\ng,h\ni,j,k\n"))
