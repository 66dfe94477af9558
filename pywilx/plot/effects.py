"""The volcano plot."""

from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg, literal, suggestion
from pywilx.plot.render import draw
from pywilx.plot.results import Findings
from pywilx.plot.sketch import BLUE, GREY, HIGHLIGHT, INK, Layer, Sketch, distinguishable, shown
from pywilx.stats.multitest.corrections import adjust_checked

_AXIS_NAMES = {"estimate": "estimated shift", "effect": "effect (rank-biserial)", "auc": "effect (2 AUC - 1)"}
_MOST_NAMED = 20


def volcano(result: Any, effect: Any = None, *, alpha: float = 0.05, top: int = 8, ax: Any = None) -> Any:
    """``-log10 p`` against the effect, with the significant features in colour.

    Parameters
    ----------
    result
        The result of a test, a table with a column ``pvalue``, or a vector of p-values.
    effect
        The name of a column, or one number per feature, such as a log fold change. By default it is the
        column ``estimate`` (there with `conf_level`), or else ``effect``, or ``auc`` scaled to match it.
        Those two are functions of the statistic, so on them the points lie along a curve.
    alpha
        The level for the table's ``padj``, or if it has none for BH.
    top
        How many of the smallest p-values to name, at most 20.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.plot.volcano([0.0001, 0.3, 0.004], effect=[2.1, 0.2, -1.4]).get_ylabel()
    '-log10 p'
    """
    return draw(volcano_sketch(result, effect, alpha, top), ax)


def volcano_sketch(result: Any, effect: Any = None, alpha: float = 0.05, top: int = 8) -> Sketch:
    alpha, top = checks.fraction("alpha", alpha), checks.whole("top", top, 0, _MOST_NAMED)
    found = Findings(result, "result")
    x, xlabel = _effects(found, effect)
    y, padj = found.heights(), found.column("padj")
    passed = (adjust_checked(found.p, "BH") if padj is None else padj) <= alpha
    if not np.isfinite(x).any():
        raise ValueError(f"{arg('effect')} has no finite value for a row with a p-value.")
    reach = float(np.abs(x[np.isfinite(x)]).max()) or 1.0
    x = np.clip(x, -1.03 * reach, 1.03 * reach)
    rule = f"{'BH' if padj is None else 'padj'} <= {alpha:g}"
    classes = [
        (~np.isnan(x) & ~(passed & (x != 0)), GREY, None),
        (passed & (x < 0), BLUE, "lower"),
        (passed & (x > 0), HIGHLIGHT, "higher"),
    ]
    layers = []
    for member, colour, word in classes:
        rows = np.flatnonzero(member)
        kept = rows[distinguishable(x[rows], y[rows])]
        layers.append(Layer("points", x[kept], y[kept], colour, word and f"{len(rows):,} {word}", size=0.8))
    best = np.lexsort((-np.abs(x), -y))
    best = best[~np.isnan(x[best])][:top]
    height = 1.08 * max(y.max(), 1.0)
    for sign in (-1, 1):
        layers += _names(found, best[(x[best] < 0) == (sign < 0)], x, y, sign * 1.12 * reach, height)
    longest = max((len(shown(found.label(row))) for row in best), default=0)
    # A character takes about a 55th of the width, on both sides.
    edge = 1.15 * reach / max(1 - 2 * longest / 55, 0.3)
    title = f"{int(passed.sum()):,} of {len(y):,} with {rule}"
    return Sketch(xlabel, "-log10 p", layers, title, (-edge, edge), (0, height), legend="lower left")


def _effects(found: Findings, effect: Any) -> tuple[Floats, str]:
    if effect is None:
        effect = next((name for name in _AXIS_NAMES if name in found.columns), None)
        if effect is None:
            raise ValueError(
                f"{arg('result')} has no column 'estimate' or 'effect', so {arg('effect')} must name a "
                "column or hold one number per feature."
            )
    if not isinstance(effect, str):
        return found.numbers(effect, "effect"), "effect"
    if effect not in found.columns:
        raise ValueError(
            f"{arg('effect')} names the unknown column {literal(effect)}. {suggestion(effect, found.columns)}"
        )
    values = found.numbers(found.columns[effect], "effect")
    return 2 * values - 1 if effect == "auc" else values, _AXIS_NAMES.get(effect, shown(effect))


def _names(found: Findings, rows: Ints, x: Floats, y: Floats, margin: float, height: float) -> list[Layer]:
    """Names in a column at `margin`, each joined to its point. The best features often share one p."""
    if not len(rows):
        return []
    spacing = 0.042 * height * np.arange(len(rows))
    places = np.minimum.accumulate(y[rows] + spacing) - spacing
    places += max(0.02 * height - places[-1], 0)
    column, gaps = np.full(len(rows), margin), np.full(len(rows), np.nan)
    ends = np.c_[x[rows], column, gaps].ravel(), np.c_[y[rows], places, gaps].ravel()
    texts = [shown(found.label(row)) for row in rows]
    return [
        Layer("line", *ends, GREY, size=0.4),
        Layer("text", column, places, INK, texts=texts, side="left" if margin < 0 else "right"),
    ]
