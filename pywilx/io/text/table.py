"""Read the rows of a table, from text or a worksheet, into a Dataset."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, literal, warn
from pywilx.io.common.hints import Hints
from pywilx.io.labels import numbered
from pywilx.io.text.cells import is_number
from pywilx.io.text.grid import Grid, Record, TextGrid, records, used_width
from pywilx.io.text.header import find_header
from pywilx.io.text.layout import Layout, find_layout, fits, ragged

_ENOUGH = ((8_000, 30), (100_000, 6))  # Cells and rows that suffice to show a layout.
_COMPILED_FROM_BYTES = 2_000_000
_SUMMARY = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")


class _SurpriseError(ValueError):
    """A record that does not go with the layout."""

    def __init__(self, message: str, record: Record) -> None:
        super().__init__(message)
        self.record = record


def read_table(grid: Grid, hints: Hints) -> Dataset:
    """The table in `grid`, below any titles and comments."""
    in_header = "feature_ids" if hints.transpose else "sample_ids"
    hints.refuse([in_header], grid.name, "a table that has those ids in its header")
    return read_body(grid, _header(grid, hints), hints)


def read_body(grid: Grid, header: Record | None, hints: Hints) -> Dataset:
    """The rows below `header`."""
    body = 1 if header is None else header.last_line + 1
    sample = [record for record in _head(grid, body) if not _is_remark(record)]
    if not sample:
        raise ValueError(f"{grid.name} has no rows of data.")
    layout = find_layout(grid, header, sample, hints)
    while True:
        try:
            return _dataset(*_read_rows(grid, body, layout), layout, hints)
        except _SurpriseError as surprise:
            # A late row may be the first to show an annotation column or the decimal mark.
            known = layout
            if surprise.record not in sample:
                sample.append(surprise.record)
                layout = find_layout(grid, header, sample, hints)
            if layout == known:
                raise ValueError(str(surprise)) from None


def _head(grid: Grid, line: int) -> Iterator[Record]:
    n_cells = n_rows = 0
    for record in records(grid, line):
        yield record
        if not record.is_comment():
            n_cells, n_rows = n_cells + len(record.cells), n_rows + 1
        if any(n_cells > cells and n_rows > rows for cells, rows in _ENOUGH):
            return


def _header(grid: Grid, hints: Hints) -> Record | None:
    if hints.header_line is None:
        return find_header(list(_head(grid, 1)), grid.name)
    if hints.header_line == 0:
        return None
    if hints.header_line > grid.n_lines or not any(grid.record(hints.header_line).cells):
        raise ValueError(f"{arg('header_line')} is {hints.header_line}, but {grid.name} has nothing there.")
    return grid.record(hints.header_line)


def _is_remark(record: Record) -> bool:
    """A ``#`` line that is mostly not numbers, unlike a row whose id is ``#N/A``."""
    if not record.is_comment():
        return False
    rest = record.cells[1 : used_width(record.cells)]
    return record.cells[0] == "#" or not rest or not any(map(is_number, rest))


def _read_rows(grid: Grid, body: int, layout: Layout) -> tuple[NDArray[np.float64], dict[int, list[str]]]:
    """The numbers, and the text of every other column."""
    width, n_lines = len(layout.names), grid.n_lines - body + 1
    others = sorted(set(range(width)) - set(layout.numbers))
    if isinstance(grid, TextGrid) and len(grid.data) >= _COMPILED_FROM_BYTES:
        from pywilx.io.text.fast_rows import read_plain_rows

        values, texts, kept = read_plain_rows(grid, body, layout, others)
    else:
        values, kept = np.empty((n_lines, len(layout.numbers))), np.zeros(n_lines, dtype=bool)
        texts = {column: [""] * n_lines for column in others}
    free = 0
    for row in np.flatnonzero(~kept).tolist():
        if row < free:
            continue
        record = grid.record(body + row)
        free = record.last_line - body + 1
        kept[row:free] = False
        if not any(record.cells) or _is_remark(record) or (record.is_comment() and not fits(record, width)):
            continue
        values[row] = _numbers(grid, record, layout)
        # A row with no id and no values is a rule or a row of units, not a feature.
        kept[row] = layout.ids is None or bool(record.cells[layout.ids]) or not np.isnan(values[row]).all()
        for column in others:
            texts[column][row] = record.cells[column]
    rows = np.flatnonzero(kept)
    if layout.ids is not None and len(rows) > 2 and _SUMMARY.fullmatch(label := texts[layout.ids][rows[-1]]):
        where = f"{grid.name}, line {body + rows[-1]} ({literal(label)})"
        if _is_sum_or_mean(values[rows[-1]], values[rows[:-1]]):
            warn(f"{where} sums up the rows above it, and was left out.")
            kept[rows[-1]], rows = False, rows[:-1]
        else:
            warn(f"{where} looks like a summary of the rows above it, but was read as data.")
    if len(rows) < n_lines:
        texts = {column: [cells[row] for row in rows] for column, cells in texts.items()}
        values = values[: len(rows)] if kept[: len(rows)].all() else values[rows]
    for column in set(others) - {layout.ids, *layout.annotation}:
        for row, cell in zip(rows.tolist(), texts[column], strict=True):
            if cell:
                raise _stray(grid, grid.record(body + row), column, layout)
    return values, texts


def _is_sum_or_mean(last: NDArray[np.float64], above: NDArray[np.float64]) -> bool:
    filled = ~np.isnan(last)
    with np.errstate(all="ignore"):
        sums = np.nansum(above, axis=0)
        means = sums / (~np.isnan(above)).sum(axis=0)
    return any(np.allclose(last[filled], summary[filled], rtol=1e-3, atol=0) for summary in (sums, means))


def _numbers(grid: Grid, record: Record, layout: Layout) -> Sequence[Any]:
    if not fits(record, len(layout.names)):
        raise ragged(grid, record, len(layout.names))
    numbers = layout.notation.parse_all([record.cells[column] for column in layout.numbers])
    if None in numbers:
        raise _stray(grid, record, layout.numbers[numbers.index(None)], layout)
    return numbers


def _stray(grid: Grid, record: Record, column: int, layout: Layout) -> _SurpriseError:
    cell, name = record.cells[column], layout.names[column]
    if is_number(cell):
        advice = (
            f"Other cells have {literal(layout.notation.decimal)} as the decimal mark. Mend it or, if it has "
            f"a thousands separator, confirm the mark with {arg('decimal')}."
        )
    elif len(layout.numbers) > 1 and not any(is_number(record.cells[other]) for other in layout.numbers):
        advice = f"If this row is the header, give {arg('header_line')} {record.line}; otherwise remove it."
    else:
        advice = (
            f"If it means a missing value, give it in {arg('missing')}; if the column is annotation, name it "
            f"in {arg('annotation_columns')}."
        )
    where = f"line {record.line}, column {column + 1}" + (f" ({literal(name)})" if name else "")
    return _SurpriseError(f"{grid.name}, {where}: {literal(cell)} is not a number. {advice}", record)


def _dataset(
    values: NDArray[np.float64], texts: dict[int, list[str]], layout: Layout, hints: Hints
) -> Dataset:
    for number in hints.missing_numbers():
        values[values == number] = np.nan
    row_ids = list(numbered(len(values))) if layout.ids is None else texts[layout.ids]
    column_ids = [layout.names[column] or str(place) for place, column in enumerate(layout.numbers, 1)]
    tracks: dict[str, NDArray[Any]] = {}
    for column in layout.annotation:
        name = layout.names[column]
        tracks[name if name and name not in tracks else f"column {column + 1}"] = np.array(
            texts[column], object
        )
    if hints.transpose:
        return Dataset(values.T, column_ids, row_ids, sample_tracks=tracks)
    return Dataset(values, row_ids, column_ids, feature_tracks=tracks)
