"""The tilted generating function, at eight frequencies at once.

It is the product of ``stays + joins * wave * z`` over the scores, where a wave is ``exp(i angle score)``.
Signed ranks have z = 1. A rank sum needs the coefficient of ``z**m``. That is a mean over equally spaced z
on the unit circle, of which only a window around the peak matters.
"""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner
from pywilx.kernels.simd import LANES, PLACES, load, maximum, multiply_add, splat, store
from pywilx.kernels.simd_math import complex_product, exp, sqrt, total, turned
from pywilx.kernels.tails.scores import COUNT, SCORE
from pywilx.kernels.tails.tilting import JOINS, STAYS, WEIGHT

_LOW = 16
"""A score's wave is that of its remainder by this, times that of the rest. `waves` tables both in turn."""
_SQUARE = -1


@inner
def get(work: Any, at: int) -> Any:
    """A complex vector."""
    return load(work, 2 * LANES * at), load(work, 2 * LANES * at + LANES)


@inner
def put(work: Any, at: int, value: Any) -> None:
    store(work, 2 * LANES * at, value[0])
    store(work, 2 * LANES * at + LANES, value[1])


@inner
def times(a: Any, b: Any) -> Any:
    return complex_product(a[0], a[1], b[0], b[1])


@inner
def _plus(a: Any, b: Any, weight: float) -> Any:
    """``a + b * weight`` of two complex vectors."""
    return multiply_add(b[0], weight, a[0]), multiply_add(b[1], weight, a[1])


@inner
def list_factors(groups: Ints, used: int, factors: Ints) -> tuple[int, int]:
    """List tie groups in fours, once for each bit of their sizes, with a squaring between the bits.

    Returns the list's length, and the number of pairs in the whole product. Group `used` is empty.
    """
    bits, n, pairs, groups[SCORE, used] = 0, 0, 0, groups[SCORE, 0]
    for g in range(used):
        bits |= groups[COUNT, g]
    for bit in range(math.frexp(1.0 * bits)[1] - 1, -1, -1):
        factors[n], first = _SQUARE, n + 4 * (n > 0)
        n = first
        for g in range(used):  # Branches on the counts would be unpredictable.
            factors[np.uint64(n)], n = g, n + (groups[COUNT, g] >> bit & 1)
        factors[n], factors[n + 1], factors[n + 2], n = used, used, used, n + 3 & -4
        pairs = 2 * pairs + (n - first) // 2
    return n, pairs


@inner
def table_waves(waves: Floats, groups: Ints, used: int, frequencies: Any, period: int) -> None:
    """Most waves are the one before times a step. Every fourth high one is computed afresh."""
    wave, step = (splat(1.0), splat(0.0)), turned(frequencies, splat(float(period)))
    for low in range(_LOW):
        put(waves, low, wave)
        wave = times(wave, step)
    count, step = groups[SCORE, used - 1] // _LOW + 1, turned(frequencies * _LOW, splat(float(period)))
    for n in range(min(count, used)):
        high = n if count <= used else groups[SCORE, n] // _LOW
        afresh = count > used or n % 4 == 0
        wave = turned(frequencies * (high * _LOW), splat(float(period))) if afresh else times(wave, step)
        put(waves, _LOW + high, wave)


@inner
def _wave(waves: Floats, score: int) -> Any:
    return times(get(waves, score & _LOW - 1), get(waves, _LOW + score // _LOW))


@inner
def turn_to_peak(waves: Floats, lines: Floats, groups: Ints, used: int, m: int) -> Any:
    """Turn the waves so that the `majorant` peaks at z = 1. Returns its height, and what undoes m turns."""
    x = y = splat(1e-100)
    for g in range(used):
        real, imaginary = _wave(waves, groups[SCORE, g])
        x, y = multiply_add(real, lines[WEIGHT, g], x), multiply_add(imaginary, lines[WEIGHT, g], y)
    height = sqrt(x * x + y * y)
    x, y, undo = x / height, y / height, (splat(1.0), splat(0.0))
    for low in range(_LOW):
        put(waves, low, times(get(waves, low), (x, 0.0 - y)))
    while m:
        undo, (x, y), m = times(undo, (x, y)) if m & 1 else undo, times((x, y), (x, y)), m >> 1
    return height, undo


@inner
def window(roots: Floats, count: int, offset: float, height: Any, weights: Any, allowed: float) -> Any:
    """How many of `count` roots to visit on each side of the peak, or -1, and a bound on all the others."""
    nearest = total(weights * exp(maximum(height + offset, -600.0)))
    for half in range(-1, count // 2):
        others = total(weights * exp(maximum(multiply_add(height, roots[0, half + 2], offset), -600.0)))
        omitted, nearest = (2 * nearest + (count - 2 * half - 3) * others) / count, others
        if omitted <= allowed:
            return half, omitted
    return count // 2, 0.0


@inner
def _pair(waves: Floats, lines: Floats, groups: Ints, factors: Ints, at: int) -> Any:
    """Two factors, over z, are ``low / z + middle + high * z``. `low` is a real number."""
    g, h = np.uint64(factors[at]), np.uint64(factors[at + 1])
    (a, b), (c, d) = _wave(waves, groups[SCORE, g]), _wave(waves, groups[SCORE, h])
    first, second = (a * lines[JOINS, g], b * lines[JOINS, g]), (c * lines[JOINS, h], d * lines[JOINS, h])
    middle = _plus((first[0] * lines[STAYS, h], first[1] * lines[STAYS, h]), second, lines[STAYS, g])
    return lines[STAYS, g] * lines[STAYS, h], middle, times(first, second)


@inner
def sum_products(
    waves: Floats, lines: Floats, groups: Ints, factors: Ints, roots: Floats, half: int, products: Floats
) -> Any:
    """The sum of ``product / z**m`` over the window.

    Four factors, over ``z**2``, are an even and an odd function of z's angle, so z and its conjugate share
    the work.
    """
    at_one = splat(1.0), splat(0.0)
    for r in range(2 * half):
        put(products, r, at_one)
    for f in range(len(factors) // 4):
        if factors[4 * f] == _SQUARE:
            at_one = times(at_one, at_one)
            for r in range(2 * half):
                put(products, r, times(get(products, r), get(products, r)))
            continue
        low, middle, high = _pair(waves, lines, groups, factors, 4 * f)
        lower, centre, higher = _pair(waves, lines, groups, factors, 4 * f + 2)
        at_one = times(at_one, (middle[0] + high[0] + low, middle[1] + high[1]))
        at_one = times(at_one, (centre[0] + higher[0] + lower, centre[1] + higher[1]))
        if half == 0:
            continue
        down = _plus((middle[0] * lower, middle[1] * lower), centre, low)
        up, (top, top_y) = _plus(times(middle, higher), times(centre, high), 1.0), times(high, higher)
        constant = _plus(_plus(times(middle, centre), high, lower), higher, low)
        cosine, sine = _plus(up, down, 1.0), _plus(up, down, -1.0)
        cosine_2, sine_2 = (top + low * lower, top_y), (top - low * lower, top_y)
        for r in range(half):
            x, y = _plus(_plus(constant, cosine, roots[0, r + 1]), cosine_2, roots[2, r + 1])
            a, b = _plus((sine[0] * roots[1, r + 1], sine[1] * roots[1, r + 1]), sine_2, roots[3, r + 1])
            put(products, 2 * r, times(get(products, 2 * r), (x - b, y + a)))
            put(products, 2 * r + 1, times(get(products, 2 * r + 1), (x + b, y - a)))
    for r in range(2 * half):
        power = splat(roots[4, r // 2 + 1]), splat(roots[5, r // 2 + 1] * (1 - 2 * (r & 1)))
        at_one = _plus(at_one, times(get(products, r), power), 1.0)
    return at_one


@inner
def table_roots(roots: Floats, count: int, power: int) -> None:
    """The cosines and sines of half of `count` roots of unity, of their squares, and of their `power`."""
    for r in range(0, count // 2 + 2, LANES):
        for line in (0, 2, 4):
            cosine, sine = turned((load(PLACES, 0) + r) * (1, 2, power)[line // 2], splat(float(count)))
            store(roots, (line, r), cosine)
            store(roots, (line + 1, r), sine)
