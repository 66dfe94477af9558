"""Unwrap the labelled containers of other libraries, without loading what they keep on disk."""

import sys
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, literal, suggestion
from pywilx.execute.rows import Rows


def is_instance(value: Any, module: str, name: str) -> bool:
    """`isinstance` against a library's class, without importing the library."""
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(value, kind)


def is_sparse(value: Any) -> bool:
    """Whether `value` is a scipy sparse array or matrix."""
    return is_instance(value, "scipy.sparse", "sparray") or is_instance(value, "scipy.sparse", "spmatrix")


def is_masked(value: Any) -> bool:
    """Whether `value` is a masked array. Importing numpy.ma to ask would slow every start."""
    return is_instance(value, "numpy.ma", "MaskedArray")


def is_dask(value: Any) -> bool:
    """Whether `value` is a Dask array."""
    return is_instance(value, "dask.array", "Array")


def check_layer(layer: Any, use_raw: Any, layers: Any, has_raw: bool, name: str) -> None:
    """Refuse a choice of matrix that the AnnData called `name` cannot meet."""
    if checks.flag("use_raw", use_raw) and layer is not None:
        raise ValueError(f"{arg('layer')} and {arg('use_raw')} each choose the matrix. Give one of them.")
    if use_raw and not has_raw:
        raise ValueError(f"{arg('use_raw')} is set, but {name} has no raw matrix.")
    if layer is not None and (not isinstance(layer, str) or layer not in layers):
        advice = f"For .raw, give {arg('use_raw')}." if layer == "raw" else suggestion(layer, layers)
        raise ValueError(f"{name} has no layer {literal(layer)}. {advice}")


def from_anndata(adata: Any, name: str, layer: str | None = None, use_raw: bool = False) -> Dataset:
    """Genes by cells, with the columns of ``obs`` as sample tracks."""
    check_layer(layer, use_raw, adata.layers, adata.raw is not None, arg(name))
    holder = adata.raw if use_raw else adata
    cells = holder.X if layer is None else adata.layers[layer]
    if cells is None:
        raise ValueError(f"{arg(name)} has no X. Choose its matrix with {arg('layer')}.")
    element = getattr(cells, "group", cells)
    if is_instance(element, "h5py", "Dataset") or is_instance(element, "h5py", "Group"):
        from pywilx.data.h5ad_rows import h5ad_rows

        if element.file.mode != "r":
            element.file.flush()
        values: Any = h5ad_rows(element, element.file.filename)
    else:
        cells = cells.to_memory() if hasattr(cells, "to_memory") else cells
        values = cells.T if is_sparse(cells) or is_dask(cells) else np.asarray(cells).T
    obs = adata.obs if is_instance(adata.obs, "pandas", "DataFrame") else adata.obs.to_memory()
    return Dataset(values, holder.var_names, adata.obs_names, obs)


def only_variable(dataset: Any, name: str) -> Any:
    """The one matrix in an xarray Dataset."""
    matrices = [key for key, variable in dataset.data_vars.items() if variable.ndim == 2]
    if len(matrices) != 1:
        raise TypeError(
            f"{arg(name)} is an xarray Dataset with {len(matrices)} two-dimensional variables. Give one of "
            f"its variables: {', '.join(map(literal, dataset.data_vars)) or 'it has none'}."
        )
    return dataset[matrices[0]]


def from_xarray(array: Any) -> Dataset:
    """A 2-D DataArray of features by samples, with its coordinates as labels and sample tracks."""
    features, samples = (array.indexes.get(dim) for dim in array.dims)
    tracks = {key: track.values for key, track in array.coords.items() if track.dims == array.dims[1:]}
    values = _VariableRows(array.variable) if array.chunks is None else array.data
    return Dataset(values, features, samples, tracks)


class _VariableRows(Rows):
    """An xarray Variable, which loads only the rows that are asked for."""

    def __init__(self, variable: Any) -> None:
        self.variable, self.shape, self.dtype = variable, variable.shape, variable.dtype

    def __getitem__(self, rows: slice) -> Any:
        return self.variable[rows].to_numpy()
