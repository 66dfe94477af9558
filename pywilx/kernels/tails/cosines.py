"""The signed-rank tail short of about four standard deviations, from a product of cosines.

So near the centre the inversion needs no tilt, which makes its terms real and lets all rows share a table
of bounds on them. As in `inversion`, every frequency that the bounds do not rule out is summed, and a result
stands only if all that was left out is within the tolerance. docs/methods.md has the derivation.
"""

import functools
import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, below, load, maximum, minimum, splat, store
from pywilx.kernels.simd_math import as_float32, complex_product, exp_at_most, product, total, turn, turned
from pywilx.kernels.tails.scores import COST, COUNT, LOG_P, PAUSE, ROUTE, SCORE, SIZE, P, task_scores
from pywilx.kernels.tails.spectrum import Singles

Words: TypeAlias = NDArray[np.uint32]

MAX_SCORE = 1024
_LEAST_TABLE, _PADDING, _UNIT, _TOP = 64, 4 * LANES, 32, 0.25
"""A table for the scores up to n has n + 1 lines of ``2 n + _PADDING`` bytes. A byte is the depth of a log
below `_TOP`, times `_UNIT`. A vector of words holds a vector of points in each of its four bytes."""
_ROUNDING = 3e-16
_ROUND, _MOST_BOUNDED = 72, 255
"""Factors join the bound in rounds, up to as many as 16 bits can add."""
_TERMS = 2 * LANES
_SHUFFLE = np.random.default_rng(0).permutation(MAX_SCORE + 1)
"""Factors join in no order, since evenly spaced ones would peak together."""
_SCORES, _STEP_COSINES, _STEP_SINES, _PRODUCTS, _BATCH, LINES = range(6)
WIDTH = MAX_SCORE + LANES
POINTS = 2 * MAX_SCORE + _PADDING


class Screen(NamedTuple):
    """From the `first` cell on, `n_kept` are summed, at this `cost`. The rest add `omitted` at most."""

    first: int
    per_cell: float
    """The number of frequencies in a cell."""
    n_kept: int
    omitted: float
    cost: float


@functools.cache
def log_bounds(most: int) -> Words:
    """The tables for every power of two up to `most`, end to end.

    Joined by straight lines, line a of the table for n lies above ``log |cos(a x / 2)|``, with its points
    at ``x = pi i / 2n``. Between its poles that is concave, so it lies below its tangent in mid-cell.
    Across a pole, the line falls from the higher end no faster than the tangent there.
    """
    angles = np.pi * np.arange(8 * most) / (8 * most)
    logs, slopes = np.log(np.abs(np.cos(angles)) + 1e-9), -np.tan(angles)
    table, middles = (
        np.empty((most + 1, 2 * most + _PADDING), np.uint32),
        np.arange(-1, 4 * most + 2 * _PADDING, 2),
    )
    for a in range(most + 1):
        middle = a * middles & 8 * most - 1
        at_pole, rise = np.abs(middle - 4 * most) < a, slopes[middle] * angles[a]
        ends = (middle + np.array([[-a], [a]])) % (8 * most)
        falling = (logs[ends] - np.abs(slopes[ends]) * 2 * angles[a])[::-1]
        left, right = np.where(
            at_pole, np.maximum(logs[ends], falling), (logs[middle] - rise, logs[middle] + rise)
        )
        table[a] = np.minimum((_TOP - 1e-8 - np.maximum(right[:-1], left[1:])) * _UNIT, 255)
    words = table.reshape(-1, 4, LANES) << np.arange(0, 32, 8, dtype=np.uint32)[:, None]
    own = words.sum(axis=1, dtype=np.uint32).ravel()
    return np.append(log_bounds(most // 2), own) if most > _LEAST_TABLE else own


@inner
def _add_factors(
    groups: Ints, used: int, low: int, high: int, room: int, table: Words, words: int, depths: Words
) -> int:
    """Add the lines of the scores that `_SHUFFLE` puts from `low` to `high`, and return how many.

    Their places wait in the second half of `depths`. One addition serves four bytes, as two of 16 bits.
    """
    n = 0
    for g in range(used):  # Few branches, which would be unpredictable.
        score = groups[SCORE, g]
        place = _SHUFFLE[np.uint64(score)]
        count = min(groups[COUNT, g], room - n) * ((low <= place) & (place < high))
        for j in range(0, groups[COUNT, g], LANES):
            store(depths, POINTS + min(n + j, room), splat(np.uint32(score * words)))
        n += count
    for word in range(0, words, LANES):
        whole = odd = splat(np.uint32(0))
        for j in range(n):
            four = load(table, depths[np.uint64(POINTS + j)] + word)
            whole, odd = whole + four, odd + (four >> 8 & 0x00FF00FF)
        even, at = whole - (odd << 8), 4 * word
        for two in (even, odd):
            store(depths, at, load(depths, at) + (two & 0xFFFF))
            store(depths, at + 2 * LANES, load(depths, at + 2 * LANES) + (two >> 16))
            at += LANES
    return n


@inner
def _rule_out(
    depths: Words, top: float, first: int, cells: int, weight: float, threshold: float, kept: Singles
) -> Any:
    """Mark the cells whose bound exceeds `threshold`. Returns the sum of the other bounds, and the marks.

    A term is divided by ``sin(x / 2)``, which is at least ``cell / cells``.
    """
    for j in range(LANES):
        kept[j] = first + j
    omitted = count = splat(np.float32(0))
    places = load(kept, 0)
    for cell in range(first, cells, LANES):
        height = top - as_float32(minimum(load(depths, cell), load(depths, cell + 1))) * (1 / _UNIT)
        bound = exp_at_most(minimum(maximum(height, -60.0), 0.0)) * below(places, cells)
        bound = bound * (weight * cells) / places
        above = below(threshold, bound)
        store(kept, cell, above)
        omitted, count, places = omitted + bound * (1.0 - above), count + above, places + LANES
    return total(omitted) * 1.01, total(count)


@inner
def _add_terms(work: Floats, size: int, first: int, count: int, period: int, window: int) -> float:
    """The sum of up to `_TERMS` terms, from the frequency `first` on."""
    for k in range(_TERMS):
        store(work, (_PRODUCTS, k * LANES), splat(1.0))
        work[_BATCH, k] = first + k
    for f in range(0, size, LANES):
        cosine = step_cosine = load(work, (_STEP_COSINES, f))
        sine = step_sine = load(work, (_STEP_SINES, f))
        if first > 1:
            cosine, sine = turned(load(work, (_SCORES, f)) * first, splat(2.0 * period))
        for at in range(0, count * LANES, LANES):
            store(work, (_PRODUCTS, at), load(work, (_PRODUCTS, at)) * cosine)
            cosine, sine = complex_product(cosine, sine, step_cosine, step_sine)
    for k in range(_TERMS):
        work[_BATCH, _TERMS + k] = product(load(work, (_PRODUCTS, k * LANES))) if k < count else 0.0
    terms = splat(0.0)
    for k in range(0, count, LANES):
        frequencies = load(work, (_BATCH, k))
        waves = turned(frequencies * window, splat(2.0 * period))[1]
        terms += (
            load(work, (_BATCH, _TERMS + k)) * waves / maximum(turn(frequencies * (0.5 / period))[1], 1e-9)
        )
    return total(terms)


@inner
def _lay_out(groups: Ints, used: int, work: Floats) -> tuple[int, float]:
    """Write out every score, and return their sum and the statistic's standard deviation."""
    f = summed = squares = 0
    for g in range(used):
        score, count = groups[SCORE, g], groups[COUNT, g]
        for j in range(0, count, LANES):
            store(work, (_SCORES, f + j), splat(float(score)))
        f, summed, squares = f + count, summed + count * score, squares + count * score * score
    store(work, (_SCORES, f), splat(0.0))
    return summed, math.sqrt(squares) / 2


@inner
def _screen(
    groups: Ints,
    used: int,
    size: int,
    period: int,
    allowed: float,
    tables: Words,
    depths: Words,
    kept: Singles,
) -> Screen:
    """Add factors to the bound, until what it keeps is cheap to sum or none are left."""
    span, most, start = groups[SCORE, used - 1], _LEAST_TABLE, 0
    while most < span:
        most, start = 2 * most, start + (most + 1) * (2 * most + _PADDING) // 4
    cells, first, per_cell = 2 * most, 2 * most // span, period / (4 * most)
    for j in range(cells + _PADDING):
        depths[np.uint64(j)] = 0
    bounded, low, words, share = 0, 0, (cells + _PADDING) // 4, len(_SHUFFLE) * _ROUND // used + 1
    while True:
        room, low = _MOST_BOUNDED - bounded, low + share
        bounded += _add_factors(groups, used, low - share, low, room, tables[start:], words, depths)
        omitted, count = _rule_out(
            depths, _TOP * bounded, first, cells, (per_cell + 1) / period, allowed / 30, kept
        )
        cost = count * per_cell * (size + 40.0) if omitted < allowed / 2 else np.inf
        if bounded == _MOST_BOUNDED or low >= len(_SHUFFLE) or cost < 3000 or (count < 4 and cost < np.inf):
            return Screen(first, per_cell, int(count), omitted, cost)


@inner
def _inside(
    work: Floats, size: int, period: int, window: int, last: int, screen: Screen, kept: Singles
) -> Any:
    """Half the chance of the `window`, from the frequencies up to `last` or kept, and its rounding error."""
    for f in range(0, size, LANES):
        cosine, sine = turn(load(work, (_SCORES, f)) * (0.5 / period))
        store(work, (_STEP_COSINES, f), cosine)
        store(work, (_STEP_SINES, f), sine)
    k, cell, left, inside, rounding = 1, screen.first, screen.n_kept, window / 2, _ROUNDING * size
    while True:
        while k <= last:
            inside += _add_terms(work, size, k, min(last + 1 - k, _TERMS), period, window)
            rounding += _ROUNDING * size * (k > 1) * _TERMS / max(k, _TERMS)
            k = min(k + _TERMS, last + 1)
        if left == 0:
            return inside / period, rounding
        while kept[np.uint64(cell)] == 0:
            cell += 1
        k = max(k, int(cell * screen.per_cell) + 1)
        while left > 0 and kept[np.uint64(cell)] > 0:
            cell, left = cell + 1, left - 1
        last = int(cell * screen.per_cell)


@kernel(*ROUTE, "f8", "u4[::1]", "out f8[:, ::1]", "out u4[::1]", "out f4[::1]", allocates=False)
def cosine_tails(
    tasks: Ints,
    tie_sizes: Ints32,
    groups: Ints,
    budgets: Floats,
    answers: Floats,
    first: int,
    tolerance: float,
    tables: Words,
    work: Floats,
    depths: Words,
    kept: Singles,
) -> int:
    """The route's kernel. `work` has `LINES` of `WIDTH`, `kept` has `POINTS`, and `depths` twice that."""
    spent = 0.0
    for i in range(first, len(tasks)):
        if spent > PAUSE:
            return i
        if budgets[i] <= 0:
            continue
        answers[COST, i], spent = np.inf, spent + 100.0 * tasks[i, SIZE]
        used, size, _, limit = task_scores(tasks, i, tie_sizes, groups)
        if size < tasks[i, SIZE]:
            continue
        summed, sd = _lay_out(groups, used, work)
        window = summed - 2 * limit - 1  # The tail is half of what lies outside so many sums around the mean.
        z = max(window, 0) / (2 * sd)
        allowed = tolerance * 0.6 * math.exp(-z * z / 2) / (2 + 2.5 * z)
        if allowed < 3 * _ROUNDING * size:
            continue
        reach = math.sqrt(-2 * math.log(allowed / 16))
        period = int((z + reach) * sd) + 1 | 1
        screen = _screen(groups, used, size, period, allowed, tables, depths, kept)
        if screen.cost > budgets[i]:
            answers[COST, i] = screen.cost
            continue
        # Before the first cell the product is below the Gaussian's, which ends the first stretch.
        last = int(min(reach * period / (2 * math.pi * sd) + 1, screen.first * screen.per_cell))
        inside, rounding = _inside(work, size, period, window, last, screen, kept)
        p, spent = 0.5 - inside, spent + screen.cost
        if screen.omitted + allowed / 8 + rounding <= tolerance * p:
            answers[P, i], answers[LOG_P, i], answers[COST, i] = p, math.log(p), screen.cost
    return len(tasks)
