"""Loom files, whose dense matrix is mostly zeros and is read into a sparse one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, warn
from pywilx.data.containers import check_layer
from pywilx.io.common.hints import Hints
from pywilx.io.common.labels import quoted
from pywilx.io.common.source import Source
from pywilx.io.formats.hdf5 import check_sizes, opened, read_tracks, take_ids
from pywilx.io.formats.sparse_parts import PART_CELLS, joined

_KIND = "a loom file"
# As loompy, scanpy and the Human Cell Atlas name them.
_GENES = ("Gene", "var_names", "gene_names", "Accession", "ensembl_ids")
_CELLS = ("CellID", "obs_names", "cell_names")


def read_loom(source: Source, hints: Hints) -> Dataset:
    """Genes by cells, with their attributes as tracks."""
    hints.refuse_all_but(("feature_ids", "sample_ids", "layer"), source.name, _KIND)
    with opened(source, _KIND) as file:
        check_layer(hints.layer, False, list(file.get("layers", ())), False, source.name)
        matrix = file["matrix"] if hints.layer is None else file["layers"][hints.layer]
        shape: Any = getattr(matrix, "shape", ())
        if len(shape) != 2 or not all(shape) or matrix.dtype.kind not in "fiub":
            raise ValueError(f"{source.name}: {matrix.name} is empty, or not a matrix of numbers.")
        check_sizes(matrix, source)
        of_genes = read_tracks(file["row_attrs"], shape[0], escaped=True)
        of_cells = read_tracks(file["col_attrs"], shape[1], escaped=True)
        genes = _ids(of_genes, _GENES, "feature_ids", hints.feature_ids, shape[0], source.name)
        cells = _ids(of_cells, _CELLS, "sample_ids", hints.sample_ids, shape[1], source.name)
        return Dataset(joined(_tiles(matrix), shape, source.name), genes, cells, of_cells, of_genes)


def _ids(
    tracks: dict[str, Any], usual: tuple[str, ...], hint: str, wanted: str | None, count: int, source: str
) -> list[str]:
    if wanted is None and tracks and not tracks.keys() & usual:
        warn(
            f"{source} has no attribute {usual[0]}, so the ids are numbers. To take them from one of "
            f"{quoted(list(tracks))}, give {arg(hint)}."
        )
    return take_ids(tracks, usual, wanted, hint, count)


def _tiles(matrix: Any) -> Iterator[tuple[int, int, Any]]:
    """Whole chunks at a time, so that each is unpacked once."""
    n_rows, n_columns = matrix.shape
    height, width = matrix.chunks or (1, n_columns)
    width *= max(PART_CELLS // (height * width), 1)
    height *= max(PART_CELLS // (height * min(width, n_columns)), 1)
    for top in range(0, n_rows, height):
        for left in range(0, n_columns, width):
            yield top, left, csr_array(matrix[top : top + height, left : left + width].astype(np.float64))
