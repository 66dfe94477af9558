"""Draw a `Sketch` with matplotlib, and save it."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.core.messages import arg, literal, require
from pywilx.data.matrix import is_instance
from pywilx.io.common.atomic import PathLike, check_output, replacing
from pywilx.plot.sketch import Layer, Sketch

SIZE = (6.0, 4.4)
"""Inches."""
_FORMATS = ("png", "svg", "pdf")
_AS_WRITTEN = {"parse_math": False, "usetex": False}
_MOST_VECTOR_DOTS = 2000


def new_figure(size: tuple[float, float] = SIZE) -> Any:
    """A figure that needs no display, and that pyplot does not keep."""
    return require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")


def draw(sketch: Sketch, ax: Any = None) -> Any:
    """Draw on the Axes `ax`, or on a new pyplot figure, and return the Axes."""
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").subplots(figsize=SIZE, layout="constrained")[1]
    elif not is_instance(ax, "matplotlib.axes", "Axes"):
        raise TypeError(f"{arg('ax')} must be a matplotlib Axes, not {literal(ax)}.")
    ax.set(**{f"{axis}scale": "log" for axis in sketch.log})
    marks = [_draw_layer(ax, layer) for layer in sketch.layers]
    ax.set_title(sketch.title, loc="left", **_AS_WRITTEN)
    ax.set_xlabel(sketch.xlabel, **_AS_WRITTEN)
    ax.set_ylabel(sketch.ylabel, **_AS_WRITTEN)
    if sketch.xticks:
        ax.set_xticks(list(sketch.xticks.values()), list(sketch.xticks), **_AS_WRITTEN)
    elif "x" not in sketch.log:
        ax.locator_params("x", nbins=6)
    ax.set(**{name: limits for name, limits in (("xlim", sketch.xlim), ("ylim", sketch.ylim)) if limits})
    for axis in sketch.log:
        _label_log_axis(getattr(ax, f"{axis}axis"))
    ax.spines[["top", "right"]].set_visible(False)
    _add_legend(ax, marks, sketch.layers, sketch.legend)
    return ax


def draw_legend(sketch: Sketch, ax: Any) -> None:
    """Draw only the legend, on Axes that are otherwise left blank."""
    marks = [_draw_layer(ax, replace(layer, x=[np.nan], y=[np.nan])) for layer in sketch.layers]
    ax.set_axis_off()
    _add_legend(ax, marks, sketch.layers, "upper left")


def draw_title(sketch: Sketch, figure: Any) -> None:
    """Draw the title above a whole figure."""
    figure.suptitle(sketch.title, **_AS_WRITTEN)


def _label_log_axis(axis: Any) -> None:
    """Write 1, 2, 5, 10 on a logarithmic axis, and keep powers of ten for a wide one."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if low >= 1e-3 and high <= 2e6:
        steps = (1.0,) if high / low > 300 else (1.0, 2.0, 5.0)
        axis.set_major_locator(ticker.LogLocator(subs=steps) if high / low > 8 else ticker.MaxNLocator(4))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.7g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def _add_legend(ax: Any, marks: list[Any], layers: Sequence[Layer], corner: str) -> None:
    keys = [(mark, layer.label) for mark, layer in zip(marks, layers, strict=True) if layer.label]
    if keys:
        # The labels go in afterwards, because matplotlib hides one that starts with an underscore.
        style = {"fontsize": "small", "edgecolor": "none", "framealpha": 0.85}
        legend = ax.legend([mark for mark, _ in keys], ["key"] * len(keys), loc=corner, **style)
        for text, (_, label) in zip(legend.get_texts(), keys, strict=True):
            text.set(text=label, **_AS_WRITTEN)


def _draw_layer(ax: Any, layer: Layer) -> Any:
    """Draw a layer, and return the artist that stands for it in the legend."""
    x, y = np.atleast_1d(layer.x), np.atleast_1d(layer.y)
    line = {"color": layer.colour, "linestyle": layer.dash, "linewidth": 1.2 * layer.size}
    match layer.kind:
        case "points":
            dots = {"markersize": 3.5 * layer.size, "markeredgewidth": 0, "color": layer.colour}
            return ax.plot(x, y, "o", rasterized=len(x) > _MOST_VECTOR_DOTS, **dots)[0]
        case "line":
            return ax.plot(x, y, **line)[0]
        case "area":
            return ax.fill(x, y, color=layer.colour, linewidth=0)[0]
        case "bars":
            return ax.bar(x[:-1], y, np.diff(x), align="edge", color=layer.colour, edgecolor="white", lw=0.5)
        case "hline" | "vline":
            rules = [ax.axhline(at, **line) for at in y] + [ax.axvline(at, **line) for at in x]
            return rules[0] if rules else None
        case "text":
            offset, align = ((3, 0), "left") if layer.side == "right" else ((-3, 0), "right")
            font = {"color": layer.colour, "fontsize": 8 * layer.size, "va": "center", "ha": align}
            for text, place in zip(layer.texts, zip(x, y, strict=True), strict=True):
                ax.annotate(text, place, offset, textcoords="offset points", **font, **_AS_WRITTEN)
            return None
    raise ValueError(f"There is no layer of the kind {layer.kind!r}.")


def check_picture(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, a picture that could not be saved."""
    check_output(path, inputs)
    _format_of(path)
    require("matplotlib", "plot")


def _format_of(path: PathLike) -> str:
    extension = os.path.splitext(path)[1][1:].lower()
    if extension not in _FORMATS:
        raise ValueError(
            f"Cannot write a picture to {os.fspath(path)}. Name a file that ends in .png, .svg or .pdf."
        )
    return extension


def as_figure(picture: Any) -> Any:
    """A figure as it is, or a `Sketch` on a new one."""
    return draw(picture, new_figure().subplots()).figure if isinstance(picture, Sketch) else picture


def save(picture: Any, path: PathLike) -> None:
    """Write a `Sketch` or a figure as PNG, SVG or PDF, whole or not at all."""
    with replacing(path) as temporary:
        write_figure(as_figure(picture), temporary, _format_of(path))


def write_figure(figure: Any, target: Any, kind: str) -> None:
    """Write to a path or a binary file. SVG keeps text as text, for the viewer's fonts to draw."""
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "pywilx"}), warnings.catch_warnings():
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(target, format=kind, dpi=160, metadata={"Date": None} if kind == "svg" else None)
