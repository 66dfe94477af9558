import gzip
import pickle
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pywilx as wx
from pywilx.io.common.hints import Hints
from pywilx.io.common.source import open_source
from pywilx.io.formats.netcdf import open_netcdf
from pywilx.io.formats.netcdf_classic import check_whole
from pywilx.io.write import write_table
from tests.io.study import (
    GENES,
    PATIENT,
    SAMPLES,
    TREATMENT,
    VALUES,
    add_text,
    assert_is_study,
    save,
    save_netcdf,
)

CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]
SHUFFLED = np.random.default_rng(0).permutation(16).tolist()
NAN = np.nan
TENTH = np.float32(0.1)
HUNDRED = 1000 * float(TENTH)


@pytest.mark.parametrize("model", [*CLASSIC, "NETCDF4_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("order", [None, SHUFFLED])
def test_expressview(tmp_path, model, order):
    path = save_netcdf(tmp_path / "stüdy.nc", model, order)
    for data in (wx.read(path), wx.read(save(tmp_path / "packed.nc.gz", gzip.compress(path.read_bytes())))):
        assert_is_study(data)
        tracks = {name: list(track) for name, track in data.sample_tracks.items()}
        assert tracks == {"Treatment": TREATMENT, "Patient": PATIENT, "Dose": list(range(16))}
        assert list(data.feature_tracks["RelativeVariance"]) == [0, 0.5, 1, 1.5, 2, 2.5]


def test_a_metadata_order_that_is_no_permutation(tmp_path):
    with pytest.raises(ValueError, match=r"MetadataOrder must list each sample id once.*'before_8'"):
        wx.read(save_netcdf(tmp_path / "study.nc", order=[0, *range(15)]))


def other_layout(path, dimensions, labels=(), group=None):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(dimensions, (16, 6), strict=True):
            file.createDimension(name, size)
        (file.createGroup(group) if group else file).createVariable("x", "f4", dimensions)[:] = VALUES.T
        for name, dimension, texts in zip(labels, dimensions, (SAMPLES, GENES), strict=False):
            add_text(file, name, dimension, texts)
    return path


@pytest.mark.parametrize(
    ("dimensions", "labels", "hints"),
    [
        (("n", "m"), ("array", "gene"), {}),
        (("sample", "k"), ("who", "what"), {}),
        (("a", "b"), ("a", "b"), {"transpose": True}),
        (("a", "b"), ("who", "what"), {"sample_dim": "a"}),
        (("a", "b"), ("who", "what"), {"feature_dim": "b", "variable": "assay/x"}),
        (("a", "b"), ("Who", "What"), {"sample_ids": "Who", "feature_ids": "What"}),
    ],
)
def test_samples_first_under_any_names(tmp_path, dimensions, labels, hints):
    assert_is_study(wx.read(other_layout(tmp_path / "x.nc", dimensions, labels, "assay"), **hints))


def test_no_labels(tmp_path):
    data = wx.read(other_layout(tmp_path / "x.nc", ("x1", "y1")))
    assert (data.features[-2:], data.samples) == (["15", "16"], list("123456"))


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        ({}, r"several 2-D variables \(x, other\). Choose one with variable"),
        ({"variable": "othr"}, "Did you mean 'other'"),
        ({"variable": "who"}, "must name a 2-D numeric variable"),
        ({"variable": "x", "sample_dim": "c"}, "sample_dim must be 'a' or 'b'"),
        ({"variable": "x", "sample_dim": "a", "feature_dim": "a"}, "disagree"),
        ({"variable": "x", "sample_ids": "whom"}, "sample_ids must name a variable"),
        ({"sep": ","}, "sep does not apply"),
    ],
)
def test_layout_errors(tmp_path, hints, message):
    path = other_layout(tmp_path / "x.nc", ("a", "b"), ("who", "what"))
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("other", "f8", ("a", "b"))
    with pytest.raises(ValueError, match=message):
        wx.read(path, **hints)


def test_char_labels_as_c_and_fortran_leave_them(tmp_path):
    with netCDF4.Dataset(tmp_path / "x.nc", "w", format=CLASSIC[0]) as file:
        file.createDimension("m", 3)
        file.createVariable("data", "f8", ("m", "m"))[:] = 1
        add_text(file, "gene", "m", ["padded   ", "ended\0rubbish", "Нона"], "cp1251")
    with pytest.raises(ValueError, match="Give encoding"):
        wx.read(tmp_path / "x.nc")
    assert wx.read(tmp_path / "x.nc", encoding="cp1251").features == ["padded", "ended", "Нона"]


@pytest.mark.parametrize(
    ("dtype", "stored", "attributes", "expected"),
    [
        ("u1", [255, 0], {}, [255, 0]),
        ("i1", [-127, 0], {}, [-127, 0]),
        ("u1", [255, 0], {"_FillValue": 255}, [NAN, 0]),
        ("i1", [-1, -2], {"_Unsigned": "true", "_FillValue": -2}, [255, NAN]),
        ("f4", [netCDF4.default_fillvals["f4"], 1], {}, [NAN, 1]),
        ("i2", [-32767, -1], {"_FillValue": -1}, [-32767, NAN]),
        ("f4", [-999.9, 1], {"missing_value": -999.9}, [NAN, 1]),
        ("f8", [-9, -8, 1], {"missing_value": [-9, -8]}, [NAN, NAN, 1]),
        ("f8", [-9, 1], {"missing_value": "-9"}, [NAN, 1]),
        ("i4", [-1, 0, 5, 6], {"valid_range": np.int32([0, 5]), "scale_factor": 2.0}, [NAN, 0, 10, NAN]),
        ("i2", [1, 2, 3], {"valid_range": [0.0, 4.0], "scale_factor": 2.0}, [2, 4, NAN]),
        ("i2", [1000, 1001], {"valid_range": np.float32([0, 100]), "scale_factor": TENTH}, [HUNDRED, NAN]),
        ("i2", [1000, 1001], {"valid_max": 100.0, "scale_factor": TENTH}, [HUNDRED, NAN]),
        ("i2", [-5, 1], {"valid_range": [0.0, 10.0], "scale_factor": -2.0}, [10, NAN]),
        ("f8", [0.7, 0.8], {"valid_max": np.float32(0.7)}, [0.7, NAN]),
        ("f4", [0.1, 0.2], {"valid_max": 0.1}, [TENTH, NAN]),
        ("i1", [-56, -55], {"_Unsigned": "true", "valid_range": np.int8([0, -56])}, [200, NAN]),
        ("i1", [-56, -55], {"valid_range": np.int16([0, 200])}, [200, NAN]),
        ("i2", [-1, -2], {"_Unsigned": "true", "missing_value": np.int32(-1)}, [NAN, 65534]),
        ("u1", [255, 1], {"_Unsigned": "false"}, [-1, 1]),
        ("f8", [-1, 0, np.inf], {"valid_min": 0.0}, [NAN, 0, np.inf]),
        (
            "i2",
            [1, 2],
            {"scale_factor": np.float32(0.5), "add_offset": np.float32(2**25)},
            [2**25 + 0.5, 2**25 + 1],
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*valid with the range in other units")
def test_missing_and_packed_values(tmp_path, dtype, stored, attributes, expected):
    found = read_packed(tmp_path, dtype, stored, attributes)
    np.testing.assert_array_equal(found, np.float64([expected]), strict=True)


@pytest.mark.parametrize(
    ("stored", "attributes", "message"),
    [
        ([50, 500], {"valid_range": np.int16([0, 100]), "scale_factor": TENTH}, "range in other units"),
        ([1, -32767], {"_Unsigned": "true"}, "stored value 32769 was read as missing"),
    ],
)
def test_a_value_that_may_be_good_is_not_lost_in_silence(tmp_path, stored, attributes, message):
    with pytest.warns(wx.PywilxWarning, match=message):
        assert np.isnan(read_packed(tmp_path, "i2", stored, attributes)).tolist() == [[False, True]]


def read_packed(tmp_path, dtype, stored, attributes):
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        file.createDimension("m", 1)
        file.createDimension("n", len(stored))
        variable = file.createVariable("x", dtype, ("m", "n"), fill_value=attributes.get("_FillValue"))
        variable[:] = [stored]
        variable.setncatts({name: value for name, value in attributes.items() if name != "_FillValue"})
    return wx.read(tmp_path / "x.nc").values


def test_an_enum_is_a_track_with_its_order(tmp_path):
    path = save_netcdf(tmp_path / "x.nc")
    with netCDF4.Dataset(path, "a") as file:
        kind = file.createEnumType("u1", "stage", {"high": 2, "low": 0, "mid": 1, "unknown": 255})
        file.createVariable("Stage", kind, ("n",), fill_value=255)[:] = np.uint8([2, 0, 255, 1] * 4)
    stage = wx.read(path).sample_tracks["Stage"]
    assert (list(stage.categories), list(stage.codes[:4])) == (["low", "mid", "high"], [2, 0, -1, 1])


@pytest.mark.parametrize("mapped_from", [0, 10**9])
def test_a_folder_that_the_library_cannot_name(tmp_path, monkeypatch, mapped_from):
    """As on Windows, where netCDF4 fails under a folder whose name is not ASCII."""
    (folder := tmp_path / "Jürgen").mkdir()
    path, library = save_netcdf(folder / "x.nc"), netCDF4.Dataset

    def ascii_only(name, *args, **options):
        if not str(name).isascii():
            raise FileNotFoundError(2, "No such file or directory")
        return library(name, *args, **options)

    monkeypatch.setattr(netCDF4, "Dataset", ascii_only)
    monkeypatch.setattr("pywilx.io.formats.netcdf_files._MAPPED_FROM_BYTES", mapped_from)
    assert_is_study(wx.read(path))
    write_table({"feature": GENES, "pvalue": VALUES[:, 0]}, folder / "results.nc")
    with library(folder / "results.nc") as file:
        assert (list(file["feature"][:]), list(file["pvalue"][:])) == (GENES, list(VALUES[:, 0]))


@pytest.mark.parametrize(
    ("model", "unlimited"), [(CLASSIC[0], False), (CLASSIC[2], True), ("NETCDF4", False)]
)
def test_a_file_cut_anywhere_is_refused(tmp_path, model, unlimited):
    whole = save_netcdf(tmp_path / "whole.nc", model, unlimited=unlimited).read_bytes()
    assert_is_study(wx.read(tmp_path / "whole.nc"))
    for size in [*range(8, len(whole), len(whole) // 60), len(whole) - 1]:
        with pytest.raises(ValueError, match="truncated"):
            wx.read(save(tmp_path / "cut.nc", whole[:size]))


@given(
    model=st.sampled_from(CLASSIC),
    n_records=st.integers(1, 3),
    variables=st.lists(
        st.tuples(
            st.sampled_from(["i1", "i2", "f4", "f8"]), st.booleans(), st.integers(1, 5), st.text(max_size=5)
        ),
        min_size=1,
        max_size=4,
    ),
)
def test_the_classic_header_gives_the_last_byte_of_data(tmp_path, model, n_records, variables):
    with netCDF4.Dataset(tmp_path / "x.nc", "w", format=model) as file:
        file.createDimension("record", None)
        for number, (dtype, is_record, size, note) in enumerate(variables):
            dimensions = ("record",) * is_record + (file.createDimension(f"d{number}", size).name,)
            variable = file.createVariable(f"v{number}", dtype, dimensions)
            variable.note = note
            shape = (n_records,) * is_record + (size,)
            variable[:] = np.frombuffer(b"\x2a" * 8, dtype)[0] + np.zeros(shape, dtype)
    whole = (tmp_path / "x.nc").read_bytes()
    end = whole.rindex(b"\x2a") + 1
    check_whole(whole[:end], "x")
    with pytest.raises(ValueError, match="truncated"):
        check_whole(whole[: end - 1], "x")


def test_rows_can_be_sent_elsewhere_and_read_from_threads(tmp_path):
    path = other_layout(tmp_path / "x.nc", ("sample", "gene"))
    rows = pickle.loads(pickle.dumps(open_netcdf(open_source(path), Hints()).values))
    with ThreadPoolExecutor(3) as pool:
        blocks = list(pool.map(lambda start: rows[start : start + 2], range(0, 6, 2)))
    assert (rows.shape, rows.dtype) == ((6, 16), np.float64)
    np.testing.assert_array_equal(np.vstack(blocks), VALUES)
