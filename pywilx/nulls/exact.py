"""The exact null, conditional on ties, and the choice between it and an approximation.

An untied row of moderate size is read from a shared table. Any other takes the cheapest of `routes`.
Unlike the other nulls, these take constant rows too.
"""

import functools
from collections.abc import Callable

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.kernels.tails.scores import DISTANCE, LOG_P, MAX_COST, UPPER, P
from pywilx.nulls import routes
from pywilx.nulls.conditioning import given_largest_group
from pywilx.nulls.ranks import APPROXIMATE, EXACT, Ranks, Tails, evaluate_rows
from pywilx.nulls.ranksum_inversion import untied_log_tails
from pywilx.nulls.saddlepoint import saddlepoint
from pywilx.nulls.search import Search
from pywilx.nulls.untied import SIGNRANK_TABLE_SIZE, tabled

_AUTO_EXACT_SIZE = 1020
"""On rows of up to this many values, `auto` spends as much as `exact` would."""
_MODEST_COST = 2e6, 500
"""What it spends on a longer row before it approximates: a constant, and so much for each value."""
_APPROXIMATE_TOLERANCE = 5e-3
_LARGE_GROUP, _SMOOTH_SAMPLE = 0.02, 30
"""With no tie group above this share of the row and no smaller sample, the saddlepoint is within 1%."""


class TooCostlyError(ValueError):
    """The exact p-value of the input's row number `row` costs more than about half a second."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


def exact(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """The exact tails. Raises `TooCostlyError` before it starts on any expensive row."""
    return _whole_range(_exact, ranks, distance, upper)


def auto(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """The exact tails where they are affordable, and elsewhere tails within 1%.

    Should neither be had within the cost limit, the row gets the saddlepoint, and is marked so.
    """
    return _whole_range(_auto, ranks, distance, upper)


def check_cost(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """Raise what `exact` would raise, without its expensive work. The answers mean nothing."""
    doubtful = ranks.size > always_admitted(ranks.paired)
    doubtful &= ~ranks.is_untied | (ranks.size > (20_000 if ranks.paired else 4_000))
    if doubtful.any():
        _whole_range(_check, ranks.take(doubtful), distance[doubtful], upper[doubtful])
    return Tails.unknown(len(distance))


def always_admitted(paired: bool) -> int:
    """The number of values up to which `exact` refuses no row."""
    return 1000 if paired else 300


def log_masses(ranks: Ranks, distance: Ints) -> Floats:
    """The log of the mass at `distance`, for long untied rows where an inversion gives it; else NaN."""
    log_p = np.full(len(distance), np.nan)
    for size, m, rows in ranks.by_size(ranks.size > SIGNRANK_TABLE_SIZE):
        if not ranks.paired:
            log_p[rows] = untied_log_tails(
                min(m, size - m), max(m, size - m), distance[rows] >> 1, point=True
            )
            continue
        asked = routes.Questions(ranks.take(rows), distance[rows], distance[rows] < 0)
        if (budgets := asked.grant(routes.INVERSION, 1e4 * size)).all():
            routes.invert(asked, budgets, mass=True)
            log_p[rows] = asked.answers[LOG_P]
    return log_p


def _whole_range(
    finish: Callable[[Search, Tails], None], ranks: Ranks, distance: Ints, upper: Flags
) -> Tails:
    answers = np.full((3, len(distance)), np.nan)
    tails = Tails(answers[P], answers[LOG_P], np.full(len(distance), EXACT, np.int8))
    if not np.isnan(tabled(ranks, distance, tails).p).any():
        return tails
    search = Search(asked := routes.Questions(ranks, distance, upper, answers))
    if search.open.any():
        finish(search, tails)
    if asked.any_past:
        rest = tails.p[asked.past]
        with np.errstate(divide="ignore"):
            tails.p[asked.past], tails.log_p[asked.past] = 1 - rest, np.log1p(-rest) + 0.0
    return tails


def _check(search: Search, _: Tails) -> None:
    if search.too_costly.any():
        raise TooCostlyError(int(search.asked.ranks.rows[search.too_costly.argmax()]))


def _exact(search: Search, tails: Tails) -> None:
    _check(search, tails)
    search.take_cheapest(MAX_COST)
    _check(search, tails)


def _auto(search: Search, tails: Tails, depth: int = 0) -> None:
    """At a `depth` these are parts of longer rows, by `given_largest_group`, and each may cost less."""
    asked, ranks = search.asked, search.asked.ranks
    modest = _MODEST_COST[0] + _MODEST_COST[1] * ranks.size.astype(np.float64)
    promised = (ranks.size <= _AUTO_EXACT_SIZE) | (ranks.is_untied & ranks.paired & (ranks.size <= 20_000))
    search.take_cheapest(modest if depth else np.where(promised, MAX_COST, modest))
    if not search.open.any():
        return
    distance, upper = asked.tasks[:, DISTANCE], asked.tasks[:, UPPER] != 0
    _approximate(asked, tails, np.minimum(modest, asked.least))
    share = _largest_share(ranks, search.open)
    if not ranks.paired and depth < 2:
        parts = functools.partial(_whole_range, functools.partial(_auto, depth=depth + 1))
        given = functools.partial(given_largest_group, parts)
        evaluate_rows(given, ranks, distance, upper, share > _LARGE_GROUP, tails)
    ceiling = MAX_COST / 10**depth
    _approximate(asked, tails, np.minimum(asked.least, ceiling))
    tails.method[search.open] = EXACT
    search.take_cheapest(ceiling)
    left = search.open
    evaluate_rows(saddlepoint, ranks, distance, upper, left, tails)
    smaller = ranks.size if ranks.paired else ranks.n_smaller
    tails.method[left & (share <= _LARGE_GROUP) & (smaller >= _SMOOTH_SAMPLE)] = APPROXIMATE


def _approximate(asked: routes.Questions, tails: Tails, budgets: Floats) -> None:
    if (granted := asked.grant(routes.INVERSION, budgets)).any():
        routes.invert(asked, granted, _APPROXIMATE_TOLERANCE)
        tails.method[granted > 0] = APPROXIMATE


def _largest_share(ranks: Ranks, which: Flags) -> Floats:
    """The share of a row that its largest tie group holds, for the rows that `which` marks; else 0."""
    share = np.zeros(len(which))
    for i in np.flatnonzero(which):
        tied = ranks.tie_sizes[slice(*ranks.ties[i])].max(initial=0)
        share[i] = tied / ranks.size[i] if tied > 1 else 0
    return share
