"""Adjust the p-values of several comparisons: each on its own, each feature on its own, or all as one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.stats.attainable import warn_unattainable
from pywilx.stats.corrections import adjust_tails
from pywilx.stats.result import Result, result_field, result_log_smallest

FAMILIES = ("features", "pairs", "all")
_AT_ONCE = 2**16


def adjusted_together(results: Sequence[Result], method: str, family: str) -> Floats:
    """A line for each of the `results`, where the `family` is ``"pairs"`` or ``"all"``."""
    p, log_p = (np.stack([result_field(one, name) for one in results]) for name in ("pvalue", "log_pvalue"))
    reach = stacked_log_smallest(results) if method == "discrete" else None
    reach = None if reach is None else reach.reshape(p.shape)

    def adjusted(part: Any) -> Floats:
        log_smallest = None if reach is None else reach[part].ravel()
        return adjust_tails(p[part].ravel(), log_p[part].ravel(), method, None, log_smallest)

    if family == "all" or method == "none":
        padj = adjusted(np.s_[:]).reshape(p.shape)
    else:
        padj, step = np.empty(p.shape), max(_AT_ONCE // len(p), 1)
        for start in range(0, p.shape[1], step) if reach is None else ():
            padj[:, start : start + step] = _each_line(p[:, start : start + step].T, method).T
        for row in np.flatnonzero((p < np.finfo(np.float64).tiny).any(axis=0) | (reach is not None)):
            padj[:, row] = adjusted(np.s_[:, row])
    floors = [floor for one in results if (floor := one._smallest_p) is not None]
    if len(floors) == len(results):
        n_tests = None if family == "all" else int(np.count_nonzero(~np.isnan(p), axis=0).max())
        warn_unattainable(min(floors), padj.ravel(), method, n_tests=n_tests)
    return padj


def stacked_log_smallest(results: Sequence[Result]) -> Floats | None:
    """The log of the smallest attainable p of the rows of all the `results`, if that is known."""
    known = [found for found in map(result_log_smallest, results) if found is not None]
    return np.concatenate(known) if len(known) == len(results) else None


def _each_line(p: Floats, method: str) -> Floats:
    """`corrections.adjust_checked` for many short families at once."""
    count = np.count_nonzero(~np.isnan(p), axis=1)[:, None]
    if method == "bonferroni":
        return np.minimum(count * p, 1)
    order, rank = p.argsort(axis=1), np.arange(1, p.shape[1] + 1)
    ascending = np.take_along_axis(p, order, axis=1)  # NaN goes last.
    if method == "hommel":
        stepped = _hommel(ascending, count[:, 0])
    elif method == "holm":
        stepped = np.maximum.accumulate((count + 1 - rank) * ascending, axis=1)
    else:
        total = count * np.cumsum(1 / rank)[count - 1] if method == "BY" else count
        scaled = (count + 1 - rank if method == "hochberg" else total / rank) * ascending
        stepped = np.fmin.accumulate(scaled[:, ::-1], axis=1)[:, ::-1]
    adjusted = np.empty(p.shape)
    np.put_along_axis(adjusted, order, np.minimum(stepped, 1), axis=1)
    return adjusted


def _hommel(ascending: Floats, count: Ints) -> Floats:
    """The largest of Simes's p-values over the sets that hold a test. Of each size, that with the largest."""
    adjusted = ascending.copy()
    for n in np.unique(count[count > 1]).tolist():
        p = ascending[count == n, :n]
        most = p.copy()
        for size in range(2, n + 1):
            simes = (p[:, n - size :] * (size / np.arange(1, size + 1))).min(axis=1, keepdims=True)
            np.maximum(most, np.minimum(size * p, simes), out=most)
        adjusted[count == n, :n] = most
    return adjusted
