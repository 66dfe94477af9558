"""What a null distribution is told about ranked rows, and what it answers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pywilx.core.arrays import Codes, Flags, Floats, Ints, Ints32
from pywilx.kernels.formulas import rank_sum_variance, signed_rank_variance
from pywilx.kernels.tails.sides import Rows, max_statistic

METHODS = ("exact", "saddlepoint", "normal", "table", "none", "approximate")
EXACT, SADDLEPOINT, NORMAL, TABLE, NONE, APPROXIMATE = range(len(METHODS))


class TooCostlyError(ValueError):
    """The exact p-value of the input's row number `row` costs more than about half a second."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


@dataclass
class Ranks:
    """Some rows after ranking, with one entry per row in every array but `tie_sizes`.

    Attributes
    ----------
    paired
        True for the signed-rank test, and False for the rank-sum test.
    rows
        Each row's position in the input.
    size
        The number of non-zero differences, or of values in both samples.
    n_zero
        The number of zeros ranked below those differences, under Pratt's method; else 0.
    n_first
        The size of the first sample of a rank-sum test; else 0.
    tie_term
        The sum of ``t**3 - t`` over the tie groups.
    ties, tie_sizes
        ``tie_sizes[ties[i, 0] : ties[i, 1]]`` are the sizes of row i's groups of equal values, lowest
        first and single values included. The range is empty for a row without ties.
    """

    paired: bool
    rows: Ints
    size: Ints
    n_zero: Ints
    n_first: Ints
    tie_term: Floats
    ties: Ints
    tie_sizes: Ints32

    @classmethod
    def untied(cls, paired: bool, size: Ints, n_first: Ints, start: int = 0) -> "Ranks":
        """Rows of these sizes, without ties, numbered from `start`."""
        count = len(size)
        no_ties = np.zeros(count), np.zeros((count, 2), np.int64), np.empty(0, np.int32)
        return cls(
            paired, np.arange(start, start + count), size, np.zeros(count, np.int64), n_first, *no_ties
        )

    def take(self, which: Any) -> "Ranks":
        """The rows that an index or a mask picks."""
        per_row: tuple[Any, ...] = (self.rows, self.size, self.n_zero, self.n_first, self.tie_term, self.ties)
        if isinstance(which, np.ndarray):  # Quicker than indexing, above all for `ties`.
            index = which.nonzero()[0] if which.dtype == np.bool_ else which
            taken = [array.take(index, axis=0) for array in per_row]
        else:
            taken = [array[which] for array in per_row]
        rows, size, n_zero, n_first, tie_term, ties = taken
        return Ranks(self.paired, rows, size, n_zero, n_first, tie_term, ties, self.tie_sizes)

    @property
    def arrays(self) -> Rows:
        """What kernels take."""
        return Rows(
            self.paired, self.size, self.n_zero, self.n_first, self.tie_term, self.ties, self.tie_sizes
        )

    @property
    def max_statistic(self) -> Ints:
        """The greatest value of the statistic if there were no ties. Its null mean is half of that."""
        return max_statistic(self.paired, self.size, self.n_zero, self.n_first)

    @property
    def variance(self) -> Floats:
        """The null variance of the statistic, given the ties."""
        if self.paired:
            return signed_rank_variance(self.size, self.n_zero, self.tie_term)
        return rank_sum_variance(self.n_first, self.size - self.n_first, self.tie_term)

    @property
    def is_untied(self) -> Flags:
        """Whether the ranks are simply 1 to `size`, so that rows of one size share a distribution."""
        return (self.tie_term == 0) & (self.n_zero == 0)

    def by_size(self, which: Flags) -> Iterator[tuple[int, int, Any]]:
        """``size, n_first, index`` for each pair of sizes among the rows that `which` marks."""
        keys = self.size << 32 | self.n_first
        if which.all() and len(keys) and keys.min() == keys.max():
            yield int(self.size[0]), int(self.n_first[0]), slice(None)
        elif which.any():
            rows = np.flatnonzero(which)
            rows = rows[np.argsort(keys[rows], kind="stable")]
            for index in np.split(rows, np.flatnonzero(np.diff(keys[rows])) + 1):
                yield int(self.size[index[0]]), int(self.n_first[index[0]]), index

    @property
    def n_groups(self) -> Ints:
        """The number of distinct values."""
        groups = self.ties[:, 1] - self.ties[:, 0]
        return np.where(groups, groups, self.size)


class Tails(NamedTuple):
    """Probabilities, their logarithms, and the index in `METHODS` of what gave each."""

    p: Floats
    log_p: Floats
    method: Codes

    @classmethod
    def unknown(cls, count: int, method: int = NONE) -> "Tails":
        both, methods = np.empty((2, count)), np.empty(count, np.int8)
        both.fill(np.nan)
        methods.fill(method)
        return cls(both[0], both[1], methods)

    def put(self, which: Any, other: "Tails") -> None:
        self.p[which], self.log_p[which], self.method[which] = other


Null: TypeAlias = Callable[[Ranks, Ints, Flags], Tails]
"""``null(ranks, distance, upper)`` is the chance that the statistic lies within `distance` of an end
of its range: of 0, or where `upper` is set, of `max_statistic`. The distance counts half ranks, so that it is
whole with midranks. Every row has something to test, and is not all tied."""


def evaluate_rows(null: Null, ranks: Ranks, distance: Ints, upper: Flags, which: Flags, into: Tails) -> int:
    """Have `null` answer for the rows that `which` marks, and return their number."""
    count = int(np.count_nonzero(which))
    if count == len(which) > 0:
        into.put(slice(None), null(ranks, distance, upper))
    elif count:
        rows = which.nonzero()[0]
        into.put(rows, null(ranks.take(rows), distance[rows], upper[rows]))
    return count
