"""The rank-sum tail of a small sample, with any ties, from every frequency of its characteristic function.

The generating function of m draws is the m-th elementary symmetric polynomial of the terms ``q**score``.
Newton's identities give it from their power sums, and one Fourier transform holds all of those. Nothing is
left out, so the only error is rounding, which makes the route decline below a p of about 1e-4.
"""

from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, PLACES, below, load, multiply_add, splat, store
from pywilx.kernels.simd_math import total, turn, turned
from pywilx.kernels.tails.coefficients import get, put
from pywilx.kernels.tails.saddlepoints import extreme_draw
from pywilx.kernels.tails.scores import COUNT, SCORE, Tasks, answer, over_budget, task_scores
from pywilx.kernels.tails.spectrum import POINTS, REVERSED, butterflies

MAX_DRAWN, MAX_PERIOD = 32, 1 << 21
WORK = 2 * POINTS * (MAX_DRAWN + 1)
"""The cells of `work` before the transform: complex vectors for each power sum, then for each polynomial."""


@inner
def _transform(groups: Ints, used: int, period: int, plan: Floats, grid: Floats) -> None:
    """The sum of ``q**score`` at every root of unity, eight consecutive ones to a cell."""
    cells = period // LANES
    for x in range(2 * period):
        grid[np.uint64(x)] = 0.0
    for g in range(used):
        real, imaginary = turned(load(PLACES, 0) * groups[SCORE, g], splat(float(period)))
        at = POINTS * int(plan[cells + (groups[SCORE, g] & cells - 1), REVERSED])
        store(grid, at, multiply_add(real, groups[COUNT, g], load(grid, at)))
        store(grid, at + LANES, multiply_add(imaginary, groups[COUNT, g], load(grid, at + LANES)))
    butterflies(grid, cells, plan)


@inner
def _symmetric_polynomial(work: Floats, m: int, first: int, period: int) -> tuple[Any, Any]:
    """``(-1)**m`` times the m-th, at the eight frequencies from `first` on."""
    for k in range(1, m + 1):
        for place in range(LANES):
            frequency = (first + place) * k & period - 1
            at, to = WORK + 2 * frequency - (frequency & LANES - 1), POINTS * k + place
            work[np.uint64(to)], work[np.uint64(to + LANES)] = (
                work[np.uint64(at)],
                work[np.uint64(at + LANES)],
            )
    real, imaginary = splat(1.0), splat(0.0)
    for j in range(m):
        put(work, MAX_DRAWN + 1 + j, (real, imaginary))
        ac = bd = ad = bc = splat(0.0)  # Four sums do not wait for each other.
        for i in range(j + 1):
            (a, b), (c, d) = get(work, MAX_DRAWN + 1 + i), get(work, j + 1 - i)
            ac, bd = multiply_add(a, c, ac), multiply_add(b, d, bd)
            ad, bc = multiply_add(a, d, ad), multiply_add(b, c, bc)
        real, imaginary = (bd - ac) * (1 / (j + 1)), (ad + bc) * (-1 / (j + 1))
    return real, imaginary


@kernel(Tasks, "f8", "f8[:, ::1]", "out f8[::1]", allocates=False)
def power_sum_tails(tasks: Tasks, tolerance: float, plan: Floats, work: Floats) -> None:
    """The route's kernel. docs/methods.md has the sum, and derives the bound on its rounding."""
    groups = tasks.groups
    for i in tasks.rows:
        used, size, m, limit = task_scores(tasks, i)
        scores, counts = groups[SCORE, :used], groups[COUNT, :used]
        least, most = extreme_draw(scores, counts, m, False)[0], extreme_draw(scores, counts, m, True)[0]
        bits, summed, draws, growth = 4, 0, 1.0, 1.0
        while 1 << bits <= max(limit - least, most - limit):
            bits += 1
        for j in range(m):
            draws, growth = draws * (j - size) / (j + 1), growth * (size + j) / (size - j)
        period, error = 1 << bits, 2.0**-53 * m * (4 * bits + m) * growth * (1 + bits / 4.5)
        cost = 16 * used + period * (0.33 * bits + 1.3 + m * (0.83 + m / 24))
        if period > MAX_PERIOD or error > tolerance / 100 or over_budget(tasks, i, cost):
            continue
        _transform(groups, used, period, plan, work[WORK:])
        terms = splat(0.0)
        for first in range(1, period // 2, LANES):
            real, imaginary = _symmetric_polynomial(work, m, first, period)
            frequencies = load(PLACES, 0) + first
            cosine, sine = turned(frequencies * (2 * limit + 1), splat(2.0 * period))
            weights = (1.0 + below(frequencies, period // 2)) / turn(frequencies * (0.5 / period))[1]
            terms = multiply_add(sine * real - cosine * imaginary, weights, terms)
        for g in range(used):
            summed += scores[g] * counts[g]
        p = 0.5 + (limit + 0.5 - m * summed / size + total(terms) / (2 * draws)) / period
        if error <= tolerance * p:
            answer(tasks, i, p)
