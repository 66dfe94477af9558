"""The V and P tables, from integer arithmetic."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pywilx.kernels.formulas import two_sided
from pywilx.tables.sizes import designs, stacked

if TYPE_CHECKING:
    import pandas as pd

_MOST_PAIRS = 1000
_MOST_ROWS = 1_000_000
_MOST_ADDITIONS = 1.3e8
"""Of long integers: about twenty seconds."""


def v_table(n: Any, m: Any = None) -> "pd.DataFrame":
    """How many arrangements give each value of the statistic, in exact integers.

    Parameters
    ----------
    n
        The number of pairs, at most 1,000, or several such numbers. The table counts the ``2 ** n`` ways
        to sign their ranks, by R's statistic V.
    m
        If given, the table is for the rank-sum test of `m` against `n` values, by R's statistic W.

    Returns
    -------
    DataFrame
        `m` if given, `n`, `statistic`, and `count` as Python integers. At most a million rows.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.tables.v_table(4)["count"].tolist()
    [1, 1, 1, 2, 2, 2, 2, 2, 1, 1, 1]
    >>> wx.tables.v_table(3, m=2)["count"].tolist()
    [1, 1, 2, 2, 2, 1, 1]
    """
    return stacked({**keys, "count": counts} for keys, counts in _tables(n, m))


def v_table_as_text(n: Any, m: Any = None) -> "pd.DataFrame":
    """`v_table` for R, whose numbers cannot hold the counts."""
    return stacked({**keys, "count": np.frompyfunc(str, 1, 1)(counts)} for keys, counts in _tables(n, m))


def p_table(n: Any, m: Any = None) -> "pd.DataFrame":
    """The p-values of each value of the statistic, correctly rounded from the counts of `v_table`.

    The columns are `m` if given, `n`, `statistic`, `p_less` (at most that value), `p_greater` (at least
    that value) and `p_two_sided`.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.tables.p_table(3)["p_greater"].tolist()
    [1.0, 0.875, 0.75, 0.625, 0.375, 0.25, 0.125]
    """
    return stacked({**keys, **_p_columns(counts)} for keys, counts in _tables(n, m))


def _p_columns(counts: NDArray[Any]) -> dict[str, Any]:
    running = np.cumsum(counts)
    less = (running / running[-1]).astype(np.float64)
    both = two_sided(np.minimum(less, less[::-1]))
    return {"p_less": less, "p_greater": less[::-1], "p_two_sided": both}


def _tables(n: Any, m: Any) -> Iterator[tuple[dict[str, Any], NDArray[Any]]]:
    """The leading columns and the counts of each design. Only the lower half is computed."""
    wanted = designs(n, m, _MOST_PAIRS, _MOST_ROWS)
    maxima = [one["n"] * (one["n"] + 1) // 2 if m is None else one["m"] * one["n"] for one in wanted]
    rows = sum(maxima) + len(maxima)
    additions = sum(largest * min(one.values()) for largest, one in zip(maxima, wanted, strict=True))
    if rows > _MOST_ROWS or (m is not None and additions > _MOST_ADDITIONS):
        raise ValueError(
            f"This table would have {rows:,} rows, and is too large. The limit is {_MOST_ROWS:,} rows, and "
            "for the rank-sum test the work of 500 against 500 values. Ask for fewer or smaller sizes."
        )
    for one, largest in zip(wanted, maxima, strict=True):
        half = np.zeros(largest // 2 + 1, object)
        half[0] = 1
        half = (
            _signed_rank_counts(half, one["n"])
            if m is None
            else _rank_sum_counts(half, *sorted(one.values()))
        )
        yield {**one, "statistic": np.arange(largest + 1)}, np.r_[half, half[: (largest + 1) // 2][::-1]]


def _signed_rank_counts(series: NDArray[Any], n: int) -> NDArray[Any]:
    """Multiply by ``1 + q**rank`` for each rank. The product so far is symmetric, which halves the work."""
    known = 1
    for rank in range(1, n + 1):
        before, needed = rank * (rank - 1) // 2, rank * (rank + 1) // 4 + 1
        mirrored = np.arange(known, min(needed, before + 1))
        series[mirrored] = series[before - mirrored]
        series[rank:needed] = series[rank:needed] + series[: max(needed - rank, 0)]
        known = needed
    return series


def _rank_sum_counts(series: NDArray[Any], m: int, n: int) -> NDArray[Any]:
    """Multiply by ``(1 - q**(n + i)) / (1 - q**i)`` for i up to m: the Gaussian binomial coefficient."""
    for i in range(1, m + 1):
        part = series[: i * n + 1]
        part[n + i :] = part[n + i :] - part[: max(len(part) - n - i, 0)]
        padded = np.r_[part, np.zeros(-len(part) % i, object)]
        part[:] = padded.reshape(-1, i).cumsum(axis=0).ravel()[: len(part)]
    return series
