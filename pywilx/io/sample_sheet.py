"""Small tables of text, such as the sheet that gives each sample its tracks."""

import os
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import takewhile

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, literal
from pywilx.data.set_aside import with_columns
from pywilx.data.sheets import sheet_rows
from pywilx.io.common.atomic import PathLike
from pywilx.io.common.source import Source, open_source
from pywilx.io.formats.cls import is_cls, read_cls
from pywilx.io.formats.geo import geo_sheet, is_geo
from pywilx.io.formats.parquet import ParquetGrid
from pywilx.io.formats.xlsx import read_side_sheet
from pywilx.io.text.encoding import as_utf8
from pywilx.io.text.grid import Grid, Record, TextGrid, records, used_width
from pywilx.io.text.layout import fits, ragged
from pywilx.io.text.tracks import as_track

_CBIOPORTAL_TYPES = {"STRING", "NUMBER", "BOOLEAN"}
_has_suffix = re.compile(r"(?i)\.([ct]sv|txt|tab|xlsx?|cls|parquet|gz|bz2|xz)$").search


def read_columns(path: PathLike, encoding: str | None = None) -> dict[str, list[str]]:
    """Every column of a text table, workbook or Parquet file as text, by its header."""
    source = open_source(path)
    return _columns(_grid(source, _text(source, encoding), ()), ())


def add_sample_sheet(
    data: Dataset, path: PathLike, encoding: str | None = None, missing: Collection[str] = ()
) -> Dataset:
    """`data` with the sheet's columns as tracks. Rows are matched by the column that holds the sample ids."""
    return with_sample_sheet(data, open_sheet(path), encoding, missing)


def open_sheet(path: PathLike) -> Source:
    """`open_source` for the argument ``samples``, which is easily taken for the name of an annotation."""
    if (
        isinstance(path, str)
        and re.fullmatch(r"\w[\w .-]*", path)
        and not os.path.exists(path)
        and not _has_suffix(path)
    ):
        raise FileNotFoundError(
            f"{arg('samples')} takes a sample sheet, which is a table with a row for each sample, but there "
            f"is no file {literal(path)}. If that is the annotation that says whose each sample is, give it "
            f"as {arg('pair_by')} to pair the samples, or aggregate by it to sum each donor's cells."
        )
    return open_source(path)


def with_sample_sheet(
    data: Dataset, source: Source, encoding: str | None, missing: Collection[str]
) -> Dataset:
    """`add_sample_sheet` for an open source, which may also be a GEO series matrix or a .cls file."""
    text, samples = _text(source, encoding), set(data.samples)
    if is_cls(text):
        columns, rows = read_cls(text, source.name, len(data.samples)), list(range(len(data.samples)))
    else:
        columns = (
            geo_sheet(text, source.name) if is_geo(text) else _columns(_grid(source, text, samples), samples)
        )
        data = _with_listed(data, columns)
        ids, rows = sheet_rows(columns, data.samples, source.name, data.features)
        del columns[ids]
    tracks = {name: as_track([*cells, ""], missing)[rows] for name, cells in columns.items()}
    return replace(data, sample_tracks={**data.sample_tracks, **tracks})


def _with_listed(data: Dataset, columns: dict[str, list[str]]) -> Dataset:
    """`data` with the set-aside columns that the sheet lists as its samples."""
    samples, tracks = set(data.samples), set(data.feature_tracks)
    for cells in columns.values():
        if (
            len(listed := tracks.intersection(cells) - samples) > 1
            and len(listed) + len(samples & set(cells)) > len(cells) / 2
        ):
            in_order = [name for name in data.feature_tracks if name in listed]
            return with_columns(data, in_order, alone=samples.isdisjoint(cells))
    return data


def _text(source: Source, encoding: str | None) -> bytes:
    return as_utf8(source.read_bytes(), source.name, encoding) if source.kind == "text" else b""


def _grid(source: Source, text: bytes, ids: Collection[str]) -> Grid:
    if source.kind == "text":
        return TextGrid(text, source.name, numeric=False)
    if source.kind == "xlsx":
        return read_side_sheet(source, ids)
    if source.kind == "parquet":
        return ParquetGrid(source)
    kind = "NetCDF or HDF5" if source.kind == "netcdf" else "a Matrix Market file"
    raise ValueError(f"{source.name} is {kind}, but a text table or an xlsx workbook is needed here.")


def _without_directives(rows: list[Record]) -> list[Record]:
    """QIIME 2 states the columns' types below the header, and cBioPortal among four lines above it."""
    comments = list(takewhile(Record.is_comment, rows))
    if any({cell.lstrip("#") for cell in row.cells if cell} <= _CBIOPORTAL_TYPES for row in comments):
        rows = rows[len(comments) :]
    return [row for row in rows if not row.cells[0].startswith("#q2:")]


def _columns(grid: Grid, ids: Collection[str]) -> dict[str, list[str]]:
    """The columns below the header, which lies above any of `ids`."""
    rows = _without_directives(list(records(grid)))
    if not rows:
        raise ValueError(f"{grid.name} is empty.")
    shapes = Counter((len(row.cells), used_width(row.cells)) for row in reversed(rows))
    width, used = shapes.most_common(1)[0][0]
    above = list(takewhile(lambda row: not any(cell in ids for cell in row.cells), rows))
    if not above:
        raise ValueError(f"{grid.name} needs a header that names its columns, above line {rows[0].line}.")
    header = next((row for row in above if _can_be_header(row, width, used)), above[-1 if ids else 0])
    rows = [row for row in rows if row.line > header.line]
    names = header.cells[: used_width(header.cells)]
    if len(header.cells) == width - 1 and used == width:  # R's write.table leaves out the first name.
        names = ["", *names]
    rows = [row for row in rows if not row.is_comment() or (fits(row, len(names)) and any(row.cells[1:]))]
    for row in rows:
        if not fits(row, len(names)):
            raise ragged(grid, row, len(names))
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise ValueError(f"{grid.name} has more than one column named {literal(repeated[0])}.")
    columns = {name or f"column {j + 1}": [row.cells[j] for row in rows] for j, name in enumerate(names)}
    return {name: cells for name, cells in columns.items() if name in names or any(cells)}


def _can_be_header(row: Record, width: int, used: int) -> bool:
    if row.cells[0].startswith(("# ", "##")) or row.cells[0] == "#":
        return False
    return used_width(row.cells) >= used or (len(row.cells) == width - 1 > 1 and all(row.cells))
