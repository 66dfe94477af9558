"""Rank a chunk of rows once for all their groups. Each block of each row is a line of the result."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Cells
from pywilx.kernels.markers.ranking import gather_lines, rank_in_reference, rank_together
from pywilx.kernels.ranking.row_sums import sum_columns
from pywilx.nulls.many_groups import Comparisons
from pywilx.nulls.ranks import Ranks
from pywilx.stats.markers.design import Design
from pywilx.stats.wilcoxon.ranking import Ranking, rank_rows
from pywilx.stats.wilcoxon.sparse_ranking import Stored, sort_entries


class Totals(NamedTuple):
    """By line and group: the values present, their sum, and those above zero."""

    present: NDArray[Any]
    sums: NDArray[Any]
    positive: NDArray[Any]


class _Lines(NamedTuple):
    starts: Ints
    values: Floats
    labels: Ints32
    zeros: Ints


def rank_groups(matrix: Matrix, design: Design, start: int, stop: int) -> tuple[Comparisons, Totals]:
    """Every tested group against what it is compared with, and the totals of all groups."""
    if design.sizes.shape == (1, 2) and not matrix.sparse:
        return _two_dense_groups(*matrix.block(start, stop, design.columns), design, start)
    lines, totals = _sorted_lines(matrix, design, start, stop)
    if design.reference and len(design.names) > 1:
        tests = _against_reference(lines, totals.present)
    else:
        tests = _against_rest(lines, totals.present, len(design.names))
    tests.pool.rows = start + tests.pool.rows // len(design.sizes)
    return tests, totals


def _two_dense_groups(values: Floats, where: Ints, design: Design, start: int) -> tuple[Comparisons, Totals]:
    """The plain rank-sum test has the faster ranking, and the second group mirrors the first."""
    sides = [where[design.groups == group] for group in (0, 1)]
    statistic, ranks, _ = rank_rows(Cells(values, sides[0], values, sides[1]), Ranking(False), start)
    present, sums, positive = (np.zeros((2, len(values)), kind).T for kind in (np.int64, float, float))
    for group, side in enumerate(sides):
        sum_columns(values, side, present[:, group], sums[:, group], positive[:, group])
    both = statistic[:, None] if design.reference else np.c_[statistic, ranks.max_statistic - statistic]
    return Comparisons.in_pool(ranks, present[:, : len(design.names)], both), Totals(present, sums, positive)


def _sorted_lines(matrix: Matrix, design: Design, start: int, stop: int) -> tuple[_Lines, Totals]:
    if matrix.sparse:
        stored, where, width = Stored.of_sparse(matrix.portion(start, stop)), design.columns, matrix.n_columns
    else:
        cells, where = matrix.block(start, stop, design.columns)
        stored, width = Stored.of_dense(cells), cells.shape[1]
    group_of, block_of = design.groups, design.blocks
    if width > len(where) or (where[1:] < where[:-1]).any():
        group_of, block_of = np.full(width, -1, np.int32), np.zeros(width, np.int32)
        group_of[where], block_of[where] = design.groups, design.blocks
    n_blocks, n_groups = design.sizes.shape
    shape = ((stop - start) * n_blocks, n_groups)
    starts, counts, sums = np.zeros(shape[0] + 1, np.int64), np.zeros((3, *shape), np.int64), np.zeros(shape)
    values, labels = np.empty(len(stored.values)), np.empty(len(stored.values), np.int32)
    gather_lines(*stored, group_of, block_of, starts, values, labels, counts, sums)
    sort_entries(starts, values, labels)
    kept, missing, positive = counts
    present = (design.sizes - missing.reshape(-1, n_blocks, n_groups)).reshape(shape)
    return _Lines(starts, values, labels, present - kept), Totals(present, sums, positive)


def _pool(lines: _Lines, size: Ints) -> Ranks:
    pool = Ranks.untied(False, np.ascontiguousarray(size), np.zeros_like(size))
    pool.tie_sizes = np.empty(lines.starts[-1] + len(size) + 1, np.int32)
    return pool


def _against_rest(lines: _Lines, present: Ints, n_tested: int) -> Comparisons:
    pool, rank_sums = _pool(lines, present.sum(axis=1)), np.zeros_like(present)
    rank_together(*lines, rank_sums, pool.tie_term, pool.ties, pool.tie_sizes)
    statistic = (rank_sums - present * (present + 1)) / 2
    return Comparisons.in_pool(pool, present[:, :n_tested], statistic[:, :n_tested])


def _against_reference(lines: _Lines, present: Ints) -> Comparisons:
    pool, drawn = _pool(lines, present[:, -1]), np.ascontiguousarray(present[:, :-1])
    spans, added = (
        np.empty((*drawn.shape, 2), np.int64),
        np.zeros((lines.starts[-1] + drawn.size, 3), np.int32),
    )
    statistic, tie_term = np.empty(drawn.shape), np.empty(drawn.shape)
    rank_in_reference(*lines, drawn, spans, added, statistic, tie_term, pool.ties, pool.tie_sizes)
    return Comparisons(pool, drawn, statistic, drawn + present[:, -1:], tie_term, spans, added)
