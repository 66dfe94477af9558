"""The tail of the triple index in rows whose lowest value is common, as zero is in counts.

Given that each group g has z_g zeros and a_g other values, which is hypergeometric, the number of rising
triples is ``z1 z2 z3 / 6 + z1 z2 a3 / 2 + z1 U + T``. Here U counts the rising pairs of groups 2 and 3 among
the other values, and T their rising triples. The first two terms carry the lumps and are summed exactly.
"""

import math

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.formulas import log_choose, next_chance
from pywilx.kernels.jit import inner, kernel

_NEGLIGIBLE = 1e-4
"""A sum stops at terms this small beside it. They fall faster than geometrically from there."""


@inner
def _beta_tail(x: float, mean: float, variance: float) -> float:
    """The upper tail of the beta law with these moments, by Barndorff-Nielsen's r* (1986, Biometrika 73)."""
    total = max(mean * (1 - mean) / variance - 1, 1e-3)
    u = (x - mean) * math.sqrt(total / (mean * (1 - mean)))
    if abs(u) < 1e-3:
        return 0.5
    divergence = mean * math.log(mean / x) + (1 - mean) * math.log((1 - mean) / (1 - x))
    w = math.copysign(math.sqrt(2 * total * divergence), u)
    return 0.5 * math.erfc((w + math.log(u / w) / w) / math.sqrt(2.0))


@inner
def _conditional_tail(
    count: float, sizes: Ints, a1: float, a2: float, a3: float, two_tied: float, three_tied: float
) -> float:
    """The chance of at least `count` rising triples, given each group's number of values above zero."""
    z1, z2, z3 = sizes[0] - a1, sizes[1] - a2, sizes[2] - a3
    needed, most = count - z1 * z2 * (z3 / 6 + a3 / 2), sizes[0] * a2 * a3
    mean, slack = a2 * a3 * (z1 / 2 + a1 / 6), 1e-11 * count + 1e-9
    # Ties shrink the variance of U by this factor. They also leave it skewed and lumpy, so only the root of
    # the factor is credited, to U and T alike.
    shrinking = (3 * (1 - two_tied) + (a2 + a3 - 2) * (1 - three_tied)) / (a2 + a3 + 1)
    if most == 0 or shrinking < 1e-9:
        return 1.0 if needed <= mean + slack else 0.0
    if needed > most + slack:
        return 0.0
    needed -= (z1 + a1 / 2) / 2  # Half the step that one more rising pair makes.
    if needed <= 0:
        return 1.0
    b1, b2, b3 = a1 - 1, a2 - 1, a3 - 1
    of_triples = a1 * ((b1 + b3) * b2 / 45 + b1 * b3 / 180 + (b1 + b2 + b3) / 18 + 5 / 36)
    variance = a2 * a3 * (z1 * (z1 * (a2 + a3 + 1) + a1 * (a2 + 1)) / 12 + of_triples)
    return _beta_tail(needed / most, mean / most, math.sqrt(shrinking) * variance / (most * most))


@inner
def _mode(good: int, bad: int, draws: int) -> tuple[int, float]:
    """The likeliest number of good ones among the draws, and its chance."""
    drawn = (draws + 1) * (good + 1) // (good + bad + 2)
    return drawn, math.exp(
        log_choose(good, drawn) + log_choose(bad, draws - drawn) - log_choose(good + bad, draws)
    )


@kernel("f8[::1]", "i8[:, ::1]", "i8[::1]", "f8[:, ::1]", "out f8[::1]")
def zero_heavy_tails(index: Floats, all_sizes: Ints, n_above: Ints, tied: Floats, p: Floats) -> None:
    """The chance of at least `index`, in rows with `n_above` values above the lowest.

    `tied` holds the chances that two, and three, of those values are equal. Both sums run outward from
    their largest weight.
    """
    for row in range(len(index)):
        sizes, k, total = all_sizes[row], n_above[row], 0.0
        n1, n2, n3 = sizes[0], sizes[1], sizes[2]
        count = index[row] * n1 * n2 * n3
        for step3 in (1, -1):
            a3, outer = _mode(n3, n1 + n2, k)
            if step3 < 0:
                a3, outer = a3 - 1, outer * next_chance(a3, -1, n3, n1 + n2, k)
            while outer > _NEGLIGIBLE * total:
                middle, peak = _mode(n2, n1, k - a3)
                for step2 in (1, -1):
                    a2, weight = middle, outer * peak
                    if step2 < 0:
                        a2, weight = a2 - 1, weight * next_chance(a2, -1, n2, n1, k - a3)
                    while weight > 0.1 * _NEGLIGIBLE * total:
                        a1 = 1.0 * (k - a2 - a3)
                        tail = _conditional_tail(
                            count, sizes, a1, 1.0 * a2, 1.0 * a3, tied[row, 0], tied[row, 1]
                        )
                        total += weight * tail
                        a2, weight = a2 + step2, weight * next_chance(a2, step2, n2, n1, k - a3)
                a3, outer = a3 + step3, outer * next_chance(a3, step3, n3, n1 + n2, k)
        p[row] = min(total, 1.0)
