"""The corrections of R's ``p.adjust``, on p-values or on their logarithms."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, literal

METHODS = ("holm", "hochberg", "hommel", "bonferroni", "BH", "BY", "fdr", "none")

_Times: TypeAlias = Callable[[Any, Floats], Floats]
"""``times(factor, p)`` multiplies p-values on the scale that they are held on."""
_SMALLEST_NORMAL = np.finfo(np.float64).tiny
_CLEAR_OF_UNDERFLOW = 1e-280


def method_named(method: Any, name: str = "method", choices: tuple[str, ...] = METHODS) -> str:
    """The one of `choices` that the argument `name` spells, in any letter case."""
    spellings = {choice.lower(): choice for choice in choices}
    if isinstance(method, str) and method.lower() in spellings:
        return spellings[method.lower()]
    known = ", ".join(map(literal, choices))
    raise ValueError(f"{arg(name)} must be one of {known}, not {literal(method)}.")


def adjust_tails(p: Floats, log_p: Floats | None, method: str, n: int | None = None) -> Floats:
    """Adjusted p-values, by way of `log_p` where `p` has lost digits to underflow."""
    method = method_named(method, "adjust")
    adjusted = adjust_checked(p, method, n)
    if log_p is not None and method != "none" and (p < _SMALLEST_NORMAL).any():
        tiny = adjusted < _CLEAR_OF_UNDERFLOW
        adjusted[tiny] = np.exp(adjust_checked(log_p, method, n, log=True)[tiny])
    return adjusted


def adjust_checked(p: Floats, method: str, n: int | None = None, log: bool = False) -> Floats:
    """`adjust` for a vector of valid p-values and one of `METHODS`."""
    count = len(p) - int(np.count_nonzero(np.isnan(p)))
    n = count if n is None else n
    times: _Times = _add_log if log else np.multiply
    one = 0.0 if log else 1.0
    if method == "none" or count == 0:
        return p.copy()
    if method == "bonferroni":
        return np.minimum(times(n, p), one)
    order = np.argsort(p) if count == len(p) else _order_of_present(p)
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = _stepwise(p[order], method, n, times, one)
    return np.minimum(adjusted, one, out=adjusted)


def _order_of_present(p: Floats) -> Any:
    """One NaN is enough to take NumPy off its vectorised sort."""
    present = np.flatnonzero(~np.isnan(p))
    return present[np.argsort(p[present])]


def _add_log(factor: Any, log_p: Floats) -> Floats:
    return np.log(factor) + log_p


def _stepwise(p: Floats, method: str, n: int, times: _Times, one: float) -> Floats:
    """The adjusted values of ascending p-values, which may exceed `one`."""
    if method == "hommel":
        return _hommel(p, n, times, one)
    rank = np.arange(1.0, len(p) + 1)
    if method == "holm":
        return np.maximum.accumulate(times(n + 1 - rank, p))
    factor = n + 1 - rank if method == "hochberg" else (harmonic(n) if method == "BY" else 1) * n / rank
    return np.minimum.accumulate(times(factor, p)[::-1])[::-1]


def harmonic(n: int) -> float:
    """``1 + 1/2 + ... + 1/n``."""
    if n < 10_000:
        return float(np.sum(1 / np.arange(1, n + 1)))
    return float(np.log(n) + np.euler_gamma + 1 / (2 * n) - 1 / (12 * n * n))


def _hommel(p: Floats, n: int, times: _Times, one: float) -> Floats:
    """Hommel's method in ``m log m`` steps, after Meijer, Krebs and Goeman (2019).

    Let ``simes[t]`` be Simes's p-value for all but the t smallest, which grows with t. A p-value is
    rejected at the level ``max(simes[t], (n - t - 1) * p)`` for any t, so its adjusted value lies where
    the two cross. The tests that `p` leaves out count as p = 1.
    """
    kept = n - np.arange(len(p) + 1.0)
    simes = np.minimum(times(kept[:-1], _least_slopes(p, times)), one)
    simes = np.append(np.maximum.accumulate(simes), one)
    crossings = times(1 / np.maximum(kept[1:], 1), simes[:-1])
    t = np.searchsorted(crossings, p, side="right")
    return np.minimum(times(np.maximum(kept[t], 1), p), simes[t])


def _least_slopes(p: Floats, times: _Times) -> Floats:
    """For each t, the least ``p[j] / (j - t + 1)`` over j >= t.

    The best j never falls as t grows. So each round settles the t halfway between those already
    settled, looking only between their best j, which is one pass over `p` in all.
    """
    m = len(p)
    slopes, best = np.empty(m), np.full(m + 2, m - 1)
    best[0] = 0  # best[t + 1] belongs to t.
    for power in reversed(range(m.bit_length())):
        step = 1 << power
        t = np.arange(step - 1, m, 2 * step)
        first = np.maximum(best[t + 1 - step], t)
        sizes = best[np.minimum(t + 1 + step, m + 1)] - first + 1
        starts = np.cumsum(sizes) - sizes
        j = np.arange(sizes.sum()) + np.repeat(first - starts, sizes)
        candidates = times(1 / (j - np.repeat(t - 1, sizes)), p[j])
        slopes[t] = np.minimum.reduceat(candidates, starts)
        winners = np.where(candidates == np.repeat(slopes[t], sizes), j, m)
        best[t + 1] = np.minimum.reduceat(winners, starts)
    return slopes
