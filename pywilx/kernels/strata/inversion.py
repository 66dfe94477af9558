"""The tail by Fourier inversion of the tilted null, at only those frequencies where it has any weight.

A smooth null has weight at four or five frequencies. Ties add peaks: where most values are zero, say, each
other value adds about 1/2 in every stratum, and the null is a comb. A cheap bound finds those peaks.
Frequencies and phases are in turns.
"""

import math
from typing import Any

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
_SURVEYED_AT_ONCE, _SURVEY_ERROR = 64, 2e-4


@lean
def _phasor(turns: float) -> tuple[float, float]:
    """The cosine and sine, to eleven digits and several times faster than the library's."""
    nearest = np.rint(turns * _STEPS)
    rest, at = (turns * _STEPS - nearest) * (2 * math.pi / _STEPS), np.uint64(np.int64(nearest) & _STEPS - 1)
    cos, sin = 1 - 0.5 * rest * rest, rest - rest * rest * rest * (1 / 6)
    return _COS[at] * cos - _SIN[at] * sin, _SIN[at] * cos + _COS[at] * sin


@lean
def _survey(strata: Strata, variances: Floats, first: float, step: float, work: Any) -> None:
    """Put in ``work[0]`` lower bounds on the `_distance` at evenly spaced frequencies.

    It is all in single precision, and in loops that the compiler vectorises. The polynomials are minimax.
    """
    f, distances, real, imaginary = np.float32, work[0], work[1], work[2]
    for j in range(len(distances)):
        distances[j] = 0
    for s in range(len(strata.size)):
        for j in range(len(distances)):
            real[j] = imaginary[j] = 0
        coins = singles = edges = before = 0.0
        for g in range(strata.start[s], strata.start[s + 1]):
            single = variances[g] * (strata.tied[g] == 1)
            coins, singles, edges = coins + variances[g], singles + single, edges + abs(single - before)
            before = single
        # By Abel's summation, long runs of untied values add at most edges / (2 sin), so they need no visit.
        lumped = edges + before < 0.5 * singles
        for g in range(strata.start[s], strata.start[s + 1]):
            if lumped and strata.tied[g] == 1:
                continue
            start, turn, weight = first * strata.x[g], step * strata.x[g], f(variances[g])
            start32, turn32 = f(start - np.rint(start)), f(turn - np.rint(turn))
            for j in range(len(distances)):
                turns = start32 + f(np.int32(j)) * turn32
                half = (turns - np.rint(turns)) * f(math.pi)
                square = half * half
                cos = f(1) - square * (f(0.4999356) - square * (f(0.04150707) - square * f(0.00127575)))
                sin = half * (f(0.9996968) - square * (f(0.1656731) - square * f(0.00751438)))
                real[j] += weight * (cos * cos - sin * sin)
                imaginary[j] += (weight + weight) * cos * sin
        start, turn = first / (strata.size[s] + 1), step / (strata.size[s] + 1)
        start32, turn32 = f(start - np.rint(start)), f(turn - np.rint(turn))
        least, most, ends = f(coins * (1 - _SURVEY_ERROR)), f(singles * lumped), f((edges + before) / 2)
        for j in range(len(distances)):
            turns = start32 + f(np.int32(j)) * turn32
            turns = abs(turns - np.rint(turns))
            runs = min(most, ends / (turns * (f(3) - f(4) * turns * turns) + f(1e-9)))
            distances[j] += least - runs - np.sqrt(real[j] * real[j] + imaginary[j] * imaginary[j])
    for j in range(len(distances)):
        distances[j] = np.sqrt(max(distances[j] + distances[j], f(0)))


@lean
def _distance(strata: Strata, variances: Floats, frequency: float) -> float:
    """A number d such that the characteristic function is at most about ``exp(-d * d / 2)`` in size.

    It measures how far the coins are from being in phase, and changes with the angular frequency no faster
    than `Tilt.sd`. So one large distance clears its neighbours too.
    """
    damping = 0.0
    for s in range(len(strata.size)):
        real = imaginary = 0.0
        for g in range(np.uint64(strata.start[s]), np.uint64(strata.start[s + 1])):
            cos, sin = _phasor(frequency * strata.x[g])
            real, imaginary, damping = (
                real + variances[g] * cos,
                imaginary + variances[g] * sin,
                damping + variances[g],
            )
        damping -= math.sqrt(real * real + imaginary * imaginary)
    return math.sqrt(max(2 * damping, 0.0))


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
def inverted(strata: Strata, tilt: Tilt, limit: float, unit: float, budget: float) -> float:
    """The log of the chance of T up to `limit`, on a lattice of `unit`.

    It is NaN where T has too few values for that, or it would take more than `budget` nanoseconds.
    """
    n_strata, theta = len(strata.size), tilt.theta
    variances, spreads, masses = np.empty(len(strata.x)), np.zeros(n_strata), np.empty(n_strata)
    rarity, movable = 1.0, 0.0
    for s in range(n_strata):
        largest = 0.0
        for g in range(strata.start[s], strata.start[s + 1]):
            variances[g] = strata.tied[g] * tilt.p[g] * tilt.q[g]
            spreads[s], largest = spreads[s] + variances[g], max(largest, variances[g])
            rarity *= 1 + 2 * math.pi * variances[g]
        rarity, movable = rarity / (1 + 2 * math.pi * spreads[s]), movable + spreads[s] - largest
    usual_tail = 1 / (2 + 2 * theta * tilt.sd)
    if _HEAVIEST * usual_tail * math.sqrt(rarity) < 1:  # The likeliest draw has a chance of 1 / sqrt(rarity).
        return np.nan
    points = 2 * np.ceil(max(tilt.sd * (6 + 3 / math.sqrt(movable + 1)), 9 / theta) / unit / 2) + 1
    spacing, kept, lost = 1 / (points * unit), math.exp(-theta * unit), -math.expm1(-theta * unit)
    stride, highest = 2 * math.pi * spacing * tilt.sd, int(min(points // 2, 1e15))
    per_tilt = theta / (2 * math.pi * spacing)
    if movable < 8 and 300 * min(highest, _SEARCHED * per_tilt) > budget:  # Few nodes would be cleared.
        return np.nan
    phasors, lanes, log_scale = np.empty((2, len(strata.x))), np.empty(4 * LANES), tilt.log_scale
    for s in range(n_strata):
        masses[s] = _characteristic(strata, s, tilt, spreads[s], 0.0, phasors, lanes).real
        log_scale += np.log(masses[s])
    # Away from the peaks the distance is near sqrt(2 * movable), so that a sparse survey clears most nodes.
    work, surveyed = np.empty((3, _SURVEYED_AT_ONCE), np.float32), -(2**40)
    every = max(int(1.3 * (math.sqrt(2 * movable) - 3.4) / stride), 1)
    tail, k, end = 1 / (lost * points), 1, 1.01 * _SEARCHED * per_tilt / 128
    density = densest = spacing
    while k <= highest:
        # The higher the frequency, the less it adds, and so the stronger it must be to count.
        reach = math.sqrt(-2 * math.log(min(5e-4 * max(end / per_tilt / 2, 1.0), 0.02)))
        before, at_limit = tail, 0.0
        while k <= min(end, highest):
            if budget < 0:
                return np.nan
            frequency = k * spacing
            nearest = int((k - surveyed) * (1 / every) + 0.5)
            if nearest >= _SURVEYED_AT_ONCE:
                surveyed, nearest, budget = k, 0, budget - 50 * (len(strata.x) + n_strata) - 300
                _survey(strata, variances, frequency, every * spacing, work)
            # How many nodes are clear on either side of the nearest one that was surveyed.
            centre, clear = surveyed + nearest * every, (work[0, nearest] - reach) * (1 / stride)
            if clear <= abs(k - centre):
                centre, clear = k, (_distance(strata, variances, frequency) - reach) / stride
                budget -= 4 * len(strata.x)
            if clear > abs(k - centre):
                k = centre + 1 + int(clear)
                continue
            value = complex(*_phasor(-frequency * limit))
            for s in range(n_strata):
                own = _characteristic(strata, s, tilt, spreads[s], frequency, phasors, lanes)
                value *= own * (1 / masses[s])
            cos, sin = _phasor(k / points / 2)
            real, imaginary = lost + 2 * kept * sin * sin, -2 * kept * sin * cos
            tail += 2 * (value.real * real + value.imag * imaginary) / ((real**2 + imaginary**2) * points)
            at_limit, k, budget = at_limit + value.real, k + 1, budget - 10 * len(strata.x) - 150 * n_strata
        # What is still unresolved around the limit has been counted half, and should count whole.
        doubt = max(abs(at_limit) / end, abs(tail - before))
        density += 2 * spacing * at_limit
        densest = max(densest, density)
        needed = _SEARCHED * per_tilt * max(densest / (theta * tail), 1.0)
        if end >= needed and doubt < _SETTLED * tail:
            break
        end = min(2 * end, 1.05 * needed) if doubt < _SETTLED * tail else 2 * end
    # A tail far below the normal curve's is what is left of terms that cancel, and so is not to be trusted.
    return min(log_scale + math.log(tail), 0.0) if tail > 0.2 * usual_tail else np.nan
