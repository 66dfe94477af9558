"""Tails from the product of the strata's characteristic functions, where those are tabled.

For T within one `period` of t, the sawtooth of ``(T - t) / period`` differs from a straight line just where
``T < t``. So a tail is a Fourier series. On a lattice it is finite. Otherwise Vaaler's polynomial stands in
for the sawtooth, and Fejer's kernel bounds the error (Vaaler 1985, Bull. Amer. Math. Soc. 12, 183-216).
"""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import kernel
from pywilx.kernels.simd import LANES, load, multiply_add, splat, store
from pywilx.kernels.simd_math import complex_product, total, turn

BLOCK = 64
"""Frequencies that are multiplied at once."""
_TOLERANCE = 0.009
_LEAST_EXACT = 1e-4
"""Rounding errors of about 1e-15 would show in smaller tails."""


@kernel(
    *("f8[:, ::1]", "i8[:, ::1]", "i8[::1]", "f8[:, ::1]", "i8[::1]", "f8[::1]", "f8[::1]", "i8", "b1"),
    *("out i8[::1]", "out f8[:, ::1]", "out f8[::1]"),
    allocates=False,
)
def spectral_tails(
    spectra: Floats,
    starts: Ints,
    repeats: Ints,
    weights: Floats,
    lengths: Ints,
    at: Floats,
    wrapped: Floats,
    side: int,
    exact: bool,
    shifts: Ints,
    work: Floats,
    p: Floats,
) -> None:
    """The upper (`side` 1), lower (-1) or smaller (0) tail of each row, or NaN where it is in doubt.

    `spectra` has real and imaginary parts. Those of a row's stratum s begin at ``starts[row, s]``, and recur
    after ``repeats[s]``. Series i has ``lengths[i]`` terms, with sines weighted by ``weights[2 * i]`` and
    cosines by the next. `at` is the centred statistic in periods, and `wrapped` bounds the chance of a value
    more than a period from it.
    """
    for row in range(len(at)):
        for j in range(LANES):
            work[2, j], work[2, LANES + j] = -at[row] * j, -at[row] * LANES
        cos, sin = turn(load(work, (2, 0)))
        step_cos, step_sin = turn(load(work, (2, LANES)))
        p[row], series, done = np.nan, 0, 0
        while series < len(lengths):
            while done < lengths[series]:
                for s in range(len(repeats)):
                    shifts[s] = starts[row, s] + np.int64(np.uint32(done) % np.uint32(repeats[s])) - done
                for j in range(done, done + BLOCK, LANES):
                    real, imaginary = cos, sin
                    for s in range(len(repeats)):
                        a, b = load(spectra, (0, shifts[s] + j)), load(spectra, (1, shifts[s] + j))
                        real, imaginary = complex_product(a, b, real, imaginary)
                    store(work, (0, j), real)
                    store(work, (1, j), imaginary)
                    cos, sin = complex_product(cos, sin, step_cos, step_sin)
                done += BLOCK
            sines = cosines = splat(0.0)
            for j in range(0, done, LANES):
                sines = multiply_add(load(work, (1, j)), load(weights, (2 * series, j)), sines)
                cosines = multiply_add(load(work, (0, j)), load(weights, (2 * series + 1, j)), cosines)
            lower, doubt = 0.5 + at[row] - total(sines), total(cosines)
            tail = 0.5 - (side * (lower - 0.5) if side else math.fabs(lower - 0.5))
            if exact:  # The doubt is half the chance of the observed value itself.
                p[row] = min(tail + doubt, 1.0) if tail > _LEAST_EXACT else np.nan
                break
            allowed = _TOLERANCE * tail - wrapped[row]
            if doubt <= allowed:
                p[row] = min(tail, 1.0)
                break
            series += 1
            while series < len(lengths) and lengths[series] * allowed < 0.9 * done * doubt:
                series += 1
