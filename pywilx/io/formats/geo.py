"""The series matrix files of NCBI's Gene Expression Omnibus."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg
from pywilx.io.common.hints import Hints
from pywilx.io.text.grid import Record, TextGrid, records, used_width
from pywilx.io.text.table import read_body


def is_geo(data: bytes) -> bool:
    """Whether the text starts as a series matrix does."""
    return re.match(rb'(?i)\s*"?!(series|sample)_', data) is not None


def read_geo(data: bytes, name: str, hints: Hints) -> Dataset:
    """The matrix, with each ``!Sample_`` line and each characteristic as a track."""
    hints.refuse(("transpose", "header_line", "sample_ids", "long", "values"), name, "a GEO series matrix")
    grid, first_line = _grid(data, name, hints.sep)
    rows = records(grid, first_line)
    header = next(rows, None)
    if header is None or next(rows, None) is None:
        raise ValueError(
            f"{name} describes its samples but holds no values. For sequencing studies, GEO keeps those in "
            f"a supplementary file: read that, and give this one as {arg('samples')}."
        )
    table = read_body(grid, header, hints)
    lines = list(takewhile(lambda record: record.line < first_line, records(grid)))
    tracks = _tracks(lines, used_width(header.cells) - 1, name)
    # The lines above the table follow its columns, unless the accessions among them say otherwise.
    described = list(tracks.get("geo_accession", []))
    if not set(table.samples) <= set(described):
        described = header.cells[1:]
    if list(table.samples) != described[: len(table.samples)]:
        where = [described.index(sample) for sample in table.samples]
        tracks = {key: values[where] for key, values in tracks.items()}
    return replace(table, sample_tracks={key: values[: len(table.samples)] for key, values in tracks.items()})


def geo_sheet(data: bytes, name: str) -> dict[str, list[str]]:
    """The tracks alone, as the columns of a sample sheet."""
    grid, first_line = _grid(data, name, None, numeric=False)
    lines = list(takewhile(lambda record: record.line < first_line, records(grid)))
    widths = [used_width(record.cells) for record in lines if record.cells[0].startswith("!Sample_")]
    return {key: cells.tolist() for key, cells in _tracks(lines, max(widths, default=1) - 1, name).items()}


def _grid(data: bytes, name: str, sep: str | None, numeric: bool = True) -> tuple[TextGrid, int]:
    """The file up to the end of its table, and the line on which that starts."""
    begin, end = data.find(b"!series_matrix_table_begin"), data.rfind(b"!series_matrix_table_end")
    if begin < 0 or end < begin:
        raise ValueError(
            f"{name} is truncated: it lacks !series_matrix_table_{'begin' if begin < 0 else 'end'}."
        )
    first_line = data.count(b"\n", 0, begin) + 2
    return TextGrid(data[: data.rfind(b"\n", 0, end) + 1], name, sep, first_line, numeric=numeric), first_line


def _tracks(lines: Sequence[Record], n_samples: int, name: str) -> dict[str, NDArray[Any]]:
    tracks: dict[str, NDArray[Any]] = {}
    for record in lines:
        key, cells = record.cells[0].removeprefix("!Sample_"), record.cells[1 : n_samples + 1]
        if key == record.cells[0]:
            continue
        if len(cells) < n_samples or any(record.cells[n_samples + 1 :]):
            raise ValueError(
                f"{name}, line {record.line}: {record.cells[0]} has {used_width(record.cells) - 1} entries "
                f"for {n_samples} samples."
            )
        for sample, cell in enumerate(cells):
            # Samples need not list their characteristics in one order, so each goes by its own tag.
            tag, colon, value = cell.partition(":")
            channel = key.removeprefix("characteristics")
            if channel != key and colon:
                track, cell = tag.strip() + channel.removeprefix("_ch1"), value.strip()
            else:
                track = key
            if cell:
                entries = tracks.setdefault(track, np.full(n_samples, "", dtype=object))
                entries[sample] += f"; {cell}" if entries[sample] else cell
    return tracks
