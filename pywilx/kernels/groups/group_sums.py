"""Rank sums and pair and triple counts of one sorted row, under many labellings at once.

Each vector lane follows one labelling up the row, with its sums in registers. `labels` is cut into tiles
of `TILE` labellings that fit the fastest cache: see `cell`. It has the type of the sums, int32 or int64.
`order` lists the row's samples from the lowest value up, and `scores` their doubled midranks, so a run
of ties that starts at i ends before ``scores[i] - i - 1``.
"""

from typing import Any

import numpy as np

from pywilx.core.arrays import Ints32
from pywilx.kernels.jit import inner
from pywilx.kernels.simd import LANES, below, load, splat, store

TILE = 4 * LANES
PIVOT_SUMS = 6


@inner
def cell(width: int, sample: int, b: int) -> int:
    """Where `labels` holds the group of `sample`, one of `width`, in labelling b."""
    return (b & -TILE) * width + sample * TILE + (b & (TILE - 1))


@inner
def _is(labels: Any, place: int, group: Any) -> Any:
    return below(load(labels, place) ^ group, splat(labels.dtype.type(1)))


@inner
def score_sums(order: Ints32, scores: Ints32, labels: Any, width: int, code: int, sums: Any) -> None:
    """The sum of the scores in the group `code`."""
    number = labels.dtype.type
    group = splat(number(code))
    for b in range(0, len(sums), TILE):
        p = q = r = s = splat(number(0))
        for i in range(len(order)):
            place, score = b * width + order[i] * TILE, splat(number(scores[i]))
            p += score * _is(labels, place, group)
            q += score * _is(labels, place + LANES, group)
            r += score * _is(labels, place + 2 * LANES, group)
            s += score * _is(labels, place + 3 * LANES, group)
        store(sums, b, p)
        store(sums, b + LANES, q)
        store(sums, b + 2 * LANES, r)
        store(sums, b + 3 * LANES, s)


@inner
def pair_sums(
    order: Ints32, scores: Ints32, labels: Any, width: int, first: int, stop: int, code: int, sums: Any
) -> None:
    """Twice the number of pairs in which a value of groups `first` to `stop` lies below one of `code`."""
    number = labels.dtype.type
    zero, upper = splat(number(0)), splat(number(code))
    lower, count = splat(number(first)), splat(number(stop - first))
    for b in range(0, len(sums), 2 * LANES):
        start, i = cell(width, 0, b), 0
        p = q = p_below = q_below = p_tied = q_tied = zero
        while i < len(order):
            while i < len(order) and scores[np.uint64(i)] == 2 * i + 2:
                place = start + order[np.uint64(i)] * TILE
                p += p_below * _is(labels, place, upper)
                q += q_below * _is(labels, place + LANES, upper)
                p_below += below(load(labels, place) - lower, count)
                q_below += below(load(labels, place + LANES) - lower, count)
                i += 1
            if i == len(order):
                break
            end = scores[np.uint64(i)] - i - 1
            p_low = q_low = p_high = q_high = zero
            while i < end:
                place = start + order[np.uint64(i)] * TILE
                p_low += below(load(labels, place) - lower, count)
                q_low += below(load(labels, place + LANES) - lower, count)
                p_high += _is(labels, place, upper)
                q_high += _is(labels, place + LANES, upper)
                i += 1
            p_tied += p_high * (p_below + p_below + p_low)
            q_tied += q_high * (q_below + q_below + q_low)
            p_below, q_below = p_below + p_low, q_below + q_low
        store(sums, b, p + p + p_tied)
        store(sums, b + LANES, q + q + q_tied)


@inner
def pivot_sums(order: Ints32, scores: Ints32, labels: Any, width: int, code: int, sums: Any) -> None:
    """What the indices of three groups need, for the pivot group `code`, which is 1 or 2. Let x and y be
    twice the numbers of values below a pivot, ties as halves, in group 0 and in the remaining group.

    Rows 0 to 2 of `sums` get the sums over the pivots of x, y and ``x y``. Row 3 gets the number of
    three-way ties, and rows 4 and 5 the sums of ``t**3 - t`` in the pivots pooled with each other group.
    """
    number = labels.dtype.type
    zero, unit = splat(number(0)), splat(number(1))
    pivot, other = splat(number(code)), splat(number(3 - code))
    for b in range(0, sums.shape[1], LANES):
        start, i = cell(width, 0, b), 0
        x = y = xs = ys = products = triple_ties = x_ties = y_ties = zero
        while i < len(order):
            while i < len(order) and scores[np.uint64(i)] == 2 * i + 2:
                place = start + order[np.uint64(i)] * TILE
                here = _is(labels, place, pivot)
                xs, ys, products = xs + x * here, ys + y * here, products + x * here * y
                x += _is(labels, place, zero) << unit
                y += _is(labels, place, other) << unit
                i += 1
            if i == len(order):
                break
            end = scores[np.uint64(i)] - i - 1
            firsts = pivots = others = zero
            while i < end:
                place = start + order[np.uint64(i)] * TILE
                firsts += _is(labels, place, zero)
                pivots += _is(labels, place, pivot)
                others += _is(labels, place, other)
                i += 1
            x, y = x + firsts, y + others
            xs, ys, products = xs + pivots * x, ys + pivots * y, products + pivots * x * y
            x, y = x + firsts, y + others
            triple_ties += firsts * pivots * others
            x_run, y_run = pivots + firsts, pivots + others
            x_ties += x_run * (x_run * x_run - unit)
            y_ties += y_run * (y_run * y_run - unit)
        for row, total in enumerate((xs, ys, products, triple_ties, x_ties, y_ties)):
            store(sums, (row, b), total)


@inner
def triple_count(pairs: float, last_size: float, product: float, ties: float) -> float:
    """Twelve times the number of ordered triples, from `pivot_sums`: `pairs` is the first group's row."""
    return 6.0 * last_size * pairs - 3.0 * product - ties
