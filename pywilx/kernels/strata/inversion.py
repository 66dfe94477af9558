"""The tail by Fourier inversion of the tilted null, at only those frequencies where it has any weight.

A smooth null has weight at four or five frequencies. Ties add peaks: where most values are zero, say, each
other value adds about 1/2 in every stratum, and the null is a comb. A cheap bound finds those peaks.
Frequencies and phases are in turns.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import inner, lean
from pywilx.kernels.simd import LANES, lane, load, multiply_add, splat
from pywilx.kernels.strata.tilting import Strata, Tilt

_STEPS = 1024
_COS, _SIN = (wave(2 * np.pi * np.arange(_STEPS) / _STEPS) for wave in (np.cos, np.sin))
_SEARCHED = 450
"""How far to look, in multiples of the density at the limit over the tail. A lattice too fine to show by then
moves p by less than pi over this: 0.7%."""
_HEAVIEST = 0.004
"""The share of the tail that one draw may hold. With heavier ones, enumeration is the quicker."""
_SETTLED = 0.0025
"""The share of the tail that the last octave of frequencies may add or leave in doubt."""
_COINS, _SINGLES, _EDGES, _MASS = range(4)


@lean
def _phasor(turns: float) -> tuple[float, float]:
    """The cosine and sine, to eleven digits and several times faster than the library's."""
    nearest = np.rint(turns * _STEPS)
    rest, at = (turns * _STEPS - nearest) * (2 * math.pi / _STEPS), np.uint64(np.int64(nearest) & _STEPS - 1)
    cos, sin = 1 - 0.5 * rest * rest, rest - rest * rest * rest * (1 / 6)
    return _COS[at] * cos - _SIN[at] * sin, _SIN[at] * cos + _COS[at] * sin


@lean
def _quick_damping(strata: Strata, sums: Floats, frequency: float) -> float:
    """A lower bound on `_damping` from the runs of untied values alone, by Abel's summation."""
    damping = 0.0
    for s in range(len(strata.size)):
        sine = abs(_phasor(frequency / (2 * strata.size[s] + 2))[1]) + 1e-300
        damping += max(sums[s, _SINGLES] - sums[s, _EDGES] / (2 * sine), 0.0)
    return damping


@lean
def _damping(strata: Strata, variances: Floats, sums: Floats, frequency: float) -> float:
    """The characteristic function is at most about ``exp(-damping)`` in size.

    The root of twice this is a distance, which changes with the angular frequency no faster than `Tilt.sd`.
    """
    damping, scale = 0.0, frequency * _STEPS
    for s in range(len(strata.size)):
        real = imaginary = 0.0
        for g in range(np.uint64(strata.start[s]), np.uint64(strata.start[s + 1])):
            at = np.uint64(np.int64(scale * (strata.x[g] + 1)) & _STEPS - 1)
            real, imaginary = real + variances[g] * _COS[at], imaginary + variances[g] * _SIN[at]
        damping += sums[s, _COINS] - math.sqrt(real * real + imaginary * imaginary)
    return max(damping, 0.0)


@lean
def _characteristic(
    strata: Strata, s: int, tilt: Tilt, spread: float, frequency: float, phasors: Floats, lanes: Floats
) -> complex:
    """The mean of ``exp(2 pi i frequency T)`` in stratum s, times the chance of its number of draws.

    That number, whose variance is `spread`, is picked out by the trapezoid rule on a circle. One vector
    of nodes covers the integrand's peak, and more are needed only where the peak is low.
    """
    first, last = np.uint64(strata.start[s]), np.uint64(strata.start[s + 1])
    real = imaginary = 0.0
    for g in range(first, last):
        cos, sin = _phasor(frequency * strata.x[g])
        phasors[0, g], phasors[1, g] = tilt.p[g] * cos, tilt.p[g] * sin
        weight = strata.tied[g] * tilt.q[g]
        real, imaginary = real + weight * phasors[0, g], imaginary + weight * phasors[1, g]
    peak, nodes, blocks = -math.atan2(imaginary, real) / (2 * math.pi), int(4.6 * math.sqrt(spread)) + 4, 1
    if real * real + imaginary * imaginary < max(0.7 * spread, 4.5) ** 2:
        blocks = (nodes + LANES - 1) // LANES
        nodes = blocks * LANES
    total, zero = 0j, splat(0.0)
    for block in range(blocks):
        for j in range(LANES):
            angle = peak + (block * LANES + j - 3.5) / nodes
            lanes[j], lanes[LANES + j] = _phasor(angle)
            lanes[2 * LANES + j], lanes[3 * LANES + j] = _phasor(-angle * strata.drawn[s])
        cos, sin = load(lanes, 0), load(lanes, LANES)
        re, im, minus_sin = load(lanes, 2 * LANES), load(lanes, 3 * LANES), zero - sin
        for g in range(first, last):
            a, b, power = splat(phasors[0, g]), splat(phasors[1, g]), strata.tied[g]
            c = multiply_add(a, cos, multiply_add(b, minus_sin, splat(tilt.q[g])))
            d = multiply_add(a, sin, b * cos)
            while True:
                if power & 1:
                    re, im = multiply_add(re, c, zero - im * d), multiply_add(re, d, im * c)
                power >>= 1
                if not power:
                    break
                c, d = (c - d) * (c + d), (c + c) * d
        for j in range(LANES):
            total += complex(lane(re, j), lane(im, j))
    return total * (1 / nodes)


@inner
def _variances(strata: Strata, tilt: Tilt) -> tuple[Floats, Floats, float]:
    """The variance of each tie group's draws, each stratum's sums, and about the likeliest draw's chance."""
    variances, sums, rarity = np.empty(len(strata.x)), np.zeros((len(strata.size), 4)), 1.0
    for s in range(len(strata.size)):
        coins = singles = edges = before = 0.0
        for g in range(strata.start[s], strata.start[s + 1]):
            variances[g] = strata.tied[g] * tilt.p[g] * tilt.q[g]
            single = variances[g] * (strata.tied[g] == 1)
            coins, singles, edges = coins + variances[g], singles + single, edges + abs(single - before)
            before, rarity = single, rarity * (1 + 2 * math.pi * variances[g])
        sums[s, _COINS], sums[s, _SINGLES], sums[s, _EDGES] = coins, singles, edges + before
        rarity /= 1 + 2 * math.pi * coins
    return variances, sums, 1 / math.sqrt(rarity)


@inner
def inverted(strata: Strata, tilt: Tilt, limit: float, unit: float, budget: float) -> float:
    """The log of the chance of T up to `limit`, on a lattice of `unit`.

    It is NaN where T has too few values for that, or it would take more than `budget` nanoseconds.
    """
    variances, sums, heaviest = _variances(strata, tilt)
    n_strata, theta = len(strata.size), tilt.theta
    usual_tail = 1 / (2 + 2 * theta * tilt.sd)
    if heaviest > _HEAVIEST * usual_tail:
        return np.nan
    points = (
        2 * np.ceil(max(tilt.sd * (6 + 4 / math.sqrt(-math.log(heaviest + 1e-99))), 9 / theta) / unit / 2) + 1
    )
    spacing, kept, lost = 1 / (points * unit), math.exp(-theta * unit), -math.expm1(-theta * unit)
    stride, highest = 2 * math.pi * spacing * tilt.sd, int(min(points // 2, 1e15))
    phasors, lanes, log_scale = np.empty((2, len(strata.x))), np.empty(4 * LANES), tilt.log_scale
    for s in range(n_strata):
        sums[s, _MASS] = _characteristic(strata, s, tilt, sums[s, _COINS], 0.0, phasors, lanes).real
        log_scale += np.log(sums[s, _MASS])
    per_tilt = theta / (2 * math.pi * spacing)
    tail, k, end = 1 / (lost * points), 1, 1.2 * _SEARCHED * per_tilt / 128
    density = densest = spacing
    while k <= highest:
        # The higher the frequency, the less it adds, and so the stronger it must be to count.
        reach = math.sqrt(-2 * math.log(min(5e-4 * max(end / per_tilt / 2, 1.0), 0.02)))
        before, at_limit = tail, 0.0
        while k <= min(end, highest):
            frequency = k * spacing
            clear = math.sqrt(2 * _quick_damping(strata, sums, frequency)) - reach
            if clear < stride:
                clear = math.sqrt(2 * _damping(strata, variances, sums, frequency)) - reach
                budget -= len(strata.x) + 10 * n_strata
            if clear > 0:
                k += 1 + int(clear / stride)
                continue
            value = complex(*_phasor(-frequency * limit))
            for s in range(n_strata):
                own = _characteristic(strata, s, tilt, sums[s, _COINS], frequency, phasors, lanes)
                value *= own * (1 / sums[s, _MASS])
            cos, sin = _phasor(k / points / 2)
            real, imaginary = lost + 2 * kept * sin * sin, -2 * kept * sin * cos
            tail += 2 * (value.real * real + value.imag * imaginary) / ((real**2 + imaginary**2) * points)
            at_limit, k, budget = at_limit + value.real, k + 1, budget - 10 * len(strata.x) - 150 * n_strata
            if budget < 0:
                return np.nan
        # What is still unresolved around the limit has been counted half, and should count whole.
        doubt = max(abs(at_limit) / end, abs(tail - before))
        density += 2 * spacing * at_limit
        densest = max(densest, density)
        if 2 * math.pi * spacing * end >= _SEARCHED * max(theta, densest / tail) and doubt < _SETTLED * tail:
            break
        end *= 2
    # A tail far below the normal curve's is what is left of terms that cancel, and so is not to be trusted.
    return min(log_scale + math.log(tail), 0.0) if tail > 0.2 * usual_tail else np.nan
