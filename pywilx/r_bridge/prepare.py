"""The steps before a test. R keeps the annotation of its containers, so it is told which entries stay."""

import copy
from typing import Any

import numpy as np

from pywilx.core.dataset import Dataset
from pywilx.data.matrix import Matrix
from pywilx.stats.prepare.aggregate import aggregated
from pywilx.stats.prepare.filter_features import frequent_rows, with_features
from pywilx.stats.prepare.normalize import normalized
from pywilx.stats.prepare.source import in_memory, opened
from pywilx.stats.study import as_study


def aggregate(data: Any, samples: Any, layer: Any, use_raw: bool, **options: Any) -> dict[str, Any]:
    matrix, added = _study(data, samples, layer, use_raw)
    result, columns = aggregated(matrix, **options)
    return _reply(result, [*added, "n_cells"]) | {"columns": columns + 1}


def normalize(data: Any, samples: Any, layer: Any, use_raw: bool, **options: Any) -> dict[str, Any]:
    matrix, added = _study(data, samples, layer, use_raw)
    result, columns = normalized(matrix, **options)
    return _reply(result, added) | {"columns": columns + 1}


def filter_features(data: Any, layer: Any, use_raw: bool, **options: Any) -> dict[str, Any]:
    matrix = opened(data, None, layer, use_raw)
    rows = frequent_rows(matrix, **options)
    return _reply(with_features(matrix, rows), []) | {"rows": rows + 1}


def _study(data: Any, samples: Any, layer: Any, use_raw: bool) -> tuple[Matrix, list[str]]:
    """The matrix, and the names of the tracks that the sheet `samples` has added."""
    matrix = opened(data, None, layer, use_raw)
    bare = copy.copy(matrix)
    bare.tracks = {}
    added = as_study(bare, samples=samples).tracks
    matrix.tracks = {**matrix.tracks, **added}
    return matrix, list(added)


def _reply(data: Dataset, added: list[str]) -> dict[str, Any]:
    """Sparse values become the slots of a dgCMatrix. As arrays, labels stay character vectors."""
    data = in_memory(data)
    values = data.values
    if hasattr(values, "tocsc"):
        values = values.tocsc().sorted_indices()
        values = {"i": values.indices, "p": values.indptr, "x": values.data}
    labels = {"features": data.features, "samples": data.samples, "added": added}
    return vars(data) | {name: np.array(texts, object) for name, texts in labels.items()} | {"values": values}
