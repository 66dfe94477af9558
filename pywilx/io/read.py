"""Read any supported file into a Dataset."""

import math
from dataclasses import fields, replace
from typing import Any

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg
from pywilx.data.rows import FileRows
from pywilx.io.common.atomic import PathLike
from pywilx.io.common.hints import Hints, as_hints
from pywilx.io.common.limits import check_room
from pywilx.io.common.source import Source, open_source
from pywilx.io.formats.h5ad import H5AD_HINTS, is_h5ad, open_h5ad
from pywilx.io.text.tracks import as_track

_NETCDF_HINTS = ("variable", "feature_dim", "sample_dim")


def read(path: PathLike, **hints: Any) -> Dataset:
    """Read a matrix of features by samples, with its ids and tracks.

    The format is told from the content: h5ad, or NetCDF, a text table, GCT, a GEO series matrix or xlsx,
    plain or compressed. Hints are needed only where a file is ambiguous; the error names the one to give.

    Parameters
    ----------
    path
        A local file, or ``"-"`` for standard input.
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
        h5ad: use this layer, or ``.raw``, in place of ``X``. A sparse matrix gives a scipy CSR array.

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
    data = open_dataset(open_source(path), checked)
    if isinstance(data.values, FileRows) and not data.values.sparse:
        advice = "Give the file to pywilx test or markers, which read it in blocks."
        check_room(8 * math.prod(data.values.shape), f"Reading {path} whole", advice)
    return replace(data, values=data.values[:], features=list(data.features))


def read_without_hints(path: PathLike, name: str) -> Dataset:
    """`read` for the argument `name`, whose errors must not send the caller after a hint."""
    try:
        return read(path)
    except ValueError as error:
        if not any(arg(hint.name) in str(error) for hint in fields(Hints)):
            raise
        raise ValueError(
            f"{error} Such options do not reach {arg(name)}, so mend the file instead."
        ) from None


def open_dataset(source: Source, hints: Hints, annotated_up_to: float = math.inf) -> Dataset:
    """A Dataset whose values give an array when their rows are sliced.

    Those of NetCDF and h5ad stay in the file. `annotated_up_to` is that of `open_netcdf`.
    """
    if source.kind == "netcdf" and is_h5ad(source):
        return open_h5ad(source, hints)
    hints.refuse(H5AD_HINTS, source.name, "not an .h5ad file")
    if source.kind == "netcdf":
        from pywilx.io.formats.netcdf import open_netcdf

        return open_netcdf(source, hints, annotated_up_to)
    data = _read_table(source, hints)
    tracks = {name: as_track(cells, hints.missing) for name, cells in data.sample_tracks.items()}
    return replace(data, sample_tracks=tracks)


def _read_table(source: Source, hints: Hints) -> Dataset:
    from pywilx.io.formats import gct, geo
    from pywilx.io.formats.xlsx import read_sheet
    from pywilx.io.text.encoding import as_utf8
    from pywilx.io.text.grid import TextGrid
    from pywilx.io.text.table import read_table

    if source.kind == "xlsx":
        hints.refuse((*_NETCDF_HINTS, "sep"), source.name, "a workbook")
        return read_table(read_sheet(source, hints.worksheet), hints)
    hints.refuse((*_NETCDF_HINTS, "worksheet"), source.name, "a text table")
    text = as_utf8(source.read_bytes(), source.name, hints.encoding)
    if gct.is_gct(text):
        return gct.read_gct(text, source.name, hints)
    if geo.is_geo(text):
        return geo.read_geo(text, source.name, hints)
    return read_table(TextGrid(text, source.name, hints.sep, hints.header_line or 1), hints)
