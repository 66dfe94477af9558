"""Rank a chunk of rows: the sorting network where it can settle a row, and NumPy's sort elsewhere."""

import threading
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Codes, Flags, Floats, Ints, scratch
from pywilx.data.samples import Cells
from pywilx.kernels.ranking.bitonic import BLOCK, network_steps
from pywilx.kernels.ranking.differences import DOUBLE, flag_rows, gather
from pywilx.kernels.ranking.network import MAX_WIDTH, count_zeros, rank_untied, spare_keys
from pywilx.kernels.ranking.sorting import coarsen, sum_merged_ranks, sum_signed_ranks, to_signed_keys
from pywilx.nulls.ranks import Ranks

_SAMPLED_FROM = 256
"""With so many rows, the network goes first only if it settles half of a sample."""
_network_loaded = threading.Event()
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
    statistic, used, settled = np.empty(count), 0, np.zeros(count, np.bool_)
    plain = not (how.digits or how.zero_tol) and (how.paired or not how.subtracts_decimals)
    if plain and count >= BLOCK and width <= MAX_WIDTH and len(cells.x_columns) and len(cells.y_columns):
        settled = _by_network(cells, how, width, (statistic, size, n_first, zeros))
        if size.any():
            ties = ranks.tie_term, ranks.ties, ranks.tie_sizes
            used = count_zeros(how.paired, how.pratt, settled, statistic, size, n_first, zeros, *ties)
    for rows in batches(np.flatnonzero(~settled), width):
        out: tuple[Any, ...] = (statistic, size, zeros if how.paired else n_first, ranks.tie_term, ranks.ties)
        out += (ranks.tie_sizes, np.empty((4, width + 2), np.int64))
        if how.paired:
            keys = gathered(cells, rows, how).view(np.uint64)
            to_signed_keys(keys.reshape(-1))
            keys.sort()
            used = sum_signed_ranks(keys, how.pratt, rows, used, *out)
        else:
            x, y = sorted_samples(cells, rows, how)
            used = sum_merged_ranks(x.view(np.int64), y.view(np.int64), rows, used, *out)
    if how.pratt:
        ranks.n_zero = zeros
    return Ranked(statistic, ranks, zeros)


def _by_network(cells: Cells, how: Ranking, width: int, out: tuple[Any, ...]) -> Flags:
    """Rank the rows that the network can settle, and say which they are."""
    (x, x_columns, y, y_columns), count = cells, len(cells.x)
    settled, spare = np.zeros(count, np.bool_), scratch(spare_keys(width), np.uint32)

    def run(rows: slice, *into: Any) -> None:
        terms = how.mu, how.paired, how.subtracts_decimals, network_steps(width)
        rank_untied(x[rows], x_columns, y[rows], y_columns, *terms, spare, *into)

    def tied(row: int) -> bool:
        first, second = x[row, x_columns], y[row, y_columns]
        with np.errstate(all="ignore"):
            values = np.abs(first - second - how.mu) if how.paired else np.append(first - how.mu, second)
            keys = np.sort(values[values != 0].astype(np.float32))
            return bool((keys[1:] == keys[:-1]).any())

    if count >= _SAMPLED_FROM:
        if not _network_loaded.is_set():
            if all(map(tied, range(0, count, count // 4))):  # Then it need not even be compiled.
                return settled
            _network_loaded.set()
        unused, sample = (np.empty(BLOCK), *np.empty((3, BLOCK), np.int64)), np.empty(BLOCK, np.bool_)
        run(slice(0, count - count % BLOCK, count // BLOCK), *unused, sample)
        if np.count_nonzero(sample) < BLOCK // 2:
            return settled
    run(slice(None), *out, settled)
    return settled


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
    gather(*cells, rows, how.mu, flags, values)
    if how.digits or how.zero_tol:
        coarsen(values.reshape(-1), how.digits, how.zero_tol)
    return values


def sorted_samples(cells: Cells, rows: Ints, how: Ranking) -> tuple[Floats, Floats]:
    """`shifted_samples`, each ascending with NaN last."""
    x, y = shifted_samples(cells, rows, how)
    x.sort()
    y.sort()
    return x, y
