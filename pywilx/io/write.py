"""Write a table of results as TSV, CSV, xlsx, Parquet or NetCDF, a block of rows at a time."""

import gzip
import io
import math
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx import __version__
from pywilx.core.arrays import Ints
from pywilx.core.messages import literal, require
from pywilx.io.common.atomic import PathLike, is_stream, replacing
from pywilx.io.common.labels import Labels, encoded

RESULTS_FORMAT_VERSION = 1

_FORMATS = {"": "tsv", ".tsv": "tsv", ".txt": "tsv", ".tab": "tsv", ".out": "tsv", ".csv": "csv"}
_FORMATS |= {".xlsx": "xlsx", ".nc": "netcdf", ".nc4": "netcdf", ".parquet": "parquet"}
_BLOCK_ROWS = 65_536
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_576, 16_384, 32_767
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEEDS_QUOTES = {"\t": re.compile(r'["\t\r\n]'), ",": re.compile(r'[,;"\t\r\n]')}
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")


class _Table:
    """Columns of equal length, and which of their rows to write."""

    def __init__(self, columns: Mapping[str, Any], rows: Ints | None) -> None:
        self.columns = {str(name): _indexable(column) for name, column in columns.items()}
        (length,) = {len(column) for column in self.columns.values()}
        self.rows = rows
        self.n_rows = length if rows is None else len(rows)

    def blocks(self, name: str) -> Iterator[Any]:
        for start in range(0, self.n_rows, _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            yield self.columns[name][block if self.rows is None else self.rows[block]]


def _indexable(column: Any) -> Any:
    if isinstance(column, list | tuple) and column and isinstance(column[0], str):
        return np.array(column, dtype=object)
    return column if isinstance(column, Labels) else np.asarray(column)


def _is_numeric(column: Any) -> bool:
    return isinstance(column, np.ndarray) and column.dtype.kind in "fiub"


def output_format(path: PathLike | None) -> str:
    """``tsv``, ``csv``, ``xlsx``, ``parquet`` or ``netcdf``, by the extension of `path`."""
    if path is None or path == "-":
        return "tsv"
    name = os.path.basename(path).lower()
    kind = _FORMATS.get(os.path.splitext(name.removesuffix(".gz"))[1])
    if kind is None or (kind not in ("tsv", "csv") and (name.endswith(".gz") or is_stream(path))):
        raise ValueError(
            f"Cannot write a table to {os.fspath(path)}. Name a file that ends in .tsv, .csv, .tsv.gz, "
            ".csv.gz, .xlsx, .parquet or .nc."
        )
    if kind == "xlsx":
        require("openpyxl", "excel")
    if kind == "parquet":
        require("pyarrow", "parquet")
    return kind


def write_table(
    columns: Mapping[str, Any],
    path: PathLike | None = None,
    *,
    rows: Ints | None = None,
    attributes: Mapping[str, Any] | None = None,
) -> None:
    """Write `columns` to `path`, or as TSV to standard output.

    `rows` picks and orders the rows. NetCDF and Parquet also keep `attributes`, and the versions in use.
    """
    table, kind = _Table(columns, rows), output_format(path)
    if path is None or path == "-":
        _write_text(table, write_stdout, "\t")
        return
    if kind == "netcdf":
        _write_netcdf(table, path, attributes or {})
        return
    with replacing(path) as temporary:
        if kind == "xlsx":
            _write_xlsx(table, temporary)
        elif kind == "parquet":
            _write_parquet(table, temporary, attributes or {})
        else:
            with open(temporary, "ab") as file:
                separator = "," if kind == "csv" else "\t"
                if os.fspath(path).lower().endswith(".gz"):
                    with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
                        _write_text(table, packed.write, separator)
                else:
                    _write_text(table, file.write, separator)


def write_stdout(data: bytes) -> None:
    """Write UTF-8 to standard output, whatever the locale."""
    if sys.stdout is None:
        raise BrokenPipeError
    if not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(data.decode())
        return
    try:
        sys.stdout.flush()
        left = memoryview(data)
        while left:  # Unbuffered output may take only a part.
            left = left[sys.stdout.buffer.write(left) :]
        sys.stdout.flush()
    except OSError as error:
        raise type(error)(f"Cannot write to standard output: {error.strerror}.") from error


def _write_text(table: _Table, write: Callable[[bytes], Any], separator: str) -> None:
    write((separator.join(_text_cells(list(table.columns), separator)) + "\n").encode())
    for block in zip(*map(table.blocks, table.columns), strict=True):
        cells = [_number_cells(part) if _is_numeric(part) else _text_cells(part, separator) for part in block]
        write(("\n".join(map(separator.join, zip(*cells, strict=True))) + "\n").encode())


def _number_cells(values: NDArray[Any]) -> list[str]:
    """The shortest text that reads back as each number. Rank statistics repeat, so each is made once."""
    distinct, where = np.unique(values, return_inverse=True)
    special = {"nan": "NA", "inf": "Inf", "-inf": "-Inf", "-0": "0", "True": "TRUE", "False": "FALSE"}
    texts = [repr(value).removesuffix(".0") for value in distinct.tolist()]
    return np.array([special.get(text, text) for text in texts], dtype=object)[where].tolist()


def _texts(values: Any) -> list[str]:
    cells = values.tolist() if isinstance(values, np.ndarray) else values
    return [cell if type(cell) is str else "NA" if _is_missing(cell) else str(cell) for cell in cells]


def _is_missing(cell: Any) -> bool:
    return cell is None or type(cell).__name__ == "NAType" or (isinstance(cell, float) and math.isnan(cell))


def _text_cells(values: Any, separator: str) -> list[str]:
    cells = _texts(values)
    if separator == ",":
        cells = ["'" + cell if _FORMULA.match(cell) else cell for cell in cells]
    needs_quotes = _NEEDS_QUOTES[separator].search
    if needs_quotes("".join(cells)):
        cells = ['"' + cell.replace('"', '""') + '"' if needs_quotes(cell) else cell for cell in cells]
    return cells


def _write_xlsx(table: _Table, path: str) -> None:
    if table.n_rows >= _SHEET_ROWS or len(table.columns) > _SHEET_COLUMNS:
        raise ValueError(
            f"A worksheet holds {_SHEET_ROWS - 1:,} rows by {_SHEET_COLUMNS:,} columns, but this table has "
            f"{table.n_rows:,} by {len(table.columns):,}. Write .tsv or .nc."
        )
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "B2"

    def cell(text: str, numeric: bool = False) -> Any:
        # Left to itself, openpyxl takes "=..." for a formula and rounds numbers to 16 digits.
        if numeric and text == "NA":
            return None
        text = _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
        if len(text) > _CELL_CHARACTERS:
            raise ValueError(
                f"A worksheet's cell holds {_CELL_CHARACTERS:,} characters, but {literal(text)} has "
                f"{len(text):,}. Write .tsv or .nc."
            )
        made = WriteOnlyCell(sheet, text)
        made.data_type = "n" if numeric and text[-1].isdigit() else "s"
        return made

    packed = io.BytesIO()
    try:
        sheet.append([cell(name) for name in table.columns])
        for block in zip(*map(table.blocks, table.columns), strict=True):
            numeric = [_is_numeric(part) for part in block]
            texts = [_number_cells(part) if _is_numeric(part) else _texts(part) for part in block]
            for row in zip(*texts, strict=True):
                sheet.append(list(map(cell, row, numeric)))
        book.save(packed)
    except BaseException:
        with suppress(Exception):
            sheet.close()
        raise
    with open(path, "wb") as file:
        file.write(packed.getbuffer())


def _write_parquet(table: _Table, path: str, attributes: Mapping[str, Any]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    types = {
        name: pa.from_numpy_dtype(column.dtype) if _is_numeric(column) else pa.string()
        for name, column in table.columns.items()
    }
    schema = pa.schema(types, {name: str(value) for name, value in _provenance(attributes).items()})
    with open(path, "wb") as file, parquet.ParquetWriter(file, schema) as writer:
        for block in zip(*map(table.blocks, table.columns), strict=True):
            parts = (
                part if _is_numeric(part) else [None if _is_missing(one) else str(one) for one in part]
                for part in block
            )
            arrays = [
                pa.array(part, kind, from_pandas=True)
                for part, kind in zip(parts, types.values(), strict=True)
            ]
            writer.write_batch(pa.record_batch(arrays, schema=schema))


def _provenance(attributes: Mapping[str, Any]) -> dict[str, Any]:
    from importlib.metadata import version

    found = {name: _attribute(value) for name, value in attributes.items() if value is not None}
    found |= {"pywilx_results_version": RESULTS_FORMAT_VERSION, "pywilx_version": __version__}
    found["python_version"] = sys.version.split()[0]
    return found | {f"{name}_version": version(name) for name in ("numpy", "numba", "scipy", "netCDF4")}


def _write_netcdf(table: _Table, path: PathLike, attributes: Mapping[str, Any]) -> None:
    from pywilx.io.formats.netcdf_files import creating_netcdf

    with creating_netcdf(path) as file:
        file.setncatts(_provenance(attributes))
        file.createDimension("row", table.n_rows)
        for name, column in table.columns.items():
            legal = re.sub(r"^[^\w]|[/\x00-\x1f\x7f]|\s$", "_", name)
            while legal in file.variables or not legal:
                legal += "_"
            write = _write_numbers if _is_numeric(column) else _write_characters
            write(file, legal, table, name).long_name = name


def _attribute(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return text.encode(errors="replace").decode()


def _write_numbers(file: Any, legal: str, table: _Table, name: str) -> Any:
    dtype = table.columns[name].dtype
    variable = file.createVariable(legal, "i1" if dtype.kind == "b" else dtype, ("row",), fill_value=False)
    for index, block in enumerate(table.blocks(name)):
        variable[index * _BLOCK_ROWS : index * _BLOCK_ROWS + len(block)] = block
    return variable


def _write_characters(file: Any, legal: str, table: _Table, name: str) -> Any:
    """Text as a char array, which is many times smaller and faster than NetCDF-4 strings."""
    blocks = [
        encoded(_texts(block) if getattr(block, "dtype", None) == np.dtype(object) else block)
        for block in table.blocks(name)
    ]
    width = max((block.itemsize for block in blocks), default=1)
    length = file.createDimension(f"{legal}_length", width)
    variable = file.createVariable(legal, "S1", ("row", length.name), fill_value=False)
    for index, block in enumerate(blocks):
        characters = block.astype(f"S{width}").view("S1").reshape(-1, width)
        variable[index * _BLOCK_ROWS : index * _BLOCK_ROWS + len(block)] = characters
    variable._Encoding = "utf-8"
    return variable
