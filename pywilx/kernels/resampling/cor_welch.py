"""Count the resamples whose correlation, or Welch's t, is at least as extreme as the observed one.

Both come down to dot products of a row with many resamples. Those lie `STRIP` to a strip, value by
value, so that two rows times one strip stay in eight vector registers.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.resampling.shuffle import draw
from pywilx.kernels.simd import LANES, load, multiply_add, splat, store

STRIP = 2 * LANES
TIE = 1e-10
"""Statistics this close count as equal, and so as extreme. Without it, discrete data get too small a p."""
COUNT, ORIGIN, OFFSET, NORM = range(4)
"""The rows of a summary. The mean is origin plus offset, kept apart so that a large one costs no digits."""


@kernel("out f8[:, ::1]", "out f8[:, ::1]")
def standardise(values: Floats, summary: Floats) -> None:
    """Move each row's values ahead of its NaN, centre them and scale them to length 1 (a constant row to 0).

    The norm is NaN if a value is infinite.
    """
    for i in range(len(values)):
        row, n = values[i], 0
        for j in range(len(row)):
            row[n], n = row[j], n + (not math.isnan(row[j]))
        origin, offset, largest, squares = row[0] if n else np.nan, 0.0, 0.0, 0.0
        for j in range(n):
            offset += row[j] - origin
        offset /= n
        for j in range(n):
            row[j] = row[j] - origin - offset
            largest = max(largest, abs(row[j]))
        for j in range(n if largest > 0 else 0):
            squares += (row[j] / largest) ** 2
        norm = largest * math.sqrt(squares) if math.isfinite(offset) else np.nan
        for j in range(n if norm > 0 else 0):
            row[j] /= norm
        summary[COUNT, i], summary[ORIGIN, i], summary[OFFSET, i], summary[NORM, i] = n, origin, offset, norm


@inner
def _products(a: Floats, b: Floats, strips: Floats, with_a: Floats, with_b: Floats) -> None:
    n = len(a)
    for start in range(0, len(with_a), STRIP):
        a_low = a_high = b_low = b_high = splat(0.0)
        for j in range(n):
            low, high = load(strips, start * n + j * STRIP), load(strips, start * n + j * STRIP + LANES)
            from_a, from_b = splat(a[np.uint64(j)]), splat(b[np.uint64(j)])
            a_low, a_high = multiply_add(from_a, low, a_low), multiply_add(from_a, high, a_high)
            b_low, b_high = multiply_add(from_b, low, b_low), multiply_add(from_b, high, b_high)
        store(with_a, start, a_low)
        store(with_a, start + LANES, a_high)
        store(with_b, start, b_low)
        store(with_b, start + LANES, b_high)


@inner
def _padded(count: int) -> int:
    return -(-count // STRIP) * STRIP


@inner
def _count_beyond(values: Floats, count: int, observed: float, side: int) -> int:
    """`side` is 1 for the upper tail, -1 for the lower, and 0 for both."""
    edge, total = (side * observed if side else abs(observed)) - TIE, 0
    for j in range(np.uint64(count)):
        total += (side * values[j] if side else abs(values[j])) >= edge
    return total


@kernel("f8[:, :]", "f8[:, :]", "i4[:, ::1]", "i4[:, ::1]", "f8[::1]", "i8", "out i8[::1]")
def count_correlations(
    x: Floats, y: Floats, x_orders: Ints32, y_orders: Ints32, observed: Floats, side: int, counts: Ints
) -> None:
    """Add to `counts` for every pairing of an order of standardised `x` with one of `y`."""
    n, resamples = x.shape[1], len(y_orders)
    strips, a, b = np.zeros(_padded(resamples) * n), np.empty(n), np.empty(n)
    with_a, with_b = np.empty(_padded(resamples)), np.empty(_padded(resamples))
    for i in range(len(x)):
        known = i > 0  # One trait serves many rows, and is laid out once.
        for j in range(n if known else 0):
            known &= y[i, j] == y[i - 1, j]
        for k in range(0 if known else resamples):
            first = k // STRIP * STRIP * n + k % STRIP
            for j in range(n):
                strips[np.uint64(first + j * STRIP)] = y[i, np.uint64(y_orders[k, j])]
        for k in range(0, len(x_orders), 2):
            other = min(k + 1, len(x_orders) - 1)
            for j in range(n):
                a[j], b[j] = x[i, np.uint64(x_orders[k, j])], x[i, np.uint64(x_orders[other, j])]
            _products(a, b, strips, with_a, with_b)
            counts[i] += _count_beyond(with_a, resamples, observed[i], side)
            counts[i] += _count_beyond(with_b, resamples if other > k else 0, observed[i], side)


def bootstrap_weights(key: int, n: int, draws: int, start: int, stop: int) -> Floats:
    """How often each of `n` values comes up among `draws`, in the resamples `start` to `stop`, in strips."""
    strips = np.zeros(math.ceil((stop - start) / STRIP) * STRIP * n)
    _add_draws(key, n, draws, start, stop, strips)
    return strips


@kernel("i8", "i8", "i8", "i8", "i8", "out f8[::1]")
def _add_draws(key: int, n: int, draws: int, start: int, stop: int, strips: Floats) -> None:
    for k in range(stop - start):
        first = k // STRIP * STRIP * n + k % STRIP
        for j in range(draws):
            strips[np.uint64(first + draw(key, (start + k) * draws + j, n) * STRIP)] += 1.0


@inner
def _moments(row: Floats, weights: Floats, scratch: Floats, means: Floats, variances: Floats) -> None:
    """Each resample's mean, and the variance of that mean."""
    n, draws = len(row), 0.0
    for j in range(n):
        draws += weights[j * STRIP]
    for j in range(n):
        scratch[0, j], scratch[1, j] = row[j] / draws, row[j] * row[j] / draws
    _products(scratch[0, :n], scratch[1, :n], weights, means, variances)
    per_value = 1 / (draws - 1)
    for k in range(np.uint64(len(means))):
        variances[k] = (variances[k] - means[k] * means[k]) * per_value


@kernel("f8[:, ::1]", "f8[:, ::1]", "f8[::1]", "f8[::1]", "i8", "i8", "b1", "f8[::1]", "i8", "out i8[::1]")
def count_welch(
    x: Floats,
    y: Floats,
    x_weights: Floats,
    y_weights: Floats,
    x_count: int,
    y_count: int,
    crossed: bool,
    observed: Floats,
    side: int,
    counts: Ints,
) -> None:
    """Add to `counts`, for centred samples in units of the observed standard error.

    Squares are compared, so nothing is divided, and a resample without variance counts as extreme.
    """
    x_means, x_variances = np.empty(_padded(x_count)), np.empty(_padded(x_count))
    y_means, y_variances = np.empty(_padded(y_count)), np.empty(_padded(y_count))
    scratch = np.empty((2, max(x.shape[1], y.shape[1])))
    for i in range(len(x)):
        _moments(x[i], x_weights, scratch, x_means, x_variances)
        _moments(y[i], y_weights, scratch, y_means, y_variances)
        edge = (side * observed[i] if side else abs(observed[i])) * abs(observed[i])
        edge, slack, total = edge - TIE * abs(edge), TIE * TIE + 1e-13 * abs(edge), 0
        for h in range(x_count if crossed else 1):
            x_mean, x_variance = x_means[h], x_variances[h]
            for k in range(np.uint64(y_count)):
                d = (x_mean if crossed else x_means[k]) - y_means[k]
                variance = (x_variance if crossed else x_variances[k]) + y_variances[k]
                total += (side * d if side else abs(d)) * abs(d) + slack >= edge * variance
        counts[i] += total
