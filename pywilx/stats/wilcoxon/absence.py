"""Rows that cannot be tested because one group has no values, though another has: present against absent."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pywilx.core.arrays import Flags, Ints
from pywilx.core.messages import warn_rows
from pywilx.data.samples import Samples
from pywilx.execute.work import all_sparse

NOTHING_TO_TEST = "nothing to test once missing values are dropped, so NaN results"
_ABSENT = (
    "values in one group and none in another, so NaN results (these may be the strongest findings: compare "
    "how often each group has a value)"
)


def absent_from_a_group(present: Ints, sizes: Ints) -> Flags:
    """Whether a row, with these numbers `present` in groups of `sizes`, lacks one and has half of another."""
    return (present == 0).any(axis=1) & (2 * present >= np.maximum(sizes, 1)).any(axis=1)


def absent_rows(samples: Samples, untested: Flags, start: int, stop: int) -> Flags:
    """`absent_from_a_group` for the `untested` rows of a chunk, which are read again if there are any."""
    absent = np.zeros(stop - start, np.bool_)
    if samples.y is None or not untested.any():
        return absent
    sides = ((samples.x, samples.x_columns), (samples.y, samples.y_columns))
    if all_sparse(samples.matrices):
        gaps = [matrix.portion(start, stop)[untested][:, columns] for matrix, columns in sides]
        for rows in gaps:
            rows.data = np.isnan(rows.data)
    else:
        x, x_columns, y, y_columns = samples.cells(start, stop)
        gaps = [np.isnan(x[np.ix_(untested, x_columns)]), np.isnan(y[np.ix_(untested, y_columns)])]
    sizes = np.array([len(columns) for _, columns in sides])
    absent[untested] = absent_from_a_group(sizes - np.column_stack([g.sum(axis=1) for g in gaps]), sizes)
    return absent


def warn_untestable(
    untested: Flags, absent: Flags, labels: Sequence[Any] | None, cause: str = NOTHING_TO_TEST
) -> None:
    """One warning for the `untested` rows that are `absent` from a group, and one for the others."""
    warn_rows(untested & absent, _ABSENT, labels)
    warn_rows(untested & ~absent, cause, labels)
