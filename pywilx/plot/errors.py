"""Plots of the approximations' errors, as ratios to the exact p-value."""

from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats
from pywilx.plot.render import draw
from pywilx.plot.sketch import GREY, Layer, Sketch, colour_of
from pywilx.tables import accuracy

_SMALLEST_P = 1e-300
_DASHES = ("solid", "solid", "dashed")
"""The saddlepoint and the table both lie near 1, where one solid line would hide the other."""


def error_by_n(n: Any = None, min_p: float = 1e-6, *, ax: Any = None) -> Any:
    """The largest factor by which each approximation misses the exact p-value, by the number of pairs.

    The arguments are those of `pywilx.tables.error_by_n`.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.plot.error_by_n([10, 20, 40]).get_xlabel()
    'pairs'
    """
    return draw(error_by_n_sketch(n, min_p), ax)


def error_by_n_sketch(n: Any = None, min_p: float = 1e-6) -> Sketch:
    studies = sorted(accuracy.ratios_by_n(n, min_p), key=lambda study: study["n"])
    x = np.array([study["n"] for study in studies])
    worst = {name: np.array([np.abs(one[name]).max() for one in studies]) for name in accuracy.APPROXIMATIONS}
    layers = _curves(x, worst)
    layers += [Layer("points", x, one.y, one.colour, size=0.8) for one in layers if one.kind == "line"]
    title = f"Worst error for one-sided p of {min_p:g} or more"
    return Sketch("pairs", "factor from the exact p", layers, title, log="xy", legend="upper right")


def error_by_tail(n: int = 50, *, ax: Any = None) -> Any:
    """Each approximate p-value over the exact one, for `n` pairs, down to a p of 1e-300.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.plot.error_by_tail(20).get_xlabel()
    '-log10 of the exact one-sided p'
    """
    return draw(error_by_tail_sketch(n), ax)


def error_by_tail_sketch(n: int = 50) -> Sketch:
    n = checks.whole("n", n)
    (study,) = accuracy.ratios_by_tail(n)
    kept = study["pvalue"] >= _SMALLEST_P
    x = study["log_pvalue"][kept] / -np.log(10)
    layers = _curves(x, {name: -study[name][kept] for name in accuracy.APPROXIMATIONS})
    xlabel, title = "-log10 of the exact one-sided p", f"Error along the tail, n = {n:,}"
    return Sketch(xlabel, "approximate p / exact p", layers, title, log="y")


def _curves(x: Floats, log_ratios: dict[str, Floats]) -> list[Layer]:
    curves = [
        Layer("line", x, np.exp(logs), colour_of(index), f"{name}: {_worst(logs)}", _DASHES[index], 1.3)
        for index, (name, logs) in enumerate(log_ratios.items())
        if not np.isnan(logs).all()
    ]
    return [Layer("hline", y=1, colour=GREY, label="exact", size=0.7), *curves]


def _worst(log_ratios: Floats) -> str:
    """The size of the largest error, in words: near 1 the curves alone cannot show it."""
    factor = float(np.exp(np.nanmax(np.abs(log_ratios))))
    if factor < 1.5:
        return f"off by up to {100 * (factor - 1):.2g}%"
    rounded = float(f"{factor:.2g}")
    return f"off by a factor of up to {format(rounded, ',.7g' if rounded < 1e7 else '.2g')}"
