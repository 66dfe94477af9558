"""The one loop over the routes. Which of them answers a row depends on that row alone."""

import contextlib
import functools
import itertools
import threading

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.execute.threads import share
from pywilx.kernels.tails.scores import BUDGET, COST, MAX_COST, RIVAL, SIZE, select_tasks
from pywilx.nulls.problem import Problem
from pywilx.nulls.ranks import APPROXIMATE
from pywilx.nulls.routes import EXACT_TOLERANCE, LONG_ROW, Route

_PART_COST, _MOST_PARTS, _LONGEST_PART = 1e6, 8, 7e7
"""Slow rows are solved in parts, so that idle threads can join in, and the user can interrupt."""
_LONG_ROWS_TURN = threading.Lock()


class Search:
    """What each route would cost for each row of a problem: infinite if it declines, or has failed."""

    def __init__(self, problem: Problem, routes: tuple[Route, ...]) -> None:
        self.problem, self.routes, self.tolerance = problem, routes, EXACT_TOLERANCE
        self.costs = np.full((len(routes), len(problem.distance)), np.inf)

    def ask(self, tolerance: float = EXACT_TOLERANCE) -> bool:
        """Have each route answer the rows that it finds cheap, and cost the rest. False if none is left.

        A looser `tolerance` than before concerns only the bounded routes.
        """
        problem, rows = self.problem, np.empty(len(self.problem.distance), np.int64)
        loosened, self.tolerance = tolerance > self.tolerance, tolerance
        for r, route in enumerate(self.routes):
            out_of_reach = any(problem.most[column] < low for column, low, _ in route.ranges.tolist())
            if out_of_reach or (loosened and not route.bounded):
                continue
            terms = route.ranges, route.thresholds, r
            count, unanswered = select_tasks(problem.tasks, *terms, problem.answers, self.costs, rows)
            if not unanswered:
                return False
            if count:
                self._run(r, rows[:count], 33.0 * count * problem.most[SIZE])
        return bool(problem.unanswered.any())

    def take_cheapest(self, ceilings: Floats | float) -> None:
        """Answer the rows that cost at most `ceilings`, by the next cheapest route if the cheapest fails.

        A cost may be only a lower bound. So a route may spend no more than the next would, and may
        overrun the ceiling a little.
        """
        answers = self.problem.answers
        ceilings = np.broadcast_to(ceilings, answers.shape[1])
        while len(rows := np.flatnonzero(self.problem.unanswered & (self.least <= ceilings))):
            cheapest = self.costs[:, rows].argmin(axis=0)
            r = int(cheapest.min())
            rows = rows[cheapest == r]
            cost, self.costs[r, rows] = self.costs[r, rows].sum(), np.inf
            answers[RIVAL, rows], answers[COST, rows] = self.least[rows], np.inf
            answers[BUDGET, rows] = np.minimum(answers[RIVAL, rows], np.minimum(4 * ceilings[rows], MAX_COST))
            self._run(r, rows, cost)

    @property
    def least(self) -> Floats:
        """Each row's lowest cost."""
        return self.costs.min(axis=0, initial=np.inf)

    def _run(self, r: int, rows: Ints, cost: float) -> None:
        parts = min(max(min(int(cost / _PART_COST), _MOST_PARTS), int(cost / _LONGEST_PART), 1), len(rows))
        bounds = list(itertools.pairwise(len(rows) * part // parts for part in range(parts + 1)))
        share(functools.partial(self._run_part, self.routes[r], rows), bounds)
        self.costs[r, rows] = self.problem.answers[COST, rows]
        if self.routes[r].bounded and self.tolerance > EXACT_TOLERANCE:
            self.problem.tails.method[rows[~self.problem.unanswered[rows]]] = APPROXIMATE

    def _run_part(self, route: Route, rows: Ints, start: int, stop: int) -> None:
        most = self.problem.most.copy()
        for column, _, high in route.ranges.tolist():
            most[column] = min(most[column], high)
        with _LONG_ROWS_TURN if most[SIZE] > LONG_ROW else contextlib.nullcontext():
            kernel, *more = route.prepare(most)
            self.problem.run(rows[start:stop], kernel, *[self.tolerance] * route.bounded, *more)
