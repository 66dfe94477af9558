"""One label per sample, given as a vector or as the name of an annotation."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.messages import arg, literal, suggestion
from pywilx.data.frames import plain_column
from pywilx.data.labels import by_name, in_order_of
from pywilx.data.matrix import Matrix


def per_sample(matrix: Matrix, given: Any, name: str) -> Any:
    """The labels that the argument `name` gives or names, in the order of the samples."""
    if isinstance(given, str):
        return plain_column(track(matrix, given, name))
    if isinstance(given, Mapping):
        return by_name(given, matrix, name)
    return in_order_of(plain_column(given), matrix.column_labels, name, matrix.row_labels)


def track(matrix: Matrix, wanted: str, name: str) -> Any:
    """The annotation of the samples that the argument `name` asks for."""
    if wanted in matrix.tracks:
        return matrix.tracks[wanted]
    if len(known := list(matrix.tracks)):
        advice = suggestion(wanted, known)
    else:
        advice = f"The data has no sample tracks: give them in a sheet, with {arg('samples')}."
    if matrix.row_tracks is not None:  # The data came from a file.
        if wanted in matrix.row_tracks:
            advice = "It annotates the features. If those are the samples, read the file the other way round."
        elif matrix.row_labels is not None and wanted in matrix.row_labels:
            advice = f"It was read as a feature. Give it in a sheet, with {arg('samples')}."
    raise ValueError(f"{arg(name)} names the unknown track {literal(wanted)}. {advice}")


def label_tracks(matrix: Matrix) -> Iterator[tuple[str, NDArray[Any]]]:
    """The tracks that could be labels, by name: one entry per sample, and no fractions."""
    for name in matrix.tracks:
        try:
            entries = np.asarray(plain_column(matrix.tracks[name]))
        except ValueError:  # Lists of unequal lengths.
            continue
        if entries.shape == (matrix.n_columns,) and not (
            entries.dtype.kind == "f" and (entries[np.isfinite(entries)] % 1).any()
        ):
            yield name, entries
