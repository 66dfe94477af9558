"""A worksheet of an Excel workbook, as a grid of text."""

import datetime
import io
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from pywilx.core.messages import arg, counted, literal, require, suggestion, warn
from pywilx.io.common.source import Source
from pywilx.io.text.grid import Record


class SheetGrid:
    """Rows of equal length. Numbers are written so that they read back exactly."""

    sep = ","

    def __init__(self, rows: list[list[str]], name: str) -> None:
        width = max(map(len, rows), default=0)
        self.rows = [row + [""] * (width - len(row)) for row in rows]
        self.name, self.n_lines = name, len(rows)

    def record(self, line: int) -> Record:
        """The row with this number."""
        return Record(line, line, self.rows[line - 1])


def read_sheet(source: Source, worksheet: str | None) -> SheetGrid:
    """The `worksheet`, or else the only visible one that holds a table."""
    return _read(source, lambda book: _choose(book, worksheet, source.name))


def read_side_sheet(source: Source, ids: Collection[str]) -> SheetGrid:
    """For a workbook that no hint reaches: its only table, or the one with `ids` down a column."""
    return _read(source, lambda book: _choose_by_ids(book, ids, source.name))


def _read(source: Source, choose: Callable[[Any], Any]) -> SheetGrid:
    with _workbook(source, formulas=False) as book:
        sheet = choose(book)
        title, rows, dates, unsaved = sheet.title, [], [], set()
        for cells in _rows(sheet):
            rows.append([_text(cell) for cell in cells])
            dates += [cell for cell in cells if isinstance(cell.value, datetime.date)]
            unsaved |= {cell.coordinate for cell in cells if _may_be_formula(cell)}
            while rows[-1] and not rows[-1][-1]:
                rows[-1].pop()
    if unsaved:
        _refuse_formulas(source, title, unsaved)
    if dates := [cell for cell in dates if re.fullmatch(r"(?i)d+\W+mmm|mmm\W+(yy|d+)", cell.number_format)]:
        warn(
            f"{source.name} has {counted(len(dates), 'cell')} with a date such as Excel makes of a gene like "
            f"SEPT2; the first is {dates[0].coordinate}, read as {literal(_text(dates[0]))}."
        )
    return SheetGrid(rows, source.name)


@contextmanager
def _workbook(source: Source, *, formulas: bool) -> Iterator[Any]:
    openpyxl = require("openpyxl", "excel")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            yield openpyxl.load_workbook(
                io.BytesIO(source.read_bytes()), read_only=True, data_only=not formulas
            )
        except (_ChoiceError, MemoryError):
            raise
        except Exception as error:  # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl.
            raise ValueError(
                f"{source.name} is truncated, damaged or not an xlsx workbook ({error}). If it is a zip "
                "archive, unpack it first."
            ) from error


class _ChoiceError(ValueError):
    """No single worksheet is meant."""


def _rows(sheet: Any, **options: Any) -> Any:
    sheet.reset_dimensions()  # Some programs state too small a size, which would cut the table short.
    return sheet.iter_rows(**options)


def _choose(book: Any, wanted: str | None, name: str) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        if wanted not in sheets:
            raise _ChoiceError(f"{name} has no worksheet {literal(wanted)}. {suggestion(wanted, sheets)}")
        return sheets[wanted]
    if len(tables := _tables(book)) > 1:
        raise _several(tables, name, f"Choose one with {arg('worksheet')}.")
    return (tables or book.worksheets)[0]


def _choose_by_ids(book: Any, ids: Collection[str], name: str) -> Any:
    if len(tables := _tables(book)) < 2:
        return (tables or book.worksheets)[0]
    if len(listing := [sheet for sheet in tables if _lists(sheet, ids)]) != 1:
        raise _several(tables, name, "Save the one that is meant as a file of its own.")
    return listing[0]


def _tables(book: Any) -> list[Any]:
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [sheet for sheet in visible if len(visible) == 1 or _has_table(sheet)]


def _several(tables: list[Any], name: str, advice: str) -> _ChoiceError:
    titles = ", ".join(literal(sheet.title) for sheet in tables)
    return _ChoiceError(f"{name} has several worksheets ({titles}). {advice}")


def _lists(sheet: Any, ids: Collection[str]) -> bool:
    """Whether several rows hold one of `ids`, and none is a header of them."""
    rows = [{_text(cell) for cell in row}.intersection(ids) for row in _rows(sheet, max_row=200)]
    return sum(map(bool, rows)) > 1 and max(map(len, rows)) < max(len(ids), 2)


def _has_table(sheet: Any) -> bool:
    rows = _rows(sheet, max_row=200, values_only=True)
    return sum(sum(value is not None for value in row) > 1 for row in rows) > 1


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return re.sub(r"_x(00[01][0-9A-F])_", lambda code: chr(int(code[1], 16)), value).strip()
    if type(value) is int and re.fullmatch("00+", cell.number_format):  # An id shown as 00123.
        return str(value).zfill(len(cell.number_format))
    return str(value).removesuffix(" 00:00:00")


def _may_be_formula(cell: Any) -> bool:
    """A cell that is in the file but has no value."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")


def _refuse_formulas(source: Source, title: str, empty: set[str]) -> None:
    with _workbook(source, formulas=True) as book:
        formulas = (cell.coordinate for row in _rows(book[title]) for cell in row if cell.data_type == "f")
        first = next((place for place in formulas if place in empty), None)
    if first is not None:
        raise ValueError(
            f"{source.name}: the formula in {first} has no saved value. Open the workbook in a spreadsheet "
            "program and save it."
        )
