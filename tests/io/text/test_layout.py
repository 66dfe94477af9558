"""Which column holds the ids, and which row the names."""

import pytest

import pywilx as wx
from tests.io.study import save

pytestmark = pytest.mark.filterwarnings("error::pywilx.PywilxWarning")

TABLES = {
    "bed": "#chr\tstart\tend\tgene_id\ta\tb\n1\t1\t2\t{0}\t1.5\t3\n1\t5\t6\t{1}\t2\t4\n",
    "bed with chr1": "#Chr\tstart\tend\tID\ta\tb\nchr1\t1\t2\t{0}\t1.5\t3\nchr2\t5\t6\t{1}\t2\t4\n",
    "snps": "snp,chr,pos,a,b\n{0},1,100,1.5,3\n{1},1,200,2,4\n",
    "write.csv": '"","gene","a","b"\n"1",{0},1.5,3\n"2",{1},2,4\n',
    "write.csv of some rows": '"","gene","a","b"\n"7",{0},1.5,3\n"3",{1},2,4\n',
}


@pytest.mark.parametrize("ids", [["TP53", "MYC"], ["7157", "4609"]])
@pytest.mark.parametrize("form", TABLES)
def test_the_ids_are_found_beside_other_numbers(tmp_path, form, ids):
    data = wx.read(save(tmp_path / "table", TABLES[form].format(*ids)))
    assert (data.features, data.samples, data.values.tolist()) == (ids, ["a", "b"], [[1.5, 3], [2, 4]])


def test_write_table_with_a_column_of_ids(tmp_path):
    data = wx.read(save(tmp_path / "table", '"gene" "a" "b"\n"1" "TP53" 1.5 3\n"2" "MYC" 2 4\n'))
    assert (data.features, data.samples) == (["TP53", "MYC"], ["a", "b"])


def test_pos_without_a_chromosome_is_a_sample(tmp_path):
    assert wx.read(save(tmp_path / "table", "gene,pos,neg\ng,1,2\nh,3,4\n")).samples == ["pos", "neg"]


@pytest.mark.parametrize("corners", [("group", "gene"), ("", "")])
def test_a_second_header_of_numbers_is_not_a_feature(tmp_path, corners):
    path = save(tmp_path / "table", "{},ctl,ctl,trt\n{},101,102,103\ng,1.5,2,3\nh,1,2,3\n".format(*corners))
    with pytest.raises(ValueError, match="header_line 2 if they are names, or header_line 1"):
        wx.read(path)
    assert wx.read(path, header_line=2).samples == ["101", "102", "103"]


def test_a_ragged_row_is_named_before_any_doubt_about_the_ids(tmp_path):
    (tmp_path / "x.csv").write_text("a,b,c\n1,2,3\n4,5\n6,7,8\n")
    with pytest.raises(ValueError, match=r"line 3 .* has 3 columns, but this row has 2"):
        wx.read(tmp_path / "x.csv")
