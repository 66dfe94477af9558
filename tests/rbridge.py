"""Call R on NumPy arrays. Tests that use this also ask for the `r` fixture."""

import numpy as np


def to_r(value):
    from rpy2 import robjects

    if value is None:
        return robjects.NULL
    if not isinstance(value, np.ndarray | list | tuple):
        return value
    array = np.asarray(value)
    flat = array.ravel(order="F").tolist()
    vector = robjects.StrVector(flat) if array.dtype.kind in "UO" else robjects.FloatVector(flat)
    return robjects.r["matrix"](vector, nrow=array.shape[0]) if array.ndim == 2 else vector


def call_r(source, *args, **kwargs):
    """Call the R function written in `source`, and return its vector or matrix as an array."""
    from rpy2 import robjects

    result = robjects.r(source)(*map(to_r, args), **{name: to_r(value) for name, value in kwargs.items()})
    return np.array(result)
