"""The size and cost of all the comparisons in one call, which are known before the first is made."""

from collections.abc import Sequence

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.messages import arg, counted
from pywilx.permutation.limits import check_held, check_steps, check_work, resample_work
from pywilx.permutation.missing import Resampling
from pywilx.permutation.plans import relabellings
from pywilx.stats.groups.comparisons import Comparison
from pywilx.stats.groups.statistics import passes

MAX_TESTS = 2 * 10**7
"""The most rows in a table of tests: about 3 GB."""
MAX_INDICES = 2 * 10**8
"""The most numbers in a table of indices: 1.6 GB."""
_SORTING = 100
"""The steps that it takes to sort one value."""


def check_results(n_rows: int, n_comparisons: int, limit: int = MAX_TESTS) -> None:
    """Refuse a result that would fill memory."""
    if n_rows * n_comparisons > limit:
        raise ValueError(
            f"{counted(n_comparisons, 'comparison')} in {counted(n_rows, 'row')} make "
            f"{n_rows * n_comparisons:,} results, and the limit is {limit:,}. Choose groups with "
            f"{arg('levels')}, or take fewer rows at a time."
        )


def check_sorting(n_rows: int, sizes: Ints, wanted: Sequence[Comparison]) -> None:
    """Refuse comparisons of groups of these `sizes` if merely ranking each would take many hours."""
    values = sum(int(sizes[list(members)].sum() if members[1:] else sizes.sum()) for _, members in wanted)
    what = f"{counted(len(wanted), 'comparison')} in {counted(n_rows, 'row')} of {sizes.sum():,} values"
    check_steps(_SORTING * n_rows * values, what, f"Choose groups with {arg('levels')}, or take fewer rows.")


def affordable_work(
    n_rows: int, cells: Ints, wanted: Sequence[Comparison], test: str, how: Resampling
) -> int:
    """The work of one resample of all the comparisons, if all that `how` asks for can be afforded.

    `cells` counts the samples of each stratum and group.
    """
    each = total = 0
    for comparison in wanted:
        own = cells[:, comparison.members]
        if len(comparison.members) == 1:
            own = np.column_stack([own, cells.sum(axis=1) - own[:, 0]])
        work = resample_work(n_rows, int(own.sum()), passes(test, own.shape[1]))
        each, total = each + work, total + work * relabellings(own, how.n_resamples, how.key).size
        if how.max_t:
            check_held(n_rows, int(own.sum()), "maxT")
    what = f"{counted(len(wanted), 'comparison')} in {counted(n_rows, 'row')} of {cells.sum():,} values"
    check_work(total, how.n_resamples, what)
    return each
