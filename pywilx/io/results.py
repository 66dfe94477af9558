"""Read back a table of results, to draw it."""

import os
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.messages import literal, suggestion
from pywilx.io.common.atomic import PathLike
from pywilx.io.common.limits import check_declared
from pywilx.io.common.source import open_source
from pywilx.io.sample_sheet import read_columns

_NUMERIC = ("pvalue", "log_pvalue", "padj", "effect", "estimate")


def read_results(path: PathLike, also_numeric: str | None = None) -> dict[str, Any]:
    """The columns of a text table, workbook or NetCDF file. Those that plots use are read as numbers."""
    name = "standard input" if path == "-" else os.fspath(path)
    # Only a plain file can be looked at and then read again.
    source = open_source(path) if os.path.isfile(path) else None
    columns: dict[str, Any] = (
        _netcdf_columns(source) if source and source.kind == "netcdf" else read_columns(path)
    )
    if "pvalue" not in columns:
        raise ValueError(
            f"{name} is not a table of results: it has no column 'pvalue'. {suggestion('pvalue', columns)}"
        )
    for key in columns.keys() & {*_NUMERIC, also_numeric}:
        if isinstance(columns[key], list):
            columns[key] = _numbers(columns[key], f"The column {literal(key)} of {name}")
    return columns


def _netcdf_columns(source: Any) -> dict[str, Any]:
    from pywilx.io.formats.netcdf_files import opened

    with opened(source) as file:
        file.set_auto_chartostring(True)
        columns = {name: one for name, one in file.variables.items() if one.dimensions[:1] == ("row",)}
        for one in columns.values():
            check_declared(one.shape, source.size, source.name)
        return {name: one[:] for name, one in columns.items()}


def _numbers(cells: list[str], where: str) -> Floats:
    numbers = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            numbers[row] = np.nan if cell in ("", "NA") else float(cell)
        except ValueError:
            raise ValueError(
                f"{where} must hold numbers, but its row {row + 1:,} is {literal(cell)}."
            ) from None
    return numbers
