"""Count the draws of one, two or three ranks whose sum reaches a limit."""

from typing import Any

import numpy as np

from pywilx.kernels.jit import lean
from pywilx.kernels.strata.pool import continuity, half_width, hidden_step, is_run

FEW_VALUES = 128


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
def _singles(segments: Any, first: int, stop: int, s: float) -> float:
    count = 0.0
    for i in range(first, stop):
        count += _reaching(segments[i], s)
    return count


@lean
def _pairs(segments: Any, first: int, stop: int, s: float) -> float:
    """The ordered pairs that sum to `s` or more, those of a value with itself included."""
    count, sure = 0.0, stop
    for i in range(first, stop):
        one = segments[i]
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
        count += one["size"] * segments[sure]["count"]
    return count


@lean
def _untied_tail(segments: Any, first: int, stop: int, m: float, s: float) -> float:
    """The tail if the runs hid no ties. Draws that repeat a value are counted, and then taken off."""
    size, count = segments[first]["count"], _singles(segments, first, stop, s / m)
    if m < 3:
        return count / size if m == 1 else (_pairs(segments, first, stop, s) - count) / (size * (size - 1))
    if stop == first + 1:  # From the Gaussian binomial coefficient.
        room = np.floor(-3 - s)
        count = 6 * (_partitions(room) - _partitions(room - 3 * size + 3))
        for k in range(3):
            count += 6 * (_partitions(room - 2 * size + 1 + k) - _partitions(room - size + k))
        return count / (size * (size - 1) * (size - 2))
    count *= 2
    for one in segments[first:stop]:
        for k in range(int(2 * half_width(one)) + 1):
            rank = one["centre"] - half_width(one) + k
            others = _pairs(segments, first, stop, s - rank) - 3 * _singles(
                segments, first, stop, s - 2 * rank
            )
            count += others * (1.0 if is_run(one) else one["size"])
    return count / (size * (size - 1) * (size - 2))


@lean
def can_count(segments: Any, first: int, stop: int, m: float) -> bool:
    """Whether one or two values are drawn or left, or three of a single run or of few values."""
    pool = segments[first]
    return min(m, pool["count"] - m) <= 2 + (stop == first + 1 or pool["count"] < FEW_VALUES)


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
