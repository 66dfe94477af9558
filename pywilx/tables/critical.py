"""Critical values of both tests."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.core import checks
from pywilx.core.messages import arg
from pywilx.execute.threads import CHUNK_CELLS, run_chunks
from pywilx.nulls.exact import exact
from pywilx.nulls.inference import clearly_above, critical_distances
from pywilx.nulls.ranks import Ranks, TooCostlyError
from pywilx.tables.sizes import designs, one_or_more, stacked

if TYPE_CHECKING:
    import pandas as pd

_MOST_PAIRS, _MOST_SAMPLES = 20_000, 2_000
_MOST_RANKS = 5_000_000
"""Summed over the rows, whose bisections cost about that many times ten microseconds."""
_ROWS_AT_ONCE = 64
"""Few enough for their exact tables to be kept from one step of the bisection to the next."""


def critical_values(
    n: Any, m: Any = None, *, alpha: Any = 0.05, alternative: str = "two-sided"
) -> "pd.DataFrame":
    """The values of the statistic from which the exact p-value is at most `alpha`.

    Parameters
    ----------
    n
        One or more numbers of pairs, up to 20,000.
    m
        If given, the table is for the rank-sum test of each `m` against each `n`, both up to 2,000.
    alpha
        One or more levels.
    alternative : {"two-sided", "less", "greater"}

    Returns
    -------
    DataFrame
        `m` if given, `n`, `alpha`, `lower`, `upper` and `level`. The test rejects if its statistic is at
        most `lower` or at least `upper`, which under the null has the chance `level`. A bound is NaN where
        the `alternative` has none, or where no value is extreme enough.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.tables.critical_values([5, 10, 20])
        n  alpha  lower  upper     level
    0   5   0.05    NaN    NaN  0.000000
    1  10   0.05    8.0   47.0  0.048828
    2  20   0.05   52.0  158.0  0.048441
    """
    alternative = checks.alternative(alternative)
    levels = one_or_more("alpha", alpha, checks.fraction)
    wanted = designs(n, m, _MOST_PAIRS, _MOST_SAMPLES)
    if len(levels) * sum(sum(one.values()) for one in wanted) > _MOST_RANKS:
        raise ValueError(
            f"This table is too large: the sample sizes of its rows may add up to {_MOST_RANKS:,}. Ask for "
            f"fewer values of {arg('n')} or {arg('alpha')}."
        )
    keys = {name: np.repeat([one[name] for one in wanted], len(levels)) for name in wanted[0]}
    first = keys.get("m", np.zeros_like(keys["n"]))
    ranks = Ranks.untied(m is None, keys["n"] + first, first)
    alphas, sides = np.tile(levels, len(wanted)), 2 if alternative == "two-sided" else 1

    def bisect(start: int, stop: int) -> Any:
        # A tail that equals the level rejects, so look for the first that is clearly above it.
        return critical_distances(
            exact, ranks.take(slice(start, stop)), clearly_above(alphas[start:stop] / sides)
        )

    try:
        parts = run_chunks(bisect, len(alphas), CHUNK_CELLS // _ROWS_AT_ONCE, threads=1)
    except TooCostlyError as error:
        raise ValueError(
            f"The critical value for {first[error.row]:,} against {keys['n'][error.row]:,} values at "
            f"{alphas[error.row]:g} is too costly. Use smaller samples or a larger {arg('alpha')}."
        ) from None
    gaps, tails = map(np.concatenate, zip(*parts, strict=True))
    lower = np.where(gaps > 0, gaps // 2 - 1, np.nan)
    bounds = {
        "lower": np.nan if alternative == "greater" else lower,
        "upper": np.nan if alternative == "less" else ranks.max_statistic - lower,
    }
    return stacked([{**keys, "alpha": alphas, **bounds, "level": sides * tails}])
