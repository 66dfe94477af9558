"""Test every group in a chunk of rows, from one ranking of each row."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pywilx.core.arrays import Flags, Floats
from pywilx.data.matrix import Matrix
from pywilx.execute.threads import checkpoint
from pywilx.execute.work import Columns
from pywilx.kernels.formulas import rank_sum_variance
from pywilx.nulls.exact import check_cost
from pywilx.nulls.inference import null_named, p_values
from pywilx.nulls.many_groups import TOLERANCES, Comparisons, shared_p_values
from pywilx.nulls.ranks import APPROXIMATE, EXACT, NONE, Tails
from pywilx.nulls.stratified import normal_p_values
from pywilx.stats.attainable import LEVEL, log_ends, log_smallest_p
from pywilx.stats.markers.design import Design
from pywilx.stats.markers.ranking import rank_groups
from pywilx.stats.result import LOG_SMALLEST
from pywilx.stats.wilcoxon.sparse_ranking import Totals

_EXACT_UP_TO = 60
"""Studies whose comparisons are no larger are exact by default, as in the plain rank-sum test."""


@dataclass(frozen=True)
class MarkerTest:
    """The arguments of `markers` that the work on a chunk needs."""

    design: Design
    method: str
    correct: bool
    alternative: str
    with_scores: bool
    with_smallest: bool = False

    def check_cost(self, matrix: Matrix, start: int, stop: int) -> Columns:
        """Raise what the exact method would raise, without its costly work."""
        tests, _ = rank_groups(matrix, self.design, start, stop)
        if self.design.stratified:
            shared_p_values(tests, self.design.first_blocks, "less", 0.0, "exact")
        else:
            self._one_by_one(tests, check_cost)
        return {}

    def __call__(self, matrix: Matrix, start: int, stop: int) -> Columns:
        """The result's columns, with a line for each row and a column for each of the design's tests.

        `constant` marks the tests whose values are all tied. Under the normal approximation, `valid_p` is
        the default's p-value wherever ties could make a false discovery.
        """
        tests, totals = rank_groups(matrix, self.design, start, stop)
        tails, pairs = self._p_values(tests), tests.pairs
        weight = 1 / (tests.size + 1) if self.design.stratified else None
        statistic, greatest = self._summed(tests.statistic, weight), self._summed(pairs, weight)
        shape = statistic.shape
        p, log_p, method = tails.p.reshape(shape), tails.log_p.reshape(shape), tails.method.reshape(shape)
        columns = {"statistic": statistic, "pvalue": p, "log_pvalue": log_p, "method": method}
        columns["n"] = self._summed(tests.size)
        columns["constant"] = ~self._varying(tests)
        if self.method == "normal":
            columns["valid_p"] = self._valid_p(tests, p)
        if self.with_smallest:
            columns[LOG_SMALLEST] = self._log_smallest_p(tests)
        if (empty := greatest == 0).any():
            columns["statistic"] = statistic = np.where(empty, np.nan, statistic)
            p[empty] = log_p[empty] = np.nan
            method[empty] = NONE
        with np.errstate(all="ignore"):
            columns["auc"] = statistic / greatest
            if self.with_scores:
                variance = np.where(columns["constant"], 1, self._variance(tests))
                columns["score"] = (statistic - greatest / 2) / np.sqrt(variance)
            columns |= self._averages(totals)
        if len(self.design.tests) < statistic.shape[1]:
            return {name: values[:, self.design.tests] for name, values in columns.items()}
        return columns

    def _summed(self, values: Any, weight: Floats | None = None) -> Any:
        """From lines by groups to rows by levels and groups, adding up the strata that have both sides."""
        design, n_groups = self.design, len(self.design.names)
        if values.shape[1] < n_groups:
            values = np.broadcast_to(values, (len(values), n_groups))
        values = (values if weight is None else values * weight).reshape(-1, len(design.sizes), n_groups)
        if design.stratified:
            values = np.add.reduceat(np.where(design.compared, values, 0), design.first_blocks[:-1], axis=1)
        return values.reshape(len(values), values.shape[1] * n_groups)

    def _averages(self, totals: Totals) -> Columns:
        design, columns = self.design, {}
        ours = [total[:, : len(design.names)] for total in totals]
        theirs = [total[:, -1:] if design.reference else _others(total) for total in totals]
        for suffix, side in (("", ours), ("_other", theirs)):
            present, *parts = map(self._summed, side) if design.stratified else side
            for name, total in zip(("mean", "fraction"), parts, strict=True):
                columns[name + suffix] = (
                    total / present if design.stratified else self._summed(total / present)
                )
        return columns

    def _p_values(self, tests: Comparisons) -> Tails:
        design, method = self.design, self.method
        small = method == "auto" and design.most_samples <= _EXACT_UP_TO
        mirrored = not design.reference and len(design.names) == 2 and self.alternative == "two-sided"
        if mirrored and method in ("auto", "normal") and not small:
            first = Comparisons.in_pool(tests.pool, tests.drawn[:, :1], tests.statistic[:, :1])
            alone = replace(self, design=replace(design, names=design.names[:1], reference=design.names[1:]))
            p, log_p, used = alone._p_values(first)
            return Tails(p.repeat(2), log_p.repeat(2), used.repeat(2))
        if method == "auto" and not small:
            return shared_p_values(tests, design.first_blocks, self.alternative, TOLERANCES["markers"])
        if design.stratified:
            return self._van_elteren(tests)
        null = null_named(method, self.correct)
        if method != "normal":
            return self._one_by_one(tests, null)
        return p_values(null, tests.gaussian_ranks(), tests.statistic.ravel(), self.alternative)

    def _van_elteren(self, tests: Comparisons) -> Tails:
        """As in the plain test with strata."""
        blocks = self.design.first_blocks
        if self.method == "normal":
            excess = self._summed(tests.statistic - tests.pairs / 2, 1 / (tests.size + 1))
            variance, varying = self._variance(tests).ravel(), self._varying(tests).ravel()
            return normal_p_values(excess.ravel(), variance, varying, self.alternative)
        if self.method == "exact":
            shared_p_values(tests, blocks, "less", 0.0, "exact")
        tails = shared_p_values(tests, blocks, self.alternative, TOLERANCES["strata"], self.method)
        tails.method[tails.method != EXACT] = APPROXIMATE
        return tails

    def _varying(self, tests: Comparisons) -> Flags:
        return self._summed((tests.pairs > 0) & ~tests.all_tied) > 0

    def _variance(self, tests: Comparisons) -> Floats:
        with np.errstate(all="ignore"):
            variance = rank_sum_variance(tests.drawn, tests.size - tests.drawn, tests.tie_term)
        return self._summed(variance, 1 / (tests.size + 1.0) ** 2 if self.design.stratified else None)

    def _one_by_one(self, tests: Comparisons, null: Any) -> Tails:
        count = tests.drawn.size
        tails = Tails.unknown(count)
        for part in tests.batches(count):
            checkpoint()
            at = np.divmod(np.arange(*part.indices(count)), tests.drawn.shape[1])
            tails.put(part, p_values(null, tests.ranks(*at), tests.statistic[at], self.alternative))
        return tails

    def _log_smallest_p(self, tests: Comparisons) -> Floats:
        count = tests.drawn.size
        ends = np.empty((2, count))
        for part in tests.batches(count):
            ends[:, part] = log_ends(
                tests.ranks(*np.divmod(np.arange(*part.indices(count)), tests.drawn.shape[1]))
            )
        summed = np.array([self._summed(end.reshape(tests.drawn.shape)) for end in ends])
        return log_smallest_p(summed, self.alternative)

    def _valid_p(self, tests: Comparisons, p: Floats) -> Floats:
        """Without ties, the normal tail is too large if anything."""
        doubtful = (p <= LEVEL) & (self._summed(tests.tie_term) > 0)
        if not doubtful.any():
            return p
        valid = shared_p_values(
            tests, self.design.first_blocks, self.alternative, TOLERANCES["markers"], wanted=doubtful
        )
        return np.where(doubtful, valid.p.reshape(p.shape), p)


def _others(totals: Any) -> Any:
    """The sum of the other columns. Subtracting each from the total would lose a small rest."""
    if totals.shape[1] == 2:
        return totals[:, ::-1]
    others = np.zeros_like(totals)
    others[:, 1:] = totals[:, :-1].cumsum(axis=1)
    others[:, :-1] += totals[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return others
