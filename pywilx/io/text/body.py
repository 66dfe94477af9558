"""Read the rows below a table's header, and mend the layout if a late row calls for it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.io.common.hints import Hints
from pywilx.io.common.limits import check_room
from pywilx.io.text.cells import is_number
from pywilx.io.text.columns import Column
from pywilx.io.text.grid import Grid, Record, TextGrid, records, used_width
from pywilx.io.text.layout import Layout, find_layout, fits, ragged
from pywilx.io.text.strays import StrayError, Strays
from pywilx.io.text.summary_rows import summary_rows

_ENOUGH = ((8_000, 30), (100_000, 6))  # Cells and rows that suffice to show a layout.
_COMPILED_FROM_BYTES = 2_000_000
_SEARCHED_CELLS = 1_000_000  # For further faults, after the first.


class Body(NamedTuple):
    """The numbers of a table, the text of every other column, and the line of each row."""

    layout: Layout
    values: Floats
    texts: dict[int, list[str]]
    lines: Ints


def head(grid: Grid, line: int) -> Iterator[Record]:
    """Enough records, from `line` on, to show the layout."""
    n_cells = n_rows = 0
    for record in records(grid, line):
        yield record
        if not record.is_comment():
            n_cells, n_rows = n_cells + len(record.cells), n_rows + 1
        if any(n_cells > cells and n_rows > rows for cells, rows in _ENOUGH):
            return


def first_rows(grid: Grid, line: int) -> list[Record]:
    """The `head` without its remarks."""
    if rows := [record for record in head(grid, line) if not _is_remark(record)]:
        return rows
    raise ValueError(f"{grid.name} has no rows of data.")


def _is_remark(record: Record) -> bool:
    """A ``#`` line that is mostly not numbers, unlike a row whose id is ``#N/A``."""
    if not record.is_comment():
        return False
    rest = record.cells[1 : used_width(record.cells)]
    return record.cells[0] == "#" or not rest or not any(map(is_number, rest))


def read_rows(grid: Grid, header: Record | None, start: int, hints: Hints) -> Body:
    """The rows from the line `start` on."""
    sample = first_rows(grid, start)
    numeric: set[int] = set()
    layout = find_layout(grid, header, sample, hints)
    while True:
        try:
            body = _read(grid, start, layout)
        except StrayError as error:  # A late row may be the first to show annotation or the decimal mark.
            sample += [record for record in error.records if record not in sample]
            known, layout = layout, find_layout(grid, header, sample, hints, numeric)
            if layout == known:
                raise ValueError(str(error)) from None
            continue
        if not (mistaken := _not_words_throughout(body)):
            break
        numeric |= mistaken
        layout = find_layout(grid, header, sample, hints, numeric)
    for number in hints.missing_numbers():
        body.values[body.values == number] = np.nan
    return body


def _not_words_throughout(body: Body) -> set[int]:
    """The columns among the numbers that began with words, but go on with numbers."""
    step, missing = 1 + len(body.values) // 5000, body.layout.notation.missing
    columns = (Column(index, "", body.texts[index][::step], missing) for index in body.layout.inner_words)
    return {column.index for column in columns if column.n_numbers and not column.is_words()}


def _plain_rows(grid: Grid, start: int, layout: Layout) -> tuple[Floats, dict[int, list[str]], Flags]:
    """Room for every line's numbers and texts, filled where that is quick, and which lines those are."""
    n_lines = grid.n_lines - start + 1
    others = sorted(set(range(len(layout.names))) - set(layout.numbers))
    check_room(8 * n_lines * len(layout.names), grid.name)
    if hasattr(grid, "plain_rows"):
        return grid.plain_rows(start, layout.numbers, others)
    if isinstance(grid, TextGrid) and len(grid.data) >= _COMPILED_FROM_BYTES:
        from pywilx.io.text.fast_rows import read_plain_rows

        return read_plain_rows(grid, start, layout, others)
    texts = {column: [""] * n_lines for column in others}
    return np.empty((n_lines, len(layout.numbers))), texts, np.zeros(n_lines, dtype=bool)


def _read(grid: Grid, start: int, layout: Layout) -> Body:
    values, texts, kept = _plain_rows(grid, start, layout)
    strays = Strays(layout, grid.name)
    for record in _other_records(grid, start, kept, strays):
        row = record.line - start
        numbers: Sequence = layout.notation.parse_all([record.cells[column] for column in layout.numbers])
        if None in numbers:
            strays.add(record, (j for j, one in zip(layout.numbers, numbers, strict=True) if one is None))
            continue
        values[row] = numbers
        # A row with no id and no values is a rule or a row of units, not a feature.
        kept[row] = layout.ids is None or bool(record.cells[layout.ids]) or not np.isnan(values[row]).all()
        for column, cells in texts.items():
            cells[row] = record.cells[column]
    for column in texts.keys() - {layout.ids, *layout.annotation}:
        if filled := [row for row, cell in enumerate(texts[column]) if cell and kept[row]]:
            strays.add(grid.record(start + filled[0]), [column])
    strays.check()
    if layout.ids is not None:
        kept[summary_rows(values, np.flatnonzero(kept), texts[layout.ids], start, grid.name)] = False
    rows = np.flatnonzero(kept)
    if len(rows) < len(kept):
        texts = {column: [cells[row] for row in rows] for column, cells in texts.items()}
        values = values[: len(rows)] if kept[: len(rows)].all() else values[rows]
    return Body(layout, values, texts, start + rows)


def _other_records(grid: Grid, start: int, done: Flags, strays: Strays) -> Iterator[Record]:
    """The rows of data that are not `done`. Lines that turn out to lie within one are then not done."""
    width = len(strays.layout.names)
    free = searched = 0
    for row in np.flatnonzero(~done).tolist():
        if row < free:
            continue
        record = grid.record(start + row)
        free = record.last_line - start + 1
        done[row:free] = False
        if not any(record.cells) or _is_remark(record) or (record.is_comment() and not fits(record, width)):
            continue
        searched += width * bool(strays.first)
        if searched > _SEARCHED_CELLS or not fits(record, width):
            strays.check()
            raise ragged(grid, record, width)
        yield record
