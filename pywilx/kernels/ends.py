"""The chance that a rank sum is as low, or as high, as its row's ties allow."""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel

_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(1024)])


@kernel("i8[:]", "i8[:]", "i8[:, :]", "i4[::1]", "out f8[:, ::1]", allocates=False, brief=True)
def log_end_chances(size: Ints, n_first: Ints, ties: Ints, tie_sizes: Ints32, out: Floats) -> None:
    """The lowest draw of m among N takes k of the c values in the tie group that it ends in, which has the
    chance C(c, k) / C(N, m). Its logarithm goes to ``out[0]``, and that of the highest draw to ``out[1]``."""
    log_draws = 0.0
    for row in range(len(size)):
        if row == 0 or size[row] != size[row - 1] or n_first[row] != n_first[row - 1]:
            log_draws = _log_choose(size[row], n_first[row])
        for end in range(2):
            out[end, row] = -log_draws
            if ties[row, 1] > ties[row, 0]:
                group, left = ties[row, end] - end, n_first[row]
                while left > tie_sizes[group]:
                    left -= tie_sizes[group]
                    group += 1 - 2 * end
                out[end, row] += _log_choose(tie_sizes[group], left)


@inner
def _log_choose(n: int, k: int) -> float:
    if 0 <= k <= n < len(_LOG_FACTORIALS):
        return (
            _LOG_FACTORIALS[np.uint64(n)] - _LOG_FACTORIALS[np.uint64(k)] - _LOG_FACTORIALS[np.uint64(n - k)]
        )
    return math.lgamma(n + 1.0) - math.lgamma(k + 1.0) - math.lgamma(n - k + 1.0) if 0 < k < n else 0.0
