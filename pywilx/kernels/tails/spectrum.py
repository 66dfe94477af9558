"""Rule out frequencies: the Fourier transform of a row's weights, on a grid with 16 points to a cell.

The eight lanes hold eight shifted copies of a short transform, and mirroring gives the other eight. So
one complex float32 transform of `cells` vectors serves, with no shuffling between lanes.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import inner
from pywilx.kernels.simd import LANES, below, load, maximum, minimum, multiply_add, reverse, splat, store
from pywilx.kernels.simd_math import complex_product, exp_at_most, largest, sqrt, total
from pywilx.kernels.tails.coefficients import get, put
from pywilx.kernels.tails.scores import SIGNED
from pywilx.kernels.tails.tilting import WEIGHT, Row, X

Singles = NDArray[np.float32]

MAX_CELLS = 1 << 17
POINTS = 2 * LANES
"""Point i of the grid lies at ``(i + 1/2) / (POINTS * cells)`` of a turn."""
_ROOT_REAL, _ROOT_IMAGINARY, REVERSED, _SHIFT_REAL, _SHIFT_IMAGINARY, _REACH = 0, 1, 2, 4, 12, 20
"""The columns of a plan."""
_WRAPS = 2 * POINTS
BOUNDS = POINTS + LANES
BESSEL_BOUND = 0.47
"""``I0(s) sqrt(s) / exp(s)`` peaks at 0.4688, near s = 0.79."""


def grid_size(cells: int) -> int:
    """Room for a transform, the second harmonic's heights, and the bounds."""
    return (BOUNDS + LANES) * cells + LANES


@functools.lru_cache(maxsize=4)
def twiddles(most: int) -> Floats:
    """Line ``n + j`` has the j-th of 2n roots of unity and j's bits reversed, for each n up to `most`."""
    table, order = np.zeros((2 * most, 3)), np.zeros(1)
    for cells in (2**power for power in range(most.bit_length())):
        angles = np.pi * np.arange(cells) / cells
        table[cells : 2 * cells] = np.column_stack([np.cos(angles), np.sin(angles), order])
        order = np.concatenate([2 * order, 2 * order + 1])
    return table


def _shifts(turns: Floats) -> Singles:
    angles = 2 * np.pi * turns[:, None] * (np.arange(LANES) + 0.5) / POINTS
    return np.hstack([np.cos(angles), np.sin(angles)]).astype(np.float32)


_WHOLE_SHIFTS = _shifts(np.arange(float(_WRAPS)))


@functools.lru_cache(maxsize=4)
def plans(most: int) -> Singles:
    """`twiddles`, then each lane's shift, and ``1 / sin(angle / 2)`` at the points."""
    table = np.zeros((2 * most, _REACH + LANES), np.float32)
    table[:, : REVERSED + 1] = twiddles(most)
    for cells in (2**power for power in range(most.bit_length())):
        table[cells : 2 * cells, _SHIFT_REAL:_REACH] = _shifts(np.arange(cells) / cells)
        lowest = np.maximum(np.arange(LANES * cells) - 0.5, 1e-6) / (POINTS * cells)
        table[cells : 2 * cells, _REACH:] = 1 / np.sin(np.pi * lowest).reshape(cells, LANES)
    return table


@inner
def _butterfly(near: Any, far: Any, real: Any, imaginary: Any) -> Any:
    c, d = complex_product(far[0], far[1], real, imaginary)
    return (near[0] + c, near[1] + d), (near[0] - c, near[1] - d)


@inner
def butterflies(grid: Any, cells: int, plan: Any) -> None:
    """Cooley and Tukey's transform in each lane, two levels to a pass. Cells are complex and bit-reversed."""
    span = 1 if cells & 0x55555555 else 2
    for at in range(0, cells if span == 2 else 0, 2):
        (a, b), (c, d) = get(grid, at), get(grid, at + 1)
        put(grid, at, (a + c, b + d))
        put(grid, at + 1, (a - c, b - d))
    while span < cells:
        for first in range(0, cells, 4 * span):
            for j in range(span):
                low, high = np.uint64(span + j), np.uint64(2 * span + j)
                u, v = splat(plan[low, _ROOT_REAL]), splat(plan[low, _ROOT_IMAGINARY])
                x, y = splat(plan[high, _ROOT_REAL]), splat(plan[high, _ROOT_IMAGINARY])
                at = first + j
                p, q = _butterfly(get(grid, at), get(grid, at + span), u, v)
                r, s = _butterfly(get(grid, at + 2 * span), get(grid, at + 3 * span), u, v)
                (p, r), (q, s) = _butterfly(p, r, x, y), _butterfly(q, s, 0.0 - y, x)
                put(grid, at, p)
                put(grid, at + span, q)
                put(grid, at + 2 * span, r)
                put(grid, at + 3 * span, s)
        span *= 4


@inner
def _transform(scores: Floats, weights: Floats, count: int, cells: int, plan: Singles, grid: Singles) -> None:
    """Fill the start of `grid` with the transform of the weights."""
    for x in range(POINTS * cells):
        grid[np.uint64(x)] = 0
    bits = 0
    while 1 << bits < cells:
        bits += 1
    for f in range(count):
        score, weight = int(scores[f]), weights[f]
        line, wrap = cells + (score & cells - 1), score >> bits & _WRAPS - 1
        real, imaginary = complex_product(
            load(plan, (line, _SHIFT_REAL)),
            load(plan, (line, _SHIFT_IMAGINARY)),
            load(_WHOLE_SHIFTS, (wrap, 0)),
            load(_WHOLE_SHIFTS, (wrap, LANES)),
        )
        at = POINTS * int(plan[np.uint64(line), REVERSED])
        store(grid, at, multiply_add(real, weight, load(grid, at)))
        store(grid, at + LANES, multiply_add(imaginary, weight, load(grid, at + LANES)))
    butterflies(grid, cells, plan)


@inner
def _slack(scores: Floats, given: Floats, row: Row, cells: int) -> float:
    """How far a transform can rise between two points, by its curvature and by float32's rounding."""
    weights = cross = square = splat(0.0)
    for f in range(0, row.used, LANES):
        x, weight = load(scores, f), maximum(load(given, f), 0.0 - load(given, f))
        weights, cross = weights + weight, multiply_add(weight, x, cross)
        square = multiply_add(weight * x, x, square)
    # A modulus does not change when all the scores move, so they may be centred.
    curvature = total(square) - (0.0 if row.m == SIGNED else total(cross) ** 2 / (total(weights) + 1e-300))
    return curvature * (2 * math.pi / (POINTS * cells)) ** 2 / 8 + 4e-6 * total(weights)


@inner
def bound_points(
    lines: Floats, row: Row, offset: float, degree: int, cells: int, plan: Singles, grid: Singles
) -> None:
    """Bound the `majorant` at each point up to half a turn.

    The bounds begin at ``grid[BOUNDS * cells]``. Each is ``exp(offset + s) / sin(angle / 2)``, with the angle
    of the point before. For signed ranks s is the transforms' real part. For a rank sum it is their modulus,
    and the mean over the roots of unity adds the factor ``I0(s) / exp(s) < 0.47 / sqrt(s)``.
    """
    for harmonic in range(degree, 0, -1):  # The second goes round twice, so it needs half the cells.
        own, weights = cells >> harmonic - 1, lines[WEIGHT - 1 + harmonic]
        _transform(lines[X], weights, row.used, own, plan, grid)
        offset += _slack(lines[X], weights, row, own)
        for line in range(own):
            at = POINTS * (own - 1 - (line >> 1) if line & 1 else line >> 1)
            height, mean = load(grid, at), splat(np.float32(1))
            if row.m != SIGNED:
                height = sqrt(multiply_add(height, height, load(grid, at + LANES) * load(grid, at + LANES)))
            height, overtone = reverse(height) if line & 1 else height, POINTS * cells + LANES * line
            if harmonic == 2:
                store(grid, overtone, height)
                store(grid, BOUNDS * cells - LANES * (line + 1), reverse(height))
                continue
            if row.m != SIGNED:
                mean = minimum(BESSEL_BOUND / sqrt(height), 1.0)
            height = height + load(grid, overtone) if degree == 2 else height
            bound = exp_at_most(minimum(maximum(height + offset, -60.0), 30.0)) * mean
            store(grid, BOUNDS * cells + LANES * line, bound * load(plan, (cells + line, _REACH)))
    grid[(BOUNDS + LANES) * cells] = 0


@inner
def _cell_bounds(grid: Singles, cells: int, cell: int) -> Any:
    """Cell i lies between points i and i + 1, and the larger of their bounds holds all through it."""
    return maximum(load(grid, BOUNDS * cells + cell), load(grid, BOUNDS * cells + cell + 1))


@inner
def bound_between(grid: Singles, cells: int, place: float) -> float:
    """The bound at a `place` in points from the angle 0. Its logarithm lies below the chord."""
    point = int(place - 0.5)
    if not 0 < point < LANES * cells - 1:
        return np.inf
    left, right = grid[BOUNDS * cells + point], grid[BOUNDS * cells + point + 1]
    if max(left, right) > 1e6:  # It may have been cut off.
        return np.inf
    return left * math.exp((place - 0.5 - point) * math.log(1.0 * right / left))


@inner
def rule_out(grid: Singles, cells: int, allowed: float) -> tuple[float, float, float]:
    """A threshold, the sum of the cells' bounds up to it (at most `allowed`), and how many exceed it.

    The sum is in float32, and is raised by 1% for its rounding.
    """
    threshold = allowed / 5
    while True:
        omitted = kept = splat(np.float32(0))
        for cell in range(0, LANES * cells, LANES):
            bound = _cell_bounds(grid, cells, cell)
            above = below(threshold, bound)
            omitted, kept = omitted + bound * (1.0 - above), kept + above
        if not total(omitted) * 1.01 > allowed:
            return threshold, total(omitted) * 1.01, float(total(kept))
        threshold *= min(allowed / total(omitted), 0.7) * 0.8


@inner
def next_stretch(grid: Singles, cells: int, threshold: float, cell: int) -> tuple[int, int]:
    """The first cell from `cell` on that is not ruled out, and the next that is, or the end."""
    end, start, high = LANES * cells, BOUNDS * cells, np.float32(threshold)
    while cell + LANES <= end and largest(_cell_bounds(grid, cells, cell)) <= high:
        cell += LANES
    while cell < end and max(grid[np.uint64(start + cell)], grid[np.uint64(start + cell + 1)]) <= high:
        cell += 1
    first = cell
    while cell < end and not max(grid[np.uint64(start + cell)], grid[np.uint64(start + cell + 1)]) <= high:
        cell += 1
    return first, cell
