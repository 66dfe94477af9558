"""Stream the rows of a file through a piece of work, within a limit of memory."""

import copy
import functools
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, TypeVar

from pywilx.core.messages import arg, warn
from pywilx.execute.budget import Budget, checked_memory
from pywilx.execute.rows import FileRows, Stream, Table, count_missing
from pywilx.execute.threads import run_chunks
from pywilx.execute.work import Collector, Columns, Work, matrices_of

T = TypeVar("T", bound=Table)


@dataclass
class StreamedFile(FileRows):
    """A file's rows with how they are to be streamed, as a Dask array carries its chunks.

    `memory` is in bytes, and `client` is a Dask cluster's. If `missing` is 0, a run leaves its count of
    missing cells there.
    """

    rows: FileRows
    memory: int | None = None
    client: Any = None
    missing: int | None = None

    def __post_init__(self) -> None:
        self.shape, self.dtype, self.sparse = self.rows.shape, self.rows.dtype, self.rows.sparse

    def __getitem__(self, rows: slice) -> Any:
        return self.rows[rows]

    path = property(lambda self: self.rows.path)
    band = property(lambda self: self.rows.band)
    indivisible = property(lambda self: self.rows.indivisible)

    def streamed(self, start: int, stop: int, budget: Budget) -> AbstractContextManager[Stream]:
        return self.rows.streamed(start, stop, budget)


def within_memory(matrix: T, memory: Any) -> T:
    """`matrix`, to be streamed under the argument `memory` if it is a file."""
    memory = checked_memory(memory)
    if memory is not None and isinstance(matrix.values, FileRows):
        matrix = copy.copy(matrix)
        matrix.values = StreamedFile(matrix.values, memory)
    return matrix


def each_block(values: Any) -> Iterator[Any]:
    """The blocks of rows of a file, one after another; or an array in memory, as one block."""
    if not isinstance(values, FileRows):
        yield values
        return
    n_rows, n_columns = values.shape
    with values.streamed(0, n_rows, Budget.of(None, n_columns, 1, None)) as stream:
        for bound in stream.bounds:
            yield stream.read(*bound)


def over_files(work: Work, n_rows: int, threads: int | None, progress: bool | None) -> Columns:
    """`work` on all the rows, here or on the cluster that its first file names."""
    matrices = matrices_of(work.data)
    file = next(matrix.values for matrix in matrices if isinstance(matrix.values, FileRows))
    how = file if isinstance(file, StreamedFile) else StreamedFile(file)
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
        columns, missing = _stream_rows(work, budget, counting, 0, n_rows)
    else:
        from pywilx.execute.cluster import over_cluster

        unlabelled = work.on([matrices[0].holding(how.rows, 0)])
        part = functools.partial(_stream_rows, unlabelled, replace(budget, progress=False), counting)
        out = Collector(0, n_rows, work.order)
        columns, missing = over_cluster(how.client, part, how.rows, out, progress)
    if counting:
        how.missing = missing
    return columns


def _stream_rows(work: Work, budget: Budget, counting: bool, start: int, stop: int) -> tuple[Columns, int]:
    """The columns for a range of rows and, if `counting`, their number of missing cells.

    Each thread reads a block and then ranks it, so reading and ranking overlap.
    """
    out, matrices = Collector(start, stop, work.order), matrices_of(work.data)
    files = {i: matrix.values for i, matrix in enumerate(matrices) if isinstance(matrix.values, FileRows)}
    each = replace(budget, share=budget.share // len(files))
    with ExitStack() as stack:
        streams = {i: stack.enter_context(rows.streamed(start, stop, each)) for i, rows in files.items()}

        def block(first: int, last: int) -> int:
            first, last = start + first, start + last
            read = {i: stream.read(first, last) for i, stream in streams.items()}
            blocks = [read[i] if i in read else m.portion(first, last) for i, m in enumerate(matrices)]
            work.run_block(blocks, first, last, budget.worked, out)
            return sum(map(count_missing, read.values())) if counting else 0

        edges = {edge - start for stream in streams.values() for bound in stream.bounds for edge in bound}
        options: dict[str, Any] = {"threads": budget.threads, "progress": budget.progress}
        missing = run_chunks(block, stop - start, 1, bounds=list(pairwise(sorted(edges))), **options)
    return out.columns, sum(missing)
