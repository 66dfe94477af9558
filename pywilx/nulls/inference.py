"""From any null to p-values and critical values."""

import functools
import math

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.nulls.exact import auto, exact
from pywilx.nulls.normal import normal
from pywilx.nulls.ranks import EXACT, NONE, NORMAL, Null, Ranks, Tails, ask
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
    """Rows whose statistic has one possible value: no non-zero difference, an empty sample, or all tied."""
    if ranks.paired:
        return ranks.size == 0
    return (ranks.top == 0) | (ranks.ties[:, 1] - ranks.ties[:, 0] == 1)


def p_values(null: Null, ranks: Ranks, statistic: Floats, alternative: str) -> Tails:
    """P-values, with a two-sided one twice the smaller tail. They are 1 for `constant_rows`."""
    constant = constant_rows(ranks)
    if constant.any():
        tails = Tails(np.ones(len(constant)), np.zeros(len(constant)), np.full(len(constant), EXACT, np.int8))
        if not constant.all():
            tails.put(~constant, p_values(null, ranks.take(~constant), statistic[~constant], alternative))
        return tails
    from_zero = (2 * statistic).astype(np.int64)
    from_top = 2 * ranks.top - from_zero
    if alternative != "two-sided":
        greater = alternative == "greater"
        return null(ranks, from_top if greater else from_zero, np.full(len(statistic), greater))
    upper = from_top < from_zero
    tails = null(ranks, np.minimum(from_zero, from_top), upper)
    if not ranks.paired:  # Ties skew W, so the tail that lies away from the mean may be the larger one.
        skewed = (tails.p > 0.5) & (ranks.tie_term > 0) & (tails.method != NORMAL)
        if skewed.any():
            other = Tails.unknown(len(statistic), NONE)
            ask(null, ranks, np.maximum(from_zero, from_top), ~upper, skewed, other)
            smaller = other.p < tails.p
            tails.put(smaller, Tails(other.p[smaller], other.log_p[smaller], other.method[smaller]))
    return Tails(np.minimum(2 * tails.p, 1.0), np.minimum(tails.log_p + math.log(2), 0.0), tails.method)


def critical_gaps(
    null: Null, ranks: Ranks, level: Floats | float, upper: bool = False
) -> tuple[Ints, Floats]:
    """The least gap whose tail reaches `level`, and the tail short of that gap, by bisection.

    A tail within rounding of `level` counts as reaching it.
    """
    ends = np.full(len(ranks.size), upper)
    short, enough, missed = np.full(len(ends), -1), 2 * ranks.top, np.zeros(len(ends))
    while (open_rows := enough - short > 1).any():
        middle = (short + enough) >> 1
        tails = Tails.unknown(len(ends))
        ask(null, ranks, middle, ends, open_rows, tails)
        reached = tails.p >= level * (1 - 1e-12)
        failed = open_rows & ~reached
        enough[reached], short[failed], missed[failed] = middle[reached], middle[failed], tails.p[failed]
    return enough, missed
