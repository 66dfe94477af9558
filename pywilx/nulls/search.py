"""Find each row's cheapest route to its exact tail. Which one answers depends on that row alone."""

import copy
import functools

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints32
from pywilx.execute.threads import share
from pywilx.kernels.tails.offers import TRAITS, next_offer
from pywilx.kernels.tails.scores import MAX_COST, P
from pywilx.nulls import routes

_PART_COST, _MOST_PARTS = 8e6, 8
"""Slow rows are solved in parts, so that idle threads can join in."""


@functools.cache
def _tables(listed: tuple[routes.Route, ...]) -> tuple[Ints32, Floats]:
    ranges = np.array([route.ranges for route in listed], np.int32).reshape(-1, 2, TRAITS)
    return ranges, np.array([(*route.bargain, route.worth) for route in listed], np.float64).reshape(-1, 3)


class Search:
    """Offers rows to each of `routes` in turn: the first that finds a row a bargain answers it at once."""

    def __init__(self, asked: routes.Questions) -> None:
        self.asked, count = asked, len(asked.tasks)
        self._states, self._budgets = np.zeros((count, 4), np.int32), np.empty(count)
        self._offer(0.0)

    @property
    def open(self) -> Flags:
        """The rows without an answer."""
        return np.isnan(self.asked.answers[P])

    @property
    def too_costly(self) -> Flags:
        """The rows that no route can answer within `MAX_COST`."""
        return self.open & (self.asked.least > MAX_COST)

    def take_cheapest(self, ceilings: Floats | float) -> None:
        """Answer the open rows that cost at most `ceilings`.

        An inversion may find on the way that it cannot vouch for its result. Routes that were passed over
        for it are then asked after all.
        """
        self._offer(ceilings)

    def _offer(self, ceilings: Floats | float) -> None:
        asked, route = self.asked, -1
        listed = routes.SIGNED_RANK if asked.ranks.paired else routes.RANK_SUM
        given = asked.traits, *_tables(listed), np.broadcast_to(ceilings, len(asked.least)), asked.answers
        kept = self._states, asked.least, self._budgets, asked.most
        while True:
            route, cost = next_offer(*given, route, *kept)
            if route == len(listed):
                return
            if cost < 2 * _PART_COST:
                listed[route].solve(asked, self._budgets)
                continue
            rows = np.flatnonzero(self._budgets)
            parts = np.array_split(rows, min(int(cost / _PART_COST), _MOST_PARTS, len(rows)))
            share(
                functools.partial(self._solve_part, listed[route]),
                [(part[0], part[-1] + 1) for part in parts],
            )

    def _solve_part(self, route: routes.Route, start: int, stop: int) -> None:
        asked, budgets = copy.copy(self.asked), np.zeros(len(self._budgets))
        asked.groups, budgets[start:stop] = np.empty_like(asked.groups), self._budgets[start:stop]
        route.solve(asked, budgets)
