"""Adjust p-values for multiple testing."""

from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.stats.corrections import adjust_checked, adjust_discrete, method_named
from pywilx.stats.multitest.inputs import as_pvalues, shaped_like
from pywilx.stats.result import Result, adjusted_result, result_log_smallest, result_methods


def adjust(pvalues: Any, method: str = "BH", *, n: int | None = None, log: bool = False) -> Any:
    """Adjusted p-values, equal to those of R's ``p.adjust``.

    Parameters
    ----------
    pvalues
        An array of any shape, a Series, or the result of a test. All the entries are one family. Missing
        ones stay NaN and are not counted.
    method : {"holm", "hochberg", "hommel", "bonferroni", "BH", "BY", "fdr", "none", "discrete"}
        In any letter case. The first four control the family-wise error rate, and the next three the
        false discovery rate; ``"fdr"`` is ``"BH"``. So does ``"discrete"``, which takes the result of a
        signed-rank or rank-sum test, and does not count the rows whose ties keep them from a small p.
    n : int, optional
        The number of tests, if `pvalues` holds only the smallest of them.
    log : bool
        Take and give natural logarithms, which stay finite where p underflows.

    Returns
    -------
    An array of the same shape, or for pandas input an object with the same labels.

    References
    ----------
    Holm (1979), Scandinavian Journal of Statistics 6, 65-70. Hochberg (1988), Biometrika 75, 800-802. Hommel
    (1988), Biometrika 75, 383-386. Benjamini and Hochberg (1995), Journal of the Royal Statistical Society B
    57, 289-300. Benjamini and Yekutieli (2001), Annals of Statistics 29, 1165-1188. Döhler, Durand and
    Roquain (2018), Electronic Journal of Statistics 12.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.adjust([0.01, 0.04, float("nan"), 0.03], "holm")
    array([0.03, 0.06,  nan, 0.06])
    >>> wx.adjust([-2000.0, -1.0], "bonferroni", log=True).round(2).tolist()
    [-1999.31, -0.31]
    """
    method, log = method_named(method, choices=result_methods(pvalues)), checks.flag("log", log)
    p = as_pvalues(pvalues, "pvalues", log)
    if n is not None:
        n = checks.whole("n", n, int(np.count_nonzero(~np.isnan(p))), max(p.size, 10**12))
    if not isinstance(pvalues, Result):
        return shaped_like(pvalues, adjust_checked(p.ravel(), method, n, log).reshape(p.shape))
    padj = adjusted_result(pvalues, method, n)
    if log and method == "discrete" and (log_smallest := result_log_smallest(pvalues)) is not None:
        padj = adjust_discrete(p.ravel(), log_smallest, n)
    elif log:
        padj = adjust_checked(p.ravel(), method, n, log)
    return shaped_like(pvalues, padj.reshape(p.shape))
