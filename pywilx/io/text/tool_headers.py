"""Tables whose tools describe each column in rows of their own: Perseus, MS-DIAL and Olink's wide form."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pywilx.core.messages import arg, warn
from pywilx.io.common.hints import NO_IDS, Hints
from pywilx.io.common.labels import quoted
from pywilx.io.text.cells import is_number
from pywilx.io.text.grid import Grid, Record, records, used_width

_PERSEUS_ROW = re.compile(r"(?s)#!\{([^}]*)\}(.*)").fullmatch
_PERSEUS_COLUMN = re.compile(r"([CMNT]): ").match
_is_olink_footer = re.compile(
    r"(?i)(max ?|plate ?)?lod|[lu]loq|missing data freq\.?|normalization|assay warning|"
    r"lowest quantifiable level"
).fullmatch


class Described(NamedTuple):
    """How to read a table. `labels` has the rows that describe its columns, by name."""

    grid: Grid
    header: Record
    start: int
    hints: Hints
    labels: dict[str, list[str]]


def described_table(grid: Grid, head: Sequence[Record], hints: Hints) -> Described | None:
    """The table, if its `head` is that of one of these tools and the hints ask for no other reading."""
    for reader in (_perseus, _ms_dial, _olink):
        found = reader(grid, head, hints)
        if found is None or hints.header_line not in (None, found[0].header.line):
            continue
        table, tool, columns = found
        if hints.values:
            return table
        names = table.header.cells
        if len(columns) < used_width(names) - 1:
            first = quoted([names[j] for j in columns], 3)
            warn(
                f"{grid.name} is a table from {tool}: only the columns that it marks were read as data "
                f"({first}). To choose the data, give {arg('values')}."
            )
        return table._replace(hints=replace(table.hints, values=tuple(names[j] for j in columns)))
    return None


_Found = tuple[Described, str, list[int]] | None
"""A table, its tool, and its columns of data."""


def _perseus(grid: Grid, head: Sequence[Record], hints: Hints) -> _Found:
    """The row ``#!{Type}`` has E for the data. Copied from the screen, all others start like ``N: ``."""
    if len(head) < 2 or hints.transpose:
        return None
    header, start, rows = head[0], head[0].last_line + 1, {}
    for record in records(grid, start):
        if not (row := _PERSEUS_ROW(record.cells[0])):
            break
        rows[row[1]], start = [row[2], *record.cells[1:]], record.last_line + 1
    names = header.cells[: used_width(header.cells)]
    types = rows.get("Type", [])[: len(names)]
    if not types:
        types = [kind[1] if (kind := _PERSEUS_COLUMN(name)) else "E" for name in names]
        texts = [cell for kind, cell in zip(types, head[-1].cells, strict=False) if kind == "T" and cell]
        if types[0] != "E" or not any(cell[:1].isalpha() and len(cell) > 3 for cell in texts):
            return None  # Samples may be called "T: 1" and "N: 1".
        first_other = next(j for j, kind in enumerate(types) if kind != "E")
        if "E" in types[first_other:] or not is_number(head[-1].cells[0].replace("NaN", "0")):
            return None
    if "E" not in types:
        return None
    ids = hints.feature_ids or next(
        (name for name, kind in zip(names, types, strict=False) if kind == "T"), NO_IDS
    )
    labels = {name[2:]: cells for name, cells in rows.items() if name[:2] in ("C:", "N:")}
    table = Described(grid, header, start, replace(hints, feature_ids=ids), labels)
    return table, "Perseus", [j for j, kind in enumerate(types) if kind == "E"]


def _ms_dial(grid: Grid, head: Sequence[Record], hints: Hints) -> _Found:
    """The rows above the header give each run's class and type. Averages and deviations have neither."""
    header = next((record for record in head[:8] if record.cells[0] == "Alignment ID"), None)
    if header is None or hints.transpose:
        return None
    above = [record.cells for record in head if record.line < header.line]
    labels = {next(filter(None, cells)): cells for cells in above}
    if (types := labels.get("File type")) is None:
        return None
    first, names = types.index("File type") + 1, list(header.cells)
    runs = [
        j for j in range(first, min(len(types), len(names))) if types[j] not in ("", "NA", "Average", "Stdev")
    ]
    if not runs:
        return None
    for j in range(runs[-1] + 1, min(len(names), len(above[-1]))):
        names[j] = f"{above[-1][j]} {names[j]}".strip()
    hints = replace(hints, feature_ids=hints.feature_ids or names[0])
    return Described(grid, header._replace(cells=names), header.last_line + 1, hints, labels), "MS-DIAL", runs


@dataclass
class _Top:
    """A grid that ends early."""

    grid: Grid
    name: str
    sep: str
    n_lines: int

    def record(self, line: int) -> Record:
        return self.grid.record(line)


def _olink(grid: Grid, head: Sequence[Record], hints: Hints) -> _Found:
    """Samples are in rows, between the rows that describe the assays. Only assays have an OlinkID."""
    rows = {record.cells[0]: record for record in head[:10] if record.cells[0] in _OLINK_TOP}
    if not {"Assay", "OlinkID"} <= rows.keys():
        return None
    header, ids = rows.pop("Assay"), rows["OlinkID"].cells
    if not (assays := [j for j, cell in enumerate(ids[: len(header.cells)]) if cell.startswith("OID")]):
        return None
    start = max(record.last_line for record in (header, *rows.values())) + 1
    labels, end = {name: record.cells for name, record in rows.items()}, grid.n_lines
    for record in records(grid, start):
        if _is_olink_footer(name := record.cells[0]):
            end = min(end, record.line - 1)
            labels[f"{name} (line {record.line})" if name in labels else name] = record.cells
        elif record.line > end:
            raise ValueError(
                f"{grid.name}, line {record.line}: {quoted([name])} lies among the rows that end Olink's "
                "table. If it is a sample, move it up to the others; otherwise remove it."
            )
    hints = replace(hints, transpose=True, sample_ids=hints.sample_ids or "Assay")
    return Described(_Top(grid, grid.name, grid.sep, end), header, start, hints, labels), "Olink", assays


_OLINK_TOP = ("Panel", "Assay", "Uniprot ID", "OlinkID", "Unit")
