"""Decide what each column of a table holds: ids, annotation or numbers."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pywilx.core.messages import literal, warn
from pywilx.data.spelling import is_id_name
from pywilx.io.common.hints import Hints
from pywilx.io.text.cells import MISSING_WORDS, Notation, find_notation, is_number
from pywilx.io.text.columns import Column, column_named, id_column, is_chromosome, value_columns
from pywilx.io.text.grid import Grid, Record, used_width
from pywilx.io.text.header import is_like_another, no_numbers

# Columns that annotate even when they hold numbers.
_OF_FEATURES = re.compile(
    r"(?i)#?(gene[\W_]*)?(chr|(chrom)?(start|end)|chrom|chromosome|strand|length|description|symbol|name)|"
    r".*entrez.*"
)
_POSITIONS = ("pos", "position", "bp")  # Only after a chromosome: alone, "pos" may be a positive control.
is_design_name = re.compile(
    r"(?i)(patient|subject|donor|individual|pair|batch|group|treatment|condition|visit|time(point)?|"
    r"replicate|label|class|phenotype)([\W_]*id)?"
).fullmatch


@dataclass(frozen=True)
class Layout:
    """The 0-based columns by role. Those with no role have neither a name nor content.

    `inner_words` is the annotation that lies among the numbers, and was told by its first cells alone.
    """

    names: list[str]
    ids: int | None
    annotation: list[int]
    inner_words: list[int]
    numbers: list[int]
    notation: Notation


def find_layout(
    grid: Grid, header: Record | None, sample: Sequence[Record], hints: Hints, numeric: Collection[int] = ()
) -> Layout:
    """The layout that the header and a `sample` of the rows show. No column in `numeric` is inner words."""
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
    picked = value_columns(columns, hints.values, grid.name)
    try:
        ids = id_column(columns, named | picked, header is not None, hints, grid.name)
    except ValueError:
        for record in sample:  # No hint would mend such a row, so it comes first.
            if not fits(record, len(names)) and not record.is_comment():
                raise ragged(grid, record, len(names)) from None
        raise
    if header is not None and ids is not None:  # The row numbers that R and pandas write before the ids.
        named |= {column for column in columns if not column.name and column.index < ids.index}
    others = [column for column in columns if column is not ids]
    known, texts = (
        (set(others) - (picked - named), set()) if picked else _annotation(others, named, hints.transpose)
    )
    data = [
        column.index for column in others if column.n_numbers and column not in known and column not in texts
    ]
    inner = {column for column in texts if data and data[0] < column.index < data[-1]}
    inner_words = {column for column in inner if column.is_words() and column.index not in numeric}
    annotation = known | (texts - inner) | inner_words
    numbers = [column for column in others if column not in annotation]
    if not any(column.n_numbers for column in numbers):
        if picked and numbers:
            raise ValueError(f"{grid.name} has no numbers in {numbers[0].title()}.")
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
        sorted(column.index for column in annotation),
        sorted(column.index for column in inner_words),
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


def _annotation(
    columns: Sequence[Column], named: set[Column], transposed: bool
) -> tuple[set[Column], set[Column]]:
    """The columns that their names or the hints show as annotation, and those that only their words do."""

    def is_known(column: Column) -> bool:
        if column.name.lower() in _POSITIONS:
            return any(is_chromosome(other.name) for other in columns)
        is_usual = is_design_name if transposed else _OF_FEATURES.fullmatch
        return column.has_id_name() or bool(is_usual(column.name))

    names = [column.name for column in columns if column.n_numbers]
    known, texts = set(), set()
    leading = True
    for column in columns:
        is_text = column.is_text() and (transposed or not is_like_another(column.name, names))
        if column in named or (is_known(column) and (leading or transposed or is_text)):
            known.add(column)
        elif is_text:
            texts.add(column)
        else:
            leading = False
    return known, texts
