"""Marker features: each group of samples against the rest, or against a reference."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, counted, literal, position, warn_rows
from pywilx.data.containers import from_anndata, from_xarray, is_instance, only_variable
from pywilx.data.groups import Groups, groups_of
from pywilx.data.matrix import Matrix, as_matrix
from pywilx.execute.files import within_memory
from pywilx.execute.runner import Runner
from pywilx.execute.threads import run_chunks
from pywilx.execute.work import Columns
from pywilx.nulls.inference import null_named
from pywilx.nulls.ranks import METHODS, NONE, Null
from pywilx.stats.markers.rows import MarkerTest
from pywilx.stats.multitest.corrections import adjust_tails, method_named
from pywilx.stats.wilcoxon.cost_limit import within_cost_limit

if TYPE_CHECKING:
    import pandas as pd

MOST_TESTS = 500_000_000
_METHODS = ("normal", "auto", "exact", "saddlepoint")
_NUMBERS = (
    *("statistic", "pvalue", "log_pvalue", "padj", "auc"),
    *("mean", "mean_other", "fraction", "fraction_other", "n"),
)
_CELLS_PER_TEST = 12


def markers(
    data: Any,
    groups: Any,
    *,
    reference: Any = None,
    method: str = "normal",
    alternative: str = "two-sided",
    correct: bool = True,
    adjust: str = "BH",
    layer: str | None = None,
    use_raw: bool = False,
    key_added: str | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: bool | None = None,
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
        The label of the group that the others are compared with. By default, each has the rest.
    method : {"normal", "auto", "exact", "saddlepoint"}
    alternative, correct, threads, progress
        As in `wilx_test`. ``"greater"`` means that the group is higher.
    adjust
        The method of `adjust` that gives `padj`. The features of one group are a family.
    layer, use_raw
        AnnData and .h5ad: use this layer, or ``.raw``, in place of ``X``.
    key_added
        AnnData: also store the result in ``uns[key_added]``, as scanpy's ``rank_genes_groups`` does. With
        ``"rank_genes_groups"``, scanpy's tables and plots find it by default.
    memory
        Files and backed AnnData: the most that blocks of data may take, in bytes or as ``"2GB"``.
        By default, 128 MB for each thread.

    Returns
    -------
    DataFrame
        A row for each group and, within it, each feature: `feature`, `group`, `statistic` (W), `pvalue`,
        `log_pvalue`, `padj`, `auc` (the chance that the group's value is the larger), `mean` and `fraction`
        (of values above zero) in the group, `mean_other` and `fraction_other` in what it is compared with,
        `n` and `method`.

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
    method, adjust = checks.choice("method", method, _METHODS), method_named(adjust, "adjust")
    alternative, null = checks.alternative(alternative), null_named(method, checks.flag("correct", correct))
    if key_added is not None:
        from pywilx.stats.markers.scanpy_uns import check_target

        check_target(data, groups, key_added)
    opened = _opened(data, layer, use_raw)
    matrix = within_memory(as_matrix(opened, "data"), memory)
    found = _in_order(groups_of(matrix, groups), reference, matrix)
    used = np.flatnonzero(found.codes >= 0)
    matrix.check_numeric(used)
    design = (used, found.codes[used], found.sizes, reference is not None)
    test = MarkerTest(*design, null, method == "normal", alternative, key_added is not None)
    columns = _run(test, matrix, method == "exact", Runner(threads, progress))
    _warn(columns, matrix)
    columns["padj"] = _adjusted(columns["pvalue"], columns["log_pvalue"], adjust, threads)
    if key_added is not None:
        from pywilx.stats.markers.scanpy_uns import store

        params = {"groupby": groups, "layer": layer, "use_raw": bool(use_raw), "corr_method": adjust}
        store(data, key_added, columns, matrix.row_labels, found.levels, params)
    return _table(columns, matrix, found.levels[: test.n_tested])


def _opened(data: Any, layer: str | None, use_raw: bool) -> Any:
    """`data` in a form whose sample tracks `as_groups` can read."""
    if isinstance(data, str | os.PathLike):
        from pywilx.io.common.hints import as_hints
        from pywilx.io.common.source import open_source
        from pywilx.io.read import open_dataset

        return open_dataset(open_source(data), as_hints(layer=layer, use_raw=use_raw), 0)
    if is_instance(data, "anndata", "AnnData"):
        return from_anndata(data, "data", layer, use_raw)
    if layer is not None or checks.flag("use_raw", use_raw):
        raise ValueError(f"{arg('use_raw' if layer is None else 'layer')} is for AnnData and .h5ad files.")
    if is_instance(data, "xarray", "Dataset"):
        data = only_variable(data, "data")
    return from_xarray(data) if is_instance(data, "xarray", "DataArray") and data.ndim == 2 else data


def _in_order(found: Groups, reference: Any, matrix: Matrix) -> Groups:
    """The groups that have samples, with the reference last."""
    found = found.only(np.flatnonzero(found.sizes))
    count = len(found.levels)
    if count < 2:
        held = f"only {literal(found.levels[0])}" if count else "none"
        raise ValueError(f"{arg('groups')} must hold at least two groups, but it has {held}.")
    if count * matrix.n_rows > MOST_TESTS:
        raise ValueError(
            f"{counted(count, 'group')} by {counted(matrix.n_rows, 'feature')} is past the limit of "
            f"{MOST_TESTS:,} tests. Check that {arg('groups')} holds labels, or test fewer features."
        )
    if reference is None:
        return found
    if isinstance(reference, str) and reference == "rest" and reference not in found.levels:
        raise ValueError(f"To compare each group with the rest, leave out {arg('reference')}.")
    last = found.find(reference, "reference")
    return found.only([*range(last), *range(last + 1, count), last])


def _run(test: MarkerTest, matrix: Matrix, exact: bool, runner: Runner) -> Columns:
    per_row = _CELLS_PER_TEST * len(test.sizes)
    # Two dense groups need half the memory and time of more, so their chunks can be twice as long.
    row_cells = (matrix.n_columns + per_row) // (2 if len(test.sizes) == 2 else 1)

    def run(null: Null = test.null) -> Columns:
        return runner.columns(
            replace(test, null=null), matrix, cells=row_cells, sparse_cells=per_row, order="F"
        )

    return within_cost_limit(run, run if exact else None, len(test.columns), False, matrix.row_labels)


def _adjusted(p: Floats, log_p: Floats, method: str, threads: int | None) -> Floats:
    if p.shape[1] == 2 and np.array_equal(*log_p.T) and np.array_equal(*p.T):  # Two groups, two-sided.
        return np.tile(adjust_tails(p[:, 0], log_p[:, 0], method), (2, 1)).T
    padj = np.empty_like(p)

    def fill(start: int, stop: int) -> None:
        for group in range(start, stop):
            padj[:, group] = adjust_tails(p[:, group], log_p[:, group], method)

    run_chunks(fill, p.shape[1], len(p), threads=threads, progress=False)
    return padj


def _warn(columns: Columns, matrix: Matrix) -> None:
    empty, constant = columns["method"] == NONE, columns.pop("constant")
    cause = "only missing values on one side of a comparison, so NaN results there"
    warn_rows(empty.any(axis=1), cause, matrix.row_labels)
    cause = "all values tied in a comparison, so p = 1 there"
    warn_rows((constant & ~empty).any(axis=1), cause, matrix.row_labels)


def _table(columns: Columns, matrix: Matrix, levels: tuple[str, ...]) -> "pd.DataFrame":
    import pandas as pd

    rows, labels = np.arange(matrix.n_rows), matrix.row_labels
    if not isinstance(labels, pd.Index):
        labels = pd.Index(rows + position(0) if labels is None else list(labels), tupleize_cols=False)
    group_codes = np.arange(len(levels), dtype=np.min_scalar_type(-len(levels)))
    table = {
        "feature": labels.to_flat_index().take(np.tile(rows, len(levels))),
        "group": pd.Categorical.from_codes(group_codes.repeat(len(rows)), levels, validate=False),
        **{name: columns[name].T.ravel() for name in _NUMBERS},
        "method": pd.Categorical.from_codes(columns["method"].T.ravel(), METHODS, validate=False),
    }
    return pd.DataFrame(table, copy=False)
