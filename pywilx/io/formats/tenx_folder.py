"""Cell Ranger's matrix folders: matrix.mtx with features.tsv and barcodes.tsv, also as GEO renames them."""

import io
import os
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from scipy.io import mmread

from pywilx.core.dataset import Dataset
from pywilx.io.common.hints import Hints
from pywilx.io.common.limits import check_room
from pywilx.io.common.source import Source, open_source, open_unpacked
from pywilx.io.formats.sparse_parts import PART_CELLS, joined
from pywilx.io.formats.tenx import labelled_counts
from pywilx.io.text.encoding import as_utf8

_BANNER = re.compile(
    rb"(?i)%%MatrixMarket\s+matrix\s+coordinate\s+((unsigned-)?integer|real|double)\s+general\s*"
)
_BLOCK_BYTES = 12 * PART_CELLS
_NUMBER_BYTES = b"0123456789.eE+- \t\r\n"
_NOT_FINITE = re.compile(rb"(?im)(?<=[ \t])-?(nan|inf(inity)?)$")


def read_tenx_folder(source: Source, hints: Hints) -> Dataset:
    """Genes by cells, sparse. `source` is the .mtx file."""
    hints.refuse_all_but(("feature_ids", "encoding"), source.name, "a 10x Genomics matrix")
    path = os.fsdecode(source.content)
    features = _labels(path, ("features", "genes"), hints.encoding)
    barcodes = [row[0] for row in _labels(path, ("barcodes",), hints.encoding)]
    shape = len(features), len(barcodes)
    with open_unpacked(path) as file:
        *stated, n_stored = _sizes(file, source.name)
        if tuple(stated) not in (shape, shape[::-1]):
            raise ValueError(
                f"{source.name} has {stated[0]:,} rows by {stated[1]:,} columns, but the files beside it "
                f"list {shape[0]:,} features and {shape[1]:,} barcodes. They must have no header."
            )
        check_room(14 * n_stored, source.name)
        blocks = _blocks(file, stated, source.name)
        parts = ((0, 0, (block if block.shape == shape else block.T).tocsr()) for block in blocks)
        values = joined(parts, shape, source.name)
    if (found := int(values.counts.sum())) != n_stored:
        raise ValueError(
            f"{source.name} states {n_stored:,} values, but holds {found:,}. It is truncated, or lists "
            "a cell twice."
        )
    names = ("id", "name", "feature_type")
    tracks = {
        name: np.array(cells, object)
        for name, cells in zip(names, zip(*features, strict=False), strict=False)
    }
    return labelled_counts(values, tracks, barcodes, hints, source.name)


def _labels(matrix: str, kinds: tuple[str, ...], encoding: str | None) -> list[list[str]]:
    """The rows of the file of one of `kinds` that has the same prefix as the `matrix`."""
    folder, name = os.path.split(matrix)
    prefix = re.sub(r"(?i)(matrix)?\.mtx.*", "", name)
    wanted = [f"{start}{kind}.tsv{end}" for start in (prefix, "") for kind in kinds for end in ("", ".gz")]
    for path in (os.path.join(folder, name) for name in wanted):
        if os.path.isfile(path):
            lines = as_utf8(open_source(path).read_bytes(), path, encoding).decode().rstrip("\n").split("\n")
            return [line.split("\t") for line in lines]
    raise FileNotFoundError(
        f"{matrix} needs its labels beside it, but there is no {wanted[0]} or {wanted[1]}."
    )


def _sizes(file: BinaryIO, name: str) -> list[int]:
    """The numbers of rows, columns and stored values."""
    if not _BANNER.fullmatch(file.readline(200)):
        raise ValueError(
            f"{name} is not a Matrix Market file of the kind 'coordinate', 'integer' or 'real', and "
            "'general'. Read it with scipy.io.mmread or Matrix::readMM."
        )
    sizes = next((line.split() for line in file if line.strip() and not line.startswith(b"%")), [])
    if len(sizes) != 3 or not all(map(bytes.isdigit, sizes)):
        raise ValueError(f"{name} is truncated or damaged: it does not state its size.")
    return list(map(int, sizes))


def _blocks(file: BinaryIO, shape: list[int], name: str) -> Iterator[Any]:
    """scipy parses each block of lines as a file of its own. All at once would take 30 bytes a value."""
    while block := file.read(_BLOCK_BYTES) + file.readline():
        try:
            try:
                part = _parsed(block.strip(), shape, block)
            except ValueError:
                block = _tidied(block)
                part = _parsed(block, shape, _NOT_FINITE.sub(b"", block))
        except (ValueError, OverflowError) as error:
            cause = re.sub(r"^Line \d+: ", "", str(error)).rstrip(".")
            raise ValueError(f"{name} is truncated or damaged ({cause}).") from None
        if part is not None:
            yield part


def _tidied(block: bytes) -> bytes:
    """Without blank lines, comments and plus signs, which scipy refuses, and with NaN for R's NA."""
    lines = filter(None, map(bytes.strip, re.sub(rb"(?m)^\s*%.*", b"", block).split(b"\n")))
    return re.sub(rb"(?m)(?<=[ \t])NA$", b"nan", re.sub(rb"(?<!\S)\+(?=[\w.])", b"", b"\n".join(lines)))


def _parsed(block: bytes, shape: list[int], numbers: bytes) -> Any:
    """scipy would read ``7,5`` as 7, so the `numbers` of the block are first checked for other signs."""
    if others := numbers.translate(None, _NUMBER_BYTES):
        raise ValueError(f"it holds {others[:20].decode(errors='replace')!r} among its numbers")
    head = b"%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n" % (*shape, block.count(b"\n") + 1)
    return mmread(io.BytesIO(head + block + b"\n")) if block else None
