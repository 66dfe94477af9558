"""An argument that gives several annotations of the samples: by name, as vectors, or as a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pywilx.core.messages import arg, literal
from pywilx.data.frames import as_pandas, is_categorical
from pywilx.data.labels import are_names
from pywilx.data.matrix import Matrix
from pywilx.data.spelling import is_id_name, label_texts, respelt, say_respelt

_MOST_NAMES = 6


def several(matrix: Matrix, given: Any, name: str, stem: str) -> dict[str, Any]:
    """What `per_sample` takes, for each annotation in the argument `name`. `stem` names the nameless."""
    given = as_pandas(given)
    if isinstance(given, Mapping) and all(map(np.ndim, given.values())):
        found = {str(key): column for key, column in given.items()}
    elif hasattr(given, "columns"):
        found = _columns(matrix, given, name)
    else:
        found, items = {}, _items(matrix, given)
        for place, item in enumerate(items, 1):
            key = item if isinstance(item, str) else getattr(item, "name", None)
            if not isinstance(item, str) and (not isinstance(key, str) or not key or key in found):
                key = stem if len(items) == 1 else f"{stem}{place}"
            found.setdefault(str(key), item)
    if not found:
        raise ValueError(f"{arg(name)} is empty.")
    return found


def _items(matrix: Matrix, given: Any) -> list[Any]:
    if isinstance(given, np.ndarray) and given.ndim == 2:
        return list(given.T)
    if not isinstance(given, list | tuple | np.ndarray) or not np.iterable(given):
        return [given]
    as_long = len(given) == matrix.n_columns
    if all(isinstance(item, str) for item in given):
        # A short list of text holds names. One as long as the samples is labels, unless all are names.
        if as_long and not all(item in matrix.tracks for item in given):
            return [given]
        return list(map(str, given)) if len(given) < _MOST_NAMES or given[0] in matrix.tracks else [given]
    if as_long and all(np.ndim(item) and len(item) != len(given) for item in given):  # A row per sample.
        return [list(column) for column in zip(*given, strict=True)]
    return list(given) if any(np.ndim(item) for item in given[:_MOST_NAMES]) else [given]


def _columns(matrix: Matrix, table: Any, name: str) -> dict[str, Any]:
    """A table's ids may be its index or a column. With ids, it need not have the samples out of use."""
    if table.columns.has_duplicates:
        twice = literal(table.columns[table.columns.duplicated()][0])
        raise ValueError(f"{arg(name)} has more than one column named {twice}.")
    if matrix.column_labels is not None:
        samples = label_texts(matrix.column_labels)
        for key, column in table.items():
            text = column.dtype.kind in "OU" or is_categorical(column)
            if (text or is_id_name(str(key))) and _names_samples(label_texts(column), samples):
                table = table.set_index(key)
                break
        if len(table) != len(samples) and are_names(table.index):
            ids = respelt(written := label_texts(table.index), samples)
            say_respelt(written, ids, arg(name))
            table = table if set(ids).isdisjoint(samples) else table.set_axis(ids).reindex(samples)
    return {str(key): column for key, column in table.items()}


def _names_samples(entries: list[str], samples: list[str]) -> bool:
    distinct = set(entries)
    return 2 * len(distinct) > len(entries) and 2 * len(distinct.intersection(samples)) > len(distinct)
