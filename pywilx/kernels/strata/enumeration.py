"""The exact tail: list each stratum's values, add the strata up in two halves, and walk along both."""

import math

import numpy as np

from pywilx.kernels.jit import inner, lean
from pywilx.kernels.strata.atoms import (
    Atoms,
    compacted,
    convolved,
    in_order,
    is_dense,
    thinned,
    weighted_tail,
)
from pywilx.kernels.strata.tilting import Strata, Tilt

_MOST_PAIRS = 2e6
"""Sums of two atoms that are held at once, at 32 bytes each."""
_THINNED_TO, _THINNED_FROM_PAIRS = 512, 2**16


@lean
def _largest_group(strata: Strata, s: int) -> int:
    largest = strata.start[s]
    for g in range(largest, strata.start[s + 1]):
        largest = g if strata.tied[g] > strata.tied[largest] else largest
    return largest


@lean
def _stratum_cost(strata: Strata, s: int) -> tuple[float, float, float]:
    """The most atoms of a stratum, and about the nanoseconds to find them by value and by tie group."""
    size, rest = strata.size[s], _largest_group(strata, s)
    fewer = min(strata.drawn[s], size - strata.drawn[s])
    states, seen, by_group = 1.0, 0.0, 0.0
    for g in range(strata.start[s], strata.start[s + 1]):
        if g != rest:
            choices, seen = min(strata.tied[g], fewer) + 1, seen + strata.tied[g]
            by_group += 250 + states * choices * (3 + 3 * min(choices, 6))
            states = min(states * choices, seen**3 / 3 + seen + 1, (fewer + 1) * (fewer * seen + 1))
    pairs = 1.0 * fewer * (size - fewer)
    by_value = 200 + pairs * (12 + 0.25 * pairs) + 0.5 * size * strata.drawn[s] ** 2
    return min(states, 2 * pairs + 1), by_value if size <= 200 else np.inf, by_group


@inner
def enumeration_cost(strata: Strata) -> tuple[float, float, int]:
    """About the nanoseconds to list the strata and to add them up, and the number in the first half."""
    count = len(strata.size)
    costs, most, own = np.zeros(count + 1), np.empty(count), 0.0
    for s in range(count):
        most[s], by_value, by_group = _stratum_cost(strata, s)
        own += min(by_value, by_group)
    for backward in range(2):
        atoms, span, step, cost = 1.0, 0.0, 0, 0.0
        for i in range(count):
            s = count - 1 - i if backward else i
            step, pairs = math.gcd(step, strata.weight[s]), atoms * most[s]
            span += 2.0 * strata.drawn[s] * (strata.size[s] - strata.drawn[s]) * strata.weight[s]
            if i and is_dense(pairs, span / step):
                cost += 0.5 * pairs + span / step
            elif i:
                cost += 2 * pairs * math.log2(2 * min(atoms, most[s])) if pairs <= _MOST_PAIRS else np.inf
            atoms = min(pairs, span / step + 1)
            costs[s if backward else s + 1] += cost + 3 * atoms
    split = count // 2
    for s in range(count + 1):
        split = s if costs[s] < costs[split] else split
    return own, costs[split], split


@inner
def _by_value(strata: Strata, s: int, tilt: Tilt, negligible: float) -> Atoms:
    """Toss one coin after another, in a table by the number drawn and the sum of their doubled ranks."""
    size, drawn = strata.size[s], strata.drawn[s]
    # Only the sums from `least[j]` to `most[j]` can occur among j values, so the table starts at the first.
    least, most, seen = np.zeros(drawn + 1, np.int64), np.zeros(drawn + 1, np.int64), 0
    table = np.zeros((drawn + 1, 2 * drawn * (size - drawn) + 1))
    table[0, 0] = 1.0
    for g in range(strata.start[s], strata.start[s + 1]):
        p, q, score = tilt.p[g], tilt.q[g], strata.score[g]
        for _ in range(strata.tied[g]):
            seen += 1
            if seen <= drawn:
                least[seen] = least[seen - 1] + score
            for j in range(min(seen, drawn), max(drawn - size + seen, 1) - 1, -1):
                most[j] = most[j - 1] + score
                shift, row, below = least[j - 1] + score - least[j], table[j], table[j - 1]
                for i in range(shift):
                    row[i] *= q
                moved = row[shift:]
                for i in range(most[j - 1] - least[j - 1] + 1):
                    moved[i] = q * moved[i] + p * below[i]
            table[0, 0] *= q
    return compacted(table[drawn][: most[drawn] - least[drawn] + 1], least[drawn], 1, negligible)


@inner
def _binomial(count: int, p: float, q: float, most: int, negligible: float) -> Atoms:
    """The binomial distribution up to `most`, from its mode outwards."""
    last = min(count, most)
    dense, mode = np.zeros(last + 1), min(int((count + 1) * p), last)
    log_ways = 0.0
    if 0 < mode < count:
        log_ways = math.lgamma(count + 1.0) - math.lgamma(mode + 1.0) - math.lgamma(count - mode + 1.0)
    dense[mode] = math.exp(log_ways + mode * math.log(p) + (count - mode) * math.log(q))
    for k in range(mode, last):
        dense[k + 1] = dense[k] * (count - k) / (k + 1) * p / q
    for k in range(mode, 0, -1):
        dense[k - 1] = dense[k] * k / (count - k + 1) * q / p
    return compacted(dense, 0, 1, negligible)


@inner
def _by_group(strata: Strata, s: int, tilt: Tilt, negligible: float) -> Atoms:
    """Draw from one tie group after another. The largest, such as the zeros, takes whatever is left."""
    drawn, rest, left = strata.drawn[s], _largest_group(strata, s), strata.size[s]
    # A key holds the number drawn, times `wide`, and the sum of their scores above the largest group's.
    wide = 4 * left * min(drawn, left - strata.tied[rest]) + 2
    keys, p = np.full(1, wide // 2, np.int64), np.ones(1)
    for g in range(strata.start[s], strata.start[s + 1]):
        if g != rest:
            taken, chances = _binomial(strata.tied[g], tilt.p[g], tilt.q[g], drawn, negligible)
            for i in range(len(taken)):
                taken[i] *= wide + strata.score[g] - strata.score[rest]
            keys, p = convolved((keys, p), (taken, chances), 1, negligible)
            left, first, last = left - strata.tied[g], 0, len(keys)
            while last and keys[last - 1] // wide > drawn:
                last -= 1
            while first < last and keys[first] // wide < drawn - left:
                first += 1
            keys, p = keys[first:last], p[first:last]
    taken, chances = _binomial(left, tilt.p[rest], tilt.q[rest], drawn, 0.0)
    for i in range(len(keys)):
        wanted = drawn - keys[i] // wide - taken[0]
        p[i] *= chances[wanted] if 0 <= wanted < len(chances) else 0.0
        keys[i] = keys[i] % wide - wide // 2 + drawn * strata.score[rest]
    return in_order(keys, p, min(drawn + 1, len(keys)))


@inner
def enumerated(strata: Strata, tilt: Tilt, limit: int, unit: float, split: int, exact: bool) -> float:
    """The log of the chance of a key up to `limit`. `unit` is T per key, and `split` is as costed.

    Unless it is to be `exact`, long lists are thinned.
    """
    negligible = 0.0 if tilt.theta == 0 else 1e-22 if exact else 1e-9
    half = other = (np.zeros(1, np.int64), np.ones(1))
    log_scale, step = tilt.log_scale, 0
    for s in range(len(strata.size)):
        if s == split:
            half, other, step = other, half, 0
        _, by_value, by_group = _stratum_cost(strata, s)
        if by_value < 3 * by_group:  # The table runs faster than its estimate, and the merging slower.
            keys, p = _by_value(strata, s, tilt, negligible)
        else:
            keys, p = _by_group(strata, s, tilt, negligible)
        mass = 0.0
        for i in range(len(keys)):
            mass += p[i]
        for i in range(len(keys)):
            keys[i], p[i] = keys[i] * strata.weight[s], p[i] / mass
        own, log_scale, step = (keys, p), log_scale + math.log(mass), math.gcd(step, strata.weight[s])
        if not exact and len(half[0]) > 1 and len(half[0]) * len(keys) > _THINNED_FROM_PAIRS:
            half, own, step = thinned(half, 1 / _THINNED_TO), thinned(own, 1 / _THINNED_TO), 1
        half = own if s == 0 or s == split else convolved(half, own, step, negligible)
    return log_scale + np.log(weighted_tail(half, other, limit, tilt.theta * unit))
