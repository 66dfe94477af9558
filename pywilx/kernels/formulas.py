"""Formulas that several tests share. Each takes numbers or arrays, in Python or inside a kernel."""

from typing import Any

import numpy as np

from pywilx.kernels.jit import inner


@inner
def two_sided(smaller_tail: Any) -> Any:
    """Twice the smaller tail, and at most 1."""
    return np.minimum(2 * smaller_tail, 1.0)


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
