"""Find each row's cheapest route to its exact tail. Which one answers depends on that row alone."""

import functools

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.kernels.tails.scores import COST, LOG_P, MAX_COST, P
from pywilx.nulls import routes
from pywilx.nulls.ranks import EXACT, Ranks, Tails


class Search:
    """Offers rows to each of `routes` in turn: the first that finds a row a bargain answers it at once."""

    def __init__(self, ranks: Ranks, distance: Ints, upper: Flags) -> None:
        self.asked = asked = routes.Questions(ranks, distance, upper)
        self.tails = Tails(asked.answers[P], asked.answers[LOG_P], np.full(len(distance), EXACT, np.int8))
        self.open = np.ones(len(distance), np.bool_)
        self._costs: dict[routes.Route, Floats] = {}
        self._failed: dict[routes.Route, Flags] = {}
        self._offer_bargains(self.open)

    def _offer_bargains(self, wanted: Flags) -> None:
        asked = self.asked
        for route in routes.SIGNED_RANK if asked.ranks.paired else routes.RANK_SUM:
            rows = wanted & self.open & route.takes(asked)
            if route in self._failed:
                rows &= ~self._failed[route]
            if rows.any():
                self._offer(
                    route, rows, np.minimum(route.bargain[0] + route.bargain[1] * asked.size, asked.least)
                )
                if not self.open.any():
                    break

    @property
    def too_costly(self) -> Flags:
        """The rows that no route can answer within `MAX_COST`."""
        return self.open & (self.asked.least > MAX_COST)

    def _offer(self, route: routes.Route, rows: Flags, budgets: Floats) -> None:
        route.solve(self.asked, np.where(rows, np.maximum(budgets, 1.0), 0.0))
        self.open = np.isnan(self.tails.p)
        self._costs[route] = np.where(rows, self.asked.answers[COST], self._costs.get(route, np.inf))
        self.asked.least = functools.reduce(np.minimum, self._costs.values())

    def take_cheapest(self, ceilings: Floats | float) -> None:
        """Answer the open rows that cost at most `ceilings`.

        An inversion may find on the way that it cannot vouch for its result. Routes that were passed over
        for it are then asked after all.
        """
        self.open = np.isnan(self.tails.p)
        while (affordable := self.open & (self.asked.least <= ceilings)).any():
            least = self.asked.least
            for route, cost in list(self._costs.items()):
                if (rows := self.open & affordable & (cost == least)).any():
                    self._offer(route, rows, np.full(len(least), MAX_COST))
                    self._failed[route] = self._failed.get(route, False) | (rows & self.open)
                    self._costs[route][self._failed[route]] = np.inf
            self.asked.least = functools.reduce(np.minimum, self._costs.values())
            if (affordable & self.open).any():
                self._offer_bargains(affordable)
