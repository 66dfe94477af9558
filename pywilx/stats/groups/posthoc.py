"""Tests of each pair of groups, in the rows that passed the test of all groups."""

from dataclasses import replace

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import warn_rows
from pywilx.data.groups import Groups
from pywilx.data.matrix import Matrix
from pywilx.execute.work import Columns
from pywilx.permutation.limits import check_held
from pywilx.permutation.missing import Resampling
from pywilx.permutation.sequential import most_resamples
from pywilx.stats.corrections import adjust_checked
from pywilx.stats.groups.compare_groups import METHODS, Design, compare_groups
from pywilx.stats.groups.comparisons import comparisons
from pywilx.stats.groups.cost import affordable_work, check_results, check_sorting
from pywilx.stats.groups.friedman import by_subject
from pywilx.stats.groups.wilcoxon_pairs import rank_sums, signed_ranks


def pairwise(
    matrix: Matrix,
    groups: Groups,
    strata: Ints | None,
    overall: Floats,
    gate: float,
    test: str,
    how: Resampling,
) -> list[Columns]:
    """The columns of each pair, for the rows whose `overall` adjusted p-value is at most `gate`."""
    passed, pairs = np.flatnonzero(overall <= gate), comparisons(groups.levels, "pair")
    check_results(len(passed), len(pairs))
    check_sorting(len(passed), groups.sizes, pairs)
    values, k = _read(matrix, passed, np.flatnonzero(groups.codes >= 0), how), len(groups.levels)
    if test == "friedman":
        blocks = by_subject(values[:, Design.of(groups.codes, strata).columns], k)
        some = Matrix(blocks.reshape(len(passed), blocks.shape[1] * k), matrix.name)
        n = 2 * np.count_nonzero(~np.isnan(blocks[:, :, 0]), axis=1)
        parts = [signed_ranks(some, k, s, t, how) | {"n": n} for _, (s, t) in pairs]
    elif strata is None:
        some = Matrix(values, matrix.name)
        parts = [rank_sums(some, Design.of(pair.codes(groups)), "auto", how) for pair in pairs]
    else:
        # Holm's correction is over the pairs alone, so they need fewer resamples than the rows did.
        how, some = replace(how, max_t=False), Matrix(values, matrix.name)
        work = affordable_work(len(passed), Design.of(groups.codes, strata).cells, pairs, "mw", how)
        how = replace(how, most=how.most and most_resamples(2 * len(pairs), work))
        designs = (Design.of(pair.codes(groups), strata) for pair in pairs)
        parts = [compare_groups(some, design, "mw", "permutation", how) for design in designs]
        for part in parts:
            part["method"] = np.array(METHODS, object)[part["method"]]
    rough = np.zeros(matrix.n_rows, np.bool_)
    rough[passed] = np.logical_or.reduce([part["method"] == "saddlepoint" for part in parts])
    cause = "a pair too large for a p-value within 1%, so the saddlepoint, which ties can mislead"
    warn_rows(rough, cause, matrix.row_labels)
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
