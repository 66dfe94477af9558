"""Exact tails of rows with only a few values above their zeros, from every way to share those out."""

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import kernel

_EQUAL = 1e-12
"""Statistics this close differ by rounding alone."""


@kernel("i8[:, ::1]", "i8[:, ::1]", "f8[::1]", "i8", "out f8[:, ::1]", "out f8[::1]", allocates=False)
def few_value_tails(design: Ints, above: Ints, centred: Floats, side: int, work: Floats, p: Floats) -> None:
    """The upper (`side` 1), lower (-1) or smaller (0) tail of each row's `centred` statistic.

    Stratum s has ``above[row, s]`` untied values above its zeros. For k in all, `work` is 3 by ``2**k``.
    """
    for row in range(len(p)):
        work[0, 0], work[1, 0], ways, observed = 0.0, 1.0, np.uint64(1), centred[row]
        for s in range(len(design)):
            k, size = above[row, s], design[s, 0] + design[s, 1]
            observed += design[s, 0] * k / (2 * size + 2)  # Scores are counted from the zeros'.
            for i in range(ways if k else np.uint64(0)):
                work[2, i] = design[s, 0]  # The places left in the first sample.
            for place in range(k):
                score, each = (size - 1 - 2 * place + k) / (2 * size + 2), 1 / (size - place)
                for i in range(ways):
                    chance, free = work[1, i] * each, work[2, i]
                    work[0, ways + i], work[2, ways + i] = work[0, i] + score, free - 1
                    work[1, ways + i], work[1, i] = chance * free, chance * (size - place - free)
                ways += ways
        lower = upper = 0.0
        for i in range(ways):
            lower += work[1, i] * (work[0, i] <= observed + _EQUAL)
            upper += work[1, i] * (work[0, i] >= observed - _EQUAL)
        p[row] = min(upper if side > 0 else lower if side else min(lower, upper), 1.0)
