"""One self-contained HTML page on a rank test."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.core import checks
from pywilx.core.messages import PywilxWarning, ValidityWarning, counted, position, warn
from pywilx.data.samples import Samples
from pywilx.execute.runner import Runner
from pywilx.io.common.atomic import PathLike
from pywilx.plot.effect_axis import effect_axis
from pywilx.plot.effects import strongest, volcano_panels
from pywilx.plot.feature import group_names, row_sketch
from pywilx.plot.page_parts import (
    Notices,
    Page,
    check_page,
    figure,
    sample_names,
    settings,
    shown_summary,
    title_of_test,
    volcano_caption,
)
from pywilx.plot.page_table import MOST_ROWS, feature_table, pvalue_text
from pywilx.plot.pvalues import histogram_sketch, qq_sketch, rejection_sketch
from pywilx.plot.results import Findings
from pywilx.stats.attainable import LEVEL, smallest_rank_p
from pywilx.stats.corrections import WITH_DISCRETE, method_named
from pywilx.stats.result import discrete_advice, result_columns
from pywilx.stats.study import as_study
from pywilx.stats.wilcoxon.options import Options, check_adjustment, checked_settings
from pywilx.stats.wilcoxon.summary import summary_columns
from pywilx.stats.wilcoxon.wilx_test import checked_test

if TYPE_CHECKING:
    from typing_extensions import Unpack

_DRAWN = 6
_SMALL = (3.8, 3.2)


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
    covariates: Any = None,
    use_raw: bool = False,
    zero_method: str = "wilcox",
    **options: "Unpack[Options]",
) -> None:
    """Run `wilx_test`, and write to `path` a page with its findings, warnings, plots and table of features.

    The page is one HTML file that loads nothing. `adjust` is the method for ``padj``, such as
    ``"discrete"``, and the other arguments are those of `wilx_test`.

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
    adjust, paired = method_named(adjust, "adjust", WITH_DISCRETE), checks.flag("paired", paired)
    if options.get("logged") is not None:  # The page shows fold changes in any case.
        options["summary"] = True
    chosen = checked_settings(paired, zero_method, options)
    check_adjustment(chosen, strata, covariates)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PywilxWarning)
        matrix = as_study(data, samples=samples, layer=layer, use_raw=use_raw, axis=chosen.axis)
        samples = Samples.of_design(matrix, test, control, paired, by, pair_by, unmatched)
        result = checked_test(samples, chosen, data, by=by, strata=strata, covariates=covariates)
        columns = result_columns(result, adjust)
    notices = {
        str(item.message): item.category for item in caught if issubclass(item.category, PywilxWarning)
    }
    given = {
        **options,
        "adjust": adjust,
        "strata": strata,
        "covariates": covariates,
        "zero_method": zero_method,
    }
    page_of_test(samples, columns, given, notices).write(path, notices, discrete_advice(result, adjust))
    for text, category in notices.items():
        warn(text, category)


def page_of_test(
    samples: Samples,
    columns: Mapping[str, Any],
    options: Mapping[str, Any],
    notices: Notices,
    origin: Mapping[str, str] | None = None,
) -> Page:
    """The page for the result `columns` of `samples`. `origin` holds further lines for the design."""
    columns = {name: values for name, values in columns.items() if name != "feature"}
    tested = ~np.isnan(columns["pvalue"])
    passed = columns["padj"] <= LEVEL
    higher, lower = (int(np.count_nonzero(passed & (sign * columns["effect"] > 0))) for sign in (1, -1))
    test, control = _groups(samples)
    baseline = f"{control} plus {options['mu']:g}" if options.get("mu") else control
    finding = (
        f"{int(passed.sum()):,} of {counted(int(tested.sum()), 'feature')} tested have an adjusted p of at "
        f"most {LEVEL} ({options['adjust']})."
    )
    if passed.any():
        finding += f" In {higher:,} of them {test} is higher than {baseline}, and in {lower:,} it is lower."
    doubted = any(issubclass(category, ValidityWarning) for category in notices.values())
    lead, rest = _findings(samples, columns, options, doubted) if tested.any() else ("", "")
    design = {**_design(samples, columns, options), **(origin or {})}
    return Page(title_of_test(samples.paired, options), finding, lead, rest, design, _samples(samples))


def _design(samples: Samples, columns: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, str]:
    sizes, untested = (len(samples.x_columns), len(samples.y_columns)), int(np.isnan(columns["pvalue"]).sum())
    test, control = _groups(samples)
    design = {
        "Features": f"{samples.x.n_rows:,}" + (f", {untested:,} with nothing to test" if untested else ""),
        "Samples": counted(sizes[0], "pair")
        if samples.paired
        else f"{sizes[0]:,} {test}, {sizes[1]:,} {control}",
        **settings(columns["method"], options),
    }
    smallest = smallest_rank_p(samples.width, 0 if samples.paired else min(sizes), design["Alternative"])
    if smallest.p > 0 and not design.keys() & {"Strata", "Covariates"}:
        design["Smallest exact p"] = f"{smallest.p:.3g}, with this many samples"
    return design


def _samples(samples: Samples) -> dict[str, list[str]]:
    tests, controls = (sample_names(samples.x, side) for side in (samples.x_columns, samples.y_columns))
    test, control = _groups(samples)
    if samples.paired:
        return {f"Pairs ({test} − {control})": list(map("{} − {}".format, tests, controls))}
    return {f"Samples of {test}": tests, f"Samples of {control}": controls}


def _findings(
    samples: Samples, columns: dict[str, Any], options: Mapping[str, Any], doubted: bool
) -> tuple[str, str]:
    """The volcano plot, and the sections that follow it."""
    summary = columns
    if "log2_ratio" not in columns:
        summary = Runner(options.get("threads")).columns(summary_columns, samples, cells=samples.row_cells)
    table = {**summary, **columns} | ({} if samples.labels is None else {"feature": samples.labels})
    found = Findings(table, "result")
    axis = effect_axis(found, None)
    order = found.rows[strongest(found.heights(), axis.x, found.column("padj"))]
    order = np.r_[order, np.flatnonzero(np.isnan(columns["pvalue"]))][:MOST_ROWS]
    names = [_name(samples, row) for row in order.tolist()]
    test, control = _groups(samples)
    volcano = figure(
        volcano_panels(table, "effect" if np.isnan(axis.x).all() else None),
        volcano_caption(f"{test} is higher than {control}", options),
    )
    features = "".join(
        figure(row_sketch(samples, row), f"{name}: p = {pvalue_text(columns, row)}", _SMALL)
        for row, name in zip(order[: min(_DRAWN, len(found.rows))].tolist(), names, strict=False)
    )
    cause = "signal, or come from the fault that is named at the top" if doubted else "signal"
    other = (
        ""
        if options["adjust"] in ("BH", "fdr")
        else f" The table's correction is {options['adjust']} instead."
    )
    plots = (
        figure(histogram_sketch(table), f"Histogram. Bars that rise above the line near 0 are {cause}.")
        + figure(
            qq_sketch(table), "QQ plot. Without signal, independent p-values stay in the band or below it."
        )
        + figure(rejection_sketch(table), f"Rejection plot. BH passes the features up to the dot.{other}")
    )
    return volcano, (
        f'<h2>Top features</h2>\n<div class="features">\n{features}\n</div>\n'
        f"{feature_table(names, columns | shown_summary(summary, axis.label), order, found.n_rows)}\n"
        f'<h2>All the p-values</h2>\n<div class="plots">\n{plots}\n</div>'
    )


def _groups(samples: Samples) -> list[str]:
    """Quoted, because a label such as "no" would otherwise read as part of the sentence."""
    return [name if name in ("test", "control") else f"“{name}”" for name in group_names(samples)]


def _name(samples: Samples, row: int) -> str:
    return f"row {position(row)}" if samples.labels is None else str(samples.labels[row])
