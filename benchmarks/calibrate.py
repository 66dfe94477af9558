"""Measure what the routes to an exact tail assume. Run it after changing one.

    python benchmarks/calibrate.py [gains] [costs] [thresholds] [bounds]

`gains` switches each route off in turn; a route stays only if it gains 1.5 times somewhere, or if rows are
no longer exact without it. `costs` times each route against its own estimate, and `thresholds` tries others.
`bounds` fails if an error bound, with its allowance for rounding, does not hold against integer arithmetic.
"""

import copy
import functools
import itertools
import math
import statistics
import sys
import time
import warnings
from fractions import Fraction

import numpy as np
from bench_ties import real_data_sets
from harness import finish, report
from study_kinds import COHORTS, KINDS, SIZES, study

from pywilx.core.arrays import Cells
from pywilx.kernels.tails.zero_heavy import is_stable
from pywilx.nulls import routes
from pywilx.nulls.exact import auto
from pywilx.nulls.problem import Problem
from pywilx.nulls.ranks import EXACT, Ranks
from pywilx.nulls.search import Search
from pywilx.stats.wilcoxon.ranking import Ranking, rank_rows

LISTS = {True: "SIGNED_RANK", False: "RANK_SUM"}


def question(x, y, paired):
    """The arguments of a null, for each row's tail away from the mean."""
    cells = Cells(x, np.arange(x.shape[1]), y, np.arange(y.shape[1]))
    statistic, ranks, _ = rank_rows(cells, Ranking(paired, decimal=True))
    upper = 2 * statistic > ranks.max_statistic
    return ranks, (2 * np.where(upper, ranks.max_statistic - statistic, statistic)).astype(np.int64), upper


def questions(paired):
    sizes = [(n, n) for n in SIZES] + (
        [(2000, 2000), (20_000, 20_000)] if paired else [(2, 3000), *COHORTS[:-1]]
    )
    found = {}
    for kind, (m, n) in itertools.product(KINDS, sizes):
        x, y = study(kind, np.random.default_rng(0), min(max(60_000 // (m + n), 30), 1000), m, n)
        found[f"{kind}, {m} + {n}"] = question(x, y, paired)
    if paired:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, 1_500_000))
        found["one magnitude, 1,500,000 pairs"] = question(signs, 0 * signs, True)
    for name, (x, y) in real_data_sets() if not paired else ():
        found[name] = question(x[::5], y[::5], False)
    return found


def timed(listed, asked):
    """The least CPU time of `auto` with these routes, and how many rows are exact."""
    name, times = LISTS[asked[0].paired], []
    before = getattr(routes, name)
    setattr(routes, name, listed)
    while len(times) < 3 and sum(times) < 0.3:
        start = time.process_time()
        tails = auto(*asked)
        times.append(time.process_time() - start)
    setattr(routes, name, before)
    return min(times), np.count_nonzero(tails.method == EXACT)


@functools.cache
def each_route():
    found = []
    for paired, name in LISTS.items():
        asked, listed = questions(paired), getattr(routes, name)
        for route in listed:
            label = f"{'signed-rank' if paired else 'rank-sum'}, {route.name}"
            answering = {case: q for case, q in asked.items() if answers_some(listed, route, q)}
            found.append((label, listed, route, answering))
    return found


def answers_some(listed, route, asked):
    """Whether any of a hundred rows gets other last digits without the route. Short rows may not."""
    name, with_it = LISTS[asked[0].paired], auto(*asked).log_p
    setattr(routes, name, tuple(other for other in listed if other is not route))
    few = slice(None, None, max(len(with_it) // 100, 1))
    without = auto(asked[0].take(few), asked[1][few].copy(), asked[2][few].copy()).log_p
    setattr(routes, name, listed)
    return (without != with_it[few]).any() or (len(with_it) == 1000 and not route.name.endswith("long row"))


def gains():
    for label, listed, route, asked in each_route():
        others, ratios, lost = tuple(other for other in listed if other is not route), {}, 0
        for case, one in asked.items():
            (with_it, exact), (without, still_exact) = timed(listed, one), timed(others, one)
            ratios[case], lost = without / with_it, lost + max(exact - still_exact, 0)
        best = sorted(ratios, key=ratios.get)[::-1][:2]
        figure = "; ".join(f"**{ratios[case]:.1f}x** on {case}" for case in best)
        met = lost > 0 or max(ratios.values(), default=0) >= 1.5
        report(label, f"{figure}; {lost} rows are exact only with it", "1.5x", met)


def with_thresholds(route, factor):
    changed = copy.copy(route)
    changed.thresholds = route.thresholds * factor
    return changed


def alone(route, asked, tolerance=routes.EXACT_TOLERANCE):
    """A search in which the route has costed the rows, but answered only those that it finds free."""
    problem = Problem(*asked)
    problem.write_tasks()
    search = Search(problem, (with_thresholds(route, 0),))
    search.ask(tolerance)
    return search


def costs():
    for label, _, route, asked in each_route():
        rates = []
        for one in asked.values():
            search = alone(route, one)
            estimate = search.least[search.least <= 3e6].sum()
            start = time.process_time()
            search.take_cheapest(3e6)
            rates += [(time.process_time() - start) / estimate * 1e9] if estimate > 1e6 else []
        if rates:
            report(
                label,
                f"{statistics.median(rates):.2f} times its estimate ({min(rates):.2f} to {max(rates):.2f})",
            )


def thresholds():
    for label, listed, route, asked in each_route():
        figures = []
        for factor in (0.25, 4) if route.thresholds.any() and asked else ():
            changed = tuple(with_thresholds(other, factor) if other is route else other for other in listed)
            ratios = [timed(changed, one)[0] / timed(listed, one)[0] for one in asked.values()]
            figures.append(f"{statistics.geometric_mean(ratios):.2f} times the time at {factor} times")
        if figures:
            report(f"{label}, thresholds", "; ".join(figures))


def counted(values, m):
    """In integers, how many draws of m, or subsets if m is 0, lie at each distance."""
    _, sizes = np.unique(values, return_counts=True)
    scores, bits = np.repeat(2 * sizes.cumsum() - sizes + 1, sizes).tolist(), len(values) // 8 * 8 + 8
    ways = [1] + [0] * m  # Polynomials, with `bits` for each coefficient.
    for score in scores:
        for j in range(m, 0, -1) if m else [0]:
            ways[j] += ways[max(j - 1, 0)] << bits * score
    raw = (ways[m] >> bits * m * (m + 1)).to_bytes(ways[m].bit_length() // 8 + 1, "little")
    return [int.from_bytes(raw[at : at + bits // 8], "little") for at in range(0, len(raw), bits // 8)]


def untied_counted(k, m):
    ways = np.zeros(m * (k - m) + 1, object)
    ways[0] = 1
    for j in range(1, m + 1):
        ways[k - m + j :] -= ways[: -(k - m + j)].copy()
        for first in range(j):
            ways[first::j] = ways[first::j].cumsum()
    return np.column_stack([ways, 0 * ways]).ravel()


def references():
    """Ranks, distances from the centre to the far tail, and the logs of their tails."""
    rng = np.random.default_rng(0)
    rows = [
        (rng.integers(0, kinds, n), m)
        for n, m in [(400, 0), (36, 18), (66, 33), (110, 55), (300, 9)]
        for kinds in (9, 200)
    ]
    edge = [(min(k for k in range(2 * j, 999) if is_stable(k, j)), j) for j in range(60, 129, 4)]
    untied = [*edge, (400, 200), (3000, 40), (40_000, 6)]
    for values, m in rows + [(np.arange(k), m) for k, m in untied]:
        ways = untied_counted(len(values), m) if values.max() == len(values) - 1 else counted(values, m)
        x, y = (values[None, :m], values[None, m:]) if m else (values[None] + 1, 0 * values[None])
        ranks = question(x * 1.0, y * 1.0, not m)[0]
        tails, whole = list(itertools.accumulate(ways)), sum(ways)
        distance = (ranks.max_statistic[0] * (1 - np.geomspace(0.001, 0.9, 40))).astype(np.int64)
        distance = distance[[tails[at] > 0 for at in distance]]
        logs = [math.log(Fraction(tails[at], whole)) for at in distance]
        yield (ranks.take(0 * distance), distance, distance < 0), np.array(logs)
    n, limits = 200_000, np.arange(96_000, 100_000, 100)  # The sign test, for the rounding of many factors.
    ranks = Ranks.untied(True, np.array([n]), np.array([0]))
    ranks.ties[0], ranks.tie_sizes, ranks.tie_term[0] = (0, 1), np.array([n], np.int32), n**3 - n
    ways, tail, logs = math.comb(n, 94_000), 0, []
    for k in range(94_000, limits[-1] + 1):  # What lies below is under 1e-80 of any of these tails.
        tail, ways = tail + ways, ways * (n - k) // (k + 1)
        logs += [math.log(Fraction(tail, 2**n))] if k in limits else []
    yield (ranks.take(0 * limits), limits * (n + 1), limits < 0), np.array(logs)


def bounds():
    """Tolerances go down to where rounding is all that is left."""
    worst = {}
    for asked, expected in references():
        for route in getattr(routes, LISTS[asked[0].paired]):
            for tolerance in (5e-3, 1e-9, 3e-10, 1e-10, 1e-11, 1e-12, 3e-13) if route.bounded else (1e-11,):
                search = alone(route, asked, tolerance)
                search.take_cheapest(4e7)
                errors = np.abs(search.problem.tails.log_p - expected)[~search.problem.unanswered] / tolerance
                worst[route.name] = np.append(worst.get(route.name, []), errors)
    for name, errors in worst.items():
        if len(errors):
            report(
                f"{name}, {len(errors)} tails",
                f"at worst {errors.max():.3f} of the tolerance",
                "1",
                errors.max() <= 1,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ["gains", "costs", "thresholds", "bounds"]:
        {"gains": gains, "costs": costs, "thresholds": thresholds, "bounds": bounds}[part]()
    finish()
