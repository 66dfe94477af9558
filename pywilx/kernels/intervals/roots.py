"""Normal-theory estimates and bounds: the shifts at which a row's standard score crosses given values.

The score is a step function of the shift, and can rest on a target over a whole interval. Which point of
it a root finder returns depends on its path, so this is Brent's (1973) zeroin, which R uses too.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.ranking.sorting import count_present, significant

_EPSILON = 2.0**-52


@inner
def _score(x: Floats, y: Floats, shift: float, rule: Floats) -> float:
    """The standard score of ``x - shift`` against `y` or, where `y` is empty, against its own mirror image.

    `rule` is the significant digits, and what to add to a statistic below its mean, at it and above it.
    """
    digits, paired = int(rule[0]), len(y) == 0
    a, b, step = 0, 0, 1
    if paired:  # The negative differences, read backwards, rise in size as the positive ones do.
        while a < len(x) and x[a] - shift <= 0:
            a, b = a + 1, b + (x[a] - shift < 0)
        b, step = b - 1, -1
    other = x if paired else y
    m, seen, total, tie_term = len(x) - a, 0.0, 0.0, 0.0
    size = float(m + (b + 1 if paired else len(y)))
    tied, marked, previous = 0.0, 0.0, np.nan
    for _ in range(int(size) + 1):
        left = significant(x[a] - shift, digits) if a < len(x) else np.inf
        right = np.inf
        if 0 <= b < len(other):
            right = significant(shift - other[b] if paired else other[b], digits)
        if min(left, right) != previous:
            total += marked * (seen + (tied + 1) / 2)
            tie_term += (tied - 1) * tied * (tied + 1)
            seen, tied, marked, previous = seen + tied, 0.0, 0.0, min(left, right)
        tied += 1
        if left <= right:
            a, marked = a + 1, marked + 1
        else:
            b += step
    if paired:
        excess = total - size * (size + 1) / 4
        variance = size * (size + 1) * (2 * size + 1) / 24 - tie_term / 48
    else:
        excess = total - m * (size + 1) / 2
        variance = m * (size - m) / 12 * (size + 1 - tie_term / (size * (size - 1)))
    if not variance > 0:
        return np.nan
    return (excess + rule[1 + (excess >= 0) + (excess > 0)]) / math.sqrt(variance)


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
