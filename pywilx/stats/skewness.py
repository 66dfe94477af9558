"""Where a large-sample p-value is too small, because its statistic is skewed or has heavy tails."""

import math

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints

LEVEL = 0.05
"""Larger p-values are not judged."""
_SMALLEST = 1e-4
"""Smaller p-values are judged as this one, beyond which the expansion says little."""
_FACTOR = 1.5


def shape(values: Floats) -> tuple[Floats, Floats]:
    """The skewness and excess kurtosis of each row, without its NaN."""
    present = ~np.isnan(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = present / present.sum(axis=1, keepdims=True)
    return weighted_shape(np.where(present, values, 0), weights)


def weighted_shape(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The same for `values` that have the chances `weights`. A constant row gives NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        centred = values - (values * weights).sum(axis=1, keepdims=True)
        squares = centred * centred * weights
        second, third, fourth = (
            part.sum(axis=1) for part in (squares, squares * centred, squares * centred**2)
        )
        return third / second**1.5, fourth / second**2 - 3


def permuted_shape(
    first: tuple[Floats, Floats], second: tuple[Floats, Floats], n: Ints
) -> tuple[Floats, Floats]:
    """The shape of a sum of `n` permuted products, to first order, from the shapes of their factors."""
    return first[0] * second[0] / np.sqrt(n), (first[1] * second[1] - 6) / n


def too_small(p: Floats, skewness: Floats, kurtosis: Floats, tails: int, squared: bool = False) -> Flags:
    """Whether the true tail exceeds `p` by half or more, going by the first terms of Cramér's (1938) series.

    `p` counts 1 or 2 `tails`. `skewness` is that of the statistic towards the observed side. With `squared`,
    the statistic is a chi-squared one, and what one side gains the other partly loses.
    """
    from scipy.special import ndtri

    z = -ndtri(np.maximum(p, _SMALLEST) / tails)
    log_ratio = skewness * (z**3 - z) / 6
    with np.errstate(invalid="ignore"):
        if squared:
            log_ratio = np.logaddexp(log_ratio, -log_ratio) - math.log(2)
        return (p <= LEVEL) & (log_ratio + kurtosis * (z**4 - 3 * z**2) / 24 > math.log(_FACTOR))
