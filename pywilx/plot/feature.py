"""One feature's values, sample by sample."""

from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, counted, literal, position, suggestion
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Samples
from pywilx.plot.render import draw
from pywilx.plot.sketch import BLUE, GREY, HIGHLIGHT, INK, Layer, Sketch, shown
from pywilx.stats.study import as_study

_SIDES = {"control": 0.0, "test": 1.0}


def paired(
    data: Any,
    test: Any,
    control: Any,
    feature: Any,
    *,
    ax: Any = None,
    by: Any = None,
    pair_by: Any = None,
    unmatched: str = "error",
    samples: Any = None,
    layer: str | None = None,
) -> Any:
    """A line for each pair, from its control value to its test value.

    `feature` is a row's label or 0-based position, and the other arguments are those of `wilx_test`.
    Pairs with a missing or infinite value are counted, and not drawn.

    Examples
    --------
    >>> import pywilx as wx
    >>> ax = wx.plot.paired([[5, 7, 6, 1, 2, 8]], [0, 1, 2], [3, 4, 5], 0)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['2 up', '1 down']
    """
    return draw(paired_sketch(data, test, control, feature, by, pair_by, unmatched, samples, layer), ax)


def paired_sketch(
    data: Any,
    test: Any,
    control: Any,
    feature: Any,
    by: Any = None,
    pair_by: Any = None,
    unmatched: str = "error",
    samples: Any = None,
    layer: str | None = None,
) -> Sketch:
    matrix = as_study(data, samples=samples, layer=layer)
    return feature_sketch(Samples.of_design(matrix, test, control, True, by, pair_by, unmatched), feature)


def feature_sketch(samples: Samples, feature: Any) -> Sketch:
    return row_sketch(samples, _find_row(samples.x, feature))


def row_sketch(samples: Samples, row: int) -> Sketch:
    """The paired lines of a row or, for unpaired samples, its two strips of dots."""
    cells = samples.cells(row, row + 1)
    tests, controls = cells.x[0, cells.x_columns], cells.y[0, cells.y_columns]
    layers = _lines(tests, controls) if samples.paired else _strips(tests, controls)
    title = f"row {position(row)}" if samples.labels is None else shown(samples.labels[row])
    xlim = (-0.25, 1.9) if samples.paired else (-0.5, 1.5)
    return Sketch("", "value", layers, title, xlim, xticks=_SIDES, legend="upper right")


def _lines(tests: Floats, controls: Floats) -> list[Layer]:
    drawn = np.isfinite(tests) & np.isfinite(controls)
    kinds = [
        (tests > controls, HIGHLIGHT, "up"),
        (tests < controls, BLUE, "down"),
        (tests == controls, GREY, "equal"),
    ]
    layers = []
    for member, colour, word in kinds:
        if count := int((member & drawn).sum()):
            x = np.tile([0, 1, np.nan], count)
            y = np.c_[controls, tests, np.full(len(tests), np.nan)][member & drawn].ravel()
            layers.append(Layer("line", x, y, colour, f"{count:,} {word}", size=0.8))
            layers.append(Layer("points", x, y, colour))
    if not drawn.all():
        layers.append(Layer("points", colour="#FFFFFF", label=f"{int((~drawn).sum()):,} not drawn"))
    return layers


def _strips(tests: Floats, controls: Floats) -> list[Layer]:
    layers = []
    for place, values, colour in ((0, controls, BLUE), (1, tests, HIGHLIGHT)):
        values = values[np.isfinite(values)]
        if len(values):
            # Multiples of the golden ratio spread the dots evenly, and the same way each time.
            jitter = (np.arange(len(values)) * 0.618034 + 0.5) % 1 - 0.5
            layers.append(Layer("points", place + 0.4 * jitter, values, colour, size=1.2))
            layers.append(Layer("line", [place - 0.3, place + 0.3], [np.median(values)] * 2, INK))
    return layers


def _find_row(matrix: Matrix, feature: Any) -> int:
    labels: Any = matrix.row_labels
    if not isinstance(feature, str):
        row = checks.whole("feature", feature, minimum=0)
        if row >= matrix.n_rows:
            rows = counted(matrix.n_rows, "row")
            raise ValueError(f"{arg('feature')} is {position(row)}, but {arg(matrix.name)} has {rows}.")
        numbered = getattr(getattr(labels, "dtype", None), "kind", "") in ("i", "u")
        if numbered and labels[row] != row and row in labels:
            raise ValueError(
                f"{arg('feature')} is ambiguous: {row} is both a position and the label of another row. "
                "Give a label as a string."
            )
        return row
    if labels is None:
        raise ValueError(f"{arg('feature')} is {literal(feature)}, but {arg(matrix.name)} has no row names.")
    found = [row for row, label in enumerate(labels) if str(label) == feature]
    if not found:
        raise ValueError(
            f"{arg('feature')} is the unknown name {literal(feature)}. {suggestion(feature, labels)}"
        )
    if len(found) > 1:
        raise ValueError(
            f"{arg('feature')} is {literal(feature)}, which names {len(found):,} rows (the first is "
            f"{position(found[0])}). Select by position."
        )
    return found[0]
