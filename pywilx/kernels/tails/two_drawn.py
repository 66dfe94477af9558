"""The exact rank-sum tail when the smaller sample has one or two values, in one pass over the tie groups."""

from pywilx.kernels.jit import kernel
from pywilx.kernels.tails.scores import COUNT, SCORE, Tasks, answer, task_scores


@kernel(Tasks, allocates=False)
def two_drawn_tails(tasks: Tasks) -> None:
    """The route's kernel. As one score rises, the highest partner that it can have falls."""
    groups = tasks.groups
    for i in tasks.rows:
        used, size, m, limit = task_scores(tasks, i)
        count, partners, highest = 0, size, used - 1
        for g in range(used):
            score = groups[SCORE, g]
            while highest >= 0 and score + groups[SCORE, highest] > limit:
                partners, highest = partners - groups[COUNT, highest], highest - 1
            count += groups[COUNT, g] * (int(score <= limit) if m == 1 else partners - int(highest >= g))
        answer(tasks, i, count / (size if m == 1 else size * (size - 1)))
