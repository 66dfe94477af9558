"""The sizes, medians and means of the two samples, for a chunk of rows. Sparse rows stay sparse."""

from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.data.samples import Samples
from pywilx.execute.work import Columns, all_sparse
from pywilx.kernels.ranking.row_sums import sum_columns
from pywilx.stats.wilcoxon.ranking import differences


class _Summary(NamedTuple):
    n: Ints
    median: Floats
    mean: Floats
    negative: Flags


@np.errstate(all="ignore")
def summary_columns(samples: Samples, start: int, stop: int) -> Columns:
    """Describe the values as they were given. Of paired samples, only the complete pairs count."""
    x, y = _both(samples, start, stop)
    if samples.y is None:
        test, control = _summary(x), _summary(np.empty((stop - start, 0)))
        difference = test.median
    elif samples.paired:
        gaps = x - y
        difference = _median_difference(x, y, gaps)
        test, control = _summary(_missing_with(x, gaps)), _summary(_missing_with(y, gaps))
    else:
        test, control = _summary(x), _summary(y)
        difference = differences(test.median[:, None], control.median[:, None])[:, 0]
    return {
        "n_test": test.n,
        "n_control": control.n,
        "median_test": test.median,
        "median_control": control.median,
        "median_difference": difference,
        "mean_test": test.mean,
        "mean_control": control.mean,
        "log2_ratio": np.where(test.negative | control.negative, np.nan, np.log2(test.mean / control.mean)),
    }


def _both(samples: Samples, start: int, stop: int) -> tuple[Any, Any]:
    if not all_sparse(samples.matrices):
        return samples.copies(start, stop)
    x = samples.x.portion(start, stop)
    y = x if samples.y is None or samples.y is samples.x else samples.y.portion(start, stop)
    return x[:, samples.x_columns], y[:, samples.y_columns]


def _median_difference(x: Any, y: Any, gaps: Any) -> Floats:
    """That of the pairs, where decimals are subtracted as they are written. `gaps` is the plain ``x - y``."""
    if isinstance(x, np.ndarray):
        return _summary(differences(x, y)).median
    median, full = np.zeros(x.shape[0]), _mostly_stored(gaps)
    median[full] = _summary(differences(x[full].toarray(), y[full].toarray())).median
    return median


def _mostly_stored(rows: Any) -> Ints:
    """The sparse rows whose median may be other than zero."""
    return np.flatnonzero(2 * np.diff(rows.indptr) >= rows.shape[1])


def _missing_with(values: Any, plain: Any) -> Any:
    if isinstance(values, np.ndarray):
        values[np.isnan(plain)] = np.nan
        return values
    gaps = plain.copy()
    gaps.data = np.where(np.isnan(gaps.data), np.nan, 0.0)
    return values + gaps


def _summary(rows: Any) -> _Summary:
    """Of a CSR array or a row-major one, which it sorts in place."""
    count, width = rows.shape
    if isinstance(rows, np.ndarray):
        n, (sums, positive) = np.empty(count, np.int64), np.zeros((2, count))
        sum_columns(rows, np.arange(width), n, sums, positive)
        return _Summary(n, _medians(rows, n), sums / n, rows[:, :1].min(axis=1, initial=0) < 0)

    def total(values: Any) -> Any:
        """It adds in order, so that a sparse row gives the same digits as a dense one."""
        return type(rows)((values, rows.indices, rows.indptr), rows.shape) @ np.ones(width)

    rows.sort_indices()
    missing = np.isnan(rows.data)
    n, median, full = width - total(missing).astype(np.int64), np.zeros(count), _mostly_stored(rows)
    median[full] = _medians(rows[full].toarray(), n[full])
    return _Summary(n, median, total(np.where(missing, 0, rows.data)) / n, total(rows.data < 0) > 0)


def _medians(rows: Floats, n: Ints) -> Floats:
    if rows.shape[1] == 0:
        return np.full(len(rows), np.nan)
    rows.sort()  # NaN goes last.
    low, high = rows[np.arange(len(rows)), np.stack([(n - 1) // 2, n // 2])]
    return np.where(low == high, low, low / 2 + high / 2) + 0.0
