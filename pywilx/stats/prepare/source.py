"""What every step takes, and the `Dataset` that it gives."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, position, warn
from pywilx.data.containers import is_instance
from pywilx.data.frames import is_categorical, plain_column
from pywilx.data.h5ad_rows import stored_lines
from pywilx.data.matrix import Matrix
from pywilx.data.spelling import label_texts
from pywilx.execute.files import StreamedFile
from pywilx.execute.rows import FileRows
from pywilx.io.common.labels import Labels
from pywilx.io.common.limits import check_room
from pywilx.stats.study import as_study
from pywilx.stats.validity.values import glance, like_logarithms


def opened(data: Any, samples: Any, layer: str | None, use_raw: bool) -> Matrix:
    """The arguments of these names, as a matrix of numbers. A file that can be streamed stays on disk."""
    if isinstance(data, str | os.PathLike):
        from pywilx.io.common.hints import as_hints
        from pywilx.io.common.source import open_source
        from pywilx.io.read import open_dataset

        data = open_dataset(open_source(data), as_hints(layer=layer, use_raw=use_raw))
        layer, use_raw = None, False
    matrix = as_study(data, samples=samples, layer=layer, use_raw=use_raw)
    if len(matrix.batch_shape) != 1 or not matrix.n_rows or not matrix.n_columns:
        shape = (*matrix.batch_shape, matrix.n_columns)
        found = f"its shape is {' by '.join(map(str, shape))}" if shape[1:] else "it is a vector"
        raise ValueError(f"{arg('data')} must be a matrix of features by samples, but {found}.")
    matrix.check_numeric(np.arange(matrix.n_columns))
    if is_instance(data, "anndata", "AnnData"):
        var = (data.raw if use_raw else data).var
        matrix.row_tracks = var.to_memory() if hasattr(var, "to_memory") else var
    return matrix


def with_labels(matrix: Matrix, values: Any) -> Dataset:
    """`values` with the labels and tracks of `matrix`. Those without a label are named by their position."""
    return Dataset(
        values,
        _names(matrix.row_labels, matrix.n_rows),
        _names(matrix.column_labels, matrix.n_columns),
        plain_tracks(matrix.tracks),
        plain_tracks({} if matrix.row_tracks is None else matrix.row_tracks),
    )


def _names(labels: Sequence[Any] | None, count: int) -> Sequence[str]:
    if isinstance(labels, Labels):
        return labels
    return label_texts(range(position(0), position(count)) if labels is None else labels)


def plain_tracks(tracks: Mapping[str, Any]) -> dict[str, Any]:
    """Each track as an array of NumPy or pandas, without an index."""
    plain = {}
    for name in tracks:
        if (track := plain_column(tracks[name])) is None:  # R has kept it.
            continue
        if isinstance(track, list | tuple | range):
            numeric = all(isinstance(entry, int | float | np.number) for entry in track)
            track = np.array(track) if numeric else np.fromiter(track, object)
        is_numpy = isinstance(track.dtype, np.dtype) or type(track).__name__ == "NumpyExtensionArray"
        plain[name] = np.asanyarray(track) if is_numpy else getattr(track, "array", track)
    return plain


def tracks_at(tracks: Mapping[str, Any], places: Ints) -> dict[str, Any]:
    """Some entries of each of the `plain_tracks`."""
    return {
        name: track[places].remove_unused_categories() if is_categorical(track) else track[places]
        for name, track in tracks.items()
    }


def in_memory(data: Dataset) -> Dataset:
    """`data` as a caller gets it: with its values read, and a list of features."""
    from pywilx.io.read import in_memory

    if not hasattr(data.values, "streamed"):
        return replace(data, features=list(data.features))
    return in_memory(data, "the result")


def whole(matrix: Matrix, step: str) -> Any:
    """All of `matrix` in float64, for a `step` that needs it in memory. It may be the caller's own array."""
    values = matrix.values
    if isinstance(values, StreamedFile) and values.memory is not None:
        warn(f"{step} reads the matrix whole, so the run can take more than {arg('memory')}.")
    if not matrix.sparse:
        check_room(8 * math.prod(values.shape), step)
        return matrix.block(0, matrix.n_rows, np.arange(matrix.n_columns))[0]
    if isinstance(values, FileRows):
        return values[:]
    return stored_lines(values, 0, len(values._starts) - 1)


def warn_of_logarithms(matrix: Matrix, step: str, highest: float) -> None:
    """`step` is the argument, with its value, that needs counts. Some value is at least `highest`."""
    values = np.append(glance(matrix, np.arange(matrix.n_columns)), [0.0] * matrix.sparse)
    if like_logarithms(values, highest):
        warn(
            f"{step} is for raw counts, but the values are small fractions, like logarithms. If the counts "
            f"are in another layer, name it with {arg('layer')}."
        )
