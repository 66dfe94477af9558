"""The exact rank-sum distribution without ties, from the Gaussian binomial coefficient.

Its product recurrence subtracts, and in floating point loses every digit by a few hundred per sample.
So it runs in integers of as many 60-bit limbs as the counts need.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.jit import kernel
from pywilx.kernels.tails.scaled_float import binomials, log_binomial, probability

LIMB_BITS = 60
_MASK = (1 << LIMB_BITS) - 1


def limb_count(m: int, n: int, last: int) -> int:
    """Limbs enough for the number of draws with W <= `last`, which the partitions also bound."""
    log_draws = math.lgamma(m + n + 1) - math.lgamma(m + 1) - math.lgamma(n + 1)
    log_partitions = math.pi * math.sqrt(2 * last / 3)
    return int((min(log_draws, log_partitions) / math.log(2) + 2) // LIMB_BITS) + 1


@kernel("i8", "i8", "i8", "i8")
def ranksum_table(m: int, n: int, last: int, limbs: int) -> Floats:
    """``P(W <= w)`` and its logarithm, in two rows, for w up to `last`."""
    old, new = np.zeros((last + 1, limbs), np.int64), np.zeros((last + 1, limbs), np.int64)
    old[0, 0] = 1
    steps = min(m, last)
    for j in range(1, steps + 2):
        # Multiply by (1 - z**(n + j)) / (1 - z**j). One more step, 1 / (1 - z), cumulates.
        back, removed = (j, n + j) if j <= steps else (1, last + 1)
        live = min(limbs, int((log_binomial(n + j, j) / math.log(2.0) + 2) // LIMB_BITS) + 1)
        for w in range(min(j * n, last) + 1 if j <= steps else last + 1):
            carry = 0
            for limb in range(live):
                carry += old[w, limb]
                if w >= back:
                    carry += new[np.uint64(w - back), limb]
                if w >= removed:
                    carry -= old[np.uint64(w - removed), limb]
                new[w, limb] = carry & _MASK
                carry >>= LIMB_BITS
        old, new = new, old
    draws, exponents = binomials(m + n, m)
    table = np.empty((2, last + 1))
    for w in range(last + 1):
        top = limbs - 1
        while old[w, top] == 0:
            top -= 1
        count = old[w, top] + (old[w, top - 1] / 2.0**LIMB_BITS if top else 0.0)
        table[0, w], table[1, w] = probability(count / draws[m], top * LIMB_BITS - exponents[m])
    return table
