"""A piece of work over rows, and how it runs on rows that are in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pywilx.data.matrix import Matrix
from pywilx.execute.threads import (
    Bounds,
    checkpoint,
    chunk_bounds,
    weighted_bounds,
)

Columns: TypeAlias = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Work:
    """``run(matrices, start, stop)`` gives columns for a range of rows, one entry or one line to a row.

    It must survive pickling, and take its data from its arguments alone. `dense_cells` is the size of a
    row's work, as for `run_chunks`; `sparse_cells` is that beyond the stored values, if all are sparse.
    """

    run: Callable[[Sequence[Matrix], int, int], Columns]
    dense_cells: int
    sparse_cells: int


class Collector:
    """The columns of the rows from `start` to `stop`, filled in any order and by any thread."""

    def __init__(self, start: int, stop: int) -> None:
        self.start, self.stop = start, stop
        self.columns: Columns = {}

    def put(self, start: int, part: Columns) -> None:
        for name, values in part.items():
            if name not in self.columns:
                shape = (self.stop - self.start, *values.shape[1:])
                self.columns.setdefault(name, np.empty(shape, values.dtype, order="F"))
            self.columns[name][start - self.start : start - self.start + len(values)] = values


def all_sparse(matrices: Sequence[Matrix]) -> bool:
    """Whether work on `matrices` can follow their stored values."""
    return all(matrix.sparse for matrix in matrices)


def work_bounds(
    work: Work, matrices: Sequence[Matrix], start: int, stop: int, limit: int, threads: int
) -> Bounds:
    """Chunks for the rows that `matrices` hold in memory."""
    if all_sparse(matrices):
        cells = np.sum([matrix.values.counts for matrix in matrices], axis=0) + work.sparse_cells
        bounds = weighted_bounds(cells, limit, threads)
    else:
        bounds = chunk_bounds(stop - start, work.dense_cells, threads, limit)
    return [(start + first, start + last) for first, last in bounds]


def run_block(
    work: Work, matrices: Sequence[Matrix], start: int, stop: int, limit: int, out: Collector
) -> None:
    """Work through the rows that `matrices` hold, on this thread and `limit` cells at a time."""
    for first, last in work_bounds(work, matrices, start, stop, limit, 1):
        checkpoint()
        out.put(first, work.run(matrices, first, last))
