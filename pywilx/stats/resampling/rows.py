"""What the row-wise resampling tests share: standardised rows, tallies and the result."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Codes, Flags, Floats, Ints
from pywilx.core.messages import PywilxWarning, RoutineWarning, warn_rows
from pywilx.data.samples import Samples
from pywilx.execute.runner import Runner
from pywilx.execute.threads import CHUNK_CELLS, checkpoint
from pywilx.execute.work import Columns
from pywilx.kernels.formulas import two_sided
from pywilx.kernels.resampling.cor_welch import standardise
from pywilx.kernels.tails.sides import SIDES
from pywilx.permutation.plans import resampled_p
from pywilx.permutation.schemes import Scheme
from pywilx.permutation.sequential import ENOUGH
from pywilx.stats.attainable import smallest_resampled_p
from pywilx.stats.result import Result

TESTED, CONSTANT, TOO_FEW, INFINITE, NO_VARIANCE, LIBERAL = range(6)
"""What became of a row. `CONSTANT` gives p = 1, the next three NaN, and `LIBERAL` too small a p."""
NARROW = 0.7
"""Below this ratio of Welch's standard error to Student's, the smaller sample varies far less.

If that is by chance, as it often is with skewed or tied values, resampling each on its own cannot show it.
"""
Counter = Callable[[Floats, Floats, Floats, Scheme, range, int], Ints]
"""``count(x, y, observed, scheme, added, side)`` counts the extreme resamples of each row in one round."""
_PRODUCTS_AT_ONCE = 2e9


def standardised(values: Floats) -> Floats:
    """Standardise `values` in place, and return the summary of `kernels.resampling.cor_welch.standardise`."""
    summary = np.empty((4, len(values)))
    standardise(values, summary)
    return summary


def alike(tested: Flags, m: Ints, n: Ints) -> Iterator[tuple[int, int, Ints]]:
    """The tested rows by their two sample sizes. Rows of the same sizes share their resamples."""
    keys = np.where(tested, m << 32 | n, -1)
    for key in set(keys.tolist()) - {-1}:
        yield key >> 32, key & 0xFFFFFFFF, np.flatnonzero(keys == key)


def slices(n_rows: int, products: int) -> Iterator[slice]:
    """Parts of `n_rows` that are short enough to be interrupted, at `products` for each row."""
    step = max(int(_PRODUCTS_AT_ONCE // products), 1)
    for start in range(0, n_rows, step):
        checkpoint()
        yield slice(start, start + step)


def tally(count: Counter, x: Floats, y: Floats, observed: Floats, scheme: Scheme, side: int) -> Ints:
    """Two lines: how many of each row's resamples are as extreme as `observed`, and how many it used."""
    tallies = np.zeros((2, len(observed)), np.int64)
    going: Ints | slice = slice(None)
    for added in scheme.rounds():
        tallies[0, going] += count(x[going], y[going], observed[going], scheme, added, side)
        tallies[1, going] = scheme.pairings(added.stop)
        if not scheme.sequential or not len(going := np.flatnonzero(tallies[0] < ENOUGH)):
            break
    return tallies


def resampled_columns(
    statistic: Floats, tallies: Ints, df: Floats, t: Floats, n: Ints, outcome: Codes, side: int
) -> Columns:
    """A chunk's columns. The asymptotic p is that of `t` on `df` degrees of freedom."""
    from scipy.special import stdtr

    p = resampled_p(*tallies)
    asymptotic = stdtr(df, -side * t) if side else two_sided(stdtr(df, -np.abs(t)))
    if outcome.any():
        statistic[outcome > TESTED] = np.nan
        p[outcome > TESTED] = asymptotic[outcome > TESTED] = np.nan
        p[outcome == CONSTANT] = asymptotic[outcome == CONSTANT] = 1.0
    return {
        "statistic": statistic,
        "pvalue": p,
        "asymptotic_pvalue": asymptotic,
        "n": n,
        "n_resamples": tallies[1],
        "outcome": outcome,
    }


def resampled_result(
    samples: Samples,
    work: Callable[[Samples, Scheme, int, int, int], Columns],
    scheme: Scheme,
    alternative: str,
    title: str,
    causes: Sequence[str],
    threads: int | None,
    progress: bool | None,
) -> Result:
    """Run `work` over the rows, and warn with `causes`, which word the outcomes from `CONSTANT` on."""
    # Drawing the resamples costs as much as dozens of rows, so a chunk holds at least 64. Where rows stop
    # early, the few that go on share their draws only within a chunk, which is therefore as large as can be.
    cells = 0 if scheme.sequential else min(scheme.size * samples.row_cells // 128, CHUNK_CELLS // 64)
    side = SIDES[checks.alternative(alternative)]
    columns = Runner(threads, progress).columns(work, samples, scheme, side, cells=samples.row_cells + cells)
    outcome = columns.pop("outcome")
    for code, cause in enumerate(causes if outcome.any() else (), start=CONSTANT):
        warn_rows(
            outcome == code, cause, samples.labels, RoutineWarning if code == CONSTANT else PywilxWarning
        )
    smallest = smallest_resampled_p(scheme.size, scheme.sequential)
    return Result(columns, samples.labels, samples.leading.batch_shape, smallest=smallest, title=title)
