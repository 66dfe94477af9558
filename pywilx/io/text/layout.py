"""Decide what each column of a table holds: ids, annotation or numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pywilx.core.messages import arg, literal, suggestion, warn
from pywilx.io.common.hints import NO_IDS, Hints
from pywilx.io.text.cells import MISSING_WORDS, Notation, find_notation, is_number
from pywilx.io.text.grid import Grid, Record, used_width
from pywilx.io.text.header import is_distinct, is_id_name, is_like_another, no_numbers

# Columns that annotate even when they hold numbers.
_OF_FEATURES = re.compile(
    r"(?i)#?(gene[\W_]*)?(chr|(chrom)?(start|end)|chrom|chromosome|strand|length|description|symbol|name)|"
    r".*entrez.*"
)
_IS_CHROMOSOME = re.compile(r"(?i)#?\s*(chr|chrom|chromosome)").fullmatch
_POSITIONS = ("pos", "position", "bp")  # Only after a chromosome: alone, "pos" may be a positive control.
_OF_SAMPLES = re.compile(
    r"(?i)(patient|subject|donor|individual|pair|batch|group|treatment|condition|visit|time(point)?|"
    r"replicate)([\W_]*id)?"
)
_NEARLY_NUMBER = re.compile(r"[<>≤≥=~$€£]*\s*-?\d+([.,]\d+)?\s*[%*]*").fullmatch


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
        _Column(index, name, [record.cells[index] for record in rows], missing)
        for index, name in enumerate(names)
    ]
    columns = [column for column in columns if column.name or any(column.cells)]
    named = {_named(columns, name, "annotation_columns", grid.name) for name in hints.annotation_columns}
    ids = _id_column(columns, named, header is not None, hints, grid.name)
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


class _Column:
    """A column's name, and what its sampled cells look like."""

    def __init__(self, index: int, name: str, cells: list[str], missing: frozenset[str]) -> None:
        self.index, self.name, self.cells = index, name, cells
        self.is_number = list(map(bool, map(is_number, cells)))
        self.n_numbers = sum(self.is_number)
        others = {cell for cell, number in zip(cells, self.is_number, strict=True) if not number}
        self.words = {cell for cell in others if cell.lower() not in missing and not _NEARLY_NUMBER(cell)}

    def is_text(self) -> bool:
        """More kinds of word than numbers. One word many times, like ``<LOD``, is stray among numbers."""
        return len(self.words) > self.n_numbers

    def is_whole(self) -> bool:
        return all(map(str.isdigit, self.cells))

    def title(self) -> str:
        return f"column {self.index + 1}" + (f" ({literal(self.name)})" if self.name else "")


def _named(columns: Sequence[_Column], name: str, hint: str, source: str) -> _Column:
    by_position = [column for column in columns if str(column.index + 1) == name]
    for column in [column for column in columns if column.name == name] + by_position:
        return column
    known = [column.name for column in columns if column.name]
    raise ValueError(f"{arg(hint)}: {source} has no column {literal(name)}. {suggestion(name, known)}")


def _id_column(
    columns: Sequence[_Column], named: set[_Column], has_header: bool, hints: Hints, source: str
) -> _Column | None:
    hint = "sample_ids" if hints.transpose else "feature_ids"
    wanted = getattr(hints, hint)
    if wanted is not None:
        return None if wanted == NO_IDS else _named(columns, wanted, hint, source)
    first, *rest = [column for column in columns if column not in named] or columns
    if _IS_CHROMOSOME(first.name):  # BED has the ids after the location.
        first = next((column for column in rest if column.name and is_id_name(column.name)), first)
    if first.is_text() or not rest:
        return first
    if has_header and is_id_name(first.name):
        return rest[0] if _are_row_numbers(first, rest[0]) else first
    text = next((column for column in rest if column.is_text()), None)
    looks_like_ids = first.is_whole() and is_distinct(first.cells) and not any(map(_Column.is_whole, rest))
    if is_like_another(first.name, [column.name for column in rest]) and not looks_like_ids:
        return text
    if first.words or not first.n_numbers:
        return first
    if text is not None and is_id_name(text.name):
        return text
    raise ValueError(
        f"{source}: {first.title()} holds numbers, which may be ids or data. Give {arg(hint)} "
        f"{first.index + 1} if they are ids, or {arg(hint)} {NO_IDS} if they are data."
    )


def _are_row_numbers(first: _Column, second: _Column) -> bool:
    """Whether `first` is what R and pandas write before the ids, for all rows or for some."""
    if first.name or not first.is_whole() or not is_distinct(second.cells):
        return False
    counts = [[str(start + i) for i in range(len(first.cells))] for start in (0, 1)]
    if second.name and is_id_name(second.name):
        return second.is_text() or second.is_whole()
    return first.cells in counts and second.is_text()


def _annotation(columns: Sequence[_Column], named: set[_Column], hints: Hints, source: str) -> list[_Column]:
    def is_known(column: _Column) -> bool:
        if column.name.lower() in _POSITIONS:
            return any(_IS_CHROMOSOME(other.name) for other in columns)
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
