"""The Gaussian approximation, corrected for ties, and its Edgeworth refinement."""

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.kernels.tails.gaussian import normal_tails
from pywilx.nulls.ranks import NORMAL, Ranks, Tails


def deviates(ranks: Ranks, distance: Ints, correct: bool) -> Floats:
    """The standard scores of the tails' edges. The continuity correction adds half a rank, as in R."""
    return (distance - ranks.max_statistic + correct) / (2 * np.sqrt(ranks.variance))


def normal(ranks: Ranks, distance: Ints, upper: Flags, correct: bool = True) -> Tails:
    """The Gaussian tails."""
    tails = Tails.unknown(len(distance), NORMAL)
    normal_tails(deviates(ranks, distance, correct), tails.p, tails.log_p)
    return tails


def edgeworth(ranks: Ranks, distance: Ints, upper: Flags, terms: int) -> Tails:
    """The continuity-corrected tails of untied rows, with one to three terms of the Edgeworth series.

    Far out, the series can leave the range of a probability. There the Gaussian's value is kept.
    """
    from numpy.polynomial.hermite_e import hermeval

    tails = normal(ranks, distance, upper)
    z = deviates(ranks, distance, True)
    fourth, sixth = (_cumulant(ranks, order) / ranks.variance ** (order // 2) for order in (4, 6))
    series = [(3, fourth / 24), (5, sixth / 720), (7, fourth**2 / 1152)][:terms]
    shift = sum(weight * hermeval(z, [0] * degree + [1]) for degree, weight in series)
    factor = 1 - shift * np.exp(-z * z / 2 - tails.log_p) / np.sqrt(2 * np.pi)
    factor[(factor <= 0) | (factor * tails.p > 1)] = 1
    return Tails(tails.p * factor, tails.log_p + np.log(factor), tails.method)


def _cumulant(ranks: Ranks, order: int) -> Floats:
    """V is a sum of fair coins, and W a sum of discrete uniforms less another."""

    def power_sum(count: Ints) -> Floats:
        n = count.astype(np.float64)
        rest = (3 * n**2 + 3 * n - 1) / 30 if order == 4 else (3 * n**4 + 6 * n**3 - 3 * n + 1) / 42
        return n * (n + 1) * (2 * n + 1) * rest

    if ranks.paired:
        return power_sum(ranks.size) * {4: -1 / 8, 6: 1 / 4}[order]
    powers = power_sum(ranks.size) - power_sum(ranks.n_first) - power_sum(ranks.size - ranks.n_first)
    return powers * {4: -1 / 120, 6: 1 / 252}[order]
