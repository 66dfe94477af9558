"""A statistic of sorted rows, as observed and under the labellings of a plan."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pywilx.core.arrays import Codes, Floats, Ints
from pywilx.execute.threads import checkpoint
from pywilx.kernels.groups.group_sums import TILE
from pywilx.kernels.groups.permuted_statistics import TRIPLE, evaluator
from pywilx.permutation.plans import Plan
from pywilx.permutation.sorted_rows import SortedRows

_BLOCK = 256
_CACHED_LABELS = 2**17
_HELD_LABELS = 6_000_000
_CACHED_STATISTICS = 2**16
_CELLS_BETWEEN_CHECKS = 2_000_000
_NO_MOVES = np.empty((0, 0), np.int32)


@dataclass(frozen=True)
class Statistics:
    """A statistic of some rows. `kind` is from `permuted_statistics`; `codes` are the observed labels.

    `centre` and `scale` have two columns, for the upward and the downward alternative. They standardise
    the statistic so that large values speak for that alternative, and rows can be compared.
    """

    kind: int
    rows: SortedRows
    codes: Codes
    centre: Floats
    scale: Floats

    def standard(self, observed: Floats) -> Floats:
        """The standardised form of values from `observe`."""
        return (observed - self.centre) * self.scale

    def block_size(self, n_rows: int) -> int:
        """How many labellings to take at once. Few rows take more, which spreads the cost of a call."""
        width = len(self.codes)
        wanted = max(min(_CACHED_LABELS // width, _CACHED_STATISTICS // n_rows), _BLOCK)
        return max(min(wanted, _HELD_LABELS // width) // TILE, 1) * TILE

    def under(self, plan: Plan, start: int, stop: int, which: Ints) -> Iterator[tuple[slice, Floats]]:
        """Slices of the rows `which`, each with its values under the labellings `start` to `stop`.

        The values are by row, direction (one, or two for `TRIPLE`) and labelling, with a few labellings
        more to fill the last tile. The next slice overwrites them.
        """
        rows, width, lanes = self.rows, len(self.codes), -(-(stop - start) // TILE) * TILE
        sums = _sum_type(self.kind, width)
        labels, moves = plan.labels(start, start + lanes)
        tiles = np.ascontiguousarray(labels.reshape(width, -1, TILE).swapaxes(0, 1), sums).ravel()
        if moves is None or rows.sizes[which].sum() == width * len(which):
            moves = _NO_MOVES
        step = max(min(_CELLS_BETWEEN_CHECKS // width, _CACHED_STATISTICS // lanes), 1)
        values = np.empty((min(step, len(which)), 1 + (self.kind == TRIPLE), lanes))
        for first in range(0, len(which), step):
            some = slice(first, first + step)
            given = (rows.order, rows.scores, rows.sizes, which[some])
            evaluator(self.kind, sums)(*given, self.codes, tiles, moves, values)
            yield some, values[: len(which[some])]
            checkpoint(min(first + step, len(which)) / len(which))


def observe(kind: int, rows: SortedRows, codes: Codes) -> Floats:
    """Each row's statistic, in two columns: for the upward and for the downward alternative."""
    count, sums = len(rows.order), _sum_type(kind, len(codes))
    values = np.empty((count, 1 + (kind == TRIPLE), TILE))
    given = (rows.order, rows.scores, rows.sizes, np.arange(count))
    evaluator(kind, sums)(*given, codes, np.repeat(codes, TILE).astype(sums), _NO_MOVES, values)
    return values[:, [0, -1], 0]


def _sum_type(kind: int, width: int) -> str:
    """int32, which is twice as fast, wherever the sums fit in it."""
    largest = width**3 if kind >= TRIPLE else width * (width + 1)
    if largest >= 2**63:
        raise ValueError(f"A test of three groups takes at most 2,000,000 samples, not {width:,}.")
    return "i4" if largest < 2**31 else "i8"
