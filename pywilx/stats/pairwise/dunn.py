"""Dunn's test: the difference of two groups' mean ranks, where all the groups are ranked together."""

import itertools
from collections.abc import Sequence

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.core.messages import ValidityWarning, arg, literal, warn_rows
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Samples
from pywilx.execute.work import Columns
from pywilx.kernels.tails.gaussian import normal_tails
from pywilx.kernels.tails.sides import SIDES, make_two_sided
from pywilx.nulls.ranks import METHODS, NONE, NORMAL, Ranks
from pywilx.stats import skewness
from pywilx.stats.result import Result
from pywilx.stats.wilcoxon.absence import absent_rows
from pywilx.stats.wilcoxon.options import Settings
from pywilx.stats.wilcoxon.rank_test import rank_chunk, warn_untested
from pywilx.stats.wilcoxon.summary import summary_columns

Pairs = Sequence[tuple[int, int]]
_FAR, _LOG_RATIO = 4.0, 0.6
"""Moving z by d multiplies a tail by about ``exp(z d)``. This judges z up to 4, and a factor of nearly 2."""


def dunn_columns(matrix: Matrix, members: list[Ints], pairs: Pairs, settings: Settings) -> list[Columns]:
    """The columns of each of the `pairs` (control, test) of the groups whose columns are the `members`."""
    columns = np.concatenate(members)
    scale = matrix.check_numeric(columns, ordinal=True)
    Samples(matrix, columns, None, columns[:0], False, scale=scale).check_units(**settings.in_units)
    beyond = 24 * len(pairs)
    found = settings.runner.columns(
        _chunk_columns,
        matrix,
        members,
        pairs,
        settings,
        cells=4 * matrix.n_columns + beyond,
        sparse_cells=beyond,
        order="F",
    )
    return [{name: values[:, place] for name, values in found.items()} for place in range(len(pairs))]


def dunn_result(columns: Columns, matrix: Matrix) -> Result:
    """One of `dunn_columns`, with a warning for each cause of an untested or doubtful row."""
    warn_untested(columns, "all values tied", matrix.row_labels)
    cause = (
        "a p-value that may be too small, because Dunn's normal approximation fails where most values are "
        f"tied ({arg('test')} {literal('wilcoxon')} is exact)"
    )
    warn_rows(columns.pop("liberal"), cause, matrix.row_labels, ValidityWarning)
    return Result(columns, matrix.row_labels, (matrix.n_rows,), {"method": METHODS})


def _chunk_columns(
    matrix: Matrix, members: list[Ints], pairs: Pairs, settings: Settings, start: int, stop: int
) -> Columns:
    if matrix.sparse:
        matrix = matrix.holding(matrix.portion(start, stop), start)
    pool = np.concatenate(members)
    sizes, mean_ranks = {}, {}
    for group in set(itertools.chain(*pairs)):
        against_rest = Samples(matrix, members[group], matrix, np.setdiff1d(pool, members[group]), False)
        w, pooled, _ = rank_chunk(against_rest, settings.ranking, start, stop)
        sizes[group] = pooled.n_first
        mean_ranks[group] = w / np.maximum(pooled.n_first, 1) + (pooled.n_first + 1) / 2
    parts = []
    for control, test in pairs:
        pair = Samples(matrix, members[test], matrix, members[control], False)
        w = rank_chunk(pair, settings.ranking, start, stop).statistic
        difference = mean_ranks[test] - mean_ranks[control]
        part = _tested(difference, w, sizes[test], sizes[control], pooled, settings.alternative)
        part["absent"] = absent_rows(pair, part["method"] == NONE, start, stop)
        parts.append(part | summary_columns(pair, start, stop) if settings.summary else part)
    return {name: np.column_stack([part[name] for part in parts]) for name in parts[0]}


@np.errstate(divide="ignore", invalid="ignore")
def _tested(difference: Floats, w: Floats, m: Ints, n: Ints, pooled: Ranks, alternative: str) -> Columns:
    """Dunn (1964), Technometrics 6, 241-252. `w` is the pair's own rank-sum statistic, for the effect."""
    total = pooled.size.astype(np.float64)
    empty, constant = (m == 0) | (n == 0), pooled.n_groups == 1
    variance = (total * (total + 1) - pooled.tie_term / (total - 1)) / 12 * (1 / m + 1 / n)
    z = np.where(empty | constant, 0.0, difference / np.sqrt(variance))
    side, (p, log_p) = SIDES[alternative], np.empty((2, len(z)))
    normal_tails(-side * z if side else -np.abs(z), p, log_p)
    if not side:
        make_two_sided(p, log_p)
    p[constant], log_p[constant] = 1.0, 0.0
    z[empty] = p[empty] = log_p[empty] = np.nan
    return {
        "statistic": z,
        "pvalue": p,
        "log_pvalue": log_p,
        "effect": (2 * w - m * n) / (m * n),
        "n": m + n,
        "method": np.where(empty, NONE, NORMAL).astype(np.int8),
        "constant": constant,
        "liberal": _liberal(z, p, m, n, pooled, 1 if side else 2),
    }


def _liberal(z: Floats, p: Floats, m: Ints, n: Ints, pooled: Ranks, tails: int) -> Flags:
    """The rows whose `p` is too small. Without ties the statistic has lighter tails than the Gaussian.

    With them it may be skewed. Where most values are equal it also moves in steps, as one of the others
    enters a group, and the Gaussian lacks the continuity correction of half a step.
    """
    liberal = np.zeros(len(p), np.bool_)
    rows = np.flatnonzero((p <= skewness.LEVEL) & (pooled.tie_term > 0))
    if not len(rows):
        return liberal
    z, m, n, total = z[rows], m[rows], n[rows], pooled.size[rows]
    largest, variance, of_ranks = _midranks(pooled.take(rows))
    scores = np.column_stack([1 / m, -1 / n, np.zeros(len(rows))])
    of_groups = skewness.weighted_shape(scores, np.column_stack([m, n, total - m - n]) / total[:, None])
    skew, kurtosis = skewness.permuted_shape(of_ranks, of_groups, total)
    step = largest / 2 / np.minimum(m, n) / np.sqrt(variance * (1 / m + 1 / n))
    stepped = (2 * largest > total) & (np.minimum(np.abs(z), _FAR) * step / 2 > _LOG_RATIO)
    liberal[rows] = stepped | skewness.too_small(p[rows], skew * np.sign(z), kurtosis, tails)
    return liberal


def _midranks(ranks: Ranks) -> tuple[Ints, Floats, tuple[Floats, Floats]]:
    """Of tied rows: the largest tie, the midranks' variance, and their skewness and excess kurtosis."""
    counts = ranks.n_groups
    firsts = counts.cumsum() - counts
    ties = ranks.tie_sizes[np.arange(counts.sum()) + np.repeat(ranks.ties[:, 0] - firsts, counts)]
    centred = ties.cumsum() - ties / 2 - np.repeat(ranks.size.cumsum() - ranks.size / 2, counts)
    second, third, fourth = (np.add.reduceat(ties * centred**k, firsts) / ranks.size for k in (2, 3, 4))
    return np.maximum.reduceat(ties, firsts), second, (third / second**1.5, fourth / second**2 - 3)
