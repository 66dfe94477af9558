"""Rows that are sorted once, so that any labelling of their samples can be scored."""

from dataclasses import dataclass

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.kernels.groups.indices import midranks


@dataclass(frozen=True)
class SortedRows:
    """One entry per row in every array.

    Attributes
    ----------
    order
        The samples from the lowest value up, with the missing ones last.
    scores
        Their doubled midranks, and 0 for the missing ones.
    sizes
        The number of values in each group.
    ties
        The sums of ``t**2 - t`` and of ``t**3 - t`` over the runs of equal values.
    """

    order: Ints32
    scores: Ints32
    sizes: Ints
    ties: Floats

    @classmethod
    def of(cls, values: Floats, codes: Ints, n_groups: int) -> "SortedRows":
        """Sort the rows of a row-major matrix whose columns belong to the groups `codes`."""
        order = np.argsort(values, axis=1).astype(np.int32)
        rows = cls(
            order, np.empty_like(order), np.zeros((len(order), n_groups), np.int64), np.zeros((len(order), 2))
        )
        midranks(values, order, codes, rows.scores, rows.sizes, rows.ties)
        return rows

    def take(self, which: Ints | Flags) -> "SortedRows":
        """The rows that an index or a mask picks."""
        return SortedRows(*(array[which] for array in vars(self).values()))

    @property
    def n(self) -> Ints:
        """The number of values."""
        return self.sizes.sum(axis=1)

    @property
    def tied(self) -> Flags:
        """Whether any two values are equal."""
        return self.ties[:, 0] > 0
