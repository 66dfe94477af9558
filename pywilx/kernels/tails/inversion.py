"""The exact signed-rank tail of a long row, by inverting its tilted generating function.

The tail is a sum over equally spaced frequencies, of which a few dozen matter. Which ones is computed,
not assumed: the term at frequency f is at most ``exp(-sum w (1 - cos(score * f)))``, with w each score's
tilted variance. A Fourier transform of the w gives that exponent on a grid, and its curvature bounds it
in between. Every stretch that cannot be ruled out is summed, ties' extra peaks included, and a result
stands only if all that was left out is below `TOLERANCE` of it. docs/methods.md has the derivation.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, lane, load, splat, store
from pywilx.kernels.tails.scores import ROWS, SIZE, signed_scores
from pywilx.kernels.tails.tilting import centred_log_mgf, solve_tilt, tilted_moments

TOLERANCE = 1e-10
"""The most that aliasing and omitted frequencies may add up to, relative to the result."""
NEGLIGIBLE = 35.0
"""Each source of error is pushed below ``exp(-NEGLIGIBLE)``."""
LEAST_TILT = 2.5
"""In reciprocal standard deviations. A smaller tilt would need more frequencies."""
_MAX_FREQUENCIES = 1500


@kernel(*ROWS, "out f8[:, ::1]", "out f8[:, ::1]")
def spread_weights(tasks: Ints, tie_sizes: Ints32, tilts: Floats, weights: Floats) -> None:
    """Each task's tilt and standard deviation, and its tilted variances by score, ready to transform."""
    for i in range(len(tasks)):
        scores, counts, limit = signed_scores(tasks[i], tie_sizes)
        mean = 0.0
        for g in range(len(scores)):
            mean += counts[g] * (scores[g] / 2)
        tilt, variance = solve_tilt(scores, counts, mean - limit, 0.3)
        if tilt * math.sqrt(variance) < LEAST_TILT:
            tilt = LEAST_TILT / math.sqrt(variance)
            variance = tilted_moments(scores, counts, tilt)[1]
        tilts[i, 0], tilts[i, 1] = tilt, math.sqrt(variance)
        for g in range(len(scores)):
            odds = math.exp(-tilt * scores[g])
            weights[i, scores[g]] = counts[g] * odds / ((1 + odds) * (1 + odds))


@inner
def _turn(numerator: int, period: int) -> complex:
    angle = 2 * math.pi * (numerator % period) / period
    return complex(math.cos(angle), math.sin(angle))


@inner
def _rotate(scores: Ints, counts: Ints, k: int, period: int, real: Floats, imag: Floats) -> None:
    """``exp(2 pi i k score / period)`` for each observation, as the product of two short tables."""
    table = np.empty(64 + scores[-1] // 64 + 1, np.complex128)
    for j in range(len(table)):
        table[j] = _turn(k * (j if j < 64 else 64 * (j - 64)), period) if k else 1.0
    item = 0
    for g in range(len(scores)):
        turn = table[scores[g] % 64] * table[64 + scores[g] // 64]
        for _ in range(counts[g]):
            real[item], imag[item], item = turn.real, turn.imag, item + 1


@inner
def _next_term(state: Floats) -> complex:
    """The tilted generating function at the current frequency. Moves `state` on to the next."""
    chance, real, imag, step_real, step_imag = state[0], state[1], state[2], state[3], state[4]
    one = splat(1.0)
    product_real, product_imag = one, splat(0.0)
    for j in range(0, len(chance), LANES):
        p, c, s = load(chance, j), load(real, j), load(imag, j)
        a, b = one - p + p * c, p * s
        product_real, product_imag = product_real * a - product_imag * b, product_real * b + product_imag * a
        turn_c, turn_s = load(step_real, j), load(step_imag, j)
        store(real, j, c * turn_c - s * turn_s)
        store(imag, j, c * turn_s + s * turn_c)
    product = complex(1.0, 0.0)
    for i in range(LANES):
        product *= complex(lane(product_real, i), lane(product_imag, i))
    return product


@inner
def _invert(
    scores: Ints,
    counts: Ints,
    limit: int,
    tilt: float,
    sd: float,
    spectrum: NDArray[np.complex128],
    point: bool,
) -> float:
    """The log of the tail, or with `point` of the mass at `limit`; NaN if the bound is not met."""
    negligible = NEGLIGIBLE + (math.log(sd) if point else 0.0)
    state = np.zeros((5, -(-counts.sum() // LANES) * LANES))
    mean, curvature, item = 0.0, 0.0, 0
    for g in range(len(scores)):
        p = 1 / (1 + math.exp(tilt * scores[g]))
        mean += counts[g] * (scores[g] / 2)
        curvature += counts[g] * p * (1 - p) * float(scores[g]) ** 2
        for _ in range(counts[g]):
            state[0, item], item = p, item + 1
    cells = len(spectrum) - 1
    # A cell between two grid points is ruled out if the transform stays below this at both.
    ruled_out = spectrum[0].real - curvature * (math.pi / cells) ** 2 / 8 - negligible
    if not ruled_out > 0:
        return np.nan
    # Sampling with this period adds in the tails a period away, which Chernoff's bound keeps negligible.
    log_scale = centred_log_mgf(scores, counts, tilt)
    period = 0
    for change in (8 / sd, -min(8 / sd, tilt)):
        rise = (centred_log_mgf(scores, counts, tilt + change) if tilt + change > 0 else 0.0) - log_scale
        period = max(period, int((negligible + max(rise + change * (limit - mean), 0.0)) / abs(change)) + 1)
    period |= 1
    _rotate(scores, counts, 1, period, state[3], state[4])
    falling = period // (2 * scores[-1])  # Up to this frequency every factor's modulus only falls.
    total, done, ready, terms = 0.0, 0, -1, 0
    for cell in range(cells):
        if max(spectrum[cell].real, spectrum[cell + 1].real) < ruled_out:
            continue
        k = max(done, -(-cell * period // (2 * cells)))
        while k <= min((cell + 1) * period // (2 * cells), period // 2):
            terms += 1 if k == ready else 10
            if terms > _MAX_FREQUENCIES:
                return np.nan
            if k != ready:
                _rotate(scores, counts, k, period, state[1], state[2])
            term = _next_term(state)
            k, ready = k + 1, k + 1
            total += _contribution(term, k - 1, period, limit, tilt, point)
            if k <= falling and abs(term) < math.exp(-negligible):
                k = falling + 1
            done = k
    total /= period
    weight_of_all = 1.0 if point else 3 + math.log(1 + 1 / tilt)
    if not (3 + weight_of_all) * math.exp(-negligible) <= TOLERANCE * total:
        return np.nan
    return math.log(total) + log_scale + tilt * (limit - mean)


@inner
def _contribution(term: complex, k: int, period: int, limit: int, tilt: float, point: bool) -> float:
    """Frequency k with its mirror image, shifted to `limit` and, for a tail, summed over all below it."""
    term *= _turn(-k * (limit % period), period)
    if not point:
        half = math.pi * k / period
        decay = math.exp(-tilt)
        term /= complex(2 * decay * math.sin(half) ** 2 - math.expm1(-tilt), -decay * math.sin(2 * half))
    return term.real * (2 if k else 1)


@kernel(*ROWS, "f8[:, ::1]", "c16[:, ::1]", "b1", "out f8[::1]")
def invert_signed(
    tasks: Ints, tie_sizes: Ints32, tilts: Floats, spectra: NDArray[np.complex128], point: bool, log_p: Floats
) -> None:
    """The logarithm of each task's tail or point mass, or NaN where its error cannot be bounded."""
    for i in range(len(tasks)):
        scores, counts, limit = signed_scores(tasks[i], tie_sizes)
        log_p[i] = np.nan
        if len(scores):
            log_p[i] = _invert(scores, counts, limit, tilts[i, 0], tilts[i, 1], spectra[i], point)
            log_p[i] -= (tasks[i, SIZE] - counts.sum()) * math.log(2.0)
