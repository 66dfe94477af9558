"""A Parquet file as a grid, so that it is laid out by the rules of any table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.core.arrays import Flags, Floats
from pywilx.core.messages import require
from pywilx.io.common.hints import Hints
from pywilx.io.common.limits import check_declared, check_room
from pywilx.io.common.source import Source
from pywilx.io.text.grid import Record

_BLOCK_CELLS = 20_000


class ParquetGrid:
    """Line 1 has the names of the columns. The index that pandas stores last comes first."""

    sep = ","

    def __init__(self, source: Source) -> None:
        self.name = source.name
        table = _table(source)
        stored = (table.schema.pandas_metadata or {}).get("index_columns", [])
        index = [name for name in stored if name in table.column_names]
        pairs = sorted(
            zip(table.column_names, table.columns, strict=True), key=lambda pair: pair[0] not in index
        )
        self.names = ["" if name.startswith("__index_level_") else name for name, _ in pairs]
        self.columns = [column for _, column in pairs]
        self.n_index, self.n_lines = len(index), table.num_rows + 1
        self._block: tuple[int, list[tuple[str, ...]]] = (-1, [])

    def hints(self, hints: Hints) -> Hints:
        """`hints`, with what the file settles. An index or text in the first column holds the ids."""
        hints = replace(hints, header_line=1, decimal=hints.decimal or ".")
        role = "sample_ids" if hints.transpose else "feature_ids"
        has_ids = self.n_index or not _is_numeric(self.columns[0])
        if (
            hints.long
            or getattr(hints, role)
            or not has_ids
            or (not self.names[0] and _is_numeric(self.columns[0]))
        ):
            return hints
        return replace(hints, **{role: self.names[0] or "1"})  # type: ignore[arg-type]

    def record(self, line: int) -> Record:
        """The names, or a row as text."""
        if line == 1:
            return Record(1, 1, list(self.names))
        size = max(_BLOCK_CELLS // len(self.columns), 1)
        block, row = divmod(line - 2, size)
        if block != self._block[0]:
            texts = (_texts(column.slice(block * size, size)) for column in self.columns)
            self._block = block, list(zip(*texts, strict=True))
        return Record(line, line, list(self._block[1][row]))

    def plain_rows(
        self, start: int, numbers: Sequence[int], others: Sequence[int]
    ) -> tuple[Floats, dict[int, list[str]], Flags]:
        """The rows from the line `start` on. They are done unless numbers are stored as text."""
        columns = [column.slice(start - 2) for column in self.columns]
        values = np.empty((self.n_lines - start + 1, len(numbers)), order="F")
        typed = all(_is_numeric(columns[column]) for column in numbers)
        for place, column in enumerate(numbers if typed else ()):
            values[:, place] = _as_floats(columns[column])
        return values, {column: _texts(columns[column]) for column in others}, np.full(len(values), typed)


def _table(source: Source) -> Any:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(source.read_bytes()))
        shape = file.metadata.num_rows, file.metadata.num_columns
        if not all(shape):
            raise ValueError(f"{source.name} has no rows of data.")
        check_declared(shape, source.size, source.name)
        check_room(16 * shape[0] * shape[1], source.name)
        return file.read()
    except (OSError, arrow.ArrowException) as error:
        raise ValueError(f"{source.name} is truncated, damaged or not Parquet ({error}).") from error


def _is_numeric(column: Any) -> bool:
    from pyarrow import types

    return any(test(column.type) for test in (types.is_integer, types.is_floating, types.is_null))


def _as_floats(column: Any) -> Any:
    return np.nan if column.null_count == len(column) else column.to_numpy()


def _texts(column: Any) -> list[str]:
    """Numbers are written so that they read back exactly."""
    cells = column.to_pylist()
    if _is_numeric(column):
        return ["" if cell is None or cell != cell else str(cell).removesuffix(".0") for cell in cells]
    return [
        ""
        if cell is None
        else cell.decode(errors="replace")
        if isinstance(cell, bytes)
        else str(cell).strip()
        for cell in cells
    ]
