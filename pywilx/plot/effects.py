"""The volcano plot."""

from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.core.messages import arg, warn
from pywilx.plot.comparisons import Comparison, comparisons_of
from pywilx.plot.effect_axis import Axis, effect_axis
from pywilx.plot.layout import MARGIN, ROOM, TEXT_POINTS, TITLE_POINTS, Panels, Size, fitted, grid_of, wrapped
from pywilx.plot.names import Space
from pywilx.plot.render import draw, draw_grid, pyplot_figure, room_of
from pywilx.plot.results import Findings
from pywilx.plot.sketch import (
    BLUE,
    GREY,
    HIGHLIGHT,
    INK,
    Layer,
    Sketch,
    distinguishable,
    legend_note,
    printable,
)
from pywilx.stats.corrections import adjust_checked, method_named
from pywilx.stats.ordering import best_first
from pywilx.stats.result import Result, adjusted_result, result_methods

MOST_PANELS = 24
_MOST_NAMED = 20
_PANEL = (3.5, 3.3)


def volcano(
    result: Any,
    effect: Any = None,
    *,
    alpha: float = 0.05,
    top: int = 8,
    ax: Any = None,
    adjust: str | None = None,
) -> Any:
    """``-log10 p`` against the effect, with the significant features in colour.

    Parameters
    ----------
    result
        The result of a test, a table with a column ``pvalue``, or a vector of p-values. A table of `pairwise`
        or `markers` gets a panel for each of up to 24 comparisons, and the first is returned. On a given
        `ax` they are drawn together.
    effect
        The name of a column, or one number per feature, such as a log fold change. The default needs
        a test that was run with ``summary=True``. It is the log2 ratio for raw intensities or counts, or if
        the test was given `logged`, and otherwise the median difference.
    alpha
        The level for the adjusted p-values.
    top
        How many of the smallest p-values to name, at most 20. Among equal ones, the largest effects are.
    adjust
        The correction, such as ``"discrete"``, for a result that has no column ``padj``. By default, BH.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.plot.volcano([0.0001, 0.3, 0.004], effect=[2.1, 0.2, -1.4]).get_ylabel()
    '-log10 p'
    """
    panels = volcano_panels(result, effect, alpha, top, adjust, room_of(ax), pool=ax is not None)
    if len(panels.sketches) == 1:
        return draw(panels.sketches[0], ax)
    return draw_grid(panels, pyplot_figure(panels.size)).axes[0]


def volcano_panels(
    result: Any,
    effect: Any = None,
    alpha: float = 0.05,
    top: int = 8,
    adjust: str | None = None,
    room: Size = ROOM,
    size: Size | None = None,
    pool: bool = False,
) -> Panels:
    """One plot with this `room` or, unless `pool`, one for each comparison on a device of this `size`."""
    alpha, top = checks.fraction("alpha", alpha), checks.whole("top", top, 0, _MOST_NAMED)
    found = Findings(result, "result")
    axis, parts = effect_axis(found, effect), comparisons_of(found.columns, found.rows)
    if np.isnan(axis.x).all():
        raise ValueError(f"{arg('effect')} has no value for any row with a p-value.")
    every = np.arange(len(found.p))
    padj, method = _adjusted(result, found, adjust, alpha, list(parts.values()) or [every])
    passed, y = padj <= alpha, found.heights()

    def count(rows: Ints) -> str:
        return f"{int(passed[rows].sum()):,} of {len(rows):,} with padj <= {alpha:g}{method}"

    def sketch(rows: Ints, title: str, room: Size) -> Sketch:
        return _sketch(found, axis, y, passed, rows, top, title, room)

    if len(parts) > MOST_PANELS and not pool:
        warn(
            f"The table holds {len(parts):,} comparisons, which are drawn together. For a panel each, keep "
            f"the rows of at most {MOST_PANELS}."
        )
    if len(parts) < 2:
        return Panels([sketch(every, count(every), room)])
    if pool or len(parts) > MOST_PANELS:
        first = next(iter(parts))
        kind = "groups" if first.control is None and first.level is None else "comparisons"
        return Panels([sketch(every, f"{count(every)}, {len(parts):,} {kind} together", room)])
    grid = grid_of(len(parts), _PANEL, size, _across(list(parts)))
    width = grid.cell[0] - MARGIN
    headings = [_heading(one, width) for one in parts]
    room = width, grid.cell[1] - 0.75 - 0.17 * max(map(len, headings))
    sketches = [
        sketch(rows, "\n".join([*lines, count(rows)]), room)
        for lines, rows in zip(headings, parts.values(), strict=True)
    ]
    return Panels(sketches, grid.columns, grid.size, grid.zoom)


def strongest(heights: Floats, x: Floats, padj: Floats | None = None) -> Ints:
    """`best_first`, where the effect is the one that the volcano plot shows."""
    unit = np.abs(x[np.isfinite(x)]).max(initial=0) or 1.0
    columns = {"log_pvalue": -np.log(10) * heights, "effect": x / unit}
    return best_first(columns if padj is None else columns | {"padj": padj})


def _adjusted(
    result: Any, found: Findings, adjust: Any, alpha: float, families: list[Ints]
) -> tuple[Floats, str]:
    """The adjusted p-values and, unless they are the table's own, their method in brackets."""
    padj = found.column("padj")
    if padj is not None:
        if adjust is not None:
            raise ValueError(f"{arg('result')} has a column padj already, so leave out {arg('adjust')}.")
        return padj, ""
    method = method_named("BH" if adjust is None else adjust, "adjust", result_methods(result))
    if isinstance(result, Result) and adjust is not None:
        return adjusted_result(result, method, alpha=alpha)[found.rows], f" ({method})"
    padj = np.empty(len(found.p))
    for rows in families:
        padj[rows] = adjust_checked(found.p[rows], method)
    return padj, f" ({method})"


def _across(comparisons: list[Comparison]) -> int | None:
    """The number of columns that gives each level of ``within`` a row, if one does."""
    levels, pairs = {one.level for one in comparisons}, {one[1:] for one in comparisons}
    regular = len(levels) * len(pairs) == len(comparisons)
    return len(pairs) if regular and 1 < len(levels) <= 6 and 1 < len(pairs) <= 4 else None


def _heading(comparison: Comparison, width: float) -> list[str]:
    short = (name and fitted(name, width - 0.3, TITLE_POINTS) for name in comparison)
    return wrapped(printable(str(Comparison._make(short))), width, TITLE_POINTS)


def _sketch(
    found: Findings, axis: Axis, heights: Floats, passed: Flags, rows: Ints, top: int, title: str, room: Size
) -> Sketch:
    """The plot of these `rows`. Its horizontal axis is that of all the rows."""
    reach = float(np.abs(axis.x[np.isfinite(axis.x)]).max(initial=0)) or 1.0
    given, y, direction = axis.x[rows], heights[rows], np.where(passed[rows], axis.direction[rows], 0)
    x, infinite, absent = np.clip(given, -1.13 * reach, 1.13 * reach), np.isinf(given), np.isnan(given)
    edge = (1.2 if np.isinf(axis.x).any() else 1.08) * reach
    limits = (-edge, edge), (0.0, max(y.max(), 1.0) / (1 - min(max(0.06 * top, 0.5) / room[1], 0.22)))
    space = Space(room, *limits)
    lower, higher = direction < 0, direction > 0
    layers, beyond = [], []
    for member, colour, word in (
        (~lower & ~higher, GREY, None),
        (lower, BLUE, "lower"),
        (higher, HIGHLIGHT, "higher"),
    ):
        label = word and f"{int((member & ~absent).sum()):,} {word}"
        for marker, where in (("o", np.isfinite(given)), ("<", given == -np.inf), (">", given == np.inf)):
            kept = np.flatnonzero(member & where)
            kept = kept[distinguishable(x[kept], y[kept])]
            space.add_dots(x[kept], y[kept], 2.0 if word else 1.0)
            if marker == "o":
                layers.append(Layer("points", x[kept], y[kept], colour, label, size=0.8))
            elif len(kept):
                beyond.append(Layer("points", x[kept], y[kept], colour, size=1.2, marker=marker))
    if infinite.any():
        layers += [*beyond, Layer("vline", [-1.06 * reach, 1.06 * reach], (), GREY, dash="dotted", size=0.7)]
        layers.append(
            Layer("points", colour=INK, label=f"{int(infinite.sum()):,} infinite", size=1.2, marker=">")
        )
    if absent.any():
        layers.append(legend_note(f"{int(absent.sum()):,} not drawn"))
    best = strongest(y, given)
    best = best[~absent[best]][:top]
    space.add_dots(x[best], y[best])
    corner = space.legend_corner([layer.label for layer in layers if layer.label], x[best])
    width = min(0.6 * room[0], 2.6)
    layers += space.names(
        [fitted(found.label(row), width, TEXT_POINTS) for row in rows[best]], x[best], y[best]
    )
    ticks = axis.ticks or (_ticks_within(reach) if np.isinf(axis.x).any() else None)
    return Sketch(axis.label, "-log10 p", layers, title, *limits, "", ticks, corner)


def _ticks_within(reach: float) -> dict[str, float]:
    """Round numbers that stop short of the infinite values, which would seem to have one."""
    steps = 10.0 ** np.floor(np.log10(reach / 3)) * np.array([1, 2, 5, 10])
    step = steps[reach / steps < 4][0]
    places = step * np.arange(-(reach // step), reach // step + 1)
    return {f"{place + 0.0:g}": float(place) for place in places}
