"""The bootstrap test of Welch's t."""

from typing import Any

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.data.samples import Samples
from pywilx.execute.work import Columns
from pywilx.kernels.resampling.cor_welch import bootstrap_weights, count_welch
from pywilx.permutation.schemes import Scheme
from pywilx.stats.resampling import rows as shared
from pywilx.stats.result import Result
from pywilx.stats.skewness import LEVEL

_CAUSES = (
    "all values equal, so no statistic and p = 1",
    "fewer than two values in a sample, so NaN results",
    "infinite values, so NaN results",
    "two different constants for samples, so no variance and NaN results",
    "a p-value that may be too small, because the smaller sample varies far less than the larger (unless "
    "their spreads are known to differ so, use the rank-sum test)",
)
_ROUNDING = 10 * 2.0**-52


def boot_welch(
    x: Any,
    y: Any,
    *,
    n_resamples: int | str = 9999,
    scheme: str = "independent",
    seed: int | None = None,
    alternative: str = "two-sided",
    axis: int = -1,
    threads: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Test whether `x` and `y` have the same mean, in every row, by bootstrapping each after centring it.

    Where the smaller sample is constant, or mostly so, it says nothing of its variance, and both are drawn
    from the pooled values.

    Parameters
    ----------
    x, y
        Vectors, or matrices with the same rows. Missing values are dropped per row.
    n_resamples : int or "auto"
        With ``"auto"``, a row stops once its p-value is clearly large, and the others go on until a
        correction over all the rows can be passed.
    scheme : {"independent", "crossed"}
        ``"crossed"`` resamples each side ``round(sqrt(n_resamples))`` times and tries every pairing. It is
        faster, but its p-values vary many times more, and small ones come too often.
    seed
        Fixes the result, on any number of threads.
    alternative, axis, threads, progress
        As in `wilx_test`. A two-sided test compares ``abs(t)``.

    Returns
    -------
    Result
        `statistic` (Welch's t), `pvalue`, `asymptotic_pvalue` (R's ``t.test``), `n` (values in both
        samples) and `n_resamples` (really used).

    References
    ----------
    Efron and Tibshirani (1993). An Introduction to the Bootstrap, chapter 16. Chapman and Hall.

    Examples
    --------
    >>> import pywilx as wx
    >>> result = wx.boot_welch([5, 7, 6, 9, 8, 7], [1, 4, 2, 6, 3, 2], seed=1)
    >>> round(result.statistic, 3), result.pvalue < 0.05
    (4.297, True)
    """
    samples = Samples.of_two(x, y, False, axis)
    plan = Scheme.for_rows(scheme, n_resamples, seed, samples.leading.n_rows, samples.width)
    return shared.resampled_result(
        samples, _chunk_columns, plan, alternative, "Welch's bootstrap test", _CAUSES, threads, progress
    )


def _chunk_columns(samples: Samples, scheme: Scheme, side: int, start: int, stop: int) -> Columns:
    x, y = samples.copies(start, stop)
    m, x_origin, x_offset, x_norm = shared.standardised(x)
    n, y_origin, y_offset, y_norm = shared.standardised(y)
    with np.errstate(divide="ignore", invalid="ignore"):
        x_error, y_error = x_norm / np.sqrt(m * (m - 1)), y_norm / np.sqrt(n * (n - 1))
        error, difference = np.hypot(x_error, y_error), (x_origin - y_origin) + (x_offset - y_offset)
        t, df = difference / error, 1 / ((x_error / error) ** 4 / (m - 1) + (y_error / error) ** 4 / (n - 1))
    rounding = _ROUNDING * np.maximum(np.abs(x_origin), np.abs(y_origin))
    outcome = np.select(
        [np.minimum(m, n) < 2, np.isnan(error), error > rounding, np.abs(difference) <= rounding],
        [shared.TOO_FEW, shared.INFINITE, shared.TESTED, shared.CONSTANT],
        shared.NO_VARIANCE,
    ).astype(np.int8)
    m, n, tallies = m.astype(np.int64), n.astype(np.int64), np.zeros((2, len(t)), np.int64)
    with np.errstate(divide="ignore", invalid="ignore"):
        narrow = error < shared.NARROW * np.hypot(x_norm, y_norm) * np.sqrt((1 / m + 1 / n) / (m + n - 2))
    pooled = np.zeros(len(t), np.bool_)
    for x_size, y_size, rows in shared.alike(outcome == shared.TESTED, m, n):
        first = np.multiply(x[rows, :x_size], (x_norm[rows] / error[rows])[:, None], order="C")
        second = np.multiply(y[rows, :y_size], (y_norm[rows] / error[rows])[:, None], order="C")
        if x_size != y_size:
            pooled[rows] = _collapsed(first if x_size < y_size else second, narrow[rows])
        for count, which in ((_count_apart, ~pooled[rows]), (_count_pooled, pooled[rows])):
            if len(some := rows[which]):
                tallies[:, some] = shared.tally(count, first[which], second[which], t[some], scheme, side)
    columns = shared.resampled_columns(t, tallies, df, t, m + n, outcome, side)
    outcome[narrow & ~pooled & (columns["pvalue"] <= LEVEL)] = shared.LIBERAL
    return columns


def _collapsed(smaller: Floats, narrow: Flags) -> Flags:
    """Whether the smaller sample has too little to resample: it is constant, or `narrow` and mostly so."""
    collapsed = np.count_nonzero(smaller, axis=1) == 0
    values = smaller[narrow]
    collapsed[narrow] = 2 * (values == np.median(values, axis=1)[:, None]).sum(axis=1) > smaller.shape[1]
    return collapsed


def _count_apart(x: Floats, y: Floats, t: Floats, scheme: Scheme, added: range, side: int) -> Ints:
    """Draw from each centred sample (Efron and Tibshirani 1993, algorithm 16.2)."""
    return _count(x, y, (x.shape[1], y.shape[1]), t, scheme, added, side)


def _count_pooled(x: Floats, y: Floats, t: Floats, scheme: Scheme, added: range, side: int) -> Ints:
    """Draw both samples from all the values (algorithm 16.1). In these units their means lie t apart."""
    m, n = x.shape[1], y.shape[1]
    both = np.hstack([x + t[:, None] * (n / (m + n)), y - t[:, None] * (m / (m + n))])
    return _count(both, both, (m, n), t, scheme, added, side)


def _count(
    x: Floats, y: Floats, draws: tuple[int, int], t: Floats, scheme: Scheme, added: range, side: int
) -> Ints:
    m, n, counts = x.shape[1], y.shape[1], np.zeros(len(x), np.int64)
    for x_range, y_range in scheme.blocks(m + n, added):
        x_weights = bootstrap_weights(scheme.keys[0], m, draws[0], x_range.start, x_range.stop)
        y_weights = bootstrap_weights(scheme.keys[1], n, draws[1], y_range.start, y_range.stop)
        resamples = (x_weights, y_weights, len(x_range), len(y_range), scheme.crossed)
        products = 2 * (x_weights.size + y_weights.size) + 8 * len(x_range) * len(y_range) * scheme.crossed
        for part in shared.slices(len(x), products):
            count_welch(x[part], y[part], *resamples, t[part], side, counts[part])
    return counts
