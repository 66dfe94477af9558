"""Probabilistic indices: how often values from different groups lie in a given order."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import warn_rows
from pywilx.data.groups import refuses_by
from pywilx.data.matrix import Matrix
from pywilx.execute.runner import Runner
from pywilx.execute.work import Columns
from pywilx.kernels.groups.indices import ordered_counts
from pywilx.permutation.sorted_rows import SortedRows
from pywilx.stats.groups.comparisons import KINDS, comparisons, grouped_matrix
from pywilx.stats.groups.cost import MAX_INDICES, check_results
from pywilx.stats.study import as_study

if TYPE_CHECKING:
    import pandas as pd


@refuses_by
def prob_index(
    data: Any,
    groups: Any,
    *,
    kind: str = "pair",
    ordered: bool = True,
    levels: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    samples: Any = None,
    layer: str | None = None,
    use_raw: bool = False,
) -> "pd.DataFrame":
    """Estimate, in every row, the chance that values drawn from different groups lie in a given order.

    Parameters
    ----------
    data
        Features by samples. Missing values are dropped per row.
    groups
        One label per sample, or the name of a track. Groups follow a categorical's order, else the labels'.
    kind : {"pair", "single", "triple"}
        ``a<b``, ``a<rest`` or ``a<b<c``. Without a difference these are 1/2, 1/2 and 1/6. A tie counts 1/2,
        and a three-way tie 1/6.
    ordered
        Only pairs and triples in the order of the groups if true, and every order if false.
    levels
        The groups to use, in this order. The rest of a single index is the other chosen groups.
    threads, progress, samples, layer, use_raw
        As for `wilx_test`.

    Returns
    -------
    DataFrame
        One row per feature, and one column per index.

    References
    ----------
    Fischer and Oja (2015), Journal of Statistical Software 65(9).

    Examples
    --------
    >>> import pywilx as wx
    >>> row = [1, 2, 2, 4, 2, 3, 4, 4, 6, 2, 4, 5, 6, 7]
    >>> wx.prob_index(row, list("aaaabbbbbccccc")).to_dict("list")
    {'a<b': [0.8], 'a<c': [0.875], 'b<c': [0.68]}
    """
    import pandas as pd

    kind, ordered = checks.choice("kind", kind, KINDS), checks.flag("ordered", ordered)
    purpose = f"A {kind} index"
    study = as_study(data, samples=samples, layer=layer, use_raw=use_raw)
    matrix, found = grouped_matrix(study, groups, levels, 3 if kind == "triple" else 2, purpose)
    wanted = comparisons(found.levels, kind, ordered)
    check_results(matrix.n_rows, len(wanted), MAX_INDICES)
    members = np.array([comparison.members for comparison in wanted])
    columns, k = np.flatnonzero(found.codes >= 0), len(found.levels)

    def chunk(matrix: Matrix, start: int, stop: int) -> Columns:
        rows = SortedRows.of(matrix.dense(start, stop, columns), found.codes[columns], k)
        return {"indices": _indices(rows, found.codes[columns], members)}

    cells = (len(columns) + k) * k ** (2 if kind == "triple" else 1)
    indices = Runner(threads, progress).columns(chunk, matrix, cells=cells)["indices"]
    warn_rows(np.isnan(indices.sum(axis=1)), "no values in some group, so NaN indices", matrix.row_labels)
    frame = pd.DataFrame(
        indices, index=matrix.row_labels, columns=[comparison.name for comparison in wanted], copy=False
    )
    frame.attrs["kind"] = kind
    return frame.rename_axis("feature") if frame.index.names == [None] else frame


def _indices(rows: SortedRows, codes: Ints, members: Ints) -> Floats:
    (count, k), triples = rows.sizes.shape, members.shape[1] == 3
    counts = np.zeros((count, k, k, k) if triples else (count, k, k))
    ordered_counts(
        rows.order, rows.scores, codes, rows.sizes, triples, counts.reshape(count, k ** (2 + triples))
    )
    sizes = rows.sizes.astype(np.float64)
    with np.errstate(invalid="ignore"):
        if members.shape[1] == 1:
            return (counts.sum(axis=2) - sizes**2 / 2) / (sizes * (rows.n[:, None] - sizes))
        possible = sizes[:, members].prod(axis=2)
        if triples:
            return counts[:, members[:, 1], members[:, 0], members[:, 2]] / (6 * possible)
        return counts[:, members[:, 0], members[:, 1]] / possible
