"""The words among a table's numbers, gathered so that one error names every column at fault."""

from collections.abc import Iterable

from pywilx.core.messages import arg, literal
from pywilx.io.common.labels import quoted
from pywilx.io.text.cells import is_number, is_unmeasured
from pywilx.io.text.grid import Record
from pywilx.io.text.header import is_distinct
from pywilx.io.text.layout import Layout

_MOST_NAMED = 30


class StrayError(ValueError):
    """Some `records` do not go with the layout."""

    def __init__(self, message: str, records: Iterable[Record]) -> None:
        super().__init__(message)
        self.records = list({record.line: record for record in records}.values())


class Strays:
    """For each column, the first record in which it holds no number; and the first few such words."""

    def __init__(self, layout: Layout, source: str) -> None:
        self.layout, self.source = layout, source
        self.first: dict[int, Record] = {}
        self.words: dict[str, None] = {}

    def add(self, record: Record, columns: Iterable[int]) -> None:
        for column in columns:
            self.first.setdefault(column, record)
            if len(self.words) <= _MOST_NAMED:
                self.words[record.cells[column]] = None

    def check(self) -> None:
        """Raise a `StrayError` if there are any."""
        if not self.first:
            return
        (column, record), *others = self.first.items()
        cell, name = record.cells[column], self.layout.names[column]
        where = f"line {record.line}, column {column + 1}" + (f" ({literal(name)})" if name else "")
        text = f"{self.source}, {where}: {literal(cell)} is not a number."
        if self._is_row_of_names(record):
            text += (
                f" If this row is the header, give {arg('header_line')} {record.line}. If it labels the "
                "columns, name it and put it just below the header; otherwise remove it."
            )
        else:
            text += self._others(others) + " " + self._advice(cell)
        raise StrayError(text, self.first.values())

    def _is_row_of_names(self, record: Record) -> bool:
        cells = [record.cells[column] for column in self.layout.numbers]
        are_names = len(cells) > 1 and all(cells) and is_distinct(cells)
        return are_names and not any(is_number(cell) or is_unmeasured(cell) for cell in cells)

    def _others(self, others: list[tuple[int, Record]]) -> str:
        if not others:
            return ""
        places = [
            f"{literal(self.layout.names[column] or column + 1)} (line {record.line})"
            for column, record in others[:_MOST_NAMED]
        ]
        more = f" and {len(others) - _MOST_NAMED:,} more" if len(others) > _MOST_NAMED else ""
        return f" The other columns at fault are {', '.join(places)}{more}."

    def _advice(self, cell: str) -> str:
        if is_number(cell):
            return (
                f"Other cells have {literal(self.layout.notation.decimal)} as the decimal mark. Mend it "
                f"or, if it has a thousands separator, confirm the mark with {arg('decimal')}."
            )
        words = [word for word in self.words if not is_number(word)]
        these = (
            "it means a missing value, give it"
            if len(words) == 1
            else f"{quoted(words)} mean missing, give them"
        )
        text = f"If {these} in {arg('missing')}."
        if len(self.first) < len(self.layout.numbers):
            text += (
                f" If a column is annotation, name it in {arg('annotation_columns')}, or name the columns of "
                f"data in {arg('values')}."
            )
        return text
