"""Rank rows at a cost that follows their stored values. The implicit zeros of a group are one entry."""

from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Codes, Flags, Floats, Ints, Ints32
from pywilx.data.samples import Cells, Samples
from pywilx.kernels.ranking.differences import flag_rows
from pywilx.kernels.ranking.radix import sort_labelled
from pywilx.kernels.ranking.sparse_ranks import pack, pooled_ranks
from pywilx.nulls.ranks import Ranks
from pywilx.stats.wilcoxon.ranking import Ranked, Ranking, shift_flags, subtracted

_NEGATIVE, _POSITIVE, _ZERO = range(3)
_ONLY = np.zeros(1, np.int64)


class Stored(NamedTuple):
    """Compressed rows, in the kernels' types."""

    starts: Ints
    columns: Ints32
    values: Floats

    @classmethod
    def of_sparse(cls, rows: Any) -> "Stored":
        return cls(rows.indptr.astype(np.int64), rows.indices.astype(np.int32, copy=False), rows.data)

    @classmethod
    def of_dense(cls, rows: Floats) -> "Stored":
        count, width = rows.shape
        return cls(
            np.arange(count + 1) * width, np.tile(np.arange(width, dtype=np.int32), count), rows.ravel()
        )


def sort_entries(starts: Ints, values: Floats, labels: Ints32) -> None:
    """Sort each row of `values` in place, and its `labels` with it."""
    longest, unsettled = np.diff(starts).max(initial=0), np.empty(len(starts) - 1, np.bool_)
    sort_labelled(starts, values, values.view(np.int64), labels, longest, unsettled)
    for row in np.flatnonzero(unsettled):
        part = slice(starts[row], starts[row + 1])
        order = values[part].argsort(kind="stable")  # Near linear, as the row is almost in order.
        values[part], labels[part] = values[part][order], labels[part][order]


class Entries:
    """Rows of labelled values in ascending order, as `kernels.ranking.sparse_ranks` describes them.

    `implicit` and `present` have a line for each row and a column for each group.
    """

    def __init__(self, stored: Stored, label_of: Any, fills: Floats, sizes: Ints) -> None:
        """Column j is in group ``label_of[j]``, or none if -1. Group g's implicit value is ``fills[g]``."""
        shape = (len(stored.starts) - 1, len(fills))
        room = len(stored.values) + shape[0] * shape[1] + 1
        self.starts, self.values = np.zeros(shape[0] + 1, np.int64), np.empty(room)
        self.labels = np.empty(room, np.int32)
        counts = np.zeros((2, *shape), np.int64)
        out = (self.starts, self.values, self.labels, counts)
        pack(stored.starts, stored.columns, stored.values, np.asarray(label_of, np.int32), fills, *out)
        self.kept, self.missing = counts
        self.implicit = sizes - self.kept - self.missing
        sort_entries(self.starts, self.values, self.labels)

    @property
    def present(self) -> Ints:
        return self.kept + self.implicit

    def pooled(self, groups: Flags) -> tuple[Ints, Ranks]:
        """Twice each group's rank sum among `groups`, and rank-sum `Ranks` that lack only `n_first`."""
        size = self.present[:, groups].sum(axis=1)
        ranks, sums = Ranks.untied(False, size, np.zeros_like(size)), np.empty_like(self.implicit)
        ranks.tie_sizes = np.empty(self.starts[-1] + 1, np.int32)
        given = (self.starts, self.values, self.labels, self.implicit, groups)
        pooled_ranks(*given, sums, ranks.tie_term, ranks.ties, ranks.tie_sizes)
        return sums, ranks

    def pair(self, first: int, second: int) -> tuple[Floats, Ranks]:
        """W of one group against another."""
        sums, ranks = self.pooled(np.isin(np.arange(self.implicit.shape[1]), (first, second)))
        ranks.n_first = self.kept[:, first] + self.implicit[:, first]
        return (sums[:, first] - ranks.n_first * (ranks.n_first + 1)) / 2, ranks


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
    sizes = np.array([x.shape[1], y.shape[1]])
    stored = Stored.of_sparse(hstack([x, y], format="csr"))
    statistic, ranks = Entries(stored, np.repeat([0, 1], sizes), np.array([x_fill, y_fill]), sizes).pair(0, 1)
    return Ranked(statistic, ranks, np.zeros(len(statistic), np.int64))


def _sign_labels(values: Any) -> Ints32:
    return (values > 0).astype(np.int32) + np.int32(_ZERO) * (values == 0)


def _signed(x: Any, y: Any, flags: Codes, how: Ranking) -> Ranked:
    """The magnitudes are ranked, in three groups by sign. The implicit ones all fall in one of them."""
    differences = x if y is None else _pairs(x, y) if flags.any() else x - y
    values, fill = _as_ranked(differences, flags, how)
    fills, filled = np.full(3, np.nan), _sign_labels(np.float64(fill))
    fills[filled] = abs(fill)
    stored = Stored(differences.indptr.astype(np.int64), _sign_labels(values), np.abs(values))
    entries = Entries(stored, np.arange(3), fills, np.zeros(3, np.int64))
    entries.implicit[:] = 0
    entries.implicit[:, filled] = differences.shape[1] - (entries.kept + entries.missing).sum(axis=1)
    sums, ranks = entries.pooled(np.arange(3) != _ZERO)
    present = entries.present
    zeros, ranks.paired = present[:, _ZERO].copy(), True
    if how.pratt:
        ranks.n_zero = zeros
    return Ranked(sums[:, _POSITIVE] / 2 + ranks.n_zero * present[:, _POSITIVE], ranks, zeros)
