"""From a long table, with one row per feature and sample, to a matrix."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted, literal, position, suggestion
from pywilx.data.containers import is_instance
from pywilx.data.frames import as_pandas, is_categorical, plain_column
from pywilx.data.matrix import as_matrix
from pywilx.data.spelling import in_natural_order, label_texts

MOST_CELLS = 250_000_000
"""Beyond this size, a matrix must be at least `_LEAST_FILLED` full."""
_LEAST_FILLED = 0.1
_HEAD = 50_000


class Axis(NamedTuple):
    """The features or the samples: their ids, each one's first row, and the columns that annotate them."""

    ids: list[str]
    first_rows: Ints
    tracks: list[Any]


def from_long(table: Any, feature: Any, sample: Any, value: Any) -> Dataset:
    """Turn a long table, with one row per feature and sample, into a `Dataset`.

    Ids keep the order in which they first appear. A combination that the table lacks is missing, and one that
    it repeats is an error. Other columns become tracks if they are constant per sample, or per feature.

    Parameters
    ----------
    table
        A table of pandas, polars or Arrow, or a dict of columns.
    feature, sample
        The column with the ids, or several that identify one together, such as ``["subject", "visit"]``.
        Their entries are then joined with ``_``, and each is also a track.
    value
        The column with the measurements.

    Examples
    --------
    >>> import pywilx as wx
    >>> table = {"assay": ["IL6"] * 4, "subject": [1, 1, 2, 2], "visit": list("abab"), "npx": [1, 2, 3, 5]}
    >>> data = wx.from_long(table, "assay", ["subject", "visit"], "npx")
    >>> data.samples, data.values, list(data.sample_tracks)
    (['1_a', '1_b', '2_a', '2_b'], array([[1., 2., 3., 5.]]), ['subject', 'visit'])
    """
    frame = _as_frame(table)
    values, features, samples = pivot(frame, feature, sample, value)
    sample_tracks, feature_tracks = (
        {str(name): _as_track(frame[name].iloc[axis.first_rows]) for name in axis.tracks}
        for axis in (samples, features)
    )
    return Dataset(values, features.ids, samples.ids, sample_tracks, feature_tracks)


def pivot(frame: Any, feature: Any, sample: Any, value: Any) -> tuple[Floats, Axis, Axis]:
    """The matrix in the DataFrame `frame`, with its features and its samples."""
    keys = {
        name: _names(frame, given, name)
        for name, given in (("feature", feature), ("sample", sample), ("value", value))
    }
    if len(keys["value"]) > 1:
        raise ValueError(f"{arg('value')} must name one column, not {len(keys['value'])}.")
    used = [name for names in keys.values() for name in names]
    if twice := [name for name in used if used.count(name) > 1]:
        raise ValueError(f"The column {literal(twice[0])} is given twice. Each column has one role.")
    cells = _numbers(frame[keys["value"][0]])
    (rows, features), (columns, samples) = (_axis(frame, keys[name], name) for name in ("feature", "sample"))
    values = _filled(cells, rows, columns, features.ids, samples.ids)
    for name in frame.columns.difference(used, sort=False):
        for codes, axis in ((rows, features), (columns, samples)):
            if _is_constant(frame[name], codes, axis.first_rows):
                axis.tracks.append(name)
    return values, features, samples


def _as_frame(table: Any) -> Any:
    import pandas as pd

    if isinstance(table, Mapping):
        return pd.DataFrame({name: plain_column(column) for name, column in table.items()}, copy=False)
    if not is_instance(frame := as_pandas(table), "pandas", "DataFrame"):
        raise TypeError(f"{arg('table')} must be a table of pandas, polars or Arrow, not {literal(table)}.")
    return (
        frame.reset_index()
        if all(name is not None and name not in frame for name in frame.index.names)
        else frame
    )


def _names(frame: Any, given: Any, role: str) -> list[Any]:
    if not frame.columns.is_unique:
        twice = literal(frame.columns[frame.columns.duplicated()][0])
        raise ValueError(f"{arg('table')} has more than one column named {twice}.")
    names = list(given) if np.ndim(given) else [given]
    if not names:
        raise ValueError(f"{arg(role)} names no column.")
    for name in names:
        if name not in frame.columns:
            raise ValueError(
                f"{arg(role)} names the unknown column {literal(name)}. {suggestion(name, frame)}"
            )
    return names


def _numbers(column: Any) -> Floats:
    everywhere = np.arange(len(column))
    try:
        matrix = as_matrix(column, "value")
        matrix.check_numeric(everywhere)
        return matrix.dense(0, 1, everywhere)[0]
    except TypeError:
        found = f"{column.dtype} values"
        if is_categorical(column) or column.dtype.kind == "O":
            import pandas as pd

            entries = pd.Series(column.dropna().unique(), dtype=object)
            words = entries[pd.to_numeric(entries, errors="coerce").isna()]
            found = (
                f"text, such as {literal((words if len(words) else entries).iloc[0])}"
                if len(entries)
                else "text"
            )
        raise TypeError(f"The column {literal(column.name)} must be numeric, but it holds {found}.") from None


def _axis(frame: Any, names: list[Any], role: str) -> tuple[Ints, Axis]:
    """Each row's feature or sample, numbered in order of appearance."""
    import pandas as pd

    codes = np.zeros(0, np.int64)
    for place, name in enumerate(names):
        own, labels = pd.factorize(frame[name])
        blank = np.append([text == "" for text in label_texts(labels)], True).astype(bool)[own]
        if blank.any():
            raise ValueError(
                f"The column {literal(name)} gives no {role} for {counted(int(blank.sum()), 'row')}; the "
                f"first is row {position(blank.argmax())}."
            )
        codes = pd.factorize(codes * len(labels) + own)[0] if place else own
    first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    parts = (label_texts(frame[name].iloc[first_rows]) for name in names)
    ids = list(map("_".join, zip(*parts, strict=True)))
    if len(set(ids)) < len(ids):
        twice = pd.Index(ids)[pd.Index(ids).duplicated()][0]
        raise ValueError(
            f"Different entries of {arg(role)} both read as {literal(twice)}. Rename one of them."
        )
    return codes, Axis(ids, first_rows, list(names) if len(names) > 1 else [])


def _filled(cells: Floats, rows: Ints, columns: Ints, features: list[str], samples: list[str]) -> Floats:
    size = len(features) * len(samples)
    if size > max(MOST_CELLS, len(cells) / _LEAST_FILLED):
        raise ValueError(
            f"{counted(len(cells), 'row')} would make a matrix of {counted(len(features), 'feature')} by "
            f"{counted(len(samples), 'sample')} that is nearly all missing. Check {arg('feature')} and "
            f"{arg('sample')}."
        )
    places = rows.astype(np.int64) * len(samples) + columns
    seen = np.zeros(size, np.bool_)
    seen[places] = True
    if repeats := len(places) - int(np.count_nonzero(seen)):
        import pandas as pd

        later = int(pd.Index(places).duplicated().argmax())
        raise ValueError(
            f"The feature {literal(features[rows[later]])} has the sample {literal(samples[columns[later]])} "
            f"more than once, in rows {position((places == places[later]).argmax())} and {position(later)} "
            f"({counted(repeats, 'repeated row')} in all). Average or drop the repeats, or add the column "
            f"that tells them apart to {arg('sample')}."
        )
    values = np.full(size, np.nan)
    values[places] = cells
    return values.reshape(len(features), len(samples))


def _is_constant(column: Any, codes: Ints, first_rows: Ints) -> bool:
    """Most columns that vary do so within the first rows, which spares a pass over the rest."""
    import pandas as pd

    for stop in dict.fromkeys((min(_HEAD, len(codes)), len(codes))):
        part = column.iloc[:stop]
        try:
            plain = isinstance(part.dtype, np.dtype) and part.dtype.kind in "fiub"
            entries = part.to_numpy() if plain else pd.factorize(part)[0]
        except TypeError:  # Lists and the like.
            return False
        if not np.array_equal(
            entries, entries[first_rows[codes[:stop]]], equal_nan=entries.dtype.kind == "f"
        ):
            return False
    return True


def _as_track(column: Any) -> Any:
    """Text as the readers give it. Categories stay where their order is not that of their text."""
    if is_categorical(column):
        levels = list(column.dtype.categories)
        if column.dtype.ordered or levels != in_natural_order(levels):
            return column.array
    elif column.dtype.kind not in "OU":
        return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
    return np.array(label_texts(column), dtype=object)
