"""`enumeration` for rows whose counts overflow a double. It is slower, as each count carries an exponent."""

import math

import numpy as np

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.tails.scaled_float import add, binomials, probability
from pywilx.kernels.tails.scores import COST, COUNT, LOG_P, PAUSE, ROUTE, SCORE, SIGNED, SIZE, P, task_scores

MAX_GROUPS = 12
_VISIT_COST = 60.0
_BINOMIAL_COST = 30.0


@inner
def _most(score: int, count: int, m: int, limit: int) -> int:
    most = count if m == SIGNED else min(count, m)
    return most if score == 0 else min(most, limit // score)


@inner
def _widest(scores: Ints, counts: Ints, m: int, limit: int) -> int:
    widest, most = 0, -1
    for g in range(len(scores)):
        if _most(scores[g], counts[g], m, limit) > most:
            widest, most = g, _most(scores[g], counts[g], m, limit)
    return widest


@inner
def _cost(scores: Ints, counts: Ints, m: int, limit: int) -> float:
    """The time that `_enumerate` takes at most, in additions of a convolution."""
    if not 0 < len(scores) <= MAX_GROUPS:
        return np.inf
    widest = _widest(scores, counts, m, limit)
    visits, setup = 1.0, 0.0
    for g in range(len(scores)):
        choices = _most(scores[g], counts[g], m, limit) + 1.0
        visits *= 1.0 if g == widest else choices
        setup += choices
    return _VISIT_COST * visits + _BINOMIAL_COST * setup


@inner
def _enumerate(scores: Ints, counts: Ints, m: int, limit: int) -> tuple[float, int]:
    """How many subsets of size `m` sum to at most `limit`, as a wide count.

    The widest group needs no loop: its share follows from `m`, or is summed by a cumulative table.
    """
    widest = _widest(scores, counts, m, limit)
    score, count = scores[widest], counts[widest]
    last_ways, last_exponents = binomials(count, _most(score, count, m, limit))
    if m == SIGNED:
        for k in range(1, len(last_ways)):
            last_ways[k], last_exponents[k] = add(
                last_ways[k], last_exponents[k], last_ways[k - 1], last_exponents[k - 1]
            )
    # An odometer over the other groups, with the ways to take `taken[g]` of each.
    taken = np.zeros(len(scores), np.int64)
    ways, exponents = np.ones(len(scores)), np.zeros(len(scores), np.int64)
    total, total_exponent, size, used = 0.0, 0, 0, 0
    while True:
        k = min((limit - used) // score, count) if m == SIGNED else m - size
        if k < len(last_ways) and used + k * score <= limit:
            term, exponent = last_ways[k], last_exponents[k]
            for g in range(len(scores)):
                term, exponent = term * ways[g], exponent + exponents[g]
            term, shift = math.frexp(term)
            total, total_exponent = add(total, total_exponent, term, exponent + shift)
        g = 0
        while g < len(scores) and (
            g == widest or taken[g] == counts[g] or size == m or used + scores[g] > limit
        ):
            size, used = size - taken[g], used - taken[g] * scores[g]
            taken[g], ways[g], exponents[g] = 0, 1.0, 0
            g += 1
        if g == len(scores):
            return total, total_exponent
        ways[g], shift = math.frexp(ways[g] * (counts[g] - taken[g]) / (taken[g] + 1))
        exponents[g] += shift
        taken[g], size, used = taken[g] + 1, size + 1, used + scores[g]


@kernel(*ROUTE)
def long_enumerated_tails(
    tasks: Ints, tie_sizes: Ints32, groups: Ints, budgets: Floats, answers: Floats, first: int
) -> int:
    """The route's kernel."""
    spent = 0.0
    for i in range(first, len(tasks)):
        if spent > PAUSE:
            return i
        if budgets[i] <= 0:
            continue
        used, size, m, limit = task_scores(tasks, i, tie_sizes, groups)
        scores, counts = groups[SCORE, :used], groups[COUNT, :used]
        answers[COST, i] = _cost(scores, counts, m, limit) + _BINOMIAL_COST * m if limit >= 0 else np.inf
        if answers[COST, i] <= budgets[i]:
            count, exponent = _enumerate(scores, counts, m, limit)
            draws, draws_exponents = binomials(size, max(m, 0))
            exponent -= tasks[i, SIZE] if m == SIGNED else draws_exponents[-1]
            answers[P, i], answers[LOG_P, i] = probability(count / draws[-1], exponent)
            spent += answers[COST, i]
    return len(tasks)
