"""The exact rank-sum distribution without ties, from the Gaussian binomial coefficient.

Its product recurrence subtracts, and in floating point loses digits once both samples pass 64 values. So it
runs in integers of as many 60-bit limbs as the counts need.
"""

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import kernel

LIMB_BITS = 60


@kernel("i8", "i8", "out i8[:, ::1]", "out i8[:, ::1]", "out f8[::1]", allocates=False)
def count_ranksums(m: int, n: int, old: Ints, new: Ints, counts: Floats) -> None:
    """Count the draws with W <= w. `old` and `new` are zeros, with a line of limbs for each w."""
    old[0, 0] = 1
    for j in range(1, m + 2):
        # Multiply by (1 - z**(n + j)) / (1 - z**j). One more step, 1 / (1 - z), cumulates.
        back, removed = (j, n + j) if j <= m else (1, len(counts))
        for w in range(min(j * n + 1, len(counts))):
            carry, counts[w], unit = 0, 0.0, 1.0
            for limb in range(old.shape[1]):
                carry += old[w, limb]
                if w >= back:
                    carry += new[np.uint64(w - back), limb]
                if w >= removed:
                    carry -= old[np.uint64(w - removed), limb]
                new[w, limb], carry = carry & (1 << LIMB_BITS) - 1, carry >> LIMB_BITS
                if j > m:
                    counts[w], unit = counts[w] + unit * new[w, limb], unit * 2.0**LIMB_BITS
        old, new = new, old
