"""Pass each open row from route to route, for `nulls.search`. One call here spares twenty of NumPy's."""

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.kernels.jit import kernel
from pywilx.kernels.tails import scores
from pywilx.kernels.tails.scores import COST, LOG_P, MAX_COST, P
from pywilx.kernels.tails.sides import is_constant, max_statistic

TRAITS = 8
SIZE, GROUPS, SMALLER, REACH, TIES, MEAN_TIE, FACTORS, DISTANCE = range(TRAITS)
"""A row's traits: its values, distinct values, smaller sample, highest rank, kind of ties, values to a tie
group, at most how many factors `tilting` makes of it, and its distance."""
UNTIED, ONE_TIE_GROUP, OTHER_TIES = range(3)
HIGHEST = 2**31 - 1
SKIPS_RANKS = 1.0
"""The `tie_term`, which no whole row has, of a part of one. Its negative `tie_sizes` are ranks left out."""
FIXED, PER_VALUE, WORTH = range(3)
"""The columns of `terms`, as `nulls.routes.Route` describes them."""
ROUTE, CHEAPEST, FAILED, FORCED = range(4)
"""A row's state: its next route, its cheapest, a bit for each that gave up, and if it may spend all."""


@kernel(
    *("b1", "i8[:]", "i8[:]", "i8[:]", "f8[:]", "i8[:, :]", "i4[::1]", "i8[:]", "b1[:]"),
    *("out f8[:, ::1]", "out i8[:, ::1]", "out i4[:, ::1]", "out b1[::1]"),
    allocates=False,
    brief=True,
)
def pose(
    paired: bool,
    size: Ints,
    n_zero: Ints,
    n_first: Ints,
    tie_term: Floats,
    ties: Ints,
    tie_sizes: Ints32,
    distance: Ints,
    upper: Flags,
    answers: Floats,
    tasks: Ints,
    traits: Ints32,
    past: Flags,
) -> tuple[int, bool]:
    """Write the open rows' tasks and traits. Returns their most tie groups, and whether any is `past`.

    Only a tail short of the mean is summed. For one that is `past` it, the task is the other tail.
    """
    most, any_past = 0, False
    for i in range(len(size)):
        past[i] = False
        if answers[P, i] >= 0:
            continue
        n, first, last, limit = size[i], ties[i, 0], ties[i, 1], distance[i]
        groups, reach = last - first if last > first else n, n + n_zero[i]
        if tie_term[i] == SKIPS_RANKS:
            for g in range(first, last):
                reach += max(-tie_sizes[g], 0)
        else:
            largest = max_statistic(paired, n, n_zero[i], n_first[i])
            if limit >= 2 * largest or is_constant(paired, largest, last - first):
                answers[P, i], answers[LOG_P, i] = 1.0, 0.0
                continue
            if limit > largest:
                past[i], any_past, limit = True, True, 2 * largest - limit - 1
        tasks[i, scores.DISTANCE], tasks[i, scores.UPPER] = limit, upper[i] != past[i]
        tasks[i, scores.SIZE], tasks[i, scores.N_ZERO], tasks[i, scores.N_FIRST] = n, n_zero[i], n_first[i]
        tasks[i, scores.FIRST_TIE], tasks[i, scores.LAST_TIE] = first, last
        tied, most = n - groups + 1.0, max(most, groups)
        kind = ONE_TIE_GROUP if tie_term[i] == (tied - 1) * tied * (tied + 1) else OTHER_TIES
        traits[i, TIES], traits[i, MEAN_TIE] = kind if tie_term[i] else UNTIED, n / groups
        traits[i, SIZE], traits[i, GROUPS], traits[i, SMALLER] = n, groups, min(n_first[i], n - n_first[i])
        traits[i, REACH], traits[i, FACTORS], traits[i, DISTANCE] = (
            reach,
            min(n, 20 * groups),
            min(limit, HIGHEST),
        )
    return most, any_past


@kernel(
    *("i4[:, ::1]", "i4[:, :, ::1]", "f8[:, ::1]", "f8[:]", "f8[:, ::1]", "i8"),
    *("out i4[:, ::1]", "out f8[::1]", "out f8[::1]", "out i4[::1]"),
    allocates=False,
    brief=True,
)
def next_offer(
    traits: Ints32,
    ranges: Ints32,
    terms: Floats,
    ceilings: Floats,
    answers: Floats,
    last: int,
    states: Ints32,
    least: Floats,
    budgets: Floats,
    most: Ints32,
) -> tuple[int, float]:
    """Move on the rows that the `last` route left open. Returns the next route and a guess at its cost.

    That route gets `budgets`, and the `most` of each trait among its rows. At the end it is the number of
    routes. A row that no route finds a bargain goes to its cheapest, if that costs at most its ceiling.
    Should that give up, the others are asked anew. With `last` -1, every open row moves on from where it is.
    """
    end = len(ranges)
    soonest = end
    for i in range(len(traits)):
        route = states[i, ROUTE]
        if answers[P, i] >= 0:
            states[i, ROUTE] = end
            continue
        if route == last or last < 0:
            if last >= 0 and states[i, FORCED]:
                states[i, FAILED], states[i, FORCED], least[i], route = (
                    states[i, FAILED] | 1 << last,
                    0,
                    np.inf,
                    0,
                )
            elif last >= 0:
                if answers[COST, i] < least[i]:
                    least[i], states[i, CHEAPEST] = answers[COST, i], last
                route += 1
            while route < end:
                takes = (states[i, FAILED] >> route & 1 == 0) & (
                    least[i] > terms[route, WORTH] * traits[i, SIZE]
                )
                for t in range(DISTANCE):
                    takes &= (ranges[route, 0, t] <= traits[i, t]) & (traits[i, t] <= ranges[route, 1, t])
                if takes:
                    break
                route += 1
            if route == end and least[i] <= ceilings[i]:
                route, states[i, FORCED] = states[i, CHEAPEST], 1
            states[i, ROUTE] = route
        if route < end:
            soonest = min(soonest, route - last - 1 + end * (route <= last))
    if soonest == end:
        return end, 0.0
    chosen, cost = (soonest + last + 1) % end, 0.0
    for t in range(len(most)):
        most[t] = 0
    for i in range(len(traits)):
        budgets[i] = 0.0
        if states[i, ROUTE] == chosen:
            bargain = min(terms[chosen, FIXED] + terms[chosen, PER_VALUE] * traits[i, SIZE], least[i])
            budgets[i] = MAX_COST if states[i, FORCED] else max(bargain, 1.0)
            cost += least[i] if states[i, FORCED] else min(bargain, 100.0 * traits[i, SIZE])
            for t in range(DISTANCE + 1):
                most[t] = max(most[t], traits[i, t])
    return chosen, cost
