"""Friedman's test (1937, JASA 32): the groups are visits, which are ranked within each subject."""

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg, counted, literal, warn
from pywilx.data.groups import Groups
from pywilx.permutation.sorted_rows import SortedRows


def complete_subjects(visits: Groups, subjects: Groups) -> Groups:
    """`visits` without the samples of the subjects that lack one. A repeated visit is an error."""
    used = (visits.codes >= 0) & (subjects.codes >= 0)
    counts = np.zeros((len(subjects.levels), len(visits.levels)), np.int64)
    np.add.at(counts, (subjects.codes[used], visits.codes[used]), 1)
    if len(repeated := np.argwhere(counts > 1)):
        subject, visit = repeated[0]
        raise ValueError(
            f"The test {literal('friedman')} takes one sample of each subject in each group, but "
            f"{literal(subjects.levels[subject])} in {arg('strata')} has {counts[subject, visit]} in "
            f"{literal(visits.levels[visit])}. Average the replicates, or use {arg('test')} {literal('kw')}."
        )
    complete = counts.min(axis=1) > 0
    if not complete.any():
        raise ValueError(
            f"No subject in {arg('strata')} has a sample in every group. Choose groups with {arg('levels')}."
        )
    if len(partial := np.flatnonzero(counts.any(axis=1) & ~complete)):
        names = ", ".join(literal(subjects.levels[subject]) for subject in partial[:10])
        more = ", ..." if len(partial) > 10 else "."
        warn(f"Left out {counted(len(partial), 'subject')} without a sample in every group: {names}{more}")
    return Groups(np.where(used & complete[subjects.codes], visits.codes, -1), visits.levels)


def by_subject(values: Floats, k: int) -> Floats:
    """Rows that lie subject by subject, as rows by subjects by `k` visits. One NaN empties its subject."""
    blocks = values.reshape(len(values), values.shape[1] // k, k)
    return np.where(np.isnan(blocks).any(axis=2, keepdims=True), np.nan, blocks)


def ranked_within(values: Floats, k: int) -> SortedRows:
    """Rows that are sorted within each subject, with the incomplete subjects last.

    The scores are shifted to the mean that ranks over the whole row would have. Friedman's statistic is then
    a multiple of the sum of squares that Kruskal and Wallis's is, and the same kernel serves both.
    """
    blocks = by_subject(values, k)
    within = SortedRows.of(blocks.reshape(-1, k), np.arange(k), k)
    sizes = within.sizes.reshape(blocks.shape).sum(axis=1)
    order = within.order.reshape(blocks.shape) + np.arange(0, values.shape[1], k, dtype=np.int32)[:, None]
    scores = within.scores.reshape(blocks.shape)
    scores += (scores > 0) * (sizes.sum(axis=1, dtype=np.int32) - k)[:, None, None]
    complete_first = np.argsort(scores[:, :, :1] == 0, axis=1, kind="stable")
    order, scores = (np.take_along_axis(a, complete_first, 1).reshape(values.shape) for a in (order, scores))
    return SortedRows(order, scores, sizes, within.ties.reshape(*blocks.shape[:2], 2).sum(axis=1))


def chi_squared_scale(sizes: Ints, tie_term: Floats) -> Floats:
    """What turns the sum of squares into Friedman's Q, with ties (Lehmann 1975, Nonparametrics, ch. 6)."""
    subjects, k = sizes[:, 0], sizes.shape[1]
    return 3 * (k - 1) * subjects / (subjects * (k**3 - k) - tie_term)


def rank_sum_shape(rows: SortedRows) -> tuple[Floats, Floats]:
    """The null skewness and excess kurtosis of a visit's rank sum, which adds one draw from each subject."""
    k = rows.sizes.shape[1]
    centred = np.where(rows.scores > 0, rows.scores - (rows.n[:, None] + 1.0), 0)
    blocks = centred.reshape(len(centred), centred.shape[1] // k, k)
    second, third, fourth = ((blocks**power).mean(axis=2) for power in (2, 3, 4))
    variance = second.sum(axis=1)
    return third.sum(axis=1) / variance**1.5, (fourth - 3 * second**2).sum(axis=1) / variance**2
