"""Exact distributions without ties, which rows of the same sizes share and later calls reuse."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.execute.threads import checkpoint
from pywilx.kernels.tails.ranksum_untied import LIMB_BITS, count_ranksums
from pywilx.kernels.tails.sides import BAND, look_up
from pywilx.nulls.ranks import EXACT, Ranks, Tails

SIGNRANK_TABLE_SIZE = 512
"""Up to here a band of tables takes some hundredths of a second. Longer rows are inverted one by one."""
_MAX_LIMB_STEPS = 5_000_000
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
    while (row := look_up(ranks.arrays, distance, table, row, left, tails.p, tails.log_p)) < len(distance):
        table = _whole_table(ranks.paired, int(ranks.size[row]), int(ranks.n_first[row]))
    return tails


def _whole_table(paired: bool, size: int, m: int) -> Floats:
    if paired:
        return (
            _remembered(_signrank_band, (size - 1) // BAND) if 0 < size <= SIGNRANK_TABLE_SIZE else _NO_TABLE
        )
    m, n = sorted((m, size - m))
    small = 0 < m * m * n < 2 * _MAX_LIMB_STEPS and m * m * n * _limbs(m, n) <= 2 * _MAX_LIMB_STEPS
    return _remembered(_ranksum_table, m, n) if small else _NO_TABLE


def _limbs(m: int, n: int) -> int:
    return (math.comb(m + n, m).bit_length() + 1) // LIMB_BITS + 1


def _ranksum_table(m: int, n: int) -> Floats:
    counts = np.empty(m * n // 2 + 1)
    old, new = np.zeros((2, len(counts), _limbs(m, n)), np.int64)
    count_ranksums(m, n, old, new, counts)
    return counts[None] / float(math.comb(m + n, m))
