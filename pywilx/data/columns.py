"""Turn a selection of columns (positions, labels or a mask) into positions."""

from typing import Any

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.messages import arg, counted, literal, named, position, suggestion
from pywilx.data.labels import in_order_of, is_missing
from pywilx.data.matrix import Matrix


def select_columns(matrix: Matrix, selection: Any, name: str) -> Ints:
    """The distinct 0-based positions that the argument `name` selects, in the order given."""
    if isinstance(selection, slice):
        selection = range(matrix.n_columns)[selection]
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
        ordered = in_order_of(selection, matrix.column_labels, name)
        columns = _by_mask(matrix, given if ordered is selection else ordered.to_numpy(bool), name)
    elif given.dtype.kind in "iuf":
        columns = _by_position(matrix, given, name)
    else:
        columns = _by_label(matrix, given, name)
    if len(columns) == 0:
        raise ValueError(f"{arg(name)} selects no column.")
    repeats = np.bincount(columns)
    if repeats.max() > 1:
        column = named("column", int(repeats.argmax()), matrix.column_labels)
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
        column = named("column", int(uses.argmax()), matrix.column_labels)
        raise ValueError(
            f"{arg('test')} and {arg('control')} both hold {column}; it can be on one side only."
        )
    return tests, controls


def _by_mask(matrix: Matrix, mask: Any, name: str) -> Ints:
    if len(mask) != matrix.n_columns:
        raise ValueError(
            f"{arg(name)} is a mask of length {len(mask)}, but {arg(matrix.name)} has "
            f"{counted(matrix.n_columns, 'column')}."
        )
    return np.flatnonzero(mask)


def _by_position(matrix: Matrix, given: Any, name: str) -> Ints:
    if given.dtype.kind == "f" and (broken := given[given != np.floor(given)]).size:
        raise ValueError(f"{arg(name)} must hold whole numbers, not {literal(broken[0])}.")
    labels: Any = matrix.column_labels
    numbered = getattr(getattr(labels, "dtype", None), "kind", "") in ("i", "u")
    if given.size and (given.min() < 0 or given.max() >= matrix.n_columns):
        outside = given[(given < 0) | (given >= matrix.n_columns)][0]
        hint = " Numbers are positions: give labels as strings." if numbered else ""
        raise ValueError(
            f"{arg(name)} holds {outside + position(0):g}, which is out of range: the columns of "
            f"{arg(matrix.name)} run from {position(0)} to {position(matrix.n_columns - 1)}.{hint}"
        )
    columns = given.astype(np.int64)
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
        )
    places: dict[str, list[int]] = {}
    for column, label in enumerate(matrix.column_labels):
        places.setdefault(str(label), []).append(column)
    for label in map(str, given):
        if label not in places:
            raise ValueError(
                f"{arg(name)} holds the unknown name {literal(label)}. {suggestion(label, places)}"
            )
        if len(places[label]) > 1:
            raise ValueError(
                f"{arg(name)} holds {literal(label)}, which names {len(places[label])} columns. "
                "Select by position."
            )
    return np.array([places[str(label)][0] for label in given], dtype=np.int64)
