"""The order in which features are listed, labelled and drawn: the strongest finding first."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints

_NOISE = 1e-9
"""The relative error of an exact p-value."""
_EFFECTS = {
    "effect": 0.0,
    "auc": 0.5,
    "index": 0.5,
    "log2_ratio": 0.0,
    "estimate": 0.0,
    "median_difference": 0.0,
}
"""The columns that measure an effect, with their values when there is none, in the order that they count."""


def best_first(columns: Mapping[str, Any], rows: Ints | None = None) -> Ints:
    """`rows`, by default all, by adjusted p, then p, then the size of the effect, then as they came.

    P-values that differ by rounding noise alone count as equal. Missing values go last.
    """

    def column(name: str) -> Floats:
        values = np.asarray(columns[name], np.float64)
        return values if rows is None else values[rows]

    with np.errstate(divide="ignore"):
        log_p = column("log_pvalue") if "log_pvalue" in columns else np.log(column("pvalue"))
        keys = [np.log(column("padj"))] if "padj" in columns else []
    keys += [log_p, *(-np.abs(column(name) - none) for name, none in _EFFECTS.items() if name in columns)]
    if "asymptotic_pvalue" in columns:  # Resampled p-values tie at their floor.
        keys.append(np.log(np.maximum(column("asymptotic_pvalue"), np.finfo(np.float64).tiny)))
    order = np.lexsort([_dense_ranks(key) for key in reversed(keys)])
    return order if rows is None else rows[order]


def _dense_ranks(values: Floats) -> Ints:
    """Ranks without gaps, where a value within the noise of the one below it has the same."""
    order = values.argsort()
    ascending = values[order]
    with np.errstate(invalid="ignore"):
        rises = np.diff(ascending) > _NOISE
    rises |= np.diff(np.isnan(ascending))
    ranks = np.zeros(len(values), np.int64)
    ranks[order[1:]] = rises.cumsum()
    return ranks
