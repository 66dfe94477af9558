"""How far the approximations of the untied signed-rank distribution are from the exact one.

The error of an approximation is ``exact / approximate - 1`` for a one-sided p-value.
"""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg
from pywilx.nulls.exact import exact
from pywilx.nulls.inference import critical_distances, null_named
from pywilx.nulls.ranks import Null, Ranks, Tails
from pywilx.nulls.table import SHIPPED_SIZE
from pywilx.nulls.untied import SIGNRANK_TABLE_SIZE
from pywilx.tables.sizes import sizes, stacked

if TYPE_CHECKING:
    import pandas as pd

APPROXIMATIONS = ("normal", "saddlepoint", "table")
_USUAL_SIZES = (*range(5, 20), *np.geomspace(20, SHIPPED_SIZE, 25).round().astype(int).tolist())
_LEVEL = 0.05
_LARGEST, _LARGEST_STUDIED, _MOST_RANKS = 100_000, 10_000, 600_000
_ERRATIC = 128
"""Up to this n, the steps of the statistic can make the Gaussian's worst error rise with n."""
_POINTS = 400


def required_n(n_tests: int, error: float = 0.05) -> int:
    """The number of pairs from which the Gaussian is good enough for `n_tests` signed-rank tests.

    That is the smallest n from which ``|exact / Gaussian - 1|`` stays within `error` for every one-sided
    p of at least ``0.05 / n_tests``, without ties and with R's continuity correction. An answer above
    100,000 is refused.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.tables.required_n(100, 0.05), wx.tables.required_n(100, 0.2)
    (269, 63)
    """
    min_p = _LEVEL / checks.whole("n_tests", n_tests, maximum=10**15)
    error = checks.fraction("error", error)

    def worst(n: int) -> float:
        points = _POINTS if n <= SIGNRANK_TABLE_SIZE else 40
        return _worst_error(_log_ratios(n, _down_to(n, min_p, points), ["normal"])["normal"])

    failing, found = _ERRATIC, worst(_ERRATIC)
    if found <= error:
        return next((n for n in range(_ERRATIC - 1, 0, -1) if worst(n) > error), 0) + 1
    # Beyond, the error falls steadily, and on the log scale nearly as 1 / n. That aims each guess.
    n, passing = failing, _LARGEST + 1
    while passing - failing > 1:
        guess = math.ceil(n * math.log1p(-min(found, 0.999)) / math.log1p(-error))
        if n > 20 * _ERRATIC and guess > 1.5 * _LARGEST:
            break
        n = min(max(guess, failing + 1), passing - 1, 25 * failing)
        found = worst(n)
        failing, passing = (n, passing) if found > error else (failing, n)
    if passing > _LARGEST:
        raise ValueError(
            f"The Gaussian needs over {_LARGEST:,} pairs for this. Allow a larger {arg('error')}."
        )
    return passing


def error_by_n(n: Any = None, min_p: float = 1e-6) -> "pd.DataFrame":
    """The worst error of each approximation, over the one-sided p-values from `min_p` to one half.

    `n` holds one or more numbers of pairs, up to 10,000; by default, 40 sizes from 5 to 1,000. The
    columns are `n`, `normal`, `saddlepoint` and `table`, each the largest ``|exact / approximate - 1|``;
    `table` is NaN beyond its 1,000 pairs. Where the range has more than 400 values, about that many are
    looked at, both ends included.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.tables.error_by_n([20, 200], min_p=0.001)["normal"].round(2).tolist()
    [0.39, 0.05]
    """
    return stacked(
        [
            {"n": study["n"], **{name: _worst_error(study[name]) for name in APPROXIMATIONS}}
            for study in ratios_by_n(n, min_p)
        ]
    )


def ratios_by_n(n: Any, min_p: float) -> list[dict[str, Any]]:
    """For each size, ``log(exact / approximate)`` at the values that `error_by_n` looks at."""
    min_p = checks.fraction("min_p", min_p)
    if min_p > 0.5:
        raise ValueError(f"{arg('min_p')} must be at most 0.5, not {min_p:g}.")
    return [
        {"n": size, **_log_ratios(size, _down_to(size, min_p, _POINTS), APPROXIMATIONS)}
        for size in _studied(_USUAL_SIZES if n is None else n)
    ]


def error_by_tail(n: Any = 50) -> "pd.DataFrame":
    """The error of each approximation along the lower tail, from the statistic 0 to its mean.

    `n` holds one or more numbers of pairs, up to 10,000. The columns are `n`, `statistic`, the exact
    one-sided `pvalue` and `log_pvalue`, and ``exact / approximate - 1`` for `normal`, `saddlepoint` and
    `table`. Up to n = 50 every value has a row, and beyond that a selection of about 800.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.tables.error_by_tail(18).loc[0, ["pvalue", "normal"]].round(7).tolist()
    [3.8e-06, -0.9643639]
    """
    return stacked(
        [study | {name: np.expm1(study[name]) for name in APPROXIMATIONS} for study in ratios_by_tail(n)]
    )


def ratios_by_tail(n: Any) -> list[dict[str, Any]]:
    """For each size, the columns of `error_by_tail` with ``log(exact / approximate)`` for the errors."""
    parts = []
    for size in _studied(n):
        middle = size * (size + 1) // 4
        # Even steps cover the far tail, and the second set the p-values that are met in practice.
        v = np.union1d(_spread(0, middle, _POINTS), _down_to(size, 1e-12, _POINTS))
        v = np.arange(middle + 1) if middle < 2 * _POINTS else v
        parts.append({"n": size, "statistic": v, **_log_ratios(size, v, APPROXIMATIONS)})
    return parts


def _worst_error(log_ratios: Floats) -> float:
    return float(np.abs(np.expm1(log_ratios)).max())


def _studied(n: Any) -> list[int]:
    wanted = sizes("n", n, _LARGEST_STUDIED)
    if sum(wanted) > _MOST_RANKS:
        raise ValueError(f"The sizes in {arg('n')} may add up to {_MOST_RANKS:,}, not {sum(wanted):,}.")
    return wanted


def _ranks(n: int, count: int) -> Ranks:
    return Ranks.untied(True, np.full(count, n), np.zeros(count, np.int64))


def _tails(null: Null, n: int, v: Ints) -> Tails:
    return null(_ranks(n, len(v)), 2 * v, np.zeros(len(v), np.bool_))


def _spread(first: int, last: int, count: int) -> Ints:
    """`count` even steps, and a few short ones after `first`, where the errors are least smooth."""
    close = first - 1 + np.geomspace(1, last - first + 1, count // 10)
    return np.unique(np.r_[np.linspace(first, last, count), close].round().astype(np.int64))


def _down_to(n: int, min_p: float, count: int) -> Ints:
    """About `count` values of the statistic, from the first whose tail reaches `min_p` to the mean."""
    first = int(critical_distances(exact, _ranks(n, 1), min_p)[0][0]) // 2
    return _spread(first, n * (n + 1) // 4, count)


def _log_ratios(n: int, v: Ints, methods: Iterable[str]) -> dict[str, Floats]:
    p, log_p, _ = _tails(exact, n, v)
    columns = {"pvalue": p, "log_pvalue": log_p}
    for method in methods:
        if method == "table" and n > SHIPPED_SIZE:
            columns[method] = np.full(len(v), np.nan)
        else:
            columns[method] = log_p - _tails(null_named(method), n, v).log_p
    return columns
