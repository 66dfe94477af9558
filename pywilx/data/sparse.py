"""A sparse matrix in memory, whichever way it is compressed."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from pywilx.core.arrays import Ints
from pywilx.execute.rows import Rows
from pywilx.kernels.formats.csr import CANONICAL, OUT_OF_RANGE, survey, transpose_range

_MOST_COLUMNS = 2**31 - 1


class SparseRows(Rows):
    """Slices are float64 CSR arrays with ascending indices, which may share the matrix's memory.

    The matrix is copied whole, still sparse, only if it is neither CSR nor CSC or has unsorted or repeated
    indices. Repeated ones are summed, as scipy does. `counts` holds each row's number of stored values.
    """

    sparse = True

    def __init__(self, matrix: Any, name: str) -> None:
        """`name` is what an error calls the matrix."""
        if matrix.format not in ("csr", "csc"):
            matrix = matrix.tocsr()
        self.shape, self.dtype = matrix.shape, matrix.dtype
        if self.shape[1] > _MOST_COLUMNS:
            raise ValueError(f"{name} has {self.shape[1]:,} samples; the limit is {_MOST_COLUMNS:,}.")
        self._by_row = matrix.format == "csr"
        if self._adopt(matrix, name) != CANONICAL:
            kind = csr_array if self._by_row else csc_array
            matrix = kind((self._data, self._indices, self._starts), shape=self.shape, copy=True)
            matrix.sum_duplicates()
            self._adopt(matrix, name)

    def _adopt(self, matrix: Any, name: str) -> int:
        self._starts = np.ascontiguousarray(matrix.indptr, np.int64)
        self._indices, self._data = np.ascontiguousarray(matrix.indices), np.ascontiguousarray(matrix.data)
        if self.dtype.kind in "fiub" and (not self.dtype.isnative or self.dtype.char in "eg"):
            self._data = self._data.astype(np.float64)
        n_lines, n_indices = self.shape if self._by_row else self.shape[::-1]
        check_starts(self._starts, n_lines, min(len(self._indices), len(self._data)), name)
        uses = np.zeros(n_indices, np.int64)
        state = survey(self._starts, self._indices, uses)
        if state == OUT_OF_RANGE:
            raise ValueError(f"{name} is a damaged sparse matrix: an index lies outside its shape.")
        self.counts = np.diff(self._starts) if self._by_row else uses
        return state

    def __getitem__(self, rows: slice) -> Any:
        start, stop, _ = rows.indices(self.shape[0])
        starts = starts_of(self.counts[start:stop])
        if self._by_row:
            stored = slice(self._starts[start], self._starts[start] + starts[-1])
            columns, values = self._indices[stored], self._data[stored].astype(np.float64, copy=False)
        else:
            columns, values = np.empty(starts[-1], np.int32), np.empty(starts[-1])
            transpose_range(
                self._starts, self._indices, self._data, start, starts[:-1].copy(), columns, values
            )
        return compressed_rows(values, columns, starts, self.shape[1])


def check_starts(starts: Ints, n_lines: int, n_stored: int, name: str) -> None:
    """Refuse index pointers that would lead a kernel outside its arrays."""
    if starts.shape != (n_lines + 1,) or starts[0] or starts[-1] > n_stored or (np.diff(starts) < 0).any():
        raise ValueError(f"{name} is a damaged sparse matrix: its index pointers do not fit its values.")


def starts_of(counts: Ints) -> Ints:
    """Where each of several consecutive runs starts, and where the last one ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def compressed_rows(values: Any, columns: Any, starts: Ints, n_columns: int) -> Any:
    """A CSR array on these very arrays. scipy would widen 32-bit `columns` to match 64-bit `starts`."""
    narrow = starts.astype(np.int32) if starts[-1] < 2**31 and columns.dtype == np.int32 else starts
    return csr_array((values, columns, narrow), shape=(len(starts) - 1, n_columns))
