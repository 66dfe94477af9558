"""Sizes on the page, in inches: of text, and of a grid of panels."""

import math
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from pywilx.plot.sketch import Sketch, printable

Size: TypeAlias = tuple[float, float]

SIZE = (6.0, 4.4)
"""Of a figure with one plot."""
ROOM = (5.3, 3.6)
"""What that leaves inside the axes."""
MARGIN = 0.6
"""Beside a panel, for its vertical axis."""
TITLE_POINTS, TICK_POINTS, TEXT_POINTS = 10.0, 8.5, 8.0
_EMS = (
    dict.fromkeys("iljI.,:;|!' ", 0.32) | dict.fromkeys("tfr()[]-/", 0.4) | dict.fromkeys("mwMW@%+<>=", 0.95)
)


@dataclass(frozen=True)
class Panels:
    """Sketches in a grid, row by row, with a `note` below.

    `zoom` shrinks all text to fit a device of fixed size. `below` is the space that the groups' names need
    under the last row, and `beside` how far they stick out to the left.
    """

    sketches: Sequence[Sketch]
    columns: int = 1
    size: Size = SIZE
    zoom: float = 1.0
    note: str = ""
    below: float = 0.0
    beside: float = 0.0


class Grid(NamedTuple):
    """`cell` is the size of a panel with its margins, before the `zoom`."""

    columns: int
    size: Size
    zoom: float
    cell: Size


def grid_of(count: int, panel: Size, size: Any, columns: int | None = None, extra: Size = (0, 0)) -> Grid:
    """Arrange panels that would like the size `panel`, on a device of this `size` or else on a new figure.

    The figure as a whole needs `extra`.
    """

    def wanted(across: int) -> Size:
        return across * panel[0] + extra[0], math.ceil(count / across) * panel[1] + extra[1]

    def zoom(across: int, page: Any) -> float:
        return float(min(page[0] / wanted(across)[0], page[1] / (0.8 * wanted(across)[1]), 1.0))

    page = (10.5, 8.0) if size is None else size
    if columns is None:
        # A page of fixed size is best filled, and a new figure had better be wide than high.
        def merit(across: int) -> tuple[float, ...]:
            rows = math.ceil(count / across)
            stretch = abs(math.log(page[0] * wanted(across)[1] / (page[1] * wanted(across)[0])))
            return zoom(across, page), -(across * rows - count), -rows if size is None else -stretch

        columns = max(range(1, min(count, 4 if count <= 16 else 8) + 1), key=merit)
    if size is None:
        return Grid(columns, wanted(columns), 1.0, panel)
    scale = zoom(columns, size)
    cell = (size[0] / scale - extra[0]) / columns, (size[1] / scale - extra[1]) / math.ceil(count / columns)
    return Grid(columns, (float(size[0]), float(size[1])), scale, cell)


def text_width(text: str, points: float) -> float:
    """About that of the longest line in matplotlib's font, which is wider than R's."""
    return max(sum(map(_ems, line)) for line in text.split("\n")) * points / 72


def _ems(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    return _EMS.get(letter, 0.7 if letter.isupper() else 0.62)


def fitted(label: Any, width: float, points: float) -> str:
    """A user's label on one line. A long one loses its middle, since names often differ only at the end."""
    whole = text = printable(str(label))
    kept = min(len(whole), 200)
    while text_width(text[:400], points) > width and kept > 4:
        kept -= 1
        text = f"{whole[: kept - kept // 2]}...{whole[-(kept // 2) :]}"
    return text


def wrapped(text: str, width: float, points: float) -> list[str]:
    """The lines of `text`, broken between words. A long word may stick out."""
    for letters in range(min(len(text), 200), 0, -1):
        lines = textwrap.wrap(text, letters, break_long_words=False) or [""]
        if all(text_width(line, points) <= width or " " not in line for line in lines):
            return lines
    return [text]
