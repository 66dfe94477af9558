"""The tail by Fourier inversion of the tilted null, between computed bounds.

The tail is the tilted mean of ``exp(-tilt * T)`` over T >= 0. Graham and Vaaler's functions lie above and
below that, and have no frequency beyond a limit. So their means are finite sums, whatever the ties. The
limit is raised until the two agree, or until it reaches the lattice of T, where the upper one is exact.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import inner, lean
from pywilx.kernels.simd import LANES, PLACES, below, lane, load, minimum, multiply_add, splat, store
from pywilx.kernels.simd_math import complex_product, largest, sqrt, total, turn
from pywilx.kernels.strata.factors import Problem, factorise
from pywilx.kernels.strata.tilting import balance, hidden_error, newton_step
from pywilx.kernels.strata.transform import CELL, measure, narrow, transform, wave

_MOST_FREQUENCIES = 2**22
_RISING = np.array([0, 0.25, 0.5, 1, 0, -0.25, -0.5, -1])
_FALLING = np.array([0, 0, 0, 0, 1.0, 1, 1, 1])
_UNTILTED = 4
"""The real arguments for Chernoff's bounds are multiples of the first. The second marks those that start from
no tilt at all, if that is near enough, and the lane `_UNTILTED` then has just that."""
_LARGEST_EXPONENT = 12.0
_ALIASING = 1 / 16
"""The share of the tolerance for each side of the period, and for each end of the numbers J."""


class Plan(NamedTuple):
    """The numbers J from `low` to `high` need inverting, with this `period`. The others add `value`."""

    low: int
    high: int
    period: float
    value: float
    error: float


@lean
def exact_tilt(problem: Problem, tilt: float, negligible: float) -> float:
    """Improve on `tilting.solve` with T's exact mean. Its first-order errors add up over many blocks."""
    low, high = 0.0, math.inf
    for _ in range(40):
        factorise(problem, tilt, negligible, math.inf)
        origin, sd, reach = measure(problem, 0.0)
        change = 0.2 / max(sd, reach)
        start = transform(problem, tilt, 0.0, load(_RISING, 0) * change, True, negligible)[0][0]
        up = np.log(problem.work[start + 3] / problem.work[start])
        down = np.log(problem.work[start + 7] / problem.work[start])
        mean, variance = origin + (up - down) / (2 * change), (up + down) / change**2
        if not 4 * mean * mean > variance or (mean > 0 and tilt * tilt * max(variance, 1.0) < 1):
            break
        trial, low, high = newton_step(tilt, mean, variance, low, high)
        balance(problem.blocks, problem.segments, trial, trial - tilt, problem.pieces, 0.1)
        tilt = trial
    return tilt


@lean
def _gap(problem: Problem) -> float:
    """The mean distance from a base of the draws outside it."""
    draws, distance = 1e-300, 0.0
    for block in problem.blocks:
        base = problem.factors[block["base"]]
        for i in range(block["first_factor"], block["base"] if base["size"] else 0):
            factor = problem.factors[i]
            apart = block["weight"] * (factor["rank"] - base["rank"])
            apart -= (factor["size"] - 1) * factor["step"] / 2
            draws, distance = draws + factor["variance"], distance + factor["variance"] * apart
    return distance / draws


@lean
def _plan(
    work: Floats, terms: Any, slopes: Any, tilt: float, gap: float, origin: float, allowed: float
) -> Plan:
    """From the transform at the real `slopes`, which gives Chernoff's bounds for each number J."""
    (start, low, high), value, error = terms, 0.0, 0.0
    untilted = lane(slopes, _UNTILTED) == -tilt
    for j in range(low, high + 1):
        store(work, start + CELL * j, load(work, start + CELL * j) * wave(slopes, True, origin + gap * j)[0])
    for end in range(2):
        spent = 0.0
        while low <= high:
            at, never, always = start + CELL * (high if end else low), math.inf, math.inf
            for k in range(LANES):
                if lane(slopes, k) >= -tilt and work[at + k] < never:
                    never = work[at + k]
                if untilted and k > _UNTILTED and work[at + k] < always:
                    always = work[at + k]
            if not spent + min(never, always) < allowed:
                break
            spent = spent + min(never, always)
            value = value + (work[at + _UNTILTED] if always < never else 0.0)
            low, high = low + 1 - end, high - end
        error += spent
    if low > high:
        return Plan(low, high, 0.0, value, error)
    sums, rising, falling = splat(np.float64(0)), math.inf, math.inf
    for j in range(low, high + 1):
        sums += load(work, start + CELL * j)
    for k in range(1, LANES):
        if lane(sums, k) > 0 and not (untilted and k == _UNTILTED):
            length = math.log1p(lane(sums, k) / allowed) / abs(lane(slopes, k))
            rising = min(rising, length) if k < _UNTILTED else rising
            falling = falling if k < _UNTILTED else min(falling, length)
    return Plan(low, high, max(rising, falling), value, error + 2 * allowed)


@lean
def _summed(spectrum: Floats, points: int, decay: float, on_lattice: bool) -> tuple[float, float]:
    """The mean of the two bounds with so many frequencies, and half their distance. `decay` is the tilt times
    the resolution. On a lattice the `points` make one period, and the sum is a geometric series."""
    value = doubt = splat(np.float64(0))
    growth, at_zero = math.expm1(decay), 1 / math.expm1(decay)
    needed = (points + 1) // 2 if on_lattice else points
    for k in range(0, needed, LANES):
        counts = load(PLACES, 0) + float(k)
        fejer = 1.0 - counts * (1 / points)
        cosine, sine = turn(counts * (0.5 / points))
        x, y = growth - sine * sine * (2 + 2 * growth), sine * cosine * (-2 - 2 * growth)
        inverse = 1.0 / multiply_add(x, x, y * y)
        x, y = x * inverse, y * inverse  # 1 / (exp(decay + i angle) - 1)
        if on_lattice:
            x, y = (x + 1.0) * below(counts, float(needed)), y * below(counts, float(needed))
        else:
            slope = decay / (2 * math.pi)
            x, y = fejer * (x + 0.5) - y * slope, fejer * y + (x - at_zero) * slope
        real, imaginary = load(spectrum, 2 * k), load(spectrum, 2 * k + LANES)
        value, doubt = value + real * x - imaginary * y, multiply_add(real, fejer, doubt)
    middle = (2 * total(value) - spectrum[0] * (at_zero + (1.0 if on_lattice else 0.5))) / points
    return middle, 0.0 if on_lattice else (total(doubt) - spectrum[0] / 2) / points


@lean
def _log_height(problem: Problem, gap: float, turns: Any) -> float:
    """A bound on the log of the transform's size. A tie's factor is at most ``exp(-variance (1 - cos))``."""
    bound = zero = splat(np.float64(0))
    for block in problem.blocks:
        real, imaginary, draws = zero, zero, math.log(block["mass"])
        for i in range(block["first_factor"], block["base"] + (not gap)):
            factor = problem.factors[i]
            if factor["variance"] > 0.1 and not factor["step"]:
                (a, b), v = turn(turns * factor["score"]), factor["variance"]
                real, imaginary, draws = real + a * v, imaginary + b * v, draws + v
        bound += minimum(sqrt(real * real + imaginary * imaginary) - draws, 0.0)
    return largest(bound)


@lean
def _at_frequencies(problem: Problem, tilt: float, gap: float, origin: float, plan: Plan, turns: Any) -> Any:
    """The characteristic function of T, for the planned numbers J alone."""
    work, start = problem.work, transform(problem, tilt, gap, turns, False, 0.0)[0][0]
    (u, v), a, b = turn(turns * gap), splat(np.float64(0)), splat(np.float64(0))
    for j in range(plan.high, plan.low - 1, -1):
        a, b = complex_product(a, b, u, v)
        a, b = a + load(work, start + CELL * j), b + load(work, start + CELL * j + LANES)
    u, v = turn(turns * (origin + gap * plan.low))
    return complex_product(a, b, u, v)


@inner
def inverted(
    problem: Problem, tilt: float, sd: float, step: float, tolerance: float, caution: float, budget: float
) -> tuple[float, float]:
    """The log of the tail and a bound on its relative error, within a `budget` of nanoseconds. T lies on a
    lattice of `step`. The tail is taken to be at least `caution` times a normal distribution's. The error
    is NaN if the ties that runs hide would show."""
    expected, blocks, zero = 1 / (3 + 3 * tilt * sd), problem.blocks, splat(np.float64(0))
    allowed = _ALIASING * tolerance * expected * caution
    negligible = allowed / (6 * blocks[len(blocks) - 1]["stop_piece"])
    log_scale, gap = factorise(problem, tilt, negligible, math.inf), _gap(problem)
    origin, spread, reach = measure(problem, gap)
    if not (4 * spread < sd and tilt * spread < 4):
        gap, (origin, spread, reach) = 0.0, measure(problem, 0.0)
    steepest = min(1.3 * math.sqrt(-2 * math.log(allowed)) / spread, _LARGEST_EXPONENT / reach, 1e9)
    slopes = load(_RISING, 0) * steepest - load(_FALLING, 0) * tilt
    if tilt * spread >= 4:
        slopes = (load(_RISING, 0) * 0.9 - load(_FALLING, 0) * (1 / 16)) * min(steepest, tilt)
    terms, lost = transform(problem, tilt, gap, slopes, True, negligible)
    for block in blocks:
        log_scale += np.log(block["mass"])
    plan = _plan(problem.work, terms, slopes, tilt, gap, origin, allowed)
    hidden, shift, rank_step = hidden_error(blocks, problem.segments, problem.pieces, tilt)
    error, closed, chance = plan.error + lost, plan.value, 0.0
    if plan.low > plan.high and not hidden:
        return log_scale + np.log(closed), error / closed
    if hidden and (hidden > tolerance / 2 or plan.low > plan.high):
        return 0.0, math.nan
    if not (0 < plan.period < math.inf and lost < tolerance * expected):
        return 0.0, math.inf
    lattice = 2 * np.ceil(plan.period / step / 2) + 1 if step and not hidden else math.inf
    period = lattice * step if lattice < 2 * _MOST_FREQUENCIES else plan.period
    for j in range(plan.low, plan.high + 1):
        chance += problem.work[terms[0] + CELL * j]
        if tilt * spread < 4:  # Whole periods below 0, nearly all of the null lies above.
            closed -= problem.work[terms[0] + CELL * j + _UNTILTED] / math.expm1(tilt * period)
    cost, checking = narrow(problem, gap, plan.low, plan.high), 20.0 * (blocks[len(blocks) - 1]["base"] + 2)
    error += 1e-14 / -math.expm1(-tilt * period) + allowed * (cost > 10 * checking)  # Rounding, and skipping.
    most = int(min(budget / checking * LANES, lattice / 2 + LANES, _MOST_FREQUENCIES)) & -LANES
    spectrum, done, log_p, bound = np.empty(2 * most), 0, 0.0, math.inf
    wanted = period * chance / spread / (5 * tolerance * expected * (plan.high - plan.low + 1.5))
    while True:
        on_lattice = 1.3 * wanted > lattice / 2
        points = (int(min(lattice / 2 if on_lattice else wanted, 1e9)) + LANES) & -LANES
        if 2 * points * rank_step > period:
            return 0.0, math.nan
        for k in range(done, points, LANES):
            if points > most or budget < 0:
                return log_p, bound
            turns, a, b = (load(PLACES, 0) + float(k)) * (1 / period), zero, zero
            if cost <= 10 * checking or _log_height(problem, gap, turns) > math.log(allowed / 16):
                (a, b), budget = _at_frequencies(problem, tilt, gap, origin, plan, turns), budget - cost
            store(spectrum, 2 * k, a)
            store(spectrum, 2 * k + LANES, b)
        done, points = max(done, points), int(lattice) if on_lattice else points
        value, doubt = _summed(spectrum, points, tilt * period / points, on_lattice)
        value += closed
        from_ties = hidden * abs(value) + shift * doubt * 2 * points / period  # The last is T's density.
        fixed = error + from_ties
        log_p, bound = log_scale + np.log(value), (doubt + fixed) / value if value > 0 else math.inf
        if bound <= tolerance or on_lattice or not fixed < 0.8 * tolerance * (value + doubt):
            return log_p, math.nan if from_ties > error and bound > tolerance else bound
        wanted = done * min(max(1.1 * doubt / max(tolerance * value - fixed, 1e-300), 1.4), 4.0)
