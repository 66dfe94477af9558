"""Run work over all the rows of some matrices, be they in memory, in a file or in a Dask array."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from pywilx.core.messages import arg, warn
from pywilx.data.containers import is_dask
from pywilx.data.matrix import Matrix, count_missing
from pywilx.data.rows import FileRows
from pywilx.execute.budget import Budget, checked_memory
from pywilx.execute.threads import (
    CHUNK_CELLS,
    run_chunks,
    thread_count,
)
from pywilx.execute.work import Collector, Columns, Work, all_sparse, run_block, work_bounds


@dataclass
class Streaming:
    """How files are to be streamed. If `missing` is 0, a run leaves its count of missing cells there."""

    memory: int | None = None
    client: Any = None
    missing: int | None = None


_streaming: ContextVar[Streaming | None] = ContextVar("streaming", default=None)


@contextmanager
def streaming(how: Streaming) -> Iterator[Streaming]:
    """Stream files in this way inside the block."""
    token = _streaming.set(how)
    try:
        yield how
    finally:
        _streaming.reset(token)


def within_memory(memory: Any) -> AbstractContextManager[Any]:
    """Stream under the argument `memory` inside the block, if it is given."""
    return nullcontext() if memory is None else streaming(Streaming(checked_memory(memory)))


def over_rows(work: Work, matrices: Sequence[Matrix], threads: int | None, progress: bool | None) -> Columns:
    """The columns that `work` gives for all the rows. A vector among the `matrices` serves every row."""
    n_rows = next((matrix.n_rows for matrix in matrices if matrix.batch_shape), 1)
    if n_rows and any(isinstance(matrix.values, FileRows) for matrix in matrices):
        return _over_files(work, matrices, n_rows, threads, progress)
    if n_rows <= 1:
        (only,) = run_chunks(
            lambda *_: work.run(matrices, 0, n_rows), 1, 1, threads=threads, progress=progress
        )
        return only
    if any(is_dask(matrix.values) and matrix.batch_shape for matrix in matrices):
        from pywilx.execute.cluster import over_dask_arrays

        return over_dask_arrays(work, matrices, threads)
    out = Collector(0, n_rows)
    # Reading rows from a matrix that is compressed by column visits every column, so chunks grow with them.
    limit = max(CHUNK_CELLS, 8 * matrices[0].n_columns * all_sparse(matrices))
    bounds = work_bounds(work, matrices, 0, n_rows, limit, thread_count(threads))

    def fill(start: int, stop: int) -> None:
        out.put(start, work.run(matrices, start, stop))

    run_chunks(fill, n_rows, 1, threads=threads, progress=progress, bounds=bounds)
    return out.columns


def each_block(values: Any) -> Iterator[Any]:
    """The blocks of rows of a file, one after another; or an array in memory, as one block."""
    if not isinstance(values, FileRows):
        yield values
        return
    n_rows, n_columns = values.shape
    with values.streamed(0, n_rows, Budget.of(None, n_columns, 1, None)) as stream:
        for bound in stream.bounds:
            yield stream.read(*bound)


def _over_files(
    work: Work, matrices: Sequence[Matrix], n_rows: int, threads: int | None, progress: bool | None
) -> Columns:
    how = _streaming.get() or Streaming()
    row_cells = max(sum(matrix.n_columns for matrix in matrices), work.sparse_cells)
    budget = Budget.of(how.memory, row_cells, threads if how.client is None else 1, progress)
    indivisible = max(matrix.values.indivisible for matrix in matrices if isinstance(matrix.values, FileRows))
    budget = budget.holding(indivisible)
    if indivisible > budget.held:
        warn(
            f"The file is compressed in chunks of {indivisible:,} cells, and each must be read whole, so the "
            f"run can take more than {arg('memory')}."
        )
    counting = how.missing is not None
    if how.client is None:
        columns, missing = stream_rows(work, matrices, budget, counting, 0, n_rows)
    else:
        from pywilx.execute.cluster import over_cluster

        bare = [Matrix(matrix.values, matrix.name) for matrix in matrices]
        part = functools.partial(stream_rows, work, bare, replace(budget, progress=False), counting)
        columns, missing = over_cluster(how.client, part, matrices[0].values, progress)
    if counting:
        how.missing = missing
    return columns


def stream_rows(
    work: Work, matrices: Sequence[Matrix], budget: Budget, counting: bool, start: int, stop: int
) -> tuple[Columns, int]:
    """The columns for a range of rows and, if `counting`, their number of missing cells.

    Each thread reads a block and then ranks it, so reading and ranking overlap.
    """
    out = Collector(start, stop)
    files = {i: matrix.values for i, matrix in enumerate(matrices) if isinstance(matrix.values, FileRows)}
    each = replace(budget, share=budget.share // len(files))
    with ExitStack() as stack:
        streams = {i: stack.enter_context(rows.streamed(start, stop, each)) for i, rows in files.items()}

        def block(first: int, last: int) -> int:
            first, last = start + first, start + last
            read = {i: stream.read(first, last) for i, stream in streams.items()}
            held = [
                matrix.holding(read[i] if i in read else matrix.portion(first, last), first)
                for i, matrix in enumerate(matrices)
            ]
            run_block(work, held, first, last, budget.worked, out)
            return sum(map(count_missing, read.values())) if counting else 0

        edges = {edge - start for stream in streams.values() for bound in stream.bounds for edge in bound}
        options: dict[str, Any] = {"threads": budget.threads, "progress": budget.progress}
        missing = run_chunks(block, stop - start, 1, bounds=list(pairwise(sorted(edges))), **options)
    return out.columns, sum(missing)
