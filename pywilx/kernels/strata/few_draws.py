"""Count the draws of one, two or three ranks whose sum reaches a limit."""

from typing import Any

import numpy as np

from pywilx.kernels.jit import lean
from pywilx.kernels.strata.pool import continuity, half_width, hidden_step, is_run


@lean
def _reaching(segment: Any, limit: float) -> float:
    room = segment["centre"] + half_width(segment) - limit
    reaching = min(np.floor(room) + 1, segment["size"]) if is_run(segment) else segment["size"]
    return reaching if room >= 0 else 0.0


@lean
def _triangle(room: float) -> float:
    """The pairs of whole numbers from 0 up whose sum is at most `room`."""
    return (room + 1) * (room + 2) / 2 if room >= 0 else 0.0


@lean
def _partitions(room: float) -> float:
    """The partitions of all numbers up to `room` into at most three parts."""
    y = room + 3.5
    return np.floor(y * (y * y / 36 - 15 / 144) + 0.5) if room >= 0 else 0.0


@lean
def _untied_tail(segments: Any, first: int, stop: int, m: float, s: float) -> float:
    """The tail if the runs hid no ties."""
    size, count, sure = segments[first]["count"], 0.0, stop
    if m == 3:  # From the Gaussian binomial coefficient.
        room = np.floor(-3 - s)
        for k in range(3):
            count += _partitions(room - 2 * size + 1 + k) - _partitions(room - size + k)
        count += _partitions(room) - _partitions(room - 3 * size + 3)
        return 6 * count / (size * (size - 1) * (size - 2))
    for i in range(first, stop):
        one = segments[i]
        if m == 1:
            count += _reaching(one, s)
            continue
        for j in range(sure - 1, first - 1, -1):  # As one rank rises, its sure partners grow from the top.
            other, a, b = segments[j], one["size"], segments[j]["size"]
            room = np.floor(one["centre"] + other["centre"] + half_width(one) + half_width(other) - s)
            if room < 0:
                break
            if room >= 2 * (half_width(one) + half_width(other)):
                sure = j
            elif is_run(one) and is_run(other):
                count += _triangle(room) - _triangle(room - a) - _triangle(room - b) + _triangle(room - a - b)
            else:
                count += (room + 1) * (b if is_run(one) else a)
        count += one["size"] * segments[sure]["count"] - _reaching(one, s / 2)
    return count / (size if m == 1 else size * (size - 1))


@lean
def can_count(segments: Any, first: int, stop: int, m: float) -> bool:
    """Whether one or two values are drawn or left, or three of a single run."""
    return min(m, segments[first]["count"] - m) <= 2 + (stop == first + 1)


@lean
def few_draws(segments: Any, first: int, stop: int, m: float, s: float, regular: int) -> tuple[float, float]:
    """The chance that `m` draws sum to `s` or more, and its error from the ties that runs hide."""
    pool = segments[first]
    left = 2 * m > pool["count"]
    if left:
        m, s = pool["count"] - m, pool["total"] - s + 0.5
    below, shift = continuity(pool, m, s) if pool["hidden_term"] else (0.5, 0.0)
    whole = np.floor(s - below + 0.5) if pool["hidden_term"] else s
    tail, error = _untied_tail(segments, first, stop, m, whole), 0.0
    if pool["hidden_term"]:
        density = tail - _untied_tail(segments, first, stop, m, whole + 1)
        tail -= density * (s - below + 0.5 - whole)
        shift += hidden_step(pool["hidden_term"] / pool["in_runs"], m, regular)
        error = density * (shift + (pool["in_runs"] < pool["count"]))
        error += (pool["largest_hidden"] / pool["count"]) ** m / 2  # All may come from one tie.
    return 1 - tail if left else tail, error
