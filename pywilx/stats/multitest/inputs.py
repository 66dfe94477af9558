"""P-values as users hand them in, to be adjusted, judged or drawn."""

from numbers import Real
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, literal, position
from pywilx.data.matrix import as_array, is_instance
from pywilx.stats.result import Result


def as_pvalues(values: Any, name: str, log: bool = False) -> Floats:
    """The p-values in the argument `name`, or with `log` their logarithms, with NaN for missing ones."""
    if isinstance(values, Result):
        if log and hasattr(values, "log_pvalue"):
            return np.asarray(values.log_pvalue)
        return np.log(values.pvalue) if log else np.asarray(values.pvalue)
    if is_instance(values, "pandas", "DataFrame") and "pvalue" in values.columns:
        column = literal("log_pvalue" if log else "pvalue")
        raise TypeError(f"{arg(name)} is a whole table of results. Give its column {column}.")
    p = as_numbers(values, name)
    outside = p > 0 if log else (p < 0) | (p > 1)
    if outside.any():
        first = int(outside.argmax())
        wanted = "logarithms of p-values, which are at most 0" if log else "p-values between 0 and 1"
        raise ValueError(
            f"{arg(name)} must hold {wanted}, but entry {position(first)} is {literal(p.flat[first])}."
        )
    return p


def as_numbers(values: Any, name: str) -> Floats:
    """The argument `name` as float64. None, NA and masked entries become NaN, and text is refused."""
    try:
        array = as_array(values)
    except ValueError as error:
        raise ValueError(f"{arg(name)} must be rectangular, but its rows differ in length.") from error
    given = np.asarray(array)
    if values is None or given.dtype.kind not in "fiuO":
        found = literal(given.flat[0] if given.size else values)
        raise TypeError(f"{arg(name)} must hold numbers, not {found}.")
    if given.dtype == object:
        given = np.reshape([_as_number(entry, name) for entry in given.flat], given.shape)
    numbers = given.astype(np.float64, copy=False)
    return np.where(array.mask, np.nan, numbers) if np.ma.isMaskedArray(array) else numbers


def _as_number(entry: Any, name: str) -> float:
    if entry is None or type(entry).__name__ == "NAType":
        return np.nan
    if isinstance(entry, bool) or not isinstance(entry, Real):
        raise TypeError(f"{arg(name)} must hold numbers, not {literal(entry)}.")
    return float(entry)


def shaped_like(given: Any, values: Any) -> Any:
    """`values` with the labels of `given` if that came from pandas, and as a scalar if it was one."""
    if is_instance(given, "pandas", "Series"):
        return type(given)(values, index=given.index, name=given.name)
    if is_instance(given, "pandas", "DataFrame"):
        return type(given)(values, index=given.index, columns=given.columns)
    return values if values.ndim else values.item()
