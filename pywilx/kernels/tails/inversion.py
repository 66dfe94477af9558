"""Tails of either test by inverting the tilted generating function, under a computed error bound.

The tail is a sum over equally spaced frequencies, of which a few dozen matter. Which ones is computed,
not assumed, so the extra peaks that ties make are summed too. A result stands only if the bounds on all
that was left out add up to less than the tolerance. docs/methods.md has the derivation. Every other
constant here steers only the cost.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, load
from pywilx.kernels.simd_math import sqrt, total, turn
from pywilx.kernels.tails.coefficients import (
    list_factors,
    sum_products,
    table_roots,
    table_waves,
    times,
    turn_to_peak,
    window,
)
from pywilx.kernels.tails.scaled_float import log_binomial
from pywilx.kernels.tails.scores import SCORE, SIGNED, SIZE, Tasks, answer, over_budget, task_scores
from pywilx.kernels.tails.spectrum import (
    BESSEL_BOUND,
    MAX_CELLS,
    POINTS,
    Singles,
    bound_between,
    bound_points,
    next_stretch,
    rule_out,
)
from pywilx.kernels.tails.tilting import SPARE, Row, Tilt, X, lay_out, majorant, solve_tilt, tilted

_ROUNDING = 4e-16
"""For each factor, and each unit of an exponent. `benchmarks/calibrate.py` checks it against integers."""
_MAX_PERIOD = 2.0**32
_LOOSE_TANGENT = 0.45
_LEAST_TILT = 0.1
"""In reciprocal standard deviations. The sum divides by the tilt."""


class Plan(NamedTuple):
    """Where to sample the generating function, so that what is left out stays below `allowed`.

    Each of three kinds of aliasing takes a sixteenth: sums a period above, a period below, and other numbers.
    """

    allowed: float
    period: int
    roots: int
    corrected: bool
    """Whether the tails that lie whole periods above the limit are taken as 1, and cancelled."""
    cells: int
    threshold: float
    """Cells of the grid whose bound is at most this are ruled out, and `omitted` is their sum."""
    omitted: float
    kept: int
    frequencies: float


@inner
def _log_chance_of_m(row: Row, number_variance: float) -> float:
    """A bound on the log of the chance that just m join."""
    return 0.0 if row.m == SIGNED else min(math.log(BESSEL_BOUND / math.sqrt(number_variance)), 0.0)


@inner
def _period(lines: Floats, row: Row, at: Tilt, negligible: float) -> tuple[float, bool]:
    """A period so long that Chernoff's bound on the sums beyond it is ``exp(-negligible)``, either way."""
    period, corrected = 2.0, False
    widest = (row.squares - at.centre * (2 * row.summed - at.centre * row.size)) / 4 * (1 + 1e-9)
    if widest < 1.12 * at.variance:  # The chances are near 1/2, so Hoeffding's lemma spares two passes.
        drift, change = abs(at.excess - at.centre * at.surplus), math.sqrt(2 * negligible / widest)
        farthest = max(at.centre - lines[X, 0], lines[X, row.used - 1] - at.centre)
        spared = _log_chance_of_m(row, at.number_variance * math.exp(-change * farthest))
        return drift + change * widest + spared / change, at.tilt < change
    for side in (1.0, -1.0):
        change, best = math.sqrt(2 * negligible / at.variance), np.inf
        for _ in range(30):
            level, tilt = at.level + side * change * at.centre, at.tilt + side * change
            other = tilted(lines, row, level, tilt, SPARE)
            rise = max(other.log_scale - at.log_scale, 0.0)
            length = (negligible + rise + _log_chance_of_m(row, other.number_variance)) / change
            if not length < best:
                break
            best, corrected = length, tilt < 0
            if rise < 1.5 * negligible:
                break
            change *= max(math.sqrt(negligible / rise), 0.3)
        period = max(period, best)
    return period, corrected


@inner
def _roots(row: Row, at: Tilt, negligible: float) -> int:
    """So many that, by Bernstein's or Hoeffding's inequality, m is not confused with another number."""
    both = negligible + math.log(2.0)
    bernstein = both / 3 + math.sqrt(both * both / 9 + 2 * both * at.number_variance)
    reach = abs(at.surplus) + min(bernstein, math.sqrt(both * row.size / 2))
    return 1 if row.m == SIGNED else min(int(reach), row.size - row.m) + 1 | 1


@inner
def _tangent_point(spread: float, share: float, depth: float) -> float:
    """The mean cosine at which equal factors, of this summed variance, fall to ``exp(-depth)``."""
    return max(1 + math.expm1(-depth * (1 - share) / spread) / (1 - share), 0.05)


@inner
def _plan(
    lines: Floats, row: Row, at: Tilt, allowed: float, mass: bool, plans: Singles, grid: Singles
) -> Plan:
    negligible, signed = -math.log(allowed / 16), row.m == SIGNED
    length, corrected = _period(lines, row, at, negligible)
    period, cells = int(min(length, _MAX_PERIOD)) + 2 & -2, 2
    span = lines[X, row.used - 1] - (0.0 if signed else lines[X, 0])
    while cells < min(span / (2 if signed else 4), MAX_CELLS):
        cells *= 2
    share = 0.5 if signed else min(max(1 - at.number_variance / row.m, 1e-9), 0.5)
    cosine = _tangent_point(at.number_variance, share, negligible - (5.0 if signed else 7.0))
    cross = cosine * (1 - 2 * share)
    radius, degree = 2 * (1 - share) / (cross + math.sqrt(cross * cross + 4 * share * (1 - share))), 1
    if cosine < _LOOSE_TANGENT and not signed:  # The tangent would only just fail.
        cosine, radius, degree = max(cosine, 0.25) - 0.5, radius**1.25, 2
    # Each frequency stands for its mirror image too.
    weight = 2 * (period // (POINTS * cells) + 1) / period / (1 if mass else 1 + math.exp(-at.tilt))
    offset = majorant(lines, row, radius, cosine, degree) + math.log(weight)
    bound_points(lines, row, offset, degree, cells, plans, grid)
    threshold, omitted, kept = rule_out(grid, cells, 0.55 * allowed)
    frequencies = (kept + 0.5) * period / (POINTS * cells) + 1 if length < _MAX_PERIOD else np.inf
    return Plan(
        allowed,
        period,
        _roots(row, at, negligible),
        corrected,
        cells,
        threshold,
        omitted,
        int(kept),
        frequencies,
    )


@inner
def _next_frequencies(plan: Plan, grid: Singles, limit: int, cursor: Any, batch: Floats) -> Any:
    """Write eight kept frequencies, their turns at the limit, and their weights: 0 past the last.

    A stretch's last frequencies are left out while their own bounds fit into what is `spare`.
    """
    (k, last, cell, spare, left), per_cell = cursor, plan.period / (POINTS * plan.cells)
    for place in range(LANES):
        while k > last and left > 0:
            first, cell = next_stretch(grid, plan.cells, plan.threshold, cell)
            left -= max(cell - first, 1)
            k = max(k, math.ceil((first + 0.5) * per_cell - 0.5) if first else 0)
            last = min(math.floor((cell + 0.5) * per_cell - 0.5), plan.period // 2 - 1)
            while last > k:
                own = bound_between(grid, plan.cells, (last + 0.5) / per_cell) / (int(per_cell) + 1)
                if not own < spare:
                    break
                last, spare = last - 1, spare - own
        batch[0, place] = k + 0.5
        batch[1, place] = -(k * (limit % plan.period) % plan.period + limit / 2) / plan.period
        batch[2, place], k = (k <= last) * 2 / plan.period, k + 1
    return k, last, cell, spare, left


@kernel(
    Tasks,
    "f8",
    "b1",
    "f4[:, ::1]",
    "out f4[::1]",
    *["out f8[:, ::1]"] * 2,
    "out i8[::1]",
    "out f8[::1]",
    allocates=False,
)
def inverted_tails(
    tasks: Tasks,
    tolerance: float,
    mass: bool,
    plans: Singles,
    grid: Singles,
    lines: Floats,
    roots: Floats,
    factors: Ints,
    work: Floats,
) -> None:
    """The route's kernel. With `mass` it gives the chance of the limit itself."""
    sizes, log_outcomes = (0, 0), 0.0
    groups = tasks.groups
    for i in tasks.rows:
        used, size, m, limit = task_scores(tasks, i)
        if used < (1 if m == SIGNED else 2) or limit < 0:
            continue
        row = lay_out(groups, used, size, m, limit, lines)
        at = solve_tilt(
            lines, row, 0.5, _LEAST_TILT, 0.2
        )  # Half a step above, so that the lowest sum has a tilt.
        rounding = _ROUNDING * max(size, at.magnitude)
        if not rounding < tolerance / 2:
            continue
        # What the sum will come to if the tilted distribution is roughly Gaussian.
        sd, (length, pairs) = math.sqrt(at.variance), list_factors(groups, used, factors)
        expected = 0.3 / (1 + sd) if mass else 0.4 / (1 + at.tilt * sd)
        expected /= 1.0 if m == SIGNED else math.sqrt(1 + 2 * math.pi * at.number_variance)
        if sizes != (size, m):
            sizes, log_outcomes = (size, m), size * math.log(2.0) if m == SIGNED else log_binomial(size, m)
        for _ in range(3):
            plan = _plan(lines, row, at, tolerance * expected, mass, plans, grid)
            cost = plan.frequencies * (50 + length * (0.45 + min(plan.roots, 20) / 11))
            if plan.roots + 2 * LANES > roots.shape[1] or over_budget(tasks, i, cost):
                break
            table_roots(roots, plan.roots, pairs - m)
            value, error = _add_up(groups, lines, row, at, plan, grid, roots, factors[:length], work, mass)
            if plan.corrected and not mass:
                log_all = log_outcomes - at.log_scale - at.tilt * plan.period
                value += math.exp(log_all) / (1 + math.exp(-at.tilt * plan.period))
            if error + rounding * max(value, expected) <= tolerance * value:
                log_scale = at.log_scale - log_outcomes - (tasks.table[i, SIZE] - size) * math.log(2.0)
                answer(tasks, i, value * math.exp(log_scale), math.log(value) + log_scale)
                break
            expected *= min(max(0.6 * tolerance * value / error, 1e-3), 0.6)


@inner
def _add_up(
    groups: Ints,
    lines: Floats,
    row: Row,
    at: Tilt,
    plan: Plan,
    grid: Singles,
    roots: Floats,
    factors: Ints,
    work: Floats,
    mass: bool,
) -> tuple[float, float]:
    """The sum over the kept frequencies, and the bound on its error."""
    cosine = _tangent_point(at.number_variance, 0.5, -math.log(plan.allowed))
    offset = 0.0 if row.m == SIGNED else majorant(lines, row, 1.0, cosine, 1)
    spare = 0.55 * plan.allowed - plan.omitted
    value, error, cursor, batch = (
        0.0,
        (0.55 + 2.01 / 16) * plan.allowed,
        (0, -1, 0, spare, plan.kept),
        roots[6:],
    )
    waves, half = work[2 * LANES * plan.roots :], 0
    limit = (row.limit + row.m * (groups[SCORE, 0] - int(lines[X, 0]))) % (2 * plan.period)  # Not centred.
    while True:
        cursor = _next_frequencies(plan, grid, limit, cursor, batch)
        if batch[2, 0] == 0:
            return value, error - cursor[3]
        frequencies, phase, weights = load(batch, (0, 0)), turn(load(batch, (1, 0))), load(batch, (2, 0))
        if not mass:  # Dividing by 1 - exp(i angle - tilt) sums all that lies below the limit.
            cosines, sines = turn(frequencies * (0.5 / plan.period))
            cross = sines * (2 * math.exp(-at.tilt))
            x, y = cross * sines - math.expm1(-at.tilt), cross * cosines
            modulus = sqrt(x * x + y * y)
            phase, weights = times(phase, (x / modulus, y / modulus)), weights / modulus
        table_waves(waves, groups, row.used, frequencies, plan.period)
        if row.m != SIGNED:
            height, undo = turn_to_peak(waves, lines, groups, row.used, row.m)
            share = 0.15 * plan.allowed / (1 + plan.frequencies / LANES)
            half, omitted = window(roots, plan.roots, offset, height, weights, share)
            phase, error = times(phase, undo), error + omitted + total(weights) * plan.allowed / 16
        if half >= 0:
            products = sum_products(waves, lines, groups, factors, roots, half, work)
            value += total(times(products, phase)[0] * weights) / plan.roots
