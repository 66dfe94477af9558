"""Plots of the approximations' errors."""

from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.plot.render import draw
from pywilx.plot.sketch import GREY, Layer, Sketch, colour_of
from pywilx.tables import accuracy

_LEAST_ERROR = 1e-7
_YLABEL = "relative error of p"


def error_by_n(n: Any = None, min_p: float = 1e-6, *, ax: Any = None) -> Any:
    """The worst error of each approximation by the number of pairs: a plot of `tables.error_by_n`.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.plot.error_by_n([10, 20, 40]).get_xlabel()
    'pairs'
    """
    return draw(error_by_n_sketch(n, min_p), ax)


def error_by_n_sketch(n: Any = None, min_p: float = 1e-6) -> Sketch:
    errors = accuracy.error_by_n(n, min_p).sort_values("n")
    x = errors["n"].to_numpy()
    layers = _curves(x, errors)
    layers += [
        Layer("points", x, curve.y, curve.colour, size=0.8) for curve in layers if curve.kind == "line"
    ]
    title = f"Worst error for one-sided p of {min_p:g} or more"
    return Sketch("pairs", _YLABEL, layers, title, ylim=(_LEAST_ERROR, 2), log="xy", legend="lower left")


def error_by_tail(n: int = 50, *, ax: Any = None) -> Any:
    """The error of each approximation along the tail, for `n` pairs: a plot of `tables.error_by_tail`.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.plot.error_by_tail(20).get_xlabel()
    '-log10 of the exact one-sided p'
    """
    return draw(error_by_tail_sketch(n), ax)


def error_by_tail_sketch(n: int = 50) -> Sketch:
    n = checks.whole("n", n)
    errors = accuracy.error_by_tail(n)
    layers = _curves(errors["log_pvalue"].to_numpy() / -np.log(10), errors)
    xlabel, title = "-log10 of the exact one-sided p", f"Error along the tail, n = {n:,}"
    return Sketch(xlabel, _YLABEL, layers, title, ylim=(_LEAST_ERROR, 2), log="y", legend="lower right")


def _curves(x: Any, errors: Any) -> list[Layer]:
    curves = [
        Layer("line", x, np.maximum(errors[name].abs().to_numpy(), _LEAST_ERROR), colour_of(index), name)
        for index, name in enumerate(accuracy.APPROXIMATIONS)
        if errors[name].notna().any()
    ]
    return [*curves, Layer("hline", y=0.05, colour=GREY, label="5%", dash="dashed")]
