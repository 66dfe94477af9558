"""The tests of gene-SNP pairs: directional, and linear."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pywilx.core.arrays import Codes, Flags, Floats, Ints
from pywilx.data.samples import Samples
from pywilx.execute.threads import checkpoint
from pywilx.kernels.groups.genotypes import NO_CALL, regressions, triple_indices
from pywilx.permutation.sorted_rows import SortedRows
from pywilx.stats import skewness
from pywilx.stats.groups import triple
from pywilx.stats.wilcoxon.options import checked_settings
from pywilx.stats.wilcoxon.rank_test import chunk_columns

OUTCOMES = (
    ("triple", ""),
    ("rank-sum", ""),
    ("linear", ""),
    ("none", "monomorphic"),
    ("none", "all missing"),
    ("none", "too few samples"),
    ("none", "infinite expression"),
)
"""What can become of a pair: its `method` and `reason`."""
TRIPLE, RANK_SUM, LINEAR, MONOMORPHIC, ALL_MISSING, TOO_FEW, INFINITE = range(len(OUTCOMES))

_CELLS_AT_ONCE = 2**18


class PairResults(NamedTuple):
    """One entry per pair. `outcome` indexes `OUTCOMES`, and `liberal` marks a p that is too small."""

    statistic: Floats
    pvalue: Floats
    effect: Floats
    n: Any
    outcome: Codes
    liberal: Flags


class Linear:
    """The t-test of the slope of expression on dosage."""

    def __init__(self, expression: Floats) -> None:
        # A power of two changes no digit, and keeps the squares of huge or tiny values in range.
        largest = np.abs(np.where(np.isfinite(expression), expression, 0)).max(axis=1, initial=0)
        self.exponent = np.frexp(largest)[1]
        self.expression = np.ldexp(expression, -self.exponent[:, None])
        parts = np.array_split(self.expression, expression.size // _CELLS_AT_ONCE + 1)
        self.shape = np.hstack([skewness.shape(part) for part in parts])

    def __call__(self, dosages: Floats, genes: Ints, snps: Ints) -> PairResults:
        fits = np.empty((len(genes), 4))
        regressions(self.expression, dosages, genes, snps, fits)
        n, slope, squares, residuals = fits.T
        causes = [n == 0, squares == 0, n < 3, np.isnan(slope)]
        outcome = np.select(causes, [ALL_MISSING, MONOMORPHIC, TOO_FEW, INFINITE], LINEAR).astype(np.int8)
        slope[outcome != LINEAR] = np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.where(slope == 0, 0, slope * np.sqrt(squares * (n - 2) / residuals))
        p = 2 * special.stdtr(n - 2, -np.abs(t))
        liberal, small = np.zeros(len(p), np.bool_), np.flatnonzero(p <= skewness.LEVEL)
        distinct, place = np.unique(snps[small], return_inverse=True)
        of_snps = np.array(skewness.shape(dosages[distinct]))[:, place]
        liberal[small] = self._liberal(p[small], t[small], n[small], self.shape[:, genes[small]], of_snps)
        return PairResults(t, p, np.ldexp(slope, self.exponent[genes]), n.astype(np.int32), outcome, liberal)

    @staticmethod
    def _liberal(p: Floats, t: Floats, n: Floats, of_genes: Floats, of_snps: Floats) -> Flags:
        """Whether the skewness and kurtosis of expression and dosage together make `p` too small.

        For normal expression the test is exact, so a gene counts only if its shape is far from normal's.
        """
        skew, kurtosis = of_genes * (
            (np.abs(of_genes[0]) > 4 * np.sqrt(6 / n)) | (of_genes[1] > 6 * np.sqrt(24 / n))
        )
        return skewness.too_small(
            p, np.sign(t) * skew * of_snps[0] / np.sqrt(n), kurtosis * of_snps[1] / n, 2
        )


class Directional:
    """The two-sided triple test of three genotype classes, and the rank-sum test of two."""

    def __init__(self, expression: Floats) -> None:
        self.expression = expression
        self.rows = _pooled(expression)
        self.n, self.tied, self.ties = self.rows.n, self.rows.tied, triple.tie_summary(self.rows)
        self.overlaps = np.empty((len(expression), 8))
        self.overlaps[self.tied] = triple.overlaps(self.rows.scores[self.tied])

    def __call__(self, dosages: Floats, genes: Ints, snps: Ints) -> PairResults:
        calls = np.where(np.isnan(dosages), NO_CALL, dosages).astype(np.int8)
        sizes, index = np.empty((len(genes), 3), np.int64), np.empty((len(genes), 2))
        triple_indices(self.rows.order, self.rows.scores, calls, genes, snps, sizes, index)
        outcome = np.array([ALL_MISSING, MONOMORPHIC, RANK_SUM, TRIPLE], np.int8)[(sizes > 0).sum(axis=1)]
        statistic, p, effect = np.full((3, len(genes)), np.nan)
        three = np.flatnonzero(outcome == TRIPLE)
        statistic[three], effect[three] = index[three, 0], index[three, 0] - index[three, 1]
        p[three] = self._triple_p(index[three], sizes[three], calls, genes[three], snps[three])
        for some in self._batches(np.flatnonzero(outcome == RANK_SUM)):
            p[some], effect[some] = self._rank_sum(sizes[some], calls[snps[some]], genes[some])
            statistic[some] = (1 + effect[some]) / 2
        return PairResults(
            statistic, p, effect, sizes.sum(axis=1, dtype=np.int32), outcome, np.zeros(len(p), np.bool_)
        )

    def _batches(self, pairs: Ints) -> Any:
        step = max(_CELLS_AT_ONCE // self.expression.shape[1], 1)
        for start in range(0, len(pairs), step):
            checkpoint()
            yield pairs[start : start + step]

    def _triple_p(self, index: Floats, sizes: Ints, calls: Codes, genes: Ints, snps: Ints) -> Floats:
        n, tied = sizes.sum(axis=1), self.tied[genes]
        overlaps, ties = self.overlaps[genes], self.ties[genes]
        # A missing call takes a value out of the gene's ties.
        for some in self._batches(np.flatnonzero(tied & (n < self.n[genes]))):
            own = _pooled(np.where(calls[snps[some]] == NO_CALL, np.nan, self.expression[genes[some]]))
            overlaps[some], ties[some] = triple.overlaps(own.scores), triple.tie_summary(own)
        variance = np.repeat(triple.untied_variance(sizes)[:, None], 2, axis=1)
        variance[tied] = triple.tied_variance(sizes[tied], overlaps[tied])
        p, live = np.ones(len(n)), ties[:, 0] < n * (n - 1)
        p[live] = triple.triple_p(index[live], sizes[live], variance[live], ties[live], "two-sided")
        return p

    def _rank_sum(self, sizes: Ints, calls: Codes, genes: Ints) -> tuple[Floats, Floats]:
        classes = np.where(sizes[:, 2] > 0, 2, 1), np.where(sizes[:, 0] > 0, 0, 1)
        more, fewer = (np.where(calls == call[:, None], self.expression[genes], np.nan) for call in classes)
        samples = Samples.of_arguments(more, fewer, paired=False)
        found = chunk_columns(samples, checked_settings(False, "wilcox", {}), 0, len(genes))
        return found["pvalue"], found["effect"]


def _pooled(values: Floats) -> SortedRows:
    return SortedRows.of(values, np.zeros(values.shape[1], np.int64), 1)
