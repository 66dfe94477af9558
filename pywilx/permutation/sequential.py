"""``n_resamples="auto"``: a row is resampled until its p-value is known well enough.

This is the test of Besag and Clifford (1991, Biometrika 78), looked at only after each doubling of the
resamples. A row stops once `ENOUGH` of them are as extreme as it is. With g such among L, its p-value is
still ``(g + 1) / (L + 1)``. That is valid: any outcome at least as extreme has at most g among its first L,
and the chance of that is this very ratio.
"""

from collections.abc import Iterator
from typing import Any

from pywilx.core.messages import arg, literal
from pywilx.permutation.limits import MAX_WORK
from pywilx.permutation.plans import MAX_RESAMPLES, resample_count

AUTO = "auto"
ENOUGH = 100
"""With this many extreme resamples, a p-value has a standard error of at most a tenth of itself."""
USUAL_RESAMPLES = 9999
_FIRST_ROUND = 256
_PER_TEST = 100
"""Resamples for each test in the family: the smallest p is then a fifth of Bonferroni's bound at 0.05."""


def is_auto(n_resamples: Any) -> bool:
    """Whether the argument `n_resamples`, which is checked, leaves the number to each row."""
    if not isinstance(n_resamples, str):
        resample_count(n_resamples)
        return False
    if n_resamples != AUTO:
        raise TypeError(
            f"{arg('n_resamples')} must be a single number or {literal(AUTO)}, not {literal(n_resamples)}."
        )
    return True


def most_resamples(n_tests: float, work: float) -> int:
    """Where the last rows stop, for a correction over `n_tests` tails.

    `work` is that of one resample of every row. The limit of work holds even if no row stops early.
    """
    wanted = min(_PER_TEST * n_tests - 1, MAX_WORK // max(work, 1), MAX_RESAMPLES)
    return max(int(wanted), USUAL_RESAMPLES)


def round_ends(most: int) -> Iterator[int]:
    """The numbers of resamples at which a row may stop."""
    end = _FIRST_ROUND
    while end < most:
        yield end
        end *= 2
    yield most
