"""The report on a table of `pairwise`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import counted, holding_warnings, listed
from pywilx.data.design import Sides, paired_up
from pywilx.data.groups import labels_of
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Samples
from pywilx.execute.runner import Runner
from pywilx.plot import effects, group_panels
from pywilx.plot.comparisons import Comparison, comparisons_of
from pywilx.plot.effect_axis import effect_axis
from pywilx.plot.page_parts import (
    Page,
    figure,
    sample_names,
    settings,
    shown_summary,
    title_of_test,
    volcano_caption,
)
from pywilx.plot.page_table import MOST_ROWS, escaped, feature_table
from pywilx.plot.results import Findings
from pywilx.stats.attainable import LEVEL
from pywilx.stats.ordering import best_first
from pywilx.stats.wilcoxon.summary import summary_columns

if TYPE_CHECKING:
    import pandas as pd

_DRAWN, _PANELS, _MOST_LISTED = 6, 12, 12
_TRACKS = {"within": "Within", "pair_by": "Subjects"}
_FAMILIES = {
    "features": "within each comparison",
    "pairs": "within each feature",
    "all": "over the whole table",
}


def pairwise_page(
    matrix: Matrix, table: "pd.DataFrame", options: Mapping[str, Any], origin: Mapping[str, str]
) -> Page:
    """`table` is whole and in its first order. `options` are those of `pairwise`."""
    parts = comparisons_of(dict(table.items()), np.arange(len(table)))
    passed = table["padj"].to_numpy() <= LEVEL
    correction = f"{options['adjust']}, {_FAMILIES[options['adjust_over']]}"
    found = int(passed.reshape(-1, matrix.n_rows).any(axis=0).sum())
    finding = (
        f"{found:,} of {counted(matrix.n_rows, 'feature')} have an adjusted p of at most {LEVEL} in at least "
        f"one of {counted(len(parts), 'comparison')} ({correction})."
    )
    strongest = sorted(parts, key=lambda one: -passed[parts[one]].sum())
    lead = rest = ""
    with holding_warnings():  # The test has given them.
        members = _members(matrix, parts, options)
        if table["pvalue"].notna().any():
            full = table if "log2_ratio" in table else _summarised(matrix, table, parts, members, options)
            axis = effect_axis(Findings(full, "result"), None)
            shown = table if full is table else table.assign(**shown_summary(full, axis.label))
            drawn = [parts[one] for one in parts if one in strongest[: effects.MOST_PANELS]]
            plots = [_volcano(full, drawn, len(parts), options), _top(matrix, shown, options)]
            if matrix.n_rows <= _DRAWN:  # The values of a few features say more than their volcano.
                plots.reverse()
            lead, rest = (f'<div class="panels">{plot}</div>' for plot in plots)
            rest += _table(shown)
    paired = options.get("pair_by") is not None
    title = "Dunn's test" if options.get("test") == "dunn" else title_of_test(paired, options)
    design = {
        **_counts(np.sign(table["effect"].to_numpy()) * passed, parts, strongest),
        "Groups": f"{options['by']}: {listed(table['group1'].cat.categories, 30)}",
        **{label: options[name] for name, label in _TRACKS.items() if options.get(name) is not None},
        **settings(table["method"], {**options, "adjust": correction}),
        **origin,
    }
    lists = {}
    for (level, group), columns in members.items():
        inside = "" if level is None else f" in “{level}”"
        lists[f"Samples of “{group}”{inside}"] = sample_names(matrix, columns)
    return Page(f"{title}, for pairs of groups", finding, lead, rest, design, lists)


def _counts(signs: Floats, parts: Mapping[Comparison, Ints], strongest: list[Comparison]) -> dict[str, str]:
    """What each comparison found. `signs` are the directions of the rows that pass."""
    counts = {
        str(one): f"{(signs[parts[one]] > 0).sum():,} higher, {(signs[parts[one]] < 0).sum():,} lower"
        for one in (parts if len(parts) <= _MOST_LISTED else strongest[:_MOST_LISTED])
    }
    if rest := strongest[_MOST_LISTED:]:
        passing = sum(int((np.abs(signs[parts[one]]) > 0).sum()) for one in rest)
        counts[counted(len(rest), "more comparison")] = f"{passing:,} pass"
    return counts


def _members(
    matrix: Matrix, comparisons: Mapping[Comparison, Ints], options: Mapping[str, Any]
) -> dict[tuple[str | None, str | None], Ints]:
    """The columns of each level's groups."""
    groups = labels_of(matrix, options["by"], "by")
    levels = None if options.get("within") is None else labels_of(matrix, options["within"], "within")
    members = {}
    for level, group in dict.fromkeys((one.level, group) for one in comparisons for group in one[1:]):
        inside = True if levels is None else levels.codes == levels.find(level, "within")
        members[level, group] = np.flatnonzero(inside & (groups.codes == groups.find(group, "by")))
    return members


def _summarised(
    matrix: Matrix,
    table: "pd.DataFrame",
    comparisons: Mapping[Comparison, Ints],
    members: Mapping[tuple[str | None, str | None], Ints],
    options: Mapping[str, Any],
) -> "pd.DataFrame":
    """`table` with the columns of ``summary``."""
    pair_by, runner = options.get("pair_by"), Runner(options.get("threads"), False)
    columns: dict[str, Any] = {}
    for one, rows in comparisons.items():
        sides = Sides(members[one.level, one.test], members[one.level, one.control])
        sides = paired_up(matrix, sides, pair_by is not None, pair_by, "drop")
        samples = Samples.of_sides(matrix, sides, pair_by is not None)
        for name, values in runner.columns(summary_columns, samples, cells=samples.row_cells).items():
            columns.setdefault(name, np.empty(len(table)))[rows] = values
    return table.assign(**columns)


def _volcano(table: "pd.DataFrame", drawn: list[Ints], n_comparisons: int, options: Mapping[str, Any]) -> str:
    table = table.iloc[np.concatenate(drawn)]
    if table["pvalue"].isna().all():
        return ""
    effect = "effect" if np.isnan(effect_axis(Findings(table, "result"), None).x).all() else None
    caption = volcano_caption("the group that is named first is higher", options)
    if len(drawn) < n_comparisons:
        caption += f" These are the {len(drawn)} comparisons with the most findings."
    return figure(effects.volcano_panels(table, effect, top=5), caption)


def _top(matrix: Matrix, table: "pd.DataFrame", options: Mapping[str, Any]) -> str:
    n_levels = table["within"].nunique() if "within" in table else 1
    if n_levels > group_panels.MOST_PANELS or len(table["group1"].cat.categories) > group_panels.MOST_GROUPS:
        return (
            f"<p>The top features are drawn for up to {group_panels.MOST_GROUPS} groups, in up to "
            f"{group_panels.MOST_PANELS} levels.</p>"
        )
    design: dict[str, Any] = {name: options.get(name) for name in ("within", "pair_by")}
    top = int(np.clip(_PANELS // n_levels, 1, _DRAWN))
    try:
        panels = group_panels.group_panels(matrix, options["by"], result=table, top=top, **design)
    except ValueError as error:  # A subject that the test left out may have several samples in a group.
        return f"<p>The top features cannot be drawn. {escaped(str(error))}</p>"
    return figure(panels, "The features with the smallest adjusted p. Each dot is a sample.")


def _table(table: "pd.DataFrame") -> str:
    order = best_first(dict(table.items()))[:MOST_ROWS]
    columns = {str(name): column.to_numpy() for name, column in table.iloc[order].items()}
    names = list(map(str, columns.pop("feature")))
    return feature_table(names, columns, np.arange(len(order)), len(table))
