"""Permutation p-values, and step-down maxT (Westfall and Young 1993, Resampling-Based Multiple Testing).

Threads share out the plan, not the rows. A block of labellings then stays in cache while every row
passes it, and the step-down maxima need no more than one number per labelling.
"""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.execute.runner import Runner
from pywilx.execute.threads import CHUNK_CELLS
from pywilx.kernels.formulas import two_sided
from pywilx.kernels.groups.extremes import count_extreme
from pywilx.permutation.plans import Plan, resampled_p
from pywilx.permutation.sequential import ENOUGH, round_ends
from pywilx.permutation.statistics import Statistics

SIDES = {"greater": 1, "two-sided": 0, "less": -1}

_TOLERANCE = 1e-10
"""Standardised statistics this close count as equal, so that rounding cannot break a tie."""


class PValues(NamedTuple):
    """`pvalue` doubles the smaller tail when two-sided. `by_distance` and `max_t` use the larger z-score."""

    pvalue: Floats
    by_distance: Floats
    max_t: Floats


def sided(upper: Floats, lower: Floats, alternative: str) -> Floats:
    """The p-value from the two tails."""
    if alternative == "two-sided":
        return two_sided(np.minimum(upper, lower))
    return upper if alternative == "greater" else lower


def permutation_p(
    statistics: Statistics, observed: Floats, which: Ints, plan: Plan, alternative: str, runner: Runner
) -> PValues:
    """P-values of the rows `which`, which also form the family of the maxT adjustment.

    Rows with missing values need a random plan.
    """
    side, z = SIDES[alternative], statistics.standard(observed)[which]
    rising = np.argsort(z.max(axis=1) if side == 0 else z[:, int(side < 0)], kind="stable")
    counts = _extreme_counts(statistics, z[rising], which[rising], plan, range(plan.size), side, runner)
    p = np.empty((len(which), 4))
    p[rising] = plan.pvalue(counts)
    # Step down: no row is more significant than one with a larger statistic.
    p[rising[::-1], 3] = np.maximum.accumulate(p[rising[::-1], 3])
    return PValues(sided(p[:, 0], p[:, 1], alternative), p[:, 2], p[:, 3])


def sequential_p(
    statistics: Statistics, observed: Floats, which: Ints, plan: Plan, alternative: str, runner: Runner
) -> tuple[Floats, Flags]:
    """P-values from as much of a random plan as each row needs, and which rows needed more.

    Each tail stops on its own, so that each is valid before the smaller is doubled.
    """
    side, z = SIDES[alternative], statistics.standard(observed)[which]
    counts, used = np.zeros((2, len(which), 2))
    going, done = np.tile([side >= 0, side <= 0], (len(which), 1)), 0
    for end in round_ends(plan.size):
        rows = np.flatnonzero(going.any(axis=1))
        more = _extreme_counts(statistics, z[rows], which[rows], plan, range(done, end), side, runner)
        counts[rows] += more[:, :2] * going[rows]
        used[going], done = end, end
        going &= counts < ENOUGH
    upper, lower = resampled_p(counts, used).T
    return sided(upper, lower, alternative), going[:, 0] | going[:, 1]


def restandardised(
    statistics: Statistics, observed: Floats, which: Ints, plan: Plan, runner: Runner
) -> Statistics:
    """The same statistic with the mean and deviation that it has under `plan`, as strata require.

    The observed labelling counts like any other, so maxT keeps its level exactly.
    """

    def moments(start: int, stop: int) -> Floats:
        sums = np.empty((len(which), 4))
        for some, values in statistics.under(plan, start, stop, which):
            shifts = values[:, :, : stop - start] - observed[which[some], : values.shape[1], None]
            sums[some, :2], sums[some, 2:] = shifts.sum(axis=2), np.einsum("ijk,ijk->ij", shifts, shifts)
        return sums

    means = _summed(moments, statistics, len(which), range(plan.size), runner)
    shift, squares = np.hsplit(means / (plan.size + (not plan.enumerated)), 2)
    deviation = np.sqrt(np.maximum(squares - shift**2, 0))
    centre, scale = statistics.centre.copy(), statistics.scale.copy()
    varies = deviation * np.abs(scale[which]) > _TOLERANCE
    centre[which] = observed[which] + shift
    scale[which] = np.sign(scale[which]) * varies / np.where(varies, deviation, 1)
    return replace(statistics, centre=centre, scale=scale)


def _extreme_counts(
    statistics: Statistics, z: Floats, which: Ints, plan: Plan, span: range, side: int, runner: Runner
) -> Floats:
    """The four counts of `count_extreme` over a `span` of the plan, for the observed z-scores `z`."""
    edge = z - _TOLERANCE * np.maximum(np.abs(z), 1)
    standard = np.hstack([statistics.centre[which], statistics.scale[which], edge])

    def count(start: int, stop: int) -> Floats:
        peak, counts = np.full(stop - start, -np.inf), np.empty((len(which), 4))
        for some, values in statistics.under(plan, start, stop, which):
            count_extreme(values, standard[some], side, peak, counts[some])
        return counts

    return _summed(count, statistics, len(which), span, runner)


def _summed(
    tally: Callable[[int, int], Floats], statistics: Statistics, n_rows: int, span: range, runner: Runner
) -> Floats:
    """The sum of ``tally(start, stop)``, which has four numbers for each row, over the blocks of `span`."""
    total, adding = np.zeros((n_rows, 4)), threading.Lock()

    def add(start: int, stop: int) -> None:
        part = tally(span.start + start, span.start + stop)
        with adding:
            np.add(total, part, out=total)

    if n_rows:
        runner.chunks(add, len(span), CHUNK_CELLS // statistics.block_size(n_rows), unit="resample")
    return total
