"""Run one comparison of groups over every row."""

from dataclasses import dataclass, replace

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.data.matrix import Matrix
from pywilx.execute.work import Columns
from pywilx.permutation.missing import Resampling, relabelled_p
from pywilx.permutation.plans import cell_codes
from pywilx.permutation.sorted_rows import SortedRows
from pywilx.stats.groups.friedman import ranked_within
from pywilx.stats.groups.statistics import POOLED, UNDIRECTED, observed
from pywilx.stats.wilcoxon.absence import absent_from_a_group

METHODS = ("permutation", "asymptotic", "exact", "none")
PERMUTATION, ASYMPTOTIC, EXACT, NONE = range(len(METHODS))

_SORTED_CELLS = 2**23
"""Cells held sorted at once, at 8 bytes each. Only maxT needs every row together."""


@dataclass(frozen=True)
class Design:
    """The columns of a comparison, stratum by stratum and group by group, and their counts in `cells`."""

    columns: Ints
    cells: Ints

    @classmethod
    def of(cls, codes: Ints, strata: Ints | None = None) -> "Design":
        """From each sample's group and stratum. Samples with a negative code take no part."""
        columns, n_groups = np.flatnonzero(codes >= 0), codes.max() + 1
        stratum = (
            np.zeros_like(columns) if strata is None else np.unique(strata[columns], return_inverse=True)[1]
        )
        cell = stratum * n_groups + codes[columns]
        cells = np.bincount(cell, minlength=(stratum.max() + 1) * n_groups).reshape(-1, n_groups)
        return cls(columns[np.argsort(cell, kind="stable")], cells)


def compare_groups(matrix: Matrix, design: Design, test: str, method: str, how: Resampling) -> Columns:
    """`statistic`, `pvalue`, `padj` (by maxT, if asked for), `n` and `method` for every row.

    `constant` marks the rows whose statistic cannot vary, `liberal` those whose p-value is too small, and
    `absent` those that are `absent_from_a_group`. A test of all groups at once gives their `sizes` too.
    """
    width, k, codes = len(design.columns), design.cells.shape[1], cell_codes(design.cells).astype(np.int64)

    def sort(matrix: Matrix, start: int, stop: int) -> Columns:
        values = matrix.dense(start, stop, design.columns)
        if test == "friedman":
            rows = ranked_within(values, k)
            present = (~np.isnan(values)).reshape(len(values), width // k, k).sum(axis=1)
        else:
            rows = SortedRows.of(values, codes, k)
            present = rows.sizes
        return {**vars(rows), "absent": absent_from_a_group(present, design.cells.sum(axis=0))}

    def compare(rows: Columns) -> Columns:
        kept = {"absent": rows.pop("absent")} | ({"sizes": rows["sizes"]} if test in POOLED else {})
        return compare_sorted(SortedRows(**rows), design.cells, test, method, how) | kept

    if method == "asymptotic" or matrix.n_rows == 0:
        return how.runner.columns(lambda *chunk: compare(sort(*chunk)), matrix, cells=8 * width)
    step, rows = matrix.n_rows if how.max_t else max(_SORTED_CELLS // width, 256), range(matrix.n_rows)
    parts = [
        compare(how.runner.columns(sort, matrix, cells=8 * width, rows=rows[first : first + step]))
        for first in rows[::step]
    ]
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if method == "exact":
        from pywilx.stats.groups.jonckheere import exact_jt_p

        untied = np.isnan(found["pvalue"]) & (found["method"] == EXACT)
        given = found["statistic"][untied], found["sizes"][untied]
        found["pvalue"][untied] = exact_jt_p(*given, how.alternative, how.runner)
    return found


def compare_sorted(rows: SortedRows, cells: Ints, test: str, method: str, how: Resampling) -> Columns:
    """The columns of `compare_groups` for sorted rows, and `by_distance`: see `PValues`.

    The method ``"exact"`` leaves untied rows a p of NaN, so that all their designs can be priced at once.
    """
    found = observed(test, rows, cell_codes(cells), how.alternative)
    p, by_distance, padj = np.tile(np.where(found.testable, 1.0, np.nan), (3, 1))
    used = np.where(found.testable, ASYMPTOTIC if method == "asymptotic" else EXACT, NONE).astype(np.int8)
    left, liberal = found.live, np.zeros(len(p), np.bool_)
    if method == "asymptotic":
        from pywilx.stats.groups.asymptotic import asymptotic_p, liberal_rows

        p[left] = asymptotic_p(test, found, how.alternative)
        liberal = liberal_rows(test, found, p, how.alternative)
    else:
        if method == "exact":
            p[left & ~rows.tied], left = np.nan, left & rows.tied
        upper = replace(how, alternative="greater") if test in (*UNDIRECTED, "uit") else how
        permuted, enumerated = relabelled_p(found.statistics, found.raw, left, cells, upper)
        p[left], by_distance[left], padj[left] = (values[left] for values in permuted)
        used[left & ~enumerated] = PERMUTATION
    columns = {"statistic": found.value, "pvalue": p, "by_distance": by_distance, "padj": padj, "n": rows.n}
    return {**columns, "method": used, "constant": found.constant, "liberal": liberal}
