"""Pass over a whole matrix once, in the order in which it is stored and within the memory budget."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, warn
from pywilx.data.matrix import Matrix
from pywilx.execute.budget import Budget
from pywilx.execute.files import StreamedFile
from pywilx.execute.rows import FileRows, Stream
from pywilx.execute.threads import CHUNK_CELLS, chunk_bounds, run_chunks, weighted_bounds
from pywilx.io.common.limits import check_room

_CACHED_CELLS = 2**18
_LARGEST_LOGARITHM = 25


class Tile(NamedTuple):
    """The float64 `cells` of some rows and columns. Sparse ones are CSC if `by_sample`, and else CSR."""

    rows: slice
    columns: slice
    cells: Any
    by_sample: bool

    @property
    def stored(self) -> Floats:
        """The values, without the zeros that a sparse matrix leaves out."""
        return self.cells if isinstance(self.cells, np.ndarray) else self.cells.data  # type: ignore[no-any-return]


class Range:
    """What the values seen so far are like. Missing ones do not count."""

    def __init__(self) -> None:
        self.lowest, self.highest, self.whole = 0.0, 0.0, True

    def add(self, values: Floats) -> None:
        if values.size:
            self.lowest = np.fmin(self.lowest, np.fmin.reduce(values, axis=None))
            self.highest = np.fmax(self.highest, np.fmax.reduce(values, axis=None))
            # Counts with a few fractions among them are still counts, so a sample will do.
            some = values.flat[:: max(values.size // 1000, 1) | 1]
            self.whole = self.whole and not (np.abs(some - np.rint(some)) > 0).any()

    def warn_unless_counts(self, step: str) -> None:
        """`step` is the argument, with its value, that is meant for counts."""
        if not self.whole and self.highest < _LARGEST_LOGARITHM:
            warn(
                f"{step} is for raw counts, but the values are fractions from {self.lowest:.3g} to "
                f"{self.highest:.3g}, like logarithms or scaled values. If the counts are in another layer, "
                f"name it with {arg('layer')}."
            )


def each_tile(matrix: Matrix, visit: Callable[[Tile], None]) -> None:
    """Call `visit` on tiles that cover `matrix`, one after another. Each has whole samples or features."""
    with _stream(matrix) as (stream, by_sample):

        def read(first: int, last: int) -> None:
            cells, part, every = stream.read(first, last), slice(first, last), slice(None)
            cells = cells.astype(np.float64, copy=False)
            visit(Tile(every, part, cells, True) if by_sample else Tile(part, every, cells, False))

        count, unit = (matrix.n_columns, "sample") if by_sample else (matrix.n_rows, "row")
        run_chunks(read, count, 1, threads=1, bounds=stream.bounds, unit=unit)


@contextmanager
def _stream(matrix: Matrix) -> Iterator[tuple[Stream, bool]]:
    values, n_rows, n_columns = matrix.values, matrix.n_rows, matrix.n_columns
    if isinstance(values, FileRows):
        file = values if isinstance(values, StreamedFile) else StreamedFile(values)
        budget = Budget.of(file.memory, 0 if file.sparse else n_columns, 1, None)
        rows: Any = file.rows
        by_sample = hasattr(rows, "strips") and rows.has_strips(budget)
        with rows.strips(budget) if by_sample else rows.streamed(0, n_rows, budget) as stream:
            yield stream, by_sample
    elif matrix.sparse:
        from pywilx.data.h5ad_rows import stored_lines

        starts, by_sample = values._starts, not values._by_row
        bounds = weighted_bounds(np.diff(starts) + 1, _CACHED_CELLS)
        yield Stream(lambda first, last: stored_lines(values, first, last), bounds), by_sample
    elif type(values) is np.ndarray and values.dtype.kind in "fiub" and values.flags.f_contiguous:
        bounds = chunk_bounds(n_columns, n_rows, 1, _CACHED_CELLS)
        yield Stream(lambda first, last: values[:, first:last], bounds), True
    else:
        limit = _CACHED_CELLS if type(values) is np.ndarray else CHUNK_CELLS
        yield Stream(lambda *rows: _dense(matrix, *rows), chunk_bounds(n_rows, n_columns, 1, limit)), False


def _dense(matrix: Matrix, start: int, stop: int) -> Floats:
    return matrix.block(start, stop, np.arange(matrix.n_columns))[0]


def whole(matrix: Matrix, step: str) -> Any:
    """All of `matrix` in float64, for a `step` that needs it in memory. It may be the caller's own array."""
    values = matrix.values
    if isinstance(values, StreamedFile) and values.memory is not None:
        warn(f"{step} reads the matrix whole, so the run can take more than {arg('memory')}.")
    if not matrix.sparse:
        check_room(8 * math.prod(values.shape), step)
        return _dense(matrix, 0, matrix.n_rows)
    if isinstance(values, FileRows):
        return values[:]
    from pywilx.data.h5ad_rows import stored_lines

    return stored_lines(values, 0, len(values._starts) - 1)
