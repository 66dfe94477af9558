import gzip

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pywilx as wx
from pywilx.data.matrix import as_matrix
from pywilx.io.formats.plink import plink_files, read_plink

MAP = "1 rs1 0 100\nchr1\trs2\t0.5\t200\r\n\nX rs3 0 300\n2 rs4 0 400\n2 rs5 0 500\n"
PED = (
    "# three people\n"
    "f1 ann 0 0 2 -9  G G  AT A  C C  0 0  T G\n"
    "f1 bob 0 0 1 -9  A G  A A   C C  0 0  0 G\n"
    "f2 cy  0 0 1 -9  G G  0 0   C C  0 0  G T\n"
)
BIM = "1 rs1 0 100 A G\n1 rs2 0 200 T C\n"
FAM = "".join(f"f s{i} 0 0 1 -9\n" for i in range(5))
# Two bits a sample, lowest first: 00 is two of the first allele, 10 one, 11 none, and 01 missing.
BED = bytes([0x6C, 0x1B, 0x01, 0b01_11_10_00, 0b00, 0b11_11_01_10, 0b10])


def read(folder, name="study", **files):
    for extension, content in files.items():
        path = folder / f"study.{extension.replace('_', '.')}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    data = read_plink(plink_files(folder / name))
    return data, as_matrix(data, "data").dense(0, len(data.features), np.arange(len(data.samples)))


@pytest.mark.parametrize("name", ["study", "study.ped", "study.map"])
def test_ped_counts_the_rarer_allele(tmp_path, name):
    data, values = read(tmp_path, name, ped=PED, map=MAP)
    assert (data.features, data.samples) == (["rs1", "rs2", "rs3", "rs4", "rs5"], ["ann", "bob", "cy"])
    assert_array_equal(values, [[0, 1, 0], [1, 0, np.nan], [0, 0, 0], [np.nan] * 3, [1, np.nan, 1]])
    assert data.feature_tracks["allele"].tolist() == ["A", "AT", "0", "0", "G"]
    assert data.feature_tracks["position"].tolist() == [100, 200, 300, 400, 500]


def test_packed_ped_short_map_and_repeated_ids(tmp_path):
    ped = gzip.compress(b"a 1 0 0 0 0 1 2\nb 1 0 0 0 0 1 1\n")
    data, values = read(tmp_path, ped_gz=ped, map="7 rs1 99\n")
    assert (data.samples, values.tolist()) == (["a_1", "b_1"], [[1, 0]])
    assert data.feature_tracks["position"].tolist() == [99]


@pytest.mark.parametrize(
    ("name", "bim"), [("study", BIM), ("study.bed", BIM), ("study.fam", BIM.replace(" 0 ", " "))]
)
def test_bed_counts_the_first_allele(tmp_path, name, bim):
    data, values = read(tmp_path, name, bed=BED, bim=bim, fam=FAM)
    assert_array_equal(values, [[2, 1, 0, np.nan, 2], [1, np.nan, 0, 0, 1]])
    assert_array_equal(data.values[1:2], values[1:])
    assert data.values[1:1].shape == (0, 5)
    found = wx.eqtl(
        wx.Dataset(np.arange(5.0)[None], ["g"], data.samples), tmp_path / name, {"g": ("chr1", 1, 9)}
    )
    assert found[["snp", "allele", "n", "position"]].to_numpy().tolist() == [
        ["rs1", "A", 4, 100],
        ["rs2", "T", 4, 200],
    ]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"ped": PED}, r"no file .*study\.map"),
        (
            {"ped": PED, "map": MAP + "3 rs6 0 1\n"},
            "Line 2 .* has 16 fields, but needs 18: six about the sample",
        ),
        ({"ped": PED.replace("G G  0", "G C  0"), "map": MAP}, "Line 4 .* 'rs1' a third allele"),
        ({"ped": PED, "map": MAP.replace("300", "far")}, "Line 4 .* position 'far'"),
        ({"ped": "", "map": MAP}, "lists no sample"),
        ({"ped": b"\xff\xfe", "map": MAP}, "not UTF-8"),
        ({"bed": BED[:-1], "bim": BIM, "fam": FAM}, "has 6 bytes, but the 2 SNPs and 5 samples .* need 7"),
        ({"bed": "chr1\t5\t9\n", "bim": BIM, "fam": FAM}, "does not begin as a SNP-major"),
        ({"bed": BED, "bim": MAP, "fam": FAM}, "has 4 fields, but needs 6"),
        ({"bed": BED, "bim": BIM.replace(" G\n", "\n"), "fam": FAM}, "Line 1 .* lacks an allele"),
        ({"bed": BED, "bim": BIM.replace(" 0 200", " 200"), "fam": FAM}, "Line 2 .* has 5 fields"),
    ],
)
def test_bad_files(tmp_path, files, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        read(tmp_path, **files)
