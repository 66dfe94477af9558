"""The null distribution of the triple index, which is too skewed for a normal approximation."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.execute.threads import checkpoint
from pywilx.kernels.formulas import two_sided
from pywilx.kernels.groups.triple_null import saddlepoints, walk_runs
from pywilx.kernels.groups.triple_zeros import zero_heavy_tails
from pywilx.permutation.sorted_rows import SortedRows

MEAN = 1 / 6
_SADDLEPOINT_BELOW = 0.025
_CONDITIONAL_BELOW = 0.05
_HEAVY_FROM = 0.35
"""The share of a row that its lowest or highest value must fill for the tail to be conditional on it."""
_SMOOTH_FROM = 50
"""If the smallest group expects this many other values, that is slow and gains little."""
_MAX_STATES = 12_000
"""The largest lattice that the saddlepoint walks: about 30 microseconds a pass."""
_SHARED = list(itertools.product((False, True), repeat=3))


def untied_variance(sizes: Ints) -> Floats:
    """The null variance for groups of ``sizes[row]`` distinct values."""
    a, b, c = sizes.T - 1.0
    return ((a + c) * b / 45 + a * c / 180 + (a + b + c) / 18 + 5 / 36) / ((a + 1) * (b + 1) * (c + 1))


def overlaps(scores: Ints32) -> Floats:
    """For rows of sorted `scores`, the weighted number of ways to pick two triples that are both in order.

    The eight columns are the cases in which the triples do or do not share their value in each group.
    """
    states = np.zeros((len(scores), len(_SHARED) * 16))
    states[:, ::16] = 1
    walk_runs(scores, *_two_triples(), states)
    return states[:, 15::16]


def tied_variance(sizes: Ints, ways: Floats) -> Floats:
    """The exact null variances of the rising and of the falling index, from a row's `overlaps`."""
    n = sizes.sum(axis=1, dtype=np.float64)
    squares = np.zeros((len(sizes), 2))
    for case, shared in enumerate(_SHARED):
        draws = np.prod([np.maximum(n - used, 1) for used in range(6 - sum(shared))], axis=0)
        for column, ordered in enumerate((sizes, sizes[:, ::-1])):
            share = np.where(shared, 1 / ordered, 1 - 1 / ordered).prod(axis=1)
            squares[:, column] += share * ways[:, case] / draws
    return np.maximum(squares - MEAN**2, 0)


@functools.cache
def _two_triples() -> tuple[Ints, Floats]:
    """The steps of `walk_runs`. A state is how many values of each triple are laid; d at once weigh 1/d!."""
    steps = []
    for case, shared in enumerate(_SHARED):
        laid = itertools.product(range(4), repeat=2)
        states = [(p, q) for p, q in laid if not any(shared[min(p, q) : max(p, q)])]
        for (p, q), (r, s) in itertools.permutations(states, 2):
            if r >= p and s >= q:
                used = r - p + s - q - sum(shared[p:r])
                weight = 1 / (math.factorial(r - p) * math.factorial(s - q))
                steps.append((used, 16 * case + 4 * p + q, 16 * case + 4 * r + s, weight))
    table = np.array(sorted(steps))
    return np.ascontiguousarray(table[:, [1, 2, 0]], dtype=np.int64), table[:, 3].copy()


def tie_summary(rows: SortedRows) -> Floats:
    """Each row's sums of ``t**2 - t`` and ``t**3 - t``, and the sizes t of its lowest and highest run."""
    n = rows.n
    last = np.take_along_axis(rows.scores, np.maximum(n - 1, 0)[:, None], axis=1)[:, 0]
    return np.column_stack([rows.ties, rows.scores[:, 0] - 1, 2 * n + 1 - last])


def lumpy(sizes: Ints, equal_pairs: Floats) -> Flags:
    """Whether most values are equal, and the smallest group expects fewer than five others.

    One value then moves the index by many deviations, and no smooth curve with the tied variance fits.
    `equal_pairs` is the sum of ``t**2 - t``.
    """
    n = sizes.sum(axis=1, dtype=np.float64)
    share = np.sqrt(equal_pairs / (n * (n - 1)))
    return (share > 0.55) & (sizes.min(axis=1) * (1 - share) < 5)


def triple_p(index: Floats, sizes: Ints, variance: Floats, ties: Floats, alternative: str) -> Floats:
    """P-values. `index` and `variance` have two columns, for the rising and the falling order.

    `ties` is the rows' `tie_summary`. Where the lowest or highest value is common, the tail is conditional on
    it. Any other `lumpy` row is judged as if it had no ties. Its index is the mean of the untied index over
    all ways to break them, so it varies less, and the p-value errs on the large side.
    """
    share = ties[:, 2:].max(axis=1) / sizes.sum(axis=1)
    heavy = (share >= _HEAVY_FROM) & (sizes.min(axis=1) * (1 - share) < _SMOOTH_FROM)
    lumps = lumpy(sizes, ties[:, 0])
    variance = np.where((lumps & ~heavy)[:, None], untied_variance(sizes)[:, None], variance)
    if alternative == "two-sided":
        deviation = np.sqrt(variance)
        rising = (index[:, 0] - MEAN) * deviation[:, 1] >= (index[:, 1] - MEAN) * deviation[:, 0]
    else:
        rising = np.full(len(index), alternative == "greater")
    chosen = np.arange(len(index)), np.where(rising, 0, 1)
    index, variance, tail = index[chosen], variance[chosen], np.empty(len(index))
    heavy[heavy] = lumps[heavy] | (
        _beta_tail(index[heavy], sizes[heavy], variance[heavy]) < _CONDITIONAL_BELOW
    )
    tail[~heavy] = upper_tail(index[~heavy], sizes[~heavy], variance[~heavy])
    for some in _batches(np.flatnonzero(heavy)):
        tail[some] = _conditional_tail(index[some], sizes[some], ties[some], rising[some])
    return two_sided(tail) if alternative == "two-sided" else tail


def _batches(rows: Ints) -> Iterator[Ints]:
    for start in range(0, len(rows), 1000):
        yield rows[start : start + 1000]
        checkpoint()


def _conditional_tail(index: Floats, sizes: Ints, ties: Floats, rising: Flags) -> Floats:
    """The upper tail, given the larger of the lowest and the highest run of ties.

    The kernel takes a rising index and a low run. Either mirror image only reverses the order of the groups.
    """
    run = ties[:, 2:].max(axis=1)
    k = sizes.sum(axis=1) - run
    pairs, cubes = ties[:, 0] - run * (run - 1), ties[:, 1] - (run - 1) * run * (run + 1)
    tied = np.column_stack([pairs, cubes - 3 * pairs])
    tied /= np.maximum(np.column_stack([k * (k - 1), k * (k - 1) * (k - 2)]), 1)
    tied[k < 3, 1] = tied[k < 3, 0]
    ordered, p = np.where((rising == (run == ties[:, 2]))[:, None], sizes, sizes[:, ::-1]), np.empty(len(k))
    zero_heavy_tails(index, np.ascontiguousarray(ordered), k.astype(np.int64), tied, p)
    return p


def _excess(index: Floats, sizes: Ints) -> Floats:
    """The index above its mean, with a continuity correction."""
    return index - 0.5 / sizes.prod(axis=1, dtype=np.float64) - MEAN


def _beta_tail(index: Floats, sizes: Ints, variance: Floats) -> Floats:
    total = np.maximum(MEAN * (1 - MEAN) / np.maximum(variance, 1e-300) - 1, 1e-3)
    return special.betainc(total * (1 - MEAN), total * MEAN, np.clip(1 - MEAN - _excess(index, sizes), 0, 1))


def upper_tail(index: Floats, sizes: Ints, variance: Floats) -> Floats:
    """The chance of at least `index`: from the beta law with that variance, or a saddlepoint where small."""
    p = _beta_tail(index, sizes, variance)
    for some in _batches(np.flatnonzero(p < _SADDLEPOINT_BELOW)):
        z = _excess(index[some], sizes[some]) / np.sqrt(variance[some])
        p[some] = np.minimum(_saddlepoint_tail(z, sizes[some]), _SADDLEPOINT_BELOW)
    return np.clip(p, np.exp(-_log_orderings(sizes)), 1)


def _saddlepoint_tail(z: Floats, sizes: Ints) -> Floats:
    """The upper tail at `z` deviations, from the exact generating function of the untied index.

    A large design is taken as the mean of several copies of a smaller one in the same proportions, which
    has the same large deviations. The tail is Barndorff-Nielsen's r* (1986, Biometrika 73).
    """
    reduced, copies = _reduced(sizes)
    deviation = np.sqrt(untied_variance(reduced))
    excess = z * deviation / np.sqrt(copies)
    deficit = np.maximum(1 - MEAN - excess, 0.5 / reduced.prod(axis=1))
    solved = np.empty((len(z), 3))
    saddlepoints(reduced, deficit, excess / deviation**2 / (1 + 3 * excess), solved)
    tilt, variance, log_bound = solved.T
    log_bound = copies * (log_bound - _log_orderings(reduced))
    w, u = np.sqrt(-2 * log_bound), tilt * np.sqrt(copies * variance)
    return np.minimum(special.ndtr(-w - np.log(u / w) / w), np.exp(log_bound))


def _reduced(sizes: Ints) -> tuple[Ints, Floats]:
    """Sizes with about `_MAX_STATES` lattice points, and how many copies make up the smallest group."""
    smallest = sizes.min(axis=1)
    shrink = np.cbrt(np.maximum(sizes.prod(axis=1, dtype=np.float64) / _MAX_STATES, 1))
    copies = smallest / np.maximum(np.rint(smallest / shrink), 1)
    # Beside a very small group, the others add little to the variance, and can be cut further.
    reduced = np.minimum(np.rint(sizes / copies[:, None]), 1000).astype(np.int64)
    # The order of the outer groups does not matter, and the longer inner loop is the faster.
    reduced[:, ::2].sort(axis=1)
    return reduced, copies


def _log_orderings(sizes: Ints) -> Floats:
    return special.gammaln(sizes.sum(axis=1) + 1) - special.gammaln(sizes + 1).sum(axis=1)
