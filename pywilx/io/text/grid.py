"""Cut a text file into records of cells, whatever its separator and quoting."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np

from pywilx.io.text.cells import is_number

_SEPARATORS = "\t;,| "
_SNIFFED_RECORDS = 30
_LINES_IN_A_RECORD = 100


class Record(NamedTuple):
    """Trimmed cells, and the first and last lines that they came from, counted from 1."""

    line: int
    last_line: int
    cells: list[str]

    def is_comment(self) -> bool:
        """Whether it starts with ``#``. Such a record is still data if it has the table's shape."""
        return self.cells[0].startswith("#")


class Grid(Protocol):
    """A text file or a worksheet."""

    name: str
    sep: str
    n_lines: int

    def record(self, line: int) -> Record:
        """The record that starts on `line`."""


def records(grid: Grid, line: int = 1) -> Iterator[Record]:
    """The records from `line` on, without the empty ones."""
    while line <= grid.n_lines:
        record = grid.record(line)
        line = record.last_line + 1
        if any(record.cells):
            yield record


def used_width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is filled."""
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell), 0)


class TextGrid:
    """UTF-8 text.

    Without `sep`, the separator is the one that makes the most regular table from `first_line` on and, if
    it is `numeric`, the most numbers.
    """

    def __init__(
        self, data: bytes, name: str, sep: str | None = None, first_line: int = 1, *, numeric: bool = True
    ) -> None:
        if declared := re.match(rb'(?i)"?sep=([^\w\n"])"?[,;\t]*(?=\n)', data):  # Excel's own hint.
            sep, data = sep or declared[1].decode(), data[declared.end() :]
        self.data, self.name = data, name
        lengths = np.fromiter(map(len, io.BytesIO(data)), np.int64)
        self.starts = np.concatenate([[0], lengths.cumsum()])
        self.n_lines = len(lengths)
        self.sep = sep or self._best_separator(first_line, numeric)

    def text(self, line: int) -> str:
        """One line, with its line end."""
        return self.data[self.starts[line - 1] : self.starts[line]].decode()

    def record(self, line: int) -> Record:
        """The record that starts on `line`."""
        text = self.text(line)
        if '"' in text and (record := self._quoted_record(line)):
            return record
        cells = re.split("[ \t]+", text.strip(" \t\n")) if self.sep == " " else text.split(self.sep)
        return Record(line, line, list(map(str.strip, cells)))

    def _quoted_record(self, line: int) -> Record | None:
        """Try doubled quotes, then the backslashes of R's write.table. None if a quote is just text."""
        padding = re.compile(rf'(?<=[^{re.escape(self.sep)} ]") +(?={re.escape(self.sep)}|$)')
        for escape, unpad in ((None, False), (None, True), ("\\", False)):
            lines: Iterator[str] = map(
                self.text, range(line, min(line + _LINES_IN_A_RECORD, self.n_lines + 1))
            )
            if self.sep == " ":
                lines = (text.replace("\t", " ").strip(" \n") + "\n" for text in lines)
            elif unpad:
                lines = (padding.sub("", text) for text in lines)
            reader = csv.reader(
                lines, delimiter=self.sep, escapechar=escape, skipinitialspace=True, strict=True
            )
            try:
                cells = list(map(str.strip, next(reader)))
            except csv.Error:
                continue
            # Two stray quotes must not swallow the rows between them.
            whole_row = max(len(cells) - 1, 1)
            swallows = any(cell.count(self.sep) >= whole_row for cell in cells if "\n" in cell)
            if not swallows or self.text(line).count(self.sep) < whole_row:
                return Record(line, line + reader.line_num - 1, cells)
        return None

    def _best_separator(self, first_line: int, numeric: bool) -> str:
        scores = {}
        for self.sep in _SEPARATORS:
            rows = (row.cells for row in records(self, first_line) if not row.is_comment())
            sample = list(islice(rows, _SNIFFED_RECORDS if len(self.data) < 20_000 * self.n_lines else 8))
            width, count = Counter(map(len, sample)).most_common(1)[0] if sample else (1, 0)
            if width == 1:
                continue
            regular = [cells for cells in sample if len(cells) == width]
            filled = [cell for cells in regular[-8:] for cell in cells[:200] if cell]
            numbers = sum(1 for cell in filled if numeric and is_number(cell))
            if self.sep == "\t" and (numbers or not numeric) and 2 * count > len(sample):
                return self.sep
            share = count / len(sample)
            first = next(cells for cells in sample if len(cells) >= max(width - 1, 2))
            has_header = first is not sample[-1] and not any(map(is_number, first[:200]))
            scores[self.sep] = (numbers**2 / len(filled) * share**2 * (4 if has_header else 1), share)
        return max(scores, key=scores.__getitem__, default=",")
