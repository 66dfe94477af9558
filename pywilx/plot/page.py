"""One self-contained HTML page on a rank test."""

import base64
import html
import io
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from pywilx import __version__
from pywilx.core import checks
from pywilx.core.arrays import Floats
from pywilx.core.messages import PywilxWarning, counted, position, require, warn
from pywilx.data.samples import Samples
from pywilx.execute.runner import Runner
from pywilx.io.common.atomic import PathLike, check_output, replacing
from pywilx.plot.effects import volcano_sketch
from pywilx.plot.feature import row_sketch
from pywilx.plot.pvalues import histogram_sketch, qq_sketch, rejection_sketch
from pywilx.plot.render import SIZE, draw, new_figure, write_figure
from pywilx.plot.sketch import Sketch, printable
from pywilx.stats.attainable import LEVEL, rank_floor, unattainable
from pywilx.stats.multitest.corrections import method_named
from pywilx.stats.result import result_columns
from pywilx.stats.study import as_study
from pywilx.stats.wilcoxon.options import checked_settings
from pywilx.stats.wilcoxon.rank_test import rank_test

_LISTED, _DRAWN = 25, 6
_SMALL = (3.8, 3.2)
_FORMATS = {"statistic": ".15g", "n": ".15g", "padj": ".3g", "effect": ".2f"}
_OPTIONS = {
    "mu": 0,
    "zero_method": "wilcox",
    "correct": True,
    "digits": None,
    "zero_tol": 0,
    "conf_level": None,
    "n_resamples": None,
    "seed": None,
}
"""Those that the page lists where they differ from these defaults."""


def report(
    data: Any,
    test: Any,
    control: Any,
    path: PathLike,
    *,
    paired: bool = True,
    adjust: str = "BH",
    by: Any = None,
    pair_by: Any = None,
    unmatched: str = "error",
    samples: Any = None,
    layer: str | None = None,
    **options: Any,
) -> None:
    """Run `wilx_test`, and write to `path` a page with its design, warnings, plots and top features.

    The page is one HTML file that loads nothing. `adjust` is the method for ``padj``, and the other
    arguments are those of `wilx_test`.

    Examples
    --------
    >>> import os, tempfile, numpy as np, pywilx as wx
    >>> data = np.random.default_rng(1).normal(size=(50, 40))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     wx.plot.report(data, range(20), range(20, 40), os.path.join(folder, "study.html"))
    ...     os.listdir(folder)
    ['study.html']
    """
    check_page(path)
    adjust, paired = method_named(adjust, "adjust"), checks.flag("paired", paired)
    rest: Any = {name: value for name, value in options.items() if name != "zero_method"}
    settings = checked_settings(paired, options.get("zero_method", "wilcox"), rest)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PywilxWarning)
        matrix = as_study(data, samples=samples, layer=layer, axis=settings.axis)
        samples = Samples.of_design(matrix, test, control, paired, by, pair_by, unmatched)
        columns = result_columns(rank_test(samples, settings), adjust)
    notices = [str(item.message) for item in caught if issubclass(item.category, PywilxWarning)]
    write_page(path, samples, columns, {**options, "adjust": adjust}, notices)
    for text in notices:
        warn(text)


def check_page(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, a page that could not be written."""
    check_output(path, inputs)
    if not os.fspath(path).lower().endswith((".html", ".htm")):
        raise ValueError(f"Cannot write a report to {os.fspath(path)}. Name a file that ends in .html.")
    require("matplotlib", "plot")


def write_page(
    path: PathLike,
    samples: Samples,
    columns: Mapping[str, Any],
    options: Mapping[str, Any],
    notices: Sequence[str],
    origin: Mapping[str, str] | None = None,
) -> None:
    """Write the page for the result `columns` of `samples`. `origin` holds further lines for the design."""
    columns = {name: values for name, values in columns.items() if name != "feature"}
    tested = ~np.isnan(columns["pvalue"])
    passed = columns["padj"] <= LEVEL
    higher, lower = (int(np.count_nonzero(passed & (sign * columns["effect"] > 0))) for sign in (1, -1))
    baseline = f"control plus {options['mu']:g}" if options.get("mu") else "control"
    summary = (
        f"{int(passed.sum()):,} of {counted(int(tested.sum()), 'feature')} tested have an adjusted p of at "
        f"most {LEVEL} ({options['adjust']}). Test is higher than {baseline} in {higher:,} of them, and "
        f"lower in {lower:,}."
    )
    design = {**(origin or {}), **_design(samples, columns, options)}
    page = Template(Path(__file__).with_suffix(".html").read_text(encoding="utf-8")).substitute(
        version=__version__,
        title=f"Wilcoxon {'signed-rank' if samples.paired else 'rank-sum'} test",
        summary=_text(summary),
        warnings=_list("ul", "warnings", notices) if notices else "<p>None.</p>",
        design="\n".join(f"<tr><th>{_text(key)}</th><td>{_text(design[key])}</td></tr>" for key in design),
        samples=_samples(samples),
        findings=_findings(samples, columns, options.get("threads")) if tested.any() else "",
    )
    with replacing(path) as temporary:
        Path(temporary).write_text(page, encoding="utf-8")


def _design(samples: Samples, columns: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, str]:
    sizes = len(samples.x_columns), len(samples.y_columns)
    alternative = checks.alternative(options.get("alternative", "two-sided"))
    methods = Counter(map(str, columns["method"]))
    untested = methods.pop("none", 0)
    design = {
        "Features": f"{samples.x.n_rows:,}" + (f", {untested:,} with nothing to test" if untested else ""),
        "Samples": counted(sizes[0], "pair") if samples.paired else "{:,} test, {:,} control".format(*sizes),
        "Alternative": alternative,
        "P-values": ", ".join(f"{count:,} {name}" for name, count in methods.most_common()) or "none",
        "Correction": options["adjust"],
    }
    changed = [
        f"{name} = {options[name]}" for name, usual in _OPTIONS.items() if options.get(name, usual) != usual
    ]
    if changed:
        design["Options"] = ", ".join(changed)
    floor = rank_floor(samples.width, 0 if samples.paired else min(sizes), alternative)
    if floor.p > 0:
        reason = unattainable(floor, methods.total(), "bonferroni") if methods else None
        design["Smallest exact p"] = reason or f"{floor.p:.3g}"
    return design


def _samples(samples: Samples) -> str:
    labels = samples.x.column_labels
    tests, controls = (
        [f"column {position(j)}" if labels is None else str(labels[j]) for j in side.tolist()]
        for side in (samples.x_columns, samples.y_columns)
    )
    if samples.paired:
        lists = {"Pairs (test − control)": list(map("{} − {}".format, tests, controls))}
    else:
        lists = {"Test samples": tests, "Control samples": controls}
    return "\n".join(
        f"<h2>{heading}</h2>\n{_list('ol', 'samples', items)}" for heading, items in lists.items()
    )


def _findings(samples: Samples, columns: dict[str, Any], threads: int | None) -> str:
    effect = (
        "estimate"
        if "estimate" in columns
        else "median difference"
        if samples.paired
        else "difference of medians"
    )
    if effect not in columns:
        columns[effect] = Runner(threads).columns(_median_shifts, samples, cells=samples.row_cells)["shift"]
    table = columns if samples.labels is None else {**columns, "feature": samples.labels}
    size = np.nan_to_num(np.abs(columns[effect]))
    best = np.lexsort((-size, columns.get("log_pvalue", columns["pvalue"]), columns["padj"]))[:_LISTED]
    best = best[~np.isnan(columns["pvalue"][best])].tolist()
    along = effect if np.isfinite(columns[effect]).any() else "effect"
    plots = [
        (
            histogram_sketch(table),
            "Histogram. A peak at 0 is signal. Few samples make the bars uneven.",
        ),
        (qq_sketch(table), "QQ plot. Without signal, independent p-values stay near the dashed line."),
        (volcano_sketch(table, along), "Volcano plot. To the right, test is higher than control."),
        (rejection_sketch(table), "Rejection plot. BH rejects up to the curve's last meeting with its line."),
    ]
    features = [row_sketch(samples, row) for row in best[:_DRAWN]]
    captions = [f"{_name(samples, row)}: p = {_pvalue(columns, row)}" for row in best[:_DRAWN]]
    return (
        f'<h2>Plots</h2>\n<div class="plots">\n{_figures(plots, SIZE)}\n</div>\n'
        f'<h2>Top features</h2>\n<div class="wide">{_top_table(samples, columns, best)}</div>\n'
        f'<div class="features">\n{_figures(zip(features, captions, strict=True), _SMALL)}\n</div>'
    )


def _median_shifts(samples: Samples, start: int, stop: int) -> dict[str, Floats]:
    """An effect in the data's own units. The rank-biserial one would put the volcano on a curve."""
    x, x_columns, y, y_columns = samples.cells(start, stop)
    x, y = x[:, x_columns], y[:, y_columns]
    with np.errstate(invalid="ignore", over="ignore"):
        return {"shift": _medians(x - y) if samples.paired else _medians(x) - _medians(y)}


def _medians(values: Floats) -> Floats:
    values = np.sort(values)
    count, rows = np.count_nonzero(~np.isnan(values), axis=1), np.arange(len(values))
    return values[rows, (count - 1) // 2] / 2 + values[rows, count // 2] / 2


def _name(samples: Samples, row: int) -> str:
    return f"row {position(row)}" if samples.labels is None else str(samples.labels[row])


def _pvalue(columns: Mapping[str, Any], row: int) -> str:
    """Three digits, from the logarithm where p underflows."""
    if columns["pvalue"][row] > 1e-300 or "log_pvalue" not in columns:
        return f"{columns['pvalue'][row]:.3g}"
    exponent, fraction = divmod(columns["log_pvalue"][row] / np.log(10), 1)
    return f"{10**fraction:.3g}e{exponent:.0f}"


def _top_table(samples: Samples, columns: Mapping[str, Any], rows: Sequence[int]) -> str:
    names = [name for name in columns if name not in ("log_pvalue", "method")]
    head = "".join(f'<th class="number">{_text(name)}</th>' for name in names)
    lines = [f"<table>\n<thead><tr><th>feature</th>{head}<th>method</th></tr></thead>\n<tbody>"]
    for row in rows:
        cells = {name: format(columns[name][row], _FORMATS.get(name, ".5g")) for name in names}
        cells["pvalue"] = _pvalue(columns, row)
        numbers = "".join(f'<td class="number">{cell}</td>' for cell in cells.values())
        lines.append(
            f"<tr><td>{_text(_name(samples, row))}</td>{numbers}<td>{columns['method'][row]}</td></tr>"
        )
    return "\n".join([*lines, "</tbody>\n</table>"])


def _figures(plots: Iterable[tuple[Sketch, str]], size: tuple[float, float]) -> str:
    figures = []
    for sketch, caption in plots:
        picture = io.BytesIO()
        write_figure(draw(sketch, new_figure(size).subplots()).figure, picture, "svg")
        source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
        image = f'<img alt="{_text(caption)}" src="{source}">'
        figures.append(f"<figure>{image}<figcaption>{_text(caption)}</figcaption></figure>")
    return "\n".join(figures)


def _list(tag: str, style: str, items: Iterable[str]) -> str:
    return f'<{tag} class="{style}">' + "".join(f"\n<li>{_text(item)}</li>" for item in items) + f"\n</{tag}>"


def _text(value: str) -> str:
    return html.escape(printable(value))
