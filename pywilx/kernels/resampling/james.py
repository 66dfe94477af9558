"""James's statistic on bootstrap resamples of whitened data."""

import math

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.resampling.shuffle import draw

_SINGULAR = 1e-10
"""A pivot this small is rounding error, since the observed covariance has been made the identity."""


def bootstrap_moments(values: Floats, key: int, start: int, stop: int) -> Floats:
    """For each resample, the lower triangle of the mean's covariance, with the mean in a row below it."""
    moments = np.zeros((stop - start, values.shape[1] + 1, values.shape[1]))
    _add_moments(values, key, start, moments)
    return moments


@kernel("f8[:, ::1]", "i8", "i8", "out f8[:, :, ::1]")
def _add_moments(values: Floats, key: int, start: int, moments: Floats) -> None:
    n, d = values.shape
    for k in range(len(moments)):
        for j in range(n):
            sample = values[draw(key, (start + k) * n + j, n)]
            for a in range(d):
                moments[k, d, a] += sample[a]
                for b in range(a + 1):
                    moments[k, a, b] += sample[a] * sample[b]
        for a in range(d):
            moments[k, d, a] /= n
            for b in range(a + 1):
                moments[k, a, b] = (moments[k, a, b] / n - moments[k, d, a] * moments[k, d, b]) / (n - 1)


@inner
def _statistic(x: Floats, y: Floats, factor: Floats) -> float:
    """Cholesky's method, whose extra row solves for the difference of the means. Infinite if singular."""
    d, total = x.shape[1], 0.0
    for a in range(d + 1):
        for b in range(min(a + 1, d)):
            rest = x[a, b] + y[a, b] if a < d else x[a, b] - y[a, b]
            for c in range(b):
                rest -= factor[a, c] * factor[b, c]
            if a == b and not rest > _SINGULAR:
                return np.inf
            factor[a, b] = math.sqrt(rest) if a == b else rest / factor[b, b]
    for b in range(d):
        total += factor[d, b] ** 2
    return total


@kernel("f8[:, :, ::1]", "f8[:, :, ::1]", "b1", "f8")
def count_james(x: Floats, y: Floats, crossed: bool, edge: float) -> tuple[int, int]:
    """How many pairings reach `edge`, and how many of those do so by being singular."""
    factor = np.empty((x.shape[1], x.shape[2]))
    extreme = singular = 0
    for h in range(len(x)):
        for k in range(0 if crossed else h, len(y) if crossed else h + 1):
            statistic = _statistic(x[h], y[k], factor)
            extreme += statistic >= edge
            singular += statistic == np.inf
    return extreme, singular
