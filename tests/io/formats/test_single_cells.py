"""10x Genomics files and folders, and loom."""

import gzip
import io

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.io import mmwrite

import pywilx as wx
from tests.cli.commands import run
from tests.io.study import joined, save

pytestmark = pytest.mark.filterwarnings("error::pywilx.PywilxWarning")

COUNTS = np.random.default_rng(0).poisson(0.6, (7, 30))
COUNTS[2, 20] = 70_000
IDS, NAMES = ([f"{start}{i}" for i in range(7)] for start in ("ENSG", "Gene"))
BARCODES = [f"AC{i}GT-1" for i in range(30)]


@pytest.fixture(autouse=True)
def _small_parts(monkeypatch):
    for name in ("tenx.PART_CELLS", "loom.PART_CELLS", "tenx_folder._BLOCK_BYTES"):
        monkeypatch.setattr(f"pywilx.io.formats.{name}", 40)


def tenx(path, genomes=()):
    """As Cell Ranger writes it, with each cell's genes in falling order."""
    flipped = sparse.csc_array(COUNTS[::-1])
    parts = {
        "data": flipped.data.astype("i4"),
        "indices": 6 - flipped.indices.astype("i8"),
        "indptr": flipped.indptr,
    }
    labels = ("genes", "gene_names") if genomes else ("features/id", "features/name")
    texts = dict(zip(("barcodes", *labels), (BARCODES, IDS, NAMES), strict=True))
    with h5py.File(path / "x.h5", "w") as file:
        for group in genomes or ["matrix"]:
            for name, values in {**parts, "shape": COUNTS.shape, **texts}.items():
                file[f"{group}/{name}"] = np.array(values, "S" if name in texts else None)
    return path / "x.h5"


def folder(path, prefix="", features="features", packed=True, matrix=COUNTS):
    text = io.BytesIO()
    mmwrite(text, sparse.coo_array(matrix), comment="metadata")
    rows = [[*pair, "Gene Expression"][: 2 + packed] for pair in zip(IDS, NAMES, strict=True)]
    files = {"matrix.mtx": text.getvalue(), f"{features}.tsv": joined(rows, "\t").encode()}
    for name, content in {**files, "barcodes.tsv": "\r\n".join(BARCODES).encode()}.items():
        save(path / f"{prefix}{name}{'.gz' * packed}", gzip.compress(content) if packed else content)
    return path


def loom(path, gene="Gene"):
    with h5py.File(path / "x.loom", "w") as file:
        file.create_dataset("matrix", data=COUNTS.astype("f4"), chunks=(2, 8), compression="gzip")
        file["layers/scaled"] = np.where(COUNTS == 2, np.nan, COUNTS / 3)
        file[f"row_attrs/{gene}"], file["row_attrs/id"] = np.array(NAMES, "S"), np.array(IDS, "S")
        file["col_attrs/CellID"] = np.array(BARCODES, "S")
        file["col_attrs/Type"], file["col_attrs/umap"] = (
            np.array(["&#947;&#948; T"] * 30, "S"),
            np.ones((30, 2)),
        )
    return path / "x.loom"


FORMS = {
    "h5": tenx,
    "h5 of version 2": lambda path: tenx(path, ["GRCh38"]),
    "folder": folder,
    "folder of version 2": lambda path: folder(path, features="genes", packed=False),
    "from geo": lambda path: folder(folder(path, "GSM1_", matrix=COUNTS + 1), "GSM2_") / "GSM2_matrix.mtx.gz",
    "cells in rows": lambda path: folder(path, matrix=COUNTS.T),
    "loom": loom,
    "packed loom": lambda path: save(path / "x.loom.gz", gzip.compress(loom(path).read_bytes())),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_read_sparse(tmp_path, form):
    data = wx.read(path := FORMS[form](tmp_path))
    assert (data.features, data.samples, list(data.feature_tracks["id"])) == (NAMES, BARCODES, IDS)
    assert data.values.format == "csr"
    assert_array_equal(data.values.toarray(), COUNTS.astype(float), strict=True)
    assert wx.read(path, feature_ids="id").features == IDS


@pytest.mark.parametrize("form", ["h5", "folder", "loom"])
def test_a_sheet_supplies_the_clusters(capsys, tmp_path, form):
    rows = [
        ["Barcode", "Cluster"],
        *([name, str(1 + i // 15)] for i, name in list(enumerate(BARCODES))[::-1]),
    ]
    path, sheet = FORMS[form](tmp_path), save(tmp_path / "clusters.csv", joined(rows))
    expected = stats.mannwhitneyu(COUNTS[:, :15], COUNTS[:, 15:], axis=1, method="asymptotic").pvalue
    found = run(capsys, f"markers {path} --samples {sheet} --by Cluster --method normal").table()
    assert_allclose(found["pvalue"][:7], expected, rtol=1e-9)
    assert_allclose(wx.markers(path, np.arange(30) // 15, method="normal")["pvalue"][:7], expected, rtol=1e-9)
    assert "values: 0 to 70000" in run(capsys, f"info {path}").out


def test_loom_layers_and_attributes(tmp_path):
    data = wx.read(loom(tmp_path), layer="scaled")
    assert_array_equal(data.values.toarray(), np.where(COUNTS == 2, np.nan, COUNTS / 3))
    assert {name: track[0] for name, track in data.sample_tracks.items()} == {"Type": "γδ T"}
    with pytest.warns(wx.PywilxWarning, match="one of 'Symbol', 'id', give feature_ids"):
        wx.read(loom(tmp_path, "Symbol"))
    assert wx.read(tmp_path / "x.loom", feature_ids="Symbol").features == NAMES


def test_two_genomes(tmp_path):
    with pytest.raises(ValueError, match=r"'hg19', 'mm10'\. Choose one with variable"):
        wx.read(tenx(tmp_path, ["hg19", "mm10"]))
    assert wx.read(tmp_path / "x.h5", variable="mm10").features == NAMES


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("matrix.mtx", lambda text: text[: text.rindex("\n", 0, -30)], "states .* values, but holds"),
        ("matrix.mtx", lambda text: text.replace("70000", "7,5"), "',' among its numbers"),
        ("matrix.mtx", lambda text: text.replace("3 21 70000", "9 21 1"), "damaged"),
        (
            "matrix.mtx",
            lambda text: text.replace("general", "symmetric"),
            "not a Matrix Market file of the kind",
        ),
        ("barcodes.tsv", lambda text: "barcode\n" + text, "7 features and 31 barcodes"),
    ],
)
def test_damaged_folders(tmp_path, name, edit, message):
    path = folder(tmp_path, packed=False) / name
    path.write_text(edit(path.read_text()))
    with pytest.raises(ValueError, match=message):
        wx.read(tmp_path)


def test_folders_without_one_whole_matrix(tmp_path):
    (inner := tmp_path / "filtered_feature_bc_matrix").mkdir()
    with pytest.raises(IsADirectoryError, match=r"such as .*filtered_feature_bc_matrix"):
        wx.read(tmp_path)
    (folder(inner) / "barcodes.tsv.gz").unlink()
    with pytest.raises(FileNotFoundError, match=r"there is no barcodes\.tsv"):
        wx.read(inner)


@pytest.mark.parametrize("write", [tenx, loom])
def test_a_truncated_file(tmp_path, write):
    path = write(tmp_path)
    with pytest.raises(ValueError, match="truncated"):
        wx.read(save(path, path.read_bytes()[:-100]))


def test_a_matrix_that_was_never_written(tmp_path):
    with h5py.File(loom(tmp_path), "a") as file:
        del file["matrix"]
        file.create_dataset("matrix", (300_000, 300_000), "f4", chunks=(64, 64))
    with pytest.raises(ValueError, match="declares 300,000 by 300,000"):
        wx.read(tmp_path / "x.loom")


@pytest.mark.parametrize("field", ["real", "unsigned-integer"])
def test_what_matrix_market_allows(tmp_path, field):
    lines = [
        "7 30 5",
        "",
        "1 1 +1.5",
        "  ",
        "% a note",
        "2 2 NaN\r",
        "3 3 -Inf",
        "",
        "4 4 1e+2",
        "5 5 NA",
        "",
    ]
    save(
        folder(tmp_path, packed=False) / "matrix.mtx",
        "\n".join([f"%%MatrixMarket matrix coordinate {field} general", *lines]),
    )
    values = wx.read(tmp_path).values
    assert values.nnz == 5
    assert_array_equal(values.diagonal()[:5], [1.5, np.nan, -np.inf, 100, np.nan])
