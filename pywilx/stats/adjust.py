"""Adjust p-values for multiple testing."""

from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats


def adjust(pvalues: Any, method: str = "BH") -> Floats:
    """Bonferroni or Benjamini-Hochberg adjusted p-values. NaN stays NaN and is not counted."""
    method = checks.choice("method", method.lower(), ("bh", "bonferroni"))
    adjusted = np.array(pvalues, dtype=np.float64)
    present = ~np.isnan(adjusted)
    p = adjusted[present]
    if method == "bh":
        order = np.argsort(p)[::-1]
        p[order] = np.minimum.accumulate(len(p) / np.arange(len(p), 0, -1) * p[order])
    else:
        p *= len(p)
    adjusted[present] = np.minimum(p, 1.0)
    return adjusted
