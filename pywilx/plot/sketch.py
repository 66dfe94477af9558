"""What a plot shows, apart from how it is drawn.

Each plot is described once as a `Sketch`. `plot.render` draws that with matplotlib, and the R package with
base graphics, so that the two agree and R needs no matplotlib.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#B8A800")
"""After Okabe and Ito, whose colours stay distinct to colour-blind readers."""
BLUE, HIGHLIGHT = PALETTE[:2]
GREY, INK = "#A6A6A6", "#333333"
SLANT = 40
"""The degrees of slanted names."""

_LONGEST_LABEL = 40
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_RESOLUTION = 800


@dataclass(frozen=True)
class Layer:
    """One set of marks. With a `label`, it appears in the legend.

    ========== ==========================================================================
    `kind`     draws
    ========== ==========================================================================
    points     a dot at each x and y, or the triangle that `marker` shows: ``<``, ``>``, ``^``, ``v``
    rings      a ring around each such dot
    line       a line through them, broken at NaN
    area       the polygon with those corners, filled
    bars       bars of height y between the edges x
    hline      a line across the plot at each y; ``vline`` does so at each x
    text       `texts`, to the `side` (``"left"``, ``"right"`` or ``"top"``) of each x and y
    ========== ==========================================================================

    `dash` is ``"solid"``, ``"dashed"`` or ``"dotted"``, and `size` scales dots, lines and text.
    """

    kind: str
    x: Any = ()
    y: Any = ()
    colour: str = INK
    label: str | None = None
    dash: str = "solid"
    size: float = 1.0
    texts: Sequence[str] = ()
    side: str = "right"
    marker: str = "o"


@dataclass(frozen=True)
class Sketch:
    """A plot. `log` names the logarithmic axes, `xticks` maps labels to places, and `legend` is a corner.

    The `tick_style` of those labels is ``"level"``, ``"slanted"`` or ``"unnamed"``.
    """

    xlabel: str
    ylabel: str
    layers: Sequence[Layer]
    title: str = ""
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    log: str = ""
    xticks: dict[str, float] | None = None
    legend: str = "upper left"
    tick_style: str = "level"


def colour_of(index: int) -> str:
    """The colour of the series number `index`."""
    return PALETTE[index % len(PALETTE)]


def legend_note(text: str) -> Layer:
    """A line of the legend that stands for no mark."""
    return Layer("points", colour="#FFFFFF", label=text)


def printable(text: str) -> str:
    """`text` with the characters that no picture or page can hold spelled out."""
    return _UNPRINTABLE.sub(lambda found: repr(found[0])[1:-1], text)


def shown(label: Any) -> str:
    """A user's label as it is drawn, cut short if it is very long."""
    text = printable(str(label))
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."


def distinguishable(x: Floats, y: Floats) -> Ints:
    """One point from each cell of a fine grid, in their order, so that a million draw like a thousand."""
    if len(x) <= _RESOLUTION:
        return np.arange(len(x))
    column, row = (((v - v.min()) / (np.ptp(v) or 1) * _RESOLUTION).astype(np.int64) for v in (x, y))
    return np.sort(np.unique(column * (_RESOLUTION + 1) + row, return_index=True)[1])
