"""Features' values in several groups, with a panel for each."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Ints
from pywilx.core.messages import arg, counted, holding_warnings, literal, position, warn
from pywilx.data.design import subjects_of
from pywilx.data.groups import Groups, groups_of
from pywilx.data.matrix import Matrix
from pywilx.plot.boxes import TIER, Bracket, bracket_layers, group_layers, in_tiers, scale_of
from pywilx.plot.feature import find_row
from pywilx.plot.group_results import GroupResults
from pywilx.plot.layout import (
    MARGIN,
    TEXT_POINTS,
    TICK_POINTS,
    TITLE_POINTS,
    Panels,
    Size,
    fitted,
    grid_of,
    text_width,
    wrapped,
)
from pywilx.plot.render import draw_grid, pyplot_figure
from pywilx.plot.sketch import SLANT, Sketch, printable
from pywilx.stats.attainable import LEVEL
from pywilx.stats.study import as_study

MOST_GROUPS, MOST_PANELS = 30, 60
_ALL_BRACKETS = 7
"""Up to this many comparisons, those that do not pass are drawn too."""
_MOST_TIERS = 16
"""Enough for every pair of eight groups."""
_SPACE, _HEIGHT, _LINE = 0.55, 2.0, 0.15
"""Inches: across a group, up the values, and up a line of text."""


def groups(
    data: Any,
    by: Any,
    features: Any = None,
    *,
    result: Any = None,
    top: int = 6,
    within: Any = None,
    pair_by: Any = None,
    samples: Any = None,
    layer: str | None = None,
    use_raw: bool = False,
) -> Any:
    """A panel for each feature, with every group's dots and box. It returns a new pyplot Figure.

    Parameters
    ----------
    data, by, samples, layer, use_raw
        As for `pairwise`. There may be up to 30 groups and 60 panels.
    features
        Labels or 0-based positions of rows. By default, the `top` features.
    result
        A table of `pairwise`. It gives the groups and their order, and brackets with its adjusted p-values:
        all of them for up to 7 comparisons, and otherwise those of at most 0.05. The result of any other
        test only chooses the features.
    top
        How many of the strongest features of `result` to draw. Without one, `pairwise` chooses them.
    within
        The visit or the like of each sample, given like `by`. A feature has a panel for each level. By
        default it is the annotation that `result` was tested within.
    pair_by
        The subject of each sample, given like `by`. A line joins each subject's values.

    Examples
    --------
    >>> import pywilx as wx
    >>> data, arm = [[1, 2, 3, 4, 5, 6, 7, 8, 2, 4, 6, 9]], list("aaaabbbbcccc")
    >>> table = wx.pairwise(data, arm, reference="a", adjust_over="pairs")
    >>> figure = wx.plot.groups(data, arm, result=table)
    >>> [text.get_text() for text in figure.axes[0].texts[-2:]]
    ['0.057', '0.23']
    """
    panels = group_panels(data, by, features, result, top, within, pair_by, samples, layer, use_raw)
    return draw_grid(panels, pyplot_figure(panels.size))


def group_panels(
    data: Any,
    groups: Any,
    features: Any = None,
    result: Any = None,
    top: int = 6,
    within: Any = None,
    pair_by: Any = None,
    samples: Any = None,
    layer: str | None = None,
    use_raw: bool = False,
    levels: list[str] | None = None,
    size: Size | None = None,
) -> Panels:
    """The description of the figure. `levels` chooses the groups, and `size` is that of a device.

    `by` is called `groups`, the name under which R puts text in its own order.
    """
    top = checks.whole("top", top, maximum=MOST_PANELS)
    matrix = as_study(data, samples=samples, layer=layer, use_raw=use_raw)
    if len(matrix.batch_shape) > 1 or not matrix.n_rows:
        raise ValueError(f"{arg('data')} must be a vector, or a matrix with at least one feature.")
    results = None if result is None else GroupResults(result, matrix)
    if within is None and results is not None and results.has_within:
        within = getattr(result, "attrs", {}).get("within")
    design = _design(matrix, groups, levels, within, pair_by, results)
    if features is not None:
        rows = _rows_of(matrix, features)
    elif results is None and matrix.n_rows <= top:
        rows = list(range(matrix.n_rows))
    else:
        rows = (results or _tested(matrix, design)).top(top, design.groups)
    if (count := len(rows) * len(design.parts)) > MOST_PANELS:
        inside = f" in {len(design.parts):,} levels of {arg('within')}" if len(design.parts) > 1 else ""
        raise ValueError(
            f"{counted(len(rows), 'feature')}{inside} would take {count:,} panels, and the limit is "
            f"{MOST_PANELS}. Choose fewer with {arg('top' if features is None else 'features')}."
        )
    return _panels(matrix, design, rows, results, size)


class _Design(NamedTuple):
    """`parts` holds the columns of each level of ``within``, or of the one level None.

    `by` and `within` are the annotations' names, if their levels are numbers, which alone would say nothing.
    """

    groups: Groups
    parts: dict[str | None, Ints]
    subjects: Ints | None
    by: str
    within: str


def _design(
    matrix: Matrix, by: Any, levels: Any, within: Any, pair_by: Any, results: GroupResults | None
) -> _Design:
    found = groups_of(matrix, by, "by").present()
    arranged = found if results is None else results.arranged(found)
    if levels is not None:
        arranged = found.only([found.find(level, "levels") for level in dict.fromkeys(levels)])
    if not 1 <= len(arranged.levels) <= MOST_GROUPS:
        raise ValueError(
            f"The plot takes 1 to {MOST_GROUPS} groups, but {arg('by')} has {len(arranged.levels):,}."
        )
    columns = np.flatnonzero(arranged.codes >= 0)
    matrix.check_numeric(columns, ordinal=True)
    if results is not None and results.is_pairwise and results.has_within != (within is not None):
        raise ValueError(
            f"{arg('result')} compares the groups within levels, so give those as {arg('within')} too."
            if within is None
            else f"{arg('result')} was not tested within levels, so its p-values do not fit {arg('within')}."
        )
    parts: dict[str | None, Ints] = {None: columns}
    if within is not None:
        inside = groups_of(matrix, within, "within", columns).present()
        inside = inside if results is None else results.arranged_levels(inside)
        parts = {name: np.flatnonzero(inside.codes == code) for code, name in enumerate(inside.levels)}
        if not parts:
            raise ValueError(f"{arg('within')} has no label for any sample of the groups.")
    subjects = None if pair_by is None else _subjects(matrix, pair_by, arranged, parts.values())
    return _Design(
        arranged, parts, subjects, _name_if_numbers(by, arranged.levels), _name_if_numbers(within, parts)
    )


def _name_if_numbers(given: Any, levels: Iterable[str | None]) -> str:
    numbers = isinstance(given, str) and all(re.fullmatch(r"-?[0-9.]+", level or "") for level in levels)
    return printable(given) if numbers else ""


def _subjects(matrix: Matrix, pair_by: Any, found: Groups, parts: Iterable[Ints]) -> Ints | None:
    subjects, joined = subjects_of(matrix, pair_by), False
    for part in parts:
        known = part[subjects.codes[part] >= 0]
        pairs, counts = np.unique(
            np.c_[subjects.codes[known], found.codes[known]], axis=0, return_counts=True
        )
        if (counts > 1).any():
            subject, group = pairs[counts.argmax()]
            raise ValueError(
                "A line needs one sample of a subject in each group, but "
                f"{literal(subjects.levels[subject])} has {counts.max():,} in "
                f"{literal(found.levels[group])}. Set them apart with {arg('within')}, or leave out "
                f"{arg('pair_by')}."
            )
        joined |= len(set(pairs[:, 0].tolist())) < len(pairs)
    if not joined:
        warn(f"No subject of {arg('pair_by')} is in two groups, so there are no lines to draw.")
    return subjects.codes if joined else None


def _rows_of(matrix: Matrix, features: Any) -> list[int]:
    several = (
        isinstance(features, Iterable) and not isinstance(features, str) and getattr(features, "ndim", 1) > 0
    )
    given = list(features) if several else [features]
    if not 1 <= len(given) <= MOST_PANELS:
        raise ValueError(
            f"{arg('features')} must hold 1 to {MOST_PANELS} names or positions, not {len(given):,}."
        )
    return list(dict.fromkeys(find_row(matrix, feature, "features") for feature in given))


def _tested(matrix: Matrix, design: _Design) -> GroupResults:
    """A test that only chooses the features, so its remarks on other rows are of no use."""
    import pandas as pd

    from pywilx.stats.pairwise.pairwise import pairwise

    level = np.full(matrix.n_columns, np.nan)
    for code, columns in enumerate(design.parts.values()):
        level[columns] = code
    subjects = None if design.subjects is None else np.where(design.subjects < 0, np.nan, design.subjects)
    with holding_warnings():
        table = pairwise(
            matrix,
            pd.Categorical.from_codes(design.groups.codes, design.groups.levels),
            within=level,
            pair_by=subjects,
            unmatched="error" if subjects is None else "drop",
            adjust=None,
        )
    return GroupResults(table, matrix)


class _Ticks(NamedTuple):
    """The groups' names as they are drawn, the inches across each group, and those that the names need."""

    places: dict[str, float]
    style: str
    space: float
    beside: float
    below: float


def _ticks(names: tuple[str, ...]) -> _Ticks:
    """Level if the names can be broken into three short lines, and otherwise slanted."""
    texts = [printable(name) for name in names]
    for space in np.arange(_SPACE, max(3.6 / len(names), _SPACE) + 0.01, 0.05)[:14].tolist():
        lines = [wrapped(text, space - 0.08, TICK_POINTS) for text in texts]
        labels = ["\n".join(one) for one in lines]
        if max(map(len, lines)) <= 3 and all(
            text_width(label, TICK_POINTS) <= space - 0.08 for label in labels
        ):
            return _Ticks(_distinct(labels), "level", space, 0.0, _LINE * max(map(len, lines)))
    broken = [wrapped(text, 1.5, TICK_POINTS) for text in texts]
    labels = [
        "\n".join(fitted(line, 1.9, TICK_POINTS) for line in (one[0], " ".join(one[1:])) if line)
        for one in broken
    ]
    widths, angle = np.array([text_width(label, TICK_POINTS) for label in labels]), np.radians(SLANT)
    beside = (widths * np.cos(angle) - _SPACE * (np.arange(len(labels)) + 0.5)).max() - MARGIN + 0.1
    return _Ticks(_distinct(labels), "slanted", _SPACE, max(beside, 0.0), widths.max() * np.sin(angle) + 0.2)


def _distinct(labels: list[str]) -> dict[str, float]:
    places: dict[str, float] = {}
    for place, label in enumerate(labels):
        places[f"{label} ({place + 1})" if labels.count(label) > 1 else label] = float(place)
    return places


def _title(matrix: Matrix, row: int, within: str, level: str | None, width: float) -> str:
    name = f"row {position(row)}" if matrix.row_labels is None else printable(str(matrix.row_labels[row]))
    if level is not None:
        return (
            f"{fitted(name, width, TITLE_POINTS)}\n{fitted(f'{within} {level}'.strip(), width, TITLE_POINTS)}"
        )
    first, *rest = wrapped(name, width, TITLE_POINTS)
    return "\n".join(fitted(line, width, TITLE_POINTS) for line in (first, " ".join(rest)) if line)


def _panels(
    matrix: Matrix, design: _Design, rows: list[int], results: GroupResults | None, size: Any
) -> Panels:
    brackets = {} if results is None else results.brackets(rows, design.groups)
    only_passing = max(map(len, brackets.values()), default=0) > _ALL_BRACKETS
    if only_passing:
        brackets = {key: [one for one in found if one.p <= LEVEL] for key, found in brackets.items()}
    tiers = {key: _strongest_tiers(found) for key, found in brackets.items()}
    left_out = sum(map(len, brackets.values())) - sum(len(tier) for found in tiers.values() for tier in found)
    notes = ["Boxes: median and quartiles."]
    if results is not None and results.is_pairwise:
        kind = "adjusted" if results.adjusted else "unadjusted"
        notes.append(f"Brackets: {kind} p{f', where at most {LEVEL}' * only_passing}.")
    if left_out:
        notes.append(f"The weakest {left_out:,} are left out for lack of room.")
    ticks, n_groups, n_parts = _ticks(design.groups.levels), len(design.groups.levels), len(design.parts)
    width = max(n_groups * ticks.space, 1.6)
    lines = max(
        _title(matrix, row, design.within, next(iter(design.parts)), width).count("\n") + 1 for row in rows
    )
    above, highest = 0.25 + 0.17 * lines, max(map(len, tiers.values()), default=0)
    below = ticks.below + _LINE * bool(design.by)
    grid = grid_of(
        len(rows) * n_parts,
        (width + MARGIN, _HEIGHT + above + TIER * highest),
        size,
        n_parts if 1 < n_parts <= 6 and len(rows) > 1 else None,
        (ticks.beside, below + 2 * _LINE),
    )
    width, height = grid.cell[0] - MARGIN, grid.cell[1] - above
    sketches: list[Sketch] = []
    used = np.concatenate(list(design.parts.values()))
    for row in rows:
        values = np.full(matrix.n_columns, np.nan)
        values[used] = matrix.dense(row, row + 1, used)[0]
        scale = scale_of(values, max(len(tiers.get((row, level), ())) for level in design.parts), height)
        if np.isinf(values).any() and (note := "Triangles: infinite values.") not in notes:
            notes.append(note)
        for level, columns in design.parts.items():
            subjects = None if design.subjects is None else design.subjects[columns]
            layers = group_layers(
                values[columns], design.groups.codes[columns], subjects, scale, width / n_groups
            )
            layers += bracket_layers(tiers.get((row, level), []), scale)
            lowest = len(sketches) + grid.columns >= len(rows) * n_parts
            sketches.append(
                Sketch(
                    fitted(design.by, width, TICK_POINTS) if lowest else "",
                    "" if len(sketches) % grid.columns else "value",
                    layers,
                    _title(matrix, row, design.within, level, width),
                    (-0.55, n_groups - 0.45),
                    scale.limits,
                    xticks=ticks.places,
                    tick_style=ticks.style if lowest else "unnamed",
                )
            )
    note = "\n".join(wrapped(" ".join(notes), grid.size[0] / grid.zoom - 0.2, TEXT_POINTS))
    return Panels(sketches, grid.columns, grid.size, grid.zoom, note, below, ticks.beside)


def _strongest_tiers(brackets: list[Bracket]) -> list[list[Bracket]]:
    kept = sorted(brackets, key=lambda one: one.p)[:100]
    while len(tiers := in_tiers(kept)) > _MOST_TIERS:
        kept.pop()
    return tiers
