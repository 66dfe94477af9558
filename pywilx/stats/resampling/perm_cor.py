"""The permutation test of Pearson's or Spearman's correlation."""

from functools import partial
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg
from pywilx.data.matrix import as_matrix
from pywilx.data.samples import Samples
from pywilx.execute.work import Columns
from pywilx.kernels.resampling.cor_welch import COUNT, NORM, count_correlations
from pywilx.permutation.plans import permutations
from pywilx.permutation.schemes import Scheme
from pywilx.permutation.sorted_rows import SortedRows
from pywilx.stats.resampling import rows as shared
from pywilx.stats.resampling.trait import named_trait
from pywilx.stats.result import Result
from pywilx.stats.study import as_study

_CAUSES = (
    "a constant variable, so no correlation and p = 1",
    "fewer than three complete pairs, so NaN results",
    "infinite values, so NaN results",
)


def perm_cor(
    x: Any,
    y: Any,
    *,
    method: str = "pearson",
    samples: Any = None,
    layer: str | None = None,
    use_raw: bool = False,
    n_resamples: int | str = 9999,
    scheme: str = "crossed",
    seed: int | None = None,
    alternative: str = "two-sided",
    axis: int = -1,
    threads: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Test whether `x` and `y` are independent, by permuting them, with a correlation as the statistic.

    Parameters
    ----------
    x, y
        Two vectors, two matrices to test row by row, or a matrix and one trait. The trait `y` may be the
        name of an annotation of `x`. Incomplete pairs are dropped per row.
    method : {"pearson", "spearman"}
        Spearman's rho is Pearson's r of the midranks of each row's complete pairs. It resists outliers, and
        takes infinities and ordered levels.
    samples, layer, use_raw
        As in `wilx_test`, for `x`.
    n_resamples : int or "auto"
        With ``"auto"``, a row stops once its p-value is clearly large, and the others go on until a
        correction over all the rows can be passed.
    scheme : {"crossed", "independent"}
        ``"crossed"`` permutes each side ``round(sqrt(n_resamples))`` times and tries every pairing, which
        is faster and, for a correlation, as precise.
    seed
        Fixes the result, on any number of threads.
    alternative, axis, threads, progress
        As in `wilx_test`. A two-sided test compares ``abs(r)``.

    Returns
    -------
    Result
        `statistic` (r or rho), `pvalue`, `asymptotic_pvalue` (its t-test), `n` (complete pairs) and
        `n_resamples` (really used).

    References
    ----------
    Pitman (1937). Significance tests which may be applied to samples from any populations, II: the
    correlation coefficient test. Supplement to the Journal of the Royal Statistical Society 4.

    Examples
    --------
    >>> import pywilx as wx
    >>> result = wx.perm_cor([1, 2, 3, 4, 5, 6, 7], [2, 1, 4, 3, 7, 8, 6], seed=1)
    >>> round(result.statistic, 3), result.pvalue < 0.05, result.n_resamples
    (0.849, True, 10000)
    >>> round(wx.perm_cor([1, 2, 3, 4, 5], [1, 3, 2, 4, 900], method="spearman").statistic, 3)
    0.9
    """
    ranked = checks.choice("method", method, ("pearson", "spearman")) == "spearman"
    if samples is not None and not isinstance(y, str):
        raise ValueError(f"{arg('samples')} has no use unless {arg('y')} names one of its columns.")
    if layer is None and use_raw is False:
        x = as_matrix(x, "x", axis)
    x = as_study(x, samples=samples, layer=layer, use_raw=use_raw, axis=axis)
    title = f"{method.capitalize()} correlation" + (f" with {y}" if isinstance(y, str) else "")
    y = named_trait(x, y) if isinstance(y, str) else y
    pairs = Samples.of_two(x, y, True, axis, traits=True, ordinal=ranked)
    plan = Scheme.for_rows(scheme, n_resamples, seed, pairs.leading.n_rows, pairs.width)
    work = partial(_chunk_columns, ranked=ranked)
    return shared.resampled_result(pairs, work, plan, alternative, title, _CAUSES, threads, progress)


def _chunk_columns(
    samples: Samples, scheme: Scheme, side: int, start: int, stop: int, ranked: bool
) -> Columns:
    x, y = samples.copies(start, stop)
    incomplete = np.isnan(x) | np.isnan(y)
    x[incomplete] = y[incomplete] = np.nan
    if ranked:
        x, y = _doubled_midranks(x), _doubled_midranks(y)
    x_summary, y_summary = shared.standardised(x), shared.standardised(y)
    n, norm = x_summary[COUNT].astype(np.int64), np.minimum(x_summary[NORM], y_summary[NORM])
    outcome = np.zeros(len(n), np.int8)
    outcome[norm == 0], outcome[np.isnan(norm)], outcome[n < 3] = (
        shared.CONSTANT,
        shared.INFINITE,
        shared.TOO_FEW,
    )
    r, tallies = np.zeros(len(n)), np.zeros((2, len(n)), np.int64)
    for size, _, rows in shared.alike(outcome == shared.TESTED, n, n):
        first, second = x[rows, :size], y[rows, :size]
        r[rows] = observed = np.minimum(np.maximum(np.multiply(first, second, order="C").sum(axis=1), -1), 1)
        tallies[:, rows] = shared.tally(_count, first, second, observed, scheme, side)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = r * np.sqrt((n - 2) / ((1 - r) * (1 + r)))
    return shared.resampled_columns(r, tallies, n - 2.0, t, n, outcome, side)


def _doubled_midranks(values: Floats) -> Floats:
    rows = SortedRows.of(values, np.zeros(values.shape[1], np.int64), 1)
    np.put_along_axis(values, rows.order, np.where(rows.scores > 0, rows.scores, np.nan), axis=1)
    return values


def _count(x: Floats, y: Floats, observed: Floats, scheme: Scheme, added: range, side: int) -> Ints:
    n, counts = x.shape[1], np.zeros(len(x), np.int64)
    for x_range, y_range in scheme.blocks(n, added):
        y_orders = permutations(scheme.keys[1], n, y_range.start, y_range.stop)
        if scheme.crossed:
            x_orders = permutations(scheme.keys[0], n, x_range.start, x_range.stop)
        else:
            x_orders = np.arange(n, dtype=np.int32)[None]
        for part in shared.slices(len(x), len(x_orders) * y_orders.size):
            count_correlations(x[part], y[part], x_orders, y_orders, observed[part], side, counts[part])
    return counts
