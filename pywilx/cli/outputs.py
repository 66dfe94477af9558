"""The flags that say where a table of results goes, and which of its rows."""

import argparse
import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Ints
from pywilx.core.messages import arg
from pywilx.io.common.atomic import check_output
from pywilx.io.write import output_format, write_table
from pywilx.stats.ordering import best_first

_NOT_OPTIONS = ("run", "parser", "words", "warnings", "spellings", "advice")
LOGGED: dict[str, Any] = {
    "type": lambda text: False if text.lower() in ("false", "no") else text,
    "metavar": "LOG",
    "help": "with --summary, the logarithm that the data are in: log2, ln, log10, log1p or false",
}
"""The flag ``--logged``."""


def add_output(parser: argparse.ArgumentParser, *, pvalues: bool = True) -> Any:
    """Add ``-o`` and, for a table with `pvalues`, ``--sort`` and ``--max-padj``. Return their group."""
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help=".tsv, .csv, .xlsx, .parquet or .nc (default: TSV on standard output)",
    )
    if pvalues:
        group.add_argument("--sort", action="store_true", help="put the smallest adjusted p first")
        group.add_argument("--max-padj", type=float, metavar="P", help="keep rows with adjusted p up to P")
    return group


def add_threads(parser: Any) -> None:
    """Add ``--threads`` and ``--progress``, for the Python arguments of those names."""
    parser.add_argument("--threads", type=int, metavar="N", help="default: every core")
    parser.add_argument(
        "--progress", action=argparse.BooleanOptionalAction, help="default: a bar on a terminal, after 2 s"
    )


def check_outputs(args: argparse.Namespace, *inputs: str | None) -> None:
    """Refuse a bad ``-o`` before the work. ``FILE`` and ``--samples`` count among the `inputs`."""
    if getattr(args, "max_padj", None) is not None and not 0 <= checks.number("max_padj", args.max_padj) <= 1:
        raise ValueError(f"{arg('max_padj')} must lie between 0 and 1, not {args.max_padj:g}.")
    if args.output not in (None, "-"):
        check_output(args.output, [getattr(args, "file", None), getattr(args, "samples", None), *inputs])
        output_format(args.output)


def write_results(
    args: argparse.Namespace, columns: Any, rows: Ints | None = None, **attributes: Any
) -> None:
    """Write a mapping of columns, or a DataFrame without its index, or its `rows`, as the flags ask."""
    args.warnings.release()
    columns = dict(columns.items())
    rows = chosen_rows(columns, getattr(args, "sort", False), getattr(args, "max_padj", None), rows)
    options = {name: value for name, value in vars(args).items() if name not in _NOT_OPTIONS}
    history = shlex.join(["pywilx", *args.words])
    write_table(columns, args.output, rows=rows, attributes={"history": history, **options, **attributes})


def chosen_rows(
    columns: Mapping[str, Any], sort: bool, max_padj: float | None, rows: Ints | None = None
) -> Ints | None:
    """The ones of `rows` to write, in order. None stands for all of them as they are."""
    if not sort and max_padj is None:
        return rows
    if "padj" not in columns:
        raise ValueError(f"{arg('sort' if sort else 'max_padj')} needs adjusted p-values; there are none.")
    padj = np.asarray(columns["padj"])
    rows = np.arange(len(padj)) if rows is None else rows
    rows = rows if max_padj is None else rows[padj[rows] <= max_padj]
    return best_first(columns, rows) if sort else rows
