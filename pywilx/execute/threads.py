"""The one place that cuts rows into chunks and owns threads, progress and interruption.

Threads live for one call only. No pool outlives it, so a later ``fork`` (R's ``mclapply``, which skips
Python's fork handlers) inherits no dead workers, and concurrent callers share nothing.
"""

import contextlib
import contextvars
import os
import sys
import threading
import time
from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeAlias, TypeVar

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Ints
from pywilx.execute.cores import available_cores

T = TypeVar("T")
Bounds: TypeAlias = list[tuple[int, int]]

CHUNK_CELLS = 1_500_000
"""The most cells in a chunk: enough to hide Python's overhead, and 12 MB if they must be converted."""
_SHARED_FROM_CELLS = 4096
_PROGRESS_AFTER_SECONDS = 2.0
_MOST_THREADS = max(2 * (os.cpu_count() or 1), 32)
"""More would gain nothing, and under a limit on memory their stacks would leave none for the work."""


class _CancelledError(Exception):
    """Unwinds a worker after another one has failed."""


class _Job:
    """The state that the threads of one call share."""

    def __init__(self, n_rows: int, progress: bool | None, unit: str) -> None:
        self.n_rows = n_rows
        self.unit = unit
        self.progress = progress
        self.cancelled = False
        self.within = _current.get()
        self.idle: list[None] = []
        """An entry for each thread that found no chunk left."""
        self.rows_done: dict[int, float] = {}
        self.owner = threading.get_ident()
        self.started = time.monotonic()
        self.bar: Any = None

    def show(self) -> None:
        if self.progress is False or threading.get_ident() != self.owner:
            return
        if time.monotonic() - self.started < _PROGRESS_AFTER_SECONDS:
            return
        done = int(sum(list(self.rows_done.values())))
        if self.bar is None:
            if not (self.progress or (sys.stderr is not None and sys.stderr.isatty())):
                self.progress = False
                return
            from tqdm import tqdm

            self.bar = tqdm(total=self.n_rows, initial=done, unit=self.unit, unit_scale=True, leave=False)
        self.bar.update(max(done - self.bar.n, 0))


_current: contextvars.ContextVar[tuple[_Job, int, int] | None] = contextvars.ContextVar("chunk", default=None)


def checkpoint(done: float | None = None) -> None:
    """Let a slow chunk be cancelled, and report the fraction of it that is `done`.

    Call it between kernel calls, several times a second.
    """
    current = _current.get()
    if current is None:
        return
    job, start, stop = current
    if job.cancelled or (job.within is not None and job.within[0].cancelled):
        raise _CancelledError
    if done is not None:
        job.rows_done[start] = done * (stop - start)
    job.show()


def thread_count(threads: int | None) -> int:
    """The checked `threads` argument; by default, the cores that this process may use."""
    return available_cores() if threads is None else checks.whole("threads", threads)


def chunk_bounds(n_rows: int, row_cells: int, threads: int, limit: int | None = None) -> Bounds:
    """Equal chunks of at most `limit` or `CHUNK_CELLS` cells (or one row), as many for each thread."""
    count = -(-n_rows // max((limit or CHUNK_CELLS) // max(row_cells, 1), 1))
    if threads > 1 and n_rows * row_cells >= _SHARED_FROM_CELLS:
        count = min(-(-count // threads) * threads, n_rows)
    return [(n_rows * i // count, n_rows * (i + 1) // count) for i in range(count)]


def weighted_bounds(row_cells: Ints, limit: int, threads: int = 1) -> Bounds:
    """Like `chunk_bounds`, for rows that differ in size. A chunk passes `limit` by less than one row."""
    ends = np.cumsum(row_cells)
    total = int(ends[-1]) if len(ends) else 0
    count = max(-(-total // limit), 1)
    if total >= _SHARED_FROM_CELLS:
        count = -(-count // threads) * threads
    cuts = np.searchsorted(ends, np.arange(1, count) * (total / count), side="right")
    return list(pairwise(sorted({0, *cuts.tolist(), len(ends)})))


def run_chunks(
    work: Callable[[int, int], T],
    n_rows: int,
    row_cells: int,
    *,
    threads: int | None = None,
    progress: bool | None = None,
    bounds: Bounds | None = None,
    unit: str = "row",
) -> list[T]:
    """Call ``work(start, stop)`` on consecutive ranges of rows, and return its results in row order.

    `row_cells` is the size of one row's work, in cells read or their equal in time. The first error or
    Ctrl-C stops every thread at its next chunk or `checkpoint`, and no thread outlives the call.
    `bounds` sets the ranges where the data dictates them, and `unit` is what the progress bar counts.
    """
    threads = thread_count(threads)
    job = _Job(n_rows, progress if progress is None else checks.flag("progress", progress), unit)
    bounds = chunk_bounds(n_rows, row_cells, threads) if bounds is None else bounds
    waiting = enumerate(bounds)
    taking = threading.Lock()
    results: list[Any] = [None] * len(bounds)
    errors: dict[int, BaseException] = {}

    def drain() -> None:
        while not job.cancelled:
            with taking:
                index, (start, stop) = next(waiting, (-1, (0, 0)))
            if index < 0:
                job.idle.append(None)
                return
            token = _current.set((job, start, stop))
            try:
                results[index] = work(start, stop)
                checkpoint(1.0)
            except _CancelledError:
                job.cancelled = True
            except Exception as error:
                errors[index] = error
                job.cancelled = True
            finally:
                _current.reset(token)

    def assist() -> None:
        try:
            drain()
        finally:
            finished.release()

    # Ctrl-C during a `join` can make Python take a running thread for ended, so the wait is on this.
    finished = threading.Semaphore(0)
    helpers: list[threading.Thread] = []
    try:
        for _ in range(min(threads, len(bounds), _MOST_THREADS) - 1):
            helper = threading.Thread(target=contextvars.copy_context().run, args=(assist,), name="pywilx")
            try:
                helper.start()
            except RuntimeError:  # The system has no more to give, so those that run share the work.
                break
            helpers.append(helper)
        drain()
        for _ in helpers:
            while not finished.acquire(timeout=0.1):
                job.show()
    finally:
        job.cancelled = True
        for helper in helpers:
            helper.join()
        if job.bar is not None:
            job.bar.close()
    if errors:
        raise errors[min(errors)]
    checkpoint()
    return results


def share(work: Callable[[int, int], None], bounds: Bounds) -> None:
    """Call ``work(start, stop)`` on the parts of a slow chunk, helped by any thread that has no chunk left.

    Rows often come sorted by abundance, so that one chunk holds all the slow ones.
    """
    current = _current.get()
    idle = current[0].idle if current else []
    for done, (start, stop) in enumerate(bounds):
        helpers: list[None] = []
        with contextlib.suppress(IndexError):
            while len(helpers) < len(bounds) - done - 1:
                helpers.append(idle.pop())
        if helpers:
            run_chunks(work, len(bounds), 1, threads=1 + len(helpers), progress=False, bounds=bounds[done:])
            idle += helpers
            return
        work(start, stop)
        checkpoint()
