"""Both tails of a rank sum where the pool has few distinct values, as counts do, and few are drawn.

The likely draws from all but the two largest ties are listed. Each such outcome reaches the observed sum if
enough of the other draws come from the second tie, and one table holds all those chances. The weight of
what is left out or left in doubt is known, and is the measure of the error.
"""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import lean
from pywilx.kernels.markers.counting import log_choose
from pywilx.kernels.simd import LANES, load, multiply_add, splat, store

OUTCOME = np.dtype([("weight", "f8"), *((name, "i8") for name in ("drawn", "need", "doubt"))])
"""Some draws, the sum that they still need, and how far that may be off. Sums are in fixed point, and in
units of what a draw gains by coming from the second tie, so that a shift turns them into such draws."""
MOST_VALUES, MOST_OUTCOMES = 20, 8192
_POINT = 40
_ONE = 2**_POINT
_MOST_SECOND, _MOST_OTHER = 128, 64
"""The most draws from the second tie, and from the smaller ones."""
_ALL_OUTCOMES, _MOST_SPREAD = 12, 150
"""Up to the first number of outcomes, all are listed. Beyond the second of likely ones, none is."""
_SMALLEST = 1e-6
"""A tail may be found by subtraction, which would lose too many digits of a smaller one."""
_LEAST = 1.5e-4
"""About the chance of the lightest outcome that is listed, for a tail near a half."""
_DOUBT = 0.004
"""About the share of a tail that may be in doubt because rare values act as one."""
_LIGHT = 60
"""An outcome within this factor of being left out is never in doubt, if the second tie spreads it. The errors
of the many such cancel."""
_LINE = _MOST_OTHER + LANES
_WAYS, _SECOND_WAYS, _FIRST_WAYS = 0, _MOST_SECOND, 2 * _MOST_SECOND
_CHANCES = _FIRST_WAYS + _MOST_SECOND + _MOST_OTHER
CHANCE_CELLS = _CHANCES + (_MOST_SECOND + 1) * _LINE
_NO_ANSWER = (0.0, 0.0, math.inf)


@lean
def few_values_tails(
    ties: Any, count: int, m: float, s: float, outcomes: Any, table: Floats, log_factorials: Floats
) -> tuple[float, float, float]:
    """The lower and the upper tail, and their error. That is infinite if the work would be long or a tail
    is very small. `ties` are segments with only their sizes set, and it spoils them."""
    size, cubes, every, first, second = 0.0, 0.0, 1.0, 0, 1
    for i in range(count):
        t = ties[i]["size"]
        ties[i]["centre"], size, cubes = size + (t + 1) / 2, size + t, cubes + t * t * t
        every *= min(t, m) + 1
        if t > ties[first]["size"]:
            first, second = i, first
        elif i and t > ties[second]["size"]:
            second = i
    largest, origin, next_largest = ties[first]["size"], ties[first]["centre"], ties[second]["size"]
    odds, unit = m / (size - m), _ONE / (ties[second]["centre"] - origin)
    variance = m * (size - m) * (size - cubes / size**2) / 12
    square = (s - m * (size + 1) / 2) ** 2 / variance
    if largest < m or (size - largest) * odds > 80 or not square < 25:
        return _NO_ANSWER
    least = longest = 0.0
    if every > _ALL_OUTCOMES * (min(largest, m) + 1) * (min(next_largest, m) + 1):
        least = _LEAST / (1 + square * (1 + square * square / 8))
        longest = min(
            math.sqrt(_DOUBT / odds * math.sqrt(variance / (1 + square))), (size - largest - next_largest) / 8
        )
    count, spread = _smaller_ties(ties, count, first, second, longest, odds)
    if spread > _MOST_SPREAD * (1 + min(1200 / m**2, 24.0)):  # With more draws, a smooth curve may serve.
        return _NO_ANSWER
    least /= 1 + spread / 100

    start = outcomes[0]
    start["weight"], start["drawn"], start["need"], start["doubt"] = 1.0, 0, (s - m * origin) * unit, 0
    listed, most, n_ways, scale, step, doubt = _list(
        ties[:count], origin, unit, odds, m, least, outcomes, table
    )
    width = (most + n_ways + LANES - 1) & -LANES
    top, _ = _ways(next_largest, odds, m, max(least / 8, 1e-15), table, _SECOND_WAYS)
    if not listed or width > _MOST_OTHER or top == _MOST_SECOND:
        return _NO_ANSWER
    _tabulate(largest, odds, m, top, width, table)
    light = _LIGHT * least * (next_largest * odds > 3)
    whole, reached, equal, unsure = _summed(
        outcomes[:listed], n_ways, step, doubt, int(abs(unit) / 4), light, top, width, table
    )
    every, error = whole, 0.0
    if least:
        every = math.exp(log_choose(log_factorials, size, m) - log_choose(log_factorials, largest, m)) / scale
        error = (abs(every - whole) + unsure) / (2 * every) + 1e-12
    lower, upper = (whole - reached + equal) / every + error, (reached - unsure) / every + error
    error += light / 16
    if not min(lower, upper) > _SMALLEST:
        return _NO_ANSWER
    return (lower, upper, error) if unit > 0 else (upper, lower, error)


@lean
def _smaller_ties(
    ties: Any, count: int, first: int, second: int, longest: float, odds: float
) -> tuple[int, float]:
    """Keep all ties but two, in order of size. Returns their number, and about that of their likely outcomes.

    Neighbours that hold at most `longest` values act as one tie, whose `grain` is how far off a rank may be.
    """
    kept, low, joins, spread = 0, 0.0, False, 1.0
    for i in range(count):
        t, centre = ties[i]["size"], ties[i]["centre"]
        if (i == first) | (i == second):
            joins = False
        elif joins and ties[kept - 1]["size"] + t <= longest:
            both = ties[kept - 1]
            both["size"], both["centre"] = both["size"] + t, both["centre"] + t / 2
            both["grain"] = max(centre - both["centre"], both["centre"] - low)
        else:
            ties[kept]["size"], ties[kept]["centre"], ties[kept]["grain"] = t, centre, 0.0
            kept, low, joins = kept + 1, centre, True
    for i in range(kept):
        spread *= 1 + 2.5 * math.sqrt(ties[i]["size"] * odds)
        t, centre, grain = ties[i]["size"], ties[i]["centre"], ties[i]["grain"]
        while i and ties[i - 1]["size"] > t:
            ties[i] = ties[i - 1]
            i -= 1
        ties[i]["size"], ties[i]["centre"], ties[i]["grain"] = t, centre, grain
    return kept, spread


@lean
def _ways(size: float, odds: float, m: float, least: float, table: Floats, start: int) -> tuple[int, float]:
    """``choose(size, n) * odds**n`` from n = 0 until it falls below `least` times the sum so far.

    Returns their number, which is `_MOST_SECOND` if there may be more, and their sum.
    """
    n, ways, total, most = 0, 1.0, 0.0, min(int(m) + 1, _MOST_SECOND)
    while ways > least * total and n < most:
        table[np.uint64(start + n)], total = ways, total + ways
        ways, n = ways * (odds * (size - n) / (n + 1)), n + 1
    return n, total


@lean
def _list(
    ties: Any, origin: float, unit: float, odds: float, m: float, least: float, outcomes: Any, table: Floats
) -> tuple[int, int, int, float, int, int]:
    """Extend the first outcome by the likely draws from all `ties` but the last, whose ways stay in `table`.

    Returns the number of outcomes (0 if too many), the most draws in one, the number of those ways, what the
    weights were divided by, and the step and the doubt that a draw from the last tie adds.
    """
    listed, most, n_ways, total, scale, step, doubt = 1, 0, 1, 1.0, 1.0, 0, 0
    table[_WAYS] = 1.0
    for i in range(len(ties)):
        scale, step = scale * total, int((ties[i]["centre"] - origin) * unit)
        n_ways, total = _ways(ties[i]["size"], odds, m, least, table, _WAYS)
        doubt = int(ties[i]["grain"] * abs(unit))
        for k in range(listed if i < len(ties) - 1 else 0):
            old = outcomes[np.uint64(k)]
            weight, drawn, need, blur = old["weight"] / total, old["drawn"], old["need"], old["doubt"]
            old["weight"] = weight
            if listed + n_ways > MOST_OUTCOMES:
                return 0, 0, 0, 0.0, 0, 0
            for n in range(1, n_ways):
                chance = weight * table[np.uint64(_WAYS + n)]
                if chance > least:
                    new = outcomes[np.uint64(listed)]
                    new["weight"], new["drawn"] = chance, drawn + n
                    new["need"], new["doubt"] = need - n * step, blur + n * doubt
                    listed, most = listed + 1, max(most, drawn + n)
                elif chance < weight:
                    break
    return listed, most, n_ways, scale, step, doubt


@lean
def _tabulate(largest: float, odds: float, m: float, top: int, width: int, table: Floats) -> None:
    """In line i and column n: the ways to draw i or more from the second tie and the rest from the `largest`,
    after n draws from the others. Line `top` is empty."""
    ways, inverse = 1.0, 1 / odds
    for k in range(top + width):
        table[np.uint64(_FIRST_WAYS + k)] = ways
        ways *= (m - k) * inverse / (largest - m + k + 1)
    for n in range(0, width, LANES):
        sums = splat(np.float64(0))
        store(table, _CHANCES + top * _LINE + n, sums)
        for i in range(top - 1, -1, -1):
            sums = multiply_add(load(table, _FIRST_WAYS + i + n), table[np.uint64(_SECOND_WAYS + i)], sums)
            store(table, _CHANCES + i * _LINE + n, sums)


@lean
def _summed(
    outcomes: Any,
    n_ways: int,
    step: int,
    doubt: int,
    close: int,
    light: float,
    top: int,
    width: int,
    table: Floats,
) -> tuple[float, float, float, float]:
    """Join each outcome to the likely draws from the last tie, which each add a `step` and a `doubt`.

    Returns the weight of all, of those that may reach the observed sum, of those that equal it (they are
    `close`), and of those in doubt.
    """
    for column in range(width - n_ways + 1):
        total = 0.0
        for n in range(n_ways):
            total += table[np.uint64(_WAYS + n)] * table[np.uint64(_CHANCES + column + n)]
        table[np.uint64(_FIRST_WAYS + column)] = total
    whole = reached = equal = unsure = 0.0
    for outcome in outcomes:
        weight, column = outcome["weight"], _CHANCES + outcome["drawn"]
        margin = close + (outcome["doubt"] + n_ways * doubt) * (weight > light)
        need, edge, own, near = outcome["need"] + _ONE - margin, _ONE - 2 * margin, 0.0, 0.0
        for n in range(n_ways):
            ways, cell = table[np.uint64(_WAYS + n)], column + n + min(max(need >> _POINT, 0), top) * _LINE
            own += ways * table[np.uint64(cell)]
            if need & (_ONE - 1) > edge and 0 <= need >> _POINT < top:
                near += ways * (table[np.uint64(cell)] - table[np.uint64(cell + _LINE)])
            need -= step
        own, near, every = (
            weight * own,
            weight * near,
            weight * table[np.uint64(_FIRST_WAYS + outcome["drawn"])],
        )
        whole, reached = whole + every, reached + own
        equal, unsure = (
            equal + near * (margin == close),
            unsure + near * (margin > close) + every * (edge < 0),
        )
    return whole, reached, equal, unsure
