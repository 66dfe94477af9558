"""Rank a chunk of rows once for all their groups. Each block of each row is a line of the result."""

import numpy as np

from pywilx.core.arrays import Cells, Floats, Ints
from pywilx.data.matrix import Matrix
from pywilx.kernels.ranking.lines import Lines, rank_in_reference
from pywilx.kernels.ranking.row_sums import sum_columns
from pywilx.nulls.many_groups import Comparisons
from pywilx.stats.markers.design import Design
from pywilx.stats.wilcoxon.ranking import Ranking, rank_rows
from pywilx.stats.wilcoxon.sparse_ranking import Totals, pooled, sorted_lines, stored_values, unranked


def rank_groups(matrix: Matrix, design: Design, start: int, stop: int) -> tuple[Comparisons, Totals]:
    """Every tested group against what it is compared with, and the totals of all groups."""
    if design.sizes.shape == (1, 2) and not matrix.sparse:
        return _two_dense_groups(*matrix.block(start, stop, design.columns), design, start)
    lines, totals = _sorted_lines(matrix, design, start, stop)
    if design.reference and len(design.names) > 1:
        tests = _against_reference(lines, totals.present)
    else:
        statistics, pool = pooled(lines, totals.present)
        tested = slice(len(design.names))
        tests = Comparisons.in_pool(pool, totals.present[:, tested], statistics[:, tested])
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


def _sorted_lines(matrix: Matrix, design: Design, start: int, stop: int) -> tuple[Lines, Totals]:
    if matrix.sparse:
        stored, where, width = stored_values(matrix.portion(start, stop)), design.columns, matrix.n_columns
    else:
        cells, where = matrix.block(start, stop, design.columns)
        stored, width = stored_values(cells), cells.shape[1]
    group_of, block_of = design.groups, design.blocks
    if width > len(where) or (where[1:] < where[:-1]).any():
        group_of, block_of = np.full(width, -1, np.int32), np.zeros(width, np.int32)
        group_of[where], block_of[where] = design.groups, design.blocks
    return sorted_lines(stored, group_of, block_of, design.sizes, 0.0)


def _against_reference(lines: Lines, present: Ints) -> Comparisons:
    pool, drawn = unranked(lines, present[:, -1]), np.ascontiguousarray(present[:, :-1])
    spans, added = (
        np.empty((*drawn.shape, 2), np.int64),
        np.zeros((lines.starts[-1] + drawn.size, 3), np.int32),
    )
    statistic, tie_term = np.empty(drawn.shape), np.empty(drawn.shape)
    rank_in_reference(lines, drawn, spans, added, statistic, tie_term, pool.ties, pool.tie_sizes)
    return Comparisons(pool, drawn, statistic, drawn + present[:, -1:], tie_term, spans, added)
