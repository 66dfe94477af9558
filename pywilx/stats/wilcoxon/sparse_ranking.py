"""Rank rows at a cost that follows their stored values. The implicit zeros of a group are only counted."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Cells, Codes, Floats, Ints, Ints32
from pywilx.data.samples import Samples
from pywilx.kernels.ranking.differences import flag_rows
from pywilx.kernels.ranking.lines import Lines, Stored, gather_lines, rank_together
from pywilx.kernels.ranking.radix import sort_labelled
from pywilx.nulls.ranks import Ranks
from pywilx.stats.wilcoxon.ranking import Ranked, Ranking, shift_flags, subtracted

_ONLY = np.zeros(1, np.int64)


class Totals(NamedTuple):
    """By line and group: the values present, the sum of those stored, and how many are above zero."""

    present: NDArray[Any]
    sums: NDArray[Any]
    positive: NDArray[Any]


def stored_values(rows: Any) -> Stored:
    """A CSR array, or every cell of a dense one, in the kernels' types."""
    if not isinstance(rows, np.ndarray):
        return Stored(rows.indptr.astype(np.int64), rows.indices.astype(np.int32, copy=False), rows.data)
    count, width = rows.shape
    return Stored(
        np.arange(count + 1) * width, np.tile(np.arange(width, dtype=np.int32), count), rows.ravel()
    )


def sorted_lines(
    stored: Stored, group_of: Ints32, block_of: Ints32, sizes: Ints, dropped: float = np.nan
) -> tuple[Lines, Totals]:
    """Each row's values by block, in ascending order. A column in group -1 is left out.

    `sizes` has a line for each block and a column for each group. Stored values that equal `dropped` count
    as implicit ones.
    """
    shape, room = ((len(stored.starts) - 1) * len(sizes), sizes.shape[1]), len(stored.values)
    counts, sums = np.zeros((3, *shape), np.int64), np.zeros(shape)
    lines = Lines(np.zeros(shape[0] + 1, np.int64), np.empty(room), np.empty(room, np.int32), counts[0])
    gather_lines(stored, group_of, block_of, dropped, lines, counts, sums)
    starts, values, labels, kept = lines
    longest, unsettled = np.diff(starts).max(initial=0), np.empty(shape[0], np.bool_)
    sort_labelled(starts, values, values.view(np.int64), labels, longest, unsettled)
    for line in np.flatnonzero(unsettled):
        part = slice(starts[line], starts[line + 1])
        order = values[part].argsort(kind="stable")  # Near linear, as the line is almost in order.
        values[part], labels[part] = values[part][order], labels[part][order]
    present = (sizes - counts[1].reshape(-1, *sizes.shape)).reshape(shape)
    return lines._replace(zeros=present - kept), Totals(present, sums, counts[2])


def unranked(lines: Lines, size: Ints) -> Ranks:
    """Rank-sum rows of this `size`, with room for the ties of the `lines`."""
    pool = Ranks.untied(False, np.ascontiguousarray(size), np.zeros_like(size))
    pool.tie_sizes = np.empty(lines.starts[-1] + 2 * len(size) + 1, np.int32)
    return pool


def pooled(lines: Lines, present: Ints, fills: Any = 0.0) -> tuple[Floats, Ranks]:
    """Each group's W against all others, and `Ranks` that lack only `n_first`. `fills` must ascend."""
    pool, rank_sums = unranked(lines, present.sum(axis=1)), np.zeros_like(present)
    fills = np.append(np.broadcast_to(fills, present.shape[1]), np.nan)
    rank_together(lines, fills, rank_sums, pool.tie_term, pool.ties, pool.tie_sizes)
    return (rank_sums - present * (present + 1)) / 2, pool


def rank_stored(samples: Samples, how: Ranking, start: int, stop: int) -> Ranked:
    """What `rank_rows` would give for a chunk of sparse rows."""
    rows = samples.x.portion(start, stop)
    x, y = rows[:, samples.x_columns], None
    if samples.y is not None:
        y = (rows if samples.y is samples.x else samples.y.portion(start, stop))[:, samples.y_columns]
    flags = shift_flags(stop - start, how)
    if how.subtracts_decimals:
        flags |= _stored_flags(x) | (0 if y is None else _stored_flags(y))
    ranked = _signed(x, y, flags, how) if how.paired else _two_samples(x, y, flags, how)
    ranked.ranks.rows += start
    return ranked


def _stored_flags(rows: Any) -> Codes:
    """What `flag_rows` would find in the dense rows."""
    each, flags = np.zeros(rows.nnz, np.int8), np.zeros(rows.shape[0], np.int8)
    flag_rows(rows.data[:, None], _ONLY, np.arange(rows.nnz), each)
    filled = np.diff(rows.indptr) > 0
    flags[filled] = np.maximum.reduceat(each, rows.indptr[:-1][filled])
    return flags


def _as_ranked(rows: Any, flags: Codes, how: Ranking) -> tuple[Floats, float]:
    """The stored values, and an implicit zero, once shifted and rounded. A complex value is a pair."""
    if not (how.mu or how.digits or how.zero_tol or flags.any()):
        return rows.data, 0.0
    values = np.append(rows.data, 0.0)[:, None]
    cells = Cells.against_zero(values, _ONLY)
    if values.dtype.kind == "c":
        cells = Cells(values.real, _ONLY, values.imag, _ONLY)
    each = np.concatenate([np.repeat(flags, np.diff(rows.indptr)), shift_flags(1, how)])
    ranked = subtracted(cells, np.arange(len(values)), how, each)[:, 0]
    return ranked[:-1], ranked[-1]


def _pairs(x: Any, y: Any) -> Any:
    """``x + iy``, which lines up the stored values of both."""
    second = y.astype(np.complex128)
    second.data.real, second.data.imag = 0.0, second.data.real.copy()
    return x + second


def _two_samples(x: Any, y: Any, flags: Codes, how: Ranking) -> Ranked:
    from scipy.sparse import hstack

    x.data, x_fill = _as_ranked(x, flags, how)
    y.data, y_fill = _as_ranked(y, flags, how._replace(mu=0.0))
    first = int(x_fill > y_fill)
    parts = [y, x] if first else [x, y]
    sizes = np.array([part.shape[1] for part in parts])
    group_of = np.repeat(np.arange(2, dtype=np.int32), sizes)
    lines, (present, *_) = sorted_lines(
        stored_values(hstack(parts, format="csr")), group_of, group_of, sizes[None]
    )
    statistics, ranks = pooled(lines, present, sorted([x_fill, y_fill]))
    ranks.n_first = present[:, first].copy()
    return Ranked(statistics[:, first].copy(), ranks, np.zeros(len(present), np.int64))


def _signed(x: Any, y: Any, flags: Codes, how: Ranking) -> Ranked:
    """The magnitudes are ranked, in two groups by sign. The implicit ones all fall in one, or none."""
    differences = x if y is None else _pairs(x, y) if flags.any() else x - y
    values, fill = _as_ranked(differences, flags, how)
    signs, starts = (values > 0).astype(np.int32), differences.indptr.astype(np.int64)
    groups, sizes = np.arange(2, dtype=np.int32), np.zeros((1, 2), np.int64)
    lines, (less_missing, *_) = sorted_lines(
        Stored(starts, signs, np.abs(values)), groups, groups, sizes, 0.0
    )
    kept, implicit = less_missing - lines.zeros, np.zeros_like(lines.zeros)
    implicit[:, int(fill > 0)] = (differences.shape[1] - np.diff(starts)) * (fill != 0)
    present = kept + implicit
    statistics, ranks = pooled(lines._replace(zeros=implicit), present, abs(fill))
    zeros, ranks.paired, positive = (
        differences.shape[1] + less_missing.sum(axis=1) - ranks.size,
        True,
        present[:, 1],
    )
    if how.pratt:
        ranks.n_zero = zeros
    return Ranked(statistics[:, 1] + positive * ((positive + 1) / 2 + ranks.n_zero), ranks, zeros)
