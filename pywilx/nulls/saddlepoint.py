"""The saddlepoint approximation, conditional on ties, at any size."""

import numpy as np

from pywilx.core.arrays import Flags, Ints
from pywilx.kernels.tails.saddlepoints import drawn_saddlepoints, signed_saddlepoints
from pywilx.nulls.ranks import SADDLEPOINT, Ranks, Tails


def saddlepoint(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """The saddlepoint tails."""
    tails = Tails.unknown(len(distance), SADDLEPOINT)
    solve = signed_saddlepoints if ranks.paired else drawn_saddlepoints
    solve(ranks.tasks(distance, upper), ranks.tie_sizes, ranks.room_for_groups(), tails.log_p)
    np.exp(tails.log_p, out=tails.p)
    return tails
