"""Slow, plain answers in integer arithmetic, sharing no code with pywilx."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.stats import rankdata


def _from_tails(lower, upper, alternative):
    return {"less": lower, "greater": upper, "two-sided": min(Fraction(1), 2 * min(lower, upper))}[
        alternative
    ]


def log_of(fraction):
    return (
        math.log1p(fraction - 1)
        if fraction > 0.5
        else math.log(fraction.numerator) - math.log(fraction.denominator)
    )


def _tails(packed, bits, observed, total):
    """`packed` holds a polynomial's coefficients, `bits` bits each. Modulo 2**bits - 1 they add up."""
    below = (packed & ((1 << bits * observed) - 1)) % ((1 << bits) - 1)
    at = (packed >> bits * observed) & ((1 << bits) - 1)
    return Fraction(below + at, total), Fraction(total - below, total)


def signed_scores(differences, zero_method="wilcox"):
    d = np.asarray(differences, float)
    d = d[~np.isnan(d)]
    d = d[d != 0] if zero_method == "wilcox" else d
    doubled = (2 * rankdata(np.abs(d))).astype(int)
    return doubled[d != 0].tolist(), int(doubled[d > 0].sum())


def signed_rank(differences, alternative="two-sided", zero_method="wilcox"):
    """V and its exact p-value, as a Fraction."""
    scores, observed = signed_scores(differences, zero_method)
    bits, packed = len(scores) + 2, 1
    for score in sorted(scores):
        packed += packed << bits * score
    return observed / 2, _from_tails(*_tails(packed, bits, observed, 2 ** len(scores)), alternative)


def rank_sum(x, y, alternative="two-sided"):
    """W and its exact p-value, as a Fraction."""
    x, y = (np.asarray(v, float)[~np.isnan(v)] for v in (x, y))
    scores = (2 * rankdata(np.concatenate([x, y]))).astype(int).tolist()
    m, observed = len(x), sum(scores[: len(x)])
    total = math.comb(len(scores), m)
    bits, by_count = math.comb(len(scores), min(m, len(scores) // 2)).bit_length() + 2, [1] + [0] * m
    for i, score in enumerate(sorted(scores)):
        for k in range(min(i + 1, m), max(m - len(scores) + i, 0), -1):
            by_count[k] += by_count[k - 1] << bits * score
    return (observed - m * (m + 1)) / 2, _from_tails(*_tails(by_count[m], bits, observed, total), alternative)


def signed_rank_by_brute_force(differences, alternative, zero_method):
    scores, observed = signed_scores(differences, zero_method)
    sums = [sum(subset) for subset in itertools.product(*[(0, score) for score in scores])]
    lower, upper = sum(s <= observed for s in sums), sum(s >= observed for s in sums)
    return _from_tails(Fraction(lower, len(sums)), Fraction(upper, len(sums)), alternative)


def rank_sum_by_brute_force(x, y, alternative):
    ranks = rankdata(np.concatenate([x, y]))
    sums = [sum(draw) for draw in itertools.combinations(ranks, len(x))]
    lower, upper = (
        sum(s <= ranks[: len(x)].sum() for s in sums),
        sum(s >= ranks[: len(x)].sum() for s in sums),
    )
    return _from_tails(Fraction(int(lower), len(sums)), Fraction(int(upper), len(sums)), alternative)


def ranksum_counts(m, n, last):
    """The number of arrangements with each W up to `last`, without ties."""
    counts = np.zeros(last + 1, object)
    counts[0] = 1
    for j in range(1, m + 1):
        counts[n + j :] = counts[n + j :] - counts[: max(last + 1 - n - j, 0)]
        for start in range(j, last + 1, j):
            counts[start : start + j] += counts[start - j : min(start, last + 1 - j)]
    return counts
