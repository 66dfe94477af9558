"""The null distribution of van Elteren's statistic, conditional on the ties in each stratum.

Every function takes one rank-sum `Ranks` for each stratum, all with the same rows, and each stratum's W.
"""

from collections.abc import Sequence

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.execute.threads import checkpoint
from pywilx.kernels.formulas import two_sided
from pywilx.kernels.strata.elteren import CENTRED, FIRST, SIZE, TIES_FROM, TIES_TO, stratified_tails
from pywilx.kernels.tails.gaussian import normal_tails
from pywilx.nulls.exact import TooCostlyError
from pywilx.nulls.ranks import APPROXIMATE, EXACT, NORMAL, Ranks, Tails
from pywilx.nulls.stratified_table import Design, tabled_tails
from pywilx.nulls.stratified_zeros import answer_zero_heavy

_BUDGETS = {"auto": 1.5e4, "saddlepoint": 0.0, "exact": 5e8}
"""The nanoseconds that each method spends on an exact tail."""
_SMALL_DESIGN = 40
"""Up to this many values in all, ``"auto"`` is exact whatever that costs."""
_COARSE_DESIGN, _COARSE_BUDGET = 80, 1.2e5
"""Up to this many values inversion often gives up, so that ``"auto"`` spends more on counting."""
_SIDES = {"two-sided": 0, "greater": 1, "less": -1}


def elteren_statistic(strata: Sequence[Ranks], statistics: Sequence[Floats]) -> tuple[Floats, Floats]:
    """The sum of ``W / (size + 1)`` over the strata, and its greatest value. The null mean is half that."""
    total, greatest = np.zeros((2, len(strata[0].size)))
    for ranks, w in zip(strata, statistics, strict=True):
        total += w / (ranks.size + 1)
        greatest += ranks.n_first * (ranks.size - ranks.n_first) / (ranks.size + 1)
    return total, greatest


def varying_rows(strata: Sequence[Ranks]) -> Flags:
    """The rows in which some stratum has both samples, and values that differ."""
    return np.any(
        [(s.n_first > 0) & (s.n_first < s.size) & (s.ties[:, 1] - s.ties[:, 0] != 1) for s in strata], axis=0
    )


def van_elteren(
    strata: Sequence[Ranks],
    statistics: Sequence[Floats],
    alternative: str,
    method: str = "auto",
    design: Design | None = None,
) -> Tails:
    """P-values by ``"auto"``, ``"exact"``, ``"saddlepoint"`` or ``"normal"``; 1 where nothing varies.

    Rows that have the sizes of `design`, and no ties but zeros, share tables. Strata of one size are best
    given together.
    """
    side, count = _SIDES[alternative], len(strata[0].size)
    tails, left = Tails(np.ones(count), np.zeros(count), np.full(count, EXACT, np.int8)), varying_rows(strata)
    if method == "normal":
        tails.put(left, _normal(strata, statistics, left, side))
    else:
        left &= ~_from_table(strata, statistics, side, method, design, tails)
        if design is not None and method == "auto":
            small = sum(map(sum, design)) <= _SMALL_DESIGN
            answer_zero_heavy(design, strata, statistics, side, small, left, tails)
        rows = np.flatnonzero(left)
        if len(rows):
            tails.put(rows, _one_by_one(strata, statistics, rows, side, method))
    if side:
        return tails
    return Tails(two_sided(tails.p), np.minimum(tails.log_p + np.log(2), 0), tails.method)


def check_stratified_cost(
    strata: Sequence[Ranks], statistics: Sequence[Floats], design: Design | None = None
) -> None:
    """Raise `TooCostlyError` for the first row whose exact p-value is past the cost limit."""
    tabled = _from_table(strata, statistics, 0, "exact", design, Tails.unknown(len(strata[0].size)))
    rows = np.flatnonzero(~tabled)
    _check(*_tasks(strata, statistics, rows), strata[0].rows[rows])


def _normal(strata: Sequence[Ranks], statistics: Sequence[Floats], rows: Flags, side: int) -> Tails:
    """There is no continuity correction, as the strata share no lattice."""
    total, greatest = elteren_statistic(strata, statistics)
    variance = np.sum([ranks.variance / (ranks.size + 1.0) ** 2 for ranks in strata], axis=0)
    z = (total - greatest / 2)[rows] / np.sqrt(variance[rows])
    tails = Tails.unknown(len(z), NORMAL)
    normal_tails(-side * z if side else -np.abs(z), tails.p, tails.log_p)
    return tails


def _from_table(
    strata: Sequence[Ranks],
    statistics: Sequence[Floats],
    side: int,
    method: str,
    design: Design | None,
    into: Tails,
) -> Flags:
    """Answer the rows that the design's table can, and mark them."""
    shared = np.full(len(into.p), design is not None and method != "saddlepoint")
    for ranks, (m, n) in zip(strata, design or (), strict=False):
        shared &= (ranks.tie_term == 0) & (ranks.size == m + n)
    if design is not None and shared.any():
        rows, exact = np.flatnonzero(shared), method == "exact" or sum(map(sum, design)) <= _SMALL_DESIGN
        tails = tabled_tails(design, [w[rows] for w in statistics], side, exact, _untied_lower)
        found = shared[rows] = ~np.isnan(tails.p)
        into.put(rows[found], Tails(tails.p[found], tails.log_p[found], tails.method[found]))
    return shared


def _untied_lower(design: Design, statistics: Sequence[Floats]) -> Floats:
    count = len(statistics[0])
    strata = [Ranks.untied(False, np.full(count, m + n), np.full(count, m)) for m, n in design]
    return _one_by_one(strata, statistics, np.arange(count), -1, "auto").log_p


def _one_by_one(
    strata: Sequence[Ranks], statistics: Sequence[Floats], rows: Ints, side: int, method: str
) -> Tails:
    tasks, tie_sizes = _tasks(strata, statistics, rows)
    budgets = np.full(len(rows), _BUDGETS[method])
    if method == "exact":
        _check(tasks, tie_sizes, strata[0].rows[rows])
    elif method == "auto":
        sizes = tasks[:, :, SIZE].sum(axis=1)
        budgets[sizes <= _COARSE_DESIGN] = _COARSE_BUDGET
        budgets[sizes <= _SMALL_DESIGN] = _BUDGETS["exact"]
    log_p, exact = _run(tasks, tie_sizes, side, budgets, False)
    return Tails(np.exp(log_p), log_p, np.where(exact, EXACT, APPROXIMATE).astype(np.int8))


def _check(tasks: Ints, tie_sizes: Ints32, rows: Ints) -> None:
    _, admitted = _run(tasks, tie_sizes, 0, np.full(len(tasks), _BUDGETS["exact"]), True)
    if not admitted.all():
        raise TooCostlyError(int(rows[admitted.argmin()]))


def _run(tasks: Ints, tie_sizes: Ints32, side: int, budgets: Floats, dry: bool) -> tuple[Floats, Flags]:
    log_p, exact, done = np.empty(len(tasks)), np.empty(len(tasks), np.bool_), 0
    while done < len(tasks):
        checkpoint(done / len(tasks))
        done = stratified_tails(tasks, tie_sizes, side, budgets, dry, done, log_p, exact)
    return log_p, exact


def _tasks(strata: Sequence[Ranks], statistics: Sequence[Floats], rows: Ints) -> tuple[Ints, Ints32]:
    tasks, tie_sizes, used = np.empty((len(rows), len(strata), 5), np.int64), [], 0
    for task, ranks, w in zip(tasks.swapaxes(0, 1), strata, statistics, strict=True):
        size, first, ties = ranks.size[rows], ranks.n_first[rows], ranks.ties[rows]
        task[:, SIZE], task[:, FIRST], task[:, CENTRED] = size, first, 2 * w[rows] - first * (size - first)
        task[:, TIES_FROM : TIES_TO + 1] = ties + used
        tie_sizes.append(ranks.tie_sizes[: ties.max(initial=0)])
        used += len(tie_sizes[-1])
    return tasks, np.concatenate(tie_sizes)
