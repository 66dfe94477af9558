"""Stream a matrix by rows, however its file is laid out.

A file whose layout cuts across the rows is read once, in tiles that follow that layout, into a temporary
file. A block of rows is then one short read from each tile.
"""

import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Ints
from pywilx.execute.budget import Budget
from pywilx.execute.rows import FileRows, Stream
from pywilx.execute.threads import Bounds, run_chunks, weighted_bounds

_RUN_BYTES = 65_536
"""The shortest stretch of a file that is worth a read of its own."""


class Layout(NamedTuple):
    """The rows and columns that a file stores together, and whether they can only be read as a whole."""

    rows: int
    columns: int
    compressed: bool = False

    @property
    def indivisible(self) -> int:
        return self.rows * self.columns * self.compressed

    @classmethod
    def of(
        cls, shape: tuple[int, int], itemsize: int, transposed: bool, chunks: Any, compressed: bool
    ) -> "Layout":
        """From the file's `chunks`, in its own order of axes, or None if it has none."""
        if chunks is None:
            rows, columns = (_RUN_BYTES // itemsize, 1) if transposed else (1, shape[1])
        else:
            rows, columns = chunks[::-1] if transposed else chunks
        return cls(max(min(rows, shape[0]), 1), max(min(columns, shape[1]), 1), compressed)


class DenseRows(FileRows):
    """Rows of a dense array in a file."""

    layout: Layout

    @property
    def band(self) -> int:
        return self.layout.rows

    @property
    def indivisible(self) -> int:
        return self.layout.indivisible


class _Scratch:
    """A temporary file that threads share. It has no name, and stays in memory while it is small."""

    def __init__(self, budget: Budget) -> None:
        self.file = tempfile.SpooledTemporaryFile(budget.share // 8)  # noqa: SIM115
        self.in_memory = budget.share // 8
        self.lock = threading.Lock()

    def append(self, array: NDArray[Any]) -> int:
        with self.lock:
            try:
                offset = self.file.seek(0, 2)
                if offset + array.nbytes > self.in_memory:
                    self.file.rollover()
                self.file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
                self.file.flush()
            except OSError as error:
                raise OSError(
                    f"Cannot regroup the file by feature in {tempfile.gettempdir()}: {error.strerror}. "
                    "Set TMPDIR to a folder with room for the uncompressed matrix."
                ) from error
        return offset

    def read(self, offset: int, first: int, count: int, dtype: Any) -> NDArray[Any]:
        """`count` items from number `first` on, of the array that was appended at `offset`."""
        size = np.dtype(dtype).itemsize
        with self.lock:
            self.file.seek(offset + int(first) * size)
            return np.frombuffer(self.file.read(int(count) * size), dtype)


def _steps(start: int, stop: int, step: int) -> Bounds:
    """A range, cut at the multiples of `step`."""
    return [(max(edge, start), min(edge + step, stop)) for edge in range(start - start % step, stop, step)]


def _each_tile(copy: Callable[[int], Any], count: int, budget: Budget) -> list[Any]:
    bounds = _steps(0, count, 1)
    options: dict[str, Any] = {"threads": budget.threads, "progress": budget.progress}
    return run_chunks(lambda tile, _: copy(tile), count, 1, bounds=bounds, unit="tile", **options)


@contextmanager
def dense_stream(
    read: Callable[[slice, slice], NDArray[Any]],
    n_columns: int,
    layout: Layout,
    start: int,
    stop: int,
    budget: Budget,
) -> Iterator[Stream]:
    """Stream the rows of a matrix of which ``read(rows, columns)`` gives any part."""
    # A block leaves room for its results, so that it is ranked in one piece.
    step = max(min(budget.worked * 3 // 4 // n_columns, -(-(stop - start) // budget.threads)), 1)
    enough_bands = layout.rows * (budget.threads - 1) < stop - start
    if enough_bands and min(layout.rows, stop - start) * n_columns <= max(budget.held, n_columns):
        bounds = _steps(start, stop, max(step // layout.rows, 1) * layout.rows)
        yield Stream(lambda first, last: read(slice(first, last), slice(None)), bounds)
        return
    height, width = _tile_shape(layout, budget)
    bands, strips = _steps(start, stop, height), _steps(0, n_columns, width)
    scratch = _Scratch(budget)

    def copy(tile: int) -> tuple[int, Any]:
        band, strip = divmod(tile, len(strips))
        cells = read(slice(*bands[band]), slice(*strips[strip]))
        return scratch.append(cells), cells.dtype

    def read_back(first: int, last: int) -> NDArray[Any]:
        block = np.empty((last - first, n_columns), tiles[0][1])
        for low, high in _steps(first, last, height):
            band = low // height - start // height
            for strip, (left, right) in enumerate(strips):
                offset, dtype = tiles[band * len(strips) + strip]
                size = right - left
                cells = scratch.read(offset, (low - bands[band][0]) * size, (high - low) * size, dtype)
                block[low - first : high - first, left:right] = cells.reshape(-1, size)
        return block

    with scratch.file:
        tiles = _each_tile(copy, len(bands) * len(strips), budget)
        yield Stream(read_back, _steps(start, stop, step))


def _tile_shape(layout: Layout, budget: Budget) -> tuple[int, int]:
    """As many of the file's chunks, side by side, as a thread may hold; or a part of one."""
    height, width, compressed = layout
    if height * width <= budget.held:
        return height, budget.held // (height * width) * width
    if compressed:
        return height, width
    width = min(width, budget.held)
    return budget.held // width, width


@contextmanager
def regrouped_stream(
    read: Callable[[int, int], Any], counts: Ints, dtype: Any, start: int, stop: int, budget: Budget
) -> Iterator[Stream]:
    """Stream the rows of a sparse matrix that is stored by column.

    Column j has ``counts[j]`` values of `dtype`, and ``read(left, right)`` gives columns as `SparseRows`.
    """
    from pywilx.data.sparse import compressed_rows, starts_of

    strips = weighted_bounds(counts + 1, budget.held * 3 // 4)
    scratch, row_counts = _Scratch(budget), np.zeros(stop - start, np.int64)

    def copy(tile: int) -> list[int]:
        left, right = strips[tile]
        rows = read(left, right)[start:stop]
        with scratch.lock:
            row_counts[:] += np.diff(rows.indptr)
        parts = rows.indptr.astype(np.int64), rows.indices.astype(np.int32) + left, rows.data.astype(dtype)
        return [scratch.append(part) for part in parts]

    def read_back(first: int, last: int) -> Any:
        lengths, columns, values = [], [], []
        for starts_at, columns_at, values_at in tiles:
            starts = scratch.read(starts_at, first - start, last - first + 1, np.int64)
            lengths.append(np.diff(starts))
            columns.append(scratch.read(columns_at, starts[0], starts[-1] - starts[0], np.int32))
            values.append(scratch.read(values_at, starts[0], starts[-1] - starts[0], dtype))
        # The tiles' pieces lie one under another. Put those of each row together, and join them.
        pieces = compressed_rows(
            np.concatenate(values), np.concatenate(columns), starts_of(np.concatenate(lengths)), len(counts)
        )
        del columns, values
        pieces = pieces[np.arange(pieces.shape[0]).reshape(len(tiles), -1).T.ravel()]
        return compressed_rows(pieces.data, pieces.indices, pieces.indptr[:: len(tiles)].copy(), len(counts))

    with scratch.file:
        tiles = _each_tile(copy, len(strips), budget)
        yield Stream(read_back, sparse_bounds(row_counts + 4 * len(tiles), start, budget))


def sparse_bounds(counts: Ints, start: int, budget: Budget) -> Bounds:
    """Blocks for the rows from `start` on, which have `counts` stored values."""
    return [(start + a, start + b) for a, b in weighted_bounds(counts + 1, budget.worked, budget.threads)]
