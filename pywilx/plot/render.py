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
from pywilx.plot.layout import ROOM, SIZE, TEXT_POINTS, TICK_POINTS, TITLE_POINTS, Panels, Size
from pywilx.plot.sketch import INK, SLANT, Layer, Sketch

_FORMATS = ("png", "svg", "pdf")
_AS_WRITTEN = {"parse_math": False, "usetex": False}
_MOST_VECTOR_DOTS = 2000
_SIDES = {
    "right": ((3, 0), "left", "center"),
    "left": ((-3, 0), "right", "center"),
    "top": ((0, 0.5), "center", "bottom"),
}


def new_figure(size: Size = SIZE) -> Any:
    """A figure that needs no display, and that pyplot does not keep."""
    return require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")


def pyplot_figure(size: Size = SIZE) -> Any:
    """A figure that pyplot shows."""
    return require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")


def room_of(ax: Any) -> Size:
    """The inches inside the argument `ax`, or inside the axes that `draw` makes without one."""
    if ax is None:
        return ROOM
    _check_axes(ax)
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def _check_axes(ax: Any) -> None:
    if not is_instance(ax, "matplotlib.axes", "Axes"):
        raise TypeError(f"{arg('ax')} must be a matplotlib Axes, not {literal(ax)}.")


def draw(sketch: Sketch, ax: Any = None) -> Any:
    """Draw on the Axes `ax`, or on a new pyplot figure, and return the Axes."""
    _check_axes(ax := pyplot_figure().subplots() if ax is None else ax)
    ax.set(**{f"{axis}scale": "log" for axis in sketch.log})
    marks = [_draw_layer(ax, layer) for layer in sketch.layers]
    ax.set_title(sketch.title, loc="left", **_AS_WRITTEN)
    ax.set_xlabel(sketch.xlabel, **_AS_WRITTEN)
    ax.set_ylabel(sketch.ylabel, **_AS_WRITTEN)
    if sketch.xticks:
        slanted = {"rotation": SLANT, "ha": "right", "rotation_mode": "anchor"}
        style = slanted if sketch.tick_style == "slanted" else {}
        ax.set_xticks(list(sketch.xticks.values()), list(sketch.xticks), **style, **_AS_WRITTEN)
        if sketch.tick_style == "unnamed":
            ax.tick_params(labelbottom=False)
    elif "x" not in sketch.log:
        ax.locator_params("x", nbins=6)
    ax.set(**{name: limits for name, limits in (("xlim", sketch.xlim), ("ylim", sketch.ylim)) if limits})
    for axis in sketch.log:
        _label_log_axis(getattr(ax, f"{axis}axis"))
    ax.spines[["top", "right"]].set_visible(False)
    _add_legend(ax, marks, sketch.layers, sketch.legend)
    return ax


def draw_grid(panels: Panels, figure: Any) -> Any:
    """Draw on an empty figure, and return it."""
    count = len(panels.sketches)
    if count == 1 and not panels.note:
        return draw(panels.sketches[0], figure.subplots()).figure
    grid = figure.add_gridspec(-(-count // panels.columns), panels.columns)
    for place, sketch in enumerate(panels.sketches):
        ax = draw(sketch, figure.add_subplot(grid[place]))
        ax.set_title(sketch.title, loc="left", fontsize=TITLE_POINTS, **_AS_WRITTEN)
        ax.tick_params(labelsize=TICK_POINTS)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(TICK_POINTS)
            axis.get_offset_text().set_fontsize(TICK_POINTS)
        if panels.below and count - panels.columns <= place < count - (
            count % panels.columns or panels.columns
        ):
            ax.xaxis.set_in_layout(False)  # Its names hang into the empty place below it.
    if panels.note:
        figure.supxlabel(panels.note, x=0.01, ha="left", fontsize=TEXT_POINTS, color=INK, **_AS_WRITTEN)
    return figure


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
            return ax.plot(x, y, layer.marker, rasterized=len(x) > _MOST_VECTOR_DOTS, **dots)[0]
        case "rings":
            return ax.scatter(
                x, y, 14 * layer.size**2, "none", edgecolors=layer.colour, linewidths=0.5, zorder=3
            )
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
            offset, across, up = _SIDES[layer.side]
            font = {"color": layer.colour, "fontsize": TEXT_POINTS * layer.size, "va": up, "ha": across}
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
    """A figure as it is, or a `Sketch` or `Panels` on a new one."""
    if isinstance(picture, Panels):
        return draw_grid(picture, new_figure(picture.size))
    return draw(picture, new_figure().subplots()).figure if isinstance(picture, Sketch) else picture


def save(picture: Any, path: PathLike) -> None:
    """Write what `as_figure` takes as PNG, SVG or PDF, whole or not at all."""
    with replacing(path) as temporary:
        write_figure(as_figure(picture), temporary, _format_of(path))


def write_figure(figure: Any, target: Any, kind: str) -> None:
    """Write to a path or a binary file. SVG keeps text as text, for the viewer's fonts to draw."""
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "pywilx"}), warnings.catch_warnings():
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(target, format=kind, dpi=160, metadata={"Date": None} if kind == "svg" else None)
