"""The one way in which a test is run over its rows, be they in memory, in a file or in a Dask array."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from pywilx.execute.files import over_files
from pywilx.execute.rows import FileRows, is_lazy
from pywilx.execute.threads import CHUNK_CELLS, run_chunks, thread_count
from pywilx.execute.work import Collector, Columns, Work, all_sparse, matrices_of

T = TypeVar("T")
_WRITTEN_CELLS = 24
"""Even a short row has a dozen numbers written for it."""
_MANY_ROWS, _SHARED_FROM_CELLS = 256, 2**17


@dataclass(frozen=True)
class Runner:
    """A call's `threads` and `progress`, as the user gave them."""

    threads: int | None = None
    progress: bool | None = None

    def columns(
        self,
        function: Callable[..., Columns],
        data: Any,
        *arguments: Any,
        cells: int,
        sparse_cells: int | None = None,
        order: Literal["C", "F"] = "C",
        rows: range | None = None,
    ) -> Columns:
        """The columns that ``function(data, *arguments, start, stop)`` gives for chunks of rows, joined.

        Parameters
        ----------
        function, arguments
            They may be sent to another process, so they change no shared state, and hold no rows.
        data
            A `Matrix` or `Samples`. The function may get a stand-in that holds only its chunk, unlabelled.
        cells, sparse_cells
            A row's work, in cells read or their equal in time. A function that keeps sparse rows sparse
            also gives the work beyond their stored values.
        order
            The memory order of columns that have a line, not a number, for each row.
        rows
            Only these rows, which this process then reads by slicing.
        """
        beyond = cells if sparse_cells is None else sparse_cells
        work = Work(function, data, arguments, cells + _WRITTEN_CELLS, beyond + _WRITTEN_CELLS, order)
        matrices = matrices_of(data)
        batches = [matrix for matrix in matrices if matrix.batch_shape]  # A vector serves every row.
        if rows is None:
            rows = range(batches[0].n_rows if batches else 1)
            if rows and any(isinstance(matrix.values, FileRows) for matrix in batches):
                return over_files(work, len(rows), self.threads, self.progress)
            if len(rows) > 1 and any(map(is_lazy, batches)):
                from pywilx.execute.cluster import over_dask_arrays

                return over_dask_arrays(work, self.threads)
        first, last = rows.start, rows.stop
        if len(rows) <= 1:
            return self.chunks(lambda *_: work.run(first, last), 1, 1)[0]
        # Reading rows of a matrix compressed by column visits every column, so chunks grow with them.
        limit = max(CHUNK_CELLS, 8 * matrices[0].n_columns * all_sparse(matrices))
        out, threads = Collector(first, last, order), thread_count(self.threads)
        if len(rows) >= _MANY_ROWS and len(rows) * work.dense_cells < _SHARED_FROM_CELLS:
            threads = 1  # On a few short rows, threads mostly wait for each other.
        options: dict[str, Any] = {"threads": threads, "progress": self.progress}
        bounds = work.bounds(first, last, limit, threads)
        run_chunks(lambda a, b: out.put(a, work.run(a, b)), len(rows), 1, bounds=bounds, **options)
        return out.columns

    def chunks(self, work: Callable[[int, int], T], count: int, cells: int, **options: Any) -> list[T]:
        """`run_chunks`, for work that is not one result to a row: blocks of resamples, or SNPs' pairs."""
        return run_chunks(work, count, cells, threads=self.threads, progress=self.progress, **options)
