"""The exact rank-sum tail when the smaller sample has one or two values, in one pass over the tie groups."""

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import kernel
from pywilx.kernels.tails.scores import COST, COUNT, LOG_P, ROUTE, SCORE, P, task_scores


@kernel(*ROUTE, allocates=False)
def two_drawn_tails(
    tasks: Ints, tie_sizes: Ints32, groups: Ints, budgets: Floats, answers: Floats, first: int
) -> int:
    """The route's kernel. As one score rises, the highest partner that it can have falls."""
    for i in range(first, len(tasks)):
        if budgets[i] <= 0:
            continue
        used, size, m, limit = task_scores(tasks, i, tie_sizes, groups)
        count, partners, highest = 0, size, used - 1
        for g in range(used):
            score = groups[SCORE, g]
            while highest >= 0 and score + groups[SCORE, highest] > limit:
                partners, highest = partners - groups[COUNT, highest], highest - 1
            count += groups[COUNT, g] * (int(score <= limit) if m == 1 else partners - int(highest >= g))
        answers[P, i] = count / (size if m == 1 else size * (size - 1))
        answers[LOG_P, i], answers[COST, i] = np.log(answers[P, i]), 0.0
    return len(tasks)
