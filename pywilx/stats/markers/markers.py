"""Marker features: each group of samples against the rest, or against a reference."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats
from pywilx.core.messages import RoutineWarning, arg, literal, named, position, warn, warn_rows
from pywilx.data.groups import refuses_by
from pywilx.data.matrix import Matrix
from pywilx.execute.files import within_memory
from pywilx.execute.rows import FileRows
from pywilx.execute.runner import Runner
from pywilx.execute.threads import run_chunks
from pywilx.execute.work import Columns
from pywilx.nulls.many_groups import METHODS
from pywilx.nulls.ranks import NONE
from pywilx.stats.attainable import LEVEL
from pywilx.stats.corrections import METHODS as CORRECTIONS
from pywilx.stats.corrections import WITH_DISCRETE, adjust_lines, adjust_tails, method_named
from pywilx.stats.fold_change import Logged, checked_logged, log1p_base, log2_fold_change
from pywilx.stats.markers.design import Design, design_of
from pywilx.stats.markers.rows import MarkerTest
from pywilx.stats.result import LOG_SMALLEST
from pywilx.stats.study import as_study, chosen_by
from pywilx.stats.validity.check import cautioned, check_layout
from pywilx.stats.validity.scale import fold_change_caution, scaled_caution
from pywilx.stats.wilcoxon.cost_limit import within_cost_limit

if TYPE_CHECKING:
    import pandas as pd

_METHODS = ("auto", "normal", "exact", "saddlepoint")
_NUMBERS = (
    *("statistic", "pvalue", "log_pvalue", "padj", "auc"),
    *("mean", "mean_other", "fraction", "fraction_other", "n"),
)
_CELLS_PER_TEST = 4
_ADJUSTED_AT_ONCE = 2**15


@refuses_by
def markers(
    data: Any,
    groups: Any,
    *,
    reference: Any = None,
    method: str = "auto",
    alternative: str = "two-sided",
    correct: bool = True,
    adjust: str = "BH",
    layer: str | None = None,
    use_raw: bool = False,
    key_added: str | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    within: Any = None,
    strata: Any = None,
    samples: Any = None,
    summary: bool = False,
    logged: bool | str | None = None,
) -> "pd.DataFrame":
    """The rank-sum test of every feature, for each group against all the others or against a reference.

    Parameters
    ----------
    data
        Features by samples (dense, sparse, a DataFrame, Dask or xarray), an AnnData in memory or backed,
        or the name of an .h5ad file or of any other that `read` takes.
    groups
        One label per sample, or the name of a column of ``obs``, a sample track or a coordinate.
    reference
        The label of the group that the others are compared with, or a list of groups to pool. By default,
        each has the rest.
    method : {"auto", "normal", "exact", "saddlepoint"}
        ``"auto"`` is within 5% of the exact p-value, and nearly always within 1%. ``"normal"`` is the
        approximation of scanpy and Seurat, which finds false markers among rare genes and small groups.
    alternative, correct, threads, progress
        As in `wilx_test`. ``"greater"`` means that the group is higher.
    adjust
        The method of `adjust` that gives `padj`, or ``"discrete"``. The features of one group are a family.
    layer, use_raw
        AnnData and .h5ad: use this layer, or ``.raw``, in place of ``X``.
    key_added
        AnnData: also store the result in ``uns[key_added]``, as scanpy's ``rank_genes_groups`` does. With
        ``"rank_genes_groups"``, scanpy's tables and plots find it by default.
    memory
        Files and backed AnnData: the most that blocks of data may take, in bytes or as ``"2GB"``.
        By default, 128 MB for each thread.
    within
        Labels or a name, as for `groups`. The groups are compared inside each level, such as a cell type.
    strata
        Labels or a name, such as of batches. Samples are ranked within each, for van Elteren's test.
    samples
        A sample sheet, as a frame or a path, whose columns `groups`, `within` and `strata` may name.
    summary
        Add `log2_ratio`, the log2 fold change of the group's mean over that of what it is compared with.
    logged : {False, "log2", "ln", "log10", "log1p"}
        The logarithm that the data are in, so that the fold change is on the original scale. Left out, it
        is False for `summary`, and ``"log1p"`` for `key_added`, as in scanpy.

    Returns
    -------
    DataFrame
        A row for each group and, within it, each feature: `feature`, `group`, `statistic` (W), `pvalue`,
        `log_pvalue`, `padj`, `auc` (the chance that the group's value is the larger), `mean` and `fraction`
        (of values above zero) in the group, `mean_other` and `fraction_other` in what it is compared with,
        `n` and `method`. With `within`, the rows of each level follow in turn, and a column names it.

    References
    ----------
    Mann and Whitney (1947), Annals of Mathematical Statistics 18, 50-60. Van Elteren (1960), Bulletin of the
    International Statistical Institute 37, 351-361.

    Examples
    --------
    >>> import pywilx as wx
    >>> counts = [[5, 7, 6, 0, 0, 1, 0, 0, 0], [0, 1, 0, 0, 2, 0, 4, 3, 5]]
    >>> table = wx.markers(counts, list("aaabbbccc"), method="exact", alternative="greater")
    >>> table.loc[table.pvalue < 0.05, ["feature", "group", "auc", "mean", "fraction_other"]].round(2)
       feature group  auc  mean  fraction_other
    0        0     a  1.0   6.0            0.17
    5        1     c  1.0   4.0            0.33
    """
    method, summary = checks.method(method, _METHODS), checks.flag("summary", summary)
    adjust = method_named(adjust, "adjust", CORRECTIONS if method == "normal" else WITH_DISCRETE)
    alternative, correct = checks.alternative(alternative), checks.flag("correct", correct)
    checks.warn_unused_correction(correct, method)
    logged = checked_logged(logged, summary or key_added is not None)
    if key_added is not None:
        from pywilx.stats.markers.scanpy_uns import check_target

        check_target(data, groups, key_added, within)
    matrix = within_memory(_opened(data, samples, layer, use_raw), memory)
    if memory is not None and not isinstance(matrix.values, FileRows):
        warn(f"{arg('memory')} has no effect: it is for files that are read in blocks, and backed AnnData.")
    design = design_of(matrix, groups, reference, within, strata)
    matrix.check_numeric(design.columns)
    check_layout(design.layout(matrix, groups=groups, within=within, strata=strata), clusters=True)
    test = MarkerTest(design, method, correct, alternative, key_added is not None, adjust == "discrete")
    columns = _run(test, matrix, Runner(threads, progress))
    stored_as = "log1p" if logged is None and key_added is not None else logged
    _check_scale(columns, matrix, design, ([logged] if summary else []) + ([stored_as] if key_added else []))
    _warn(columns, matrix, design)
    columns["padj"] = _adjusted(columns, adjust, threads)
    means, base = (columns["mean"], columns["mean_other"]), log1p_base(data)
    if summary:
        columns["log2_ratio"] = log2_fold_change(*means, logged, base)
    if method == "normal":
        _warn_of_false_markers(columns, adjust, matrix, design)
    if key_added is not None:
        from pywilx.stats.markers.scanpy_uns import store

        params = {"groupby": groups, "layer": layer, "use_raw": bool(use_raw), "corr_method": adjust}
        folds = log2_fold_change(*means, stored_as, base)
        store(data, key_added, columns | {"log2_ratio": folds}, matrix, test, params)
    return _table(columns, matrix, design)


def _opened(data: Any, samples: Any, layer: str | None, use_raw: bool) -> Matrix:
    if not isinstance(data, str | os.PathLike):
        return as_study(data, samples=samples, layer=layer, use_raw=use_raw)
    from pywilx.io.common.hints import as_hints
    from pywilx.io.common.source import open_source
    from pywilx.io.read import open_dataset

    opened = open_dataset(open_source(data), as_hints(layer=layer, use_raw=use_raw), 0)
    return chosen_by(as_study(opened, samples=samples), layer=layer, use_raw=use_raw)


def _run(test: MarkerTest, matrix: Matrix, runner: Runner) -> Columns:
    design = test.design
    per_row = _CELLS_PER_TEST * design.sizes.size
    # Two dense groups need half the memory and time of more, so their chunks can be twice as long.
    row_cells = (matrix.n_columns + per_row) // (2 if design.sizes.size == 2 else 1)

    def run(function: Any = test) -> Columns:
        return runner.columns(function, matrix, cells=row_cells, sparse_cells=per_row, order="F")

    trial = (lambda _: run(test.check_cost)) if test.method == "exact" else None
    size = None if design.stratified else design.most_samples
    return within_cost_limit(run, trial, size, False, matrix.row_labels)


def _check_scale(columns: Columns, matrix: Matrix, design: Design, taken_for: list[Logged]) -> None:
    """`taken_for` holds the ``logged`` of each fold change that is wanted."""
    if cautioned([scaled_caution(matrix, design.columns, design.overall_means(columns))]) or not taken_for:
        return
    highest = np.fmax.reduce(columns["mean"], axis=1)
    cautioned(fold_change_caution(matrix, design.columns, highest, one) for one in dict.fromkeys(taken_for))


def _adjusted(columns: Columns, method: str, threads: int | None) -> Floats:
    p, log_p, smallest = columns["pvalue"], columns["log_pvalue"], columns.get(LOG_SMALLEST)

    def family(test: int) -> Floats:
        reach = None if smallest is None else smallest[:, test]
        return adjust_tails(p[:, test], log_p[:, test], method, None, reach)

    # Two groups, two-sided
    if p.shape[1] == 2 and smallest is None and np.array_equal(*log_p.T) and np.array_equal(*p.T):
        return np.tile(family(0), (2, 1)).T
    padj, step = np.empty(p.shape, order="F"), _ADJUSTED_AT_ONCE // max(len(p), 1)

    def fill(start: int, stop: int) -> None:
        left: Any = range(start, stop)
        if method in ("BH", "fdr") and step > 16:
            for first in range(start, stop, step):
                part = slice(first, min(first + step, stop))
                padj[:, part] = adjust_lines(p[:, part].T, method).T
            left = start + np.flatnonzero((p[:, start:stop] < 1e-300).any(axis=0))
        for group in left:
            padj[:, group] = family(group)

    run_chunks(fill, p.shape[1], len(p), threads=threads, progress=False)
    return padj


def _warn(columns: Columns, matrix: Matrix, design: Design) -> None:
    empty, constant = columns["method"] == NONE, columns.pop("constant")
    cause = "only missing values on one side of a comparison, so NaN results there"
    warn_rows(empty.any(axis=1), cause, matrix.row_labels)
    cause = f"all values tied in {'each stratum of ' * design.stratified}a comparison, so p = 1 there"
    warn_rows((constant & ~empty).any(axis=1), cause, matrix.row_labels, RoutineWarning)


def _warn_of_false_markers(columns: Columns, adjust: str, matrix: Matrix, design: Design) -> None:
    """Warn of significant results that owe it to a normal p-value under half of the valid one."""
    p, valid, significant = columns["pvalue"], columns.pop("valid_p"), columns["padj"] <= LEVEL
    false = significant & (valid > 2 * p)
    for test in np.flatnonzero(false.any(axis=0)):
        false[:, test] &= adjust_tails(valid[:, test], None, adjust) > LEVEL
    if false.any():
        test, row = np.divmod(false.T.argmax(), len(p))
        group = design.names[design.tests[test] % len(design.names)]
        warn(
            f"{false.sum():,} of the {significant.sum():,} results with padj <= {LEVEL} cannot be trusted: "
            "the normal approximation makes p too small where most values are tied and a group is small. "
            f"The first is {named('row', row, matrix.row_labels)} in group {literal(group)}, with p = "
            f"{p[row, test]:.2g} where {valid[row, test]:.2g} is right. "
            f"Use {arg('method')} {literal('auto')}."
        )


def _table(columns: Columns, matrix: Matrix, design: Design) -> "pd.DataFrame":
    import pandas as pd

    rows, labels = np.arange(matrix.n_rows), matrix.row_labels
    if not isinstance(labels, pd.Index):
        labels = pd.Index(rows + position(0) if labels is None else list(labels), tupleize_cols=False)

    def repeated(codes: Any, names: tuple[str, ...]) -> Any:
        used, codes = np.unique(codes, return_inverse=True)
        codes = codes.astype(np.min_scalar_type(-len(used))).repeat(len(rows))
        return pd.Categorical.from_codes(codes, [names[code] for code in used], validate=False)

    levels, groups = np.divmod(design.tests, len(design.names))
    table = {
        "feature": _tiled(labels.to_flat_index(), len(groups)),
        "group": repeated(groups, design.names),
        **({} if design.levels is None else {"within": repeated(levels, design.levels)}),
        **{name: columns[name].T.ravel() for name in _NUMBERS},
        "method": pd.Categorical.from_codes(columns["method"].T.ravel(), METHODS, validate=False),
    }
    if "log2_ratio" in columns:
        table["log2_ratio"] = columns["log2_ratio"].T.ravel()
    return pd.DataFrame(table, copy=False)


def _tiled(labels: "pd.Index", count: int) -> Any:
    import pandas as pd

    if labels.dtype == object:  # Three times as fast as `take`.
        return pd.Index(np.tile(labels.to_numpy(), count), object, copy=False, tupleize_cols=False)
    return labels.take(np.tile(np.arange(len(labels)), count))
