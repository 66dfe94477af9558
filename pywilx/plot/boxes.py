"""One panel of `plot.groups`: each group's box and dots, the subjects' lines, and brackets above them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.plot.layout import Size
from pywilx.plot.sketch import INK, Layer, colour_of, distinguishable
from pywilx.stats.attainable import LEVEL

TIER = 0.17
"""The inches that a row of brackets takes, and so does the row of sample sizes."""
_HALF_BOX = 0.32
_FAINT, _LINK = "#767676", "#BDBDBD"


class Bracket(NamedTuple):
    """An adjusted p-value, between the groups at two places."""

    left: int
    right: int
    p: float


class Scale(NamedTuple):
    """A feature's vertical axis. Values lie from `low` to `high`, and an `inch` is so many of their units."""

    low: float
    high: float
    inch: float
    limits: Size


def scale_of(values: Floats, tiers: int, height: float) -> Scale:
    """Leave room below the values for the sample sizes, and above them for brackets."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    if high - low <= 1e-12 * abs(high):
        low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
    gap = (high - low) / 10
    low, high = low - gap * (values == -np.inf).any(), high + gap * (values == np.inf).any()
    below, above = TIER + 0.05, TIER * tiers + 0.08
    inch = (high - low) / max(height - below - above, 0.2)
    return Scale(low, high, inch, (low - below * inch, high + above * inch))


def group_layers(
    values: Floats, codes: Ints, subjects: Ints | None, scale: Scale, space: float
) -> list[Layer]:
    """`codes` place the samples' `values`, with `space` inches to a group. Infinities are triangles."""
    y = np.clip(values, scale.low, scale.high)
    x = codes + 1.4 * _HALF_BOX * _offsets(y, codes, subjects)
    size = float(np.clip(5 / np.sqrt(np.bincount(codes).max(initial=1)), 0.55, 1.1))
    boxes, dots, outlines = [], [], []
    for group in np.unique(codes).tolist():
        member, colour = (codes == group) & ~np.isnan(y), colour_of(group)
        count = f"{'n = ' * (space > 0.5 and len(y) < 1000)}{int(member.sum()):,}"
        place = [scale.limits[0] + 0.02 * scale.inch]
        outlines.append(Layer("text", [group], place, _FAINT, size=0.85, texts=[count], side="top"))
        if member.sum() > 2:
            area, *lines = _box(y[member], group, colour)
            boxes.append(area)
            outlines += lines
        for marker, where in (("o", np.isfinite(values)), ("v", values == -np.inf), ("^", values == np.inf)):
            if len(kept := np.flatnonzero(member & where)):
                kept = kept[distinguishable(x[kept], y[kept])]
                dots.append(
                    Layer(
                        "points", x[kept], y[kept], colour, size=size if marker == "o" else 1.3, marker=marker
                    )
                )
    return [*boxes, *([] if subjects is None else [_links(x, y, codes, subjects)]), *dots, *outlines]


def _offsets(y: Floats, codes: Ints, subjects: Ints | None) -> Floats:
    """Multiples of the golden ratio spread the dots evenly. A subject keeps its place in every group."""
    turns = np.empty(len(y))
    turns[np.lexsort((y, codes))] = np.arange(len(y))
    if subjects is not None:
        turns = np.where(subjects < 0, turns, np.unique(subjects, return_inverse=True)[1])
    return (turns * 0.618034 + 0.5) % 1 - 0.5


def _box(y: Floats, place: int, colour: str) -> list[Layer]:
    """Tukey's: the whiskers reach the last values within 1.5 times the box's height."""
    first, median, third = np.quantile(y, [0.25, 0.5, 0.75])
    reach = 1.5 * (third - first) * (1 + 1e-9)  # A decimal that lies on the fence stays inside.
    low, high = min(y[y >= first - reach].min(), first), max(y[y <= third + reach].max(), third)
    left, right, gap = place - _HALF_BOX, place + _HALF_BOX, np.nan
    along, up = [left, right, right, left, left], [first, first, third, third, first]
    pale = "#" + "".join(f"{255 - (255 - int(colour[at : at + 2], 16)) // 7:02X}" for at in (1, 3, 5))
    whiskers = [gap, place, place, gap, place, place], [gap, low, first, gap, third, high]
    return [
        Layer("area", along, up, pale),
        Layer("line", np.r_[along, whiskers[0]], np.r_[up, whiskers[1]], size=0.55),
        Layer("line", [left, right], [median, median], size=1.3),
    ]


def _links(x: Floats, y: Floats, codes: Ints, subjects: Ints) -> Layer:
    """A line through each subject's values, from group to group."""
    order = np.lexsort((codes, subjects))
    order = order[(subjects[order] >= 0) & ~np.isnan(y[order])]
    breaks = np.flatnonzero(np.diff(subjects[order])) + 1
    return Layer(
        "line", np.insert(x[order], breaks, np.nan), np.insert(y[order], breaks, np.nan), _LINK, size=0.45
    )


def in_tiers(brackets: Sequence[Bracket]) -> list[list[Bracket]]:
    """Rows of brackets that do not overlap, with the short ones lowest."""
    tiers: list[list[Bracket]] = []
    for one in sorted(brackets, key=lambda one: (one.right - one.left, one.left)):
        free = (
            tier
            for tier in tiers
            if all(one.right <= other.left or other.right <= one.left for other in tier)
        )
        if (tier := next(free, None)) is None:
            tiers.append([one])
        else:
            tier.append(one)
    return tiers


def bracket_layers(tiers: list[list[Bracket]], scale: Scale) -> list[Layer]:
    """Those that do not pass are grey."""
    layers = []
    for number, tier in enumerate(tiers):
        y = scale.high + (0.1 + TIER * number) * scale.inch
        for left, right, p in tier:
            colour, tip = INK if p <= LEVEL else _FAINT, y - 0.035 * scale.inch
            ends = np.repeat([left + 0.04, right - 0.04], 2)
            layers.append(Layer("line", ends, [tip, y, y, tip], colour, size=0.55))
            layers.append(
                Layer("text", [(left + right) / 2], [y], colour, size=0.85, texts=[p_text(p)], side="top")
            )
    return layers


def p_text(p: float) -> str:
    """Two digits, or as many as show that p is above the level."""
    if p < 1e-300:
        return "<1e-300"
    if p < 1e-3:
        return f"{p:.1e}".replace("e-0", "e-")
    return next(
        text for digits in range(2, 18) if (float(text := f"{p:.{digits}g}") <= LEVEL) == (p <= LEVEL)
    )
