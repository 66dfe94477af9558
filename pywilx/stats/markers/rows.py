"""Test every group in a chunk of rows, from one ranking of each row."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Floats, Ints
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Cells
from pywilx.execute.threads import checkpoint
from pywilx.execute.work import Columns
from pywilx.kernels.ranking.row_sums import sum_columns
from pywilx.nulls.inference import p_values
from pywilx.nulls.ranks import Null, Ranks, Tails
from pywilx.stats.wilcoxon.rank_test import result_fields
from pywilx.stats.wilcoxon.ranking import Ranked, Ranking, rank_rows
from pywilx.stats.wilcoxon.sparse_ranking import Entries, Stored


class Totals(NamedTuple):
    """With a line for each row and a column for each group: the values present, their sum, and those > 0."""

    present: NDArray[Any]
    sums: NDArray[Any]
    positive: NDArray[Any]


@dataclass(frozen=True)
class MarkerTest:
    """`columns` are the samples in use, and `codes` their groups. A reference is the last of `sizes`.

    `gaussian` says that `null` needs no more of the ties than their sum of ``t**3 - t``.
    """

    columns: Ints
    codes: Ints
    sizes: Ints
    has_reference: bool
    null: Null
    gaussian: bool
    alternative: str
    with_scores: bool = False

    @property
    def n_tested(self) -> int:
        return len(self.sizes) - self.has_reference

    def __call__(self, matrix: Matrix, start: int, stop: int) -> Columns:
        """The result's columns, with a line for each row and a column for each tested group."""
        if len(self.sizes) == 2 and not matrix.sparse:
            totals, parts = self._two_dense_groups(*matrix.block(start, stop, self.columns), start)
        else:
            entries = self._entries(matrix, start, stop)
            totals = Totals(entries.present, entries.sums, entries.positive)
            compare = self._against_reference if self.has_reference else self._against_rest
            parts = compare(entries, start)
        columns = {}
        for name, values in parts[0].items():
            joined = values if len(parts) == 1 else np.concatenate([part[name] for part in parts])
            columns[name] = joined.reshape(self.n_tested, -1).T
        ours = Totals(*(total[:, : self.n_tested] for total in totals))
        with np.errstate(all="ignore"):
            theirs = Totals(*(total[:, -1:] if self.has_reference else _others(total) for total in totals))
            for suffix, (present, sums, positive) in (("", ours), ("_other", theirs)):
                for name, total in (("mean", sums), ("fraction", positive)):
                    columns[name + suffix] = np.broadcast_to(total / present, ours.sums.shape)
        return columns

    def _entries(self, matrix: Matrix, start: int, stop: int) -> Entries:
        if matrix.sparse:
            stored, where = Stored.of_sparse(matrix.portion(start, stop)), self.columns
            label_of = np.full(matrix.n_columns, -1, np.int32)
        else:
            values, where = matrix.block(start, stop, self.columns)
            stored, label_of = Stored.of_dense(values), np.full(values.shape[1], -1, np.int32)
        label_of[where] = self.codes
        return Entries(stored, label_of, np.zeros(len(self.sizes)), self.sizes)

    def _two_dense_groups(self, values: Floats, where: Ints, start: int) -> tuple[Totals, list[Columns]]:
        """The plain rank-sum test has the faster ranking, and the second group mirrors the first."""
        sides = [where[self.codes == group] for group in (0, 1)]
        statistic, ranks, _ = rank_rows(Cells(values, sides[0], values, sides[1]), Ranking(False), start)
        present, sums, positive = (np.zeros((2, len(values)), kind).T for kind in (np.int64, float, float))
        for group, side in enumerate(sides):
            sum_columns(values, side, present[:, group], sums[:, group], positive[:, group])
        tails = p_values(self.null, ranks, statistic, self.alternative)
        parts = [self._fields(statistic.copy(), ranks, tails)]
        if not self.has_reference:
            ranks.n_first = ranks.size - ranks.n_first
            shared = tails if self.gaussian and self.alternative == "two-sided" else None
            parts.append(self._fields(ranks.max_statistic - statistic, ranks, shared))
        return Totals(present, sums, positive), parts

    def _against_rest(self, entries: Entries, start: int) -> list[Columns]:
        sums, ranks = entries.pooled(np.ones(len(self.sizes), np.bool_))
        ranks.rows += start
        ranks = ranks.take(np.tile(np.arange(len(sums)), len(self.sizes)))
        ranks.n_first = entries.present.T.ravel()
        return [self._fields((sums.T.ravel() - ranks.n_first * (ranks.n_first + 1)) / 2, ranks)]

    def _against_reference(self, entries: Entries, start: int) -> list[Columns]:
        reference = self.n_tested
        if self.gaussian:
            present = entries.present
            per_pair: Any = (*entries.against(reference), present, present + present[:, -1:])
            statistic, tie_term, all_tied, drawn, size = (one[:, :-1].T.ravel() for one in per_pair)
            ranks = Ranks.untied(False, size, drawn)
            ranks.tie_term, ranks.ties[:, 1] = tie_term, all_tied  # One tie group marks a constant row.
            return [self._fields(statistic, ranks)]
        parts = []
        for group in range(reference):
            checkpoint()
            statistic, ranks = entries.pair(group, reference)
            ranks.rows += start
            parts.append(self._fields(statistic, ranks))
        return parts

    def _fields(self, statistic: Floats, ranks: Ranks, tails: Tails | None = None) -> Columns:
        tails = tails or p_values(self.null, ranks, statistic, self.alternative)
        fields = result_fields(Ranked(statistic, ranks, np.zeros(1, np.int64)), tails)
        del fields["effect"]
        top = ranks.max_statistic
        fields["auc"] = fields["statistic"] / np.maximum(top, 1)
        if self.with_scores:
            variance = np.where(fields["constant"], 1.0, ranks.variance)
            fields["score"] = (fields["statistic"] - top / 2) / np.sqrt(variance)
        return fields


def _others(totals: Any) -> Any:
    """The sum of the other columns. Subtracting each from the total would lose a small rest."""
    if totals.shape[1] == 2:
        return totals[:, ::-1]
    others = np.zeros_like(totals)
    others[:, 1:] = totals[:, :-1].cumsum(axis=1)
    others[:, :-1] += totals[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return others
