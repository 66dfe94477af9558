"""The report's table of features, which the reader can search and sort."""

import base64
import hashlib
import html
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.plot.sketch import printable

MOST_ROWS = 100_000
_FIRST_ROWS = 25
_TEXTS = ("feature", "within", "group1", "group2", "method")
_FORMATS = {"statistic": ".15g", "n": ".15g", "padj": ".3g", "effect": ".2f"}
_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
SCRIPT_HASH = "sha256-" + base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
"""The page's policy lets this one script run, and no other."""


def escaped(text: str) -> str:
    """A user's text as HTML."""
    return html.escape(printable(text))


def pvalue_text(columns: Mapping[str, Any], row: int) -> str:
    """Three digits, from the logarithm where p underflows."""
    if not columns["pvalue"][row] <= 1e-300 or "log_pvalue" not in columns:
        return _number(columns["pvalue"][row], ".3g")
    exponent, fraction = divmod(columns["log_pvalue"][row] / np.log(10), 1)
    return f"{10**fraction:.3g}e{exponent:.0f}"


def feature_table(names: Sequence[str], columns: Mapping[str, Any], rows: Ints, n_rows: int) -> str:
    """The `rows` of `columns`, called `names`, out of `n_rows`. The first few show without the script."""
    cells = {"feature": list(map(printable, names))}
    shown = [name for name in columns if name not in ("log_pvalue", "log2_ratio", "method")]
    if "log2_ratio" in columns:  # At the end, it would be off the screen.
        shown.insert(shown.index("effect") + 1, "log2_ratio")
    for name in (*shown, "method"):
        if name == "pvalue":
            cells[name] = [pvalue_text(columns, row) for row in rows.tolist()]
        elif name in _TEXTS:
            cells[name] = [printable(str(columns[name][row])) for row in rows.tolist()]
        else:
            cells[name] = [
                _number(value, _FORMATS.get(name, ".4g")) for value in columns[name][rows].tolist()
            ]
    styles = ["" if name in _TEXTS else ' class="number"' for name in cells]
    scope = "every row" if len(rows) == n_rows else f"the best {len(rows):,} of {n_rows:,} rows"
    table = list(zip(*cells.values(), strict=True))
    head = "".join(
        f"<th{style}><button>{name}</button></th>" for style, name in zip(styles, cells, strict=True)
    )
    body = "\n".join(_line(row, styles) for row in table[:_FIRST_ROWS])
    # Without a "<", no name can end the element that holds the data.
    data = json.dumps(table, separators=(",", ":")).replace("<", "\\u003c")
    return f"""<h2>Table</h2>
<p>It holds {scope}. Click a heading to sort by it.</p>
<input id="search" type="search" placeholder="Find features" aria-label="Search" hidden>
<div class="wide"><table id="table">
<thead><tr>{head}</tr></thead>
<tbody>
{body}
</tbody>
</table></div>
<p><span id="count"></span> <button id="more" hidden>Show more</button></p>
<script id="rows" type="application/json">{data}</script>
<script>{_SCRIPT}</script>"""


def _line(row: Sequence[str], styles: Sequence[str]) -> str:
    cells = (f"<td{style}>{escaped(cell)}</td>" for style, cell in zip(styles, row, strict=True))
    return f"<tr>{''.join(cells)}</tr>"


def _number(value: float, form: str) -> str:
    if value != value:
        return "NA"
    if form == ".15g" and 2 * value % 1:  # A score, and not a sum of ranks.
        form = ".4g"
    return format(value, ".0f" if form == ".4g" and 1e3 <= abs(value) < 1e15 else form)
