"""Tests of each pair of groups, in the rows that passed the test of all groups."""

from dataclasses import replace

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.data.groups import Groups
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Samples
from pywilx.execute.work import Columns
from pywilx.nulls.ranks import METHODS as RANK_METHODS
from pywilx.permutation.limits import check_held
from pywilx.permutation.missing import Resampling
from pywilx.permutation.sequential import most_resamples
from pywilx.stats.corrections import adjust_checked
from pywilx.stats.groups.compare_groups import METHODS, Design, compare_groups
from pywilx.stats.groups.comparisons import comparisons
from pywilx.stats.groups.cost import affordable_work, check_results
from pywilx.stats.groups.friedman import by_subject
from pywilx.stats.wilcoxon.options import checked_settings
from pywilx.stats.wilcoxon.rank_test import chunk_columns


def pairwise(
    matrix: Matrix,
    groups: Groups,
    strata: Ints | None,
    overall: Floats,
    gate: float,
    test: str,
    method: str,
    how: Resampling,
) -> list[Columns]:
    """The columns of each pair, for the rows whose `overall` adjusted p-value is at most `gate`."""
    passed, pairs = np.flatnonzero(overall <= gate), comparisons(groups.levels, "pair")
    check_results(len(passed), len(pairs))
    values = _read(matrix, passed, np.flatnonzero(groups.codes >= 0), how)
    if test == "friedman":
        blocks = by_subject(values[:, Design.of(groups.codes, strata).columns], len(groups.levels))
        parts = [_signed_ranks(blocks[:, :, s], blocks[:, :, t], how) for _, (s, t) in pairs]
    else:
        # Holm's correction is over the pairs alone, so they need fewer resamples than the rows did.
        how = replace(how, max_t=False)
        if method != "asymptotic":
            work = affordable_work(len(passed), Design.of(groups.codes, strata).cells, pairs, "mw", how)
            how = replace(how, most=how.most and most_resamples(2 * len(pairs), work))
        some = Matrix(values, matrix.name)
        parts = [
            compare_groups(some, Design.of(pair.codes(groups), strata), "mw", method, how) for pair in pairs
        ]
        for part in parts:
            part["method"] = np.array(METHODS, object)[part["method"]]
    holm = np.column_stack([part["pvalue"] for part in parts])
    for row in holm:
        row[:] = adjust_checked(row, "holm")
    for part, pair, padj in zip(parts, pairs, holm.T, strict=True):
        part.update(feature=passed, comparison=np.full(len(passed), pair.name, object))
        part["padj"] = np.maximum(padj, overall[passed])
    return parts


def _read(matrix: Matrix, rows: Ints, columns: Ints, how: Resampling) -> Floats:
    """These `rows`, with NaN outside `columns`."""
    check_held(len(rows), matrix.n_columns, "The test of the pairs")
    values = np.full((len(rows), matrix.n_columns), np.nan)

    def read(start: int, stop: int) -> None:
        first, last = np.searchsorted(rows, [start, stop])
        if first < last:
            values[first:last, columns] = matrix.dense(start, stop, columns)[rows[first:last] - start]

    how.runner.chunks(read, matrix.n_rows, len(columns))
    return values


def _signed_ranks(earlier: Floats, later: Floats, how: Resampling) -> Columns:
    samples, settings = (
        Samples.of_arguments(later, earlier, paired=True),
        checked_settings(True, "wilcox", {}),
    )
    found = how.runner.columns(chunk_columns, samples, settings, cells=samples.row_cells)
    n = 2 * np.count_nonzero(~np.isnan(later), axis=1)
    return {**found, "n": n, "method": np.array(RANK_METHODS, object)[found["method"]]}
