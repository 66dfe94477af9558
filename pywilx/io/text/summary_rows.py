"""The totals, means and their like that people add below a table."""

import re
import warnings
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import literal, warn


def _count(values: Floats) -> Any:
    return (~np.isnan(values)).sum(axis=0)


_SUMMARIES: dict[str, Callable[[Floats], Any]] = {
    r"(grand )?totals?|sum": lambda values: np.nansum(values, axis=0),
    r"mean|average|avg": lambda values: np.nanmean(values, axis=0),
    r"median": lambda values: np.nanmedian(values, axis=0),
    r"s\.?d\.?|std?\.? ?(dev)?\.?|standard deviation": lambda values: np.nanstd(values, axis=0, ddof=1),
    r"sem?": lambda values: np.nanstd(values, axis=0, ddof=1) / np.sqrt(_count(values)),
    r"min(imum)?": lambda values: np.nanmin(values, axis=0),
    r"max(imum)?": lambda values: np.nanmax(values, axis=0),
    r"n|count": _count,
}
_NEVER_A_GENE = re.compile(rf"(?i)({'|'.join(list(_SUMMARIES)[:3])}):?").fullmatch


def _summary_named(label: str) -> Callable[[Floats], Any] | None:
    return next((one for name, one in _SUMMARIES.items() if re.fullmatch(rf"(?i)({name}):?", label)), None)


def summary_rows(
    values: Floats, rows: Ints, labels: Sequence[str], first_line: int, source: str
) -> list[int]:
    """Those of the last `rows` that sum up the ones above them. Others that are named so get a warning."""
    last = list(takewhile(lambda row: _summary_named(labels[row]), rows[:1:-1]))[::-1]
    if not any(_NEVER_A_GENE(labels[row]) for row in last):
        return []
    above, found = values[rows[: -len(last)]], []
    for row in last:
        where = f"{source}, line {first_line + row} ({literal(labels[row])})"
        if _is_summary(values[row], above, labels[row]):
            warn(f"{where} sums up the rows above it, and was left out.")
            found.append(row)
        else:
            warn(f"{where} looks like a summary of the rows above it, but was read as data.")
    return found


def _is_summary(row: Floats, above: Floats, label: str) -> bool:
    """Whether `row` is that summary, also if it was rounded. Some call any summary a total."""
    filled = ~np.isnan(row)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        exact = [one(above)[filled] for one in map(_summary_named, (label, "sum", "mean")) if one]
    forms = [form for one in exact for form in (one, *(np.round(one, digits) for digits in range(3)))]
    return any(np.allclose(row[filled], form, rtol=1e-3, atol=0) for form in forms)
