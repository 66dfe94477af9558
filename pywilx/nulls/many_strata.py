"""Van Elteren's test for many groups in each row.

The lines of `Comparisons` are then the blocks of one row after another. Each run of blocks, from one of
`first_blocks` to the next, holds the strata of one set of tests.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.execute.threads import checkpoint
from pywilx.kernels.markers.strata import UNSETTLED, strata_tails
from pywilx.kernels.tails.sides import SIDES
from pywilx.nulls.many_groups import SAMPLED, SERIES, Comparisons, log_factorials, shared_p_values
from pywilx.nulls.ranks import EXACT, SADDLEPOINT, Ranks, Tails
from pywilx.nulls.stratified import check_stratified_cost, van_elteren

_METHOD_OF = np.array([EXACT, SERIES, SADDLEPOINT, SAMPLED, EXACT], np.int8)
_TESTS_AT_ONCE = 2**9


def strata_p_values(
    tests: Comparisons,
    first_blocks: Ints,
    alternative: str,
    method: str,
    small: bool,
    wanted: Flags | None = None,
) -> Tails:
    """The p-values by row, set and group, in one flat array. Those not `wanted` get 1.

    A `small` study goes to the plain test's null, as do the few tests that the shared work cannot settle.
    """
    left = _all(tests, first_blocks) if wanted is None else wanted.reshape(_all(tests, first_blocks).shape)
    tails = Tails(np.ones(left.size), np.zeros(left.size), np.full(left.size, EXACT, np.int8))
    if method == "auto" and not small:
        left = _shared(tests, first_blocks, alternative, left, tails)
    for places, strata, statistics in _batches(tests, first_blocks, left):
        tails.put(places, van_elteren(strata, statistics, alternative, method))
    return tails


def _shared(tests: Comparisons, first_blocks: Ints, alternative: str, wanted: Flags, into: Tails) -> Flags:
    """Answer the `wanted` tests, and return those that are left."""
    n_rows, _, n_groups = wanted.shape
    varies = ((tests.pairs > 0) & ~tests.all_tied).reshape(n_rows, first_blocks[-1], n_groups)
    counts = np.add.reduceat(varies, first_blocks[:-1], axis=1) * wanted
    left, places = counts > 1, np.arange(wanted.size).reshape(wanted.shape)
    blocks = np.diff(first_blocks)
    if (alone := varies & (counts == 1).repeat(blocks, axis=1)).any():  # These are plain rank-sum tests.
        p, log_p, used = shared_p_values(tests, alternative, alone.reshape(-1, n_groups))
        at = np.flatnonzero(alone)
        into.put(places.repeat(blocks, axis=1)[alone], Tails(p[at], log_p[at], used[at]))
    pool, drawn, statistic = (
        tests.pool,
        np.ascontiguousarray(tests.drawn),
        np.ascontiguousarray(tests.statistic),
    )
    factorials = log_factorials(int(tests.size.max(initial=0)).bit_length())
    step = max(_TESTS_AT_ONCE // n_groups, 1)
    for start in range(0, n_rows, step):
        rows, lines = (
            slice(start, start + step),
            slice(start * first_blocks[-1], (start + step) * first_blocks[-1]),
        )
        given = (pool.size[lines], pool.ties[lines], pool.tie_sizes, tests.spans_of(lines), tests.added)
        for level, first in enumerate(first_blocks[:-1]):
            checkpoint(start / n_rows)
            asked = np.ascontiguousarray(left[rows, level])
            log_p, took = np.zeros(asked.shape), np.zeros(asked.shape, np.int8)
            which = (first + first_blocks[-1] * np.arange(len(asked)), blocks[level], asked)
            strata_tails(
                *given, drawn[lines], statistic[lines], *which, SIDES[alternative], factorials, log_p, took
            )
            into.put(
                places[rows, level][asked], Tails(np.exp(log_p[asked]), log_p[asked], _METHOD_OF[took[asked]])
            )
            left[rows, level] = took == UNSETTLED
    return left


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
