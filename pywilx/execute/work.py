"""A piece of work over rows, and how it runs on rows that are in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pywilx.execute.rows import Table
from pywilx.execute.threads import Bounds, checkpoint, chunk_bounds, weighted_bounds

Columns: TypeAlias = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Work:
    """What `Runner.columns` was asked to do."""

    function: Callable[..., Columns]
    data: Any
    arguments: tuple[Any, ...]
    dense_cells: int
    sparse_cells: int
    order: Literal["C", "F"]

    def run(self, start: int, stop: int) -> Columns:
        return self.function(self.data, *self.arguments, start, stop)

    def on(self, matrices: Sequence[Table]) -> "Work":
        """The same work on stand-ins for its matrices."""
        return replace(self, data=self.data.on(matrices) if hasattr(self.data, "matrices") else matrices[0])

    def bounds(self, start: int, stop: int, limit: int, threads: int) -> Bounds:
        """Chunks of at most `limit` cells, for rows that are in memory."""
        matrices = matrices_of(self.data)
        if all_sparse(matrices):
            stored = sum(m.values.counts[start - m.first_row : stop - m.first_row] for m in matrices)
            bounds = weighted_bounds(np.asarray(stored) + self.sparse_cells, limit, threads)
        else:
            bounds = chunk_bounds(stop - start, self.dense_cells, threads, limit)
        return [(start + first, start + last) for first, last in bounds]

    def run_block(self, blocks: Sequence[Any], start: int, stop: int, limit: int, out: "Collector") -> None:
        """Work through a block of rows from each matrix, on this thread and `limit` cells at a time."""
        held = self.on(
            [m.holding(rows, start) for m, rows in zip(matrices_of(self.data), blocks, strict=True)]
        )
        for first, last in held.bounds(start, stop, limit, 1):
            checkpoint()
            out.put(first, held.run(first, last))


class Collector:
    """The columns of the rows from `start` to `stop`, filled in any order and by any thread."""

    def __init__(self, start: int, stop: int, order: Literal["C", "F"]) -> None:
        self.start, self.stop, self.order = start, stop, order
        self.columns: Columns = {}

    def put(self, start: int, part: Columns) -> None:
        for name, values in part.items():
            if name not in self.columns:
                shape = (self.stop - self.start, *values.shape[1:])
                self.columns.setdefault(name, np.empty(shape, values.dtype, order=self.order))
            self.columns[name][start - self.start : start - self.start + len(values)] = values


def all_sparse(matrices: Sequence[Table]) -> bool:
    """Whether work on `matrices` can follow their stored values."""
    return all(matrix.sparse for matrix in matrices)


def matrices_of(data: Any) -> Sequence[Table]:
    """The matrices of `Samples`, or a lone `Matrix`."""
    return getattr(data, "matrices", [data])
