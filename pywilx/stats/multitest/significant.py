"""Decide which features pass a multiple-testing rule."""

from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, literal, warn
from pywilx.stats.corrections import adjust_checked, method_named
from pywilx.stats.multitest.inputs import as_pvalues, shaped_like
from pywilx.stats.result import Result, adjusted_result, result_methods

_SAME_AS = {"plain": "none", "simes": "BH"}
_EXPLORATORY = ("csD", "csR")
_GRID = 1000


def significant(p: Any, alpha: float = 0.05, method: str = "BH") -> Any:
    """Which features pass, as a mask shaped like `p`. A missing p-value does not pass.

    Parameters
    ----------
    p
        An array, a Series, or the result of a test.
    alpha
        The level. A feature passes if its adjusted p-value is at most this.
    method
        Any method of `adjust`, or one of these, in any letter case:

        - ``"plain"``: no correction.
        - ``"simes"``: Simes's rule, which picks the same features as ``"BH"``. That any passes is a test
          of the global null at `alpha`; among the features it controls the false discovery rate only.
        - ``"csD"``, ``"csR"``: p up to the cut-off c that maximises ``R(c) - m c`` or ``R(c) / (m c)``,
          where R(c) of the m p-values are at most c, and c runs from 0.001 to `alpha` in steps of 0.001.
          They control no error rate, and warn of that.

    References
    ----------
    Simes (1986), Biometrika 73, 751-754. Fischer and Oja (2015), Journal of Statistical Software 65(9).

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.significant([0.001, 0.02, 0.04, 0.5], 0.05, "BH")
    array([ True,  True, False, False])
    """
    method = method_named(method, choices=(*result_methods(p), *_SAME_AS, *_EXPLORATORY))
    alpha = checks.fraction("alpha", alpha)
    values = as_pvalues(p, "p")
    if method in _EXPLORATORY:
        return shaped_like(p, values <= _cutoff(values[~np.isnan(values)], alpha, method))
    method = _SAME_AS.get(method, method)
    if isinstance(p, Result):
        adjusted = adjusted_result(p, method, alpha=alpha)
    else:
        adjusted = adjust_checked(values.ravel(), method)
    return shaped_like(p, adjusted.reshape(values.shape) <= alpha)


def _cutoff(p: Floats, alpha: float, method: str) -> float:
    """The least c with the greatest excess. Scores are formed from integers, so that equal ones tie."""
    steps = np.arange(1, _GRID)
    steps = steps[steps / _GRID <= alpha]
    if not len(steps):
        raise ValueError(
            f"{literal(method)} tries cut-offs in steps of 0.001, so {arg('alpha')} must be at least that, "
            f"not {alpha:g}."
        )
    warn(
        f"{literal(method)} is exploratory: it controls no error rate, and picks something in most data "
        "sets that have no signal."
    )
    passing = np.searchsorted(np.sort(p), steps / _GRID, side="right")
    scores = _GRID * passing - len(p) * steps if method == "csD" else passing / steps
    return float(steps[scores.argmax()] / _GRID)
