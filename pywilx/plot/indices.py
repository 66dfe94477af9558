"""Scatterplot matrices of probabilistic indices."""

from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Flags, Floats
from pywilx.core.messages import arg, counted, literal, position, suggestion
from pywilx.data.groups import label_text
from pywilx.data.labels import in_order_of
from pywilx.data.matrix import is_instance
from pywilx.plot.render import draw, draw_legend, draw_title, pyplot_figure
from pywilx.plot.sketch import GREY, HIGHLIGHT, INK, Layer, Sketch, distinguishable, shown

MAX_INDICES = 10
_NO_DIFFERENCE = {"single": 1 / 2, "pair": 1 / 2, "triple": 1 / 6}


def prob_index(indices: Any, highlight: Any = None, *, zoom: bool = False, figure: Any = None) -> Any:
    """Plot each index against each other one, with a dot per feature, and return the Figure.

    Dotted lines mark the value of an index when the groups do not differ.

    Parameters
    ----------
    indices
        A result of `pywilx.prob_index`, with at most ten of its columns.
    highlight
        Features to draw in colour: labels, 0-based positions or a mask.
    zoom
        Show only the range that the indices reach, and not all of 0 to 1.
    figure
        An empty matplotlib Figure to draw on; by default a new pyplot figure.

    Examples
    --------
    >>> import matplotlib.figure, numpy as np, pywilx as wx
    >>> indices = wx.prob_index(np.random.default_rng(0).normal(size=(200, 30)), np.arange(30) % 3)
    >>> wx.plot.prob_index(indices, [0, 1], figure=matplotlib.figure.Figure()).axes[-2].get_xlabel()
    'P(0 < 2)'
    """
    panels = index_sketches(indices, highlight, zoom)
    if figure is None:
        figure = pyplot_figure(figure_size(panels))
    elif not is_instance(figure, "matplotlib.figure", "FigureBase"):
        raise TypeError(f"{arg('figure')} must be a matplotlib Figure, not {literal(figure)}.")
    return draw_panels(panels, figure)


def figure_size(panels: list[list[Sketch]]) -> tuple[float, float]:
    """Inches."""
    side = max(1.7 * len(panels) + 0.6, 5.0)
    return side, side


def draw_panels(panels: list[list[Sketch]], figure: Any) -> Any:
    """Draw the rows of a lower triangle, with labels on its outer edges and the legend beside its tip."""
    if len(panels) == 1:
        return draw(panels[0][0], figure.add_subplot()).figure
    grid = figure.add_gridspec(len(panels), len(panels))
    for row, sketches in enumerate(panels):
        for column, sketch in enumerate(sketches):
            bare = replace(sketch, title="", layers=[replace(layer, label=None) for layer in sketch.layers])
            draw(bare, figure.add_subplot(grid[row, column])).label_outer()
    draw_title(panels[0][0], figure)
    draw_legend(panels[0][0], figure.add_subplot(grid[0, 1:]))
    return figure


def index_sketches(
    indices: Any, highlight: Any = None, zoom: bool = False, features: Any = None, kind: str | None = None
) -> list[list[Sketch]]:
    """The rows of the lower triangle. A lone index is drawn against the features' positions."""
    values = _values(indices)
    kind = kind or indices.attrs.get("kind", "")
    names = [_as_probability(str(name), kind) for name in indices.columns]
    chosen = _chosen(highlight, indices.index if features is None else features)
    neutral = _NO_DIFFERENCE.get(kind)
    title = f"Probabilistic indices of {counted(len(values), 'feature')}"
    low, high = 0.0, 1.0
    if checks.flag("zoom", zoom) and (finite := values[np.isfinite(values)]).size and np.ptp(finite) > 0:
        low, high = finite.min(), finite.max()
    limits = (low - 0.03 * (high - low), high + 0.03 * (high - low))

    classes = (~chosen, GREY if chosen.any() else INK, 0.7, "others"), (chosen, HIGHLIGHT, 1.0, "highlighted")

    def layers(x: Floats, y: Floats, both_axes: bool) -> list[Layer]:
        dots = []
        for which, colour, size, word in classes:
            rows = np.flatnonzero(which & np.isfinite(x + y))
            rows = rows[distinguishable(x[rows], y[rows])]
            label = f"{int(which.sum()):,} {word}" if chosen.any() else None
            dots.append(Layer("points", x[rows], y[rows], colour, label, size=size))
        if neutral is None:
            return dots
        rules = [Layer("hline", y=[neutral], label="no difference", dash="dotted", size=0.7)]
        return dots + rules + [Layer("vline", x=[neutral], dash="dotted", size=0.7)] * both_axes

    if len(names) == 1:
        along = np.arange(len(values), dtype=np.float64) + position(0)
        return [[Sketch("feature", names[0], layers(along, values[:, 0], False), title, ylim=limits)]]
    return [
        [
            Sketch(names[i], names[j], layers(values[:, i], values[:, j], True), title, limits, limits)
            for i in range(j)
        ]
        for j in range(1, len(names))
    ]


def _as_probability(name: str, kind: str | None) -> str:
    """``a<b`` as ``P(a < b)``. It is spaced only if no group has that sign in its own name."""
    groups = name.split("<")
    if len(groups) == 1:
        return shown(name)
    spaced = len(groups) == 2 or (len(groups) == 3 and kind != "pair" and kind != "single")
    return f"P({shown(' < '.join(groups) if spaced else name)})"


def _values(indices: Any) -> Floats:
    if not is_instance(indices, "pandas", "DataFrame"):
        raise TypeError(f"{arg('indices')} must be a table of probabilistic indices, not {literal(indices)}.")
    if not 1 <= indices.shape[1] <= MAX_INDICES:
        raise ValueError(
            f"The plot takes 1 to {MAX_INDICES} indices, but there are {indices.shape[1]:,}. Choose "
            "some of the columns, or fewer groups."
        )
    for name, column in indices.items():
        if column.dtype.kind not in "fiu" or ((column < 0) | (column > 1)).any():
            raise ValueError(
                f"The column {literal(name)} of {arg('indices')} does not hold numbers from 0 to 1."
            )
    return indices.to_numpy(np.float64, na_value=np.nan)


def _chosen(highlight: Any, features: Any) -> Flags:
    chosen = np.zeros(len(features), np.bool_)
    if getattr(highlight, "dtype", None) == np.bool_:
        highlight = in_order_of(highlight, features, "highlight")
    given = np.atleast_1d(np.asarray([] if highlight is None else highlight))
    given = np.asarray(given.tolist()) if given.dtype == object else given
    if given.dtype.kind == "b":
        if given.shape != chosen.shape:
            count = counted(len(chosen), "feature")
            raise ValueError(f"{arg('highlight')} is a mask of length {len(given):,}, but there are {count}.")
        return given
    if given.dtype.kind in "iuf":
        if not np.isin(given, np.arange(len(chosen))).all():
            first, last = position(0), position(len(chosen) - 1)
            raise ValueError(f"Numbers in {arg('highlight')} are positions, from {first} to {last}.")
        chosen[given.astype(np.int64)] = True
        return chosen
    labels = list(map(label_text, features))
    for unknown in np.setdiff1d(given, labels)[:1]:
        raise ValueError(
            f"{arg('highlight')} holds the unknown name {literal(unknown)}. {suggestion(unknown, labels)}"
        )
    return np.isin(labels, given)
