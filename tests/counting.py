"""Tails by the textbook recurrences, in floating point. They share nothing with the engine, and reach
rows that are too long for the integers of `oracles`."""

import math

import numpy as np
from scipy.stats import rankdata


def _signed(scores, limit):
    ways = np.zeros(limit + 1)
    ways[0] = 1
    for score in scores[scores <= limit]:
        ways[score:] += ways[: limit + 1 - score].copy()
    return math.log(ways.sum()) - len(scores) * math.log(2)


def signed_rank(differences, alternative, pratt=False):
    """The log of the one-sided p-value."""
    ranked = differences if pratt else differences[differences != 0]
    scores = (2 * rankdata(np.abs(ranked))).astype(int)
    return _signed(scores[ranked != 0], scores[ranked > 0 if alternative == "less" else ranked < 0].sum())


def rank_sum(x, y, alternative):
    """The log of the one-sided p-value. A whole tie group joins at once."""
    if len(x) > len(y):
        x, y, alternative = y, x, "less" if alternative == "greater" else "greater"
    m, values = len(x), np.concatenate([x, y])
    scores = (2 * rankdata(values if alternative == "less" else -values)).astype(int)
    ordered = np.sort(scores)
    least = np.append(0, ordered.cumsum())
    room = scores[:m].sum() - least[m]
    ways, seen = [np.ones(1)] + [np.zeros(0)] * m, 0  # By number taken, and by excess over the least sum.
    for score, count in zip(*np.unique(scores, return_counts=True), strict=True):
        seen += count
        for j in range(min(m, seen), max(m - (len(values) - seen), 1) - 1, -1):
            row = np.zeros(min(least[seen] - least[seen - j] - least[j], room) + 1)
            for c in range(max(j - seen + count, 0), min(count, j) + 1):
                shift = c * score - (least[j] - least[j - c])
                part = ways[j - c][: max(len(row) - shift, 0)]
                row[shift : shift + len(part)] += float(math.comb(count, c)) * part
            ways[j] = row
    return math.log(ways[m].sum()) - math.log(math.comb(len(values), m))
