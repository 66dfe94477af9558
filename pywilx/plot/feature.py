"""One feature's values, sample by sample."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, counted, literal, position, suggestion
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Samples
from pywilx.plot.render import draw
from pywilx.plot.sketch import BLUE, GREY, HIGHLIGHT, INK, Layer, Sketch, legend_note, shown
from pywilx.stats.study import as_study
from pywilx.stats.wilcoxon.ranking import differences

_WORD = re.compile(r"[^\W\d_]{2,}")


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
    paired: bool = True,
    use_raw: bool = False,
) -> Any:
    """One feature's values: a line for each pair or, unless `paired`, each group's dots and median.

    `feature` is a row's label or 0-based position, and the other arguments are those of `wilx_test`.
    Missing and infinite values are counted, and not drawn.

    Examples
    --------
    >>> import pywilx as wx
    >>> ax = wx.plot.paired([[5, 7, 6, 1, 2, 8]], [0, 1, 2], [3, 4, 5], 0)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['2 up', '1 down']
    """
    return draw(
        paired_sketch(data, test, control, feature, by, pair_by, unmatched, samples, layer, paired, use_raw),
        ax,
    )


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
    paired: bool = True,
    use_raw: bool = False,
) -> Sketch:
    paired = checks.flag("paired", paired)
    matrix = as_study(data, samples=samples, layer=layer, use_raw=use_raw)
    return feature_sketch(Samples.of_design(matrix, test, control, paired, by, pair_by, unmatched), feature)


def feature_sketch(samples: Samples, feature: Any) -> Sketch:
    return row_sketch(samples, find_row(samples.x, feature))


def row_sketch(samples: Samples, row: int) -> Sketch:
    """The paired lines of a row or, for unpaired samples, its two strips of dots."""
    cells = samples.cells(row, row + 1)
    tests, controls = cells.x[0, cells.x_columns], cells.y[0, cells.y_columns]
    layers = _lines(tests, controls) if samples.paired else _strips(tests, controls)
    title = f"row {position(row)}" if samples.labels is None else shown(samples.labels[row])
    test, control = (textwrap.fill(shown(name), 15) for name in group_names(samples))
    ticks = {control: 0.0, test: 1.0} if test != control else {"control": 0.0, "test": 1.0}
    xlim = (-0.25, 1.9) if samples.paired else (-0.5, 2.5)
    return Sketch("", "value", layers, title, xlim, xticks=ticks, legend="upper right")


def group_names(samples: Samples) -> tuple[str, str]:
    """Test and control: by their levels, or else by the words that set their samples' names apart."""
    labels = samples.x.column_labels
    if samples.names is not None or labels is None:
        return samples.names or ("test", "control")
    tests, controls = (
        [str(labels[j]) for j in side.tolist()] for side in (samples.x_columns, samples.y_columns)
    )
    names = _own_words(tests, controls), _own_words(controls, tests)
    return names if all(names) else ("test", "control")


def _own_words(names: Sequence[str], others: Sequence[str]) -> str:
    """The words that all the `names` have, and none of the `others`."""
    own = set.intersection(*(set(_WORD.findall(name)) for name in names)) - set(
        _WORD.findall(" ".join(others))
    )
    return " ".join(word for word in _WORD.findall(names[0]) if word in own)


def _lines(tests: Floats, controls: Floats) -> list[Layer]:
    drawn = np.isfinite(tests) & np.isfinite(controls)
    change = differences(tests[None], controls[None])[0]
    kinds = [(change > 0, HIGHLIGHT, "up"), (change < 0, BLUE, "down"), (change == 0, GREY, "equal")]
    layers = []
    for member, colour, word in kinds:
        if count := int((member & drawn).sum()):
            x = np.tile([0, 1, np.nan], count)
            y = np.c_[controls, tests, np.full(len(tests), np.nan)][member & drawn].ravel()
            layers.append(Layer("line", x, y, colour, f"{count:,} {word}", size=0.8))
            layers.append(Layer("points", x, y, colour))
    if not drawn.all():
        layers.append(legend_note(f"{int((~drawn).sum()):,} not drawn"))
    return layers


def _strips(tests: Floats, controls: Floats) -> list[Layer]:
    layers, size = [], 1.2 if len(tests) + len(controls) <= 200 else 0.7
    for place, given, colour in ((0, controls, BLUE), (1, tests, HIGHLIGHT)):
        values = np.sort(given[np.isfinite(given)])
        if len(values):
            # Multiples of the golden ratio spread the dots evenly, and the same way each time.
            jitter = (np.arange(len(values)) * 0.618034 + 0.5) % 1 - 0.5
            layers.append(
                Layer("points", place + 0.5 * jitter, values, colour, f"n = {len(values):,}", size=size)
            )
            with np.errstate(invalid="ignore", over="ignore"):
                median = np.nanmedian(given)
            layers.append(Layer("line", [place - 0.35, place + 0.35], [median] * 2, INK))
    layers.append(Layer("line", label="median"))
    if absent := int((~np.isfinite(np.r_[tests, controls])).sum()):
        layers.append(legend_note(f"{absent:,} not drawn"))
    return layers


def find_row(matrix: Matrix, feature: Any, name: str = "feature") -> int:
    """The row that the argument `name` gives by label or position."""
    labels: Any = matrix.row_labels
    if not isinstance(feature, str):
        row = checks.whole(name, feature, minimum=0)
        if row >= matrix.n_rows:
            rows = counted(matrix.n_rows, "row")
            raise ValueError(f"{arg(name)} is {position(row)}, but {arg(matrix.name)} has {rows}.")
        numbered = getattr(getattr(labels, "dtype", None), "kind", "") in ("i", "u")
        if numbered and labels[row] != row and row in labels:
            raise ValueError(
                f"{arg(name)} is ambiguous: {row} is both a position and the label of another row. "
                "Give a label as a string."
            )
        return row
    if labels is None:
        raise ValueError(f"{arg(name)} is {literal(feature)}, but {arg(matrix.name)} has no row names.")
    found = [row for row, label in enumerate(labels) if str(label) == feature]
    if not found:
        raise ValueError(f"{arg(name)} is the unknown name {literal(feature)}. {suggestion(feature, labels)}")
    if len(found) > 1:
        raise ValueError(
            f"{arg(name)} is {literal(feature)}, which names {len(found):,} rows (the first is "
            f"{position(found[0])}). Select by position."
        )
    return found[0]
