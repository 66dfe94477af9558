"""The shipped table as a null: the Gaussian tail, times a stored ratio."""

import functools
from pathlib import Path

from pywilx.core.arrays import Flags, Ints
from pywilx.nulls.exact import auto
from pywilx.nulls.ranks import Ranks, Tails, evaluate_rows
from pywilx.nulls.ratios import Ratios

SHIPPED = Path(__file__).with_name("signrank_ratios.npz")
SHIPPED_SIZE, SHIPPED_TOLERANCE = 1000, 0.001
NOT_COVERED = f"no entry in the table (it holds the signed-rank test of up to {SHIPPED_SIZE:,} untied pairs)"


@functools.cache
def shipped() -> Ratios:
    """The table that comes with pywilx."""
    return Ratios.read(SHIPPED)


def table(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """The table's tails for the rows that it covers, and those of `auto` for the others."""
    covered = ranks.is_untied & (ranks.size <= SHIPPED_SIZE) & ranks.paired
    tails = Tails.unknown(len(distance))
    if covered.any():
        evaluate_rows(shipped().tails, ranks, distance, upper, covered, tails)
    evaluate_rows(auto, ranks, distance, upper, ~covered, tails)
    return tails
