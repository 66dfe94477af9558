"""Compare every pair of groups, or each with a reference, in every row."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, listed, literal, position, warn
from pywilx.data.design import check_pairing, paired_up
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Samples
from pywilx.nulls.ranks import METHODS
from pywilx.stats.attainable import advice_on_unreachable
from pywilx.stats.corrections import WITH_DISCRETE, lacks_smallest_p, method_named
from pywilx.stats.pairwise.comparisons import Design, design_of, keep_connected
from pywilx.stats.pairwise.families import FAMILIES, adjusted_together, stacked_log_smallest
from pywilx.stats.pairwise.notices import Notices
from pywilx.stats.result import Result, adjusted_result, result_columns
from pywilx.stats.study import as_study
from pywilx.stats.validity.check import check_groups, fold_changes
from pywilx.stats.wilcoxon.options import Options, Settings, check_adjustment, checked_settings
from pywilx.stats.wilcoxon.wilx_test import compare

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import Unpack

TESTS = ("wilcoxon", "dunn")


def pairwise(
    data: Any,
    by: Any,
    *,
    levels: Any = None,
    reference: Any = None,
    within: Any = None,
    pair_by: Any = None,
    unmatched: str = "error",
    strata: Any = None,
    covariates: Any = None,
    samples: Any = None,
    layer: str | None = None,
    use_raw: bool = False,
    test: str = "wilcoxon",
    adjust: str | None = "BH",
    adjust_over: str = "features",
    zero_method: str = "wilcox",
    **options: "Unpack[Options]",
) -> "pd.DataFrame":
    """`wilx_test` for every pair of groups, or for each group against a reference, in one table.

    Parameters
    ----------
    data
        Features by samples, in any form that `wilx_test` takes.
    by
        The group of each sample: one label per sample, or the name of an annotation.
    levels
        The groups to compare, in order. By default all: in a categorical's order, or else sorted.
    reference
        The one group that each of the others is compared with. By default, every pair is compared.
    within
        The visit, cell type or the like of each sample, given like `by`. Groups are compared inside each
        level. A comparison that a level cannot make is left out, with a warning.
    pair_by
        The subject of each sample, given like `by`. The tests are paired if and only if it is given.
    unmatched, strata, covariates, samples, layer, use_raw
        As in `wilx_test`, for each comparison.
    test : {"wilcoxon", "dunn"}
        Dunn's test ranks all the groups together, and its p-values are Gaussian. It is unpaired, and has
        no strata, covariates or intervals.
    adjust
        The method of `adjust` that gives `padj`, such as ``"holm"`` or ``"discrete"``.
    adjust_over : {"features", "pairs", "all"}
        The tests that are adjusted together: the features of one comparison; the comparisons of one
        feature, in all the levels of `within`; or the whole table.
    zero_method, **options
        Those of `wilx_test`, such as `conf_level`, `summary` and `logged`.

    Returns
    -------
    DataFrame
        A row for each comparison and, within it, each feature: `feature`, `within` if given, `group1`,
        `group2`, and the columns of ``wilx_test(...).to_frame()``. `group1` is the control: the earlier
        level, or the `reference`. A positive effect means that `group2` is higher. Dunn's `statistic` is z.
        ``attrs["cautions"]`` keeps the text of each `ValidityWarning`.

    References
    ----------
    Dunn (1964). Multiple comparisons using rank sums. Technometrics 6, 241-252.

    Examples
    --------
    >>> import pywilx as wx
    >>> data = [[1, 2, 3, 4, 5, 6, 7, 8, 2, 4, 6, 9], [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]]
    >>> table = wx.pairwise(data, list("aaaabbbbcccc"), reference="a", adjust="none")
    >>> table[["feature", "group1", "group2", "pvalue", "effect"]].round(3)
       feature group1 group2  pvalue  effect
    0        0      a      b   0.029   1.000
    1        1      a      b   0.114   0.750
    2        0      a      c   0.229   0.625
    3        1      a      c   0.086   0.812
    """
    paired, test = pair_by is not None, checks.choice("test", test, TESTS)
    method = None if adjust is None else method_named(adjust, "adjust", WITH_DISCRETE)
    family = checks.choice("adjust_over", adjust_over, FAMILIES)
    if method is None and family != "features":
        warn(f"{arg('adjust_over')} has no effect, as {arg('adjust')} is {literal(None)}.")
    _refuse_foreign(options)
    settings = checked_settings(paired, zero_method, options)
    design_options = {"pair_by": pair_by, "strata": strata, "covariates": covariates}
    _check_combination(test, settings, design_options)
    if method == "discrete" and (test == "dunn" or settings.method == "normal" or covariates is not None):
        raise lacks_smallest_p("adjust")
    check_pairing(paired, by, pair_by, unmatched)
    matrix = as_study(data, samples=samples, layer=layer, use_raw=use_raw, axis=settings.axis)
    if len(matrix.batch_shape) > 1 or not matrix.n_rows:
        found = f"{len(matrix.batch_shape) + 1} axes" if matrix.n_rows else "no features"
        raise ValueError(f"{arg('data')} must be a vector or a matrix of features, but has {found}.")
    design = design_of(matrix, by, levels, reference, within)
    if unmatched == "drop" or strata is not None:
        name = "pair_by" if paired else "strata"
        keep_connected(design, matrix, design_options[name], name)
    groups = design.grouping(matrix.n_columns)
    notices = Notices(len(design.comparisons), matrix.row_labels)
    run: Callable[[Settings, Notices], Iterable[Result]]
    if test == "dunn":
        run = partial(_dunn_tests, matrix, design)
    else:
        compared = _samples(matrix, design, notices, pair_by, unmatched)
        run = partial(_wilcoxon_tests, compared, design, strata, covariates)
    control = None if reference is None else design.comparisons[0][1]
    cautions = check_groups(matrix, groups, by=by, within=within, control=control, **design_options)
    results = list(run(settings, notices))
    padj = None if method is None else _adjusted(results, method, family, design, notices)
    cautions += notices.warn()
    if family == "features" and matrix.n_rows == 1 < len(results) and method not in (None, "none"):
        warn(
            "With one feature there is nothing to adjust over, so padj is the p-value itself. To adjust for "
            f"the {len(results):,} comparisons, set {arg('adjust_over')} to {literal('pairs')}."
        )
    table = _table(results, padj, matrix, design)
    if settings.summary:
        used = np.flatnonzero(groups.codes >= 0)
        table["log2_ratio"], more = fold_changes(table, matrix, used, settings.logged, data)
        cautions += more
    table.attrs["cautions"] = tuple(cautions)
    if advice := advice_on_unreachable(stacked_log_smallest(results), table["pvalue"].to_numpy(), method):
        table.attrs["advice"] = advice
    if isinstance(within, str):
        table.attrs["within"] = within
    return table


def _refuse_foreign(options: Mapping[str, Any]) -> None:
    """Arguments that the other tests have."""
    advice = {
        "paired": f"The tests are paired if {arg('pair_by')} says whose each sample is.",
        "control": f"Give it as {arg('reference')}.",
    }
    for name in advice.keys() & options.keys():
        raise TypeError(f"There is no option {arg(name)}. {advice[name]}")


def _check_combination(test: str, settings: Settings, design_options: Mapping[str, Any]) -> None:
    given = [name for name, value in design_options.items() if value is not None]
    if test == "dunn":
        changed = {
            "conf_level": settings.conf_level is not None,
            "mu": settings.ranking.mu != 0,
            "method": settings.method not in ("auto", "normal"),
            "correct": not settings.correct,
        }
        if refused := [*given, *(name for name in changed if changed[name])]:
            raise ValueError(
                f"Dunn's test does not take {listed(map(arg, refused))}. Leave that out, or set "
                f"{arg('test')} to {literal('wilcoxon')}."
            )
    if "pair_by" in given and len(given) > 1:
        raise ValueError(
            f"{arg('pair_by')} makes the tests paired, but {arg(given[1])} is for unpaired ones. Give one "
            "of them."
        )
    check_adjustment(settings, design_options["strata"], design_options["covariates"])


def _samples(matrix: Matrix, design: Design, notices: Notices, pair_by: Any, unmatched: str) -> list[Samples]:
    """Every comparison's samples, which are checked before the first is tested."""
    paired, compared = pair_by is not None, []
    for one in design.comparisons:
        with notices.of(design.name(one)):
            sides = paired_up(matrix, design.sides(one), paired, pair_by, unmatched)
            compared.append(Samples.of_sides(matrix, sides, paired))
    return compared


def _wilcoxon_tests(
    compared: list[Samples],
    design: Design,
    strata: Any,
    covariates: Any,
    settings: Settings,
    notices: Notices,
) -> list[Result]:
    quiet = replace(settings, runner=replace(settings.runner, progress=False))

    def run(place: int, _: int) -> Result:
        with notices.of(design.name(design.comparisons[place])):
            return compare(compared[place], strata, quiet if len(compared) > 1 else settings, covariates)

    # The threads share the rows of one comparison. This only shows the progress.
    one_by_one = list(itertools.pairwise(range(len(compared) + 1)))
    runner = replace(settings.runner if len(compared) > 1 else quiet.runner, threads=1)
    return runner.chunks(run, len(compared), 1, bounds=one_by_one, unit="comparison")


def _dunn_tests(matrix: Matrix, design: Design, settings: Settings, notices: Notices) -> Iterator[Result]:
    from pywilx.stats.pairwise.dunn import dunn_columns, dunn_result

    for level, grouped in itertools.groupby(design.comparisons, lambda one: one.level):
        made = list(grouped)
        found = dunn_columns(matrix, design.members[level], [one[1:] for one in made], settings)
        for one, columns in zip(made, found, strict=True):
            with notices.of(design.name(one)):
                result = dunn_result(columns, matrix)
            yield result


def _adjusted(results: list[Result], method: str, family: str, design: Design, notices: Notices) -> Floats:
    if family != "features":
        return adjusted_together(results, method, family).ravel()
    parts = []
    for one, result in zip(design.comparisons, results, strict=True):
        with notices.of(design.name(one)):
            parts.append(adjusted_result(result, method))
    return np.concatenate(parts)


def _table(results: list[Result], padj: Floats | None, matrix: Matrix, design: Design) -> "pd.DataFrame":
    import pandas as pd

    def repeated(codes: Sequence[int], names: Sequence[str]) -> Any:
        narrow = np.array(codes, np.min_scalar_type(-len(names)))
        return pd.Categorical.from_codes(narrow.repeat(matrix.n_rows), names, validate=False)

    rows, labels = np.arange(matrix.n_rows), matrix.row_labels
    if not isinstance(labels, pd.Index):
        labels = pd.Index(rows + position(0) if labels is None else list(labels), tupleize_cols=False)
    level, control, test = zip(*design.comparisons, strict=True)
    table = {"feature": labels.to_flat_index().take(np.tile(rows, len(results)))}
    if design.levels is not None:
        table["within"] = repeated(level, design.levels)
    table |= {"group1": repeated(control, design.groups), "group2": repeated(test, design.groups)}
    parts = [result_columns(result, None, lambda _, codes: codes) for result in results]
    for name in parts[0]:
        table[name] = np.concatenate([part[name] for part in parts])
        if name == "log_pvalue" and padj is not None:
            table["padj"] = padj
    table["method"] = pd.Categorical.from_codes(table["method"], METHODS, validate=False)
    return pd.DataFrame(table, copy=False)
