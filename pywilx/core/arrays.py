"""Array types for annotations, and room for kernels to work in."""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Ints32: TypeAlias = NDArray[np.int32]
Codes: TypeAlias = NDArray[np.int8]
Flags: TypeAlias = NDArray[np.bool_]
_ZERO = np.zeros((1, 1))


class Cells(NamedTuple):
    """A chunk of rows: the samples are ``x[:, x_columns]`` and ``y[:, y_columns]``."""

    x: Annotated[Floats, "f8[:, :]"]
    x_columns: Annotated[Ints, "i8[::1]"]
    y: Annotated[Floats, "f8[:, :]"]
    y_columns: Annotated[Ints, "i8[::1]"]

    @classmethod
    def against_zero(cls, x: Floats, columns: Ints) -> "Cells":
        """One sample, as pairs whose second halves are zero."""
        zeros = np.ndarray((len(x), 1), np.float64, _ZERO, 0, (0, 0))
        return cls(x, columns, zeros, np.zeros(len(columns), np.int64))


def scratch(count: int, dtype: Any = np.float64) -> Any:
    """An empty array that begins on a cache line. A vector across two lines costs double."""
    cells = np.empty(count + 64, dtype)
    return cells[-cells.__array_interface__["data"][0] % 64 // cells.itemsize :][:count]
