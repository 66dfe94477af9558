"""A Parquet file as a grid, so that it is laid out by the rules of any table."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.core.arrays import Flags, Floats
from pywilx.core.messages import require
from pywilx.data.spelling import is_id_name
from pywilx.io.common.hints import NO_IDS, Hints
from pywilx.io.common.limits import check_declared, check_room
from pywilx.io.common.source import Source
from pywilx.io.common.tool_columns import table_of
from pywilx.io.text.grid import Record
from pywilx.io.text.header import is_like_another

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
        ranges = [one for one in stored if isinstance(one, dict) and one.get("kind") == "range"]
        labels = [pair for one in ranges if (pair := _range_index(one, table.num_rows))]
        self.names = ["" if name.startswith("__index_level_") else name for name, _ in (*labels, *pairs)]
        self.columns = [_with_written_digits(column) for _, column in (*labels, *pairs)]
        self.has_index, self.has_row_numbers = bool(index or labels), bool(ranges) and not labels
        self.n_lines = table.num_rows + 1
        self._block: tuple[int, list[tuple[str, ...]]] = (-1, [])

    def hints(self, hints: Hints) -> Hints:
        """`hints`, with what the file settles but text would leave open: whether numbers are the ids."""
        hints = replace(hints, header_line=1, decimal=hints.decimal or ".")
        role = "sample_ids" if hints.transpose else "feature_ids"
        table, (name, *others) = table_of(self.names)[0], self.names
        if hints.long or getattr(hints, role) or not name or (table and table.ids):
            return hints
        first, is_sample = self.columns[0], is_like_another(name, others)
        if self.has_index or (
            not _is_numeric(first) and not is_sample and all(map(str.isdigit, _texts(first.slice(0, 200))))
        ):
            return replace(hints, **{role: name})  # type: ignore[arg-type]
        is_data = (self.has_row_numbers or (is_sample and _is_float(first))) and not is_id_name(name)
        if is_data and all(map(_is_numeric, self.columns)) and not any(map(is_id_name, others)):
            return replace(hints, **{role: NO_IDS})  # type: ignore[arg-type]
        return hints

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


def _range_index(stored: dict[str, Any], n_rows: int) -> tuple[str, Any] | None:
    """An index that pandas stores by its ends alone. The default one, from 0 and unnamed, is no ids."""
    import pyarrow as pa

    rows = range(stored["start"], stored["stop"], stored["step"])
    if len(rows) != n_rows or (stored["name"] is None and rows == range(n_rows)):
        return None
    return "" if stored["name"] is None else str(stored["name"]), pa.chunked_array([np.asarray(rows)])


def _with_written_digits(column: Any) -> Any:
    """Decimals and float32 as the float64 that their text gives: 0.1, and not 0.10000000149."""
    import pyarrow as pa

    if pa.types.is_decimal(column.type) and column.type.scale == 0:
        with suppress(pa.ArrowInvalid):  # Long ids must keep every digit.
            return column.cast(pa.int64())
    if pa.types.is_decimal(column.type) or pa.types.is_float32(column.type):
        return column.cast(pa.string()).cast(pa.float64())
    return column


def _is_float(column: Any) -> bool:
    from pyarrow import types

    return bool(types.is_floating(column.type))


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
