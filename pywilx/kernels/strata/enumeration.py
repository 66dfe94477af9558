"""The tail by listing each block's sums, adding the blocks up in two halves, and walking along both.

Sums are whole keys that fall as T rises, so that equal values of T are known to be equal.
"""

import math
from typing import Any

import numpy as np

from pywilx.kernels.jit import inner, lean
from pywilx.kernels.strata.atoms import Atoms, compacted, convolved, in_order, is_dense, mass, weighted_tail
from pywilx.kernels.strata.factors import Problem, factorise
from pywilx.kernels.strata.pool import is_run
from pywilx.kernels.strata.transform import likeliest

_MOST_PAIRS = 2e6
"""Sums of two atoms that are held at once, at 32 bytes each."""
_LARGEST_TABLED = 200


@lean
def key_scale(blocks: Any, segments: Any) -> tuple[int, int]:
    """A common multiple of the blocks' ``size + 1``, and 0. If that is too large, keys are rounded: then the
    largest safe number, and how far apart two keys may be that should be equal."""
    scale, total, slack = 1, 1, 0
    for block in blocks:
        size = segments[block["first"]]["count"]
        total, slack = total + int(size), slack + int(block["m"] * (size - block["m"]))
    for block in blocks:
        divisor = int(segments[block["first"]]["count"]) + 1
        factor = divisor // math.gcd(scale, divisor)
        if 1.0 * scale * factor * total > 2.0**61:
            return 2**61 // total, slack
        scale *= factor
    return scale, 0


@lean
def _key_weight(block: Any, segments: Any, scale: int) -> int:
    size = int(segments[block["first"]]["count"])
    return (scale + size // 2) // (size + 1)


@lean
def lattice_step(blocks: Any, segments: Any) -> float:
    """The step of a lattice that holds every value of T if runs hide no ties, or 0 if it is too fine."""
    (scale, slack), step = key_scale(blocks, segments), 0
    for block in blocks:
        own = 0
        for i in range(block["first"], block["stop"]):
            one, lowest = segments[i], segments[block["first"]]
            apart = 2 * (one["centre"] - lowest["centre"]) + (lowest["size"] - 1) * is_run(lowest)
            if is_run(one):
                own, apart = math.gcd(own, 2), apart + one["size"] - 1
            own = math.gcd(own, int(apart))
        step = math.gcd(step, own * _key_weight(block, segments, scale))
    return 0.0 if slack else step / (2 * scale)


@lean
def _block_cost(block: Any, segments: Any) -> tuple[float, float, float]:
    """The most atoms of a block, and about the nanoseconds to find them in a table and by merging lists."""
    size, m, largest = segments[block["first"]]["count"], block["m"], block["first"]
    for i in range(block["first"], block["stop"]):
        largest = i if segments[i]["largest"] > segments[largest]["largest"] else largest
    states, seen, merging, pairs = 1.0, 0.0, 0.0, m * (size - m)
    for i in range(block["first"], block["stop"]):
        tie = 1.0 if is_run(segments[i]) else segments[i]["size"]
        for _ in range(int(segments[i]["size"] / tie) - (i == largest)):
            choices, seen = min(tie, m) + 1, seen + tie
            merging += 250 + states * choices * (3 + 3 * min(choices, 6))
            states = min(states * choices, seen**3 / 3 + seen + 1, (m + 1) * (m * seen + 1))
    table = 200 + pairs * (12 + 0.25 * pairs) + 0.5 * size * m * m if size <= _LARGEST_TABLED else math.inf
    return min(states, 2 * pairs + 1), table, merging


@inner
def enumeration_cost(blocks: Any, segments: Any, budget: float) -> tuple[float, int]:
    """About the nanoseconds for the enumeration, or infinity if listing the blocks is past the `budget`.
    Also the number of blocks in the first half."""
    count, scale = len(blocks), key_scale(blocks, segments)[0]
    costs, most, listing, split = np.zeros(count + 1), np.empty(count), 0.0, count // 2
    for b in range(count):
        most[b], table, merging = _block_cost(blocks[b], segments)
        listing += min(table, merging)
        if listing > budget:
            return math.inf, split
    for backward in range(2):
        atoms, span, step, cost = 1.0, 0.0, 0, 0.0
        for i in range(count):
            b = count - 1 - i if backward else i
            weight, m = _key_weight(blocks[b], segments, scale), blocks[b]["m"]
            step, pairs = math.gcd(step, weight), atoms * most[b]
            span += 2 * m * (segments[blocks[b]["first"]]["count"] - m) * weight
            if i and is_dense(pairs, span / step):
                cost += 0.5 * pairs + span / step
            elif i:
                cost += 2 * pairs * math.log2(2 * min(atoms, most[b])) if pairs <= _MOST_PAIRS else math.inf
            atoms = min(pairs, span / step + 1)
            costs[b if backward else b + 1] += cost + 3 * atoms
    for b in range(count + 1):
        split = b if costs[b] < costs[split] else split
    return listing + costs[split], split


@lean
def _key(block: Any, rank: float) -> int:
    return int(-2 * rank if block["weight"] > 0 else 2 * rank)


@inner
def _tabled(problem: Problem, block: Any) -> Atoms:
    """Multiply the factors in a table by the number drawn and their sum, in half ranks from the top."""
    m, left, chances = int(block["m"]), int(problem.segments[block["first"]]["count"]), problem.chances
    width = m * (2 * left - m - 1) + 1
    table, ends = np.zeros((m + 1) * width), np.empty((m + 1, 2), np.int64)
    for j in range(m + 1):
        ends[j, 0], ends[j, 1] = width * (j > 0), 0
    table[0], ends[0, 1] = 1.0, 1
    for i in range(block["first_factor"], block["base"] + 1):
        factor = problem.factors[i]
        place, left, none = int(-2 * factor["rank"]), left - int(factor["size"]), 0.0
        if not factor["low"]:
            none = chances[factor["start"]]
        for j in range(m, max(m - left, 0) - 1, -1):
            own = table[j * width + ends[j, 0] : j * width + ends[j, 1]]
            for x in range(len(own)):
                own[x] *= none
            for k in range(max(factor["low"], 1), min(factor["high"], j) + 1):
                low, high, chance = ends[j - k, 0], ends[j - k, 1], chances[factor["start"] + k]
                source = table[(j - k) * width + low : (j - k) * width + high]
                target = table[j * width + low + k * place :]
                for x in range(len(source)):
                    target[x] += chance * source[x]
                if low < high:
                    ends[j, 0] = min(ends[j, 0], low + k * place)
                    ends[j, 1] = max(ends[j, 1], high + k * place)
    last, flipped = table[m * width + ends[m, 0] : m * width + ends[m, 1]], block["weight"] < 0
    for x in range(len(last) // 2 * flipped):
        last[x], last[len(last) - 1 - x] = last[len(last) - 1 - x], last[x]
    return compacted(last, (1 - ends[m, 1] if flipped else ends[m, 0]) - _key(block, block["s"]), 1, 0.0)


@inner
def _merged(problem: Problem, block: Any, negligible: float, most: float) -> Atoms:
    """Draw from one factor after another, and let the base take what is left. It gives up, with no atoms,
    at `most` sums. A key holds the number drawn, times `wide`, and their sum as measured from the base."""
    m, base = int(block["m"]), problem.factors[block["base"]]
    left = int(problem.segments[block["first"]]["count"])
    wide = 8 * left * min(m, left - int(base["size"])) + 2  # Up to 2 m are drawn before the excess is cut.
    keys, p = np.full(1, wide // 2, np.int64), np.ones(1)
    for i in range(block["first_factor"], block["base"]):
        factor = problem.factors[i]
        chances = problem.chances[factor["start"] + factor["low"] : factor["start"] + factor["high"] + 1]
        step, before = wide + _key(block, factor["rank"] - base["rank"]), mass((keys, p))
        most -= len(keys) * len(chances)
        if most < 0 or len(keys) * len(chances) > _MOST_PAIRS:
            return keys[:0], p[:0]
        keys, p = convolved((keys, p), compacted(chances, factor["low"] * step, step, 0.0), 1, negligible)
        block["lost"] += max(before - mass((keys, p)), 0.0) * (negligible > 1e-15)
        left, first, last = left - int(factor["size"]), 0, len(keys)
        while last and keys[last - 1] // wide > m:
            last -= 1
        while first < last and keys[first] // wide < m - left:
            first += 1
        keys, p = keys[first:last], p[first:last]
    for i in range(len(keys)):
        wanted = m - keys[i] // wide
        p[i] *= problem.chances[base["start"] + wanted] if base["low"] <= wanted <= base["high"] else 0.0
        keys[i] = keys[i] % wide - wide // 2 + _key(block, m * base["rank"] - block["s"])
    return in_order(keys, p, min(m + 1, len(keys)))


@inner
def enumerated(
    problem: Problem, tilt: float, split: int, lightest: float, most: float
) -> tuple[float, float]:
    """The log of the tail, and a bound on its relative error from leaving out chances below the `lightest`.
    It gives up at `most` sums in one step. The first half has `split` blocks."""
    blocks, segments = problem.blocks, problem.segments
    (scale, limit), step = key_scale(blocks, segments), 0
    half = other = (np.zeros(1, np.int64), np.ones(1))
    log_scale, lost, rate = factorise(problem, tilt, lightest, 1.0), 0.0, tilt / (2 * scale)
    for b in range(len(blocks)):
        block, weight = blocks[b], _key_weight(blocks[b], segments, scale)
        if b == split:
            half, other, step = other, half, 0
        _, table, merging = _block_cost(block, segments)
        tabled = table < min(3 * merging, 10 * most)  # It runs faster than its estimate, and merging slower.
        keys, p = _tabled(problem, block) if tabled else _merged(problem, block, lightest, most)
        own, step = mass((keys, p)), math.gcd(step, weight)
        for i in range(len(keys)):
            keys[i], p[i] = keys[i] * weight, p[i] / own
        pairs = 1.0 * len(keys) * len(half[0])
        if not (own > 0 and 0 < pairs <= most):
            return 0.0, math.inf
        cells = (keys[-1] - keys[0] + half[0][-1] - half[0][0]) / step
        if pairs > _MOST_PAIRS and not is_dense(pairs, cells):
            return 0.0, math.inf
        log_scale, before = log_scale + math.log(own), mass(half) * mass((keys, p))
        half = (keys, p) if b == 0 or b == split else convolved(half, (keys, p), step, lightest)
        lost += block["lost"] * likeliest(problem.factors[block["base"]], problem.chances) / own
        lost += max(before - mass(half), 0.0) * (lightest > 1e-15)
    tail = weighted_tail(half, other, limit, rate)
    return log_scale + np.log(tail * (1 + lost)), lost / tail
