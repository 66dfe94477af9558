"""A matrix in an .h5ad file, where cells are rows, as features by samples."""

import functools
import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.messages import require
from pywilx.data.regroup import DenseRows, Layout, dense_stream, regrouped_stream, sparse_bounds
from pywilx.execute.budget import Budget
from pywilx.execute.rows import FileRows, Stream
from pywilx.execute.threads import CHUNK_CELLS, weighted_bounds

_MOST_PASSES = 12


@contextmanager
def reading_hdf5(name: str, kind: str = "a matrix in HDF5") -> Iterator[None]:
    """Word what the HDF5 library raises on a bad file."""
    try:
        yield
    except (OSError, KeyError, RuntimeError) as error:
        if isinstance(error, PermissionError | FileNotFoundError):
            raise
        if isinstance(error, BlockingIOError):
            raise OSError(f"{name} is locked by a program that has it open for writing.") from error
        raise ValueError(f"{name} is truncated, damaged or not {kind} ({error}).") from error


def h5ad_rows(element: Any, name: str) -> FileRows:
    """The rows of an open HDF5 dataset, or of a group that holds a sparse matrix."""
    place = (os.path.abspath(element.file.filename), element.name, name)
    sparse = not hasattr(element, "dtype")
    encoding = element.attrs.get("encoding-type", element.attrs.get("h5sparse_format", ""))
    encoding = (encoding.decode() if isinstance(encoding, bytes) else encoding).removesuffix("_matrix")
    if sparse and encoding not in ("csr", "csc"):
        raise ValueError(f"{name}: {element.name} is not a dense, CSR or CSC matrix.")
    stored = element["data"] if sparse else element
    shape = tuple(
        element.attrs.get("shape", element.attrs.get("h5sparse_shape", ())) if sparse else stored.shape
    )
    if len(shape) != 2 or stored.dtype.kind not in "fiub":
        raise ValueError(f"{name}: {element.name} is not a matrix of numbers.")
    if not all(shape):
        raise ValueError(f"{name} holds no data: {element.name} is {shape[0]} by {shape[1]}.")
    shape = int(shape[1]), int(shape[0])
    if sparse:
        return SparseElement(*place, shape, encoding == "csc")
    layout = Layout.of(shape, stored.dtype.itemsize, True, stored.chunks, stored.compression is not None)
    return _Dense(*place, shape, layout)


def stored_lines(matrix: Any, first: int, last: int, dtype: Any = np.float64) -> Any:
    """Lines of `SparseRows` as it stores them: features as a CSR array, or samples as CSC."""
    from pywilx.data.sparse import compressed_rows

    starts = matrix._starts[first : last + 1]
    stored = slice(starts[0], starts[-1])
    values, indices = np.asarray(matrix._data[stored], dtype), matrix._indices[stored]
    lines = compressed_rows(values, indices, starts - starts[0], matrix.shape[1 if matrix._by_row else 0])
    return lines if matrix._by_row else lines.T


@dataclass(frozen=True)
class _Element(FileRows):
    """If it `has_strips`, then `strips` streams whole samples, which spares regrouping the file by row."""

    location: str
    variable: str
    name: str
    shape: tuple[int, int]

    @property
    def path(self) -> str:
        return self.location

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with reading_hdf5(self.name):
            file = require("h5py", "anndata").File(self.location, "r")
        with file:
            with reading_hdf5(self.name):
                element = file[self.variable]
            yield element


@dataclass(frozen=True)
class _Dense(_Element, DenseRows):
    layout: Layout

    def _read(self, element: Any, rows: slice, columns: slice) -> Any:
        with reading_hdf5(self.name):
            return element[columns, rows].T

    def __getitem__(self, rows: slice) -> Any:
        with self.opened() as element:
            return self._read(element, rows, slice(None)).astype(np.float64, copy=False)

    @contextmanager
    def streamed(self, start: int, stop: int, budget: Budget) -> Iterator[Stream]:
        with self.opened() as element:
            read = functools.partial(self._read, element)
            with dense_stream(read, self.shape[1], self.layout, start, stop, budget) as stream:
                yield stream

    def has_strips(self, budget: Budget) -> bool:
        return self.layout.columns * self.shape[0] <= budget.held

    @contextmanager
    def strips(self, budget: Budget) -> Iterator[Stream]:
        n_rows, n_columns = self.shape
        step = max(budget.worked // (self.layout.columns * n_rows), 1) * self.layout.columns
        bounds = [(left, min(left + step, n_columns)) for left in range(0, n_columns, step)]
        with self.opened() as element:
            yield Stream(lambda left, right: self._read(element, slice(None), slice(left, right)), bounds)


@dataclass(frozen=True)
class SparseElement(_Element):
    """A group with ``data``, ``indices`` and ``indptr``."""

    by_feature: bool
    sparse = True

    @property
    def band(self) -> int:
        return 1 if self.by_feature else self.shape[0]

    def _starts(self, element: Any) -> Ints:
        from pywilx.data.sparse import check_starts

        with reading_hdf5(self.name):
            starts = element["indptr"][:].astype(np.int64)
            n_stored = min(len(element["data"]), len(element["indices"]))
        check_starts(starts, self.shape[0 if self.by_feature else 1], n_stored, self.name)
        return starts

    def _lines(self, element: Any, starts: Ints, first: int, last: int) -> Any:
        """Some of the features, or of the samples: whichever the file keeps together."""
        from pywilx.data.sparse import SparseRows, compressed_rows

        with reading_hdf5(self.name):
            data, indices = (element[part][starts[first] : starts[last]] for part in ("data", "indices"))
        data = data.astype(_usable(data.dtype), copy=False)
        width = self.shape[1 if self.by_feature else 0]
        lines = compressed_rows(data, indices, starts[first : last + 1] - starts[first], width)
        return SparseRows(lines if self.by_feature else lines.T, self.name)

    @functools.cached_property
    def _whole(self) -> Any:
        with self.opened() as element:
            starts = self._starts(element)
            return self._lines(element, starts, 0, len(starts) - 1)

    @functools.cached_property
    def _looks(self) -> Iterator[int]:
        return itertools.count()

    def __getitem__(self, rows: slice) -> Any:
        """In a file that is stored by sample, each call would be a pass over all of it.

        That suits a look at a few features. A caller who wants more gets the matrix, still sparse, in memory.
        """
        from scipy.sparse import hstack

        start, stop, _ = rows.indices(self.shape[0])
        if not self.by_feature and (stop - start != 1 or next(self._looks) >= _MOST_PASSES):
            return self._whole[rows]
        with self.opened() as element:
            starts = self._starts(element)
            if self.by_feature:
                return self._lines(element, starts, start, stop)[:]
            strips = weighted_bounds(np.diff(starts) + 1, CHUNK_CELLS)
            return hstack([self._lines(element, starts, *strip)[rows] for strip in strips], format="csr")

    @contextmanager
    def streamed(self, start: int, stop: int, budget: Budget) -> Iterator[Stream]:
        with self.opened() as element:
            starts = self._starts(element)
            read, counts = functools.partial(self._lines, element, starts), np.diff(starts)
            if self.by_feature:
                bounds = sparse_bounds(counts[start:stop], start, budget)
                yield Stream(lambda first, last: read(first, last)[:], bounds)
                return
            dtype = _usable(element["data"].dtype)
            with regrouped_stream(read, counts, dtype, start, stop, budget) as stream:
                yield stream

    def has_strips(self, budget: Budget) -> bool:
        return not self.by_feature

    @contextmanager
    def strips(self, budget: Budget) -> Iterator[Stream]:
        with self.opened() as element:
            starts = self._starts(element)
            yield Stream(
                lambda left, right: stored_lines(self._lines(element, starts, left, right), 0, right - left),
                sparse_bounds(np.diff(starts), 0, budget),
            )


def _usable(dtype: Any) -> Any:
    """scipy takes no half-precision or byte-swapped values."""
    return np.dtype(np.float32) if dtype.char == "e" else dtype.newbyteorder("=")
