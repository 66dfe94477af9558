"""Read any supported file into a Dataset."""

import math
import re
from collections import Counter
from dataclasses import fields, replace
from importlib import import_module
from typing import TYPE_CHECKING

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, literal, warn
from pywilx.execute.rows import FileRows
from pywilx.io.common.atomic import PathLike
from pywilx.io.common.hints import GivenHints, Hints, as_hints
from pywilx.io.common.limits import check_room
from pywilx.io.common.source import Source, open_source
from pywilx.io.formats.hdf5 import hdf5_kind
from pywilx.io.text.tracks import as_track

if TYPE_CHECKING:
    from typing_extensions import Unpack

_NETCDF_HINTS = ("variable", "feature_dim", "sample_dim")
_CELL_READERS = {
    "h5ad": ("h5ad", "open_h5ad"),
    "10x": ("tenx", "open_tenx"),
    "mtx": ("tenx_folder", "read_tenx_folder"),
    "loom": ("loom", "read_loom"),
}
"""The module and function for each format of single cells. They load scipy, and so wait until needed."""


def read(path: PathLike, **hints: "Unpack[GivenHints]") -> Dataset:
    """Read a matrix of features by samples, with its ids and tracks.

    The format is told from the content: a text table, xlsx, Parquet, GCT, a GEO series matrix, NetCDF, h5ad,
    loom, or the output of 10x Genomics' Cell Ranger. Sparse formats give a scipy CSR array.
    Hints are needed only where a file is ambiguous; the error names the one to give.

    Parameters
    ----------
    path
        A local file, a 10x matrix folder, or ``"-"`` for standard input.
    transpose
        True if the samples are in rows.
    feature_ids, sample_ids
        The column or NetCDF variable that holds the ids, or ``"none"``.
    variable, feature_dim, sample_dim
        NetCDF: the names of the data variable and of its dimensions.
    annotation_columns
        Tables: the names of columns that are tracks, not data.
    header_line
        Tables: the line of the header, counted from 1, or 0 if there is none.
    sep, decimal
        Text tables: the separator and the decimal mark.
    missing
        Further words or numbers that mean a missing value.
    encoding
        The encoding of text that has no byte-order mark.
    worksheet
        xlsx: the name of the worksheet.
    layer, use_raw
        h5ad: use this layer, or ``.raw``, in place of ``X``. Loom has layers too.
    long
        Tables with one row per feature and sample: the columns of the features, the samples and the values,
        such as ``"Assay,Subject+Visit,NPX"``.
    values
        Tables: the names or globs of the columns that hold the data. All others are annotation.
    leave_out
        Tables: ``"decoys"``, ``"contaminants"`` or both. ``"none"`` keeps even the bookkeeping rows of tools
        such as HTSeq.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pywilx as wx
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "study.csv")
    ...     _ = path.write_text("gene;before;after\\nSEPT2;1,5;2,5\\n00123;#N/A;4\\n")
    ...     data = wx.read(path)
    >>> data.features, data.samples
    (['SEPT2', '00123'], ['before', 'after'])
    >>> data.values
    array([[1.5, 2.5],
           [nan, 4. ]])
    """
    checked = as_hints(**hints)
    return in_memory(open_dataset(open_source(path), checked), path)


def in_memory(data: Dataset, path: PathLike) -> Dataset:
    """What `open_dataset` gave, with its values read."""
    if isinstance(data.values, FileRows) and not data.values.sparse:
        advice = "Give the file to pywilx test or markers, which read it in blocks."
        check_room(8 * math.prod(data.values.shape), f"Reading {path} whole", advice)
    return replace(data, values=data.values[:], features=list(data.features))


def read_without_hints(path: PathLike, name: str) -> Dataset:
    """`read` for the argument `name`, whose errors must not send the caller after a hint."""
    try:
        return read(path)
    except ValueError as error:
        names = "|".join(re.escape(arg(hint.name)) for hint in fields(Hints))
        if not re.search(rf"(?i)\b(give|with|in|add|another) ({names})(?!\w)", str(error)):
            raise
        raise ValueError(
            f"{error} Such options do not reach {arg(name)}, so mend the file instead."
        ) from None


def open_dataset(source: Source, hints: Hints, annotated_up_to: float = math.inf) -> Dataset:
    """A Dataset whose values give an array when their rows are sliced.

    Those of NetCDF, h5ad and 10x .h5 stay in the file. `annotated_up_to` is that of `open_netcdf`.
    """
    kind = hdf5_kind(source) if source.kind == "netcdf" else source.kind
    if kind == "loom" and hints.variable is not None:  # Its matrices also read as NetCDF variables.
        kind = "netcdf"
    if kind in _CELL_READERS:
        module, function = _CELL_READERS[kind]
        data = getattr(import_module(f"pywilx.io.formats.{module}"), function)(source, hints)
    else:
        hints.refuse(("layer", "use_raw"), source.name, "not an .h5ad file")
        data = (
            _open_netcdf(source, hints, annotated_up_to) if kind == "netcdf" else _read_table(source, hints)
        )
    _warn_of_repeats(data, source.name, hints)
    return data


def _open_netcdf(source: Source, hints: Hints, annotated_up_to: float) -> Dataset:
    from pywilx.io.formats.netcdf import open_netcdf

    return open_netcdf(source, hints, annotated_up_to)


def _read_table(source: Source, hints: Hints) -> Dataset:
    from pywilx.io.common.tool_rows import without_bookkeeping

    data = _parse_table(source, hints)
    tracks = {name: as_track(cells, hints.missing) for name, cells in data.sample_tracks.items()}
    return without_bookkeeping(replace(data, sample_tracks=tracks), hints, source.name)


def _parse_table(source: Source, hints: Hints) -> Dataset:
    from pywilx.io.formats import gct, geo
    from pywilx.io.formats.parquet import ParquetGrid
    from pywilx.io.formats.xlsx import read_sheet
    from pywilx.io.text.encoding import as_utf8
    from pywilx.io.text.grid import TextGrid
    from pywilx.io.text.table import read_table

    if source.kind == "xlsx":
        hints.refuse((*_NETCDF_HINTS, "sep"), source.name, "a workbook")
        return read_table(read_sheet(source, hints.worksheet), hints)
    if source.kind == "parquet":
        hints.refuse((*_NETCDF_HINTS, "sep", "worksheet", "header_line"), source.name, "Parquet")
        grid = ParquetGrid(source)
        return read_table(grid, grid.hints(hints))
    hints.refuse((*_NETCDF_HINTS, "worksheet"), source.name, "a text table")
    text = as_utf8(source.read_bytes(), source.name, hints.encoding)
    if gct.is_gct(text):
        return gct.read_gct(text, source.name, hints)
    if geo.is_geo(text):
        return geo.read_geo(text, source.name, hints)
    return read_table(TextGrid(text, source.name, hints.sep, hints.header_line or 1), hints)


def _warn_of_repeats(data: Dataset, source: str, hints: Hints) -> None:
    if len(set(data.samples)) < len(data.samples):
        sample, count = Counter(data.samples).most_common(1)[0]
        long = (
            f" If each row holds a single feature's value, give {arg('long')} in place of {arg('transpose')}."
        )
        warn(
            f"{source} has the sample id {literal(sample)} {count} times, and each counts as a sample."
            + long * (hints.transpose and len(data.features) == 1 and len(data.sample_tracks) > 2)
        )
