"""Exact p-values of the Jonckheere-Terpstra statistic without ties.

It is a sum of independent rank-sum statistics: each group against those before it (Terpstra 1952,
Indagationes Mathematicae 14). Products are summed by `einsum`, since BLAS would start threads of its own.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg, literal
from pywilx.execute.runner import Runner
from pywilx.execute.threads import CHUNK_CELLS, checkpoint
from pywilx.permutation.pvalues import sided
from pywilx.stats.distributions import ranksum

MAX_PAIRS = 100_000
"""The most pairs of values from different groups: three groups of 182."""
_MAX_PRODUCTS = 2 * 10**11
"""The most work in one call, in terms of a convolution: about a minute."""
_PRODUCTS_PER_MASS = 12_000
"""What one probability of a rank sum costs, in the same terms."""

Term = tuple[int, int]
"""The sizes of the two samples of a rank sum."""


def check_exact_size(sizes: Ints) -> None:
    """Refuse a design whose distribution would take long."""
    if (pairs := int(sizes.sum() ** 2 - (sizes**2).sum()) // 2) > MAX_PAIRS:
        raise ValueError(
            f"The exact {literal('jt')} test takes at most {MAX_PAIRS:,} pairs of values from different "
            f"groups, and these groups have {pairs:,}. At that size "
            f"{arg('method')} {literal('asymptotic')} is accurate."
        )


def exact_jt_p(statistic: Floats, sizes: Ints, alternative: str, runner: Runner) -> Floats:
    """P-values of untied rows with these group sizes. Each set of sizes needs its own distribution."""
    designs, design_of = np.unique(np.sort(sizes, axis=1), axis=0, return_inverse=True)
    sums = [_terms(design[design > 0]) for design in designs]
    terms = sorted({term for own in sums for term in own})
    _check_cost(sums, terms)
    p, masses = np.empty(len(statistic)), {}

    def tabulate(start: int, stop: int) -> None:
        for m, n in terms[start:stop]:
            masses[m, n] = ranksum(m, n).pmf(np.arange(m * n + 1))

    def look_up(start: int, stop: int) -> None:
        for number in range(start, stop):
            which = design_of.ravel() == number
            count = np.rint(statistic[which]).astype(np.int64)
            above = sum(m * n for m, n in sums[number]) - count
            tails = _cdf([masses[term] for term in sums[number]], np.concatenate([above, count]))
            p[which] = sided(tails[: len(count)], tails[len(count) :], alternative)

    runner.chunks(tabulate, len(terms), CHUNK_CELLS, unit="distribution")
    runner.chunks(look_up, len(sums), CHUNK_CELLS, unit="distribution")
    return p


def _terms(sizes: Ints) -> list[Term]:
    return list(zip(sizes.cumsum()[:-1].tolist(), sizes[1:].tolist(), strict=True))


def _check_cost(sums: list[list[Term]], terms: list[Term]) -> None:
    products = _PRODUCTS_PER_MASS * sum(m * n for m, n in terms)
    for own in sums:
        lengths = np.array([m * n + 1 for m, n in own[:-1]])
        products += int((lengths.cumsum() * lengths)[1:].sum())
    if products > _MAX_PRODUCTS:
        raise ValueError(
            f"Missing values leave the rows with {len(sums):,} different sets of group sizes, and the exact "
            f"{literal('jt')} test of them all is past the limit of about a minute. Use {arg('method')} "
            f"{literal('asymptotic')} or {literal('permutation')}, or test fewer rows at a time."
        )


def _cdf(masses: list[Floats], counts: Ints) -> Floats:
    """The chance that a sum of terms with these `masses` is at most each of `counts`."""
    pmf = masses[0] if len(masses) > 1 else np.ones(1)
    for mass in masses[1:-1]:
        checkpoint()
        pmf = np.einsum("ij,j->i", _windows(pmf, len(mass), 0.0), mass[::-1].copy())
    windows, falling = _windows(masses[-1].cumsum(), len(pmf), 1.0), pmf[::-1].copy()
    distinct, place = np.unique(counts, return_inverse=True)
    return np.minimum([np.einsum("j,j", windows[count], falling) for count in distinct], 1)[place]


def _windows(values: Floats, length: int, beyond: float) -> Floats:
    """Window i ends at ``values[i]``. Zeros come before the values, and `beyond` after them."""
    return sliding_window_view(np.pad(values, length - 1, constant_values=(0.0, beyond)), length)
