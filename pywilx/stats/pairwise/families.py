"""Adjust the p-values of several comparisons: each on its own, each feature on its own, or all as one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.stats.attainable import warn_unattainable
from pywilx.stats.corrections import adjust_lines, adjust_tails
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
            padj[:, start : start + step] = adjust_lines(p[:, start : start + step].T, method).T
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
