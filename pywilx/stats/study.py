"""The argument `data` of a test, with the annotation of its samples."""

import copy
import os
from typing import Any

from pywilx.core import checks
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg
from pywilx.data.containers import from_anndata, is_instance
from pywilx.data.matrix import Matrix, as_matrix
from pywilx.data.spelling import label_texts


def as_study(
    data: Any, *, samples: Any = None, layer: Any = None, use_raw: bool = False, axis: int = -1
) -> Matrix:
    """`data`, or its `layer`, as a Matrix whose tracks include the columns of the sheet `samples`."""
    has_counts = is_instance(data, "anndata", "AnnData") and "counts" in data.layers
    if layer is not None or checks.flag("use_raw", use_raw):
        if not is_instance(data, "anndata", "AnnData"):
            raise ValueError(
                f"{arg('use_raw' if layer is None else 'layer')} is for AnnData and .h5ad files. Once a file "
                "is read or prepared, its matrix has been chosen."
            )
        data = from_anndata(data, "data", layer, use_raw)
        axis = -1 if axis == 0 else axis
    matrix = as_matrix(data, "data", axis)
    if has_counts:
        matrix.counts = {"layer": "counts"}
    if samples is not None:
        matrix = copy.copy(matrix)
        matrix.tracks = {**matrix.tracks, **_sheet_tracks(samples, matrix)}
    return chosen_by(matrix, samples=samples, layer=layer, use_raw=use_raw)


def chosen_by(matrix: Matrix, **arguments: Any) -> Matrix:
    """`matrix`, noting those of the `arguments` that were given."""
    if given := {
        name: value for name, value in arguments.items() if value is not None and value is not False
    }:
        matrix.chosen_by = {**matrix.chosen_by, **given}
    return matrix


def _sheet_tracks(sheet: Any, matrix: Matrix) -> Any:
    if matrix.column_labels is None:
        raise ValueError(
            f"{arg('samples')} is matched by name, but {arg('data')} has no sample names. Name its columns, "
            "or give the sheet's columns themselves as labels."
        )
    names = label_texts(matrix.column_labels)
    if isinstance(sheet, str | os.PathLike):
        from pywilx.io.sample_sheet import add_sample_sheet

        features = [] if matrix.row_labels is None else label_texts(matrix.row_labels[:100_000])
        return add_sample_sheet(Dataset(None, features, names), sheet).sample_tracks
    from pywilx.data.sheets import frame_tracks

    return frame_tracks(sheet, names, matrix)
