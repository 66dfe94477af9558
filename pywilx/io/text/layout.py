"""Decide what each column of a table holds: ids, annotation or numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pywilx.core.messages import arg, literal, warn
from pywilx.io.common.hints import Hints
from pywilx.io.text.cells import MISSING_WORDS, Notation, find_notation, is_number
from pywilx.io.text.columns import Column, column_named, id_column, is_chromosome
from pywilx.io.text.grid import Grid, Record, used_width
from pywilx.io.text.header import is_id_name, is_like_another, no_numbers

# Columns that annotate even when they hold numbers.
_OF_FEATURES = re.compile(
    r"(?i)#?(gene[\W_]*)?(chr|(chrom)?(start|end)|chrom|chromosome|strand|length|description|symbol|name)|"
    r".*entrez.*"
)
_POSITIONS = ("pos", "position", "bp")  # Only after a chromosome: alone, "pos" may be a positive control.
_OF_SAMPLES = re.compile(
    r"(?i)(patient|subject|donor|individual|pair|batch|group|treatment|condition|visit|time(point)?|"
    r"replicate)([\W_]*id)?"
)


@dataclass(frozen=True)
class Layout:
    """The 0-based columns by role. Those with no role have neither a name nor content."""

    names: list[str]
    ids: int | None
    annotation: list[int]
    numbers: list[int]
    notation: Notation


def find_layout(grid: Grid, header: Record | None, sample: Sequence[Record], hints: Hints) -> Layout:
    """The layout that the header and a `sample` of the rows show."""
    missing = MISSING_WORDS | {word.lower() for word in hints.missing}
    names = _column_names(header, sample, grid.name)
    rows = [record for record in sample if fits(record, len(names))]
    if not rows:
        raise ragged(grid, sample[0], len(names))
    columns = [
        Column(index, name, [record.cells[index] for record in rows], missing)
        for index, name in enumerate(names)
    ]
    columns = [column for column in columns if column.name or any(column.cells)]
    named = {
        column_named(columns, name, "annotation_columns", grid.name) for name in hints.annotation_columns
    }
    ids = id_column(columns, named, header is not None, hints, grid.name)
    if header is not None and ids is not None:  # The row numbers that R and pandas write before the ids.
        named |= {column for column in columns if not column.name and column.index < ids.index}
    others = [column for column in columns if column is not ids]
    annotation = _annotation(others, named, hints, grid.name)
    numbers = [column for column in others if column not in annotation]
    if not any(column.n_numbers for column in numbers):
        raise no_numbers([*filter(None, [header]), *rows], grid.name)
    cells = (
        (record.line, column.cells[i])
        for i, record in enumerate(rows)
        for column in numbers
        if column.is_number[i]
    )
    return Layout(
        names,
        None if ids is None else ids.index,
        [column.index for column in annotation],
        [column.index for column in numbers],
        find_notation(cells, hints.decimal, missing, grid.sep, grid.name),
    )


def fits(record: Record, width: int) -> bool:
    """Whether a record has `width` cells, apart from empty ones after them."""
    return len(record.cells) >= width and not any(record.cells[width:])


def ragged(grid: Grid, record: Record, width: int) -> ValueError:
    """The error for a record that does not fit."""
    if len(record.cells) > width:
        found, advice = used_width(record.cells), "A cell that holds the separator must be in quotes."
    elif len(record.cells) == 1:
        found, advice = 1, "If it is a note, put # before it; otherwise the file may be truncated."
    elif record.last_line == grid.n_lines:
        found, advice = len(record.cells), "Is the file truncated?"
    else:
        found, advice = len(record.cells), "Each row needs a cell for every column; write NA for missing."
    return ValueError(
        f"{grid.name}, line {record.line} ({literal(record.cells[0])}): the table has {width} columns, but "
        f"this row has {found}. {advice}"
    )


def _column_names(header: Record | None, sample: Sequence[Record], source: str) -> list[str]:
    width = Counter(len(record.cells) for record in sample).most_common(1)[0][0]
    used = max(used_width(record.cells) for record in sample if len(record.cells) == width)
    if header is None:
        return [""] * used
    names = header.cells[: used_width(header.cells)]
    # R's write.table leaves out the header's first cell.
    is_short = used == len(names) + 1 or (
        width == len(header.cells) + 1 and is_like_another(names[0], names[1:])
    )
    # Its first name is one of ids only if those follow the row names, as words.
    ids_follow = is_short and 2 * sum(any(map(is_number, record.cells[1:2])) for record in sample) < len(
        sample
    )
    if is_short and (ids_follow or not is_id_name(names[0])) and len(header.cells) < width:
        return ["", *names]
    if width == len(header.cells) + 1 and not is_id_name(names[0]):
        warn(
            f"The rows of {source} end in an empty cell that the header lacks. It was ignored, so "
            f"{literal(names[0])} names the first column."
        )
    return names + [""] * (min(used, len(header.cells)) - len(names))


def _annotation(columns: Sequence[Column], named: set[Column], hints: Hints, source: str) -> list[Column]:
    def is_known(column: Column) -> bool:
        if column.name.lower() in _POSITIONS:
            return any(is_chromosome(other.name) for other in columns)
        usual = _OF_SAMPLES if hints.transpose else _OF_FEATURES
        return bool(column.name) and bool(usual.fullmatch(column.name) or is_id_name(column.name))

    names = [column.name for column in columns if column.n_numbers]
    annotation = []
    leading = True
    for column in columns:
        is_text = column.is_text() and (hints.transpose or not is_like_another(column.name, names))
        if column in named or is_text or (is_known(column) and (leading or hints.transpose)):
            annotation.append(column)
        else:
            leading = False
    data = [column.index for column in columns if column not in annotation and column.n_numbers]
    for column in annotation:
        if data and data[0] < column.index < data[-1] and column not in named and not is_known(column):
            raise ValueError(
                f"{source}: {column.title()} lies among the numbers but holds words, such as "
                f"{literal(min(column.words))}. If it is annotation, name it in {arg('annotation_columns')}; "
                f"if they mean missing, give them in {arg('missing')}."
            )
    return annotation
