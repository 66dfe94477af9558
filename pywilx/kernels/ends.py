"""The chance that a rank sum is as low, or as high, as its row's ties allow."""

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.formulas import log_choose
from pywilx.kernels.jit import kernel


@kernel("i8[:]", "i8[:]", "i8[:, :]", "i4[::1]", "out f8[:, ::1]", allocates=False)
def log_end_chances(size: Ints, n_first: Ints, ties: Ints, tie_sizes: Ints32, out: Floats) -> None:
    """The lowest draw of m among N takes k of the c values in the tie group that it ends in, which has the
    chance C(c, k) / C(N, m). Its logarithm goes to ``out[0]``, and that of the highest draw to ``out[1]``."""
    log_draws = 0.0
    for row in range(len(size)):
        if row == 0 or size[row] != size[row - 1] or n_first[row] != n_first[row - 1]:
            log_draws = log_choose(size[row], n_first[row])
        for end in range(2):
            out[end, row] = -log_draws
            if ties[row, 1] > ties[row, 0]:
                group, left = ties[row, end] - end, n_first[row]
                while left > tie_sizes[group]:
                    left -= tie_sizes[group]
                    group += 1 - 2 * end
                out[end, row] += log_choose(tie_sizes[group], left)
