"""Tails of either test by inverting the tilted generating function, under a computed error bound.

The tail is a sum over equally spaced frequencies, of which a few dozen matter. Which ones is computed,
not assumed, so the extra peaks that ties make are summed too. A result stands only if the bounds on all
that was left out add up to less than the tolerance. docs/methods.md has the derivation.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel, variants
from pywilx.kernels.simd import LANES, load, maximum
from pywilx.kernels.simd_math import complex_product, exp, sqrt, total, turn
from pywilx.kernels.tails.coefficients import (
    BATCH,
    SPARE,
    drawn_value,
    move_to,
    prepare,
    prepare_roots,
    signed_value,
    window,
)
from pywilx.kernels.tails.scores import COST, LOG_P, PAUSE, ROUTE, SCORE, SIGNED, SIZE, P, task_scores
from pywilx.kernels.tails.spectrum import MAX_CELLS, POINTS, Singles, bound_points, next_stretch, rule_out
from pywilx.kernels.tails.tilting import Coins, Tilt, lay_out, majorant, solve_tilt, tilted

_MAX_PERIOD = 2.0**32
_FEW_FREQUENCIES = 28
_FREQUENCY, _TO_LIMIT, _COPIES, _REAL, _IMAGINARY, _NEAREST, _OTHERS, _SHARE, _BATCH_END = range(
    0, 9 * LANES, LANES
)
"""Where a batch of frequencies waits, in line `BATCH` of the factors."""


class Plan(NamedTuple):
    """Where to sample the generating function, so that what is left out stays below `allowed`."""

    allowed: float
    period: int
    roots: int
    corrected: bool
    """Whether the tails that lie whole periods above the limit are taken as 1, and subtracted."""
    aliasing: float
    """The bound on each of three kinds: sums a period above, a period below, and other numbers of coins."""
    cells: int
    threshold: float
    """Cells of the grid whose bound is at most this are ruled out, and `omitted` is their sum."""
    omitted: float
    frequencies: float


@inner
def _period(factors: Floats, coins: Coins, at: Tilt, negligible: float) -> tuple[float, bool]:
    """A period so long that Chernoff's bound on the sums beyond it is ``exp(-negligible)``, either way."""
    period, corrected = 2.0, False
    widest = at.widest_variance * (1 + 1e-9)
    if widest < 1.12 * at.variance:  # Nearly fair coins: Hoeffding's lemma spares the two passes.
        drift, change = abs(at.excess - at.centre * at.surplus), math.sqrt(2 * negligible / widest)
        return drift + change * widest, at.tilt < change
    for side in (1.0, -1.0):
        change, best = math.sqrt(2 * negligible / at.variance), np.inf
        for _ in range(30):
            level, tilt = at.level + side * change * at.centre, at.tilt + side * change
            rise = max(tilted(factors, coins, level, tilt, SPARE).log_scale - at.log_scale, 0.0)
            if not (negligible + rise) / change < best:
                break
            best, corrected = (negligible + rise) / change, tilt < 0
            if rise < 1.5 * negligible:
                break
            change *= max(math.sqrt(negligible / rise), 0.3)
        period = max(period, best)
    return period, corrected


@inner
def _roots(coins: Coins, at: Tilt, negligible: float) -> int:
    """So many that, by Bernstein's or Hoeffding's inequality, m is not confused with another number."""
    both = negligible + math.log(2.0)
    bernstein = both / 3 + math.sqrt(both * both / 9 + 2 * both * at.number_variance)
    reach = abs(at.surplus) + min(bernstein, math.sqrt(both * coins.size / 2))
    return min(int(reach), coins.size - coins.m) + 1


@inner
def _tangent_point(spread: float, share: float, depth: float) -> float:
    """The mean cosine at which equal coins, of this summed variance, fall to ``exp(-depth)``."""
    return max(1 + math.expm1(-depth * (1 - share) / spread) / (1 - share), 0.05)


@inner
def _plan(
    factors: Floats,
    coins: Coins,
    at: Tilt,
    span: int,
    allowed: float,
    mass: bool,
    plans: Singles,
    grid: Singles,
) -> Plan:
    negligible, signed = -math.log(allowed / 16), coins.m == SIGNED
    length, corrected = _period(factors, coins, at, negligible)
    period, cells = int(min(length, _MAX_PERIOD)) + 1, 2
    while cells < min(span / (2 if signed else 4), MAX_CELLS):
        cells *= 2
    share = 0.5 if signed else min(max(1 - at.number_variance / coins.m, 1e-9), 0.5)
    cosine = _tangent_point(at.number_variance, share, negligible - (5.0 if signed else 7.0))
    lean = cosine * (1 - 2 * share)
    radius = 1.0 if signed else 2 * (1 - share) / (lean + math.sqrt(lean * lean + 4 * share * (1 - share)))
    threshold = omitted = frequencies = 0.0
    for degree in range(1, 3):
        # Each frequency stands for its mirror image too.
        weight = 2 * (period // (POINTS * cells) + 1) / period / (1 if mass else 1 + math.exp(-at.tilt))
        offset = majorant(factors, coins, radius, cosine, degree) + math.log(weight)
        bound_points(factors, coins, offset, degree, cells, plans, grid)
        threshold, omitted, kept = rule_out(grid, cells, 0.55 * allowed)
        frequencies = (kept + 0.5) * period / (POINTS * cells) + 1 if length < _MAX_PERIOD else np.inf
        # The second harmonic helps where the bound only just fails, all along the spectrum.
        if frequencies < _FEW_FREQUENCIES or cosine > 0.6:
            break
        cosine, radius = max(cosine, 0.25) - 0.5, radius**1.15
    roots = 1 if signed else _roots(coins, at, negligible)
    return Plan(allowed, period, roots, corrected, allowed / 16, cells, threshold, omitted, frequencies)


@inner
def _weigh(factors: Floats, count: int, plan: Plan, tilt: float, mass: bool) -> tuple[float, float]:
    """What a batch of frequencies adds to the tail, and to the bound on its error."""
    for j in range(count, LANES):
        for column in range(0, _BATCH_END, LANES):
            factors[BATCH, column + j] = 0.0
    copies = load(factors, (BATCH, _COPIES)) * (1 / plan.period)
    real, imaginary = turn(load(factors, (BATCH, _TO_LIMIT)) * (-1 / plan.period))
    if not mass:  # Dividing by 1 - exp(i angle - tilt) sums all that lies below the limit.
        cosine, sine = turn(load(factors, (BATCH, _FREQUENCY)) * (0.5 / plan.period))
        lean = sine * (2 * math.exp(-tilt))
        x, y = lean * sine - math.expm1(-tilt), lean * cosine
        real, imaginary = complex_product(real, imaginary, x, y)
        copies /= x * x + y * y
    terms = real * load(factors, (BATCH, _REAL)) - imaginary * load(factors, (BATCH, _IMAGINARY))
    if plan.roots == 1:
        return total(copies * terms), 0.0
    nearest, others = (
        exp(maximum(load(factors, (BATCH, _NEAREST)), -600.0)),
        exp(maximum(load(factors, (BATCH, _OTHERS)), -600.0)),
    )
    errors = nearest * (2 / plan.roots) + others * load(factors, (BATCH, _SHARE)) + plan.aliasing
    return total(copies * terms), total(copies * errors * sqrt(real * real + imaginary * imaginary))


@inner
def _log_outcomes(size: int, m: int) -> float:
    """The log of the number of equally likely outcomes. For long rows Stirling's series keeps more digits."""
    if m == SIGNED:
        return size * math.log(2.0)
    n = size - m
    if m < 30:
        return math.log(_falling(size, m))
    series = 0.0
    for count, sign in ((size, 1.0), (m, -1.0), (n, -1.0)):
        v = 1 / count
        series += sign * v * (1 / 12 - v * v * (1 / 360 - v * v * (1 / 1260 - v * v / 1680)))
    return (
        m * math.log(size / m)
        - n * math.log1p(-m / size)
        + math.log(size / (2 * math.pi * m * n)) / 2
        + series
    )


@inner
def _falling(size: int, m: int) -> float:
    ways = 1.0
    for j in range(m):
        ways *= (size - j) / (j + 1)
    return ways


@variants([(True,), (False,)])
def inverted_tails(signed: bool) -> Any:
    """The route's kernel for one of the tests. With `mass` it gives the chance of the limit itself."""

    @inner
    def add_up(
        factors: Floats, coins: Coins, at: Tilt, plan: Plan, groups: Ints, grid: Singles, mass: bool
    ) -> Any:
        offset, period = 0.0, plan.period
        if not signed:
            cosine = _tangent_point(at.number_variance, 0.5, -math.log(plan.allowed))
            offset = majorant(factors, coins, 1.0, cosine, 1)
            prepare_roots(factors, coins, groups, plan.roots)
        prepare(factors, coins, period)
        value, error, limit = 0.0, plan.omitted + 2.01 * plan.aliasing, coins.limit % period
        each = 0.15 * plan.allowed * period / min(plan.frequencies, 6 + plan.frequencies / 3)
        k, cell, count, reckoned, allowed = 0, 0, 0, -1, 0.0
        while cell < LANES * plan.cells:
            first, cell = next_stretch(grid, plan.cells, plan.threshold, cell)
            per_cell, onward = period / (POINTS * plan.cells), False
            k = max(k, math.ceil((first + 0.5) * per_cell) if first else 0)
            while k <= min(int((cell + 0.5) * per_cell), period // 2):
                x, y = move_to(factors, coins, k, period, onward)
                if signed:
                    x, y = signed_value(factors, coins, groups)
                else:
                    if k > reckoned:  # Low frequencies weigh more.
                        reckoned, allowed = (
                            k + k // 3,
                            math.log(each * min(math.hypot(at.tilt, 6 * k / period), 1.5)),
                        )
                    near = window(factors, plan.roots, x, y, offset, allowed)
                    x, y = drawn_value(factors, coins, groups, plan.roots, near) if near.size else (0.0, 0.0)
                    factors[BATCH, _NEAREST + count], factors[BATCH, _OTHERS + count] = (
                        near.nearest,
                        near.others,
                    )
                    factors[BATCH, _SHARE + count] = near.share
                factors[BATCH, _FREQUENCY + count], factors[BATCH, _TO_LIMIT + count] = k, k * limit % period
                factors[BATCH, _COPIES + count] = 1 if k == 0 or 2 * k == period else 2
                factors[BATCH, _REAL + count], factors[BATCH, _IMAGINARY + count] = x, y
                k, count = k + 1, count + 1
                onward = k % 32 != 0  # Repeated turning drifts, so it starts afresh now and then.
                if count == LANES:
                    more, doubt = _weigh(factors, count, plan, at.tilt, mass)
                    value, error, count = value + more, error + doubt, 0
        more, doubt = _weigh(factors, count, plan, at.tilt, mass)
        return value + more, error + doubt

    @kernel(*ROUTE, "f8", "b1", "out f8[:, ::1]", "f4[:, ::1]", "out f4[::1]", allocates=False)
    def tails(
        tasks: Ints,
        tie_sizes: Ints32,
        groups: Ints,
        budgets: Floats,
        answers: Floats,
        first: int,
        tolerance: float,
        mass: bool,
        factors: Floats,
        plans: Singles,
        grid: Singles,
    ) -> int:
        spent = 0.0
        for i in range(first, len(tasks)):
            if spent > PAUSE:
                return i
            if budgets[i] <= 0:
                continue
            answers[COST, i], spent = np.inf, spent + 100.0 * tasks[i, SIZE]
            used, size, m, limit = task_scores(tasks, i, tie_sizes, groups)
            if used < (1 if signed else 2) or limit < 0:
                continue
            coins = lay_out(groups, used, size, m, limit, factors)
            at = solve_tilt(factors, coins)
            if not at.tilt > 0:
                continue
            # What the sum will come to if the tilted distribution is roughly Gaussian.
            sd = math.sqrt(at.variance)
            expected = 0.3 / (1 + sd) if mass else 0.4 / (1 + at.tilt * sd)
            if not signed:
                expected /= math.sqrt(1 + 2 * math.pi * at.number_variance)
            for _ in range(3):
                span = groups[SCORE, used - 1]
                plan = _plan(factors, coins, at, span, tolerance * expected, mass, plans, grid)
                cost = plan.frequencies * (
                    200 + coins.n_factors * (2.0 if signed else 3 + min(plan.roots, 24) / 2)
                )
                if not cost <= budgets[i] or plan.roots + 2 * LANES > factors.shape[1]:
                    answers[COST, i] = cost
                    break
                spent += cost
                value, error = add_up(factors, coins, at, plan, groups, grid, mass)
                log_scale = at.log_scale - _log_outcomes(tasks[i, SIZE], m)
                if plan.corrected and not mass:
                    log_all = _log_outcomes(size, m) - at.log_scale - at.tilt * plan.period
                    value += math.exp(log_all) / math.expm1(-at.tilt * plan.period)
                rounding = 4e-16 * (size + abs(at.tilt * coins.limit) + abs(at.level * m))
                if error + rounding * max(value, expected) <= tolerance * value:
                    answers[LOG_P, i] = min(math.log(value) + log_scale, 0.0)
                    answers[P, i], answers[COST, i] = math.exp(answers[LOG_P, i]), cost
                    break
                if rounding > tolerance / 2:
                    break
                expected *= min(max(0.6 * tolerance * value / error, 1e-3), 0.6)
        return len(tasks)

    return tails
