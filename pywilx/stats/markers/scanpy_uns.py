"""Store markers in an AnnData, in the layout that scanpy's tables and plots read."""

import math
from typing import Any

import numpy as np

from pywilx.core.messages import arg, literal
from pywilx.data.containers import is_instance
from pywilx.execute.work import Columns

_SCANPY_NAMES = {"BH": "benjamini-hochberg", "fdr": "benjamini-hochberg"}
_PSEUDOCOUNT = 1e-9


def check_target(data: Any, groups: Any, key: Any) -> None:
    """Refuse, before the work, what `store` could not do."""
    if not isinstance(key, str) or not key:
        raise TypeError(f"{arg('key_added')} must be a name such as 'rank_genes_groups', not {literal(key)}.")
    if not is_instance(data, "anndata", "AnnData"):
        raise TypeError(f"{arg('key_added')} stores the result in an AnnData, and {arg('data')} is not one.")
    if not isinstance(groups, str):
        raise TypeError(
            f"With {arg('key_added')}, {arg('groups')} must name a column of obs, which scanpy's plots read."
        )


def store(
    adata: Any, key: str, columns: Columns, features: Any, levels: tuple[str, ...], params: dict[str, Any]
) -> None:
    """Set ``adata.uns[key]``. A level beyond those of `columns` is the reference.

    Each group's features go by descending z score. As in scanpy, fold changes take the data to be log1p.
    """
    import pandas as pd

    tested = list(levels[: columns["score"].shape[1]])
    order = np.argsort(-columns["score"], axis=0, kind="stable")
    to_natural = math.log(adata.uns.get("log1p", {}).get("base") or math.e)
    with np.errstate(all="ignore"):
        ours, theirs = (
            np.expm1(columns[name] * to_natural) + _PSEUDOCOUNT for name in ("mean", "mean_other")
        )
        folds = np.log2(ours / theirs).astype(np.float32)

    def ranked(values: Any) -> Any:
        ordered = np.take_along_axis(values, order, axis=0)
        return np.rec.fromarrays(list(ordered.T), dtype=[(level, values.dtype) for level in tested])

    def by_feature(name: str) -> Any:
        return pd.DataFrame(columns[name], index=features, columns=tested, copy=True)

    against_rest = len(tested) == len(levels)
    entry = {
        "params": {
            **params,
            "reference": "rest" if against_rest else levels[-1],
            "method": "wilcoxon",
            "corr_method": _SCANPY_NAMES.get(params["corr_method"], params["corr_method"]),
        },
        "names": ranked(np.asarray(features, dtype=object)[:, None]),
        "scores": ranked(columns["score"].astype(np.float32)),
        "logfoldchanges": ranked(folds),
        "pvals": ranked(columns["pvalue"]),
        "pvals_adj": ranked(columns["padj"]),
    }
    if features.is_unique:  # scanpy joins these to the rest by name, which would multiply repeated ones.
        entry["pts"] = by_feature("fraction")
        if against_rest:
            entry["pts_rest"] = by_feature("fraction_other")
    adata.uns[key] = entry
