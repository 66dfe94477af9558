"""A result on one screen: what was tested, how many features pass, and the best of them."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.messages import counted, printable
from pywilx.stats.attainable import LEVEL
from pywilx.stats.ordering import best_first

_ROWS, _WIDTH, _LONGEST_CELL = 10, 100, 30
_FIRST = (
    "pvalue",
    "padj",
    "effect",
    "log2_ratio",
    "estimate",
    "ci_low",
    "ci_high",
    "statistic",
    "n",
    "method",
)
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
        return "\n".join([*map(_wrapped, self.above), *rows, *map(_wrapped, self.below)])

    def html(self) -> str:
        """For a notebook."""
        header, *body = self.table
        rows = [
            f"<tr>{cells}</tr>" for cells in (_tagged("th", header), *(_tagged("td", row) for row in body))
        ]
        return (
            f"<div>{_tagged('p', self.above)}<table>{''.join(rows)}</table>{_tagged('p', self.below)}</div>"
        )


def headline(title: str, padj: Any, method: str | None) -> str:
    """What was tested, and what passed the correction `method`."""
    passed, untested = np.count_nonzero(padj <= LEVEL), np.count_nonzero(np.isnan(padj))
    return (
        f"{title or 'Result'}, for {counted(len(padj), 'feature')}. {passed:,} with padj <= {LEVEL}"
        f"{f' ({method})' if method else ''}{f'; {untested:,} not tested' if untested else ''}."
    )


def overview(
    columns: Mapping[str, Any],
    levels: Mapping[str, Sequence[str]],
    labels: Sequence[Any] | None,
    above: list[str],
    below: list[str],
) -> Overview:
    """The best rows of `columns`, of which those in `levels` hold codes, between these sentences."""
    rows = best_first(columns)[:_ROWS].tolist()
    names = ["feature", *(_cell(str(row if labels is None else labels[row])) for row in rows)]
    cells = {
        name: [name, *(_cell(levels[name][value] if name in levels else value) for value in values[rows])]
        for name, values in columns.items()
    }
    room, fitting = _WIDTH - max(map(len, names)), set()
    for name in dict.fromkeys([*filter(cells.__contains__, _FIRST), *cells]):
        if (room := room - 2 - max(map(len, cells[name]))) >= 0:
            fitting.add(name)
    shown = [names, *(cells[name] for name in cells if name in fitting)]
    left = {"more row": len(columns["pvalue"]) - len(rows), "more column": len(cells) - len(fitting)}
    if more := [counted(count, noun) for noun, count in left.items() if count]:
        below = [*below, f"to_frame() has {' and '.join(more)}."]
    return Overview(above, [list(row) for row in zip(*shown, strict=True)], below)


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        value = float(value)
        return f"{value:.10g}" if abs(value) < 1e9 and value * 2 % 1 == 0 else f"{value:.3g}"
    text = printable(" ".join(str(value).split()))
    return text if len(text) <= _LONGEST_CELL else f"{text[: _LONGEST_CELL - 3]}..."


def _wrapped(sentences: str) -> str:
    return textwrap.fill(printable(sentences), _WIDTH)


def _tagged(tag: str, texts: Sequence[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)
