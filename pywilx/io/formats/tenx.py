"""The .h5 files of 10x Genomics' Cell Ranger. The matrix stays in the file."""

import functools
from collections import Counter
from typing import Any

import numpy as np

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, literal, warn
from pywilx.data.h5ad_rows import SparseElement
from pywilx.execute.threads import weighted_bounds
from pywilx.io.common.hints import Hints
from pywilx.io.common.labels import quoted
from pywilx.io.common.source import Source
from pywilx.io.formats.hdf5 import check_sizes, opened, read_tracks, take_ids, tenx_groups
from pywilx.io.formats.sparse_parts import PART_CELLS, joined

_KIND = "a 10x Genomics file"


class _Counts(SparseElement):
    @functools.cached_property
    def _whole(self) -> Any:
        """A strip at a time, as the file's indices take 8 bytes and come unsorted."""
        with self.opened() as element:
            starts = self._starts(element)
            strips = weighted_bounds(np.diff(starts) + 1, PART_CELLS)
            parts = ((0, left, self._lines(element, starts, left, right)[:]) for left, right in strips)
            return joined(parts, self.shape, self.name)


def open_tenx(source: Source, hints: Hints) -> Dataset:
    """Genes by cells, with the genes' names as their ids."""
    hints.refuse_all_but(("feature_ids", "variable"), source.name, _KIND)
    if isinstance(source.content, bytes):
        raise ValueError(f"A 10x .h5 file is read in place. Save {source.name} as a plain, unpacked file.")
    with opened(source, _KIND) as file:
        group = file[_genome(tenx_groups(file), hints.variable, source.name)]
        check_sizes(group, source)
        n_genes, n_cells = map(int, group["shape"][:2])
        barcodes = read_tracks({"barcodes": group["barcodes"]}, n_cells).get("barcodes")
        old = {"id": group.get("genes"), "name": group.get("gene_names")}
        tracks = read_tracks(group.get("features", old), n_genes)
        if barcodes is None or "id" not in tracks or group["data"].dtype.kind not in "fiu":
            raise ValueError(
                f"{source.name} is damaged: its matrix is not numbers of its features by its barcodes."
            )
        values = _Counts(source.content, group.name, source.name, (n_genes, n_cells), False)
    return labelled_counts(values, tracks, barcodes.tolist(), hints, source.name)


def _genome(groups: list[str], wanted: str | None, source: str) -> str:
    if wanted in groups or (wanted is None and len(groups) == 1):
        return wanted or groups[0]
    raise ValueError(f"{source} holds the matrices {quoted(groups)}. Choose one with {arg('variable')}.")


def labelled_counts(
    values: Any, tracks: dict[str, Any], barcodes: list[str], hints: Hints, source: str
) -> Dataset:
    """The Dataset of a 10x matrix, whose features have the `tracks` ``id``, ``name`` and maybe more."""
    if not all(values.shape):
        raise ValueError(
            f"{source} holds no data: it has {values.shape[0]} features and {len(barcodes)} barcodes."
        )
    features = take_ids(tracks, ("name", "id"), hints.feature_ids, "feature_ids", values.shape[0])
    if len(kinds := Counter(tracks.get("feature_type", ()))) > 1:
        listed = ", ".join(f"{count:,} {literal(kind)}" for kind, count in kinds.items())
        warn(f"{source} has features of several types, and all were read: {listed}.")
    return Dataset(values, features, barcodes, {}, tracks)
