"""The null distributions of V and W without ties, with the methods of `scipy.stats`."""

import math
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg, literal
from pywilx.nulls.exact import exact, log_masses
from pywilx.nulls.inference import critical_distances
from pywilx.nulls.ranks import Ranks, Tails, TooCostlyError

_MAX_SIGNRANK = 200_000
_MAX_RANKSUM = 1_000_000


class Distribution:
    """A distribution on the whole numbers from 0 to its maximum, symmetric about the middle.

    Each method takes a number or an array. Probabilities are exact to a relative 1e-9 in either tail,
    and their logarithms stay finite where they underflow.
    """

    def __init__(self, name: str, paired: bool, size: int, n_first: int) -> None:
        self._name, self._paired, self._size, self._n_first = name, paired, size, n_first
        self._max = int(self._ranks(1).max_statistic[0])

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1.0 pickled two attributes under other names."""
        renamed = {"_extra": "_n_first", "_top": "_max"}
        vars(self).update({renamed.get(name, name): value for name, value in state.items()})

    def __repr__(self) -> str:
        return self._name

    def pmf(self, k: Any) -> Any:
        """``P(X = k)``."""
        k = _numbers("k", k)
        mass = np.where(np.isnan(k), np.nan, 0.0)
        inside = (k >= 0) & (k <= self._max) & (k == np.floor(k))
        near = np.minimum(k[inside], self._max - k[inside]).astype(np.int64)
        # Among millions of values, the difference of two tails would lose the ninth digit.
        found = np.exp(log_masses(self._ranks(len(near)), 2 * near))
        rest = np.isnan(found)
        found[rest] = self._lower(near[rest]).p - self._lower(near[rest] - 1).p
        mass[inside] = found
        return mass[()]

    def cdf(self, k: Any) -> Any:
        """``P(X <= k)``."""
        return self._lower(_numbers("k", k)).p[()]

    def logcdf(self, k: Any) -> Any:
        """``log P(X <= k)``."""
        return self._lower(_numbers("k", k)).log_p[()]

    def sf(self, k: Any) -> Any:
        """``P(X > k)``."""
        return self.cdf(self._max - 1 - np.floor(_numbers("k", k)))

    def logsf(self, k: Any) -> Any:
        """``log P(X > k)``."""
        return self.logcdf(self._max - 1 - np.floor(_numbers("k", k)))

    def ppf(self, q: Any) -> Any:
        """The least k with ``cdf(k) >= q``. As in scipy, that is -1 for q = 0, and NaN outside 0 to 1."""
        q = _numbers("q", q)
        k = np.where(q == 0, -1.0, np.where(q == 1, self._max, np.nan))
        inside = (q > 0) & (q < 1)
        k[inside] = critical_distances(self._exact, self._ranks(inside.sum()), q[inside])[0] // 2
        return k[()]

    def _ranks(self, count: int) -> Ranks:
        return Ranks.untied(self._paired, np.full(count, self._size), np.full(count, self._n_first))

    def _exact(self, ranks: Ranks, distance: Ints, upper: Any) -> Tails:
        try:
            return exact(ranks, distance, upper)
        except TooCostlyError:
            raise ValueError(
                f"This value of {self._name} is past the cost limit of exact probabilities."
            ) from None

    def _lower(self, k: Any) -> Tails:
        p = np.where(k < 0, 0.0, np.where(k >= self._max, 1.0, np.nan))
        log_p = np.where(k < 0, -math.inf, p - 1)
        inside = (k >= 0) & (k < self._max)
        distance = 2 * k[inside].astype(np.int64)
        p[inside], log_p[inside], method = self._exact(
            self._ranks(len(distance)), distance, np.zeros(len(distance), np.bool_)
        )
        return Tails(p, log_p, method)


def _numbers(name: str, values: Any) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{arg(name)} must be a number or an array of numbers, not {literal(values)}.")
    return array.astype(np.float64)


def signrank(n: int) -> Distribution:
    """The distribution of the signed-rank statistic V for `n` untied differences, up to 200,000.

    References
    ----------
    Wilcoxon (1945), Biometrics Bulletin 1, 80-83.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.signrank(4).cdf([0, 1, 2, 3])
    array([0.0625, 0.125 , 0.1875, 0.3125])
    """
    n = checks.whole("n", n, 1, _MAX_SIGNRANK)
    return Distribution(f"signrank({n})", True, n, 0)


def ranksum(m: int, n: int) -> Distribution:
    """The distribution of the rank-sum statistic W for untied samples of `m` and `n` values.

    Every value is available up to 2,000 in each sample. Beyond that, one that is too costly is refused.

    References
    ----------
    Mann and Whitney (1947), Annals of Mathematical Statistics 18, 50-60.

    Examples
    --------
    >>> import pywilx as wx
    >>> float(wx.ranksum(3, 3).sf(8))
    0.05
    """
    m, n = checks.whole("m", m, 1, _MAX_RANKSUM), checks.whole("n", n, 1, _MAX_RANKSUM)
    return Distribution(f"ranksum({m}, {n})", False, m + n, m)
