"""A worksheet of an Excel workbook, as a grid of text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from pywilx.core.messages import arg, counted, literal, require, suggestion, warn
from pywilx.io.common.limits import check_room, check_unpacked
from pywilx.io.common.source import Source
from pywilx.io.formats.xlsx_formulas import check_formulas
from pywilx.io.text.grid import Record, used_width

_MOST_ROWS = 1_048_576
_UNPACKED = (10_000_000, 100)
_SPAN = (2_000_000, 100)
"""The cells that any worksheet may span and, beyond those, the most for each filled one."""


class SheetGrid:
    """Rows of equal length, but for the empty ones. Numbers are written so that they read back exactly."""

    sep = ","

    def __init__(self, rows: dict[int, list[str]], name: str) -> None:
        self.rows, self.width = rows, max(map(len, rows.values()), default=0)
        self.name, self.n_lines = name, max(rows, default=0)

    def record(self, line: int) -> Record:
        """The row with this number."""
        cells = self.rows.get(line)
        return Record(line, line, cells + [""] * (self.width - len(cells)) if cells else [""])


def read_sheet(source: Source, worksheet: str | None) -> SheetGrid:
    """The `worksheet`, or else the only visible one that holds a table."""
    return _read(source, lambda book: _choose(book, worksheet, source.name))


def read_side_sheet(source: Source, ids: Collection[str]) -> SheetGrid:
    """For a workbook that no hint reaches: its only table, or the one with `ids` down a column."""
    return _read(source, lambda book: _choose_by_ids(book, ids, source.name))


def _read(source: Source, choose: Callable[[Any], Any]) -> SheetGrid:
    with _workbook(source) as (book, workbook_xml):
        sheet = choose(book)
        rows, dates = _filled_rows(sheet, source.name)
        with sheet._get_source() as xml:
            sheet_xml = xml.read()
    check_formulas(sheet_xml, workbook_xml, source.name)
    if dates := [cell for cell in dates if re.fullmatch(r"(?i)d+\W+mmm|mmm\W+(yy|d+)", cell.number_format)]:
        warn(
            f"{source.name} has {counted(len(dates), 'cell')} with a date such as Excel makes of a gene like "
            f"SEPT2; the first is {dates[0].coordinate}, read as {literal(_text(dates[0]))}."
        )
    return SheetGrid(rows, source.name)


def _filled_rows(sheet: Any, name: str) -> tuple[dict[int, list[str]], list[Any]]:
    """The rows that hold something, by number, and the cells that are dates."""
    rows, dates = {}, []
    n_filled = n_passed = width = 0
    for line, cells in enumerate(_rows(sheet), 1):
        if filled := [cell for cell in cells if cell.value is not None]:
            texts = list(map(_text, cells[: filled[-1].column]))
            rows[line] = texts[: used_width(texts)]
            dates += [cell for cell in filled if isinstance(cell.value, datetime.date)]
            n_filled, width = n_filled + len(filled), max(width, len(rows[line]))
        n_passed += len(cells)
        # Cells that have only a format are cheap to pass over, but not by the hundred million.
        span = max(line * width if filled else 0, n_passed // 10)
        if span > max(_SPAN[0], _SPAN[1] * n_filled) or line > _MOST_ROWS:
            raise _RefusalError(
                f"{name} spreads {counted(n_filled, 'filled cell')} over {counted(line, 'row')} and "
                f"{counted(max(width, len(cells)), 'column')}. Delete the stray cells beyond the table "
                "(Ctrl+End goes to the last), or copy the table to a new workbook."
            )
    return rows, dates


@contextmanager
def _workbook(source: Source) -> Iterator[tuple[Any, bytes]]:
    """The workbook, and the XML of its settings: openpyxl fills in those that the file lacks."""
    openpyxl = require("openpyxl", "excel")
    content = io.BytesIO(source.read_bytes())
    with _wording_faults(source), zipfile.ZipFile(content) as archive:
        parts = archive.infolist()
    unpacked = sum(part.file_size for part in parts)
    check_unpacked(unpacked, source.size, source.name, _UNPACKED)
    check_room(3 * unpacked, source.name, "Save it as CSV.")
    with _wording_faults(source), zipfile.ZipFile(content) as archive:
        settings = b"".join(archive.read(part) for part in parts if part.filename.endswith("workbook.xml"))
        yield openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False), settings


@contextmanager
def _wording_faults(source: Source) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            yield
        except (_RefusalError, MemoryError):
            raise
        except Exception as error:  # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl.
            raise ValueError(
                f"{source.name} is truncated, damaged or not an xlsx workbook ({error}). If it is a zip "
                "archive, unpack it first."
            ) from error


class _RefusalError(ValueError):
    """A fault that is not damage to the file."""


def _rows(sheet: Any, **options: Any) -> Any:
    sheet.reset_dimensions()  # Some programs state too small a size, which would cut the table short.
    return sheet.iter_rows(**options)


def _choose(book: Any, wanted: str | None, name: str) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        if wanted not in sheets:
            raise _RefusalError(f"{name} has no worksheet {literal(wanted)}. {suggestion(wanted, sheets)}")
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


def _several(tables: list[Any], name: str, advice: str) -> _RefusalError:
    titles = ", ".join(literal(sheet.title) for sheet in tables)
    return _RefusalError(f"{name} has several worksheets ({titles}). {advice}")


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
