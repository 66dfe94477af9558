"""The one adapter from each kind of input to float64 blocks of rows."""

import math
import os
import sys
from collections.abc import Mapping, Sequence
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats, Ints
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, literal, named, position
from pywilx.data.containers import (
    from_anndata,
    from_xarray,
    is_dask,
    is_instance,
    is_masked,
    is_sparse,
    only_variable,
)
from pywilx.data.frames import (
    SECONDS,
    Scale,
    as_pandas,
    id_column,
    is_arrow_column,
    is_arrow_table,
    is_categorical,
    plain_column,
    scaled,
)
from pywilx.execute.rows import Rows


class Matrix:
    """Features by samples, read a block of rows at a time. Missing cells read as NaN.

    `values` is anything that gives an array when its rows are sliced. `batch_shape` is the shape that
    a result should have: ``()`` for a vector, and ``(rows,)`` for a matrix.
    """

    first_row = 0
    """The position of ``values[0]``, where `values` is one block of a larger matrix."""
    tracks: Mapping[str, Any] = MappingProxyType({})
    """The annotation of the samples, by name."""
    row_tracks: Mapping[str, Any] | None = None
    """That of the features, where the data came as a `Dataset`."""
    chosen_by: Mapping[str, Any] = MappingProxyType({})
    """The arguments that chose the values and added annotation, such as ``layer``. Advice repeats them."""
    counts: Mapping[str, Any] | None = None
    """The argument that would choose the raw counts, if the container has them under that name."""
    transposed = False
    """Whether the user's data has its samples in rows."""
    id_column: int | None = None
    """Where the user's table has the column that gave `row_labels`. It is not among `values`."""
    scales: Sequence[Scale] | None = None
    """What each column's numbers stand for, if any stand for something else."""

    def __init__(
        self,
        values: Any,
        name: str,
        row_labels: Sequence[Any] | None = None,
        column_labels: Sequence[Any] | None = None,
        batch_shape: tuple[int, ...] | None = None,
    ) -> None:
        if is_sparse(values):
            from pywilx.data.sparse import SparseRows

            values = SparseRows(values, arg(name))
        elif is_dask(values):
            _check_known_shape(values, name)
        self.values = values
        self.sparse = isinstance(values, Rows) and values.sparse
        self.name = name
        self.n_rows, self.n_columns = (int(size) for size in values.shape)
        self.row_labels = row_labels
        self.column_labels = column_labels
        self.batch_shape = (self.n_rows,) if batch_shape is None else batch_shape

    def check_numeric(self, columns: Ints, ordinal: bool = False) -> Scale:
        """Refuse `columns` if their type alone shows that they hold no numbers, and give their one scale.

        Ordered levels pass if `ordinal`, which is for tests that use nothing but the order of the values.
        """
        self._check_types(columns)
        if self.scales is None:
            return None
        scales = self.scales
        distinct = {id(scales[column]): scales[column] for column in columns.tolist()}
        return one_scale(list(distinct.values()), f"The columns of {arg(self.name)}", arg(self.name), ordinal)

    def _check_types(self, columns: Ints) -> None:
        if self.values.dtype.kind not in "fiubO":
            found = "text" if self.values.dtype.kind in "UST" else f"{self.values.dtype} values"
            raise TypeError(f"{arg(self.name)} must be numeric, but it holds {found}.")

    def block(self, start: int, stop: int, columns: Ints) -> tuple[Floats, Ints]:
        """Return ``values, where``, such that ``values[:, where]`` are the cells asked for.

        Float64 memory comes back as a view in its own order, which is why the kernel does the picking.
        """
        rows = self._rows(start, stop)
        if type(rows) is np.ndarray and rows.dtype == np.float64 and rows.flags.aligned:
            return rows, columns
        if len(columns) * 2 > self.n_columns and rows.dtype != object:
            return self._as_floats(rows, columns), columns
        return self._as_floats(rows[:, columns], columns), np.arange(len(columns))

    def dense(self, start: int, stop: int, columns: Ints) -> Floats:
        """A row-major copy of the cells asked for."""
        values, where = self.block(start, stop, columns)
        return np.ascontiguousarray(values[:, where])

    def portion(self, start: int, stop: int) -> Any:
        """Whole rows as a float64 array, or a CSR array if `sparse`. A vector gives its one row."""
        if self.sparse:
            return self._rows(start, stop)
        return self.dense(*((start, stop) if self.batch_shape else (0, 1)), np.arange(self.n_columns))

    def holding(self, block: Any, start: int) -> "Matrix":
        """An unlabelled stand-in that has only the rows in `block`, which are those from `start` on."""
        held = Matrix(block, self.name, batch_shape=self.batch_shape)
        held.first_row = start if self.batch_shape else 0
        return held

    def _rows(self, start: int, stop: int) -> Any:
        rows = self.values[start - self.first_row : stop - self.first_row]
        if type(rows) is np.ndarray:
            return rows
        if is_dask(rows):
            rows = rows.compute()
            return rows.tocsr() if is_sparse(rows) else rows
        return rows

    def _as_floats(self, cells: Any, columns: Ints) -> Floats:
        if hasattr(cells, "toarray"):
            cells = cells.toarray()
        if type(cells) is np.ndarray and cells.dtype != object:
            return np.array(cells, dtype=np.float64)
        plain = np.ma.filled(cells, None if cells.dtype == object else 0)
        if cells.dtype == object:
            plain = np.where(np.ma.getmaskarray(cells), np.array(None), plain)
            floats = np.empty(plain.shape)
            for j, column in enumerate(columns):
                floats[:, j] = [self._as_number(cell, column) for cell in plain[:, j]]
            return floats
        floats = np.array(plain, dtype=np.float64)
        if np.ma.is_masked(cells):
            floats[cells.mask] = np.nan
        return floats

    def _as_number(self, cell: Any, column: int) -> float:
        if isinstance(cell, Real | np.bool_) or type(cell).__name__ == "Decimal":
            return float(cell)
        if cell is None or type(cell).__name__ in ("NAType", "MaskedConstant"):
            return np.nan
        raise self._not_numeric(column, literal(cell))

    def column_name(self, column: int) -> str:
        """A column by its label, and its position in the user's table."""
        if self.id_column is None or self.column_labels is None:
            return named("column", column, self.column_labels)
        place = position(column + (column >= self.id_column))
        return f"column {place} ({literal(self.column_labels[column])})"

    def _not_numeric(self, column: int, found: str) -> TypeError:
        where = self.column_name(column)
        return TypeError(f"{arg(self.name)} must be numeric, but {where} holds {found}.")


class _MixedFrame(Matrix):
    """A DataFrame whose columns differ in type. Only those in use have to be numeric."""

    def _check_types(self, columns: Ints) -> None:
        dtypes = list(self.values.dtypes)
        for column in columns:
            if dtypes[column].kind not in "fiub" and str(dtypes[column]) != "object":
                raise self._not_numeric(column, f"{dtypes[column]} values")

    def block(self, start: int, stop: int, columns: Ints) -> tuple[Floats, Ints]:
        cells = self.values.iloc[start:stop].iloc[:, columns]
        if any(dtype.kind == "O" for dtype in cells.dtypes):
            return self._as_floats(cells.to_numpy(dtype=object), columns), np.arange(len(columns))
        return cells.to_numpy(dtype=np.float64, na_value=np.nan), np.arange(len(columns))


def one_scale(scales: list[Scale], owners: str, name: str, ordinal: bool) -> Scale:
    """The scale that all of `scales` are. `owners` have them, and `name` is the argument that holds them."""
    if other := [scale for scale in scales if scale != scales[0]]:
        first, second = (
            "numbers"
            if scale is None
            else "durations"
            if scale == SECONDS
            else f"the levels {' < '.join(map(str, scale))}"
            for scale in (scales[0], other[0])
        )
        raise TypeError(f"{owners} cannot be ranked together: some values are {first}, and some {second}.")
    if scales and isinstance(scales[0], tuple) and not ordinal:
        raise TypeError(
            f"{name} must be numeric, but it holds ordered levels. They have no differences or means, so "
            "only the rank-sum test and the tests of several groups take them."
        )
    return scales[0] if scales else None


def as_matrix(data: Any, name: str, axis: int = -1) -> Matrix:
    """Adapt the argument `name`, whose samples lie along `axis`. Nothing large is copied."""
    if isinstance(data, Matrix):
        return data
    matrix = _adapted(data, name, axis)
    matrix.transposed = axis in (0, -2) and bool(matrix.batch_shape)
    return matrix


def _adapted(data: Any, name: str, axis: int) -> Matrix:
    if type(data) is np.ndarray:
        return _array(data, name, axis)
    if isinstance(data, Dataset):
        values = data.values if hasattr(data.values, "shape") else as_array(data.values)
        matrix = _labelled(values, name, axis, data.features, data.samples)
        both = [{} if tracks is None else tracks for tracks in (data.feature_tracks, data.sample_tracks)]
        matrix.row_tracks, matrix.tracks = both if _samples_axis(axis, 2) else both[::-1]
        return matrix
    if is_instance(data, "pandas", "DataFrame") or is_arrow_table(data):
        return _frame(as_pandas(data), name, axis)
    if is_instance(data, "pandas", "Series") or is_arrow_column(data) or is_categorical(data):
        _samples_axis(axis, 1)
        return _column(plain_column(data), name)
    if is_sparse(data):
        return (
            _labelled(data, name, axis, None, None) if data.ndim == 2 else _array(data.toarray(), name, axis)
        )
    if is_instance(data, "anndata", "AnnData"):
        if axis not in (-1, 0):
            raise ValueError(f"The samples of an AnnData are its observations. Leave out {arg('axis')}.")
        return as_matrix(from_anndata(data, name), name)
    if is_instance(data, "xarray", "Dataset"):
        data = only_variable(data, name)
    if is_instance(data, "xarray", "DataArray"):
        return _xarray(data, name, axis)
    return _array(data, name, axis)


def _xarray(array: Any, name: str, axis: Any) -> Matrix:
    if isinstance(axis, str):
        axis = array.dims.index(checks.choice("axis", axis, array.dims))
    if array.ndim == 2:
        return as_matrix(from_xarray(array if _samples_axis(axis, 2) else array.T), name)
    matrix = _array(array.data, name, axis)
    matrix.column_labels = array.indexes.get(array.dims[_samples_axis(axis, array.ndim)])
    return matrix


def _check_known_shape(values: Any, name: str) -> None:
    if math.isnan(math.prod(values.shape)):
        raise ValueError(f"{arg(name)} is a Dask array of unknown shape. Call its compute_chunk_sizes().")


def _samples_axis(axis: int, ndim: int) -> int:
    return ndim - 1 if axis == -1 else checks.whole("axis", axis, -ndim, ndim - 1) % ndim


def _labelled(values: Any, name: str, axis: int, rows: Any, columns: Any) -> Matrix:
    if _samples_axis(axis, 2):
        return Matrix(values, name, rows, columns)
    return Matrix(values.T, name, columns, rows)


def _column(column: Any, name: str) -> Matrix:
    values, scale = scaled(column)
    if is_categorical(values):
        raise TypeError(f"{arg(name)} must be numeric, but it holds categories without an order.")
    if isinstance(values.dtype, np.dtype) or values.dtype.kind not in "fiub":
        values = np.asarray(values, None if isinstance(values.dtype, np.dtype) else object)
    else:
        values = values.to_numpy(np.float64, na_value=np.nan)
    return _on_scale(Matrix(values[None], name, None, getattr(column, "index", None), ()), scale)


def _on_scale(matrix: Matrix, scale: Scale) -> Matrix:
    if scale is not None:
        matrix.scales = [scale] * matrix.n_columns
    return matrix


def _frame(frame: Any, name: str, axis: int) -> Matrix:
    if _samples_axis(axis, 2) == 0:
        frame = frame.T
    elif not _is_one_block(frame) and (place := id_column(frame)) is not None:
        import pandas as pd

        rest = frame.iloc[:, 1:] if place == 0 else frame.iloc[:, np.arange(frame.shape[1]) != place]
        matrix = _typed_frame(rest, name)
        matrix.row_labels, matrix.id_column = pd.Index(np.asarray(frame.iloc[:, place], object)), place
        return matrix
    return _typed_frame(frame, name)


def _is_one_block(frame: Any) -> bool:
    # Unconsolidated frames would be copied whole by to_numpy, so they go chunk by chunk as well.
    one_block = getattr(frame._mgr, "nblocks", 0) == 1
    return one_block and isinstance(dtype := frame._mgr.blocks[0].dtype, np.dtype) and dtype.kind in "fiub"


def _typed_frame(frame: Any, name: str) -> Matrix:
    if _is_one_block(frame):
        return Matrix(frame.to_numpy(), name, frame.index, frame.columns)
    typed = [
        j for j, dtype in enumerate(frame.dtypes) if dtype.kind == "m" or getattr(dtype, "ordered", False)
    ]
    frame = frame.copy(deep=False) if typed else frame
    scales: list[Scale] = [None] * frame.shape[1]
    for place in typed:
        values, scales[place] = scaled(plain_column(frame.iloc[:, place]))
        frame.isetitem(place, values)
    matrix = _MixedFrame(frame, name, frame.index, frame.columns)
    matrix.scales = scales if typed else None
    return matrix


def as_array(data: Any) -> Any:
    """``np.asarray``, but it keeps the masks of masked arrays, also of those in a list."""
    if isinstance(data, list | tuple) and _holds_masks(data):
        return np.ma.stack([as_array(item) for item in data])
    return data if is_masked(data) else np.asarray(data)


def _holds_masks(items: Sequence[Any]) -> bool:
    if "numpy.ma" not in sys.modules:
        return False
    kinds = set(map(type, items))
    if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
        return True
    return bool(kinds & {list, tuple}) and any(
        _holds_masks(item) for item in items if isinstance(item, list | tuple)
    )


def _array(data: Any, name: str, axis: int) -> Matrix:
    try:
        values = data if is_dask(data) else as_array(data)
    except ValueError as error:
        raise ValueError(f"{arg(name)} must be rectangular, but its rows differ in length.") from error
    if values.ndim == 0:
        hint = " To test a file, read it with pywilx.read first." * isinstance(data, str | os.PathLike)
        raise TypeError(f"{arg(name)} must be a vector or a matrix of numbers, not {literal(data)}.{hint}")
    _check_known_shape(values, name)
    values, scale = scaled(values) if values.dtype.kind in "mO" and not is_dask(values) else (values, None)
    samples = _samples_axis(axis, values.ndim)
    if samples != values.ndim - 1:
        values = np.moveaxis(values, samples, -1)
    batch_shape = values.shape[:-1]
    if values.ndim != 2:
        values = values.reshape(math.prod(batch_shape), values.shape[-1])
    return _on_scale(Matrix(values, name, batch_shape=batch_shape), scale)
