"""One self-contained HTML page on a rank test."""

import base64
import io
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx import __version__
from pywilx.core import checks
from pywilx.core.messages import PywilxWarning, counted, position, require, warn
from pywilx.data.samples import Samples
from pywilx.execute.runner import Runner
from pywilx.io.common.atomic import PathLike, check_output, replacing
from pywilx.plot.effect_axis import effect_axis
from pywilx.plot.effects import volcano_sketch
from pywilx.plot.feature import group_names, row_sketch
from pywilx.plot.page_table import MOST_ROWS, SCRIPT_HASH, escaped, feature_table, pvalue_text
from pywilx.plot.pvalues import histogram_sketch, qq_sketch, rejection_sketch
from pywilx.plot.render import SIZE, draw, new_figure, write_figure
from pywilx.plot.results import Findings
from pywilx.plot.sketch import Sketch
from pywilx.stats.attainable import LEVEL, smallest_rank_p
from pywilx.stats.corrections import method_named
from pywilx.stats.result import result_columns
from pywilx.stats.study import as_study
from pywilx.stats.wilcoxon.options import Options, check_stratified, checked_settings
from pywilx.stats.wilcoxon.summary import summary_columns
from pywilx.stats.wilcoxon.wilx_test import compare

if TYPE_CHECKING:
    from typing_extensions import Unpack

_DRAWN = 6
_SMALL = (3.8, 3.2)
_ADDED = ("median_test", "median_control", "median_difference", "log2_ratio")
"""The columns of ``summary`` that the table shows unasked."""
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
    strata: Any = None,
    zero_method: str = "wilcox",
    **options: "Unpack[Options]",
) -> None:
    """Run `wilx_test`, and write to `path` a page with its design, warnings, plots and a table of features.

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
    settings = checked_settings(paired, zero_method, options)
    if strata is not None:
        check_stratified(settings)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PywilxWarning)
        matrix = as_study(data, samples=samples, layer=layer, axis=settings.axis)
        samples = Samples.of_design(matrix, test, control, paired, by, pair_by, unmatched)
        columns = result_columns(compare(samples, strata, settings), adjust)
    notices = [str(item.message) for item in caught if issubclass(item.category, PywilxWarning)]
    given = {**options, "adjust": adjust, "strata": strata, "zero_method": zero_method}
    write_page(path, samples, columns, given, notices)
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
    test, control = _groups(samples)
    baseline = f"{control} plus {options['mu']:g}" if options.get("mu") else control
    summary = (
        f"{int(passed.sum()):,} of {counted(int(tested.sum()), 'feature')} tested have an adjusted p of at "
        f"most {LEVEL} ({options['adjust']}). In {higher:,} of them {test} is higher than {baseline}, and in "
        f"{lower:,} it is lower."
    )
    design = {**(origin or {}), **_design(samples, columns, options)}
    title = f"Wilcoxon {'signed-rank' if samples.paired else 'rank-sum'} test"
    page = Template(Path(__file__).with_suffix(".html").read_text(encoding="utf-8")).substitute(
        version=__version__,
        script_hash=SCRIPT_HASH,
        title=title if options.get("strata") is None else f"{title} within strata (van Elteren)",
        summary=escaped(summary),
        warnings=_list("ul", "warnings", notices) if notices else "<p>None.</p>",
        design="\n".join(
            f"<tr><th>{escaped(key)}</th><td>{escaped(design[key])}</td></tr>" for key in design
        ),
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
    smallest = smallest_rank_p(samples.width, 0 if samples.paired else min(sizes), alternative)
    if (strata := options.get("strata")) is not None:
        design["Strata"] = strata if isinstance(strata, str) else "given as a label for each sample"
    elif smallest.p > 0:
        design["Smallest exact p"] = f"{smallest.p:.3g}, with this many samples"
    return design


def _samples(samples: Samples) -> str:
    labels = samples.x.column_labels
    tests, controls = (
        [f"column {position(j)}" if labels is None else str(labels[j]) for j in side.tolist()]
        for side in (samples.x_columns, samples.y_columns)
    )
    test, control = _groups(samples)
    if samples.paired:
        lists = {f"Pairs ({test} − {control})": list(map("{} − {}".format, tests, controls))}
    else:
        lists = {f"Samples of {test}": tests, f"Samples of {control}": controls}
    return "\n".join(
        f"<h2>{escaped(heading)}</h2>\n{_list('ol', 'samples', items)}" for heading, items in lists.items()
    )


def _findings(samples: Samples, columns: dict[str, Any], threads: int | None) -> str:
    summary = columns
    if "log2_ratio" not in columns:
        summary = Runner(threads).columns(summary_columns, samples, cells=samples.row_cells)
    table = {**summary, **columns} | ({} if samples.labels is None else {"feature": samples.labels})
    found = Findings(table, "result")
    size = np.zeros(found.n_rows)
    size[found.rows] = np.abs(x := effect_axis(found, None).x)
    order = np.lexsort((-size, columns.get("log_pvalue", columns["pvalue"]), columns["padj"]))[:MOST_ROWS]
    listed = feature_table(
        [_name(samples, row) for row in order.tolist()],
        columns | {name: summary[name] for name in _ADDED},
        order,
    )
    test, control = _groups(samples)
    plots = [
        (
            volcano_sketch(table, "effect" if np.isnan(x).all() else None),
            f"Volcano plot. Each dot is a feature. To the right, {test} is higher than {control}.",
        ),
        (histogram_sketch(table), "Histogram. Bars that rise above the line near 0 are signal."),
        (qq_sketch(table), "QQ plot. Without signal, independent p-values stay in the band or below it."),
        (rejection_sketch(table), "Rejection plot. BH passes the features up to the dot."),
    ]
    drawn = order[: min(_DRAWN, len(found.rows))].tolist()
    features = [
        (row_sketch(samples, row), f"{_name(samples, row)}: p = {pvalue_text(columns, row)}") for row in drawn
    ]
    scope = "every feature" if len(order) == found.n_rows else f"the {len(order):,} best features"
    return (
        f'<h2>Plots</h2>\n<div class="plots">\n{_figures(plots, SIZE)}\n</div>\n'
        f'<h2>Top features</h2>\n<div class="features">\n{_figures(features, _SMALL)}\n</div>\n'
        f"<h2>Table</h2>\n<p>It holds {scope}. Click a heading to sort by it.</p>\n{listed}"
    )


def _groups(samples: Samples) -> list[str]:
    """Quoted, because a label such as "no" would otherwise read as part of the sentence."""
    return [name if name in ("test", "control") else f"“{name}”" for name in group_names(samples)]


def _name(samples: Samples, row: int) -> str:
    return f"row {position(row)}" if samples.labels is None else str(samples.labels[row])


def _figures(plots: Iterable[tuple[Sketch, str]], size: tuple[float, float]) -> str:
    figures = []
    for sketch, caption in plots:
        picture = io.BytesIO()
        write_figure(draw(sketch, new_figure(size).subplots()).figure, picture, "svg")
        source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
        image = f'<img alt="{escaped(caption)}" src="{source}">'
        figures.append(f"<figure>{image}<figcaption>{escaped(caption)}</figcaption></figure>")
    return "\n".join(figures)


def _list(tag: str, style: str, items: Iterable[str]) -> str:
    return (
        f'<{tag} class="{style}">' + "".join(f"\n<li>{escaped(item)}</li>" for item in items) + f"\n</{tag}>"
    )
