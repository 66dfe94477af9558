"""The tilted generating function of `tilting`'s coins, one frequency at a time.

A rank sum needs the coefficient of ``z**m``. That is a mean over roots of unity, eight to a vector, of
which only a window around the peak matters.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner
from pywilx.kernels.simd import LANES, lane, load, multiply_add, splat, store
from pywilx.kernels.simd_math import complex_product, total, turned
from pywilx.kernels.tails.tilting import BLOCK, ENDS, JOINS, OVERTONE, STAYS, WEIGHT, Coins, X

SPARE = OVERTONE + 1
"""Two lines of `factors` that are free until `prepare` is called."""
_STEP, _WAVE, _ROOT, _PHASE = SPARE, SPARE + 2, SPARE + 4, SPARE + 6
"""Each is a line of cosines and a line of sines."""
_MIDDLE, _OUTER_SUM, _HIGH_IMAGINARY, _OUTER_DIFFERENCE = SPARE + 8, SPARE + 10, SPARE + 11, SPARE + 12
"""A pair of factors, over z, is ``low / z + middle + high * z``. The outer terms are high and low."""
BATCH = SPARE + 13
LINES = BATCH + 1


_ANGLE_ERROR = 2e-5


class Window(NamedTuple):
    """`size` roots from the `first`. The rest add at most ``2 exp(nearest) / roots + share exp(others)``."""

    first: int
    size: int
    nearest: float
    others: float
    share: float


@inner
def _turned(scores: Any, k: int, period: int) -> tuple[Any, Any]:
    """``exp(2 pi i k scores / period)``."""
    return turned(scores * k, splat(float(period)))


@inner
def prepare(factors: Floats, coins: Coins, period: int) -> None:
    """Each factor's turn from one frequency to the next."""
    for f in range(0, coins.n_factors, LANES):
        cosine, sine = _turned(load(factors, (X, f)), 1, period)
        store(factors, (_STEP, f), cosine)
        store(factors, (_STEP + 1, f), sine)


@inner
def move_to(factors: Floats, coins: Coins, k: int, period: int, onward: bool) -> tuple[float, float]:
    """Turn the factors to frequency k, `onward` from the one before, and return the weights' transform."""
    real = imaginary = splat(0.0)
    for f in range(0, coins.n_factors, LANES):
        if k == 0:
            cosine, sine = splat(1.0), splat(0.0)
        elif onward:
            step_cosine, step_sine = load(factors, (_STEP, f)), load(factors, (_STEP + 1, f))
            cosine, sine = complex_product(
                load(factors, (_WAVE, f)), load(factors, (_WAVE + 1, f)), step_cosine, step_sine
            )
        else:
            cosine, sine = _turned(load(factors, (X, f)), k, period)
        store(factors, (_WAVE, f), cosine)
        store(factors, (_WAVE + 1, f), sine)
        weight = load(factors, (WEIGHT, f))
        real, imaginary = multiply_add(weight, cosine, real), multiply_add(weight, sine, imaginary)
    return total(real), total(imaginary)


@inner
def _factor(factors: Floats, f: int) -> tuple[Any, Any, Any]:
    """``stays, real, imaginary`` of the factor ``stays + (real + i imaginary) z``."""
    joins = load(factors, (JOINS, f))
    return load(factors, (STAYS, f)), joins * load(factors, (_WAVE, f)), joins * load(factors, (_WAVE + 1, f))


@inner
def signed_value(factors: Floats, coins: Coins, groups: Ints) -> tuple[float, float]:
    """The product of the factors."""
    for f in range(0, coins.n_factors, BLOCK):
        (a, b, c), (d, e, g) = _factor(factors, f), _factor(factors, f + LANES)
        pair_real, pair_imaginary = complex_product(a + b, c, d + e, g)
        store(factors, (_MIDDLE, f >> 1), pair_real)
        store(factors, (_MIDDLE + 1, f >> 1), pair_imaginary)
    real, imaginary, pair = 1.0, 0.0, 0
    for bit in range(coins.bits):
        real, imaginary, end = real * real - imaginary * imaginary, 2 * real * imaginary, groups[ENDS, bit]
        if end - pair >= BLOCK:
            # Fold whole vectors into the last one, which the loop below then takes lane by lane.
            reals, imaginaries = splat(1.0), splat(0.0)
            while pair + LANES <= end:
                next_real, next_imaginary = load(factors, (_MIDDLE, pair)), load(factors, (_MIDDLE + 1, pair))
                reals, imaginaries = complex_product(reals, imaginaries, next_real, next_imaginary)
                pair += LANES
            pair -= LANES
            store(factors, (_MIDDLE, pair), reals)
            store(factors, (_MIDDLE + 1, pair), imaginaries)
        while pair < end:
            x, y = factors[_MIDDLE, np.uint64(pair)], factors[_MIDDLE + 1, np.uint64(pair)]
            real, imaginary, pair = real * x - imaginary * y, real * y + imaginary * x, pair + 1
    return real, imaginary


@inner
def prepare_roots(factors: Floats, coins: Coins, groups: Ints, roots: int) -> None:
    """The roots of unity, and the power of each that picks out ``z**m``, for more than one turn."""
    pairs, done, places = 0, 0, splat(0.0)
    for bit in range(coins.bits):
        pairs, done = 2 * pairs + groups[ENDS, bit] - done, groups[ENDS, bit]
    for j in range(LANES):
        factors[_ROOT, j] = j
    places = load(factors, (_ROOT, 0))
    for j in range(0, roots + LANES, LANES):
        for line, power in ((_ROOT, 1), (_PHASE, pairs - coins.m)):
            cosine, sine = _turned(places + j, power, roots)
            store(factors, (line, j), cosine)
            store(factors, (line + 1, j), sine)


@inner
def window(factors: Floats, roots: int, x: float, y: float, offset: float, allowed: float) -> Window:
    """The roots to visit, so that the log of the others' share of the mean is about `allowed` at most.

    With ``x + iy`` from `move_to`, the generating function is at most ``exp(offset + height * cos(angle))``
    at an angle from its peak.
    """
    height = math.sqrt(x * x + y * y)
    share = min(0.47 / math.sqrt(height), 1.0)
    if offset + height - 2.5 * (1 - share) <= allowed:
        return Window(0, 0, offset + height, offset + height, share)
    offset += height * _ANGLE_ERROR
    for half in range(LANES // 2, roots // 2, LANES // 2):
        nearest, others = offset + height * factors[_ROOT, half], offset + height * factors[_ROOT, half + 1]
        if others <= allowed and nearest <= allowed + 2:
            first = int((1 - _turns(x, y)) * roots) + 1 - half
            return Window(first - roots * (first >= roots), 2 * half, nearest, others, 1 - 2 * half / roots)
    return Window(0, roots, -600.0, -600.0, 0.0)


@inner
def _turns(x: float, y: float) -> float:
    """The angle of ``x + iy`` in turns, within `_ANGLE_ERROR` radians (Abramowitz and Stegun, 4.4.47)."""
    t = (abs(y) - abs(x)) / (abs(y) + abs(x) + 1e-300)
    u = t * t
    angle = math.pi / 4 + t * (0.999866 + u * (-0.3302995 + u * (0.180141 + u * (-0.085133 + u * 0.0208351))))
    return math.copysign(math.pi - angle if x < 0 else angle, y) / (2 * math.pi)


@inner
def drawn_value(factors: Floats, coins: Coins, groups: Ints, roots: int, near: Window) -> tuple[float, float]:
    """A window's share in the coefficient of ``z**m``."""
    first, count = near.first, near.size
    for f in range(0, coins.n_factors, BLOCK):
        (a, b, c), (d, e, g) = _factor(factors, f), _factor(factors, f + LANES)
        high_real, high_imaginary = complex_product(b, c, e, g)
        store(factors, (_MIDDLE, f >> 1), multiply_add(a, e, d * b))
        store(factors, (_MIDDLE + 1, f >> 1), multiply_add(a, g, d * c))
        store(factors, (_OUTER_SUM, f >> 1), high_real + a * d)
        store(factors, (_HIGH_IMAGINARY, f >> 1), high_imaginary)
        store(factors, (_OUTER_DIFFERENCE, f >> 1), high_real - a * d)
    sum_real = sum_imaginary = 0.0
    for done in range(0, count, LANES):
        j = first + done - roots * (first + done >= roots)
        cosine, sine = load(factors, (_ROOT, j)), load(factors, (_ROOT + 1, j))
        real, imaginary, pair, minus_sine = splat(1.0), splat(0.0), np.uint64(0), 0.0 - sine
        for bit in range(coins.bits):
            real, imaginary = complex_product(real, imaginary, real, imaginary)
            while pair < np.uint64(groups[ENDS, bit]):
                high = factors[_HIGH_IMAGINARY, pair]
                x = multiply_add(cosine, factors[_OUTER_SUM, pair], factors[_MIDDLE, pair])
                y = multiply_add(sine, factors[_OUTER_DIFFERENCE, pair], factors[_MIDDLE + 1, pair])
                x, y = multiply_add(minus_sine, high, x), multiply_add(cosine, high, y)
                real, imaginary = complex_product(real, imaginary, x, y)
                pair += np.uint64(1)
        real, imaginary = complex_product(
            real, imaginary, load(factors, (_PHASE, j)), load(factors, (_PHASE + 1, j))
        )
        if count - done >= LANES:
            sum_real, sum_imaginary = sum_real + total(real), sum_imaginary + total(imaginary)
        else:
            for i in range(count - done):
                sum_real, sum_imaginary = sum_real + lane(real, i), sum_imaginary + lane(imaginary, i)
    return sum_real / roots, sum_imaginary / roots
