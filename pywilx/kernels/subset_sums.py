"""The exact signed-rank tail: count the subsets of the scores whose sum is small.

Two things make the convolution about eight times cheaper than the textbook one. The scores are dealt
into two halves that meet in one dot product, and each half's distribution is symmetric, so only its
lower part is kept. Every operation adds positive numbers, so nothing cancels.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.lanes import LANES, load, store
from pywilx.kernels.scores import COUNTING, SIZE, signed_scores
from pywilx.kernels.wide import START, START_EXPONENT, probability

_MAX_CELLS = 16_000_000
_MAX_LOG_COUNT = 2010 * math.log(2.0)


@inner
def _convolve(scores: Ints, counts: Ints, first: int, every: int, limit: int) -> Floats:
    """Subset counts by sum up to `limit`, in units of `START`, for the scores ``[first::every]``."""
    items = np.empty(counts.sum(), np.int64)
    length, end, skip = 0, 0, first
    for g in range(len(scores)):
        while skip < counts[g]:
            items[length], length, end, skip = scores[g], length + 1, end + scores[g], skip + every
        skip -= counts[g]
    # Padding on both sides lets whole vectors run over the ends.
    padded = np.zeros(min(end, limit) + 1 + 2 * LANES)
    ways = padded[LANES:]
    ways[0] = START
    total, known = 0, 0
    for i in range(length + 1):
        score = items[i] if i < length else 0
        needed = min((total + score) // 2 if i < length else total, limit)
        for x in range(known + 1, min(needed, total) + 1):
            ways[np.uint64(x)] = ways[np.uint64(total - x)]
        for x in range(max(total, known) + 1, needed + 1):
            ways[np.uint64(x)] = 0.0
        if i < length:
            for x in range(needed - needed % LANES, score - LANES, -LANES):
                store(ways, x, load(ways, x) + load(ways, x - score))
        total, known = total + score, needed
    return ways[: known + 1]


@inner
def _convolution_cost(scores: Ints, counts: Ints, limit: int) -> float:
    if limit > _MAX_CELLS:
        return np.inf
    cost, total, n = 4.0 * limit, 0.0, 0
    for g in range(len(scores)):
        cost += counts[g] * min((total + counts[g] * scores[g] / 2) / 4 + LANES, limit)
        total, n = total + counts[g] * scores[g], n + counts[g]
    if n * math.log(2.0) > _MAX_LOG_COUNT:  # Chernoff's bound says whether the counts could overflow.
        tilt = 1 / math.sqrt(limit)
        log_count = tilt * limit
        for g in range(len(scores)):
            log_count += counts[g] * math.log1p(math.exp(-tilt * scores[g]))
        if log_count > _MAX_LOG_COUNT * 0.74:  # One half may hold nearly all of them.
            return np.inf
    return cost


@kernel(*COUNTING)
def signed_tails(
    tasks: Ints,
    tie_sizes: Ints32,
    paired: bool,
    budget: float,
    ceilings: Floats,
    pause: float,
    p: Floats,
    log_p: Floats,
    cost: Floats,
) -> int:
    """Signed-rank tails by convolution, as `scores.COUNTING` describes."""
    spent = 0.0
    for i in range(len(tasks)):
        if spent > pause:
            return i
        scores, counts, limit = signed_scores(tasks[i], tie_sizes)
        limit = limit if len(scores) else 0
        cost[i] = _convolution_cost(scores, counts, limit)
        spent += 50.0 * tasks[i, SIZE]
        if cost[i] <= budget:
            first, second = _convolve(scores, counts, 0, 2, limit), _convolve(scores, counts, 1, 2, limit)
            count, running = 0.0, 0.0
            for y in range(limit + 1):
                if y < len(second):
                    running += second[y]
                if limit - y < len(first):
                    count += first[np.uint64(limit - y)] * running
            p[i], log_p[i] = probability(count, -2 * START_EXPONENT - tasks[i, SIZE])
            spent += cost[i]
    return len(tasks)


@kernel("i8")
def signrank_table(n: int) -> Floats:
    """``P(V <= v)`` without ties for v up to the mean, for n of at most 1,000."""
    scores, counts = np.empty(n, np.int64), np.empty(n, np.int64)
    for i in range(n):
        scores[i], counts[i] = i + 1, 1
    cdf = _convolve(scores, counts, 0, 1, n * (n + 1) // 4)
    running, scale = 0.0, math.ldexp(1.0, -START_EXPONENT - n)
    for v in range(len(cdf)):
        running += cdf[v]
        cdf[v] = running * scale
    return cdf
