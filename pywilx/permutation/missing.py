"""Permutation p-values of a comparison of groups, where each row keeps its own missing values."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.execute.runner import Runner
from pywilx.permutation.plans import Relabellings, cell_codes, relabellings
from pywilx.permutation.pvalues import PValues, permutation_p, restandardised, sequential_p
from pywilx.permutation.statistics import Statistics


@dataclass(frozen=True)
class Resampling:
    """The checked options of a permutation test.

    If `most` is set, rows stop early or go on that far, and `n_resamples` only says what is enumerated at
    once.
    """

    n_resamples: int
    key: int
    alternative: str
    max_t: bool
    runner: Runner
    most: int | None = None


def relabelled_p(
    statistics: Statistics, observed: Floats, live: Flags, cells: Ints, how: Resampling
) -> tuple[PValues, Flags]:
    """P-values of the rows that `live` marks, NaN for the others, and which of them were enumerated.

    A row with missing values is enumerated alone if that is cheaper. Its assignments then match no other
    row's, so maxT falls back on random permutations, which every row can share.
    """
    p, exact = np.full((3, len(live)), np.nan), np.zeros(len(live), np.bool_)
    for which, own, plan in _enumerable(statistics, live, cells, how):
        p[:, which] = permutation_p(
            own, observed[which], np.arange(len(which)), plan, how.alternative, how.runner
        )
        exact[which] = True

    def under(plan: Relabellings, which: Ints) -> PValues:
        standardised = statistics
        if how.max_t and len(cells) > 1:
            standardised = restandardised(statistics, observed, which, plan, how.runner)
        return permutation_p(standardised, observed, which, plan, how.alternative, how.runner)

    apart, shared = exact.any(), np.flatnonzero(live & ~exact)
    plan = relabellings(cells, how.n_resamples, how.key)
    if how.most is None or plan.enumerated:
        p[:, shared], exact[shared] = under(plan, shared), plan.enumerated
    else:
        plan, unsettled = relabellings(cells, how.most, how.key), np.zeros_like(live)
        drawn = replace(plan, enumerated=False)
        p[0, shared], unsettled[shared] = sequential_p(
            statistics, observed, shared, drawn, how.alternative, how.runner
        )
        if plan.enumerated:  # These rows have used as many resamples as there are assignments.
            in_full = replace(how, n_resamples=plan.size, most=None)
            p[0, unsettled] = relabelled_p(statistics, observed, unsettled, cells, in_full)[0].pvalue[
                unsettled
            ]
            exact |= unsettled
    if how.max_t and apart:
        joint = under(
            relabellings(cells, how.n_resamples, how.key, may_enumerate=False), np.flatnonzero(live)
        )
        p[2, live] = np.maximum(joint.max_t, p[1, live])
    return PValues(*p), exact


def _enumerable(
    statistics: Statistics, live: Flags, cells: Ints, how: Resampling
) -> Iterator[tuple[Ints, Statistics, Relabellings]]:
    """The incomplete rows that can be enumerated, by design, with their missing samples cut out."""
    incomplete = np.flatnonzero(live & (statistics.rows.n < cells.sum()))
    if not len(incomplete):
        return
    rows = statistics.rows.take(incomplete)
    present = np.zeros((len(incomplete), cells.sum() + 1), np.int32)
    np.put_along_axis(present[:, 1:], rows.order, rows.scores > 0, axis=1)
    before = present.cumsum(axis=1, dtype=np.int32)
    own_cells = np.diff(before[:, cells.cumsum()], axis=1, prepend=0)
    designs, design_of = np.unique(own_cells, axis=0, return_inverse=True)
    for number, design in enumerate(designs):
        plan = relabellings(design.reshape(cells.shape), how.n_resamples, how.key)
        if plan.enumerated:
            members = np.flatnonzero(design_of.ravel() == number)
            which, some = incomplete[members], rows.take(members)
            some = replace(some, order=np.take_along_axis(before[members], some.order, axis=1))
            standard = (statistics.centre[which], statistics.scale[which])
            yield which, Statistics(statistics.kind, some, cell_codes(plan.cells), *standard), plan
