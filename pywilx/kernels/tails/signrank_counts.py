"""The exact signed-rank tail: count the subsets of the scores whose sum is small.

Two things make the convolution about eight times cheaper than the textbook one. The scores are dealt
into two halves that meet in one dot product, and each half's distribution is symmetric, so only its
lower part is kept. Every operation adds positive numbers, so nothing cancels.
"""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import LANES, aligned, lane, load, reverse, splat, store
from pywilx.kernels.tails.scaled_float import START, START_EXPONENT, probability
from pywilx.kernels.tails.scores import COUNTING, SIZE, signed_scores

_MAX_CELLS = 16_000_000
_MAX_LOG_COUNT = 2010 * math.log(2.0)


@inner
def _convolve(items: Ints, limit: int) -> Floats:
    """Subset counts by sum up to `limit`, in units of `START`, taking two of the `items` in each pass.

    There are zeros below the counts and room above them, so that whole vectors can run over the ends.
    """
    margin, odd = LANES, len(items) % 2
    for item in items:
        margin = max(margin, item + LANES)
    ways = aligned(np.zeros(margin + limit + 1 + 2 * LANES)[margin:])
    ways[0] = START
    total = items[0] if odd else 0
    known = total // 2
    for i in range(odd, len(items), 2):
        a, b = items[i], items[i + 1]
        needed = min((total + a + b) // 2, limit)
        _mirror(ways, total, known, needed)
        x = needed - needed % LANES
        while x > min(a, b) - LANES:
            store(ways, x, (load(ways, x) + load(ways, x - a)) + (load(ways, x - b) + load(ways, x - a - b)))
            x -= LANES
        total, known = total + a + b, needed
    _mirror(ways, total, known, limit)
    return ways


@inner
def _mirror(ways: Floats, total: int, known: int, needed: int) -> None:
    for x in range(known + 1, min(needed, total) + 1, LANES):
        store(ways, x, reverse(load(ways, total - x - LANES + 1)))


@inner
def _count_up_to(scores: Ints, counts: Ints, limit: int) -> float:
    """The number of subsets that sum to at most `limit`, in units of `START` squared.

    The running sum over one half takes every eighth count, so that it is a vector. Three more scores in
    the other half, whose subsets sum to each of 0 to 7 once, fill the gaps.
    """
    halves, dealt = np.empty((2, counts.sum() // 2 + 4), np.int64), 0
    halves[0, 0], halves[0, 1], halves[0, 2] = 1, 2, 4
    for g in range(len(scores)):
        for _ in range(counts[g]):
            halves[dealt % 2, 3 + dealt // 2] = scores[g]
            dealt += 1
    first = _convolve(halves[0][: 3 + (dealt + 1) // 2], limit)
    second = _convolve(halves[1][3 : 3 + dealt // 2], limit)
    running = products = splat(0.0)
    for y in range(0, limit + 1, LANES):
        running += load(second, y)
        products += running * reverse(load(first, limit - y - LANES + 1))
    count = 0.0
    for i in range(LANES):
        count += lane(products, i)
    return count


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
            count = _count_up_to(scores, counts, limit)
            p[i], log_p[i] = probability(count, -2 * START_EXPONENT - tasks[i, SIZE])
            spent += cost[i]
    return len(tasks)


@kernel("i8")
def signrank_table(n: int) -> Floats:
    """``P(V <= v)`` without ties for v up to the mean, for n of at most 1,000."""
    scores, mean = np.empty(n, np.int64), n * (n + 1) // 4
    for i in range(n):
        scores[i] = i + 1
    cdf = _convolve(scores, mean)[: mean + 1]
    running, scale = 0.0, math.ldexp(1.0, -START_EXPONENT - n)
    for v in range(len(cdf)):
        running += cdf[v]
        cdf[v] = running * scale
    return cdf
