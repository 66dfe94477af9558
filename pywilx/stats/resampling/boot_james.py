"""The bootstrap test of James's statistic, which is Welch's for several variables at once."""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, counted, named, warn
from pywilx.data.labels import check_order
from pywilx.data.matrix import Matrix, as_matrix
from pywilx.execute.runner import Runner
from pywilx.kernels.resampling.cor_welch import TIE
from pywilx.kernels.resampling.james import bootstrap_moments, count_james
from pywilx.permutation.limits import check_work
from pywilx.permutation.plans import resampled_p
from pywilx.permutation.schemes import Scheme
from pywilx.stats.resampling.rows import NARROW
from pywilx.stats.result import Result
from pywilx.stats.skewness import LEVEL

MAX_VARIABLES = 100
_MAX_HELD = 2**26
_DEPENDENT = 1e-7
"""The smallest ratio of singular values. Below it, the covariance has lost all but two of its digits."""


def boot_james(
    x: Any,
    y: Any,
    *,
    n_resamples: int = 9999,
    scheme: str = "independent",
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Test whether two samples have the same mean vector, without assuming equal covariances.

    Parameters
    ----------
    x, y
        Samples by variables, with the same variables (at most 100) in both. A sample with a missing value
        is dropped. A singular covariance is an error.
    scheme, seed, threads, progress
        As in `boot_welch`. The one decomposition before the resampling uses NumPy's own threads.

    Returns
    -------
    Result
        Scalars: `statistic` (T2), `pvalue`, `asymptotic_pvalue` (James's corrected chi-square), `n`
        (samples used) and `n_resamples` (really used).

    References
    ----------
    James (1954). Tests of linear hypotheses in univariate and multivariate analysis when the ratios of the
    population variances are unknown. Biometrika 41.

    Examples
    --------
    >>> import numpy as np, pywilx as wx
    >>> x, y = np.random.default_rng(0).normal(size=(2, 30, 3))
    >>> wx.boot_james(x + 2, y, n_resamples=999, seed=1).pvalue
    0.001
    """
    plan = Scheme.checked(scheme, n_resamples, seed)
    x_matrix, y_matrix = as_matrix(x, "x", 0), as_matrix(y, "y", 0)
    _check_variables(x_matrix, y_matrix, plan)
    _check_cost(x_matrix.n_columns + y_matrix.n_columns, x_matrix.n_rows, plan)
    first, second, difference = _whitened(_complete(x_matrix), _complete(y_matrix), x_matrix)
    statistic = float(difference @ difference)
    extreme, singular = _count(first, second, statistic * (1 - TIE) - TIE**2, plan, threads, progress)
    if singular > 0.1 * extreme:
        warn(
            f"{counted(singular, 'resample')} had a singular covariance and counted as extreme, so the "
            "p-value is too large. It needs more samples or fewer variables."
        )
    p = resampled_p(extreme, plan.size)
    if p <= LEVEL and _hotelling(first, second, difference) < NARROW**2 * statistic:
        warn(
            "The p-value may be too small, because the smaller sample varies far less than the larger. Trust "
            "it only if their spreads are known to differ so."
        )
    fields = {
        "statistic": statistic,
        "pvalue": p,
        "asymptotic_pvalue": _corrected_chi_square(statistic, first, second),
        "n": len(first) + len(second),
        "n_resamples": plan.size,
    }
    return Result({name: np.array([value]) for name, value in fields.items()}, None, ())


def _check_variables(x: Matrix, y: Matrix, scheme: Scheme) -> None:
    """The matrices are variables by samples."""
    if x.n_rows != y.n_rows or max(len(x.batch_shape), len(y.batch_shape)) > 1:
        raise ValueError(
            f"{arg('x')} and {arg('y')} must be matrices of samples by the same variables, but have "
            f"{x.n_rows} and {y.n_rows} columns."
        )
    check_order(x.row_labels, y.row_labels, f"{arg('x')} and {arg('y')}", "variable")
    if not 1 <= x.n_rows <= MAX_VARIABLES:
        raise ValueError(f"James's test takes 1 to {MAX_VARIABLES} variables, not {x.n_rows:,}.")
    if scheme.crossed and scheme.per_side * x.n_rows**2 > _MAX_HELD:
        most = (_MAX_HELD // x.n_rows**2) ** 2
        raise ValueError(f"{arg('n_resamples')} must be at most {most:,} to cross {x.n_rows} variables.")


def _check_cost(n: int, d: int, scheme: Scheme) -> None:
    """Covariances and their factors are not vectorised, so each product counts for several steps."""
    work = 4 * (scheme.per_side * n * (d + 2) ** 2 + scheme.size * (d + 2) ** 3 // 3)
    check_work(work, scheme.size, f"{n:,} samples of {counted(d, 'variable')}")


def _complete(matrix: Matrix) -> Floats:
    """The samples without a missing value, as rows."""
    columns = np.arange(matrix.n_columns)
    matrix.check_numeric(columns)
    values = matrix.dense(0, matrix.n_rows, columns).T
    complete = ~np.isnan(values).any(axis=1)
    if not complete.all():
        first = named("sample", int(complete.argmin()), matrix.column_labels)
        dropped = counted(int((~complete).sum()), "sample")
        warn(f"Left out {dropped} of {arg(matrix.name)} with missing values; the first is {first}.")
    if complete.sum() < 2:
        raise ValueError(f"{arg(matrix.name)} needs at least two complete samples, but has {complete.sum()}.")
    if (infinite := np.isinf(values[complete]).any(axis=0)).any():
        variable = named("variable", int(infinite.argmax()), matrix.row_labels)
        raise ValueError(f"{arg(matrix.name)} must be finite, but {variable} holds an infinity.")
    return values[complete]


def _whitened(x: Floats, y: Floats, variables: Matrix) -> tuple[Floats, Floats, Floats]:
    """The centred samples and the difference of their means, where its covariance is the identity."""
    origins, (x, y) = x[0] - y[0], (x - x[0], y - y[0])
    difference = origins + (x.mean(axis=0) - y.mean(axis=0))
    x, y = x - x.mean(axis=0), y - y.mean(axis=0)
    stacked = np.vstack([side / math.sqrt(len(side) * (len(side) - 1)) for side in (x, y)])
    scales, d = np.abs(stacked).max(axis=0), x.shape[1]
    if d > len(stacked) - 2:
        raise ValueError(
            f"The covariance is singular: {d} variables need {d + 2} samples, not {len(stacked)}."
        )
    if not scales.all():
        variable = named("variable", int(scales.argmin()), variables.row_labels)
        raise ValueError(f"The covariance is singular: {variable} is constant within each group.")
    _, spreads, directions = np.linalg.svd(stacked / scales, full_matrices=False)
    if spreads[-1] < _DEPENDENT * spreads[0]:
        variable = named("variable", int(np.abs(directions[-1]).argmax()), variables.row_labels)
        raise ValueError(f"The covariance is singular: {variable} is a linear combination of the others.")
    whiten = directions.T / spreads / scales[:, None]
    return np.ascontiguousarray(x @ whiten), np.ascontiguousarray(y @ whiten), difference @ whiten


def _count(
    x: Floats, y: Floats, edge: float, scheme: Scheme, threads: int | None, progress: bool | None
) -> tuple[int, int]:
    x_key, y_key = scheme.keys
    d = x.shape[1]
    every_y = bootstrap_moments(y, y_key, 0, scheme.per_side) if scheme.crossed else None

    def count(start: int, stop: int) -> tuple[int, int]:
        partners = bootstrap_moments(y, y_key, start, stop) if every_y is None else every_y
        return count_james(bootstrap_moments(x, x_key, start, stop), partners, scheme.crossed, edge)

    steps = (len(x) + len(y) + d * scheme.size // scheme.per_side) * (d + 2) ** 2
    tallies = Runner(threads, progress).chunks(count, scheme.per_side, steps // 16 + 2 * d * d)
    return sum(extreme for extreme, _ in tallies), sum(singular for _, singular in tallies)


def _hotelling(x: Floats, y: Floats, difference: Floats) -> float:
    """The statistic with the pooled covariance of the centred samples."""
    m, n = len(x), len(y)
    covariance = (x.T @ x + y.T @ y) * (1 / m + 1 / n) / (m + n - 2)
    return float(difference @ np.linalg.solve(covariance, difference))


def _corrected_chi_square(statistic: float, x: Floats, y: Floats) -> float:
    """James's critical value is ``c * (a + b * c)`` for a chi-square quantile c. This solves it for c."""
    from scipy.special import chdtrc

    d, a, b = x.shape[1], 1.0, 0.0
    for side in (x, y):
        share = side.T @ side / (len(side) * (len(side) - 1))
        a += np.trace(share) ** 2 / (len(side) - 1) / (2 * d)
        b += ((share * share).sum() + np.trace(share) ** 2 / 2) / (len(side) - 1) / (d * (d + 2))
    return float(chdtrc(d, 2 * statistic / (a + math.sqrt(a * a + 4 * b * statistic))))
