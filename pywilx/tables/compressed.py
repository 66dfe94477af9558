"""Build, save and query compressed tables of the signed-rank distribution."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.core import checks
from pywilx.core.messages import arg, literal
from pywilx.execute.threads import run_chunks
from pywilx.io.common.atomic import PathLike, replacing
from pywilx.nulls.ratios import Ratios
from pywilx.nulls.table import SHIPPED_SIZE, SHIPPED_TOLERANCE, shipped
from pywilx.stats.multitest.inputs import as_numbers
from pywilx.tables.sizes import stacked

if TYPE_CHECKING:
    import pandas as pd

_LARGEST_SIZE, _LEAST_TOLERANCE, _MOST_KNOTS = 10_000, 1e-6, 20_000_000


class CompressedTable:
    """Signed-rank tails for up to `max_n` untied pairs, each within `tolerance` of the exact one.

    `compress` and `load` give one. It holds ``log(exact / Gaussian)`` at a few knots for each n, between
    which that is linear. The Gaussian has R's continuity correction.
    """

    def __init__(self, ratios: Ratios) -> None:
        self._ratios = ratios

    @property
    def max_n(self) -> int:
        """The most pairs that the table covers."""
        return self._ratios.max_n

    @property
    def tolerance(self) -> float:
        """The bound on the relative error of every p-value."""
        return self._ratios.tolerance

    def __repr__(self) -> str:
        return f"CompressedTable(max_n={self.max_n}, tolerance={self.tolerance:g})"

    def cdf(self, n: int, statistic: Any) -> Any:
        """``P(V <= statistic)`` for `n` pairs."""
        return np.exp(self.logcdf(n, statistic))

    def logcdf(self, n: int, statistic: Any) -> Any:
        """The logarithm of `cdf`, which is finite where that underflows."""
        n = checks.whole("n", n, maximum=self.max_n)
        v = as_numbers(statistic, "statistic")
        inside = v >= 0
        log_p = np.where(v < 0, -np.inf, np.nan)
        log_p[inside] = self._ratios.log_cdf(n, np.minimum(v[inside], n * (n + 1) // 2).astype(np.int64))
        return log_p[()]

    def to_frame(self) -> "pd.DataFrame":
        """The knots: `n`, `statistic` (from 0 to the mean) and `log_ratio`."""
        ratios = self._ratios
        n = np.repeat(np.arange(1, self.max_n + 1), np.diff(ratios.starts))
        return stacked([{"n": n, "statistic": ratios.statistic, "log_ratio": ratios.log_ratio()}])

    def save(self, path: PathLike) -> None:
        """Write the table as a NumPy ``.npz`` file, for `load`."""
        with replacing(path) as temporary, open(temporary, "wb") as file:
            self._ratios.write(file)


def compress(max_n: int = SHIPPED_SIZE, tolerance: float = SHIPPED_TOLERANCE) -> CompressedTable:
    """Build the compressed table for 1 to `max_n` pairs, with a relative error of at most `tolerance`.

    The defaults give the shipped table, in a few seconds. The time grows as ``max_n ** 3``, and the size
    as ``max_n ** 1.5 / sqrt(tolerance)``. The limits are 10,000 pairs, 1e-6 and 20 million knots.

    Examples
    --------
    >>> import pywilx as wx
    >>> table = wx.tables.compress(30, tolerance=0.01)
    >>> bool(abs(table.cdf(30, 0) / 2.0**-30 - 1) <= 0.01)
    True
    """
    max_n = checks.whole("max_n", max_n, maximum=_LARGEST_SIZE)
    tolerance = checks.fraction("tolerance", checks.number("tolerance", tolerance, _LEAST_TOLERANCE))
    if 0.27 * max_n**1.5 / math.sqrt(tolerance) > _MOST_KNOTS:
        raise ValueError(
            f"A table for {max_n:,} pairs within {literal(tolerance)} would have over {_MOST_KNOTS:,} knots. "
            f"Lower {arg('max_n')} or raise {arg('tolerance')}."
        )
    return CompressedTable(run_chunks(lambda *_: Ratios.build(max_n, tolerance), max_n, 1, threads=1)[0])


def load(path: PathLike | None = None) -> CompressedTable:
    """The table that `CompressedTable.save` wrote to `path`, or else the shipped one.

    Examples
    --------
    >>> import pywilx as wx
    >>> table = wx.tables.load()
    >>> table.max_n, table.tolerance
    (1000, 0.001)
    """
    return CompressedTable(shipped() if path is None else Ratios.read(path))


def knots(max_n: int, tolerance: float) -> "pd.DataFrame":
    """The knots of a new table, for R."""
    return compress(max_n, tolerance).to_frame()
