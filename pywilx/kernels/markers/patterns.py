"""The tails of a group of counts, with the work shared between groups that differ only in their zeros.

If most values are in the lowest tie, one draw more or less from outside it outweighs any difference among
the others. The tails then follow from the number of such draws, which is hypergeometric, and from the tails
of the group's pattern: its other values, in the pool without that tie. A row has few patterns.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints32
from pywilx.kernels.jit import lean
from pywilx.kernels.markers.counting import hypergeometric_tail, log_choose
from pywilx.kernels.markers.few_values import few_values_tails
from pywilx.kernels.markers.ranking import ADDED, BELOW, TIED

PATTERN = np.dtype([("start", "i8"), ("end", "i8"), *((name, "f8") for name in ("lower", "upper", "error"))])
"""A range of `added` that leaves out a group's zeros, and its tails."""
PATTERNS = 2**9
_LOG_SMALLEST = -600.0


class Counts(NamedTuple):
    """A pool of few values as one segment for each, and the arrays that work on it needs."""

    ties: Any
    patterns: Any
    outcomes: Any
    table: Floats
    log_factorials: Floats


@lean
def add_the_same(added: Ints32, start: int, end: int, other_start: int, other_end: int) -> bool:
    """Whether two ranges of `added` are equal."""
    same = end - start == other_end - other_start
    for k in range(end - start if same else 0):
        for column in range(3):
            same &= added[np.uint64(start + k), column] == added[np.uint64(other_start + k), column]
    return same


@lean
def counts_tails(
    counts: Counts, n_ties: int, size: float, m: float, s: float, added: Ints32, start: int, end: int
) -> tuple[float, float, float]:
    """As `few_values_tails`, for a group that adds ``added[start:end]`` to a reference, or adds nothing."""
    zeros, k, rest, apart = counts.ties[0]["size"], m, s, False
    if start < end and added[start, BELOW] + added[start, TIED]:
        if not added[start, BELOW]:
            k, start = m - added[start, ADDED], start + 1
        rest, gap = s - (m - k) * (zeros + 1) / 2 - k * zeros, (zeros - 1) / 2
        apart = (k - 1) * (size - zeros) - gap < rest < (k + 1) * (counts.ties[1]["size"] + 1) / 2 + gap
    if not apart:
        return few_values_tails(
            counts.ties, n_ties, m, s, counts.outcomes, counts.table, counts.log_factorials
        )
    known, factorials = (
        counts.patterns[(int(2 * rest) * 181 + int(k)) & (PATTERNS - 1)],
        counts.log_factorials,
    )
    if not add_the_same(added, start, end, known["start"], known["end"]):
        known["start"], known["end"], tails = start, end, (1.0, 1.0, 0.0)
        if n_ties > 2:
            tails = few_values_tails(
                counts.ties[1:], n_ties - 1, k, rest, counts.outcomes, counts.table, factorials
            )
        known["lower"], known["upper"], known["error"] = tails
    log_chance = log_choose(factorials, size - zeros, k) + log_choose(factorials, zeros, m - k)
    log_chance -= log_choose(factorials, size, m)
    if log_chance < _LOG_SMALLEST:
        return 0.0, 0.0, math.inf
    chance, many = math.exp(log_chance), k * size > m * (size - zeros)
    beyond = chance * (hypergeometric_tail(size - zeros, zeros, m, k, 1 if many else -1) - 1)
    fewer, more = (1 - chance - beyond, beyond) if many else (beyond, 1 - chance - beyond)
    return fewer + chance * known["lower"], more + chance * known["upper"], chance * known["error"]
