"""Engine calls whose results R needs in another shape."""

import os
import sys
import warnings
from typing import Any

import numpy as np

import pywilx
from pywilx.core.arrays import Floats
from pywilx.data.matrix import Matrix


def distribution(name: str, sizes: dict[str, Any], method: str, at: Floats) -> Any:
    """One method of `pywilx.signrank` or `pywilx.ranksum`, so that R holds no Python object."""
    return getattr(getattr(pywilx, name)(**sizes), method)(at)


def observed_direction(x: Matrix, y: Matrix, **options: Any) -> Any:
    """The signed-rank test's smaller one-sided p-value."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pywilx.ValidityWarning)  # Its rows are not features.
        less = pywilx.signed_rank(x, y, alternative="less", **options).pvalue
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pywilx.PywilxWarning)
        return np.minimum(less, pywilx.signed_rank(x, y, alternative="greater", **options).pvalue)


def from_long(table: Any, feature: Any, sample: Any, value: Any) -> dict[str, Any]:
    """`pywilx.from_long`, with the rows and columns of `table` that annotate, so that R keeps their types."""
    from pywilx.data.long import pivot

    values, *axes = pivot(table, feature, sample, value)
    features, samples = (
        {"ids": np.array(ids, object), "rows": rows, "tracks": np.array(tracks, object)}
        for ids, rows, tracks in axes
    )
    return {"values": values, "features": features, "samples": samples}


def read(path: str, **hints: Any) -> dict[str, Any]:
    """`pywilx.read`. Sparse values become the slots of a dgCMatrix."""
    if sys.getfilesystemencoding() == "ascii":  # In the C locale, R still opens a name by its UTF-8 bytes.
        path = os.fsdecode(path.encode())
    data = pywilx.read(path, **hints)
    values = data.values
    if hasattr(values, "tocsc"):
        values = values.tocsc()
        values.sum_duplicates()
        values = {"i": values.indices, "p": values.indptr, "x": values.data.astype(np.float64, copy=False)}
    # As arrays, labels stay character vectors even when there are none.
    labels = {name: np.array(getattr(data, name), dtype=object) for name in ("features", "samples")}
    return {**vars(data), **labels, "values": values}
