"""A known format that is not read is named, with the way to convert it."""

import gzip
import json
import tarfile
import zipfile

import h5py
import pytest

import pywilx as wx
from tests.io.study import save


def groups(*names):
    def write(path):
        with h5py.File(path, "w") as file:
            for name in names:
                file.create_group(name)

    return write


def artifact(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("0a1b2c3d-0000-4000-8000-123456789abc/metadata.yaml", "type: FeatureTable")


def tar(path):
    with tarfile.open(path, "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("matrix.mtx"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"##fileformat=VCFv4.2\n"), "plink2 --vcf"),
        (json.dumps({"id": None, "format": "Biological Observation Matrix 1.0.0"}), "biom convert"),
        (groups("observation", "sample"), "biom convert"),
        (groups("mod", "obs", "var"), "MuData"),
        (artifact, "qiime tools export"),
        (tar, "tar -xf"),
        ("@read1\nACGT\n+\nIIII\n", "sequencing reads"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_by_content(tmp_path, content, message):
    content(tmp_path / "x") if callable(content) else save(tmp_path / "x", content)
    with pytest.raises(ValueError, match=message):
        wx.read(tmp_path / "x")


@pytest.mark.parametrize("call", ["saveRDS(x, f)", "saveRDS(x, f, compress = 'xz')", "save(x, file = f)"])
def test_what_r_saves(r, tmp_path, call):
    r(f"local({{x <- diag(2); f <- '{tmp_path}/x'; {call}}})")
    with pytest.raises(ValueError, match=r"an R data file.*write\.csv"):
        wx.read(tmp_path / "x")
