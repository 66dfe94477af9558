"""Westfall and Young's step-down maxT for the signed-rank and rank-sum tests."""

from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Cells, Flags, Floats
from pywilx.core.messages import RoutineWarning, counted, warn_rows
from pywilx.data.samples import Samples
from pywilx.execute.runner import Runner
from pywilx.kernels.groups.permuted_statistics import SCORE_SUM
from pywilx.permutation.limits import check_held, check_work, resample_work
from pywilx.permutation.missing import Resampling
from pywilx.permutation.plans import relabellings, resample_count, seed_keys, sign_flips
from pywilx.permutation.pvalues import permutation_p
from pywilx.permutation.sorted_rows import SortedRows
from pywilx.permutation.statistics import Statistics
from pywilx.stats.groups.compare_groups import EXACT, METHODS, NONE, PERMUTATION, Columns, compare_sorted
from pywilx.stats.result import Result
from pywilx.stats.study import as_study
from pywilx.stats.validity.check import check_samples
from pywilx.stats.wilcoxon.absence import absent_rows, warn_untestable
from pywilx.stats.wilcoxon.options import checked_settings
from pywilx.stats.wilcoxon.ranking import Ranking, gathered, shifted_samples
from pywilx.stats.wilcoxon.wilx_test import title_of


def max_t(
    data: Any,
    test: Any,
    control: Any,
    *,
    paired: bool = True,
    alternative: str = "two-sided",
    n_resamples: int = 9999,
    seed: Any = None,
    zero_method: str = "wilcox",
    mu: float = 0.0,
    digits: int | None = None,
    zero_tol: float = 0.0,
    axis: int = -1,
    threads: int | None = None,
    progress: bool | None = None,
    by: Any = None,
    pair_by: Any = None,
    unmatched: str = "error",
    samples: Any = None,
    layer: str | None = None,
    use_raw: bool = False,
) -> Result:
    """Wilcoxon's test in every row, adjusted by step-down maxT, which controls the family-wise error.

    Every row shares the same sign flips, or permutations when not `paired`. The adjustment therefore
    follows the dependence between rows, and is milder than Holm's. The arguments are those of `wilx_test`,
    and:

    Parameters
    ----------
    n_resamples
        How many random rearrangements to use. All are enumerated when there are at most this many.
    seed : int or Generator, optional
        It fixes the result on any number of threads.

    Returns
    -------
    Result
        `statistic` (R's V or W), `pvalue`, `padj`, `effect`, `n`, and `method`, which is ``"exact"`` for an
        enumeration and else ``"permutation"``. `pvalue` counts the same rearrangements as `padj`: two-sided,
        those at least as far from the mean in either direction. `to_frame` keeps this `padj`.

    References
    ----------
    Westfall and Young (1993). Resampling-Based Multiple Testing. Wiley.

    Examples
    --------
    >>> import pywilx as wx
    >>> data = [[9, 8, 7, 9, 6, 1, 2, 3, 4, 5], [1, 5, 2, 8, 3, 4, 1, 9, 2, 2]]
    >>> result = wx.max_t(data, range(5), range(5, 10), paired=False)
    >>> (result.pvalue * 252).round(), (result.padj * 252).round()
    (array([  2., 232.]), array([  4., 232.]))
    """
    paired = checks.flag("paired", paired)
    settings = checked_settings(
        paired, zero_method, {"alternative": alternative, "mu": mu, "digits": digits, "zero_tol": zero_tol}
    )
    runner = Runner(threads, progress)
    how = Resampling(resample_count(n_resamples), seed_keys(seed)[0], settings.alternative, True, runner)
    matrix = as_study(data, samples=samples, layer=layer, use_raw=use_raw, axis=axis)
    samples = Samples.of_design(matrix, test, control, paired, by, pair_by, unmatched)
    samples.check_units(mu=mu, zero_tol=zero_tol)
    cautions = check_samples(samples, by=by)
    columns = (_signed_rank if paired else _rank_sum)(samples, settings.ranking, how)
    warn_untestable(columns["method"] == NONE, columns.pop("absent"), samples.labels)
    cause = "only zero differences" if paired else "all values tied"
    warn_rows(columns.pop("constant"), f"{cause}, so p = 1", samples.labels, RoutineWarning)
    layout = samples.labels, samples.leading.batch_shape, {"method": METHODS}
    title = f"{title_of(paired, samples.names, None, None)}, with maxT"
    return Result(columns, *layout, cautions=cautions, title=title)


def _check_cost(samples: Samples, n_resamples: int) -> None:
    n_rows, width = samples.leading.n_rows, samples.width
    check_held(n_rows, width, "maxT")
    work = resample_work(n_rows, width) * n_resamples
    check_work(work, n_resamples, f"{counted(n_rows, 'row')} of {width:,} values")


def _sorted(samples: Samples, sort: Any, how: Resampling) -> tuple[SortedRows, Flags]:
    """The sorted rows, and which of them are absent from a group."""

    def chunk(samples: Samples, start: int, stop: int) -> Columns:
        rows = sort(samples.cells(start, stop))
        return {**vars(rows), "absent": absent_rows(samples, (rows.sizes == 0).any(axis=1), start, stop)}

    columns = how.runner.columns(chunk, samples, cells=8 * samples.row_cells)
    absent = columns.pop("absent")
    return SortedRows(**columns), absent


def _values(cells: Cells, ranking: Ranking) -> Floats:
    return gathered(cells, np.arange(len(cells.x)), ranking)


def _rank_sum(samples: Samples, ranking: Ranking, how: Resampling) -> Columns:
    sizes = np.array([[len(samples.y_columns), len(samples.x_columns)]])
    _check_cost(samples, relabellings(sizes, how.n_resamples, how.key).size)

    def sort(cells: Cells) -> SortedRows:
        test, control = shifted_samples(cells, np.arange(len(cells.x)), ranking)
        return SortedRows.of(np.hstack([control, test]), np.repeat([0, 1], sizes[0]), 2)

    rows, absent = _sorted(samples, sort, how)
    found = compare_sorted(rows, sizes, "mw", "permutation", how)
    index = found["statistic"]
    return {
        "statistic": np.rint(2 * index * rows.sizes.prod(axis=1)) / 2,
        "pvalue": found["by_distance"],
        "padj": found["padj"],
        "effect": 2 * index - 1,
        **{name: found[name] for name in ("n", "method", "constant")},
        "absent": absent,
    }


def _signed_rank(samples: Samples, ranking: Ranking, how: Resampling) -> Columns:
    plan = sign_flips(samples.width, how.n_resamples, how.key)
    _check_cost(samples, plan.size)
    rows, absent = _sorted(samples, lambda cells: _signed_scores(_values(cells, ranking), ranking.pratt), how)
    signed = rows.scores.sum(axis=1, dtype=np.float64)
    total = np.abs(rows.scores).sum(axis=1, dtype=np.float64)
    norm = np.sqrt(np.einsum("ij,ij->i", rows.scores, rows.scores, dtype=np.float64))
    # The kernel adds up the scores that change sign: none as observed, and half of their sum on average.
    centre, scale = np.outer(signed, [0.5, 0.5]), np.outer(1 / np.maximum(norm, 1), [-2, 2])
    statistics = Statistics(SCORE_SUM, rows, np.zeros(samples.width, np.int8), centre, scale)
    live, testable = np.flatnonzero(total), np.where(rows.n > 0, 1.0, np.nan)
    p, padj = testable.copy(), testable.copy()
    _, p[live], padj[live] = permutation_p(statistics, 0 * centre, live, plan, how.alternative, how.runner)
    return {
        "statistic": testable * (total + signed) / 4,
        "pvalue": p,
        "padj": padj,
        "effect": testable * signed / np.maximum(total, 1),
        "n": rows.n if ranking.pratt else np.count_nonzero(rows.scores, axis=1),
        "method": np.where(rows.n > 0, np.where(plan.enumerated | (total == 0), EXACT, PERMUTATION), NONE),
        "constant": (rows.n > 0) & (total == 0),
        "absent": absent,
    }


def _signed_scores(differences: Floats, pratt: bool) -> SortedRows:
    """Rows sorted by size, whose scores carry the sign. Zeros score 0."""
    rows = SortedRows.of(np.abs(differences), np.zeros(differences.shape[1], np.int64), 1)
    signs = np.take_along_axis((differences > 0).astype(np.int32) - (differences < 0), rows.order, axis=1)
    unranked = 0 if pratt else 2 * (differences == 0).sum(axis=1, dtype=np.int32)[:, None]
    return replace(rows, scores=(rows.scores - unranked) * signs)
