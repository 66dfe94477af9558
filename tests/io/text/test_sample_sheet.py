import netCDF4
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

import pywilx as wx
from pywilx.io.text.sample_sheet import add_sample_sheet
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
