"""Fold changes on the original scale, from the means of values that may be logarithms."""

import math
from typing import Any, TypeAlias

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, literal
from pywilx.data.containers import is_instance

Logged: TypeAlias = bool | str | None
"""The argument ``logged``. None says that it was left out."""

_BITS = {"log2": 1.0, "ln": 1 / math.log(2), "log10": math.log2(10)}
"""A unit of each logarithm, in units of log2."""
_PSEUDOCOUNT = 1e-9
"""scanpy's, which keeps a fold change finite."""


def checked_logged(logged: Any, wanted: bool) -> Logged:
    """The argument ``logged`` of a call in which a fold change is `wanted`, or not."""
    if logged is None or (isinstance(logged, bool | np.bool_) and not logged):
        return None if logged is None else False
    if not isinstance(logged, str) or logged not in (*_BITS, "log1p"):
        known = ", ".join(map(literal, (*_BITS, "log1p")))
        raise ValueError(
            f"{arg('logged')} must name the data's logarithm ({known}) or be {literal(False)}, not "
            f"{literal(logged)}."
        )
    if not wanted:
        raise ValueError(f"{arg('logged')} sets the scale of the fold change, so it needs {arg('summary')}.")
    return logged


def log1p_base(data: Any) -> float | None:
    """The base that scanpy's ``log1p`` noted in an AnnData, if it did."""
    if not is_instance(data, "anndata", "AnnData") or "log1p" not in data.uns:
        return None
    return float(data.uns["log1p"].get("base") or math.e)


@np.errstate(all="ignore")
def log2_fold_change(test: Floats, control: Floats, logged: Logged, base: float | None = None) -> Floats:
    """From the two groups' means. `base` is that of ``"log1p"``, by default e."""
    if not isinstance(logged, str):
        return np.where((test < 0) | (control < 0), np.nan, np.log2(test / control))
    if logged in _BITS:
        return (test - control) * _BITS[logged]
    ours, theirs = (np.expm1(mean * math.log(base or math.e)) + _PSEUDOCOUNT for mean in (test, control))
    return np.log2(ours / theirs)
