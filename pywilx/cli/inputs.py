"""The flags that name a data file, say how to read it, and add a sample sheet."""

import argparse
from collections.abc import Iterable, Sequence
from typing import Any

from pywilx.cli.shell import say
from pywilx.core.dataset import Dataset
from pywilx.core.messages import counted
from pywilx.data.matrix import count_missing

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
    "layer": {"metavar": "NAME", "help": "h5ad: the layer to use in place of X"},
    "use_raw": {"action": "store_true", "default": None, "help": "h5ad: use .raw in place of X"},
}


def add_input(parser: argparse.ArgumentParser, *, sheet: bool = True) -> None:
    """Add ``FILE``, the hints of `pywilx.read` and, with `sheet`, ``--samples``."""
    parser.add_argument("file", metavar="FILE", help="NetCDF, h5ad, text, GCT, GEO or xlsx; - reads stdin")
    if sheet:
        parser.add_argument("--samples", metavar="SHEET", help="a table of tracks, with one row per sample")
    add_hints(parser)


def add_hints(parser: argparse.ArgumentParser) -> None:
    """Add the hints of `pywilx.read`."""
    group = parser.add_argument_group("reading (needed only where a file is ambiguous)")
    for name, options in _HINTS.items():
        group.add_argument("--" + name.replace("_", "-"), **options)


def hints(args: argparse.Namespace) -> dict[str, Any]:
    """The hints that were given, as keywords for `pywilx.read`."""
    given = {name: getattr(args, name) for name in _HINTS if getattr(args, name, None) is not None}
    for name in given.keys() & {"annotation_columns", "missing"}:
        given[name] = [word.strip() for word in given[name].split(",")]
    return given


def load(args: argparse.Namespace, path: str | None = None) -> Dataset:
    """Read ``FILE`` (or `path`) with the hints and the sample sheet, and say what it held."""
    from pywilx.io.read import read

    path = args.file if path is None else path
    data = with_sheet(read(path, **hints(args)), args)
    say(describe(path, data, count_missing(data.values)))
    return data


def with_sheet(data: Dataset, args: argparse.Namespace) -> Dataset:
    """`data` with the tracks of ``--samples``, if that was given."""
    if getattr(args, "samples", None) is None:
        return data
    from pywilx.io.text.sample_sheet import add_sample_sheet

    return add_sample_sheet(
        data, args.samples, getattr(args, "encoding", None), hints(args).get("missing", ())
    )


def describe(path: str, data: Dataset, n_missing: int) -> str:
    """One line on the size of a data set."""
    text = (
        f"{'standard input' if path == '-' else path}: {counted(len(data.features), 'feature')} by "
        f"{counted(len(data.samples), 'sample')}, {counted(n_missing, 'missing cell')}"
    )
    tracks = {"feature": data.feature_tracks, "sample": data.sample_tracks}
    return text + "".join(f"; {kind} tracks: {listed(names)}" for kind, names in tracks.items() if names)


def listed(names: Iterable[Any], most: int = 8) -> str:
    """The first few of `names`, and how many more there are."""
    every = names if isinstance(names, Sequence) else list(names)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(str, every[:most])) + more
