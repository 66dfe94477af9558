"""Rebuild the arguments that r-package/R/describe.R describes.

Numbers are read in place, through read-only views that are valid until the call returns.
"""

import ctypes
import gc
import math
import weakref
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg, literal
from pywilx.data.frames import SECONDS
from pywilx.data.matrix import Matrix, as_matrix
from pywilx.data.sheets import Sheet

NA_INTEGER = -(2**31)
_ALL_MEMORY = ctypes.c_char * (2 ** (8 * ctypes.sizeof(ctypes.c_void_p) - 2))
_viewed: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()


def from_r(value: Any, name: str) -> Any:
    """The argument `name`. R sends a scalar as it is, and anything else as ``[kind, *parts]``."""
    if type(value) is not list:
        return value
    return _KINDS[value[0]](name, *value[1:])


def view_of(address: str, storage: str, shape: Any) -> NDArray[Any]:
    """R's own memory, in which an integer or logical NA is `NA_INTEGER`."""
    shape = tuple(map(int, shape)) if type(shape) is list else (int(shape),)
    dtype = np.float64 if storage == "double" else np.int32
    if math.prod(shape) == 0:
        return np.empty(shape, dtype)
    memory: Any = _ALL_MEMORY.from_address(int(address, 16))
    _viewed[id(memory)] = memory
    view: NDArray[Any] = np.ndarray(shape, dtype, memory, order="F")
    view.flags.writeable = False
    return view


def any_views() -> bool:
    """Whether anything here can still read R's memory."""
    if _viewed:
        gc.collect()
    return bool(_viewed)


def _with_nan(cells: NDArray[Any]) -> Floats:
    return cells if cells.dtype == np.float64 else np.where(cells == NA_INTEGER, np.nan, cells)


def _numbers(_: str, address: str, storage: str, shape: Any) -> NDArray[Any]:
    view = view_of(address, storage, shape)
    if storage == "double" or (view == NA_INTEGER).any():
        return _with_nan(view)
    return view.astype(bool if storage == "logical" else np.int64)


def _listed(strings: Any) -> Any:
    """reticulate turns a character vector of length one into a string."""
    return [strings] if isinstance(strings, str) else strings


def _text(name: str, strings: Any, missing: Any) -> NDArray[Any]:
    if missing is None:
        return np.array(_listed(strings), dtype=str)
    text = np.array(_listed(strings), dtype=object)
    text[from_r(missing, name)] = None
    return text


def _factor(name: str, codes: Any, levels: Any, ordered: bool) -> Any:
    import pandas as pd

    return pd.Categorical.from_codes(from_r(codes, name), _listed(levels), ordered)


def _named(name: str, vector: list[Any], keys: Any) -> Any:
    import pandas as pd

    return pd.Series(from_r(vector, name), _listed(keys), copy=True)


def _list(name: str, items: list[Any], keys: Any) -> Any:
    values = [from_r(item, name) for item in items]
    return values if keys is None else dict(zip(_listed(keys), values, strict=True))


def _table(name: str, columns: list[Any], keys: Any, rows: Any) -> Any:
    import pandas as pd

    table = pd.DataFrame(dict(enumerate(_list(name, columns, None))), index=_listed(rows), copy=True)
    return table.set_axis(_listed(keys), axis=1)


class _Integers:
    """An integer or logical matrix that reads as floats, with NaN for NA."""

    dtype = np.dtype(np.float64)
    ndim = 2

    def __init__(self, cells: NDArray[Any]) -> None:
        self.cells = cells
        self.shape = cells.shape

    def __getitem__(self, where: Any) -> Floats:
        return _with_nan(self.cells[where])


def _matrix(name: str, cells: list[Any], rows: Any, columns: Any, transpose: bool) -> Matrix:
    view = view_of(*cells[1:])
    shape: tuple[int, ...] | None = None
    if view.ndim == 1:
        view, shape = view[None], ()
    elif transpose:
        view = view.T
    values = view if view.dtype == np.float64 else _Integers(view)
    matrix = Matrix(values, name, _listed(rows), _listed(columns), shape)
    matrix.transposed = transpose
    return matrix


def _sparse(name: str, slots: list[Any], rows: Any, columns: Any, transpose: bool) -> Matrix:
    from scipy.sparse import csc_array

    values, indices, starts, shape = (view_of(*slot[1:]) for slot in slots)
    cells = csc_array((values, indices, starts), shape=tuple(shape.tolist()))
    matrix = as_matrix(cells, name, 0 if transpose else -1)
    matrix.row_labels, matrix.column_labels = _listed(rows), _listed(columns)
    return matrix


class _Columns:
    """The columns of a data.frame, gathered a block at a time. A string stands for one without numbers."""

    dtype = np.dtype(np.float64)
    ndim = 2

    def __init__(self, columns: list[Any], n_rows: int) -> None:
        self.columns = [
            column if isinstance(column, str) else view_of(*column[1:]).reshape(-1) for column in columns
        ]
        self.shape = (n_rows, len(columns))

    def gather(self, rows: slice, columns: Any) -> Floats:
        cells = np.empty((len(range(self.shape[0])[rows]), len(columns)), order="F")
        for place, index in enumerate(columns):
            column = self.columns[index]
            cells[:, place] = np.nan if isinstance(column, str) else _with_nan(column[rows])
        return cells

    def __getitem__(self, rows: slice) -> Floats:
        return self.gather(rows, range(self.shape[1]))


class _DataFrame(Matrix):
    """Only the columns in use have to be numeric."""

    def _check_types(self, columns: Ints) -> None:
        for column in columns:
            if isinstance(kind := self.values.columns[column], str):
                raise self._not_numeric(column, f"{kind} values")

    def block(self, start: int, stop: int, columns: Ints) -> tuple[Floats, Ints]:
        return self.values.gather(slice(start, stop), columns), np.arange(len(columns))


def _columns(name: str, cells: list[Any], rows: Any, columns: Any, n_rows: int) -> Matrix:
    return _DataFrame(_Columns(cells, n_rows), name, _listed(rows), _listed(columns))


class _Tracks(Mapping[str, Any]):
    """A container's annotation, rebuilt on demand. Of tracks that a call cannot need, R sends the name."""

    def __init__(self, described: list[Any], keys: list[str]) -> None:
        self.described = dict(zip(keys[::-1], described[::-1], strict=True))
        self.names = list(dict.fromkeys(keys))

    def __getitem__(self, key: str) -> Any:
        return from_r(self.described[key], key)

    def __contains__(self, key: object) -> bool:
        return key in self.described

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def _data(
    name: str,
    cells: list[Any],
    scales: Any,
    ids: Any,
    tracks: Any = None,
    keys: Any = None,
    set_aside: Any = None,
    assay: Any = None,
    counts: Any = None,
    long: Any = None,
) -> Matrix:
    matrix = from_r(cells, name)
    matrix.id_column = ids
    if scales:
        scales = [SECONDS if scale is True else scale and tuple(scale) for scale in scales]
        matrix.scales = scales * matrix.n_columns if len(scales) == 1 else scales
    if tracks:
        matrix.tracks = _Tracks(tracks, _listed(keys))
    if set_aside is not None:
        matrix.row_tracks = from_r(set_aside, name)
    if long:
        matrix.chosen_by = {"long": long}
    if counts:
        matrix.counts = {"assay": counts}
    if assay:
        matrix.chosen_by = {"assay": [int(one) if isinstance(one, float) else one for one in assay]}
    return matrix


def _sheet(name: str, columns: list[Any], keys: Any, rows: Any) -> Sheet:
    row_names = None if rows is None else np.array(_listed(rows), object)
    return Sheet(_listed(keys), [from_r(column, name) for column in columns], row_names)


def _other(name: str, kind: str) -> None:
    raise TypeError(f"{arg(name)} cannot be of class {literal(kind)}.")


_KINDS: dict[str, Callable[..., Any]] = {
    "numbers": _numbers,
    "text": _text,
    "factor": _factor,
    "named": _named,
    "list": _list,
    "table": _table,
    "matrix": _matrix,
    "sparse": _sparse,
    "columns": _columns,
    "data": _data,
    "sheet": _sheet,
    "other": _other,
}
