"""A column of numbers that the user names is data, even if the reader set it aside as annotation."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.dataset import Dataset
from pywilx.data.matrix import Matrix, as_matrix
from pywilx.data.spelling import label_texts

_BLANKS = ("", "NA", "N/A", "#N/A", "null")


def numbers_in(track: Any) -> Floats | None:
    """A track as numbers, with NaN where it is blank; or None if it holds words or nothing."""
    try:
        numbers = np.array([float("nan" if cell in _BLANKS else cell) for cell in label_texts(track)])
    except ValueError:
        return None
    return None if np.isnan(numbers).all() else numbers


def with_columns(data: Dataset, names: Iterable[str], *, alone: bool) -> Dataset:
    """`data` with the numeric feature tracks among `names` as samples: `alone`, or after its own."""
    found = {name: numbers_in(data.feature_tracks[name]) for name in names if name in data.feature_tracks}
    added = {name: numbers for name, numbers in found.items() if numbers is not None}
    if not added or not isinstance(data.values, np.ndarray):
        return data
    rest = {name: data.feature_tracks[name] for name in data.feature_tracks if name not in added}
    values = np.column_stack([*added.values()] if alone else [data.values, *added.values()])
    if alone:
        return Dataset(values, data.features, list(added), {}, rest)
    blanks = [""] * len(added)
    tracks = {
        name: np.array([*label_texts(track), *blanks], object) for name, track in _held(data.sample_tracks)
    }
    return replace(
        data, values=values, samples=[*data.samples, *added], sample_tracks=tracks, feature_tracks=rest
    )


def _held(tracks: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """R sends only the tracks that a call can need."""
    return [(name, tracks[name]) for name in tracks if tracks[name] is not None]


def with_named_columns(matrix: Matrix, *selections: Any) -> Matrix:
    """`matrix` with the set-aside columns that the `selections` name."""
    if matrix.row_tracks is None or not len(matrix.row_tracks) or matrix.column_labels is None:
        return matrix
    items = [
        item for one in selections for item in (np.ravel(np.asarray(one, object)) if np.ndim(one) else [one])
    ]
    names = [item for item in items if isinstance(item, str) and item in matrix.row_tracks]
    samples = label_texts(matrix.column_labels) if names else []
    if not (names := [name for name in names if name not in samples]):
        return matrix
    data = Dataset(matrix.values, matrix.row_labels, samples, matrix.tracks, matrix.row_tracks)  # type: ignore[arg-type]
    wider = with_columns(data, names, alone=len(names) == len(items))
    return matrix if wider is data else as_matrix(wider, matrix.name)
