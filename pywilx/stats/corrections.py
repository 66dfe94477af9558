"""The corrections of R's ``p.adjust``, on p-values or on their logarithms."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg, in_language, literal

METHODS = ("holm", "hochberg", "hommel", "bonferroni", "BH", "BY", "fdr", "none")
WITH_DISCRETE = (*METHODS, "discrete")
"""The choices where each row's smallest attainable p is known."""

_Times: TypeAlias = Callable[[Any, Floats], Floats]
"""``times(factor, p)`` multiplies p-values on the scale that they are held on."""
_SMALLEST_NORMAL, _LARGEST = np.finfo(np.float64).tiny, np.finfo(np.float64).max
_CLEAR_OF_UNDERFLOW = 1e-280
_BLOCK = 2**15
_ROUNDING = 1e-9


def method_named(method: Any, name: str = "method", choices: tuple[str, ...] = METHODS) -> str:
    """The one of `choices` that the argument `name` spells, in any letter case."""
    spellings = {choice.lower(): choice for choice in choices}
    if isinstance(method, str) and method.lower() in spellings:
        return spellings[method.lower()]
    if isinstance(method, str) and method.lower() == "discrete":
        raise lacks_smallest_p(name)
    known = ", ".join(map(literal, choices))
    raise ValueError(f"{arg(name)} must be one of {known}, not {literal(method)}.")


def lacks_smallest_p(name: str) -> ValueError:
    """The refusal of ``"discrete"`` for the argument `name`."""
    where = in_language(
        python="the result of wilx_test, signed_rank or rank_sum, and for markers and pairwise",
        r="'adjust' in wilx_table, wilx_signed_rank, wilx_rank_sum, wilx_markers and wilx_pairwise",
        shell="pywilx test, markers and pairwise",
    )
    return ValueError(
        f"{arg(name)} {literal('discrete')} needs each row's smallest attainable p, which these p-values "
        f"lack. It works for {where}, without covariates or the normal approximation."
    )


def adjust_tails(
    p: Floats, log_p: Floats | None, method: str, n: int | None = None, log_smallest: Floats | None = None
) -> Floats:
    """Adjusted p-values, by way of `log_p` where `p` has lost digits to underflow.

    ``"discrete"`` needs `log_smallest`, the log of each row's smallest attainable p.
    """
    method = method_named(method, "adjust", METHODS if log_smallest is None else WITH_DISCRETE)
    if method == "discrete" and log_p is not None and log_smallest is not None:
        return np.maximum(np.exp(adjust_discrete(log_p, log_smallest, n)), p)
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
    order, ascending = _sorted(p, count)
    adjusted = np.full(len(p), np.nan)
    if method == "hommel":
        adjusted[order] = _hommel(ascending, n, times, one)
    else:
        _step(ascending, order, method, n, times, adjusted)
    return np.minimum(adjusted, one, out=adjusted)


def adjust_lines(p: Floats, method: str) -> Floats:
    """`adjust_checked` for many short families at once, one to a line."""
    count = np.count_nonzero(~np.isnan(p), axis=1)[:, None]
    if method == "bonferroni":
        return np.minimum(count * p, 1)
    order, rank = p.argsort(axis=1), np.arange(1, p.shape[1] + 1)
    ascending = np.take_along_axis(p, order, axis=1)  # NaN goes last.
    if method == "hommel":
        stepped = _hommel_lines(ascending, count[:, 0])
    elif method == "holm":
        stepped = np.maximum.accumulate((count + 1 - rank) * ascending, axis=1)
    else:
        total = count * np.cumsum(1 / rank)[count - 1] if method == "BY" else count
        scaled = (count + 1 - rank if method == "hochberg" else total / rank) * ascending
        stepped = np.fmin.accumulate(scaled[:, ::-1], axis=1)[:, ::-1]
    adjusted = np.empty(p.shape)
    np.put_along_axis(adjusted, order, np.minimum(stepped, 1), axis=1)
    return adjusted


def _hommel_lines(ascending: Floats, count: Ints) -> Floats:
    """The largest of Simes's p-values over the sets that hold a test. Of each size, that with the largest."""
    adjusted = ascending.copy()
    for n in np.unique(count[count > 1]).tolist():
        p = ascending[count == n, :n]
        most = p.copy()
        for size in range(2, n + 1):
            simes = (p[:, n - size :] * (size / np.arange(1, size + 1))).min(axis=1, keepdims=True)
            np.maximum(most, np.minimum(size * p, simes), out=most)
        adjusted[count == n, :n] = most
    return adjusted


def adjust_discrete(log_p: Floats, log_smallest: Floats, n: int | None = None) -> Floats:
    """The log of the least false discovery rate at which each row passes, or 0 if that is over 1/2.

    This is the step-up procedure of Döhler, Durand and Roquain (2018). With c(t) rows that can reach t, it
    passes the k smallest if ``p[k] <= alpha`` and ``c(p[k]) p[k] <= alpha (1 - alpha) k``. Tests that are
    left out of `n` may reach anything.
    """
    tested = ~np.isnan(log_p)
    count, adjusted = int(np.count_nonzero(tested)), np.full(len(log_p), np.nan)
    order, ascending = _sorted(log_p, count)
    reach = np.sort(np.minimum(log_smallest, log_p)[tested])  # An approximate p can fall just short of it.
    reaching = reach.searchsorted(ascending + _ROUNDING, "right") + (0 if n is None else n - count)
    log_product = ascending + np.log(reaching / np.arange(1, count + 1))
    with np.errstate(invalid="ignore"):  # The smaller root of alpha (1 - alpha) = product, if there is one.
        root = log_product - np.log((1 + np.sqrt(1 - 4 * np.exp(log_product))) / 2)
    level = np.maximum(root, ascending)
    level[~(level <= np.log(0.5))] = 0.0
    adjusted[order] = np.minimum.accumulate(level[::-1])[::-1]
    return adjusted


def _sorted(p: Floats, count: int) -> tuple[Ints, Floats]:
    """The places and values of the `count` p-values that are not NaN, in ascending order.

    A plain sort of values that carry their place in their last bits takes half the time of argsort.
    """
    place_bits = (1 << len(p).bit_length()) - 1
    keys = np.fmin(np.maximum(p, -_LARGEST), _LARGEST, dtype=np.float64)  # NaN goes last.
    order = keys.view(np.int64)
    order &= ~place_bits
    order |= np.arange(len(p))
    keys.sort()
    order &= place_bits
    ascending = p[order[:count]]
    if (ascending[1:] < ascending[:-1]).any():  # The lost bits mattered.
        order[:count] = order[ascending.argsort(kind="stable")]
        ascending.sort(kind="stable")
    return order[:count], ascending


def _add_log(factor: Any, log_p: Floats) -> Floats:
    return np.log(factor) + log_p


def _step(ascending: Floats, order: Ints, method: str, n: int, times: _Times, adjusted: Floats) -> None:
    """Holm's running maximum from the smallest p, or the others' running minimum from the largest.

    It goes in blocks, so that millions of rows need no temporary arrays of their size.
    """
    running, direction, carry = (np.maximum, 1, -np.inf) if method == "holm" else (np.minimum, -1, np.inf)
    total = harmonic(n) * n if method == "BY" else n
    for start in range(0, len(order), _BLOCK)[::direction]:
        part = slice(start, start + _BLOCK)
        rows, block = order[part][::direction], ascending[part][::direction]
        rank = np.arange(start + 1.0, start + len(rows) + 1)[::direction]
        values = times(n + 1 - rank if method in ("holm", "hochberg") else total / rank, block)
        values[0] = running(values[0], carry)
        adjusted[rows] = running.accumulate(values, out=values)
        carry = values[-1]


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
