"""The exact null, conditional on ties, and the choice between it and an approximation.

An untied row of moderate size is read from a shared table. Any other takes the cheapest of `routes`.
Unlike the other nulls, these take constant rows too.
"""

import functools
from collections.abc import Callable

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.kernels.tails.scores import MAX_COST
from pywilx.nulls import routes
from pywilx.nulls.problem import Problem
from pywilx.nulls.ranks import APPROXIMATE, Ranks, Tails, TooCostlyError, evaluate_rows
from pywilx.nulls.saddlepoint import saddlepoint
from pywilx.nulls.search import Search
from pywilx.nulls.untied import tabled

_AUTO_EXACT_SIZE = 1020
"""On rows of up to this many values, `auto` spends as much as `exact` would."""
_MODEST_COST = 7e5, 170
"""What it spends on a longer row before it approximates: nanoseconds, and so many for each value."""
_APPROXIMATE_TOLERANCE = 5e-3
_LARGE_GROUP, _SMOOTH_SAMPLE = 0.02, 1000
"""With no tie group above this share of the row and no smaller sample, the saddlepoint is within 1%."""


def exact(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """The exact tails. Raises `TooCostlyError` before it starts on any expensive row."""
    return _solve(_exact, ranks, distance, upper)


def auto(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """The exact tails where they are affordable, and elsewhere tails within 1%.

    Should neither be had within the cost limit, the row gets the saddlepoint, and is marked so.
    """
    tails = _solve(_auto, ranks, distance, upper)
    if not (left := np.isnan(tails.p)).any():
        return tails
    smooth = left & (ranks.paired | (np.minimum(ranks.n_first, ranks.size - ranks.n_first) >= _SMOOTH_SAMPLE))
    for i in np.flatnonzero(smooth):
        smooth[i] = ranks.tie_sizes[slice(*ranks.ties[i])].max(initial=1) <= _LARGE_GROUP * ranks.size[i]
    if not ranks.paired:
        from pywilx.nulls.many_groups import as_one_block

        evaluate_rows(as_one_block, ranks, distance, upper, left & ~smooth, tails)
    evaluate_rows(saddlepoint, ranks, distance, upper, np.isnan(tails.p), tails)
    tails.method[smooth] = APPROXIMATE
    return tails


def check_cost(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """Raise what `exact` would raise, without its expensive work. The answers mean nothing."""
    doubtful = ranks.size > always_admitted(ranks.paired)
    doubtful &= ~ranks.is_untied | (ranks.size > (20_000 if ranks.paired else 4_000))
    if doubtful.any():
        _solve(_check, ranks.take(doubtful), distance[doubtful], upper[doubtful])
    return Tails.unknown(len(distance))


def always_admitted(paired: bool) -> int:
    """The number of values up to which `exact` refuses no row."""
    return 1000 if paired else 300


def log_masses(ranks: Ranks, distance: Ints) -> Floats:
    """The log of the mass at `distance`, for untied rows; NaN where two tails must be subtracted."""
    problem = Problem(ranks, distance, distance < 0)
    if ranks.size.max(initial=0) > 20_000 or np.isnan(tabled(ranks, distance).p).any():
        problem.write_tasks()
        search = Search(problem, (routes.MASS,))
        search.ask()
        search.take_cheapest(3400 * float(ranks.size.max()))
    return problem.tails.log_p


def _solve(
    finish: Callable[[Search], None], ranks: Ranks, distance: Ints, upper: Flags, complement: bool = True
) -> Tails:
    """Look up the tables, ask the routes, and leave the costly rows to `finish`.

    Past the mean the other tail is cheaper. Should it be the larger, 1 less it would magnify its error.
    """
    problem = Problem(ranks, distance, upper)
    tails = tabled(ranks, distance, problem.tails)
    if not problem.unanswered.any():
        return tails
    past = problem.write_tasks(complement)
    search = Search(problem, routes.SIGNED_RANK if ranks.paired else routes.RANK_SUM)
    if search.ask():
        finish(search)
    if past is not None:
        rest = tails.p[past]
        with np.errstate(divide="ignore"):
            tails.p[past], tails.log_p[past] = 1 - rest, np.log1p(-rest) + 0.0
        directly = functools.partial(_solve, finish, complement=False)
        evaluate_rows(directly, ranks, distance, upper, past & (tails.p < 0.49), tails)
    return tails


def _check(search: Search) -> None:
    if (costly := search.problem.unanswered & (search.least > MAX_COST)).any():
        raise TooCostlyError(int(search.problem.ranks.rows[costly.argmax()]))


def _exact(search: Search) -> None:
    _check(search)
    search.take_cheapest(MAX_COST)
    _check(search)


def _auto(search: Search) -> None:
    """A rank sum that stays costly is left to the algorithms for strata. Signed ranks have no others."""
    ranks = search.problem.ranks
    modest = _MODEST_COST[0] + _MODEST_COST[1] * ranks.size.astype(np.float64)
    promised = (ranks.size <= _AUTO_EXACT_SIZE) | ranks.is_untied & (
        (ranks.size <= 20_000) | (not ranks.paired)
    )
    search.take_cheapest(np.where(promised, MAX_COST, modest))
    if search.problem.unanswered.any() and search.ask(_APPROXIMATE_TOLERANCE):
        search.take_cheapest(MAX_COST if ranks.paired else 2 * modest)
