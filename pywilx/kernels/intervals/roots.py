"""Normal-theory estimates and bounds: the shifts at which a row's standard score crosses given values.

The score is a step function of the shift, and can rest on a target over a whole interval. Which point of
it a root finder returns depends on its path, so this is Brent's (1973) zeroin, which R uses too.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.formulas import rank_sum_variance, signed_rank_variance
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.ranking.sorting import count_present, significant

_EPSILON = 2.0**-52


@inner
def _rank_sum(first: Floats, second: Floats, shift: float, paired: bool, digits: int) -> tuple[float, float]:
    """The sum of the midranks of ``first - shift``, and the tie term, by merging two ascending runs.

    The other run is `second` or, if `paired`, its distances below `shift`, which rise when read backwards.
    """
    i, j, total, tie_term = 0, 0, 0.0, 0.0
    below, tied, tied_in_first, previous = 0.0, 0.0, 0.0, np.nan
    for _ in range(len(first) + len(second) + 1):  # The last turn closes the last tie group.
        left = significant(first[i] - shift, digits) if i < len(first) else np.inf
        right = np.inf
        if j < len(second):
            right = significant(shift - second[-1 - j] if paired else second[j], digits)
        if min(left, right) != previous:
            total += tied_in_first * (below + (tied + 1) / 2)
            tie_term += tied**3 - tied
            below, tied, tied_in_first, previous = below + tied, 0.0, 0.0, min(left, right)
        tied += 1
        if left <= right:
            i, tied_in_first = i + 1, tied_in_first + 1
        else:
            j += 1
    return total, tie_term


@inner
def _split_at(x: Floats, shift: float) -> tuple[Floats, Floats]:
    """The values of a sorted row above `shift`, and those below it."""
    below, not_above = 0, 0
    while not_above < len(x) and x[not_above] <= shift:
        below, not_above = below + (x[not_above] < shift), not_above + 1
    return x[not_above:], x[:below]


@inner
def _score(x: Floats, y: Floats, shift: float, rule: Floats) -> float:
    """The standard score of ``x - shift``: the rank-sum's against `y`, or if that is empty the signed-rank's.

    `rule` is the significant digits, and what to add to a statistic below its mean, at it and above it.
    """
    paired = len(y) == 0
    first, second = _split_at(x, shift) if paired else (x, y)
    total, tie_term = _rank_sum(first, second, shift, paired, int(rule[0]))
    size = len(first) + len(second)
    if paired:
        mean, variance = size * (size + 1) / 4, signed_rank_variance(size, 0, tie_term)
    else:
        mean, variance = len(first) * (size + 1) / 2, rank_sum_variance(len(first), len(second), tie_term)
    if not variance > 0:
        return np.nan
    correction = rule[1 + (total >= mean) + (total > mean)]
    return (total - mean + correction) / math.sqrt(variance)


@inner
def _zeroin(x: Floats, y: Floats, rule: Floats, target: float, ends: Floats, tolerance: float) -> float:
    """Where the score crosses `target`. `ends` holds two shifts and then their scores."""
    last, best, f_last, f_best = ends[0], ends[1], ends[2] - target, ends[3] - target
    if not (f_last > 0 > f_best):
        return last if f_last <= 0 else best if f_best >= 0 else np.nan
    across, f_across = last, f_last
    for _ in range(1001):
        earlier = best - last
        if abs(f_across) < abs(f_best):
            last, best, across, f_last, f_best, f_across = best, across, best, f_best, f_across, f_best
        least = 2 * _EPSILON * abs(best) + tolerance / 2
        move = (across - best) / 2
        if abs(move) <= least or f_best == 0:
            break
        if abs(earlier) >= least and abs(f_last) > abs(f_best):
            span, s = across - best, f_best / f_last
            if last == across:  # The secant.
                p, q = span * s, 1 - s
            else:  # Inverse quadratic interpolation.
                t, r = f_last / f_across, f_best / f_across
                p, q = s * (span * t * (t - r) - (best - last) * (r - 1)), (t - 1) * (r - 1) * (s - 1)
            p, q = abs(p), -q if p > 0 else q
            if p < 0.75 * span * q - abs(least * q) / 2 and p < abs(earlier * q / 2):
                move = p / q
        if abs(move) < least:
            move = least if move > 0 else -least
        last, f_last, best = best, f_best, best + move
        f_best = _score(x, y, best, rule) - target
        if math.isnan(f_best):
            return np.nan
        if (f_best > 0) == (f_across > 0) and f_best != 0:
            across, f_across = last, f_last
    return best


@kernel("f8[:, ::1]", "f8[:, ::1]", "f8[::1]", "out f8[:, ::1]")
def score_ranges(x: Floats, y: Floats, rule: Floats, ends: Floats) -> None:
    """Each sorted row's least and greatest pairwise value, then the scores there (NaN if not finite)."""
    for i in range(len(x)):
        first, second = x[i, : count_present(x[i])], y[i, : count_present(y[i])]
        for j in range(4):
            ends[i, j] = np.nan
        if len(first):
            ends[i, 0] = first[0] - (second[-1] if len(second) else 0.0)
            ends[i, 1] = first[-1] - (second[0] if len(second) else 0.0)
        if math.isfinite(ends[i, 0] - ends[i, 1]):
            for j in range(2):
                ends[i, 2 + j] = _score(first, second, ends[i, j], rule)


@kernel("f8[:, ::1]", "f8[:, ::1]", "f8[::1]", "f8[:, ::1]", "f8[::1]", "f8", "out f8[::1]")
def crossings(
    x: Floats, y: Floats, rule: Floats, ends: Floats, targets: Floats, tolerance: float, out: Floats
) -> None:
    """The shift at which each row's score crosses its target, or the end that comes nearest."""
    for i in range(len(x)):
        first, second = x[i, : count_present(x[i])], y[i, : count_present(y[i])]
        out[i] = _zeroin(first, second, rule, targets[i], ends[i], tolerance)
