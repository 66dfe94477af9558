"""The exact rank-sum tail when the smaller sample has one or two values, in one pass over the tie groups."""

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import kernel
from pywilx.kernels.tails.scores import COUNT, LOG_P, ROUTE, SCORE, P, task_scores


@kernel(*ROUTE, allocates=False)
def two_drawn_tails(tasks: Ints, ties: Ints32, groups: Ints, rows: Ints, answers: Floats) -> None:
    """The route's kernel. As one score rises, the highest partner that it can have falls."""
    for i in rows:
        used, size, m, limit = task_scores(tasks, i, ties, groups)
        count, partners, highest = 0, size, used - 1
        for g in range(used):
            score = groups[SCORE, g]
            while highest >= 0 and score + groups[SCORE, highest] > limit:
                partners, highest = partners - groups[COUNT, highest], highest - 1
            count += groups[COUNT, g] * (int(score <= limit) if m == 1 else partners - int(highest >= g))
        answers[P, i] = count / (size if m == 1 else size * (size - 1))
        answers[LOG_P, i] = np.log(answers[P, i])
