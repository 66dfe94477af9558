"""The volcano plot."""

from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg
from pywilx.plot.effect_axis import effect_axis
from pywilx.plot.render import draw
from pywilx.plot.results import Findings
from pywilx.plot.sketch import BLUE, GREY, HIGHLIGHT, INK, Layer, Sketch, distinguishable, legend_note, shown
from pywilx.stats.corrections import adjust_checked

_MOST_NAMED = 20


def volcano(result: Any, effect: Any = None, *, alpha: float = 0.05, top: int = 8, ax: Any = None) -> Any:
    """``-log10 p`` against the effect, with the significant features in colour.

    Parameters
    ----------
    result
        The result of a test, a table with a column ``pvalue``, or a vector of p-values.
    effect
        The name of a column, or one number per feature, such as a log fold change. The default needs
        a test that was run with ``summary=True``. It is the log2 ratio for raw intensities or counts, and
        otherwise the median difference.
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
    x, xlabel, direction, ticks = effect_axis(found, effect)
    y, padj = found.heights(), found.column("padj")
    passed = (adjust_checked(found.p, "BH") if padj is None else padj) <= alpha
    if np.isnan(x).all():
        raise ValueError(f"{arg('effect')} has no value for any row with a p-value.")
    reach = float(np.abs(x[np.isfinite(x)]).max(initial=0)) or 1.0
    x = np.clip(x, -1.03 * reach, 1.03 * reach)
    rule = f"padj <= {alpha:g}{' (BH)' if padj is None else ''}"
    lower, higher, absent = passed & (direction < 0), passed & (direction > 0), np.isnan(x)
    classes = [(~lower & ~higher, GREY, None), (lower, BLUE, "lower"), (higher, HIGHLIGHT, "higher")]
    layers = []
    for member, colour, word in classes:
        rows = np.flatnonzero(member & ~absent)
        kept = rows[distinguishable(x[rows], y[rows])]
        layers.append(Layer("points", x[kept], y[kept], colour, word and f"{len(rows):,} {word}", size=0.8))
    if absent.any():
        layers.append(legend_note(f"{int(absent.sum()):,} not drawn"))
    best = np.lexsort((-np.abs(x), -y))
    best = best[~np.isnan(x[best])][:top]
    height = 1.08 * max(y.max(), 1.0)
    for sign in (-1, 1):
        layers += _names(found, best[(x[best] < 0) == (sign < 0)], x, y, sign * 1.12 * reach, height)
    longest = max((len(shown(found.label(row))) for row in best), default=0)
    # A character takes about a 55th of the width, on both sides.
    edge = 1.15 * reach / max(1 - 2 * longest / 55, 0.3)
    title = f"{int(passed.sum()):,} of {len(y):,} with {rule}"
    if (n_groups := len(set(found.columns.get("group", ())))) > 1:
        title += f", {n_groups:,} groups together"
    return Sketch(xlabel, "-log10 p", layers, title, (-edge, edge), (0, height), "", ticks, "lower left")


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
