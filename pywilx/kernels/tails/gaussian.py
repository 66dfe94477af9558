"""The standard normal tail, with its logarithm where it underflows."""

import math

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import inner, kernel


@inner
def normal_cdf(z: float) -> tuple[float, float]:
    """``Phi(z)`` and its logarithm."""
    small = 0.5 * math.erfc(abs(z) / math.sqrt(2.0))
    if z > 0:
        return 1 - small, math.log1p(-small)
    if not z < -37:
        return small, math.log(small)
    # The asymptotic series of Mills' ratio. Its next term is below 1e-14 here.
    v = 1 / (z * z)
    series = 1 - v * (1 - 3 * v * (1 - 5 * v * (1 - 7 * v * (1 - 9 * v))))
    return small, math.log(series / (-z * math.sqrt(2 * math.pi))) - z * z / 2


@kernel("f8[::1]", "out f8[::1]", "out f8[::1]")
def normal_tails(z: Floats, p: Floats, log_p: Floats) -> None:
    """`normal_cdf` of each value."""
    for i in range(len(z)):
        p[i], log_p[i] = normal_cdf(z[i])
