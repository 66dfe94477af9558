"""What a table's column looks like, and which one holds the ids."""

import re
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

from pywilx.core.messages import arg, literal, suggestion
from pywilx.data.spelling import is_id_name
from pywilx.io.common.hints import NO_IDS, Hints
from pywilx.io.text.cells import is_number, is_unmeasured
from pywilx.io.text.header import is_distinct, is_like_another

is_chromosome = re.compile(r"(?i)#?\s*(chr|chrom|chromosome)").fullmatch
_NEARLY_NUMBER = re.compile(r"[<>≤≥=~$€£]*\s*-?\d+([.,]\d+)?\s*[%*]*").fullmatch


class Column:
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

    def is_words(self) -> bool:
        """So plainly text that it annotates even among numbers. Excel makes numbers of a few genes."""
        n_words = sum(cell in self.words and not is_unmeasured(cell) for cell in self.cells)
        return self.is_text() and n_words > 10 * self.n_numbers

    def is_whole(self) -> bool:
        return all(map(str.isdigit, self.cells))

    def has_id_name(self) -> bool:
        return bool(self.name) and is_id_name(self.name)

    def title(self) -> str:
        return f"column {self.index + 1}" + (f" ({literal(self.name)})" if self.name else "")


def column_named(columns: Sequence[Column], name: str, hint: str, source: str) -> Column:
    """The column that `hint` gives by its name, or by its number from 1."""
    by_position = [column for column in columns if str(column.index + 1) == name]
    for column in [column for column in columns if column.name == name] + by_position:
        return column
    known = [column.name for column in columns if column.name]
    raise ValueError(f"{arg(hint)}: {source} has no column {literal(name)}. {suggestion(name, known)}")


def value_columns(columns: Sequence[Column], globs: Sequence[str], source: str) -> set[Column]:
    """The columns that the hint ``values`` picks. A glob passes over those of words, and over the ids."""
    if not globs:
        return set()
    first = columns[0]
    numeric = [one for one in columns[first.is_text() or first.has_id_name() :] if not one.is_words()]
    picked: set[Column] = set()
    named: dict[str, list[Column]] = {}
    for column in columns:
        named.setdefault(column.name, []).append(column)
    for glob in globs:
        found = named.get(glob) or [column for column in numeric if fnmatchcase(column.name, glob)]
        if not found:
            known = [column.name for column in columns if column.n_numbers]
            raise ValueError(
                f"{arg('values')}: {source} has no column of numbers that matches {literal(glob)}. "
                f"{suggestion(glob, known)}"
            )
        picked.update(found)
    return picked


def id_column(
    columns: Sequence[Column], taken: Collection[Column], has_header: bool, hints: Hints, source: str
) -> Column | None:
    """The column of ids: as the hints say, or else the likeliest of those not `taken` by other hints."""
    hint = "sample_ids" if hints.transpose else "feature_ids"
    if (wanted := getattr(hints, hint)) is not None:
        return None if wanted == NO_IDS else column_named(columns, wanted, hint, source)
    free = [column for column in columns if column not in taken]
    if hints.values and not free:
        return None
    first, *rest = free or columns
    if is_chromosome(first.name):  # BED has the ids after the location.
        first = next(filter(Column.has_id_name, rest), first)
    if first.is_text() or not rest:
        return first
    if has_header and is_id_name(first.name):
        return rest[0] if _holds_row_numbers(first, rest[0]) else first
    next_text = next(filter(Column.is_text, rest), None)
    if hints.values:
        return next_text if next_text is not None and next_text.has_id_name() else first
    if _holds_data(first, rest):
        return next_text
    if first.words or not first.n_numbers:
        return first
    if next_text is not None and is_id_name(next_text.name):
        return next_text
    raise ValueError(
        f"{source}: {first.title()} holds numbers, which may be ids or data. Give {arg(hint)} "
        f"{first.index + 1} if they are ids, or {arg(hint)} {NO_IDS} if they are data."
    )


def _holds_row_numbers(first: Column, second: Column) -> bool:
    """Whether `first` is what R and pandas write before the ids, for all rows or for some."""
    if first.name or not first.is_whole() or not is_distinct(second.cells):
        return False
    if second.has_id_name():
        return second.is_text() or second.is_whole()
    counts = [[str(start + i) for i in range(len(first.cells))] for start in (0, 1)]
    return first.cells in counts and second.is_text()


def _holds_data(first: Column, rest: Sequence[Column]) -> bool:
    """Whether `first` is named like the samples after it, and is not alone in holding distinct integers."""
    stands_out = first.is_whole() and is_distinct(first.cells) and not any(map(Column.is_whole, rest))
    return is_like_another(first.name, [column.name for column in rest]) and not stands_out
