"""The saddlepoint approximation, conditional on ties, at any size."""

import numpy as np

from pywilx.core.arrays import Flags, Ints
from pywilx.kernels.tails.saddlepoints import saddlepoints
from pywilx.nulls.problem import Problem
from pywilx.nulls.ranks import SADDLEPOINT, Ranks, Tails


def saddlepoint(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """The saddlepoint tails."""
    problem = Problem(ranks, distance, upper)
    problem.write_tasks()
    problem.run(np.flatnonzero(problem.unanswered), saddlepoints)
    return Tails(np.exp(problem.tails.log_p), problem.tails.log_p, np.full(len(upper), SADDLEPOINT, np.int8))
