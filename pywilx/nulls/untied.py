"""Exact distributions without ties, which rows of the same sizes share and later calls reuse."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.execute.threads import checkpoint
from pywilx.kernels.tails.ranksum_untied import limb_count, ranksum_table
from pywilx.kernels.tails.sides import BAND, look_up
from pywilx.nulls.ranks import EXACT, Ranks, Tails
from pywilx.nulls.ranksum_inversion import untied_log_tails

SIGNRANK_TABLE_SIZE = 512
"""Up to here a band of tables takes some hundredths of a second. Longer rows are inverted one by one."""
_SMALL_TABLE = 3e7
_NO_TABLE = np.empty((2, 0))
_STEP_COST = 6.0
"""One limb of the integer recurrence, in additions of a convolution."""
_MAX_TABLE_LIMBS = 8_000_000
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
    m, n = sorted((m, size - m))
    return (
        _ranksum_table(m, n, m * n // 2) if m and _table_cost(m, n, m * n // 2) <= _SMALL_TABLE else _NO_TABLE
    )


def _table_cost(m: int, n: int, last: int) -> float:
    limbs = (last + 1) * limb_count(m, n, last)
    return np.inf if limbs > _MAX_TABLE_LIMBS else min(m, last) * limbs * _STEP_COST


def _ranksum_table(m: int, n: int, last: int) -> Floats:
    return _remembered(ranksum_table, m, n, last, limb_count(m, n, last))


def ranksum_tails(m: int, n: int, w: Ints, budgets: Floats) -> tuple[Floats, Floats, Floats]:
    """``P(W <= w)`` for w up to the mean, its logarithm and its cost. NaN where that is beyond the budget.

    This is for large samples. Inversion fails where few values can still move (the far tail, or one small
    sample), which is just where a table up to w is cheap.
    """
    m, n = min(m, n), max(m, n)
    log_p = untied_log_tails(m, n, w)
    p, cost = np.exp(log_p), np.zeros(len(w))
    left = np.flatnonzero(np.isnan(p))
    lasts = np.minimum(2 ** np.frexp(np.maximum(w[left], 1023))[1].astype(np.int64), m * n // 2)
    for last in np.unique(lasts).tolist():
        rows = left[lasts == last]
        cost[rows] = _table_cost(m, n, last)
        rows = rows[cost[rows] <= budgets[rows]]
        if len(rows):
            p[rows], log_p[rows] = _ranksum_table(m, n, last)[:, w[rows]]
    return p, log_p, cost
