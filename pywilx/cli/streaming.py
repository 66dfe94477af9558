"""The flags that say how a large file is worked through, and where."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from pywilx.cli import inputs, prepare
from pywilx.cli.shell import say
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, warn

FLAGS = ("memory", "scheduler")
_ANNOTATED_UP_TO = 200_000
"""Feature tracks only improve messages here, which is not worth a string for each of millions of rows."""


def add_streaming(parser: argparse.ArgumentParser) -> None:
    """Add ``--memory`` and ``--scheduler``."""
    group = parser.add_argument_group("large NetCDF and h5ad files")
    group.add_argument(
        "--memory", metavar="SIZE", help="for blocks of data, such as 2GB (default: 128MB for each thread)"
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers read the file")


@contextmanager
def opened(args: argparse.Namespace) -> Iterator[Dataset]:
    """``FILE`` with its sample sheet. Tests stream it if its format allows, on any cluster while it is open.

    Unless the data are prepared first, the line on what the file held then comes last, as it counts the
    missing cells.
    """
    from pywilx.execute.budget import checked_memory
    from pywilx.execute.files import StreamedFile
    from pywilx.execute.rows import FileRows, count_missing

    memory, steps = checked_memory(args.memory), prepare.wanted(args)
    if args.scheduler is not None and args.threads is not None:
        raise ValueError(f"{arg('threads')} does not go with {arg('scheduler')}: the workers have their own.")
    data = inputs.open_input(args, args.file, _ANNOTATED_UP_TO)
    if not isinstance(data.values, FileRows) or data.values.path is None:
        _refuse_streaming(args)
        data = replace(data, values=data.values[:])
        say(inputs.describe(args.file, data, count_missing(data.values)))
        yield prepare.prepared(args, data) if steps else data
        return
    if steps:
        _check_steps(args)
        say(inputs.describe(args.file, data, None))
    data = replace(data, values=StreamedFile(data.values, memory, missing=None if steps else 0))
    data = prepare.prepared(args, data) if steps else data
    if not isinstance(file := data.values, StreamedFile):
        yield data
        return
    with ExitStack() as stack:
        if args.scheduler is not None:
            from pywilx.execute.cluster import connected

            file.client = stack.enter_context(connected(args.scheduler))
        yield data
    if not steps:
        say(inputs.describe(args.file, data, file.missing or 0))
    file.client = file.missing = None


def _check_steps(args: Any) -> None:
    if args.scheduler is not None and (args.aggregate_by is not None or args.normalize not in (None, "cpm")):
        step = f"{arg('normalize')} {args.normalize}" if args.aggregate_by is None else arg("aggregate_by")
        raise ValueError(f"{step} leaves the data in this process, so leave out {arg('scheduler')}.")


def _refuse_streaming(args: Any) -> None:
    streamable = "NetCDF, h5ad and 10x .h5 files that are not packed with gzip or the like"
    if args.scheduler is not None:
        raise ValueError(f"{arg('scheduler')} needs a file that workers can read in blocks: {streamable}.")
    if args.memory is not None:
        warn(f"The input is read whole. {arg('memory')} holds for {streamable}.")
