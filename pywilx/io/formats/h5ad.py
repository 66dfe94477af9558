"""Find the matrix, its labels and its tracks in an .h5ad file. The matrix stays in the file."""

from typing import Any

import numpy as np

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, literal, require, suggestion
from pywilx.data.containers import check_layer
from pywilx.io.common.hints import NO_IDS, Hints
from pywilx.io.common.labels import numbered, quoted
from pywilx.io.common.source import Source
from pywilx.io.formats.hdf5 import check_sizes, opened

_KIND = "an .h5ad file"


def open_h5ad(source: Source, hints: Hints) -> Dataset:
    """Genes by cells, with the columns of ``obs`` and ``var`` as tracks."""
    from pywilx.data.h5ad_rows import h5ad_rows

    hints.refuse_all_but(("layer", "use_raw", "feature_ids", "sample_ids"), source.name, _KIND)
    if isinstance(source.content, bytes):
        raise ValueError(f"An .h5ad file is read in place. Save {source.name} as a plain, unpacked file.")
    with opened(source, _KIND) as file:
        if not all(hasattr(file.get(frame), "keys") for frame in ("obs", "var")):
            raise ValueError(
                f"{source.name} is from anndata before 0.7, and must be written again: "
                "anndata.read_h5ad(FILE).write_h5ad('new.h5ad')."
                if "obs" in file and "var" in file
                else f"{source.name} lacks the obs and var groups of {_KIND}."
            )
        matrix, holder = _matrix(file, hints, source.name)
        for element in (matrix, holder["var"], file["obs"]):
            check_sizes(element, source)
        values = h5ad_rows(matrix, source.name)
        var, obs = _frame(holder["var"]), _frame(file["obs"])
    if values.shape != (len(var), len(obs)):
        raise ValueError(f"{source.name} is damaged: its matrix does not have the shape of obs by var.")
    features, samples = _ids(var, hints.feature_ids, "feature_ids"), _ids(obs, hints.sample_ids, "sample_ids")
    return Dataset(values, features, samples, _tracks(obs), _tracks(var))


def _matrix(file: Any, hints: Hints, source: str) -> tuple[Any, Any]:
    """The matrix that the hints choose, and the group that holds its ``var``."""
    layers = list(file.get("layers", ()))
    check_layer(hints.layer, hints.use_raw, layers, "raw/X" in file, source)
    holder = file["raw"] if hints.use_raw else file
    if hints.layer is not None:
        return file["layers"][hints.layer], holder
    if "X" in holder and holder["X"].attrs.get("encoding-type") != "null":
        return holder["X"], holder
    ways = [f"Choose one of its layers ({quoted(layers)}) with {arg('layer')}."] * bool(layers)
    ways += [f"Its raw matrix is read with {arg('use_raw')}."] * ("raw/X" in file)
    if not ways:
        raise ValueError(
            f"{source} holds only annotation: it has no X, no layers and no raw matrix. Set adata.X and "
            "write it again."
        )
    raise ValueError(f"{source} has no X. {' '.join(ways)}")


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
