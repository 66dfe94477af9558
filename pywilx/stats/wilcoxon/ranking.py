"""Rank a chunk of rows: the sorting network where it can settle a row, and NumPy's sort elsewhere."""

from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints, scratch
from pywilx.data.samples import Cells
from pywilx.kernels.ranking.bitonic import BLOCK, network_steps
from pywilx.kernels.ranking.network import MAX_WIDTH, rank_untied, spare_keys
from pywilx.kernels.ranking.sorting import coarsen, gather, sum_merged_ranks, sum_signed_ranks, to_signed_keys
from pywilx.kernels.ranking.tied_network import rank_tied
from pywilx.nulls.ranks import Ranks

_SAMPLED_FROM, _TIED_IN_SAMPLE = 256, 6
"""With so many rows, and at most so many tied in a sample of `BLOCK`, the network's short keys go first."""
_SORTED_AT_ONCE = 2**16
"""Cells, few enough to stay in the cache from gathering to summing."""


class Ranking(NamedTuple):
    """How values become ranks. `digits` is 0 for no rounding."""

    paired: bool
    mu: float = 0.0
    digits: int = 0
    zero_tol: float = 0.0
    pratt: bool = False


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
    ranked, used, left = Ranked(np.empty(count), ranks, zeros), 0, np.arange(count)
    unrounded = not (how.digits or how.zero_tol)
    if unrounded and count >= BLOCK and width <= MAX_WIDTH and len(cells.x_columns) and len(cells.y_columns):
        used, left = _by_network(cells, how, width, ranked)
    for rows in batches(left, width):
        out: tuple[Any, ...] = (*_outputs(ranked), np.empty((4, width + 2), np.int64))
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
    return ranked


def _outputs(ranked: Ranked) -> tuple[Any, ...]:
    statistic, ranks, zeros = ranked
    return (
        statistic,
        ranks.size,
        zeros if ranks.paired else ranks.n_first,
        ranks.tie_term,
        ranks.ties,
        ranks.tie_sizes,
    )


def _by_network(cells: Cells, how: Ranking, width: int, ranked: Ranked) -> tuple[int, Ints]:
    """Rank what the network can. Returns how much of `tie_sizes` is in use, and the rows that are left."""
    statistic, ranks, zeros = ranked
    count, steps, room = len(statistic), network_steps(width), (width + 5) * BLOCK
    left, settled = np.arange(count), np.zeros(count, np.bool_)
    given = (cells.x.T, cells.x_columns, cells.y.T, cells.y_columns, how.mu, how.paired, how.pratt, steps)
    filled: tuple[Any, ...] = (scratch(room), scratch(room, np.uint32), settled, *_outputs(ranked))
    if count >= _SAMPLED_FROM:
        sample = left[:: count // BLOCK][:BLOCK].copy()
        rank_tied(*given, sample, *filled)
        if np.count_nonzero(ranks.tie_term[sample] + zeros[sample]) <= _TIED_IN_SAMPLE:
            spare = scratch(spare_keys(width), np.uint32)
            rank_untied(
                *cells, how.mu, how.paired, steps, spare, statistic, ranks.size, ranks.n_first, settled
            )
            if settled.all():
                return 0, left[:0]
            settled[:BLOCK] = False  # So that a whole block is left.
            left = (~settled).nonzero()[0]
    return rank_tied(*given, left, *filled), (~settled).nonzero()[0]


def batches(rows: Ints, width: int) -> list[Ints]:
    """`rows` in parts whose values fit in the cache."""
    step = max(_SORTED_AT_ONCE // max(width, 1), 1)
    return [rows[start : start + step] for start in range(0, len(rows), step)]


def gathered(cells: Cells, rows: Ints, how: Ranking) -> Floats:
    """The rows' differences less `mu`, as they are ranked."""
    values = np.empty((len(rows), len(cells.x_columns)))
    gather(*cells, rows, how.mu, values)
    if how.digits or how.zero_tol:
        coarsen(values.reshape(-1), how.digits, how.zero_tol)
    return values


def sorted_samples(cells: Cells, rows: Ints, how: Ranking) -> tuple[Floats, Floats]:
    """The rows' ``x - mu`` and ``y`` as they are ranked, each ascending with NaN last."""
    x = gathered(Cells.against_zero(cells.x, cells.x_columns), rows, how)
    y = gathered(Cells.against_zero(cells.y, cells.y_columns), rows, how._replace(mu=0.0))
    x.sort()
    y.sort()
    return x, y
