"""The saddlepoint approximation, conditional on ties, at any size."""

import numpy as np

from pywilx.core.arrays import Flags, Ints
from pywilx.kernels.tails.saddlepoints import saddlepoints
from pywilx.kernels.tails.scores import GROUPS
from pywilx.kernels.tails.tilting import STAYS
from pywilx.nulls.problem import Problem
from pywilx.nulls.ranks import SADDLEPOINT, Ranks, Tails


def saddlepoint(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """The saddlepoint tails."""
    problem = Problem(ranks, distance, upper)
    problem.write_tasks()
    lines = np.empty((STAYS + 1, problem.most[GROUPS] + 16))
    problem.run(np.flatnonzero(problem.unanswered), saddlepoints, lines)
    problem.tails.method[:] = SADDLEPOINT
    return problem.tails
