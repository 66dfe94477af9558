"""The null distribution of the triple index: its variance with ties, and its far tail."""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel


@inner
def _step(before: Floats, steps: Ints, weights: Floats, run: int, after: Floats) -> None:
    """Add to `after` what each step makes of `before` in a run of `run` equal values."""
    used, ways = 0, 1.0
    for s in range(len(steps)):
        if steps[s, 2] > used:
            if used == run:
                break
            ways *= run - used
            used += 1
        after[np.uint64(steps[s, 1])] += before[np.uint64(steps[s, 0])] * weights[s] * ways


@kernel("i4[:, ::1]", "i8[:, ::1]", "f8[::1]", "out f8[:, ::1]")
def walk_runs(scores: Ints32, steps: Ints, weights: Floats, states: Floats) -> None:
    """Advance each row of `states` over the runs of ties in that row of `scores`.

    Step ``(source, target, used)`` adds to the target state the source, times its weight and the number of
    ways to pick `used` values from the run, in order. Steps are sorted by `used`. No path has more than six,
    so a stretch of equal-sized runs takes six terms of a binomial series, however long it is.
    """
    term, following = np.empty(states.shape[1]), np.zeros(states.shape[1])
    for row in range(len(scores)):
        state, i = states[row], 0
        while i < scores.shape[1] and scores[row, i] > 0:
            run, repeats = scores[row, i] - 2 * i - 1, 0
            while i < scores.shape[1] and scores[row, i] == 2 * i + run + 1:
                i, repeats = i + run, repeats + 1
            for s in range(len(term)):
                term[s] = state[s]
            for power in range(1, min(repeats, 6) + 1):
                _step(term, steps, weights, run, following)
                factor = (repeats - power + 1) / power
                for s in range(len(term)):
                    term[s], following[s] = following[s] * factor, 0.0
                    state[s] += term[s]


@inner
def _tilted(n1: int, n2: int, n3: int, tilt: float) -> tuple[float, float, float]:
    """The log of the sum of ``exp(-tilt D)`` over all orderings, and D's mean and variance so weighted.

    D is 1 minus the index. An ordering is a lattice path, on which a middle value with i of the first group
    and k of the third below it adds ``n1 n3 - i (n3 - k)`` to the triples out of order.
    """
    unit = 1 / (n1 * n2 * n3)
    weights, sums = np.empty((n1 + 1, n3 + 1)), np.zeros((n1 + 2, 3, n3 + 1))
    for i in range(n1 + 1):
        weight, ratio = math.exp(-tilt * unit * (n1 - i) * n3), math.exp(-tilt * unit * i)
        for k in range(n3 + 1):
            weight = weight if weight > 1e-150 else 0.0
            weights[i, k] = weight
            weight *= ratio
    for j in range(n2 + 1):
        for i in range(n1 + 1):
            here, previous = sums[i + 1], sums[i]
            s0, s1, s2 = 1.0 if i + j == 0 else 0.0, 0.0, 0.0
            lost = unit * (n1 - i) * n3
            for k in range(n3 + 1):
                w, moved = weights[i, k], here[1, k] + lost * here[0, k]
                s2 += w * (here[2, k] + lost * (here[1, k] + moved)) + previous[2, k]
                s1 += w * moved + previous[1, k]
                s0 += w * here[0, k] + previous[0, k]
                here[0, k], here[1, k], here[2, k] = s0, s1, s2
                lost += unit * i
    total = sums[n1 + 1, 0, n3]
    mean = sums[n1 + 1, 1, n3] / total
    return math.log(total), mean, sums[n1 + 1, 2, n3] / total - mean * mean


@kernel("i8[:, ::1]", "f8[::1]", "f8[::1]", "out f8[:, ::1]")
def saddlepoints(sizes: Ints, deficit: Floats, start: Floats, out: Floats) -> None:
    """The tilt at which D has the mean `deficit`, the variance there, and the log of Chernoff's bound on the
    number of orderings with no larger D. Newton's method on the log of the mean runs from `start`."""
    for row in range(len(sizes)):
        tilt, low, high, target = start[row], 0.0, np.inf, deficit[row]
        for _ in range(100):
            log_total, mean, variance = _tilted(sizes[row, 0], sizes[row, 1], sizes[row, 2], tilt)
            gap = mean - target
            if gap * gap < 1e-4 * variance:
                break
            low, high = (tilt, high) if gap > 0 else (low, tilt)
            step = min(tilt + mean * math.log(mean / target) / variance, 4 * tilt)
            tilt = step if low < step < high else (low + min(high, 4 * tilt)) / 2
        out[row, 0], out[row, 1] = tilt + gap / variance, variance
        out[row, 2] = log_total + tilt * target - gap * gap / variance / 2
