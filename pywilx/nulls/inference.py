"""From any null to p-values and critical values."""

import functools
from typing import Any

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.kernels.tails.sides import SIDES, choose_tails, is_constant, make_two_sided
from pywilx.nulls.exact import auto, exact
from pywilx.nulls.normal import normal
from pywilx.nulls.ranks import EXACT, NORMAL, Null, Ranks, Tails, evaluate_rows
from pywilx.nulls.routes import EXACT_TOLERANCE
from pywilx.nulls.saddlepoint import saddlepoint

METHOD_CHOICES = ("auto", "exact", "saddlepoint", "normal", "table")


def null_named(method: str, correct: bool = True) -> Null:
    """The null for one of `METHOD_CHOICES`."""
    if method == "normal":
        return functools.partial(normal, correct=correct)
    if method == "table":
        from pywilx.nulls.table import table

        return table
    return {"auto": auto, "exact": exact, "saddlepoint": saddlepoint}[method]


def constant_rows(ranks: Ranks) -> Flags:
    """The rows whose statistic has only one possible value."""
    return is_constant(ranks.paired, ranks.max_statistic, ranks.ties[:, 1] - ranks.ties[:, 0])


def p_values(null: Null, ranks: Ranks, statistic: Floats, alternative: str) -> Tails:
    """P-values, with a two-sided one twice the smaller tail. They are 1 for `constant_rows`."""
    count = len(statistic)
    distance, (upper, varying) = np.empty(count, np.int64), np.empty((2, count), np.bool_)
    all_vary = choose_tails(ranks.arrays, statistic, SIDES[alternative], distance, upper, varying)
    if all_vary or null in (auto, exact):
        tails = null(ranks, distance, upper)
    else:
        tails = Tails(np.ones(count), np.zeros(count), np.full(count, EXACT, np.int8))
        evaluate_rows(null, ranks, distance, upper, varying, tails)
    if alternative != "two-sided":
        return tails
    # Ties skew W, so the tail that lies away from the mean may be the larger one. Equal samples can swap,
    # which keeps it symmetric.
    if not ranks.paired and (skewed := 2 * ranks.n_first != ranks.size).any():
        skewed &= varying & (tails.p > 0.5) & (ranks.tie_term > 0) & (tails.method != NORMAL)
        if skewed.any():
            other = Tails.unknown(count)
            evaluate_rows(null, ranks, 2 * ranks.max_statistic - distance, ~upper, skewed, other)
            smaller = other.p < tails.p
            tails.put(smaller, Tails(other.p[smaller], other.log_p[smaller], other.method[smaller]))
    make_two_sided(tails.p, tails.log_p)
    return tails


def _error_near(level: Any) -> Any:
    return np.maximum(1e-12 * level, EXACT_TOLERANCE * np.minimum(level, 1 - level))


def clearly_above(level: Any) -> Any:
    """The level that a tail reaches only if it exceeds `level` by more than its own error."""
    return level + 2 * _error_near(level)


def critical_distances(
    null: Null, ranks: Ranks, level: Floats | float, upper: bool = False
) -> tuple[Ints, Floats]:
    """The least distance whose tail reaches `level`, and the tail short of that distance, by bisection.

    A tail within its own error of `level` counts as reaching it.
    """
    ends = np.full(len(ranks.size), upper)
    short, enough, missed = np.full(len(ends), -1), 2 * ranks.max_statistic, np.zeros(len(ends))
    while (open_rows := enough - short > 1).any():
        middle = (short + enough) >> 1
        tails = Tails.unknown(len(ends))
        evaluate_rows(null, ranks, middle, ends, open_rows, tails)
        reached = tails.p >= level - _error_near(level)
        failed = open_rows & ~reached
        enough[reached], short[failed], missed[failed] = middle[reached], middle[failed], tails.p[failed]
    return enough, missed
