"""The exact null, conditional on ties, and the choice between it and the saddlepoint.

A row tries a shared table, cheap counting, an inversion and dear counting, in that order.
Which one answers depends on that row alone. Costs are counted in additions, some 3e9 to a second.
"""

import functools

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.execute.threads import checkpoint
from pywilx.kernels.tails.enumeration import MAX_GROUPS, enumerated_tails
from pywilx.kernels.tails.inversion import invert_signed, spread_weights
from pywilx.kernels.tails.ranksum_counts import drawn_tails
from pywilx.kernels.tails.signrank_counts import signed_tails
from pywilx.nulls.ranks import EXACT, Ranks, Tails, evaluate_rows
from pywilx.nulls.ranksum_inversion import panel_log_tails
from pywilx.nulls.saddlepoint import saddlepoint
from pywilx.nulls.untied import SIGNRANK_TABLE_SIZE, ranksum_tails, tabled

COST_LIMIT = 1.5e9
"""The most that ``method="exact"`` spends on one row."""
_AUTO_COST = 2.5e6
_AUTO_SHARED_COST = 6e8
"""For a table that all untied rows of its size will share."""
_AUTO_ALWAYS = {True: 200, False: 60}
"""Signed-rank and rank-sum rows up to this size are exact whatever they cost."""
_AUTO_SMALL_SAMPLE, _AUTO_SMALL_SAMPLE_COST = 4, 5e7
"""The sum of so few ranks is far from smooth, so it is worth more work to avoid the saddlepoint."""
_CHEAP_COST = 8e5
"""Counting that costs less than an inversion."""
_INVERTED = {"auto": 20_000, "exact": 200_000}
_PAUSE = 2e8
_SPECTRUM_CELLS = 2**17


class TooCostlyError(ValueError):
    """The exact p-value of the input's row number `row` is past `COST_LIMIT`."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


def exact(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """The exact tails. Raises `TooCostlyError` before it starts on any dear row."""
    tails = tabled(ranks, distance)
    evaluate_rows(
        functools.partial(_any_tails, effort="exact"), ranks, distance, upper, np.isnan(tails.p), tails
    )
    return tails


def auto(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """The exact tails where they are cheap, and the saddlepoint elsewhere."""
    tails = tabled(ranks, distance)
    for null in (functools.partial(_any_tails, effort="auto"), saddlepoint):
        if not evaluate_rows(null, ranks, distance, upper, np.isnan(tails.p), tails):
            break
    return tails


def check_cost(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """Raise what `exact` would raise, without its dear work. The answers mean nothing."""
    doubtful = ranks.size > always_admitted(ranks.paired)
    doubtful &= ~ranks.is_untied | (ranks.size > (20_000 if ranks.paired else 4_000))
    if doubtful.any():
        _any_tails(ranks.take(doubtful), distance[doubtful], upper[doubtful], "exact", dear=False)
    return Tails.unknown(len(distance))


def always_admitted(paired: bool) -> int:
    """The number of values up to which `exact` refuses no row."""
    return 1000 if paired else 300


def log_masses(ranks: Ranks, distance: Ints) -> Floats:
    """The log of the mass at `distance`, for long untied rows where an inversion gives it; else NaN."""
    log_p = np.full(len(distance), np.nan)
    for size, m, rows in ranks.by_size(ranks.size > SIGNRANK_TABLE_SIZE):
        if ranks.paired:
            log_p[rows] = _inverted(ranks, ranks.tasks(distance, distance < 0, rows), point=True)
        else:
            log_p[rows] = panel_log_tails(min(m, size - m), max(m, size - m), distance[rows] >> 1, point=True)
    return log_p


def _any_tails(ranks: Ranks, distance: Ints, upper: Flags, effort: str, dear: bool = True) -> Tails:
    """Only a tail short of the mean is summed. One past it is 1 less the other, which loses nothing."""
    top = ranks.max_statistic
    past = distance > top
    if not past.any():
        return _short_tails(ranks, distance, upper, effort, dear)
    other = np.where(past, 2 * top - distance - 1, distance)
    tails = _short_tails(ranks, np.maximum(other, 0), upper ^ past, effort, dear)
    rest = np.where(other < 0, 0.0, tails.p)[past]
    tails.p[past] = 1 - rest
    with np.errstate(divide="ignore"):
        tails.log_p[past] = np.log1p(-rest) + 0.0
    return tails


def _short_tails(ranks: Ranks, distance: Ints, upper: Flags, effort: str, dear: bool) -> Tails:
    tails = Tails.unknown(len(distance), EXACT)
    p, log_p, _ = tails
    for size, m, rows in () if ranks.paired else ranks.by_size(ranks.is_untied):
        budget = _AUTO_SHARED_COST if effort == "auto" else COST_LIMIT
        p[rows], log_p[rows] = ranksum_tails(m, size - m, distance[rows] >> 1, budget)
    left = np.flatnonzero(np.isnan(p))
    if len(left):
        p[left], log_p[left] = _one_by_one(ranks.take(left), distance[left], upper[left], effort, dear)
    return tails


def _budgets(ranks: Ranks, effort: str) -> Floats:
    budgets = np.full(len(ranks.size), _AUTO_COST if effort == "auto" else COST_LIMIT)
    if effort == "auto":
        if not ranks.paired:
            small = np.minimum(ranks.n_first, ranks.size - ranks.n_first) <= _AUTO_SMALL_SAMPLE
            budgets[small] = _AUTO_SMALL_SAMPLE_COST
        promised = ranks.size <= _AUTO_ALWAYS[ranks.paired]
        budgets[promised | (ranks.is_untied & ranks.paired & (ranks.size <= _INVERTED["auto"]))] = COST_LIMIT
    return budgets


def _one_by_one(ranks: Ranks, distance: Ints, upper: Flags, effort: str, dear: bool) -> tuple[Floats, Floats]:
    tasks, budgets = ranks.tasks(distance, upper), _budgets(ranks, effort)
    p, log_p, *costs = np.full((4, len(tasks)), np.nan)
    counters = (signed_tails if ranks.paired else drawn_tails, enumerated_tails)

    def count(route: int, which: Flags, budget: float) -> None:
        """Count in slices that are short enough to be interrupted."""
        rows = np.flatnonzero(which)
        picked, ceilings, out = tasks[rows], budgets[rows], np.full((3, len(rows)), np.nan)
        done = 0
        while done < len(rows):
            checkpoint(done / len(rows) if budget > _CHEAP_COST else None)
            given = (picked[done:], ranks.tie_sizes, ranks.paired, budget, ceilings[done:], _PAUSE)
            done += counters[route](*given, *out[:, done:])
        p[rows], log_p[rows], costs[route][rows] = out

    count(0, np.isnan(p), _CHEAP_COST)
    if not np.isnan(p).any():
        return p, log_p
    groups = ranks.ties[:, 1] - ranks.ties[:, 0]
    count(1, np.isnan(p) & (groups > 0) & (groups <= MAX_GROUPS), _CHEAP_COST)
    if ranks.paired:
        rows = np.flatnonzero(np.isnan(p) & (ranks.size <= _INVERTED[effort]))
        log_p[rows] = _inverted(ranks, tasks[rows])
        p[rows] = np.exp(log_p[rows])
    left, cost = np.isnan(p), np.fmin(*costs)
    if effort == "exact" and (refused := left & (cost > budgets)).any():
        raise TooCostlyError(int(ranks.rows[refused.argmax()]))
    for route in range(2 if dear else 0):
        count(route, np.isnan(p) & (cost <= budgets) & (costs[route] == cost), COST_LIMIT)
    return p, log_p


def _inverted(ranks: Ranks, tasks: Ints, point: bool = False) -> Floats:
    """The logs of signed-rank tails, or of point masses, by inversion. NaN where it cannot vouch for one."""
    log_p = np.full(len(tasks), np.nan)
    if not len(tasks):
        return log_p
    _, _, size, zeros, first_tie, last_tie = tasks.T
    # Four grid points to the fastest wave keep the bound between them within a tenth of its height.
    exponents = np.frexp(4 * (size + zeros) * np.where(last_tie > first_tie, 2, 1))[1]
    for exponent in np.unique(exponents[exponents <= 22]).tolist():
        rows = np.flatnonzero(exponents == exponent)
        step = max(_SPECTRUM_CELLS >> exponent, 1)
        for start in range(0, len(rows), step):
            checkpoint()
            part = rows[start : start + step]
            tilts, weights, out = np.empty((len(part), 2)), np.zeros((len(part), 2**exponent)), log_p[part]
            spread_weights(tasks[part], ranks.tie_sizes, tilts, weights)
            invert_signed(
                tasks[part], ranks.tie_sizes, tilts, np.ascontiguousarray(np.fft.rfft(weights)), point, out
            )
            log_p[part] = out
    return log_p
