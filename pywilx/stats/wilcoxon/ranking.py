"""Rank a chunk of rows: the sorting network where it can settle a row, and NumPy's sort elsewhere."""

from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Cells, Codes, Flags, Floats, Ints, scratch
from pywilx.kernels.ranking.bitonic import BLOCK, network_steps
from pywilx.kernels.ranking.differences import DOUBLE, flag_rows, gather
from pywilx.kernels.ranking.network import MAX_WIDTH, rank_short_rows, spare_keys
from pywilx.kernels.ranking.sorting import (
    RankSums,
    coarsen,
    sum_merged_ranks,
    sum_signed_ranks,
    to_signed_keys,
)
from pywilx.nulls.ranks import Ranks

_SAMPLED_FROM = 256
"""With so many rows, the network goes first only if it settles half of a sample."""
_SORTED_AT_ONCE = 2**16
"""Cells, few enough to stay in the cache from gathering to summing."""


class Ranking(NamedTuple):
    """How values become ranks. `digits` is 0 for no rounding, and `decimal` subtracts them as written."""

    paired: bool
    mu: float = 0.0
    digits: int = 0
    zero_tol: float = 0.0
    pratt: bool = False
    decimal: bool = False

    @classmethod
    def of(cls, paired: bool, mu: float, digits: int | None, zero_tol: float, pratt: bool) -> "Ranking":
        """Without `digits`, decimals are subtracted as written. A double has no more than 17."""
        return cls(paired, mu, digits if digits and digits < 17 else 0, zero_tol, pratt, digits is None)

    @property
    def subtracts_decimals(self) -> bool:
        return self.decimal and (self.paired or self.mu != 0)


class Ranked(NamedTuple):
    """A chunk's statistics, what their null needs, and the number of zero differences in each row."""

    statistic: Floats
    ranks: Ranks
    zeros: Ints


def rank_rows(cells: Cells, how: Ranking, start: int = 0) -> Ranked:
    """Rank `cells`, which are the input's rows from `start` on."""
    count = len(cells.x)
    width = len(cells.x_columns) + (0 if how.paired else len(cells.y_columns))
    size, n_first, zeros = np.zeros((3, count), np.int64)
    ranks = Ranks.untied(how.paired, size, n_first, start)
    ranks.tie_sizes = np.empty(count * width, np.int32)
    out = RankSums(np.empty(count), zeros, size, n_first, ranks.tie_term, ranks.ties, ranks.tie_sizes)
    used, settled = 0, np.zeros(count, np.bool_)
    plain = not (how.digits or how.zero_tol) and (how.paired or not how.subtracts_decimals)
    if plain and count >= BLOCK and width <= MAX_WIDTH and len(cells.x_columns) and len(cells.y_columns):
        used = _by_network(cells, how, width, out, settled)
    for rows in batches(np.flatnonzero(~settled), width):
        totals = np.empty((4, width + 2), np.int64)
        if how.paired:
            keys = gathered(cells, rows, how).view(np.uint64)
            to_signed_keys(keys.reshape(-1))
            keys.sort()
            used = sum_signed_ranks(keys, how.pratt, rows, used, out, totals)
        else:
            x, y = sorted_samples(cells, rows, how)
            used = sum_merged_ranks(x.view(np.int64), y.view(np.int64), rows, used, out, totals)
    if how.pratt:
        ranks.n_zero = zeros
    return Ranked(out.statistic, ranks, zeros)


def _by_network(cells: Cells, how: Ranking, width: int, out: RankSums, settled: Flags) -> int:
    """Rank the rows that the network can settle. Returns how much of `tie_sizes` they take."""
    (x, x_columns, y, y_columns), count = cells, len(cells.x)
    terms = how.mu, how.paired, how.subtracts_decimals, how.pratt, network_steps(width)
    spare = scratch(spare_keys(width), np.uint32)
    if count >= _SAMPLED_FROM:
        rows, sample = slice(0, count - count % BLOCK, count // BLOCK), np.empty(BLOCK, np.bool_)
        rank_short_rows(Cells(x[rows], x_columns, y[rows], y_columns), *terms, spare, out, sample)
        out.tie_term[:BLOCK], out.ties[:BLOCK] = 0, 0
        if np.count_nonzero(sample) < BLOCK // 2:
            return 0
    return rank_short_rows(cells, *terms, spare, out, settled)


def batches(rows: Ints, width: int) -> list[Ints]:
    """`rows` in parts whose values fit in the cache."""
    step = max(_SORTED_AT_ONCE // max(width, 1), 1)
    return [rows[start : start + step] for start in range(0, len(rows), step)]


def gathered(cells: Cells, rows: Ints, how: Ranking) -> Floats:
    """The rows' differences less `mu`, as they are ranked."""
    return subtracted(cells, rows, how, _flags(cells, rows, how))


def differences(x: Floats, y: Floats, mu: float = 0.0) -> Floats:
    """``x - y - mu`` of two float64 matrices, as the signed-rank test ranks it by default."""
    columns = np.arange(x.shape[1])
    return gathered(Cells(x, columns, y, columns), np.arange(len(x)), Ranking(True, mu, decimal=True))


def shifted_samples(cells: Cells, rows: Ints, how: Ranking) -> tuple[Floats, Floats]:
    """The rows' ``x - mu`` and ``y`` as they are ranked."""
    flags = _flags(cells, rows, how)
    x = subtracted(Cells.against_zero(cells.x, cells.x_columns), rows, how, flags)
    return x, subtracted(Cells.against_zero(cells.y, cells.y_columns), rows, how._replace(mu=0.0), flags)


def shift_flags(count: int, how: Ranking) -> Codes:
    """What `mu` alone asks of the subtraction in each of `count` rows: see `kernels.ranking.differences`."""
    return np.full(count, DOUBLE if how.decimal and how.mu % 1 else 0, np.int8)


def _flags(cells: Cells, rows: Ints, how: Ranking) -> Codes:
    flags = shift_flags(len(rows), how)
    if how.subtracts_decimals:
        flag_rows(cells.x, cells.x_columns, rows, flags)
        flag_rows(cells.y, cells.y_columns, rows, flags)
    return flags


def subtracted(cells: Cells, rows: Ints, how: Ranking, flags: Codes) -> Floats:
    """`gathered`, for rows whose `flags` are known."""
    values = np.empty((len(rows), len(cells.x_columns)))
    gather(cells, rows, how.mu, flags, values)
    if how.digits or how.zero_tol:
        coarsen(values.reshape(-1), how.digits, how.zero_tol)
    return values


def sorted_samples(cells: Cells, rows: Ints, how: Ranking) -> tuple[Floats, Floats]:
    """`shifted_samples`, each ascending with NaN last."""
    x, y = shifted_samples(cells, rows, how)
    x.sort()
    y.sort()
    return x, y
