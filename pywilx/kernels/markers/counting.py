"""Count the draws from a level whose ranks sum to `s` or more, where they are few or near an end."""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import lean
from pywilx.kernels.markers.pool import continuity, graininess, half_width, highest_sum

TABLE_CELLS = 2**17
_MOST_SWAPS = 40
_ROUNDING = 1e-13


@lean
def log_choose(log_factorials: Floats, n: float, k: float) -> float:
    whole, part = np.uint64(int(n)), np.uint64(int(k))  # Straight from a float, this has no instruction.
    return log_factorials[whole] - log_factorials[part] - log_factorials[whole - part]


@lean
def hypergeometric_tail(size: float, tie: float, m: float, j: float, step: int) -> float:
    """The chance of j or more draws among `size` (or fewer, if `step` is -1), over that of just j."""
    if step < 0:
        size, tie, j = tie, size, m - j
    total = term = 1.0
    while term > _ROUNDING * total:
        term *= (size - j) * (m - j) / ((j + 1) * (tie - m + j + 1))
        total, j = total + term, j + 1
    return total


@lean
def _singles(segments: Any, level: Any, depth: int, s: float, paired: float) -> float:
    """`paired` is how many ranks of a run below `s` belong to a hidden tie that counts."""
    count = 0.0
    for i in range(level["end"]):
        segment = segments[i]
        room = segment["centre"] + half_width(segment) - s
        if segment["last_level"] >= depth and room >= 0:
            count += (
                min(np.floor(room + paired) + 1, segment["size"]) if segment["grain"] else segment["size"]
            )
    return count


@lean
def _triangle(room: float) -> float:
    """The pairs of whole numbers from 0 up whose sum is at most `room`."""
    return (room + 1) * (room + 2) / 2 if room > -1 else 0.0


@lean
def _pairs(segments: Any, level: Any, depth: int, s: float) -> tuple[float, float]:
    """The ordered pairs, and how many may be wrong because a tie's partner at the edge is in a hidden tie.

    As one segment rises, the partners that surely reach `s` grow from the top.
    """
    shift = continuity(level, 2.0, s) - 0.5 if level["hides_ties"] else -0.5 * (int(2 * s) & 1)
    count, sure, wrong, edge = 0.0, 0.0, 0.0, level["end"] - 1
    for i in range(level["end"]):
        one = segments[i]
        if one["last_level"] < depth:
            continue
        a, high, partial = one["size"], one["centre"] + half_width(one), 0.0
        for j in range(edge, -1, -1):
            other = segments[j]
            b, room = other["size"], high + other["centre"] + half_width(other) - s
            if other["last_level"] < depth:
                continue
            if room < 0:
                break
            if room >= 2 * (half_width(one) + half_width(other)):
                sure, edge = sure + b, j - 1
            elif one["grain"] and other["grain"]:
                room += shift
                partial += (
                    _triangle(room) - _triangle(room - a) - _triangle(room - b) + _triangle(room - a - b)
                )
            else:
                partial += (np.floor(room) + 1) * (b if one["grain"] else a)
                wrong += (b if one["grain"] else a) * (one["grain"] + other["grain"] - 1) / 3
        room = high - s / 2
        twice = 0.0 if room < 0 else min(np.floor(room) + 1, a) if one["grain"] else a
        count += partial + a * sure - twice
    return count, wrong


@lean
def _partitions(room: float) -> float:
    """The partitions of all numbers up to `room` into at most three parts."""
    y = room + 3.5
    return np.floor(y * (y * y / 36 - 15 / 144) + 0.5) if room > -1 else 0.0


@lean
def _triples(level: Any, s: float) -> float:
    """The ordered triples of a level that is one run, from the Gaussian binomial coefficient."""
    shift = continuity(level, 3.0, s) - 0.5 if level["hides_ties"] else -0.5 * (int(2 * s) & 1)
    room, size, count = 3 * level["high"] - 3 - s + shift, level["size"], 0.0
    for k in range(3):
        count += _partitions(room - 2 * size + 1 + k) - _partitions(room - size + k)
    return 6 * (count + _partitions(room) - _partitions(room - 3 * size + 3))


@lean
def few_draws(segments: Any, levels: Any, depth: int, m: float, s: float) -> tuple[float, float]:
    """The tail where one or two values are drawn or left, or three of one run, and its error from the ties
    that runs hide."""
    level = levels[depth]
    size = level["size"]
    left, wrong = 2 * m > size, 0.0
    if left:
        m, s = size - m, level["total"] - s + 0.5
    known = m == 1 and s - 0.5 * left == levels[0]["known_rank"]
    if m == 1:
        paired = 0.5 if level["hides_ties"] and not left else 0.0
        if known:
            paired = -levels[0]["known_tie"] / 2 if left else (levels[0]["known_tie"] - 1) / 2
        count, draws = _singles(segments, level, depth, s, paired), size
    elif m == 2:
        (count, wrong), draws = _pairs(segments, level, depth, s), size * (size - 1)
    else:
        count, draws = _triples(level, s), size * (size - 1) * (size - 2)
    tail = (draws - count if left else count) / draws
    if known or not level["hides_ties"]:
        return tail, 0.0
    if m == 1:
        return tail, max(level["grain"] - 1, 2.5 * left) / (5 * size)
    slope = 1.5 * math.sqrt(max(min(tail, 1 - tail), 0.0)) + 4 * level["grain"] / size
    return tail, graininess(level, m, 0.0) * slope / size + wrong / draws


@lean
def swap_plan(segments: Any, level: Any, depth: int, m: float, distance: float) -> tuple[float, int, float]:
    """For `swap_count`: the cost, the most swaps, and the width of its tables."""
    size, reach, swaps = level["size"], 0.0, 0
    best, edge, _ = highest_sum(segments, level, depth, m)
    while swaps < min(m, size - m, _MOST_SWAPS + 1):
        more = swaps + 1.0
        kept = highest_sum(segments, level, depth, m - more)[0]
        if 2 * best - kept - highest_sum(segments, level, depth, m + more)[0] > distance:
            break
        swaps += 1
    for i in range(level["end"]):
        apart = abs(segments[i]["centre"] - segments[edge]["centre"])
        if (
            segments[i]["last_level"] >= depth
            and apart - segments[i]["size"] - segments[edge]["size"] < distance
        ):
            reach += (
                min(segments[i]["size"], 2 * distance + 2) if segments[i]["grain"] else segments[i]["size"]
            )
    width = np.floor(2 * distance) + 1
    fits = swaps <= _MOST_SWAPS and 2 * (swaps + 1) * width <= TABLE_CELLS
    return (reach + 8) * (swaps + 1) * width if fits else math.inf, swaps, width


@lean
def swap_count(
    segments: Any, level: Any, depth: int, m: float, swaps: int, width: int, table: Floats
) -> float:
    """The number of draws of `m` whose sum is fewer than `width` half ranks below the highest.

    Each swaps some of the `m` highest ranks for as many of the others. Both kinds are counted by their
    number and their distance from the lowest of those `m`.
    """
    _, edge, taken = highest_sum(segments, level, depth, m)
    first_high = int(segments[edge]["size"] - taken)
    pivot = segments[edge]["centre"] - half_width(segments[edge]) + first_high * (segments[edge]["grain"] > 0)
    lower = (swaps + 1) * width
    for x in range(2 * lower):
        table[x] = 0.0
    table[0] = table[lower] = 1.0
    for i in range(level["end"]):
        segment = segments[i]
        if segment["last_level"] < depth:
            continue
        low, rise = segment["centre"] - half_width(segment), 1.0 if segment["grain"] else 0.0
        for k in range(int(segment["size"])):
            apart = int(2 * abs(low + k * rise - pivot))
            start = 0 if i > edge or (i == edge and k >= first_high) else lower
            for r in range(swaps if apart < width else 0, 0, -1):
                source, target = np.uint64(start + (r - 1) * width), np.uint64(start + r * width + apart)
                for x in range(width - apart):
                    table[target + np.uint64(x)] += table[source + np.uint64(x)]
    count = 0.0
    for r in range(swaps + 1):
        within = 0.0
        for x in range(width):
            within += table[lower + r * width + x]
            count += within * table[(r + 1) * width - 1 - x]
    return count
