"""The tails that are wanted of some rows, in the form that every route's kernel takes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pywilx.core.arrays import Flags, Ints
from pywilx.kernels.tails.scores import COLUMNS, GROUPS, LOG_P, P, Tasks, write_tasks
from pywilx.nulls.ranks import EXACT, Ranks, Tails


class Problem:
    """The arguments of a `Null`, and its `tails` so far, which are NaN where no route has answered.

    `kernels.tails.scores` describes `tasks` and `answers`.
    """

    def __init__(self, ranks: Ranks, distance: Ints, upper: Flags) -> None:
        self.ranks, self.distance, self.upper = ranks, distance, upper
        self.answers = np.empty((5, len(distance)))
        self.answers[: LOG_P + 1] = np.nan
        self.tails = Tails(self.answers[P], self.answers[LOG_P], np.full(len(distance), EXACT, np.int8))

    @property
    def unanswered(self) -> Flags:
        return np.isnan(self.tails.p)

    def write_tasks(self, complement: bool = False) -> Flags | None:
        """With `complement`, rows past the mean ask for the other tail. Returns those, if there are any."""
        count = len(self.distance)
        self.tasks, past = np.zeros((count + 1, COLUMNS), np.int64), np.zeros(count, np.bool_)
        asked = self.ranks.arrays, self.distance, self.upper, complement
        found = write_tasks(*asked, self.answers, self.tasks, past)
        self.most: list[int] = self.tasks[-1].tolist()
        return past if found else None

    def run(self, rows: Ints, kernel: Callable[..., None], *more: Any) -> None:
        """Call a route's kernel on these rows."""
        groups = np.empty((3, self.most[GROUPS] + 40), np.int64)
        kernel(Tasks(self.tasks, self.ranks.tie_sizes, groups, rows, self.answers), *more)
