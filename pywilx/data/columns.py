"""Turn a selection of columns (positions, labels or a mask) into positions."""

import re
from typing import Any

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.messages import arg, counted, literal, position, suggestion
from pywilx.data.frames import plain_column
from pywilx.data.labels import SWAPPED, in_order_of, rows_hint
from pywilx.data.matrix import Matrix
from pywilx.data.spelling import is_missing, label_texts, respelt, say_respelt
from pywilx.data.tracks import label_tracks


def select_columns(matrix: Matrix, selection: Any, name: str) -> Ints:
    """The distinct 0-based positions that the argument `name` selects, in the order given."""
    if isinstance(selection, slice):
        selection = range(_width(matrix))[selection]
    selection = plain_column(selection)
    if selection is None or isinstance(selection, set | frozenset | dict):
        raise TypeError(
            f"{arg(name)} must be a sequence of positions or names, or a mask, not {literal(selection)}."
        )
    given = np.atleast_1d(np.asarray(selection))
    if given.dtype == object:
        given = np.asarray(given.tolist())
    if given.dtype == object and any(gaps := [is_missing(item) for item in given.flat]):
        raise ValueError(f"{arg(name)} holds a missing value, at position {position(gaps.index(True))}.")
    if given.ndim != 1:
        raise ValueError(f"{arg(name)} must be one-dimensional, but its shape is {given.shape}.")
    if given.dtype.kind == "b":
        ordered = in_order_of(selection, matrix.column_labels, name, matrix.row_labels)
        columns = _by_mask(matrix, given if ordered is selection else ordered.to_numpy(bool), name)
    elif given.dtype.kind in "iuf":
        columns = _by_position(matrix, given, name)
    else:
        columns = _by_label(matrix, given, name)
    if len(columns) == 0:
        raise ValueError(f"{arg(name)} selects no column.")
    repeats = np.bincount(columns)
    if repeats.max() > 1:
        column = matrix.column_name(int(repeats.argmax()))
        raise ValueError(f"{arg(name)} lists {column} more than once.")
    return columns


def select_sides(matrix: Matrix, test: Any, control: Any, paired: bool) -> tuple[Ints, Ints]:
    """The test and control columns, which must be disjoint and, when paired, equally many."""
    tests = select_columns(matrix, test, "test")
    controls = select_columns(matrix, control, "control")
    if paired and len(tests) != len(controls):
        raise ValueError(
            f"A paired test needs as many test as control columns, but {arg('test')} has {len(tests)} "
            f"and {arg('control')} has {len(controls)}."
        )
    uses = np.bincount(np.concatenate([tests, controls]))
    if uses.max() > 1:
        column = matrix.column_name(int(uses.argmax()))
        raise ValueError(
            f"{arg('test')} and {arg('control')} both hold {column}; it can be on one side only."
        )
    return tests, controls


def _width(matrix: Matrix) -> int:
    """The number of columns that positions count, which includes a table's column of ids."""
    return matrix.n_columns + (matrix.id_column is not None)


def _without_ids(matrix: Matrix, positions: Ints, name: str) -> Ints:
    if matrix.id_column is None:
        return positions
    if matrix.id_column in positions:
        raise ValueError(
            f"{arg(name)} selects column {position(matrix.id_column)}, which holds text: the features' ids. "
            f"Positions count every column of {arg(matrix.name)}."
        )
    return positions - (positions > matrix.id_column)


def _by_mask(matrix: Matrix, mask: Any, name: str) -> Ints:
    if len(mask) == _width(matrix):
        return _without_ids(matrix, np.flatnonzero(mask), name)
    if len(mask) != matrix.n_columns:
        raise ValueError(
            f"{arg(name)} is a mask of length {len(mask)}, but {arg(matrix.name)} has "
            f"{counted(matrix.n_columns, 'column')}.{f' {SWAPPED}' if len(mask) == matrix.n_rows else ''}"
        )
    return np.flatnonzero(mask)


def _by_position(matrix: Matrix, given: Any, name: str) -> Ints:
    if given.dtype.kind == "f" and (broken := given[given != np.floor(given)]).size:
        raise ValueError(f"{arg(name)} must hold whole numbers, not {literal(broken[0])}.")
    labels: Any = matrix.column_labels
    numbered = getattr(getattr(labels, "dtype", None), "kind", "") in ("i", "u")
    if given.size and (given.min() < 0 or given.max() >= _width(matrix)):
        outside = given[(given < 0) | (given >= _width(matrix))][0]
        hint = " Numbers are positions: give labels as strings." if numbered else ""
        raise ValueError(
            f"{arg(name)} holds {outside + position(0):g}, which is out of range: the columns of "
            f"{arg(matrix.name)} run from {position(0)} to {position(_width(matrix) - 1)}.{hint}"
        )
    columns = _without_ids(matrix, given.astype(np.int64), name)
    if numbered and np.isin(columns, labels).all() and (labels[columns] != columns).any():
        raise ValueError(
            f"{arg(name)} is ambiguous: its numbers are both positions and labels of different columns. "
            "Give the labels as strings, or use a mask."
        )
    return columns


def _by_label(matrix: Matrix, given: Any, name: str) -> Ints:
    if matrix.column_labels is None:
        raise ValueError(
            f"{arg(name)} holds the name {literal(given[0])}, but {arg(matrix.name)} has no column names."
            + _why_unknown(matrix, str(given[0]))
        )
    places: dict[str, list[int]] = {}
    for column, label in enumerate(matrix.column_labels):
        places.setdefault(str(label), []).append(column)
    asked = list(map(str, given))
    # Only as R's read.csv would have changed a name: CD4+ must not find CD4-.
    spelt = zip(asked, respelt(asked, list(places), loosely=False), strict=True)
    wanted = [new if re.fullmatch(r"[\w.]+", new) else old for old, new in spelt]
    for label in wanted:
        if label not in places:
            advice = _why_unknown(matrix, label) or f" {suggestion(label, places)}"
            raise ValueError(f"{arg(name)} holds the unknown name {literal(label)}.{advice}")
        if len(places[label]) > 1:
            raise ValueError(
                f"{arg(name)} holds {literal(label)}, which names {len(places[label])} columns. "
                "Select by position."
            )
    say_respelt(asked, wanted, arg(name))
    return np.array([places[label][0] for label in wanted], dtype=np.int64)


def _why_unknown(matrix: Matrix, label: str) -> str:
    for name, entries in label_tracks(matrix):
        if label in label_texts(entries):
            return f" It is a level of a track: add {arg('by')} {literal(name)}."
    return rows_hint([label], matrix)
