"""Formulas that several tests share. They work in Python and inside a kernel, and most take arrays too."""

import math
from typing import Any

import numpy as np

from pywilx.kernels.jit import inner

_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(1024)])


@inner
def two_sided(smaller_tail: Any) -> Any:
    """Twice the smaller tail, and at most 1."""
    return np.minimum(2 * smaller_tail, 1.0)


@inner
def next_chance(drawn: Any, step: Any, good: Any, bad: Any, draws: Any) -> Any:
    """The hypergeometric chance of ``drawn + step`` good ones over that of `drawn`. `step` is 1 or -1."""
    if step > 0:
        return (good - drawn) * (draws - drawn) / ((drawn + 1.0) * (bad - draws + drawn + 1))
    return drawn * (bad - draws + drawn) / ((good - drawn + 1.0) * (draws - drawn + 1))


@inner
def log_choose(n: int, k: int) -> float:
    """``log(choose(n, k))``, to within the rounding of ``log(n!)``."""
    if 0 <= k <= n < len(_LOG_FACTORIALS):
        return (
            _LOG_FACTORIALS[np.uint64(n)] - _LOG_FACTORIALS[np.uint64(k)] - _LOG_FACTORIALS[np.uint64(n - k)]
        )
    return math.lgamma(n + 1.0) - math.lgamma(k + 1.0) - math.lgamma(n - k + 1.0) if 0 < k < n else 0.0


@inner
def tie_cubes(t: Any) -> Any:
    """What a tie group of t values adds to the tie term."""
    return (t - 1.0) * t * (t + 1.0)


@inner
def signed_rank_variance(n: Any, n_zero: Any, tie_term: Any) -> Any:
    """The null variance of V for `n` differences ranked above `n_zero` zeros (Cureton 1967, JASA 62).

    `tie_term` is the sum of ``t**3 - t`` over the sizes t of the tie groups.
    """
    n = 1.0 * n
    return (n * (n + 1) * (2 * n + 1) / 6 + n_zero * n * (n_zero + n + 1)) / 4 - tie_term / 48


@inner
def rank_sum_variance(m: Any, n: Any, tie_term: Any) -> Any:
    """The null variance of W for samples of `m` and `n` values (Lehmann 1975, Nonparametrics, ch. 1)."""
    size = 1.0 * m + n
    return 1.0 * m * n / 12 * (size + 1 - tie_term / np.maximum(size * (size - 1), 1.0))
