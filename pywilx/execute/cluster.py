"""Hand blocks of rows to Dask: those of a Dask array, or parts of a file that the workers read."""

import asyncio
import functools
import logging
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib import import_module
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from pywilx import __version__
from pywilx.core.messages import arg, counted, literal, require, warn
from pywilx.execute.rows import FileRows, is_lazy
from pywilx.execute.threads import CHUNK_CELLS, Bounds, checkpoint, run_chunks, thread_count
from pywilx.execute.work import Collector, Columns, Work, matrices_of

_CONNECT_SECONDS = 4
_PART_CELLS = 32 * CHUNK_CELLS
"""About half a second of work, beside which a task's few milliseconds of overhead vanish."""


def over_dask_arrays(work: Work, threads: int | None) -> Columns:
    """One task per block of whole rows, on whichever scheduler Dask is set to use."""
    import dask

    matrices = matrices_of(work.data)
    lazy = {i: m.values for i, m in enumerate(matrices) if is_lazy(m)}
    first = next(iter(lazy.values()))
    heights = (first if first.numblocks[1] == 1 else first.rechunk(("auto", -1))).chunks[0]
    blocks = {i: values.rechunk((heights, -1)).to_delayed()[:, 0] for i, values in lazy.items()}
    # The tasks bring the rows, so the work travels without them.
    rowless = work.on([matrix.holding(np.empty((0, matrix.n_columns)), 0) for matrix in matrices])
    task = dask.delayed(functools.partial(_dask_block, rowless), name=f"pywilx-{os.urandom(8).hex()}")
    tasks = {}
    for block, (start, stop) in enumerate(pairwise([0, *accumulate(heights)])):
        if start < stop:
            parts = [
                blocks[i][block] if i in lazy else m.portion(start, stop) for i, m in enumerate(matrices)
            ]
            tasks[start] = task(start, stop, *parts)
    options = {} if threads is None else {"num_workers": thread_count(threads)}
    out = Collector(0, sum(heights), work.order)
    for start, columns in zip(tasks, dask.compute(*tasks.values(), **options), strict=True):
        out.put(start, columns)
    return out.columns


def _dask_block(work: Work, start: int, stop: int, *blocks: Any) -> Columns:
    out = Collector(start, stop, work.order)
    work.run_block(blocks, start, stop, CHUNK_CELLS, out)
    return out.columns


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`. Its failures become errors that name it."""
    distributed = require("distributed", "dask")
    where = f"the Dask scheduler at {literal(address)}"
    if not address.rpartition(":")[2].isdigit():
        raise ValueError(
            f"{arg('scheduler')} must be the address that 'dask scheduler' prints, as tcp://HOST:PORT, "
            f"not {literal(address)}."
        )
    with _quiet():
        try:
            asyncio.run(asyncio.wait_for(_greet(address), _CONNECT_SECONDS))
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, OverflowError, distributed.TimeoutError) as error:
            silent = isinstance(error, OSError | distributed.TimeoutError)
            cause = f"no answer in {_CONNECT_SECONDS} seconds" if silent else error
            raise OSError(f"Cannot reach {where} ({cause}). Check that it runs, and its port.") from error
        try:
            yield client
        except distributed.KilledWorker as error:
            raise OSError(
                f"Workers of {where} died several times on one part of the file. If they ran out of "
                f"memory, lower {arg('memory')}."
            ) from error
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise OSError(f"Lost the connection to {where}.") from error
        finally:
            with suppress(OSError, distributed.TimeoutError):
                client.close(timeout=_CONNECT_SECONDS)


async def _greet(address: str) -> None:
    """A client would wait for ever on a port that accepts and then says nothing, as a stale tunnel does."""
    from distributed import Security
    from distributed.comm import connect

    comm = await connect(address, _CONNECT_SECONDS, **Security().get_connection_args("client"))
    await comm.close()


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each failure that it also raises."""
    logger = logging.getLogger("distributed")
    loggers = {one: one.level for one in (logger, logger.getChild("client"))}
    try:
        for one in loggers:
            one.setLevel(logging.CRITICAL)
        yield
    finally:
        for one, level in loggers.items():
            one.setLevel(level)


def over_cluster(
    client: Any,
    part: Callable[[int, int], tuple[Columns, int]],
    rows: FileRows,
    out: Collector,
    progress: bool | None,
) -> tuple[Columns, int]:
    """Have the workers run ``part(start, stop)`` over a file. Dask repeats what a lost worker had done."""
    slots = sum(client.nthreads().values())
    if not slots:
        warn("The Dask scheduler has no workers yet. Waiting for one; Ctrl-C gives up.")
    _check_installed(client)
    assert rows.path is not None
    bounds = _parts(rows, max(slots, 2))
    task = functools.partial(_on_worker, part, rows.path, os.path.getsize(rows.path), __version__)
    starts, stops = zip(*bounds, strict=True)
    submitted = client.map(task, starts, stops, key=f"pywilx-{os.urandom(8).hex()}", pure=False)
    futures = dict(zip(starts, submitted, strict=True))
    del submitted

    def gather(start: int, _: int) -> int:
        columns, missing = _result(futures.pop(start))
        out.put(start, columns)
        return missing

    missing = run_chunks(gather, rows.shape[0], 1, threads=1, progress=progress, bounds=bounds)
    return out.columns, sum(missing)


def _check_installed(client: Any) -> None:
    """The scheduler unpacks each task, so it needs pywilx just as the workers do."""
    name = __name__

    def fault() -> str | None:  # A local function travels whole, and so runs where pywilx is missing.
        try:
            import_module(name)
        except ImportError as error:
            return str(error)
        return None

    faults = {"the Dask scheduler": client.run_on_scheduler(fault)}
    faults |= {f"the Dask worker at {at}": why for at, why in client.run(fault, on_error="ignore").items()}
    if lacking := [f"{where} ({why})" for where, why in faults.items() if why]:
        more = f", and {counted(len(lacking) - 3, 'more worker')}" if len(lacking) > 3 else ""
        raise ValueError(
            f"pywilx {__version__} is not installed on {', nor on '.join(lacking[:3])}{more}. "
            "The scheduler and every worker need it."
        )


def _parts(rows: FileRows, slots: int) -> Bounds:
    """Several parts for each worker thread. Where parts must share the file's chunks, only one for each."""
    n_rows, n_columns = rows.shape
    height = max(min(_PART_CELLS // n_columns, n_rows // (4 * slots)) // rows.band, 1) * rows.band
    height = min(height, -(-n_rows // slots))
    return [(start, min(start + height, n_rows)) for start in range(0, n_rows, height)]


def _result(future: Any) -> Any:
    """Wait for the work, and then for its transfer. A timeout on that would cancel it and start it again."""
    while not future.done():
        checkpoint()
        time.sleep(0.01)
    return future.result()


def _on_worker(
    part: Callable[[int, int], tuple[Columns, int]], path: str, size: int, ours: str, start: int, stop: int
) -> tuple[Columns, int]:
    if ours != __version__:
        raise ValueError(f"A Dask worker has pywilx {__version__}, and this machine has {ours}.")
    if not os.path.isfile(path) or os.path.getsize(path) != size:
        found = "another file" if os.path.exists(path) else "no file"
        raise ValueError(f"A Dask worker finds {found} at {path}. Every worker must see the file there.")
    return part(start, stop)
