"""The flags that name a data file, say how to read it, and add a sample sheet."""

import argparse
import math
from typing import Any

from pywilx.cli import prepare
from pywilx.cli.remedies import lacking, remedy, with_named
from pywilx.cli.shell import say
from pywilx.core.dataset import Dataset
from pywilx.core.messages import counted, listed
from pywilx.execute.rows import FileRows, count_missing
from pywilx.io.common.hints import as_hints
from pywilx.io.common.source import open_source

_HINTS: dict[str, dict[str, Any]] = {
    "transpose": {"action": "store_true", "default": None, "help": "the samples are in rows"},
    "feature_ids": {"metavar": "NAME", "help": "the column or variable with the feature ids, or 'none'"},
    "sample_ids": {"metavar": "NAME", "help": "the column or variable with the sample ids, or 'none'"},
    "variable": {"metavar": "NAME", "help": "NetCDF: the data variable"},
    "feature_dim": {"metavar": "NAME", "help": "NetCDF: the dimension of the features"},
    "sample_dim": {"metavar": "NAME", "help": "NetCDF: the dimension of the samples"},
    "annotation_columns": {"metavar": "NAMES", "help": "tables: columns that hold annotation, not data"},
    "header_line": {"metavar": "N", "type": int, "help": "tables: the line of the header, or 0 for none"},
    "sep": {"metavar": "CHAR", "help": "tables: the separator; also 'tab' or 'space'"},
    "decimal": {"metavar": "CHAR", "help": "tables: the decimal mark, '.' or ','"},
    "missing": {"metavar": "WORDS", "help": "further words or numbers that mean a missing value"},
    "encoding": {"metavar": "NAME", "help": "the encoding of the text, such as cp1251"},
    "worksheet": {"metavar": "NAME", "help": "xlsx: the worksheet"},
    "layer": {"metavar": "NAME", "help": "h5ad, loom: the layer to use in place of X"},
    "use_raw": {"action": "store_true", "default": None, "help": "h5ad: use .raw in place of X"},
    "long": {
        "metavar": "FEATURE,SAMPLE,VALUE",
        "help": "the columns of a long table; Subject+Visit joins two",
    },
    "values": {
        "metavar": "GLOB",
        "help": "tables: the columns that hold the data; all others are annotation",
    },
    "leave_out": {
        "metavar": "KINDS",
        "help": "tables: decoys, contaminants; or 'none' to keep bookkeeping rows",
    },
}


def add_input(parser: argparse.ArgumentParser, *, sheet: bool = True, steps: bool = True) -> None:
    """Add ``FILE``, the hints of `pywilx.read`, ``--samples`` for a `sheet`, and the preparing `steps`."""
    parser.add_argument(
        "file", metavar="FILE", help="text, xlsx, Parquet, GCT, GEO, NetCDF, h5ad, loom or 10x; - reads stdin"
    )
    if sheet:
        parser.add_argument("--samples", metavar="SHEET", help="a table of tracks, with one row per sample")
    if steps:
        prepare.add_preparation(parser)
    add_hints(parser)


def add_hints(parser: argparse.ArgumentParser) -> None:
    """Add the hints of `pywilx.read`."""
    group = parser.add_argument_group("reading (needed only where a file is ambiguous)")
    for name, options in _HINTS.items():
        group.add_argument("--" + name.replace("_", "-"), **options)


def hints(args: argparse.Namespace) -> dict[str, Any]:
    """The hints that were given, as keywords for `pywilx.read`."""
    given = {name: getattr(args, name) for name in _HINTS if getattr(args, name, None) is not None}
    for name in given.keys() & {"annotation_columns", "missing", "values"}:
        given[name] = [word.strip() for word in given[name].split(",")]
    return given


def load(args: argparse.Namespace, path: str | None = None) -> Dataset:
    """Read ``FILE`` (or `path`) with the hints and the sample sheet, say what it held, and prepare it."""
    from pywilx.io.read import in_memory

    path = args.file if path is None else path
    steps, data = prepare.wanted(args), open_input(args, path)
    if steps and isinstance(data.values, FileRows):
        say(describe(path, data, None))
    else:
        data = in_memory(data, path)
        say(describe(path, data, count_missing(data.values)))
    return in_memory(prepare.prepared(args, data), path) if steps else data


def open_input(args: argparse.Namespace, path: str, annotated_up_to: float = math.inf) -> Dataset:
    """`open_dataset` with the tracks of ``--samples``. An error names any reading that suits the flags."""
    from pywilx.io.read import open_dataset
    from pywilx.stats.validity.advice import typed

    source, given = open_source(path), as_hints(**hints(args))
    flags = (*_HINTS, "samples", "by", "normalize", "min_value", "min_samples")
    typed.set({"file": path} | {name: vars(args)[name] for name in flags if vars(args).get(name) is not None})
    data = with_named(open_dataset(source, given, annotated_up_to), args)
    sheet = None
    if getattr(args, "samples", None) is not None:
        from pywilx.io.sample_sheet import open_sheet

        sheet = open_sheet(args.samples)

    def with_sheet(data: Dataset) -> Dataset:
        if sheet is None:
            return data
        from pywilx.io.sample_sheet import with_sample_sheet

        return with_sample_sheet(data, sheet, given.encoding, given.missing)

    def advice() -> str | None:
        return remedy(lambda other: with_sheet(open_dataset(source, other, 0)), given, args)

    try:
        data = with_sheet(data)
    except ValueError as error:
        raise ValueError(f"{error} {advice() or ''}".strip()) from None
    if (lack := lacking(data, args)) and (found := advice()):
        raise ValueError(f"{lack} {found}")
    return data


def describe(path: str, data: Dataset, n_missing: int | None) -> str:
    """One line on the size of a data set."""
    text = (
        f"{'standard input' if path == '-' else path}: {counted(len(data.features), 'feature')} by "
        f"{counted(len(data.samples), 'sample')}"
    )
    text += "" if n_missing is None else f", {counted(n_missing, 'missing cell')}"
    tracks = {"feature": data.feature_tracks, "sample": data.sample_tracks}
    return text + "".join(f"; {kind} tracks: {listed(names)}" for kind, names in tracks.items() if names)
