"""Find the matrix, its labels and its tracks in an .h5ad file. The matrix stays in the file."""

from typing import Any

import numpy as np

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, literal, require, suggestion
from pywilx.data.containers import check_layer
from pywilx.io.common.hints import NO_IDS, Hints
from pywilx.io.common.source import Source
from pywilx.io.labels import numbered

H5AD_HINTS = ("layer", "use_raw")
_HEAD_BYTES = 65_536


def is_h5ad(source: Source) -> bool:
    """Whether an HDF5 file is named as AnnData, or says near its start that it is."""
    if isinstance(source.content, bytes):
        head = source.content[:_HEAD_BYTES]
    else:
        with open(source.content, "rb") as file:
            head = file.read(_HEAD_BYTES)
    if head.startswith(b"CDF"):
        return False
    named = source.name.lower().removesuffix(".gz").endswith(".h5ad")
    return named or (b"encoding-type\0" in head and b"anndata" in head)


def open_h5ad(source: Source, hints: Hints) -> Dataset:
    """Genes by cells, with the columns of ``obs`` and ``var`` as tracks."""
    from pywilx.data.h5ad_rows import h5ad_rows, reading_h5ad

    usable = (*H5AD_HINTS, "feature_ids", "sample_ids")
    hints.refuse([name for name in vars(hints) if name not in usable], source.name, "an .h5ad file")
    if isinstance(source.content, bytes):
        raise ValueError(f"An .h5ad file is read in place. Save {source.name} as a plain, unpacked file.")
    with reading_h5ad(source.name), require("h5py", "anndata").File(source.content, "r") as file:
        layers = list(file.get("layers", ()))
        check_layer(hints.layer, hints.use_raw, layers, "raw/X" in file, source.name)
        holder = file["raw"] if hints.use_raw else file
        if not all(hasattr(frame, "keys") for frame in (file.get("obs"), holder.get("var"))):
            raise ValueError(
                f"{source.name} lacks the obs and var groups of an .h5ad file. If anndata before 0.7 wrote "
                "it, read and write it again with a later one."
            )
        if hints.layer is None and "X" not in holder:
            raise ValueError(
                f"{source.name} has no X. Choose one of its layers ({layers}) with {arg('layer')}."
            )
        values = h5ad_rows(holder["X"] if hints.layer is None else file["layers"][hints.layer], source.name)
        var, obs = _frame(holder["var"]), _frame(file["obs"])
    if values.shape != (len(var), len(obs)):
        raise ValueError(f"{source.name} is damaged: its matrix does not have the shape of obs by var.")
    features, samples = _ids(var, hints.feature_ids, "feature_ids"), _ids(obs, hints.sample_ids, "sample_ids")
    return Dataset(values, features, samples, _tracks(obs), _tracks(var))


def _frame(group: Any) -> Any:
    anndata = require("anndata", "anndata")
    return (anndata.io if hasattr(anndata, "io") else anndata.experimental).read_elem(group)


def _ids(frame: Any, wanted: str | None, hint: str) -> list[str]:
    if wanted is None:
        return list(map(str, frame.index))
    if wanted in frame:
        return list(map(str, frame.pop(wanted)))
    if wanted == NO_IDS:
        return list(numbered(len(frame)))
    raise ValueError(f"{arg(hint)} names the unknown column {literal(wanted)}. {suggestion(wanted, frame)}")


def _tracks(frame: Any) -> dict[str, Any]:
    """Numbers as float64 and the rest as text, but a categorical keeps the order of its levels."""
    tracks = {}
    for name, column in frame.items():
        if str(column.dtype) == "category":
            tracks[name] = column.array
        elif column.dtype.kind in "fiu":
            tracks[name] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        else:
            tracks[name] = np.array(list(map(str, column.to_numpy(dtype=object, na_value=""))), dtype=object)
    return tracks
