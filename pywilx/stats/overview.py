"""A result on one screen: what was tested, how many features pass, and the best of them."""

import html
import textwrap
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.messages import counted, holding_warnings, printable
from pywilx.stats.attainable import LEVEL
from pywilx.stats.ordering import best_first
from pywilx.stats.result import (
    Result,
    discrete_advice,
    result_cautions,
    result_columns,
    result_labels,
    result_title,
)

_ROWS, _WIDTH, _LONGEST_CELL = 10, 100, 30
_FIRST = ("pvalue", "padj", "effect", "log2_ratio", "estimate", "ci_low", "ci_high", "statistic")
"""The columns that have the first claim to the width of the screen."""


class Overview(NamedTuple):
    """Sentences above a table of text, whose first line and column are its labels, and sentences below."""

    above: list[str]
    table: list[list[str]]
    below: list[str]

    def text(self) -> str:
        """For a terminal."""
        widths = [max(map(len, column)) for column in zip(*self.table, strict=True)]
        rows = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in self.table
        ]
        above, below = (
            [textwrap.fill(printable(line), _WIDTH) for line in part] for part in (self.above, self.below)
        )
        return "\n".join([*above, *rows, *below])

    def html(self) -> str:
        """For a notebook."""
        rows = [
            f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in row)}</tr>"
            for row, tag in zip(self.table, ["th", *["td"] * _ROWS], strict=False)
        ]
        above, below = (
            "".join(f"<p>{html.escape(line)}</p>" for line in part) for part in (self.above, self.below)
        )
        return f"<div>{above}<table>{''.join(rows)}</table>{below}</div>"


def overview(result: Result) -> Overview:
    """`padj` is the result's own, or else BH's."""
    with holding_warnings() as notices:
        columns = result_columns(
            result, None if "padj" in dir(result) else "BH", lambda *coded: _Coded(*coded)
        )
    count, labels = len(next(iter(columns.values()))), result_labels(result)
    above = [f"{result_title(result) or 'Result'}, for {counted(count, 'feature')}."]
    if "padj" in columns:
        passed, untested = np.count_nonzero(columns["padj"] <= LEVEL), np.isnan(columns["padj"]).sum()
        above[0] += f" {passed:,} with padj <= {LEVEL}{'' if 'padj' in dir(result) else ' (BH)'}"
        above[0] += f"; {untested:,} not tested." if untested else "."
    above += result_cautions(result)
    rows = (best_first(columns) if "pvalue" in columns else np.arange(count))[:_ROWS].tolist()
    cells = {name: [name, *(_cell(values[row]) for row in rows)] for name, values in columns.items()}
    names = ["feature", *(_cell(str(row if labels is None else labels[row])) for row in rows)]
    room, shown = _WIDTH - max(map(len, names)), set()
    for name in sorted(
        cells, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST) + (name == "log_pvalue")
    ):
        if (room := room - 2 - max(map(len, cells[name]))) >= 0:
            shown.add(name)
    table = [list(row) for row in zip(names, *(cells[name] for name in cells if name in shown), strict=True)]
    more = [
        counted(left, noun)
        for left, noun in ((count - len(rows), "more row"), (len(cells) - len(shown), "more column"))
        if left
    ]
    below = [notice.text for notice in notices]
    below += filter(None, [discrete_advice(result, "BH")])
    return Overview(above, table, [*below, f"to_frame() has {' and '.join(more)}."] if more else below)


class _Coded:
    """A column of text that is spelt out only where it is shown."""

    def __init__(self, levels: Any, codes: Any) -> None:
        self.levels, self.codes = levels, codes

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> Any:
        return self.levels[self.codes[row]]


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.10g}" if abs(value) < 1e9 and value * 2 % 1 == 0 else f"{value:.3g}"
    text = printable(" ".join(str(value).split()))
    return text if len(text) <= _LONGEST_CELL else f"{text[: _LONGEST_CELL - 3]}..."
