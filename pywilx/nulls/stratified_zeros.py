"""Van Elteren's tails for rows whose only ties are at the lowest value of each stratum, as zeros are.

The null of such a stratum depends on its number of zeros alone, so that a design needs few of them.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.execute.threads import checkpoint
from pywilx.kernels.strata.few_values import few_value_tails
from pywilx.kernels.strata.spectra import BLOCK, spectral_tails
from pywilx.nulls.ranks import APPROXIMATE, EXACT, Ranks, Tails
from pywilx.nulls.stratified_table import Design, untied_sd, untied_z

_LARGEST_STRATUM, _MOST_CELLS = 64, 1e6
_LENGTHS = 256 * np.array([2, 3, 4, 6, 8, 12, 16, 24, 32], np.int64)
_LONGEST_EXACT = 4096
_PERIOD, _FARTHEST = 9, 4.3
"""Standard deviations. Farther out, the series' errors would be too large for the tail."""
_FEW = 10
"""A row with no more values above its zeros is quickly counted, and too coarse for a bound."""


class _Series(NamedTuple):
    """What `spectral_tails` needs of a design. Stratum s with k values above its zeros has its spectrum at
    ``starts[s] + k * (repeats[s] + BLOCK)``."""

    period: int
    exact: bool
    spectra: Floats
    starts: Ints
    repeats: Ints
    weights: Floats
    lengths: Ints


def answer_zero_heavy(
    design: Design,
    strata: Sequence[Ranks],
    statistics: Sequence[Floats],
    side: int,
    exact: bool,
    left: Flags,
    into: Tails,
) -> None:
    """Answer what can be of the rows `left`, and unmark those. With `exact`, approximate none."""
    if not left.any() or max(map(sum, design)) > _LARGEST_STRATUM:
        return
    rows = np.flatnonzero(left)
    fits, above = np.ones(len(rows), np.bool_), np.empty((len(rows), len(design)), np.int64)
    for s, (ranks, (m, n)) in enumerate(zip(strata, design, strict=True)):
        first, last = ranks.ties[:, 0][rows], ranks.ties[:, 1][rows]
        above[:, s] = np.where(last > first, last - first, m + n) - 1
        fits &= ranks.size[rows] == m + n
        tied = np.flatnonzero(fits & (last > first))
        fits[tied] = ranks.tie_sizes[first[tied]] == m + n - above[tied, s]
    z, few = untied_z(design, [w[rows] for w in statistics]), above.sum(axis=1) <= _FEW
    for route, chosen in (_counted, fits & few), (_summed, fits & ~few & (np.abs(z) < _FARTHEST)):
        if chosen.any():
            p, method = route(design, above[chosen], z[chosen] * untied_sd(design), side, exact)
            p, found = p[~np.isnan(p)], rows[chosen][~np.isnan(p)]
            into.put(found, Tails(p, np.log(p), np.full(len(p), method, np.int8)))
            left[found] = False


def _counted(design: Design, above: Ints, centred: Floats, side: int, _: bool) -> tuple[Floats, int]:
    p = np.empty(len(above))
    few_value_tails(np.array(design, np.int64), above, centred, side, np.empty((3, 2**_FEW + 40)), p)
    return p, EXACT


def _summed(design: Design, above: Ints, centred: Floats, side: int, exact: bool) -> tuple[Floats, int]:
    p, series = np.full(len(above), np.nan), _series(design, exact)
    if series is None:
        return p, EXACT
    # The untied statistic is sub-Gaussian with its own variance, and ties only average it.
    wrapped = 2 * np.exp(-0.5 * (np.maximum(series.period - np.abs(centred), 0) / untied_sd(design)) ** 2)
    starts = series.starts + above * (series.repeats + BLOCK)
    tables = series.spectra, starts, series.repeats, series.weights, series.lengths
    work = np.empty(len(design), np.int64), np.empty((3, series.lengths[-1] + BLOCK))
    spectral_tails(*tables, centred / series.period, wrapped, side, series.exact, *work, p)
    return p, EXACT if series.exact else APPROXIMATE


@functools.lru_cache(maxsize=2)
def _series(design: Design, exact: bool) -> _Series | None:
    period = int(sum(m * n / (m + n + 1) for m, n in design)) + 2
    terms = period * math.lcm(*(m + n + 1 for m, n in design))
    if terms <= _LONGEST_EXACT:
        exact, weights = True, _lattice_weights(terms)
        lengths = np.array([weights.shape[1]], np.int64)
    elif exact:
        return None
    else:
        period, weights, lengths = math.ceil(_PERIOD * untied_sd(design)), _vaaler_weights(), _LENGTHS
    distinct = sorted(set(design))
    cells = [(m + n) * (2 * period * (m + n + 1) + BLOCK) for m, n in distinct]
    if sum(cells) > _MOST_CELLS:
        return None
    spectra = np.concatenate([_spectra(m, n, period).ravel() for m, n in distinct])
    starts = np.cumsum([0, *cells], dtype=np.int64)[[distinct.index(sizes) for sizes in design]]
    repeats = np.array([2 * period * (m + n + 1) for m, n in design], np.int64)
    return _Series(period, exact, np.array([spectra.real, spectra.imag]), starts, repeats, weights, lengths)


def _lattice_weights(terms: int) -> Floats:
    """For the sawtooth and half a unit spike, on ``2 * terms`` points."""
    weights = np.zeros((2, (terms // BLOCK + 1) * BLOCK))
    weights[0, 1:terms] = 1 / np.tan(np.pi / 2 * np.arange(1, terms) / terms) / (2 * terms)
    weights[1, 1:terms], weights[1, [0, terms]] = 0.5 / terms, 0.25 / terms
    return weights


@functools.cache
def _vaaler_weights() -> Floats:
    weights = np.zeros((len(_LENGTHS), 2, _LENGTHS[-1]))
    for (sines, cosines), length in zip(weights, _LENGTHS, strict=True):
        u = np.arange(1, length) / length
        sines[1:length] = ((1 - u) / np.tan(np.pi * u) + 1 / np.pi) / length
        cosines[0], cosines[1:length] = 0.5 / length, (1 - u) / length
    return weights.reshape(-1, _LENGTHS[-1])


def _spectra(m: int, n: int, period: int) -> np.ndarray:
    """A stratum's characteristic function at multiples of ``1 / period``, by its number of values above 0."""
    size, fewer, repeat = m + n, min(m, n), 2 * period * (m + n + 1)
    # The ways to draw j of the k highest values, by the sum of their places from the top, which start at 0.
    ways, chances = np.zeros((fewer + 1, (fewer + 1) * size + 1)), np.empty((size, repeat))
    ways[0, 0] = 1 / math.comb(size, m)
    for k in range(size):
        checkpoint()
        drawn = np.arange(max(fewer - size + k, 0), min(k, fewer) + 1)
        width = drawn[-1] * (2 * k - drawn[-1] - 1) // 2 + 1
        zeros = np.array([math.comb(size - k, fewer - j) for j in drawn.tolist()], float)
        scores = (drawn * (size - 1) - (fewer - drawn) * k)[:, None] - 2 * np.arange(width)
        places = (-scores if m <= n else scores) % repeat
        chances[k] = np.bincount(places.ravel(), (zeros[:, None] * ways[drawn, :width]).ravel(), repeat)
        ways[1:, k : k + width] += ways[:-1, :width]
    return np.fft.fft(chances).take(np.arange(repeat + BLOCK), axis=1, mode="wrap")
