"""The chance that `m` ranks drawn from a pool sum to `s` or more, to within `TOLERANCE`.

No smooth curve fits where a large tie makes the distribution a comb. So the tail is split by the number
drawn from the largest tie, which is hypergeometric, into tails of the next level. Most of those are 0 or
1. Each other one is counted, approximated if its own error estimate allows, or split again.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import inner, lean
from pywilx.kernels.markers.comb import WAVE_CELLS, comb_shift
from pywilx.kernels.markers.counting import (
    TABLE_CELLS,
    few_draws,
    hypergeometric_tail,
    log_choose,
    swap_count,
    swap_plan,
)
from pywilx.kernels.markers.few_values import CHANCE_CELLS
from pywilx.kernels.markers.pool import LEVEL, SEGMENT, continuity, describe, graininess, highest_sum
from pywilx.kernels.markers.smooth import (
    MOST_UNIFORM,
    NODE,
    NODES_PER_SEGMENT,
    SPARE_NODES,
    cumulants,
    lay_nodes,
    normal_deviate,
    run_tail,
    saddlepoint,
    solve,
)

TOLERANCE = 0.006
EXACT, SERIES, SADDLEPOINT, TOO_COARSE, TOO_ROUGH = range(5)
"""What a tail took. The last two are no answers: it needs the ties that runs hide, or too many terms."""
_OPEN, _HIDDEN = -1, -1.0

_TERM = np.dtype(
    [
        *((name, "f8") for name in ("m", "s", "log_weight")),
        *((name, "f8") for name in ("odds", "tilt")),  # The last saddlepoint above it, or a tilt of 0.
        ("depth", "i8"),
    ]
)
_PATIENCE, _LARGE_POOL = 1000, 8000
"""The terms that a small pool is worth. Any other way to a tail is far slower for a large pool."""
_MOST_WAITING = 4000
_LENIENCE = 2.5
"""An approximation may pass its tolerance by this factor where anything better would be costly."""
_CHEAP_COUNT, _COSTLY_COUNT = 1e5, 1e7


class Room(NamedTuple):
    """A pool, and the arrays that work on it needs."""

    segments: Any
    levels: Any
    nodes: Any
    terms: Any
    table: Floats
    log_factorials: Floats


@inner
def make_room(n_segments: int, log_factorials: Floats) -> Room:
    return Room(
        np.empty(n_segments + 1, SEGMENT),
        np.empty(n_segments + 2, LEVEL),
        np.empty(NODES_PER_SEGMENT * n_segments + SPARE_NODES, NODE),
        np.empty(_MOST_WAITING, _TERM),
        np.empty(max(TABLE_CELLS, WAVE_CELLS, CHANCE_CELLS)),
        log_factorials,
    )


@lean
def upper_tail(room: Room, m: float, s: float) -> tuple[float, int]:
    """The log of the tail of level 0, and what it took.

    Terms are summed in units of a guess at the answer, which sets what is negligible. If the guess proves
    too high they are summed again.
    """
    level = room.levels[0]
    best, edge, taken = highest_sum(room.segments, level, 0, m)
    if s > best:
        return -math.inf, EXACT
    least = _log_chance_of_highest(room, level, m, edge, taken)
    if s == best and room.segments[edge]["grain"] <= 1:
        return least, EXACT
    if s <= level["total"] - highest_sum(room.segments, level, 0, level["size"] - m)[0]:
        return 0.0, EXACT
    guess, odds, tilt = _guess(room, level, m, s, best)
    guess, drop, took = max(guess, least), 4.0, EXACT
    for _ in range(64):
        _set(room.terms[0], 0, m, s, -guess, odds, tilt)
        total, waiting, done, took = 0.0, 1, 0, EXACT
        # Among ties of like size, the errors of the parts may all lean one way.
        largest = room.segments[level["largest"]]["size"] if level["largest"] >= 0 else math.inf
        alike = 3 * max(largest, level["damping"]) < level["size"]
        while waiting and took < TOO_COARSE:
            waiting, done = waiting - 1, done + 1
            scale = max(total, 1.0) / (5 if alike and done > 1 else 1)
            negligible = scale * TOLERANCE / (16 + done / 4)
            value, how, drawn, sd = _evaluate(room, room.terms[waiting], scale, negligible)
            if how == _OPEN:
                value, how, waiting = _split(room, waiting, math.log(negligible), drawn, sd)
            total, took = total + value, max(took, how if done < _PATIENCE + level["size"] / 4 else TOO_ROUGH)
        if took >= TOO_COARSE or 0.4 < total < 1e200:
            return min(guess + math.log(max(total, 0.4)), 0.0), took
        guess += -drop if total <= 0 else min(math.log(total), 400.0)
        drop *= 2
    return guess, TOO_ROUGH


@lean
def _log_chance_of_highest(room: Room, level: Any, m: float, edge: int, taken: float) -> float:
    segment = room.segments[edge]
    ways = 0.0 if segment["grain"] else log_choose(room.log_factorials, segment["size"], taken)
    return ways - log_choose(room.log_factorials, level["size"], m)


@lean
def _guess(room: Room, level: Any, m: float, s: float, best: float) -> tuple[float, float, float]:
    """Roughly the log of the tail: as of a Poisson count with the same skewness, or far out by Chernoff."""
    sd, skewness, _, _ = cumulants(level, m)
    z = max((s - m * level["total"] / level["size"]) / sd, 0.0)
    exponent, y, odds, tilt = z * z / 2, max(skewness * z, -0.9), 0.0, 0.0
    if z > 1.5 and abs(y) > 0.01:
        exponent = ((1 + y) * math.log(1 + y) - y) * (z / y) ** 2
    if exponent > (14 if best - s > z * sd else 5) and min(m, level["size"] - m) > 2:
        odds, tilt, exponent, _ = solve(
            room.segments, level, 0, m, s - continuity(level, m, s), 0.0, 0.0, room.nodes
        )
    w = math.sqrt(2 * max(exponent, 0.0))
    return -exponent - (0.7 + 0.5 * w if w < 3 else math.log(3 * w)), odds, tilt


@lean
def _allowed(scale: float, part: float) -> float:
    """The error allowed in a term that is open by `part` of a sum of `scale`. Errors add in squares."""
    return TOLERANCE * math.sqrt(scale) * math.sqrt(min(part, scale) + scale / 1000)


@lean
def _set(term: Any, depth: int, m: float, s: float, log_weight: float, odds: float, tilt: float) -> None:
    term["depth"], term["m"], term["s"], term["log_weight"] = depth, m, s, log_weight
    term["odds"], term["tilt"] = odds, tilt


@lean
def _evaluate(room: Room, term: Any, scale: float, negligible: float) -> tuple[float, int, float, float]:
    """A term's weighted tail and what it took. Or else `_OPEN`, with the mean and standard deviation
    of the number that this tail draws from the largest tie, if they are known."""
    segments, depth, m, s = room.segments, term["depth"], term["m"], term["s"]
    level, log_weight = room.levels[depth], term["log_weight"]
    size, hides, largest = level["size"], level["hides_ties"], level["largest"]
    few, drawn, spread = min(m, size - m), 0.0, math.inf
    if few <= 2 or (few == 3 and level["count"] == 1):
        tail, error = few_draws(segments, room.levels, depth, m, s)
        weight = math.exp(min(log_weight, 600.0))
        if not error or error * weight <= _allowed(scale, 2 * weight * min(tail, 1 - tail)):
            return tail * weight, SERIES if error else EXACT, drawn, spread
        return 0.0, _OPEN if largest >= 0 else TOO_COARSE, drawn, spread
    if largest < 0 and level["count"] == 1 and few <= MOST_UNIFORM:
        tail, error = run_tail(level, m, s)
        weight = math.exp(min(log_weight, 600.0))
        if error * weight <= _allowed(scale, 2 * weight * min(tail, 1 - tail)):
            return tail * weight, SERIES, drawn, spread
    outside = (size - segments[largest]["size"] if largest >= 0 else size) * m * (size - m) / size**2
    if largest >= 0 and outside < 4 and (level["count"] <= 2 or 4 * segments[largest]["size"] > 3 * size):
        return 0.0, _OPEN, drawn, spread
    above, edge, taken = highest_sum(segments, level, depth, m)
    above, below = above - s, s - level["total"] + highest_sum(segments, level, depth, size - m)[0]
    if above < 0 or below <= 0:
        return 0.0 if above < 0 else math.exp(log_weight), EXACT, drawn, spread
    if above == 0 and segments[edge]["grain"] <= 1:
        log_weight += _log_chance_of_highest(room, level, m, edge, taken)
        return math.exp(log_weight), EXACT, drawn, spread

    shift, best, error, how = continuity(level, m, s), 0.0, math.inf, SERIES
    if min(above, below) >= 8:
        easy = largest >= 0 and level["count"] == 2 and outside < MOST_UNIFORM - 4  # Its parts are quick.
        z, best, error, rough = _series(room, level, term, shift, outside > 3 and not easy, scale)
        if error <= 1:
            return best, SERIES, drawn, spread
        tilted = abs(z) > 3 and few >= 8
        costly = outside > 8 or (level["count"] > 5 and 3 * segments[largest]["size"] < size)
        if abs(z) > 0.3 and (largest < 0 or tilted or (costly and not (rough or easy))):
            value, miss, drawn, spread = _tilted(room, level, term, shift, scale, negligible)
            if 0 <= miss <= 1:
                return value, SADDLEPOINT, drawn, spread
            if miss == _HIDDEN:
                return 0.0, TOO_COARSE, drawn, spread
            if miss < math.inf and not (miss > error and abs(z) < 2):
                best, error, how = value, miss, SADDLEPOINT
    if error < _LENIENCE and (level["count"] > 8 or (largest < 0 and size > 256)):
        return best, how, drawn, spread
    if hides or (largest >= 0 and 4 * segments[largest]["size"] >= size):
        return 0.0, _OPEN if largest >= 0 else TOO_COARSE, drawn, spread

    counted, distance = (m, above) if above < below else (size - m, below - 0.5)
    cost, swaps, width = swap_plan(segments, level, depth, counted, distance)
    if largest >= 0 and cost > 30 * level["count"] ** (2 if few == 3 else 3):
        even = 7 * segments[largest]["size"] < size < _LARGE_POOL  # Such a comb would need every term.
        lattice = even and not depth and 5 < error < math.inf and few > 4
        return 0.0, TOO_ROUGH if lattice else _OPEN, drawn, spread
    if cost > (_CHEAP_COUNT if error < _LENIENCE else _COSTLY_COUNT):
        return best, how if error < 2 * _LENIENCE else TOO_ROUGH, drawn, spread
    count = swap_count(segments, level, depth, counted, swaps, int(width), room.table)
    value = math.exp(log_weight + math.log(count) - log_choose(room.log_factorials, size, m))
    return value if above < below else math.exp(log_weight) - value, EXACT, drawn, spread


@lean
def _series(
    room: Room, level: Any, term: Any, shift: float, search: bool, scale: float
) -> tuple[float, float, float, bool]:
    """The standard score, the weighted tail by the series, its error over that allowed, and
    whether a comb spoils it. Without a `search` for combs, it assumes the worst."""
    m, size, log_weight = term["m"], level["size"], term["log_weight"]
    sd, skewness, kurtosis, ratio = cumulants(level, m)
    z = (term["s"] - shift - m * level["total"] / size) / sd
    w, error = normal_deviate(z, skewness, kurtosis, ratio)
    if error * (1 + abs(z)) > 0.3 or abs(z) > 30:
        return z, 0.0, math.inf, False
    height, share = 0.4 * math.exp(log_weight - w * w / 2), m * (size - m) / size**2
    error += graininess(level, min(m, size - m), level["halves"] / size) / sd
    allowed = _allowed(scale, 2 * height / (1 + abs(w)))
    spare, comb = (allowed / height - error) * sd, level["spacing"] / 2
    if comb > spare and level["damping"]:
        comb *= math.exp(-level["damping"] * share / (1 + abs(z) * (level["high"] - level["low"]) / sd))
    if comb > spare > 0 and search and level["count"] > 2:
        count = lay_nodes(room.segments, level, term["depth"], 0.0, 0.0, room.nodes)
        share /= 1 + abs(z) * math.sqrt(ratio)  # The tail thins the draws from some of the ties.
        for i in range(count):
            room.nodes[i]["variance"] = share * room.nodes[i]["size"]
        comb = min(comb, comb_shift(room.nodes, count, max(spare, allowed / height * sd / 2), room.table))
    error = height * (error + comb / sd) / allowed
    if error > _LENIENCE and level["largest"] >= 0:
        return z, 0.0, math.inf, spare > 0
    return z, math.exp(log_weight) * math.erfc(w * math.sqrt(0.5)) / 2, error, spare > 0


@lean
def _tilted(
    room: Room, level: Any, term: Any, shift: float, scale: float, negligible: float
) -> tuple[float, float, float, float]:
    """The weighted tail by the saddlepoint and its error over that allowed (or `_HIDDEN` if hidden ties
    spoil it), then the draws from the largest tie there."""
    m, nodes, log_weight = term["m"], room.nodes, term["log_weight"]
    odds, tilt, exponent, count = solve(
        room.segments, level, term["depth"], m, term["s"] - shift, term["odds"], term["tilt"], nodes
    )
    if not count or exponent < 0.005:
        return 0.0, math.inf, 0.0, math.inf
    term["odds"], term["tilt"] = odds, tilt
    whole, bound = 0.0 if tilt > 0 else math.exp(log_weight), math.exp(log_weight - exponent)
    if bound < negligible:
        return whole, 1.0, 0.0, math.inf
    log_tail, error, hazard, grain, comb = saddlepoint(
        level, m, max(2 * shift, 0.5), tilt, exponent, nodes, count
    )
    error *= 4 if min(m, level["size"] - m) <= 3 else 1  # Three draws' density still has corners.
    value, error = math.exp(log_weight + log_tail), error + hazard * grain
    allowed = _allowed(scale, value) / value
    if level["hides_ties"] and exponent > 14 and error > allowed:
        return value, _HIDDEN, 0.0, math.inf
    # The search overlooks a far stretch that has few draws, though it misleads the saddlepoint.
    if error < 2 * _LENIENCE * allowed and hazard * comb > allowed - error and not level["parted"]:
        comb = min(comb, comb_shift(nodes, count, max(allowed - error, allowed / 2) / hazard, room.table))
    error = (error + hazard * comb) / allowed if value > 0 and error < 0.5 else math.inf
    if tilt < 0:
        return whole - value, error, 0.0, math.inf
    if level["largest"] < 0:
        return value, error, 0.0, math.inf
    tie = room.segments[level["largest"]]
    chance, others = 1 / (1 + math.exp(-odds - tilt * tie["centre"])), 0.0
    for i in range(count):
        others += nodes[i]["variance"] * (nodes[i]["score"] != tie["centre"])
    variance = tie["size"] * chance * (1 - chance)
    return value, error, tie["size"] * chance, math.sqrt(variance * others / (variance + others))


@lean
def _split(
    room: Room, waiting: int, negligible: float, drawn: float, spread: float
) -> tuple[float, int, int]:
    """Replace a term by one for each number j of draws outside its largest tie. Those that Bernstein's
    bound shows to be about 0 or 1 are summed at once.

    Returns that sum, what it took, and the number of terms that wait.
    """
    term, factorials = room.terms[waiting], room.log_factorials
    depth, m, s, odds, tilt = term["depth"], term["m"], term["s"], term["odds"], term["tilt"]
    level, rest = room.levels[depth], room.levels[depth + 1]
    if not rest["size"]:
        describe(room.segments, room.levels, depth + 1)
    tie, score = room.segments[level["largest"]]["size"], room.segments[level["largest"]]["centre"]
    size, low, high = rest["size"], rest["low"], rest["high"]
    mean, variance = rest["total"] / size, rest["squares"] / size
    base = term["log_weight"] - log_choose(factorials, level["size"], m)
    fewest, most = max(m - tie, 0.0), min(m, size)
    first = max(fewest, np.floor(m - drawn - 4 * spread - 1.5))
    last = min(most, np.ceil(m - drawn + 4 * spread + 1.5))
    even = (s - m * score) / (mean - score) if mean != score else first
    start, rising = (
        min(max(np.floor(even + 0.5), first), last),
        1 if score < low else -1 if score > high else 0,
    )
    total, took, pushed = 0.0, EXACT, waiting
    for step in (1, -1):
        j, before = start if step > 0 else start - 1, -math.inf
        while fewest <= j <= most:
            need = s - (m - j) * score
            never = need > min(j * high, rest["total"] - (size - j) * low)
            if never and step == -rising:
                break
            log_weight = base + log_choose(factorials, size, j) + log_choose(factorials, tie, m - j)
            always = need <= max(j * low, rest["total"] - (size - j) * high)
            if always and step == rising:
                total += math.exp(log_weight) * hypergeometric_tail(size, tie, m, j, step)
                break
            excess, bound = need - j * mean, 0.0
            if excess and not always:
                reach = high - mean if (excess > 0) == (2 * j <= size) else mean - low
                bound = (
                    -excess
                    * excess
                    / (2 * min(j, size - j) * variance + abs(excess) * reach * (2 / 3) + 1e-9)
                )
            most_here = log_weight + (bound if excess > 0 else 0.0)
            if always:
                total += math.exp(log_weight)
            elif not never:
                if log_weight + bound < negligible:
                    total += math.exp(log_weight) if excess < 0 else 0.0
                    took = max(took, SERIES)
                elif pushed == _MOST_WAITING:
                    return 0.0, TOO_ROUGH, 0
                else:
                    _set(room.terms[pushed], depth + 1, j, need, log_weight, odds, tilt)
                    pushed += 1
            j += step
            if fewest <= j <= most and (not first <= j <= last or most_here < min(negligible - 1.5, before)):
                took = max(took, SERIES)
                break
            before = most_here
    return total, took, pushed
