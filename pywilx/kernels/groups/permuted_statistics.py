"""The statistics of many rows under a block of labellings, and how often they are as extreme as observed."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Codes, Floats, Ints, Ints32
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
    untied = (m + n - 1) * (m + n) * (m + n + 1)
    spread = m * n / (3 * (m + n) * (m + n - 1)) * max(untied - ties, 1.0)
    return (doubled_pairs - m * n) / math.sqrt(spread)


@inner
def _union(sizes: Ints, sign: float, work: Any, out: Floats) -> None:
    """Q: the squared length of the two z-scores' projection on the positive quadrant."""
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
def _count(up: Floats, down: Floats, side: int, standard: Floats, peak: Floats, out: Floats) -> None:
    up_centre, up_scale, down_centre, down_scale = standard[0], standard[1], standard[2], standard[3]
    up_seen, down_seen = standard[4], standard[5]
    seen = up_seen if side > 0 else down_seen if side < 0 else max(up_seen, down_seen)
    up_offset, down_offset = -np.inf if side < 0 else 0.0, -np.inf if side > 0 else 0.0
    above = below = beyond = peaks = 0
    for b in range(len(peak)):
        high, low = (up[b] - up_centre) * up_scale, (down[b] - down_centre) * down_scale
        extreme = max(high + up_offset, low + down_offset)
        highest = max(peak[b], extreme)
        peak[b] = highest
        above += high >= up_seen
        below += low >= down_seen
        beyond += extreme >= seen
        peaks += highest >= seen
    out[0], out[1], out[2], out[3] = above, below, beyond, peaks


@inner
def _moments(up: Floats, down: Floats, count: int, standard: Floats, out: Floats) -> None:
    out[0] = out[1] = out[2] = out[3] = 0.0
    for b in range(count):
        high, low = up[b] - standard[0], down[b] - standard[2]
        out[0] += high
        out[1] += high * high
        out[2] += low
        out[3] += low * low


def sweeper(kind: int, sums: str) -> Any:
    """The kernel for the statistic `kind`, with labels and sums of the type `sums`: ``"i4"`` or ``"i8"``."""
    return functools.partial(_compiled(_FAMILIES[kind], sums), kind)


@variants(itertools.product(sorted(set(_FAMILIES)), ("i4", "i8")))
def _compiled(family: int, sums: str) -> Any:
    """`family` is a constant to the compiler, so a test waits only for the code that it needs."""

    @kernel(
        *(
            "i8",
            "i4[:, ::1]",
            "i4[:, ::1]",
            "i8[:, ::1]",
            "i8[::1]",
            "i1[::1]",
            f"out {sums}[::1]",
            "i4[:, ::1]",
        ),
        *("i8", "f8[:, ::1]", "b1", "out f8[::1]", "out f8[:, ::1]"),
    )
    def sweep(
        kind: int,
        orders: Ints32,
        all_scores: Ints32,
        all_sizes: Ints,
        rows: Ints,
        codes: Codes,
        tiles: Any,
        moves: Ints32,
        side: int,
        standard: Floats,
        moments: bool,
        peak: Floats,
        out: Floats,
    ) -> None:
        """Four totals for each of `rows`, over the first ``len(peak)`` labellings in `tiles`.

        ``standard[row]`` holds the centre and scale of the upward and of the downward statistic, then their
        observed standardised values. The totals count the labellings as extreme upward, downward, on the
        `side` tested (0 for either), and in `peak`, the running maximum over the rows so far. With `moments`
        they are each statistic's sum and sum of squares about its centre. `moves` is needed only where a
        row has missing values: labelling b gives sample s the label ``codes[moves[b, s]]``.
        """
        width, lanes = len(codes), len(tiles) // len(codes)
        work, up = np.empty((PIVOT_SUMS, lanes), tiles.dtype), np.empty(lanes)
        down = np.empty(lanes) if kind == TRIPLE else up
        own, absent = np.empty(len(tiles), tiles.dtype), np.empty(width, np.int8)
        sources = np.empty(moves.shape, np.int32)
        for sample in range(width):
            absent[sample] = 0
            for b in range(len(moves)):
                sources[b, moves[b, sample]] = sample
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
            order, scores, first_sums = orders[row, :n], all_scores[row, :n], work[0]
            if family == SCORE_SUM:
                score_sums(order, scores, labels, width, 1, first_sums)
                for b in range(lanes):
                    up[b] = first_sums[b]
            elif family == KRUSKAL:
                _kruskal(order, scores, sizes, labels, width, work, up)
            elif family == PAIR_COUNT:
                _trend(order, scores, sizes, labels, width, kind == PAIR_COUNT, first_sums, up)
            else:
                pivot_sums(order, scores, labels, width, 1 if kind == TRIPLE else 2, work)
                if kind == TRIPLE:
                    _triple(sizes, work, up, down)
                else:
                    _union(sizes, 1.0 if kind == UNION else -1.0, work, up)
            if moments:
                _moments(up, down, len(peak), standard[row], out[i])
            else:
                _count(up, down, side, standard[row], peak, out[i])

    return sweep
