"""Small tables of text, such as the sheet that gives each sample its tracks."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import takewhile

from pywilx.core.dataset import Dataset
from pywilx.core.messages import counted, literal, suggestion, warn
from pywilx.io.common.atomic import PathLike
from pywilx.io.common.source import open_source
from pywilx.io.formats.xlsx import read_side_sheet
from pywilx.io.text.encoding import as_utf8
from pywilx.io.text.grid import Grid, Record, TextGrid, records, used_width
from pywilx.io.text.header import is_id_name
from pywilx.io.text.layout import fits, ragged
from pywilx.io.text.tracks import as_track


def read_columns(
    path: PathLike, encoding: str | None = None, ids: Collection[str] = ()
) -> dict[str, list[str]]:
    """Every column of a text table or workbook as text, by its header, which lies above any of `ids`."""
    source = open_source(path)
    if source.kind == "netcdf":
        raise ValueError(f"{source.name} is NetCDF, but a text table or an xlsx workbook is needed here.")
    grid: Grid
    if source.kind == "xlsx":
        grid = read_side_sheet(source, ids)
    else:
        grid = TextGrid(as_utf8(source.read_bytes(), source.name, encoding), source.name, numeric=False)
    rows = list(records(grid))
    if not rows:
        raise ValueError(f"{source.name} is empty.")
    shapes = Counter((len(row.cells), used_width(row.cells)) for row in reversed(rows))
    width, used = shapes.most_common(1)[0][0]
    above = list(takewhile(lambda row: not any(cell in ids for cell in row.cells), rows))
    if not above:
        raise ValueError(f"{source.name} needs a header that names its columns, above line {rows[0].line}.")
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
        raise ValueError(f"{source.name} has more than one column named {literal(repeated[0])}.")
    columns = {name or f"column {j + 1}": [row.cells[j] for row in rows] for j, name in enumerate(names)}
    return {name: cells for name, cells in columns.items() if name in names or any(cells)}


def _can_be_header(row: Record, width: int, used: int) -> bool:
    if row.cells[0].startswith(("# ", "##")) or row.cells[0] == "#":
        return False
    return used_width(row.cells) >= used or (len(row.cells) == width - 1 > 1 and all(row.cells))


def add_sample_sheet(
    data: Dataset, path: PathLike, encoding: str | None = None, missing: Collection[str] = ()
) -> Dataset:
    """`data` with the sheet's columns as tracks. Rows are matched by the column that holds the sample ids."""
    samples = set(data.samples)
    columns = read_columns(path, encoding, samples)
    ids = columns.pop(_id_column(columns, samples, path))
    places = {sample: row for row, sample in enumerate(ids)}
    absent = [sample for sample in data.samples if sample not in places]
    if len(absent) == len(data.samples):
        raise ValueError(f"No column of {path} holds the sample ids, such as {literal(absent[0])}.")
    for owner, names in ((path, ids), ("The data", data.samples)):
        for sample, count in Counter(names).items():
            if count > 1 and sample in samples and sample in places:
                raise ValueError(
                    f"{owner} has the sample {literal(sample)} {count} times, so it has no one match."
                )
    unknown = [sample for sample in ids if sample not in samples]
    if absent:
        advice = suggestion(absent[0], unknown)
        warn(
            f"{path} lacks {counted(len(absent), 'sample')} of the data; the first is {literal(absent[0])}."
            + (advice.replace("Did you mean", " Is it") if advice.endswith("?") else "")
        )
    elif unknown:
        warn(
            f"The data lacks {counted(len(unknown), 'sample')} of {path}; the first is {literal(unknown[0])}."
        )
    where = [places.get(sample, -1) for sample in data.samples]
    tracks = {name: as_track([*cells, ""], missing)[where] for name, cells in columns.items()}
    return replace(data, sample_tracks={**data.sample_tracks, **tracks})


def _id_column(columns: dict[str, list[str]], samples: set[str], path: PathLike) -> str:
    """The column with the most sample ids. Row numbers and subjects can pass for numbered samples."""
    found = {name: count for name, cells in columns.items() if (count := len(samples.intersection(cells)))}
    if any(map(is_id_name, found)) and all(map(str.isdigit, columns.get("column 1", "-"))):
        found.pop("column 1", None)
    best = [name for name, count in found.items() if count == max(found.values())]
    for is_likelier in (lambda name: name.lower().startswith("sample"), is_id_name):
        best = list(filter(is_likelier, best)) or best
    if other := [name for name in best if columns[name] != columns[best[0]]]:
        raise ValueError(
            f"In {path}, both {literal(best[0])} and {literal(other[0])} could hold the sample ids. Name the "
            f"right one {literal('sample')}."
        )
    return next(iter(best or columns))
