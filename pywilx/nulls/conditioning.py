"""Rank-sum tails of long rows as a mixture, given how many are drawn from the largest tie group.

Such a group splits the distribution into separate peaks. Each component is the rank sum of a shorter
row without that group, and only a few of them straddle the observed value.
"""

import math
from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.kernels.tails.scores import SKIPS_RANKS
from pywilx.nulls.ranks import APPROXIMATE, SADDLEPOINT, Null, Ranks, Tails
from pywilx.nulls.saddlepoint import saddlepoint

_DEPTH = 16.0
"""Components this far below the saddlepoint's guess, on the log scale, are left out."""
_MAX_COMPONENTS = 32
_LEFT_OUT = 1e-3
"""The most that the components left out may add up to, relative to the result."""


class _Components(NamedTuple):
    """One row's components that straddle the limit, and the logs of the chances of all the others."""

    pattern: Ints32
    n_first: Ints
    distance: Ints
    upper: Flags
    log_weights: Floats
    log_below: float
    log_left_out: float


def _components(pattern: Ints32, m: int, limit: int, guess: float) -> _Components:
    """For m draws whose doubled midranks sum to at most `limit`. A negative size in `pattern` skips ranks."""
    from scipy.special import gammaln

    ends, largest = np.abs(pattern).cumsum(dtype=np.int64), int(pattern.argmax())
    scores, tied = 2 * ends - np.abs(pattern) + 1, int(pattern[largest])
    pattern = pattern.copy()
    pattern[largest] = -tied
    sums = np.concatenate([[0], np.repeat(scores, np.maximum(pattern, 0)).cumsum()])
    k = len(sums) - 1
    j = np.arange(max(m - tied, 0), min(m, k) + 1)
    log_weights = -gammaln([j + 1, k - j + 1, m - j + 1, tied - m + j + 1]).sum(axis=0)
    log_weights -= np.logaddexp.reduce(log_weights)
    limits = limit - (m - j) * scores[largest]
    below = limits >= sums[k] - sums[k - j]
    straddles = ~below & (limits >= sums[j])
    kept = straddles & (log_weights > guess - _DEPTH)
    kept &= np.count_nonzero(kept) <= _MAX_COMPONENTS
    log_below, log_left_out = (
        np.logaddexp.reduce(log_weights[which]) for which in (below, straddles & ~kept)
    )
    # Where most of the others are drawn, those that are not make the smaller sample, ranked from the top.
    j, limits = j[kept], limits[kept]
    upper, n_first = 2 * j > k, np.minimum(j, k - j)
    limits = np.where(upper, limits - sums[k] + 2 * (ends[-1] + 1) * n_first, limits)
    return _Components(
        pattern, n_first, limits - n_first * (n_first + 1), upper, log_weights[kept], log_below, log_left_out
    )


def given_largest_group(null: Null, ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """The tails, or NaN where in doubt. Components skip ranks, so `null` must not use `max_statistic`."""
    guesses, rows = saddlepoint(ranks, distance, upper).log_p, []
    for i, ((first, last), m) in enumerate(zip(ranks.ties.tolist(), ranks.n_smaller.tolist(), strict=True)):
        pattern = ranks.tie_sizes[first:last][:: -1 if upper[i] != (m != ranks.n_first[i]) else 1]
        rows.append(_components(pattern, m, int(distance[i]) + m * (m + 1), guesses[i]))
    patterns, n_first, distances, uppers, *_ = zip(*rows, strict=True)
    counts, ends = [len(each) for each in n_first], np.cumsum([len(pattern) for pattern in patterns])
    sizes = np.repeat([pattern[pattern > 0].sum(dtype=np.int64) for pattern in patterns], counts)
    components = Ranks.untied(False, sizes, np.concatenate(n_first))
    components.tie_term[:] = SKIPS_RANKS
    components.ties = np.repeat(np.column_stack([np.append(0, ends[:-1]), ends]), counts, axis=0)
    components.tie_sizes = np.concatenate(patterns)
    parts = (
        null(components, np.concatenate(distances), np.concatenate(uppers))
        if len(sizes)
        else Tails.unknown(0)
    )
    tails, start = Tails.unknown(len(rows), APPROXIMATE), 0
    for i, row in enumerate(rows):
        own, start = slice(start, start + counts[i]), start + counts[i]
        tails.log_p[i] = min(
            np.logaddexp.reduce(row.log_weights + parts.log_p[own], initial=row.log_below), 0.0
        )
        if row.log_left_out > tails.log_p[i] + math.log(_LEFT_OUT) or SADDLEPOINT in parts.method[own]:
            tails.log_p[i] = np.nan
    np.exp(tails.log_p, out=tails.p)
    return tails
