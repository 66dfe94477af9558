"""Exact distributions without ties, which rows of the same sizes share and later calls reuse."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.execute.threads import checkpoint
from pywilx.kernels.tails.sides import BAND, look_up
from pywilx.kernels.tails.zero_heavy import MAX_DRAWN, cells_for, count_draws
from pywilx.nulls.ranks import EXACT, Ranks, Tails

SIGNRANK_TABLE_SIZE = 512
"""Up to here a band of tables takes some hundredths of a second. Longer rows are inverted one by one."""
_MAX_CELLS = 6_000_000
"""A rank-sum table may take about as long."""
_NO_TABLE = np.empty((1, 0))
_KEPT_BYTES = 176 * 2**20
"""Enough for every signed-rank table: rows with zeros come in all sizes."""

_kept: OrderedDict[tuple[Any, ...], Floats] = OrderedDict()
_keeping = threading.Lock()


def _remembered(build: Callable[..., Floats], *sizes: int) -> Floats:
    """``build(*sizes)``, kept until the tables used since then fill `_KEPT_BYTES`."""
    key = (build, *sizes)
    with _keeping:
        if key in _kept:
            _kept.move_to_end(key)
            return _kept[key]
    checkpoint()
    table = build(*sizes)
    with _keeping:
        _kept[key] = table
        excess = sum(kept.nbytes for kept in _kept.values()) - _KEPT_BYTES
        while excess > 0 and len(_kept) > 1:
            excess -= _kept.popitem(last=False)[1].nbytes
    return table


def _signrank_band(band: int) -> Floats:
    """The tails up to the mean, a line for each of the `BAND` sizes in this band."""
    largest = (band + 1) * BAND
    ways, tails = (
        np.zeros(largest * (largest + 1) // 4 + 1),
        np.empty((BAND, largest * (largest + 1) // 4 + 1)),
    )
    ways[0] = 1
    for n in range(1, largest + 1):
        reached = ways[: n * (n + 1) // 2 + 1]
        reached[n:] += reached[:-n].copy()
        if n > largest - BAND:
            np.multiply(ways.cumsum(), 0.5**n, out=tails[(n - 1) % BAND])
    return tails


def tabled(ranks: Ranks, distance: Ints, into: Tails | None = None) -> Tails:
    """The exact tails of untied rows that are small enough for a whole table. The others stay NaN."""
    tails = into or Tails.unknown(len(distance), EXACT)
    left, row, table = np.empty(len(distance), np.bool_), -1, _NO_TABLE
    rows = ranks.paired, ranks.size, ranks.n_zero, ranks.n_first, ranks.tie_term, distance
    while (row := look_up(*rows, table, row, left, tails.p, tails.log_p)) < len(distance):
        table = _whole_table(ranks.paired, int(ranks.size[row]), int(ranks.n_first[row]))
    return tails


def _whole_table(paired: bool, size: int, m: int) -> Floats:
    if paired:
        return (
            _remembered(_signrank_band, (size - 1) // BAND) if 0 < size <= SIGNRANK_TABLE_SIZE else _NO_TABLE
        )
    m = min(m, size - m)
    return (
        _remembered(_ranksum_table, size, m)
        if 0 < m <= MAX_DRAWN and cells_for(size, m) <= _MAX_CELLS
        else _NO_TABLE
    )


def _ranksum_table(size: int, m: int) -> Floats:
    starts, counts = np.full(m + 2, size, np.int64), np.empty(cells_for(size, m))
    count_draws(size, m, _NO_TABLE[:0], starts, counts)
    return counts[None, starts[m] :][:, : m * (size - m) // 2 + 1] / float(math.comb(size, m))
