"""Library sizes by the trimmed mean of M-values (Robinson and Oshlack 2010), with edgeR's defaults.

Trimming goes by rank, so it depends on which log ratios tie in floating point. To agree with edgeR, the
shares, ratios and logarithms must therefore be computed in just this order.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints32
from pywilx.execute.threads import checkpoint
from pywilx.kernels.prepare import take_log2

_RATIO_TRIM, _ABUNDANCE_TRIM = 0.3, 0.05


class Library(NamedTuple):
    """The positive counts of one sample, and their rows."""

    rows: Ints32
    counts: Floats


def tmm_sizes(libraries: Sequence[Library], n_rows: int) -> Floats:
    """Each library's total times its factor. The factors have a geometric mean of 1."""
    totals = np.array([library.counts.sum(dtype=np.longdouble) for library in libraries], np.float64)
    chosen = _reference(libraries, totals, n_rows)
    reference = np.zeros(n_rows)
    reference[libraries[chosen].rows] = libraries[chosen].counts
    log_shares = _log2(reference / totals[chosen])
    log_factors = np.empty(len(libraries))
    for j, (rows, counts) in enumerate(libraries):
        checkpoint()
        shared = reference[rows] > 0
        rows = rows[shared]
        log_factors[j] = _log_factor(
            counts[shared], totals[j], reference[rows], totals[chosen], log_shares[rows]
        )
    sizes: Floats = totals * np.exp2(log_factors - log_factors.mean())
    return sizes


def _reference(libraries: Sequence[Library], totals: Floats, n_rows: int) -> int:
    """The sample whose upper quartile is nearest the mean one.

    Where most quartiles are 0 they say nothing, and it is the one with the largest sum of square roots.
    """
    seen = np.zeros(n_rows, np.bool_)
    for library in libraries:
        seen[library.rows] = True
    n_seen = int(seen.sum())
    quartiles = np.array([_upper_quartile(library.counts, n_seen) for library in libraries]) / totals
    if not np.median(quartiles):
        return int(np.argmax([float(np.sqrt(one.counts).sum(dtype=np.longdouble)) for one in libraries]))
    return int(np.argmin(np.abs(quartiles - float(quartiles.mean(dtype=np.longdouble)))))


def _upper_quartile(positive: Floats, size: int) -> float:
    """Of `size` values, which are 0 but for those that are `positive`."""
    place = 0.75 * (size - 1) - (size - len(positive))
    ordered = np.sort(positive)
    low, high = (ordered[i] if i >= 0 else 0.0 for i in (math.floor(place), math.ceil(place)))
    return float(low if low == high else (1 - place % 1) * low + place % 1 * high)


def _log_factor(own: Floats, total: float, other: Floats, other_total: float, log_other: Floats) -> float:
    """The precision-weighted mean of the log ratios, without the extreme ratios and abundances."""
    shares = own / total
    ratios = _log2(shares / (other / other_total))
    if not ratios.any():
        return 0.0
    kept = _central(ratios, _RATIO_TRIM) & _central(_log2(shares) + log_other, _ABUNDANCE_TRIM)
    own, other = own[kept], other[kept]
    weights = 1 / ((total - own) / total / own + (other_total - other) / other_total / other)
    return float((ratios[kept] * weights).sum() / weights.sum()) if len(weights) else 0.0


def _log2(values: Floats) -> Floats:
    take_log2(values)
    return values


def _central(values: Floats, trim: float) -> Flags:
    """The values whose midrank is not in the share `trim` at either end."""
    ordered, cut = np.sort(values), math.floor(len(values) * trim)
    low, high = ordered[cut], ordered[-1 - cut]
    # Twice the midrank of each, counted from its own end.
    low_rank, high_rank = ordered.searchsorted([low, high]) + ordered.searchsorted([low, high], "right") + 1
    high_rank = 2 * (len(values) + 1) - high_rank
    above = values >= low if low_rank >= 2 * (cut + 1) else values > low
    below = values <= high if high_rank >= 2 * (cut + 1) else values < high
    central: Flags = above & below
    return central
