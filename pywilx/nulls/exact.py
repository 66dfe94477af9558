"""The exact null, conditional on ties, and the choice between it and an approximation.

An untied row of moderate size is read from a shared table. Any other takes the cheapest of `routes`.
Unlike the other nulls, these take constant rows too.
"""

import functools
from collections.abc import Callable

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.kernels.tails.scores import DISTANCE, MAX_COST, UPPER
from pywilx.nulls import routes
from pywilx.nulls.conditioning import given_largest_group
from pywilx.nulls.problem import Problem
from pywilx.nulls.ranks import APPROXIMATE, EXACT, SADDLEPOINT, Ranks, Tails, evaluate_rows
from pywilx.nulls.saddlepoint import saddlepoint
from pywilx.nulls.search import Search
from pywilx.nulls.untied import tabled

_AUTO_EXACT_SIZE = 1020
"""On rows of up to this many values, `auto` spends as much as `exact` would."""
_MODEST_COST = 2e6, 500
"""What it spends on a longer row before it approximates: a constant, and so much for each value."""
_CONDITIONING_COST = 2
"""About what `given_largest_group` costs, in multiples of that."""
_APPROXIMATE_TOLERANCE = 5e-3
_LARGE_GROUP, _SMOOTH_SAMPLE = 0.02, 1000
"""With no tie group above this share of the row and no smaller sample, the saddlepoint is within 1%."""


class TooCostlyError(ValueError):
    """The exact p-value of the input's row number `row` costs more than about half a second."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


def exact(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """The exact tails. Raises `TooCostlyError` before it starts on any expensive row."""
    return _solve(_exact, ranks, distance, upper)


def auto(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """The exact tails where they are affordable, and elsewhere tails within 1%.

    Should neither be had within the cost limit, the row gets the saddlepoint, and is marked so.
    """
    return _solve(_auto, ranks, distance, upper)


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
        search.take_cheapest(1e4 * float(ranks.size.max()))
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


def _auto(search: Search, depth: int = 0) -> None:
    """At a `depth` these are parts of longer rows, by `given_largest_group`, and each may cost less."""
    problem, ranks, tails = search.problem, search.problem.ranks, search.problem.tails
    modest = _MODEST_COST[0] + _MODEST_COST[1] * ranks.size.astype(np.float64)
    promised = (ranks.size <= _AUTO_EXACT_SIZE) | ranks.is_untied & (
        ranks.size <= 20_000 if ranks.paired else True
    )
    search.take_cheapest(modest if depth else np.where(promised, MAX_COST, modest))
    if not (problem.unanswered.any() and search.ask(_APPROXIMATE_TOLERANCE)):
        return
    search.take_cheapest(_CONDITIONING_COST * modest)
    distance, upper = problem.tasks[:-1, DISTANCE], problem.tasks[:-1, UPPER] != 0
    share = _largest_share(ranks, problem.unanswered)
    if not ranks.paired and depth < 2:
        parts = functools.partial(_solve, functools.partial(_auto, depth=depth + 1))
        given = functools.partial(given_largest_group, parts)
        evaluate_rows(given, ranks, distance, upper, share > _LARGE_GROUP, tails)
        tails.method[problem.unanswered] = EXACT
    search.take_cheapest(MAX_COST / 10**depth)
    left, smaller = problem.unanswered, ranks.size if ranks.paired else ranks.n_smaller
    smooth = (share <= _LARGE_GROUP) & (smaller >= _SMOOTH_SAMPLE)
    # A part in doubt spoils its mixture, so its value is never used.
    tails.p[left], tails.log_p[left], tails.method[left] = 0.0, -np.inf, SADDLEPOINT
    evaluate_rows(saddlepoint, ranks, distance, upper, left & smooth if depth else left, tails)
    tails.method[left & smooth] = APPROXIMATE


def _largest_share(ranks: Ranks, which: Flags) -> Floats:
    """The share of a row that its largest tie group holds, for the rows that `which` marks; else 0."""
    share = np.zeros(len(which))
    for i in np.flatnonzero(which):
        tied = ranks.tie_sizes[slice(*ranks.ties[i])].max(initial=0)
        share[i] = tied / ranks.size[i] if tied > 1 else 0
    return share
