"""The statistics of many rows under a block of labellings."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Codes, Floats, Ints, Ints32
from pywilx.kernels.formulas import rank_sum_variance
from pywilx.kernels.groups.group_sums import PIVOT_SUMS, cell, pair_sums, pivot_sums, score_sums, triple_count
from pywilx.kernels.jit import inner, kernel, variants

SCORE_SUM, KRUSKAL, PAIR_COUNT, PAIR_INDEX, TRIPLE, UNION, MIRRORED_UNION = range(7)
_FAMILIES = (SCORE_SUM, KRUSKAL, PAIR_COUNT, PAIR_COUNT, TRIPLE, TRIPLE, TRIPLE)


@inner
def _kruskal(
    order: Ints32, scores: Ints32, sizes: Ints, labels: Any, width: int, work: Any, out: Floats
) -> None:
    """The sum over the groups of the squared, centred, doubled rank sum over the size."""
    sums, others, last = work[0], work[1], len(sizes) - 1
    for b in range(len(out)):
        out[b] = others[b] = 0
    for group in range(last):
        score_sums(order, scores, labels, width, group, sums)
        expected, weight = sizes[group] * (len(order) + 1), 1 / max(sizes[group], 1)
        for b in range(len(out)):
            centred = work.dtype.type(sums[b] - expected)
            others[b] += centred
            out[b] += weight * centred * centred
    weight = 1 / max(sizes[last], 1)
    for b in range(len(out)):
        out[b] += weight * others[b] * others[b]


@inner
def _trend(
    order: Ints32, scores: Ints32, sizes: Ints, labels: Any, width: int, pooled: bool, pairs: Any, out: Floats
) -> None:
    """The sum of the pair counts if `pooled`, and else of the pair indices."""
    for b in range(len(out)):
        out[b] = 0
    for group in range(1, len(sizes)):
        for first in range(1 if pooled else group):
            pair_sums(order, scores, labels, width, first, group if pooled else first + 1, group, pairs)
            weight = 0.5 if pooled else 0.5 / max(sizes[first] * sizes[group], 1)
            for b in range(len(out)):
                out[b] += weight * pairs[b]


@inner
def _triple(sizes: Ints, work: Any, up: Floats, down: Floats) -> None:
    xs, ys, products, ties = work[0], work[1], work[2], work[3]
    n1, n3, weight = sizes[0], sizes[2], 1 / (12.0 * sizes[0] * sizes[1] * sizes[2])
    for b in range(len(up)):
        up[b] = weight * triple_count(xs[b], n3, products[b], ties[b])
        down[b] = weight * triple_count(ys[b], n1, products[b], ties[b])


@inner
def _pair_z(doubled_pairs: float, m: float, n: float, ties: float) -> float:
    """The z-score of two groups. If all their values are tied it is 0, not 0 over 0."""
    return (doubled_pairs - m * n) / math.sqrt(max(4 * rank_sum_variance(m, n, ties), 1e-3))


@inner
def _union(sizes: Ints, sign: float, work: Any, out: Floats) -> None:
    """Fischer and Oja's Q: the squared length of the two z-scores' projection on the positive quadrant."""
    n1, n2, n3 = float(sizes[0]), float(sizes[1]), float(sizes[2])
    rho = math.sqrt(n1 * n2 / ((n1 + n3 + 1) * (n2 + n3 + 1)))
    xs, ys, x_ties, y_ties, unexplained = work[0], work[1], work[4], work[5], 1 / (1 - rho * rho)
    for b in range(len(out)):
        s1, s2 = sign * _pair_z(xs[b], n1, n3, x_ties[b]), sign * _pair_z(ys[b], n2, n3, y_ties[b])
        low, high = min(s1, s2), max(s1, s2)
        residual, inside = max(high - rho * low, 0.0), max(low, 0.0)
        out[b] = residual * residual * unexplained + inside * inside


@inner
def _skip_missing(
    missing: Ints32, codes: Codes, moves: Ints32, sources: Ints32, absent: Any, labels: Any
) -> None:
    """Cut the missing samples out of each permutation's cycles, which leaves a uniform one of the others."""
    for sample in missing:
        absent[sample] = 1
    for b in range(len(moves)):
        for i in range(len(missing)):
            sample = np.uint64(missing[i])
            target = np.uint64(moves[b, sample])
            while absent[target] and target != sample:
                target = np.uint64(moves[b, target])
            labels[np.uint64(cell(len(codes), sources[b, sample], b))] = codes[target]
    for sample in missing:
        absent[sample] = 0


@inner
def _sources(moves: Ints32) -> Ints32:
    """The inverse of each permutation."""
    sources = np.empty(moves.shape, np.int32)
    for b in range(len(moves)):
        for sample in range(moves.shape[1]):
            sources[b, moves[b, sample]] = sample
    return sources


def evaluator(kind: int, sums: str) -> Any:
    """The kernel for the statistic `kind`, with labels and sums of the type `sums`: ``"i4"`` or ``"i8"``."""
    return functools.partial(_compiled(_FAMILIES[kind], sums), kind)


@variants(itertools.product(sorted(set(_FAMILIES)), ("i4", "i8")))
def _compiled(family: int, sums: str) -> Any:
    """`family` is a constant to the compiler, so a test waits only for the code that it needs."""
    of_rows = ("i4[:, ::1]", "i4[:, ::1]", "i8[:, ::1]", "i8[::1]")
    of_labellings = ("i1[::1]", f"out {sums}[::1]", "i4[:, ::1]")

    @kernel("i8", *of_rows, *of_labellings, "out f8[:, :, ::1]")
    def evaluate(
        kind: int,
        orders: Ints32,
        all_scores: Ints32,
        all_sizes: Ints,
        rows: Ints,
        codes: Codes,
        tiles: Any,
        moves: Ints32,
        out: Floats,
    ) -> None:
        """``out[i, 0, b]`` gets the statistic of ``rows[i]`` under labelling b in `tiles`.

        `TRIPLE` also gives the falling index, in ``out[i, 1, b]``. `moves` is needed only where a row has
        missing values: labelling b gives sample s the label ``codes[moves[b, s]]``.
        """
        width, lanes = len(codes), out.shape[2]
        work, own = np.empty((PIVOT_SUMS, lanes), tiles.dtype), np.empty(len(tiles), tiles.dtype)
        absent, sources = np.zeros(width, np.int8), _sources(moves)
        for i in range(len(rows)):
            row, n, labels = rows[i], 0, tiles
            sizes = all_sizes[row]
            for size in sizes:
                n += size
            if n < width and len(moves):
                labels = own
                for place in range(len(tiles)):
                    own[place] = tiles[place]
                _skip_missing(orders[row, n:], codes, moves, sources, absent, own)
            order, scores, first_sums, values = orders[row, :n], all_scores[row, :n], work[0], out[i, 0]
            if family == SCORE_SUM:
                score_sums(order, scores, labels, width, 1, first_sums)
                for b in range(lanes):
                    values[b] = first_sums[b]
            elif family == KRUSKAL:
                _kruskal(order, scores, sizes, labels, width, work, values)
            elif family == PAIR_COUNT:
                _trend(order, scores, sizes, labels, width, kind == PAIR_COUNT, first_sums, values)
            else:
                pivot_sums(order, scores, labels, width, 1 if kind == TRIPLE else 2, work)
                if kind == TRIPLE:
                    _triple(sizes, work, values, out[i, 1])
                else:
                    _union(sizes, 1.0 if kind == UNION else -1.0, work, values)

    return evaluate
