"""Pass over a whole matrix once, in the order in which it is stored and within the memory budget."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.data.matrix import Matrix
from pywilx.execute.budget import Budget
from pywilx.execute.files import StreamedFile
from pywilx.execute.rows import FileRows, Stream, is_lazy
from pywilx.execute.threads import CHUNK_CELLS, chunk_bounds, run_chunks, weighted_bounds

_CACHED_CELLS = 2**18
_LOOKED_AT = 8192


class Tile(NamedTuple):
    """The float64 `cells` of some rows and columns. Sparse ones are CSC if `by_sample`, and else CSR."""

    rows: slice
    columns: Any
    cells: Any
    by_sample: bool

    @property
    def stored(self) -> Floats:
        """The values, without the zeros that a sparse matrix leaves out."""
        return self.cells if isinstance(self.cells, np.ndarray) else self.cells.data  # type: ignore[no-any-return]


def each_tile(
    matrix: Matrix, visit: Callable[[Tile], None], progress: bool | None = None, order: Ints | None = None
) -> None:
    """Call `visit` on tiles that cover `matrix`, one after another. Each has whole samples or features.

    A tile's `columns` are a slice, unless the samples lie in memory one by one and an `order` is asked for.
    The samples that it leaves out are then skipped.
    """
    order = order if _holds_samples(matrix) else None
    with _stream(matrix, progress, order) as (stream, by_sample):

        def read(first: int, last: int) -> None:
            cells, part, every = stream.read(first, last), slice(first, last), slice(None)
            cells = cells.astype(np.float64, copy=False)
            columns = part if order is None else order[part]
            visit(Tile(every, columns, cells, True) if by_sample else Tile(part, every, cells, False))

        count, unit = (matrix.n_columns, "sample") if by_sample else (matrix.n_rows, "row")
        run_chunks(read, count, 1, threads=1, progress=progress, bounds=stream.bounds, unit=unit)


def _holds_samples(matrix: Matrix) -> bool:
    values = matrix.values
    if type(values) is np.ndarray:
        return values.dtype.kind in "fiub" and values.flags.f_contiguous
    return matrix.sparse and not isinstance(values, FileRows) and not values._by_row


@contextmanager
def _stream(matrix: Matrix, progress: bool | None, order: Ints | None) -> Iterator[tuple[Stream, bool]]:
    from pywilx.data.h5ad_rows import stored_lines

    values, n_rows, n_columns = matrix.values, matrix.n_rows, matrix.n_columns
    if isinstance(values, FileRows):
        file = values if isinstance(values, StreamedFile) else StreamedFile(values)
        budget = Budget.of(file.memory, 0 if file.sparse else n_columns, 1, progress)
        rows: Any = file.rows
        by_sample = hasattr(rows, "strips") and rows.has_strips(budget)
        with rows.strips(budget) if by_sample else rows.streamed(0, n_rows, budget) as stream:
            yield stream, by_sample
    elif matrix.sparse and order is not None:
        lines = stored_lines(values, 0, n_columns, None)
        bounds = weighted_bounds(np.diff(values._starts)[order] + 1, _CACHED_CELLS)
        yield Stream(lambda first, last: _in_floats(lines[:, order[first:last]]), bounds), True
    elif matrix.sparse:
        starts, by_sample = values._starts, not values._by_row
        bounds = weighted_bounds(np.diff(starts) + 1, _CACHED_CELLS)
        yield Stream(lambda first, last: stored_lines(values, first, last), bounds), by_sample
    elif _holds_samples(matrix):
        bounds = chunk_bounds(n_columns if order is None else len(order), n_rows, 1, _CACHED_CELLS)
        yield Stream(lambda a, b: values[:, a:b] if order is None else values.T[order[a:b]].T, bounds), True
    elif is_lazy(matrix):  # Any other cut would compute a block several times.
        edges = np.cumsum([0, *values.chunks[0]]).tolist()
        yield (
            Stream(lambda *rows: _dense(matrix, *rows), [(a, b) for a, b in pairwise(edges) if a < b]),
            False,
        )
    else:
        limit = _CACHED_CELLS if type(values) is np.ndarray else CHUNK_CELLS
        yield Stream(lambda *rows: _dense(matrix, *rows), chunk_bounds(n_rows, n_columns, 1, limit)), False


def _in_floats(cells: Any) -> Any:
    """scipy's `astype` would copy and check the indices too."""
    cells.data = cells.data.astype(np.float64, copy=False)
    return cells


def _dense(matrix: Matrix, start: int, stop: int) -> Floats:
    return matrix.block(start, stop, np.arange(matrix.n_columns))[0]


def some_values(matrix: Matrix) -> Floats:
    """A few thousand stored values from the middle of `matrix`, without a pass over it."""
    values = matrix.values.rows if isinstance(matrix.values, StreamedFile) else matrix.values
    budget = Budget.of(None, 0, 1, False)
    if isinstance(values, FileRows) and hasattr(values, "strips") and values.has_strips(budget):  # type: ignore[attr-defined]
        with values.strips(budget) as stream:
            cells = stream.read(*_middle(matrix.n_columns, matrix.n_rows, matrix.sparse))
    elif matrix.sparse and not isinstance(values, FileRows):
        first, last = _middle(int(values._starts[-1]), 1, False)
        cells = values._data[first:last]
    else:
        rows = _middle(matrix.n_rows, matrix.n_columns, matrix.sparse)
        cells = values[slice(*rows)] if matrix.sparse else _dense(matrix, *rows)
    stored = (cells.data if hasattr(cells, "nnz") else cells).ravel()
    return np.asarray(stored[:: len(stored) // _LOOKED_AT | 1], np.float64)


def _middle(count: int, cells_each: int, sparse: bool) -> tuple[int, int]:
    """The middle few of `count` lines. Most cells of sparse ones are not stored."""
    size = min(-(-_LOOKED_AT * (20 if sparse else 1) // max(cells_each, 1)), count)
    return (count - size) // 2, (count - size) // 2 + size
