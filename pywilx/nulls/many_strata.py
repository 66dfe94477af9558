"""Van Elteren's test for many groups in each row.

The lines of `Comparisons` are then the blocks of one row after another. Each run of blocks, from one of
`first_blocks` to the next, holds the strata of one set of tests.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.nulls.many_groups import Comparisons
from pywilx.nulls.ranks import EXACT, Ranks, Tails
from pywilx.nulls.stratified import check_stratified_cost, van_elteren


def strata_p_values(
    tests: Comparisons,
    first_blocks: Ints,
    alternative: str,
    method: str,
    small: bool,
    wanted: Flags | None = None,
) -> Tails:
    """The p-values by row, set and group, in one flat array. Those not `wanted` get 1."""
    left = _all(tests, first_blocks) if wanted is None else wanted.reshape(_all(tests, first_blocks).shape)
    tails = Tails(np.ones(left.size), np.zeros(left.size), np.full(left.size, EXACT, np.int8))
    for places, strata, statistics in _batches(tests, first_blocks, left):
        tails.put(places, van_elteren(strata, statistics, alternative, method))
    return tails


def check_strata_cost(tests: Comparisons, first_blocks: Ints) -> None:
    """Raise `TooCostlyError` for a row whose exact p-value is past the cost limit."""
    for _, strata, statistics in _batches(tests, first_blocks, _all(tests, first_blocks)):
        check_stratified_cost(strata, statistics)


def _all(tests: Comparisons, first_blocks: Ints) -> Flags:
    n_lines, n_groups = tests.drawn.shape
    return np.ones((n_lines // first_blocks[-1], len(first_blocks) - 1, n_groups), np.bool_)


def _batches(
    tests: Comparisons, first_blocks: Ints, which: Flags
) -> Iterator[tuple[Ints, list[Ranks], list[Floats]]]:
    """Some tests of one set: their places in the flat result, and each stratum's ranks and W."""
    for level, (first, stop) in enumerate(pairwise(first_blocks)):
        rows, groups = np.nonzero(which[:, level])
        for part in tests.batches(len(rows), stop - first):
            each = [(rows[part] * first_blocks[-1] + block, groups[part]) for block in range(first, stop)]
            places = np.ravel_multi_index((rows[part], level, groups[part]), which.shape)
            yield places, [tests.ranks(*at) for at in each], [tests.statistic[at] for at in each]
