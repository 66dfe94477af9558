"""The statistics of several groups, straight from their definitions."""

import itertools

import numpy as np
from scipy import stats

REFERENCE = np.array([1, 2, 2, 4, 2, 3, 4, 4, 6, 2, 4, 5, 6, 7.0])
REFERENCE_GROUPS = np.array(list("aaaabbbbbccccc"))


def pair(x, y):
    return np.mean((x[:, None] < y) + (x[:, None] == y) / 2)


def triple(x, y, z):
    x, y, z = np.ix_(x, y, z)
    halves = ((x == y) & (y < z)) | ((x < y) & (y == z))
    return np.mean(((x < y) & (y < z)) + halves / 2 + ((x == y) & (y == z)) / 6)


def pair_z(x, y):
    ranks = stats.rankdata(np.concatenate([x, y]))
    variance = ranks.var(ddof=1) / (len(ranks) * len(x) * len(y))
    return (pair(x, y) - 0.5) / np.sqrt(variance) if variance else 0.0


def union(x, y, z):
    s1, s2 = pair_z(x, z), pair_z(y, z)
    rho = np.sqrt(len(x) * len(y) / ((len(x) + len(z) + 1) * (len(y) + len(z) + 1)))
    if s1 >= 0 and s2 >= 0:
        return (s1**2 - 2 * rho * s1 * s2 + s2**2) / (1 - rho**2)
    if s1 < 0 and s2 > rho * s1:
        return (s2 - rho * s1) ** 2 / (1 - rho**2)
    return (s1 - rho * s2) ** 2 / (1 - rho**2) if s2 < 0 and s1 > rho * s2 else 0.0


def kruskal(*samples):
    pooled = np.concatenate(samples)
    ranks = (pooled[:, None] > pooled).sum(axis=1) + (pooled[:, None] == pooled).sum(axis=1) / 2
    parts = np.split(ranks - ranks.mean(), np.cumsum([len(sample) for sample in samples])[:-1])
    return sum(part.sum() ** 2 / len(part) for part in parts) / ranks.var(ddof=1) if ranks.var() else 0.0


STATISTICS = {
    "mw": pair,
    "kw": kruskal,
    "jt": lambda *parts: sum(len(x) * len(y) * pair(x, y) for x, y in itertools.combinations(parts, 2)),
    "jt*": lambda *parts: sum(pair(x, y) for x, y in itertools.combinations(parts, 2)),
    "triple": triple,
    "uit": union,
}


def statistic(test, row, codes):
    return STATISTICS[test](*(row[codes == code] for code in np.unique(codes)))


def assignments(codes, strata=None):
    """Every distinct relabelling that keeps within the strata."""
    strata = np.zeros(len(codes)) if strata is None else np.asarray(strata)
    blocks = [np.flatnonzero(strata == stratum) for stratum in np.unique(strata)]
    choices = [sorted(set(itertools.permutations(codes[block].tolist()))) for block in blocks]
    joined = np.array([sum(parts, ()) for parts in itertools.product(*choices)])
    return joined[:, np.argsort(np.concatenate(blocks))]


def exact_p(test, row, codes, alternative, strata=None):
    """The lower tail is the upper tail of the mirrored row."""
    present = ~np.isnan(row)
    row, codes = row[present], codes[present]
    everyone = assignments(codes, None if strata is None else np.asarray(strata)[present])

    def upper(values):
        null = np.array([statistic(test, values, labels) for labels in everyone])
        return np.mean(null >= statistic(test, values, codes) - 1e-9)

    if alternative == "two-sided" and test != "kw":
        return min(1, 2 * min(upper(row), upper(-row)))
    return upper(-row if alternative == "less" else row)


def step_down(observed, null):
    """Westfall and Young's adjusted p-values, from ``null[rearrangement, row]``."""
    steps = np.array([np.mean(null[:, observed <= t + 1e-9].max(axis=1) >= t - 1e-9) for t in observed])
    return np.array([steps[observed >= t - 1e-9].max() for t in observed])
