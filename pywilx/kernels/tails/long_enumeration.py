"""`enumeration` for rows whose counts overflow a double. It is slower, as each count carries an exponent."""

import math

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.tails.scaled_float import add, binomials, probability
from pywilx.kernels.tails.scores import COUNT, SCORE, SIGNED, SIZE, Tasks, answer, over_budget, task_scores

MAX_GROUPS = 12
_VISIT_COST, _BINOMIAL_COST = 20.0, 10.0


@inner
def _most(score: int, count: int, m: int, limit: int) -> int:
    most = count if m == SIGNED else min(count, m)
    return most if score == 0 else min(most, limit // score)


@inner
def _enumerate(scores: Ints, counts: Ints, m: int, limit: int, widest: int) -> tuple[float, int]:
    """How many subsets of size `m` sum to at most `limit`, as a wide count.

    The `widest` group needs no loop: its share follows from `m`, or is summed by a cumulative table.
    """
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


@kernel(Tasks)
def long_enumerated_tails(tasks: Tasks) -> None:
    """The route's kernel."""
    groups = tasks.groups
    for i in tasks.rows:
        used, size, m, limit = task_scores(tasks, i)
        scores, counts = groups[SCORE, :used], groups[COUNT, :used]
        widest, widest_choices, visits = 0, 0, 1.0
        for g in range(used):
            choices = _most(scores[g], counts[g], m, limit) + 1
            visits *= choices
            if choices > widest_choices:
                widest, widest_choices = g, choices
        cost = _VISIT_COST * visits / widest_choices + _BINOMIAL_COST * (widest_choices + m)
        if used and limit >= 0 and not over_budget(tasks, i, cost):
            count, exponent = _enumerate(scores, counts, m, limit, widest)
            draws, draws_exponents = binomials(size, max(m, 0))
            exponent -= tasks.table[i, SIZE] if m == SIGNED else draws_exponents[-1]
            answer(tasks, i, *probability(count / draws[-1], exponent))
