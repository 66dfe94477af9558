"""The two loops that build the compressed table: exact tails for one more pair, and a fit of few knots."""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import kernel
from pywilx.kernels.tails.gaussian import normal_cdf


@kernel("f8[::1]", "i8", "out f8[::1]")
def next_log_cdf(previous: Floats, n: int, out: Floats) -> None:
    """``log P(V <= v)`` up to the mean for n pairs, from the same for n - 1. No size underflows.

    The rank n joins the sum or not, so ``F(v) = (F'(v) + F'(v - n)) / 2``.
    """
    top = n * (n - 1) // 2
    for v in range(len(out)):
        if v < len(previous):
            without = previous[v]
        else:
            without = math.log1p(-math.exp(previous[top - v - 1])) if v < top else 0.0
        joined = math.log1p(math.exp(previous[v - n] - without)) if v >= n else 0.0
        out[v] = without + joined - math.log(2.0)


@kernel("f8[::1]", "f8", "f8", "f8", "f8", "out i8[::1]", "out i8[::1]")
def fit_knots(
    log_cdf: Floats, mean: float, sd: float, unit: float, slack: float, at: Ints, level: Ints
) -> int:
    """Knots whose chords stay within `slack` units of ``log(exact / Gaussian)``. Returns their number.

    The walk goes from the mean to 0. The slopes that suit every point passed form a cone, and a chord
    ends at the last point where the cone held a whole number of units.
    """
    ratio = np.empty(len(log_cdf))
    for v in range(len(ratio)):
        ratio[v] = (log_cdf[v] - normal_cdf((v + 0.5 - mean) / sd)[1]) / unit
    at[0], level[0], count = len(ratio) - 1, round(ratio[-1]), 1
    while at[count - 1] > 0:
        start, height = at[count - 1], level[count - 1]
        low, high = -np.inf, np.inf
        for run in range(1, start + 1):
            rise = ratio[start - run] - height
            low, high = max(low, (rise - slack) / run), min(high, (rise + slack) / run)
            if low > high:
                break
            least, most = math.ceil(low * run), math.floor(high * run)
            if least <= most:
                at[count], level[count] = start - run, height + min(max(round(rise), least), most)
        count += 1
    return count
