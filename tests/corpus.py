"""A seeded corpus of rank-sum tests, with and without strata, and the errors of our p-values on it.

A case is one set of values in each stratum, and `ROWS` ways to pick the group that lean as far to one side.
"""

import itertools
import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse, special, stats

import pywilx as wx
from tests import weighted_ranks

ROWS = 24
KINDS = ("shallow counts", "log-normalised", "deep counts", "binned", "periodic", "signed", "continuous")
DESIGNS = (
    "no strata",
    "2 to 8 strata",
    "no strata",
    "small strata",
    "no strata",
    "2 to 8 strata",
    "no strata",
    "many strata",
)


class Case(NamedTuple):
    """Rows by samples, which samples are in the group, their strata, and the logs of the right p-values."""

    kind: str
    design: str
    rows: np.ndarray
    in_group: np.ndarray
    strata: np.ndarray
    log_p: dict[str, np.ndarray]


def _between(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _values(kind, size, rng):
    depths = rng.lognormal(math.log(_between(rng, 200, 5000)), 0.45, size).round() + 1
    if kind == "continuous":
        return rng.normal(size=size).round(rng.choice([1, 2, 9]))
    if kind == "binned":
        bins = np.arange(size) * int(_between(rng, 2, 150)) // size
        return rng.permutation(np.maximum(bins, bins[rng.choice([0, 0, size // 2])]))
    if kind == "periodic":
        pattern = rng.integers(1, _between(rng, 3, 100), rng.integers(1, 4))
        return rng.permutation(np.arange(size).repeat(np.resize(pattern, size))[:size])
    if kind == "deep counts":
        return rng.negative_binomial(
            shape := rng.choice([1, 5]), shape / (shape + _between(rng, 2, 300)), size
        )
    counts = rng.poisson(_between(rng, min(3 / size, 0.3), 4) * depths / depths.mean())
    if kind == "signed":
        return counts * rng.choice([-1, 1], size) / (depths if rng.random() < 0.6 else 1)
    return np.log1p(counts / depths * 1e4) if kind == "log-normalised" else counts


def _sizes(design, rng, largest):
    """The size of each stratum, and of the group in it."""
    if design == "many strata":
        sizes = rng.choice(
            rng.integers(2, 9, rng.integers(1, 4)), int(_between(rng, 10, min(largest / 10, 2000)))
        )
        return sizes, np.minimum(rng.integers(1, rng.integers(2, 4), len(sizes)), sizes - 1)
    count = 1 if design == "no strata" else rng.integers(2, 9 if design == "2 to 8 strata" else 25)
    total = _between(rng, 5, 40) * count if design == "small strata" else _between(rng, 65, largest)
    sizes = np.maximum(
        total / count * rng.lognormal(0, rng.choice([0, 0.02, 0.5]) * (count > 1), count), 2
    ).astype(int)
    share = (
        _between(rng, 1 / total, min(0.6, 5000 / total))
        if design != "small strata"
        else rng.uniform(0.1, 0.6)
    )
    return sizes, np.clip(
        np.rint(share * sizes * rng.lognormal(0, 0.3 * (count > 1), count)), 1, sizes - 1
    ).astype(int)


def _orders(ranks, m, tilt, rng):
    """`ROWS` orders of a stratum, whose first m are drawn with about the weight ``exp(tilt * T)``."""
    lean = tilt * ranks / (2 * len(ranks) + 2)
    if len(ranks) > 8:
        return np.argsort(-lean - rng.logistic(size=(ROWS, len(ranks))), axis=1)
    orders = np.array(
        [
            [*first, *(set(range(len(ranks))) - set(first))]
            for first in itertools.combinations(range(len(ranks)), m)
        ]
    )
    return rng.choice(orders, ROWS, p=special.softmax(lean[orders[:, :m]].sum(axis=1)))


def case(seed, largest=50_000):
    """The case with this seed, of about `largest` samples at most."""
    rng, kind, design = np.random.default_rng(seed), KINDS[seed % len(KINDS)], DESIGNS[seed % len(DESIGNS)]
    sizes, drawn = _sizes(design, rng, largest)
    sign, parts = rng.choice([1, 1, -1]), np.split(_values(kind, sizes.sum(), rng), sizes.cumsum()[:-1])
    parts = [np.sort(sign * part) for part in parts]
    strata = [((2 * stats.rankdata(part)).astype(np.int64), m) for part, m in zip(parts, drawn, strict=True)]
    sd = math.sqrt(sum(m * (len(r) - m) / (len(r) - 1) * np.var(r / (2 * len(r) + 2)) for r, m in strata))
    z = rng.choice([0, 1, 2, 3, 5, _between(rng, 5, 100)])
    tilt = min(z / max(sd, 0.3), 300)
    orders = [_orders(ranks, m, tilt, rng) for ranks, m in strata]
    sums = sum(
        r[order[:, :m]].sum(axis=1) / (2 * len(r) + 2) for (r, m), order in zip(strata, orders, strict=True)
    )
    upper, lower = weighted_ranks.log_tails(strata, max(tilt, 1.5 / max(sd, 1)), sums)
    both = np.minimum(math.log(2) + np.where(upper < -math.log(2), upper, np.minimum(upper, lower)), 0)
    ours, opposite = ("greater", "less") if sign > 0 else ("less", "greater")
    return Case(
        kind,
        design,
        sign * np.hstack([part[order] for part, order in zip(parts, orders, strict=True)]),
        np.concatenate([np.arange(size) < m for size, m in zip(sizes, drawn, strict=True)]),
        np.arange(len(sizes)).repeat(sizes),
        {ours: upper, opposite: lower, "two-sided": both},
    )


def ways(rows, in_group, strata, alternative):
    """``name, log_pvalue, method`` for each way to get these tests."""
    options = {"alternative": alternative, "threads": 1, "progress": False}
    by = {"strata": strata} if strata.any() else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wx.PywilxWarning)
        warnings.filterwarnings("error", "The error of")
        table = wx.markers(sparse.csr_array(rows), ~in_group, **by, **options)[: len(rows)]
        yield "markers", table.log_pvalue.to_numpy(), table.method.to_numpy()
        # With a third group, each joins the reference's ranks and is not ranked with them.
        by = {"strata": np.append(strata, 0)} if by else {}
        labels = np.append(np.where(in_group, 0, 2), 1)
        table = wx.markers(np.c_[rows, rows[:, 0]], labels, reference=2, **by, **options)[: len(rows)]
        yield "markers", table.log_pvalue.to_numpy(), table.method.to_numpy()
        if by:
            result = wx.wilx_test(rows, in_group, ~in_group, paired=False, strata=strata, **options)
            yield "van Elteren", result.log_pvalue, np.asarray(result.method)


def errors(one, seed):
    """``name, relative errors, methods`` for the rows of a case whose answer is known."""
    alternative = ("two-sided", "greater", "two-sided", "less", "two-sided")[seed % 5]
    known = ~np.isnan(one.log_p[alternative])
    if known.any():
        for name, log_p, methods in ways(one.rows[known], one.in_group, one.strata, alternative):
            yield name, np.expm1(log_p - one.log_p[alternative][known]), methods
