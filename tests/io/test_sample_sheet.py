import netCDF4
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

import pywilx as wx
from pywilx.io.sample_sheet import add_sample_sheet
from pywilx.io.text.tracks import track_numbers
from tests.io.study import save

DATA = wx.Dataset(np.zeros((1, 4)), ["g"], list("1234"))


def groups(path, **options):
    return add_sample_sheet(DATA, path, **options).sample_tracks["group"].tolist()


@pytest.mark.parametrize(
    "header", ['"",sample,group', '"",id,group', "order,id,group", "patient_id,Sample ID,group"]
)
def test_row_numbers_and_subjects_are_not_taken_for_numbered_samples(tmp_path, header):
    sheet = save(tmp_path / "sheet.csv", f"{header}\n1,3,b\n2,4,b\n3,1,a\n4,2,a\n")
    assert groups(sheet) == list("aabb")


def test_row_numbers_lose_although_they_match_more_samples(tmp_path):
    with pytest.warns(wx.PywilxWarning, match="lacks 1 sample"):
        found = groups(save(tmp_path / "sheet.csv", '"",sample,group\n1,3,b\n2,9,b\n3,1,a\n4,2,a\n'))
    assert found == ["a", "a", "b", ""]


def test_two_columns_that_could_be_the_ids_are_refused(tmp_path):
    with pytest.raises(ValueError, match="both 'run' and 'tube' could hold the sample ids"):
        groups(save(tmp_path / "sheet.csv", "run,tube,group\n1,3,b\n2,4,b\n3,1,a\n4,2,a\n"))


def test_na_is_no_label_but_none_is_a_level(tmp_path):
    sheet = save(tmp_path / "sheet.csv", "sample,group\n1,NA\n2,#N/A\n3,none\n4,lost\n")
    assert groups(sheet, missing=["lost"]) == ["", "", "none", ""]
    table = save(tmp_path / "wide.csv", "sample,group,g\ns1,a,1.5\ns2,NA,2\ns3,none,3\n")
    assert wx.read(table, transpose=True).sample_tracks["group"].tolist() == ["a", "", "none"]


def test_the_worksheet_that_lists_the_samples_is_found(tmp_path):
    book = openpyxl.Workbook()
    for row in (["gene", 1, 2, 3, 4], ["g", 1, 1, 5, 6], ["h", 2, 7, 8, 9]):
        book.active.append(row)
    sheet = book.create_sheet("samples")
    for row in (["sample", "group"], [4, "b"], [3, "b"], [2, "a"], [1, "a"]):
        sheet.append(row)
    book.save(tmp_path / "study.xlsx")
    assert groups(tmp_path / "study.xlsx") == list("aabb")
    book.copy_worksheet(sheet)
    book.save(tmp_path / "study.xlsx")
    with pytest.raises(ValueError, match="a file of its own"):
        groups(tmp_path / "study.xlsx")


@pytest.mark.parametrize(
    ("text", "track"),
    [
        ("4 2 1\n# b a\na a b b\n", "aabb"),
        ("4\t2\t1\r\n#a b\r\nx y\r\ny x", "abba"),
        ("#numeric\n#class\n4 3\n2 1\n", "4321"),
    ],
)
def test_cls_labels_by_position(tmp_path, text, track):
    assert list(add_sample_sheet(DATA, save(tmp_path / "x.cls", text)).sample_tracks["class"]) == list(track)


def test_cls_files_that_are_doubtful_or_do_not_fit(tmp_path):
    with pytest.warns(wx.PywilxWarning, match="1 was read as 'b'.*GSEA would read it as 'a'"):
        add_sample_sheet(DATA, save(tmp_path / "x.cls", "4 2 1\n# a b\n1 1 0 0\n"))
    with pytest.raises(ValueError, match="labels 3 samples by position, but the data has 4"):
        add_sample_sheet(DATA, save(tmp_path / "x.cls", "3 2 1\n# a b\n0 0 1\n"))
    with pytest.raises(ValueError, match="states 4 samples in 2 classes, but has 3 labels"):
        add_sample_sheet(DATA, save(tmp_path / "x.cls", "4 2 1\n# a b\n0 0 1\n"))


def test_names_are_matched_without_what_they_all_share_but_not_to_mere_numbers(tmp_path):
    data = wx.Dataset(np.zeros((1, 2)), ["g"], ["bam/S_1.sorted.bam", "bam/S_2.sorted.bam"])
    with pytest.warns(wx.PywilxWarning, match="'S_2' for 'bam/S_2.sorted.bam'"):
        found = add_sample_sheet(data, save(tmp_path / "s.csv", "order,tube,group\n1,S_2,b\n2,S_1,a\n"))
    assert list(found.sample_tracks["group"]) == ["a", "b"]
    with pytest.raises(ValueError, match="No column"):
        add_sample_sheet(data, save(tmp_path / "s.csv", "order,tube,group\n1,x,b\n2,y,a\n"))


def test_a_trait_is_written_like_any_number():
    assert_array_equal(track_numbers(["65,5", "", "n.a.", "70"], "age", None), [65.5, np.nan, np.nan, 70])
    with pytest.raises(ValueError, match="'age' must be numeric, but it holds 'old'"):
        track_numbers(["65", "old"], "age", None)


def test_a_float32_track_has_the_levels_that_were_typed(tmp_path):
    with netCDF4.Dataset(tmp_path / "doses.nc", "w") as file:
        file.createDimension("gene", 1)
        file.createDimension("sample", 2)
        file.createVariable("data", "f8", ("gene", "sample"))[:] = 1
        file.createVariable("Dose", "f4", ("sample",))[:] = [0.1, 0.3]
    assert wx.read(tmp_path / "doses.nc").sample_tracks["Dose"].tolist() == [0.1, 0.3]
