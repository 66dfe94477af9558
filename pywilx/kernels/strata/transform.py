"""The generating function of the tilted T, exactly, at a vector of real or imaginary arguments.

Each factor is a polynomial in its number of draws, and a block is their product at the right number. With a
`gap`, the result stays a polynomial in the number J of all draws outside the bases. It is then the transform
of ``T - gap * J``, which varies far less than T if the bases are the zeros of a sparse row.

A polynomial is ``(start, low, high)``. Its term of degree k has its real parts at ``start + CELL * k`` in
the work array, and its imaginary parts after them.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import lean
from pywilx.kernels.simd import LANES, load, maximum, minimum, multiply_add, splat, store
from pywilx.kernels.simd_math import complex_product, exp, turn
from pywilx.kernels.strata.factors import Problem

Polynomial: TypeAlias = tuple[int, int, int]
CELL, MOST_TERMS = 2 * LANES, 2**14
_ROWS = 5
"""One factor, and two each of a block's products and of the sums of blocks, which take turns."""


@lean
def work_cells(values: int) -> int:
    """The room for the polynomials of a test of so many values, of which it draws at most half."""
    return _ROWS * CELL * (min(values // 2, MOST_TERMS) + 3)


@lean
def measure(problem: Problem, gap: float) -> tuple[float, float, float]:
    """Measure each factor's `score` from its block's centre, or with a `gap` from that far above its base.

    Its `offset` is about its mean share of the sum, which is taken off so that nothing overflows. Returns
    what must be added back for T, and about the standard deviation and the largest score of what is left.
    """
    origin = variance = reach = 0.0
    for block in problem.blocks:
        weight, mean, base = block["weight"], block["s"] / block["m"], problem.factors[block["base"]]
        centre = weight * (base["rank"] - mean) + gap if gap else block["centre"]
        origin += block["m"] * (centre - gap)
        for i in range(block["first_factor"], block["base"] + 1):
            factor = problem.factors[i]
            top, width = weight * (factor["rank"] - mean) - centre, (factor["size"] - 1) * factor["step"]
            if gap and i == block["base"]:
                top = 0.0
            score = top - width / 2
            if width:  # The draws lean towards the top, roughly as Langevin's function says.
                mean_odds = factor["mean"] / max(factor["size"] - factor["mean"], 1e-9)
                fall = max(factor["log_odds"] - math.log(mean_odds), 0.0)
                score += width / 2 * min(fall * (1 - factor["mean"] / factor["size"]) / 3, 0.75)
            factor["score"], factor["offset"] = top, factor["mean"] * score
            origin = origin + factor["offset"]
            variance = variance + factor["variance"] * (score * score + width * width / 12)
            if factor["low"] < factor["high"]:
                reach = max(reach, abs(top), abs(top - width))
    return origin, math.sqrt(variance), reach


@lean
def wave(z: Any, real: bool, x: float) -> tuple[Any, Any]:
    """``exp(z x)`` if z is `real`, and else ``exp(2 pi i z x)``."""
    if real:
        return exp(minimum(maximum(z * x, -700.0), 700.0)), splat(np.float64(0))
    return turn(z * x)


@lean
def _keep(work: Floats, at: int, real: Any, imaginary: Any) -> None:
    store(work, at, real)
    store(work, at + LANES, imaginary)


@lean
def _expand(
    factor: Any, chances: Floats, tilt: float, z: Any, real: bool, low: int, high: int, work: Floats
) -> Polynomial:
    """A factor's terms from `low` to `high`, in the first row. See `factors` for those of a stretch."""
    start, (u, v) = -CELL * low, wave(z, real, factor["score"])
    if not factor["step"]:
        a, b = wave(z, real, factor["score"] * low - factor["offset"])
        for k in range(low, high + 1):
            _keep(work, start + CELL * k, a * chances[factor["start"] + k], b * chances[factor["start"] + k])
            a, b = complex_product(a, b, u, v)
        return start, low, high
    odds, fall, zero = math.exp(factor["log_odds"]), math.exp(-tilt * factor["step"]), splat(np.float64(0))
    (a, b), (q, r) = wave(z, real, -factor["offset"]), wave(z, real, -factor["step"])
    a, b = a * chances[factor["start"]], b * chances[factor["start"]]
    u, v, q, r = u * odds, v * odds, q * fall, r * fall
    whole, whole_i, power, power_i, size, bit = zero + 1.0, zero, q, r, int(factor["size"]), 1
    while 2 * bit <= size:
        bit *= 2
    while bit > 1:  # The sum of `size` powers of q, by doubling.
        bit >>= 1
        whole, whole_i = complex_product(whole, whole_i, power + 1.0, power_i)
        power, power_i = complex_product(power, power_i, power, power_i)
        if size & bit:
            whole, whole_i = whole + power, whole_i + power_i
            power, power_i = complex_product(power, power_i, q, r)
    below, below_i, power, power_i = zero, zero, zero + 1.0, zero
    for k in range(high + 1):
        if k >= low:
            _keep(work, start + CELL * k, a, b)
        c, d = complex_product(whole - below, whole_i - below_i, u, v)
        below, below_i = below + power, below_i + power_i
        power, power_i = complex_product(power, power_i, q, r)
        inverse = 1.0 / multiply_add(below, below, below_i * below_i)
        c, d = complex_product(c, d, below * inverse, zero - below_i * inverse)
        a, b = complex_product(a, b, c, d)
    return start, low, high


@lean
def _multiply(work: Floats, one: Polynomial, other: Polynomial, row: int, low: int, high: int) -> Polynomial:
    """The terms of the product from `low` to `high`."""
    start = row * (len(work) // _ROWS) - CELL * low
    for k in range(low, high + 1):
        ac = bd = ad = bc = splat(np.float64(0))
        first, last = max(one[1], k - other[2]), one[0] + CELL * min(one[2], k - other[1])
        left, right = one[0] + CELL * first, other[0] + CELL * (k - first)
        while left <= last:
            a, b = load(work, left), load(work, left + LANES)
            c, d = load(work, right), load(work, right + LANES)
            ac, bd = multiply_add(a, c, ac), multiply_add(b, d, bd)
            ad, bc, left, right = multiply_add(a, d, ad), multiply_add(b, c, bc), left + CELL, right - CELL
        _keep(work, start + CELL * k, ac - bd, ad + bc)
    return start, low, high


@lean
def _trimmed(work: Floats, terms: Polynomial, negligible: float) -> tuple[Polynomial, float]:
    """Without the negligible terms at either end, and their chance. The first lane must have z = 0."""
    (start, low, high), lost = terms, 0.0
    while low < high and work[start + CELL * low] < negligible:
        lost, low = lost + work[start + CELL * low], low + 1
    while low < high and work[start + CELL * high] < negligible:
        lost, high = lost + work[start + CELL * high], high - 1
    if high - low > MOST_TERMS // 2:
        return (start, low, low), math.inf
    return (start, low, high), lost


@lean
def transform(
    problem: Problem, tilt: float, gap: float, z: Any, real: bool, negligible: float
) -> tuple[Polynomial, float]:
    """The transform at z. The first call, which is `real`, settles the degrees that all later ones keep, and
    each block's `mass`: the chance of its number of draws. It also returns the chance of all it left out."""
    work, chances, one, zero = problem.work, problem.chances, splat(np.float64(1)), splat(np.float64(0))
    total, lost, total_row = (3 * (len(work) // _ROWS), 0, 0), 0.0, 3
    _keep(work, total[0], one, zero)
    for block in problem.blocks:
        terms, row, m, base = (len(work) // _ROWS, 0, 0), 1, int(block["m"]), problem.factors[block["base"]]
        _keep(work, terms[0], one, zero)
        for i in range(block["first_factor"], block["base"]):
            factor, row = problem.factors[i], 3 - row
            if real:
                factor["sum_low"] = terms[1] + factor["low"]
                factor["sum_high"] = min(terms[2] + factor["high"], m)
                if factor["high"] - factor["low"] > MOST_TERMS // 2:
                    return total, math.inf
            low = max(factor["low"], factor["sum_low"] - terms[2])
            high = min(factor["high"], factor["sum_high"] - terms[1])
            own = _expand(factor, chances, tilt, z, real, low, high, work)
            terms = _multiply(work, terms, own, row, factor["sum_low"], factor["sum_high"])
            if real:
                terms, dropped = _trimmed(work, terms, negligible)
                factor["sum_low"], factor["sum_high"] = terms[1], terms[2]
                block["lost"] = block["lost"] + dropped
        if real:
            block["low"] = max(terms[1], m - base["high"])
            block["high"], block["mass"] = min(terms[2], m - base["low"]), 0.0
            for j in range(block["low"], block["high"] + 1):
                block["mass"] += work[terms[0] + CELL * j] * chances[base["start"] + m - j]
            lost += block["lost"] * likeliest(base, chances) / block["mass"] if block["mass"] else math.inf
        own = _expand(base, chances, tilt, z, real, m - block["high"], m - block["low"], work)
        real_sum = imaginary_sum = zero
        for j in range(block["low"], block["high"] + 1):
            at, other = terms[0] + CELL * j, own[0] + CELL * (m - j)
            a, b = load(work, at), load(work, at + LANES)
            a, b = complex_product(a, b, load(work, other), load(work, other + LANES))
            a, b = a * (1 / block["mass"]), b * (1 / block["mass"])
            real_sum, imaginary_sum = real_sum + a, imaginary_sum + b
            _keep(work, at, a, b)
        terms, total_row = (terms[0], block["low"], block["high"]), 7 - total_row
        if not gap:
            terms = (0, 0, 0)
            _keep(work, 0, real_sum, imaginary_sum)
        if real:
            block["sum_low"], block["sum_high"] = total[1] + terms[1], total[2] + terms[2]
        total = _multiply(work, total, terms, total_row, block["sum_low"], block["sum_high"])
        if real:
            total, dropped = _trimmed(work, total, negligible)
            block["sum_low"], block["sum_high"], lost = total[1], total[2], lost + dropped
    return total, lost


@lean
def likeliest(factor: Any, chances: Floats) -> float:
    """The chance of a factor's likeliest number of draws."""
    highest = 0.0
    for k in range(factor["low"], factor["high"] + 1):
        highest = max(highest, chances[factor["start"] + k])
    return highest


@lean
def narrow(problem: Problem, gap: float, low: int, high: int) -> float:
    """Keep only the terms that can add to a J from `low` to `high`. Returns about the nanoseconds that a
    call of `transform` then takes."""
    blocks, cost = problem.blocks, 0.0
    for b in range(len(blocks) - 1, -1, -1):
        block = blocks[b]
        if gap:
            low, high = max(low, block["sum_low"]), min(high, block["sum_high"])
            fewest, most = (blocks[b - 1]["sum_low"], blocks[b - 1]["sum_high"]) if b else (0, 0)
            block["low"], block["high"] = max(block["low"], low - most), min(block["high"], high - fewest)
            block["sum_low"], block["sum_high"] = low, high
            cost += (high - low + 1) * (block["high"] - block["low"] + 1)
            low, high = low - block["high"], high - block["low"]
        first, last = block["low"], block["high"]
        for i in range(block["base"] - 1, block["first_factor"] - 1, -1):
            factor = problem.factors[i]
            first, last = max(first, factor["sum_low"]), min(last, factor["sum_high"])
            factor["sum_low"], factor["sum_high"] = first, last
            cost += 50 + (last - first + 5) * (factor["high"] - factor["low"] + 1)
            first, last = first - factor["high"], last - factor["low"]
    return cost + 100 * len(blocks)
