"""Tell apart the formats that are built on HDF5, and read their labels."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.messages import arg, literal, require, suggestion
from pywilx.io.common.foreign import BIOM
from pywilx.io.common.hints import NO_IDS
from pywilx.io.common.labels import numbered
from pywilx.io.common.limits import check_declared
from pywilx.io.common.source import Source

_HEAD_BYTES = 65_536
_KINDS = {
    "loom": ("matrix", "row_attrs", "col_attrs"),
    "h5ad": ("X", "obs", "var"),
}
_FOREIGN = {
    ("observation", "sample"): BIOM,
    (
        "mod",
        "obs",
        "var",
    ): "a MuData file. Save one modality with: mudata.read(FILE)['rna'].write_h5ad('rna.h5ad')",
    ("assays", "cell.names"): "an h5Seurat file. Convert it with SeuratDisk::Convert(FILE, dest = 'h5ad')",
    ("barcode_idx", "umi"): "Cell Ranger's list of molecules. Give its filtered_feature_bc_matrix.h5",
    ("est_counts", "aux"): "kallisto's result for one sample. Join the samples with tximport",
}


@contextmanager
def opened(source: Source, kind: str) -> Iterator[Any]:
    """The open file. What the library raises on a bad one says that it is not `kind`."""
    from pywilx.data.h5ad_rows import reading_hdf5

    content = io.BytesIO(source.content) if isinstance(source.content, bytes) else source.content
    with reading_hdf5(source.name, kind), require("h5py", "anndata").File(content, "r") as file:
        yield file


def hdf5_kind(source: Source) -> str:
    """``h5ad``, ``10x``, ``loom`` or, for any other, ``netcdf``. Only the first three need h5py."""
    head = source.head(_HEAD_BYTES)
    if head.startswith(b"CDF"):
        return "netcdf"
    if source.name.lower().removesuffix(".gz").endswith(".h5ad"):
        return "h5ad"
    if b"_Netcdf4" in head or b"_NCProperties" in head:
        return "netcdf"
    if find_spec("h5py") or any(word in head for word in (b"anndata", b"barcodes\0", b"row_attrs\0")):
        parts: set[str] = set()
        with suppress(ValueError), opened(source, "HDF5") as file:
            if tenx_groups(file):
                return "10x"
            parts = {*file, str(file.attrs.get("encoding-type"))}
        for signs, what in _FOREIGN.items():
            if parts.issuperset(signs):
                raise ValueError(f"{source.name} is {what}.")
        for kind, signs in _KINDS.items():
            if parts.issuperset(signs):
                return kind
        if "anndata" in parts:
            return "h5ad"
    return "netcdf"


def tenx_groups(file: Any) -> list[str]:
    """Cell Ranger writes the group ``matrix`` or, before its version 3, one for each genome."""
    groups = {name: group for name, group in file.items() if hasattr(group, "keys")}
    return [name for name, group in groups.items() if {"barcodes", "indptr", "shape"} <= set(group)]


def check_sizes(element: Any, source: Source) -> None:
    """Refuse any dataset in or under `element` that claims far more than the file holds."""

    def check(_: str, one: Any) -> None:
        if getattr(one, "shape", None):
            is_stored = one.name.endswith(("/data", "/indices"))
            check_declared(one.shape, source.size, f"{source.name}: {one.name}", labelled=not is_stored)

    if hasattr(element, "visititems"):
        element.visititems(check)
    else:
        check("", element)


def read_tracks(group: Any, length: int, *, escaped: bool = False) -> dict[str, NDArray[Any]]:
    """Each dataset of `group` that has one entry per row. Loom's text is `escaped` as in XML."""
    tracks = {}
    for name, one in group.items():
        if getattr(one, "shape", None) != (length,) or name.startswith("_"):
            continue
        if one.dtype.kind in "fiub":
            tracks[name] = one[:].astype(str if one.dtype == np.float32 else np.float64).astype(np.float64)
        elif one.dtype.kind in "SO":
            import html

            texts = one.asstr("utf-8", "replace")[:]
            tracks[name] = np.array(list(map(html.unescape, texts)), object) if escaped else texts
    return tracks


def take_ids(
    tracks: dict[str, Any], usual: Sequence[str], wanted: str | None, hint: str, count: int
) -> list[str]:
    """The ids: the track that the hint names, or the first of the `usual`. It is then no track."""
    name = wanted or next((name for name in usual if name in tracks), NO_IDS)
    if name in tracks:
        ids = tracks.pop(name)
        return [str(one).removesuffix(".0") for one in ids] if ids.dtype.kind == "f" else ids.tolist()
    if name != NO_IDS:
        raise ValueError(f"{arg(hint)} names the unknown column {literal(name)}. {suggestion(name, tracks)}")
    return list(numbered(count))
