"""Read a table, from text, a worksheet or Parquet, into a Dataset."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg
from pywilx.io.common.hints import Hints
from pywilx.io.common.known_layouts import hints_for
from pywilx.io.common.labels import numbered
from pywilx.io.text.body import Body, first_rows, head, read_rows
from pywilx.io.text.grid import Grid, Record
from pywilx.io.text.header import find_header, is_distinct
from pywilx.io.text.label_rows import label_rows
from pywilx.io.text.long import long_header, read_long
from pywilx.io.text.long_signs import refuse_long


def read_table(grid: Grid, hints: Hints) -> Dataset:
    """The table in `grid`, below any titles and comments."""
    header = _header(grid, hints)
    if hints.long:
        return read_long(grid, header, hints)
    if header is not None:
        hints = hints_for(header.cells, hints, grid.name)
    given, other = ("feature_ids", "sample_ids") if hints.transpose else ("sample_ids", "feature_ids")
    if getattr(hints, given) is not None:
        advice = f"give {arg(other)} in its place" if hints.transpose else f"add {arg('transpose')}"
        raise ValueError(
            f"{arg(given)} does not apply to {grid.name}, whose header holds those ids. If a column holds "
            f"the ids of the samples, {advice}."
        )
    if header is None:
        return _dataset(read_rows(grid, None, 1, hints), [], hints)
    sample = first_rows(grid, header.last_line + 1)
    if not hints.values:
        refuse_long(grid, header, sample, hints.transpose)
    labels = label_rows(grid, header, sample, hints)
    return _dataset(read_rows(grid, header, [header, *labels][-1].last_line + 1, hints), labels, hints)


def read_body(grid: Grid, header: Record, hints: Hints) -> Dataset:
    """The rows below `header`, in a format that has no other layout."""
    return _dataset(read_rows(grid, header, header.last_line + 1, hints), [], hints)


def _header(grid: Grid, hints: Hints) -> Record | None:
    if hints.header_line is None:
        records = list(head(grid, 1))
        return (hints.long and long_header(records, hints)) or find_header(records, grid.name)
    if hints.header_line == 0:
        return None
    if hints.header_line > grid.n_lines or not any(grid.record(hints.header_line).cells):
        raise ValueError(f"{arg('header_line')} is {hints.header_line}, but {grid.name} has nothing there.")
    return grid.record(hints.header_line)


def _dataset(body: Body, labels: Sequence[Record], hints: Hints) -> Dataset:
    layout, values, texts, _ = body
    row_ids = list(numbered(len(values))) if layout.ids is None else texts[layout.ids]
    column_ids = [layout.names[column] or str(place) for place, column in enumerate(layout.numbers, 1)]
    if hints.transpose and layout.ids is not None and not is_distinct(row_ids):  # Subjects, to pair by.
        layout = replace(layout, annotation=[layout.ids, *layout.annotation])
    of_rows: dict[str, NDArray[Any]] = {}
    for column in layout.annotation:
        name = layout.names[column]
        of_rows[name if name and name not in of_rows else f"column {column + 1}"] = np.array(
            texts[column], object
        )
    of_columns: dict[str, NDArray[Any]] = {}
    for record in labels:
        name = record.cells[layout.ids or 0]
        cells = np.array(record.cells, object)[layout.numbers]
        of_columns[f"line {record.line}" if name in of_columns else name] = cells
    if hints.transpose:
        return Dataset(values.T, column_ids, row_ids, of_rows, of_columns)
    return Dataset(values, row_ids, column_ids, of_columns, of_rows)
