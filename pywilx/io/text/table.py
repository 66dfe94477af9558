"""Read a table, from text, a worksheet or Parquet, into a Dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg
from pywilx.io.common.hints import Hints
from pywilx.io.common.labels import numbered
from pywilx.io.common.tool_columns import hints_for
from pywilx.io.text.body import Body, first_rows, head, read_rows
from pywilx.io.text.cells import Notation
from pywilx.io.text.grid import Grid, Record
from pywilx.io.text.header import find_header, is_distinct
from pywilx.io.text.label_rows import label_rows
from pywilx.io.text.long import long_header, read_long
from pywilx.io.text.long_signs import refuse_long
from pywilx.io.text.tool_headers import described_table


def read_table(grid: Grid, hints: Hints) -> Dataset:
    """The table in `grid`, below any titles and comments."""
    top = list(head(grid, 1))
    if not hints.long and (table := described_table(grid, top, hints)):
        _check_id_hint(table.hints, grid.name)
        return _dataset(
            read_rows(table.grid, table.header, table.start, table.hints), table.labels, table.hints
        )
    header = _header(grid, top, hints)
    if hints.long:
        return read_long(grid, header, hints)
    if header is not None:
        hints = hints_for(header.cells, hints, grid.name)
    _check_id_hint(hints, grid.name)
    if header is None:
        return _dataset(read_rows(grid, None, 1, hints), {}, hints)
    sample = first_rows(grid, header.last_line + 1)
    if not hints.values:
        refuse_long(grid, header, sample, hints.transpose)
    labels = label_rows(grid, header, sample, hints)
    body = read_rows(grid, header, [header, *labels][-1].last_line + 1, hints)
    named: dict[str, list[str]] = {}
    for record in labels:
        name = record.cells[body.layout.ids or 0]
        named[f"line {record.line}" if name in named else name] = record.cells
    return _dataset(body, named, hints)


def _check_id_hint(hints: Hints, source: str) -> None:
    given, other = ("feature_ids", "sample_ids") if hints.transpose else ("sample_ids", "feature_ids")
    if getattr(hints, given) is not None:
        advice = f"give {arg(other)} in its place" if hints.transpose else f"add {arg('transpose')}"
        raise ValueError(
            f"{arg(given)} does not apply to {source}, whose header holds those ids. If a column holds "
            f"the ids of the samples, {advice}."
        )


def read_body(grid: Grid, header: Record, hints: Hints) -> Dataset:
    """The rows below `header`, in a format that has no other layout."""
    return _dataset(read_rows(grid, header, header.last_line + 1, hints), {}, hints)


def _header(grid: Grid, top: Sequence[Record], hints: Hints) -> Record | None:
    if hints.header_line is None:
        return (hints.long and long_header(top, hints)) or find_header(top, grid.name)
    if hints.header_line == 0:
        return None
    if hints.header_line > grid.n_lines or not any(grid.record(hints.header_line).cells):
        raise ValueError(f"{arg('header_line')} is {hints.header_line}, but {grid.name} has nothing there.")
    return grid.record(hints.header_line)


def _dataset(body: Body, labels: Mapping[str, list[str]], hints: Hints) -> Dataset:
    layout, values, texts, _ = body
    row_ids = list(numbered(len(values))) if layout.ids is None else texts[layout.ids]
    column_ids = [layout.names[column] or str(place) for place, column in enumerate(layout.numbers, 1)]
    if hints.transpose and layout.ids is not None and not is_distinct(row_ids):  # Subjects, to pair by.
        layout = replace(layout, annotation=[layout.ids, *layout.annotation])
    of_rows: dict[str, NDArray[Any]] = {}
    for column in layout.annotation:
        name = layout.names[column]
        cells = texts[column] if hints.transpose else _plainly(texts[column], layout.notation, hints)
        of_rows[name if name and name not in of_rows else f"column {column + 1}"] = np.array(cells, object)
    blanks = [""] * len(layout.names)
    of_columns = {name: np.array(cells + blanks, object)[layout.numbers] for name, cells in labels.items()}
    if hints.transpose:
        return Dataset(values.T, column_ids, row_ids, of_rows, of_columns)
    return Dataset(values, row_ids, column_ids, of_columns, of_rows)


def _plainly(cells: list[str], notation: Notation, hints: Hints) -> list[str]:
    """A column of numbers that was set aside, written so that it reads alike if it is later named as data."""
    absent = hints.missing_numbers()
    if notation.decimal == "." and not notation.grouped and not hints.missing:
        return cells
    numbers = notation.parse_all(cells)
    if None in numbers:
        return cells
    return [
        "" if number != number or number in absent else cell if cell.isdigit() else repr(number)
        for cell, number in zip(cells, numbers, strict=True)
    ]
