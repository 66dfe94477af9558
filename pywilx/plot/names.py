"""Find room for a legend and for names among the dots of a plot, so that the axes need not make any."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.plot.layout import TEXT_POINTS, Size, text_width
from pywilx.plot.sketch import INK, Layer

_CELL, _HEIGHT = 0.045, 3
"""Inches, and the cells that a name is high."""
_TAKEN, _NAMED, _LINE = 1e6, 60.0, 12.0
"""The cost of writing over a cell that holds text, a named dot or its line. Other dots cost up to 2."""
_TRIED, _ROUNDS = 1000, 3
_ALONG = np.linspace(0, 1, 50)[:, None, None]


class _Spot(NamedTuple):
    """The cells under a name, where its line ends, and on which side of that the name lies."""

    box: tuple[slice, slice]
    end: tuple[float, float]
    side: str


class Space:
    """The inside of the axes as a grid, with the cost of writing over each cell."""

    def __init__(self, room: Size, xlim: Size, ylim: Size) -> None:
        self.shape = np.maximum(np.minimum(room, 20) / _CELL, 4).astype(np.int64)
        self.origin = np.array([xlim[0], ylim[0]])
        self.step = np.array([xlim[1] - xlim[0], ylim[1] - ylim[0]]) / self.shape
        self.cost = np.zeros(self.shape)

    def _places(self, x: Any, y: Any) -> Floats:
        return (np.c_[x, y] - self.origin) / self.step

    def _cells(self, places: Floats) -> tuple[Any, Any]:
        cells = np.clip(places.astype(np.int64), 0, self.shape - 1)
        return cells[..., 0], cells[..., 1]

    def add_dots(self, x: Floats, y: Floats, cost: float = _NAMED) -> None:
        """Keep text off these dots, the more so the higher the `cost`."""
        for shift in ((-0.5, -0.5), (-0.5, 0.5), (0.5, -0.5), (0.5, 0.5)):
            cells = self._cells(self._places(x, y) + shift)
            self.cost[cells] = np.maximum(self.cost[cells], cost)

    def legend_corner(self, labels: Sequence[str], named: Floats) -> str:
        """Take the place where a legend hides the least, away from the side where most names go."""
        width = int((max((text_width(label, 8.5) for label in labels), default=0) + 0.55) / _CELL)
        height = int((0.18 * len(labels) + 0.12) / _CELL)
        left, right = np.s_[:width], np.s_[-width:]
        boxes = {
            "lower left": (np.s_[left, :height], 0),
            "lower right": (np.s_[right, :height], 0),
            "upper left": (np.s_[left, -height:], 10 * (named < 0).sum()),
            "upper right": (np.s_[right, -height:], 10 * (named >= 0).sum()),
        }
        corner = min(boxes, key=lambda name: (self.cost[boxes[name][0]] ** 3).sum() + boxes[name][1])
        self.cost[boxes[corner][0]] = _TAKEN
        return corner

    def names(self, texts: Sequence[str], x: Floats, y: Floats) -> list[Layer]:
        """Each name in turn takes the best place that the others leave. One that finds none is left out."""
        dots, widths = self._places(x, y), [int(text_width(text, TEXT_POINTS) / _CELL) + 2 for text in texts]
        spots: list[_Spot | None] = [None] * len(texts)
        for _ in range(_ROUNDS):
            before = list(spots)
            for turn, width in enumerate(widths):
                spots[turn] = None
                spots[turn] = self._best_spot(self._cost_with(dots, spots), dots[turn], width)
            if spots == before:
                break
        layers = []
        for text, dot, spot in zip(texts, dots, spots, strict=True):
            if spot is not None:
                along, up = (np.array([dot, spot.end]) * self.step + self.origin).T
                layers.append(Layer("rings", along[:1], up[:1], INK))
                layers.append(Layer("line", along, up, INK, size=0.3))
                layers.append(Layer("text", along[1:], up[1:], INK, texts=[text], side=spot.side))
        return layers

    def _cost_with(self, dots: Floats, spots: Sequence[_Spot | None]) -> Floats:
        cost = self.cost.copy()
        for dot, spot in zip(dots, spots, strict=True):
            if spot is not None:
                line = self._cells(dot + _ALONG[:, 0] * (spot.end - dot))
                cost[line] = np.maximum(cost[line], _LINE)
                cost[spot.box] = _TAKEN
        return cost

    def _best_spot(self, cost: Floats, dot: Floats, width: int) -> _Spot | None:
        sums = np.pad(cost.cumsum(0).cumsum(1), ((1, 0), (1, 0)))
        sums = sums[width:] - sums[:-width]
        covered = sums[:, _HEIGHT:] - sums[:, :-_HEIGHT]
        left, bottom = np.nonzero(covered < _TAKEN / 2)
        if not len(left):
            return None
        to_right = left + width / 2 > dot[0]
        ends = np.c_[np.where(to_right, left, left + width), bottom + _HEIGHT / 2]
        length = np.hypot(*(ends - dot).T)
        # A line that starts above or below the name runs back along it.
        back = np.maximum(np.where(to_right, dot[0] - left, left + width - dot[0]), 0)
        price = 1.5 * covered[left, bottom] + length + 3 * back
        tried = np.argsort(price, kind="stable")[:_TRIED]
        under = cost[self._cells(dot + _ALONG * (ends[tried] - dot))]
        crossing = np.where(under >= _TAKEN, 25, np.minimum(under, 5)).mean(axis=0) * length[tried]
        best = tried[np.argmin(price[tried] + crossing)]
        box = np.s_[left[best] : left[best] + width, bottom[best] : bottom[best] + _HEIGHT]
        return _Spot(box, (ends[best, 0], ends[best, 1]), "right" if to_right[best] else "left")
