"""The exact rank-sum tail of large untied samples, by inverting the tilted generating function.

One tilt serves every statistic within a couple of standard deviations of it. So the range of W is cut
into bands, each holding a few dozen Fourier coefficients, and a row costs one short polynomial.
docs/methods.md derives the error bounds.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Floats, Ints
from pywilx.execute.threads import checkpoint
from pywilx.kernels.tails.scores import DISTANCE, LOG_P, SIZE, SMALLER, P

_TOLERANCE = 1e-10
"""The most that aliasing and omitted frequencies may add up to, relative to the result."""
_NEGLIGIBLE = 35.0
"""Each source of error is pushed below ``exp(-_NEGLIGIBLE)``."""
_LEAST_TILT = 2.5
"""In reciprocal standard deviations. A smaller tilt would need more frequencies."""
_MAX_SIZE = 2_000_000
_MAX_TERMS = 8_000_000
"""Frequencies times the smaller sample: about a second."""
_MAX_FREQUENCIES = 2000


class _Band(NamedTuple):
    tilt: float
    log_scale: float
    period: int
    coefficients: NDArray[np.complex128]
    error: float


def untied_tails(tasks: Ints, _: Any, __: Any, rows: Ints, answers: Floats, mass: bool) -> None:
    """The route, which stands in for a kernel."""
    for m, size in set(zip(*tasks[rows][:, [SMALLER, SIZE]].T.tolist(), strict=True)):
        own = rows[(tasks[rows, SMALLER] == m) & (tasks[rows, SIZE] == size)]
        answers[LOG_P, own] = untied_log_tails(m, size - m, tasks[own, DISTANCE] >> 1, mass)
    answers[P, rows] = np.exp(answers[LOG_P, rows])


def untied_log_tails(m: int, n: int, w: Ints, point: bool = False) -> Floats:
    """``log P(W <= w)``, or with `point` ``log P(W = w)``, for m <= n and w up to the mean.

    NaN where the error cannot be bounded.
    """
    log_p = np.full(len(w), np.nan)
    if m + n > _MAX_SIZE:
        return log_p
    indexes = (np.log(m * n / 2 / np.maximum(w, 1)) / _band_width(m, n)).astype(np.int64)
    for index in set(indexes.tolist()):
        band = _band(m, n, index, point)
        if band is None:
            continue
        rows = np.flatnonzero((indexes == index) & (w > 0))
        turns = np.exp(-2j * np.pi * (w[rows] % band.period) / band.period)
        real, imag = np.zeros(len(rows)), np.zeros(len(rows))
        for c in band.coefficients[::-1]:  # In real arithmetic, which rounds alike for any number of rows.
            real, imag = (
                real * turns.real - imag * turns.imag + c.real,
                real * turns.imag + imag * turns.real + c.imag,
            )
        sure = band.error <= _TOLERANCE * real
        log_p[rows[sure]] = np.log(real[sure]) + band.log_scale + band.tilt * w[rows[sure]]
    return log_p


def _band_width(m: int, n: int) -> float:
    """On the scale of log w. It is 1.5 standard deviations at the mean, and fewer further out."""
    return 1.5 * math.sqrt((m + n + 1) / (3 * m * n))


def _log_mgf(m: int, n: int, tilt: float) -> float:
    """``log E exp(-tilt * W)``."""
    j = np.arange(1.0, m + 1)
    return (
        float(np.log(np.expm1(-tilt * (n + j)) / np.expm1(-tilt * j) * (j / (n + j))).sum()) if tilt else 0.0
    )


def _moments(m: int, n: int, tilt: float) -> tuple[float, float]:
    """The tilted mean and standard deviation."""
    j = np.arange(1.0, m + 1) + np.array([[0], [n]])
    mean = j * np.exp(-tilt * j) / -np.expm1(-tilt * j)
    means, variances = mean.sum(axis=1), (mean * (mean + j)).sum(axis=1)
    return means[0] - means[1], math.sqrt(variances[0] - variances[1])


def _last_frequency(m: int, n: int, tilt: float, log_scale: float, negligible: float) -> float:
    """The angle beyond which the generating function stays below ``exp(-negligible)``; infinite if none.

    W is a sum of Bernoulli variables given that m are 1. Their tilted variances rise and fall once
    along the ranks, so Abel's inequality bounds their Fourier transform.
    """
    start = tilt * m + math.log(math.expm1(-tilt * m) / math.expm1(-tilt * n))
    log_odds = start - tilt * (np.arange(m + n) + 0.5)
    log_totals = np.logaddexp(0, log_odds)
    weights = np.exp(log_odds - 2 * log_totals)
    log_draws = math.lgamma(m + n + 1) - math.lgamma(m + 1) - math.lgamma(n + 1)
    log_chance_of_m = log_odds[:m].sum() + log_draws + log_scale - log_totals.sum()
    margin = weights.sum() + log_chance_of_m - negligible
    return 2 * math.asin(weights.max() / margin) if margin > weights.max() else math.inf


@functools.lru_cache(maxsize=4096)
def _band(m: int, n: int, index: int, point: bool) -> _Band | None:
    checkpoint()
    high, centre, low = m * n / 2 * np.exp(-_band_width(m, n) * (index + np.array([0, 0.5, 1])))
    tilt = _LEAST_TILT / math.sqrt(m * n * (m + n + 1) / 12)
    mean, sd = _moments(m, n, tilt)
    while mean - centre > 0.1 * sd:  # Newton's steps, which never overshoot.
        tilt += (mean - centre) / sd**2
        mean, sd = _moments(m, n, tilt)
    log_scale = _log_mgf(m, n, tilt)
    negligible = _NEGLIGIBLE + (math.log(sd) if point else 0.0)
    period = 0
    for change, w in ((8 / sd, high), (-min(8 / sd, tilt), low)):
        rise = _log_mgf(m, n, tilt + change) - log_scale + change * w
        period = max(period, int((negligible + max(rise, 0.0)) / abs(change)) + 1)
    count = _last_frequency(m, n, tilt, log_scale, negligible) * period / (2 * math.pi) + 1
    if count > min(_MAX_FREQUENCIES, _MAX_TERMS / m, period / 2):
        return None
    angles = 2 * np.pi * np.arange(int(count)) / period
    terms = np.concatenate(
        [_transform(m, n, tilt, part) for part in np.array_split(angles, int(count * m) // 2**17 + 1)]
    )
    terms[1:] *= 2
    if not point:
        terms /= -np.expm1(1j * angles - tilt)
    weight_of_all = 1.0 if point else 3 + math.log1p(1 / tilt)
    return _Band(tilt, log_scale, period, terms / period, (3 + weight_of_all) * math.exp(-negligible))


def _transform(m: int, n: int, tilt: float, angles: Floats) -> Any:
    """The tilted characteristic function. Each partial product is one too, so none can overflow."""
    checkpoint()
    j = np.arange(1.0, m + 1)
    exponents = (1j * angles - tilt)[:, None]
    at_zero = np.expm1(-tilt * (n + j)) / np.expm1(-tilt * j)
    return (np.expm1(exponents * (n + j)) / np.expm1(exponents * j) / at_zero).prod(axis=1)
