"""Store markers in an AnnData, in the layout that scanpy's tables and plots read."""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.messages import arg, literal, warn
from pywilx.data.containers import is_instance
from pywilx.data.groups import labels_of
from pywilx.data.matrix import Matrix
from pywilx.execute.work import Columns
from pywilx.kernels.tails.sides import SIDES
from pywilx.stats.markers.rows import MarkerTest

_SCANPY_NAMES = {"BH": "benjamini-hochberg", "fdr": "benjamini-hochberg"}
_RESERVED = (".", "..", "_index", "zarr.json", ".zarray", ".zattrs", ".zgroup")


def check_target(data: Any, groups: Any, key: Any, within: Any) -> None:
    """Refuse, before the work, what `store` could not do."""
    if not isinstance(key, str) or not key:
        raise TypeError(f"{arg('key_added')} must be a name such as 'rank_genes_groups', not {literal(key)}.")
    if not is_instance(data, "anndata", "AnnData"):
        raise TypeError(f"{arg('key_added')} stores the result in an AnnData, and {arg('data')} is not one.")
    if not isinstance(groups, str):
        raise TypeError(
            f"With {arg('key_added')}, {arg('groups')} must name a column of obs, which scanpy's plots read."
        )
    if within is not None:
        raise ValueError(
            f"scanpy's layout has no place for {arg('within')}. Use the table that is returned, or give "
            f"{arg('key_added')} with the cells of one level."
        )
    if not _can_be_saved(key):
        warn(
            f"h5ad and zarr files cannot hold the name {literal(key)}. Change {arg('key_added')} to save it."
        )


def store(
    adata: Any, key: str, columns: Columns, matrix: Matrix, test: MarkerTest, params: dict[str, Any]
) -> None:
    """Set ``adata.uns[key]``. Each group's features go by descending score."""
    import pandas as pd

    design, features = test.design, pd.Index(matrix.row_labels)
    tested = [design.names[group] for group in design.tests]
    z = columns["score"]
    scores = z if test.method == "normal" else _deviates(z, columns["log_pvalue"], test.alternative)
    order = np.lexsort((-z, -scores), axis=0)
    folds = columns["log2_ratio"].astype(np.float32)

    def ranked(values: Any) -> Any:
        ordered = np.take_along_axis(values, order, axis=0)
        return np.rec.fromarrays(list(ordered.T), dtype=[(level, values.dtype) for level in tested])

    def by_feature(name: str) -> Any:
        return pd.DataFrame(columns[name], index=features, columns=tested, copy=True)

    entry = {
        "params": {
            **params,
            "groupby": _plotted_column(adata, key, params["groupby"], matrix),
            "reference": ", ".join(design.reference) or "rest",
            "method": "wilcoxon",
            "corr_method": _SCANPY_NAMES.get(params["corr_method"], params["corr_method"]),
        },
        "names": ranked(np.asarray(features, dtype=object)[:, None]),
        "scores": ranked(scores.astype(np.float32)),
        "logfoldchanges": ranked(folds),
        "pvals": ranked(columns["pvalue"]),
        "pvals_adj": ranked(columns["padj"]),
    }
    # scanpy joins these to the rest by gene, which would multiply repeated ones. Files keep their columns
    # by name, beside the index.
    if features.is_unique and all(_can_be_saved(name) and name != features.name for name in tested):
        entry["pts"] = by_feature("fraction")
        if not design.reference:
            entry["pts_rest"] = by_feature("fraction_other")
    adata.uns[key] = entry


def _can_be_saved(name: str) -> bool:
    return name not in _RESERVED and "/" not in name and "\\" not in name


def _deviates(z: Floats, log_p: Floats, alternative: str) -> Floats:
    """The z scores that have these p-values, so that a gene seen in one cell does not lead its group."""
    from scipy.special import ndtri_exp

    size = np.maximum(-ndtri_exp(log_p - math.log(2) * (alternative == "two-sided")), 0.0)
    return np.where(z * SIDES[alternative] >= 0, np.sign(z) * size, z)


def _plotted_column(adata: Any, key: str, groups: str, matrix: Matrix) -> str:
    """The column of ``obs`` for scanpy's plots, which need categories that are text and all in use.

    If the user's column is not like that, it stays as it is, and a copy that is goes beside it.
    """
    import pandas as pd

    found = labels_of(matrix, groups, "groups").present()
    wanted = pd.Categorical.from_codes(found.codes, found.levels)
    column = adata.obs.get(groups)
    if (
        column is not None
        and column.dtype == "category"
        and list(column.cat.categories) == list(found.levels)
    ):
        return groups
    name = f"{groups}_{key}".replace("/", "_")
    adata.obs[name] = wanted
    return name
