"""Permutation p-values, and Westfall and Young's step-down maxT, for any statistic of sorted rows.

Threads share out the plan, not the rows. A block of labellings then stays in cache while every row
passes it, and the step-down maxima need no more than one number per labelling.
"""

import threading
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Codes, Floats, Ints
from pywilx.core.messages import arg
from pywilx.execute.runner import Runner
from pywilx.execute.threads import CHUNK_CELLS, checkpoint
from pywilx.kernels.groups.group_sums import TILE
from pywilx.kernels.groups.permuted_statistics import TRIPLE, sweeper
from pywilx.permutation.plans import Plan
from pywilx.permutation.sorted_rows import SortedRows

SIDES = {"greater": 1, "two-sided": 0, "less": -1}
MAX_WORK = 10**14
"""The most cells times labellings in one test: an hour or more on one core."""

_TOLERANCE = 1e-10
"""Standardised statistics this close count as equal, so that rounding cannot break a tie."""
_BLOCK = 256
_CELLS_BETWEEN_CHECKS = 2_000_000
_NO_MOVES = np.empty((0, 0), np.int32)


@dataclass(frozen=True)
class Statistics:
    """A statistic of some rows. `kind` is from `permuted_statistics`; `codes` are the observed labels.

    `centre` and `scale` have two columns, for the upward and the downward alternative. They standardise
    the statistic so that large values speak for that alternative, and rows can be compared.
    """

    kind: int
    rows: SortedRows
    codes: Codes
    centre: Floats
    scale: Floats

    def standard(self, observed: Floats) -> Floats:
        """The standardised form of values from `observe`."""
        return (observed - self.centre) * self.scale


class PValues(NamedTuple):
    """`pvalue` doubles the smaller tail when two-sided. `by_distance` and `max_t` use the larger z-score."""

    pvalue: Floats
    by_distance: Floats
    max_t: Floats


def check_work(cells: int, plan: Plan) -> None:
    """Refuse a test that would run for hours."""
    if cells * plan.size > MAX_WORK:
        raise ValueError(
            f"{plan.size:,} resamples of {cells:,} values is past the limit of {MAX_WORK:.0e} for their "
            f"product. Lower {arg('n_resamples')}, or test fewer rows."
        )


def observe(kind: int, rows: SortedRows, codes: Codes) -> Floats:
    """Each row's statistic, in two columns: for the upward and for the downward alternative."""
    count = len(rows.order)
    totals, sums = np.empty((count, 4)), _sum_type(kind, len(codes))
    given = (
        rows.order,
        rows.scores,
        rows.sizes,
        np.arange(count),
        codes,
        np.repeat(codes, TILE).astype(sums),
    )
    sweeper(kind, sums)(*given, _NO_MOVES, 0, np.zeros((count, 6)), True, np.empty(1), totals)
    return totals[:, ::2]


def permutation_p(
    statistics: Statistics, observed: Floats, which: Ints, plan: Plan, alternative: str, runner: Runner
) -> PValues:
    """P-values of the rows `which`, which also form the family of the maxT adjustment.

    Rows with missing values need a random plan.
    """
    side = SIDES[alternative]
    z = statistics.standard(observed)
    extreme = z[which].max(axis=1) if side == 0 else z[which, int(side < 0)]
    rising = np.argsort(extreme, kind="stable")
    seen = z - _TOLERANCE * np.maximum(np.abs(z), 1)
    p = np.empty((len(which), 4))
    p[rising] = plan.pvalue(_totals(statistics, seen, which[rising], plan, side, False, runner))
    # Step down: no row is more significant than one with a larger statistic.
    p[rising[::-1], 3] = np.maximum.accumulate(p[rising[::-1], 3])
    tail = np.minimum(2 * p[:, :2].min(axis=1), 1) if side == 0 else p[:, int(side < 0)]
    return PValues(tail, p[:, 2], p[:, 3])


def restandardised(
    statistics: Statistics, observed: Floats, which: Ints, plan: Plan, runner: Runner
) -> Statistics:
    """The same statistic with the mean and deviation that it has under `plan`, as strata require.

    The observed labelling counts like any other, so maxT keeps its level exactly.
    """
    about_observed = replace(statistics, centre=observed)
    totals = _totals(about_observed, observed, which, plan, 0, True, runner)
    totals /= plan.size + (not plan.enumerated)
    shift = totals[:, ::2]
    deviation = np.sqrt(np.maximum(totals[:, 1::2] - shift**2, 0))
    centre, scale = statistics.centre.copy(), statistics.scale.copy()
    varies = deviation * np.abs(scale[which]) > _TOLERANCE
    centre[which] = observed[which] + shift
    scale[which] = np.sign(scale[which]) * varies / np.where(varies, deviation, 1)
    return replace(statistics, centre=centre, scale=scale)


def _totals(
    statistics: Statistics, seen: Floats, which: Ints, plan: Plan, side: int, moments: bool, runner: Runner
) -> Floats:
    kind, rows, codes, centre, scale = vars(statistics).values()
    standard = np.column_stack([centre[:, 0], scale[:, 0], centre[:, 1], scale[:, 1], seen])
    width, sums = len(codes), _sum_type(kind, len(codes))
    complete = bool((rows.n[which] == width).all())
    step = max(_CELLS_BETWEEN_CHECKS // width, 1)
    totals, adding = np.zeros((len(which), 4)), threading.Lock()

    def sweep_block(start: int, stop: int) -> None:
        lanes = -(-(stop - start) // TILE) * TILE
        labels, moves = plan.labels(start, start + lanes)
        tiles = np.ascontiguousarray(labels.reshape(width, -1, TILE).swapaxes(0, 1), sums).ravel()
        labellings = (codes, tiles, _NO_MOVES if complete or moves is None else moves)
        peak, out = np.full(stop - start, -np.inf), np.empty_like(totals)
        for first in range(0, len(which), step):
            some = slice(first, first + step)
            given = (rows.order, rows.scores, rows.sizes, which[some], *labellings)
            sweeper(kind, sums)(*given, side, standard, moments, peak, out[some])
            checkpoint(min(first + step, len(which)) / len(which))
        with adding:
            np.add(totals, out, out=totals)

    if len(which):
        block = min(max(4 * CHUNK_CELLS // width, TILE), _BLOCK)
        runner.chunks(sweep_block, plan.size, CHUNK_CELLS // block)
    return totals


def _sum_type(kind: int, width: int) -> str:
    """int32, which is twice as fast, wherever the sums fit in it."""
    largest = width**3 if kind >= TRIPLE else width * (width + 1)
    if largest >= 2**63:
        raise ValueError(f"A test of three groups takes at most 2,000,000 samples, not {width:,}.")
    return "i4" if largest < 2**31 else "i8"
