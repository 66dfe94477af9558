"""Leave out the features that too few samples have."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Ints
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted, literal
from pywilx.data.matrix import Matrix
from pywilx.data.tiles import Tile, each_tile
from pywilx.execute.rows import FileRows
from pywilx.io.common.labels import Labels
from pywilx.stats.prepare.derived import SomeRows
from pywilx.stats.prepare.source import in_memory, opened, tracks_at, whole, with_labels


def filter_features(
    data: Any,
    *,
    min_value: float = 0,
    min_samples: float = 1,
    layer: str | None = None,
    use_raw: bool = False,
) -> Dataset:
    """Keep the features that are above `min_value` in at least `min_samples` samples.

    The filter never sees the groups, so it cannot bias a test. It leaves fewer tests to correct for.

    Parameters
    ----------
    data
        Features by samples, in any form that `wilx_test` takes, or the path of a file.
    min_value
        A sample counts if its value is above this. A missing value is not.
    min_samples
        A number of samples or, below 1, a share of them.
    layer, use_raw
        For AnnData and .h5ad files: a layer, or ``.raw``, to use in place of ``X``.

    Returns
    -------
    Dataset
        It is sparse if `data` is. Features without labels are named by their position in `data`.

    Examples
    --------
    >>> import pandas as pd
    >>> import pywilx as wx
    >>> counts = pd.DataFrame([[0, 0, 9], [4, 0, 2]], ["rare", "common"])
    >>> wx.filter_features(counts, min_samples=2).features
    ['common']
    """
    matrix = opened(data, None, layer, use_raw)
    return in_memory(with_features(matrix, frequent_rows(matrix, min_value, min_samples)))


def frequent_rows(matrix: Matrix, min_value: float = 0, min_samples: float = 1) -> Ints:
    """The rows that `filter_features` keeps."""
    min_value = checks.number("min_value", min_value)
    needed = _samples_needed(min_samples, matrix.n_columns)
    above = np.zeros(matrix.n_rows, np.int64)

    def count(tile: Tile) -> None:
        cells, passes = tile.cells, tile.stored > min_value
        if isinstance(cells, np.ndarray):
            above[tile.rows] += np.count_nonzero(passes, axis=1)
            return
        # If the zeros that are not stored pass, count the stored values that fail.
        chosen = passes if min_value >= 0 else ~passes
        if tile.by_sample:
            found = np.bincount(cells.indices[chosen], minlength=cells.shape[0])
        else:
            found = np.diff(np.searchsorted(np.flatnonzero(chosen), cells.indptr))
        above[tile.rows] += found if min_value >= 0 else cells.shape[1] - found

    each_tile(matrix, count)
    if above.max() < needed:
        raise ValueError(
            f"No feature is above {min_value:g} in {counted(needed, 'sample')}; the most is {above.max():,}. "
            f"Lower {arg('min_value')} or {arg('min_samples')}."
        )
    return np.flatnonzero(above >= needed)


def _samples_needed(min_samples: float, n_samples: int) -> int:
    wanted = checks.number("min_samples", min_samples, 0)
    if wanted < 1:
        return math.ceil(wanted * n_samples * (1 - 1e-12))  # In floats, 0.07 of 100 is a little over 7.
    if not wanted.is_integer() or wanted > n_samples:
        raise ValueError(
            f"{arg('min_samples')} must be a whole number up to the {counted(n_samples, 'sample')}, or a "
            f"share below 1, not {literal(int(wanted) if wanted.is_integer() else wanted)}."
        )
    return int(wanted)


def with_features(matrix: Matrix, kept: Ints) -> Dataset:
    """Those rows of `matrix`. A file stays on disk."""
    if isinstance(matrix.values, FileRows):
        data = with_labels(matrix, SomeRows.of(matrix.values, kept))
    else:
        data = with_labels(matrix, whole(matrix, "Filtering")[kept])
    names = data.features
    features = names[kept] if isinstance(names, Labels) else [names[row] for row in kept.tolist()]
    return replace(data, features=features, feature_tracks=tracks_at(data.feature_tracks, kept))
