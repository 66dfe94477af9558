"""The comparisons in a table of `pairwise` or `markers`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.data.frames import is_categorical
from pywilx.data.groups import Groups
from pywilx.data.spelling import label_texts


class Comparison(NamedTuple):
    """`control` is None for markers, and `level` without ``within``."""

    level: str | None
    control: str | None
    test: str

    def __str__(self) -> str:
        groups = self.test if self.control is None else f"{self.test} vs {self.control}"
        return groups if self.level is None else f"{groups}, {self.level}"


def coded(column: Any) -> Groups:
    """A column of labels, in a categorical's order or else as they first appear."""
    import pandas as pd

    if is_categorical(column):
        categorical = getattr(column, "array", column)
        return Groups(np.asarray(categorical.codes, np.int64), tuple(label_texts(categorical.categories)))
    codes, labels = pd.factorize(pd.Series([column] if isinstance(column, str) else column))
    return Groups(codes, tuple(label_texts(labels)))


def comparisons_of(columns: Mapping[str, Any], rows: Ints) -> dict[Comparison, Ints]:
    """The places among `rows` of each comparison's rows. It is empty for any other table."""
    if "group1" in columns and "group2" in columns:
        names: tuple[str | None, ...] = ("within", "group1", "group2")
    elif "group" in columns:
        names = ("within", None, "group")
    else:
        return {}
    keys = [coded(columns[name]) if name in columns else None for name in names]  # type: ignore[index]
    combined = np.zeros(len(rows), np.int64)
    for key in filter(None, keys):
        combined = combined * (len(key.levels) + 1) + key.codes[rows] + 1
    order = np.argsort(combined, kind="stable")
    found: dict[Comparison, Ints] = {}
    for places in np.split(order, np.flatnonzero(np.diff(combined[order])) + 1) if len(rows) else ():
        row = rows[places[0]]
        level, control, test = (None if key is None else (*key.levels, "NA")[key.codes[row]] for key in keys)
        one = Comparison(level, control, test or "")  # A missing label reads like the text NA.
        found[one] = np.r_[found[one], places] if one in found else places
    return found
