"""GCT 1.2 and 1.3, the expression format of GenePattern and GSEA."""

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from pywilx.core.dataset import Dataset
from pywilx.io.common.hints import Hints
from pywilx.io.text.grid import Record, TextGrid, records, used_width
from pywilx.io.text.layout import ragged
from pywilx.io.text.table import read_body


def is_gct(data: bytes) -> bool:
    """Whether the text starts with a GCT version line."""
    return re.match(rb'"?#1\.[23]"?[\t,; ]*\n', data) is not None


def read_gct(data: bytes, name: str, hints: Hints) -> Dataset:
    """The matrix, which must have the size that its second line states."""
    hints.refuse(("transpose", "header_line", "sample_ids", "long", "values"), name, "GCT")
    grid = TextGrid(data, name, hints.sep, first_line=3)
    sizes = re.findall(r"[0-9]+", grid.text(2)) if grid.n_lines > 2 else []
    if len(sizes) not in (2, 4):
        raise ValueError(f"{name} is truncated or not GCT: line 2 must give the numbers of rows and columns.")
    n_rows, n_columns, n_annotation, n_tracks = map(int, [*sizes, "1", "0"][:4])
    head = list(islice(records(grid, 3), 1 + n_tracks))
    if len(head) <= n_tracks:
        raise ValueError(f"{name} is truncated: it ends before its first row of data.")
    header, first = head[0], 1 + n_annotation
    for record in head[1:]:
        if len(record.cells) < used_width(header.cells):
            raise ragged(grid, record, used_width(header.cells))
    if hints.feature_ids is None:
        hints = replace(hints, feature_ids=header.cells[0] or "1")
    annotation = [cell for cell in header.cells[:first] if cell and cell != hints.feature_ids]
    hints = replace(hints, annotation_columns=(*annotation, *hints.annotation_columns))
    table = read_body(grid, Record(header.line, head[-1].last_line, header.cells), hints)
    if table.values.shape != (n_rows, n_columns):
        raise ValueError(
            f"{name} states {n_rows:,} rows by {n_columns:,} samples on line 2, but holds "
            f"{len(table.features):,} by {len(table.samples):,}. It is truncated, or line 2 needs mending."
        )
    tracks = {row.cells[0]: np.array(row.cells[first : first + n_columns], object) for row in head[1:]}
    return replace(table, sample_tracks=tracks)
