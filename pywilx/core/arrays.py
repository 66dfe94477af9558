"""Array types for annotations, and room for kernels to work in."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Ints32: TypeAlias = NDArray[np.int32]
Codes: TypeAlias = NDArray[np.int8]
Flags: TypeAlias = NDArray[np.bool_]


def scratch(count: int, dtype: Any = np.float64) -> Any:
    """An empty array that begins on a cache line. A vector across two lines costs double."""
    cells = np.empty(count + 64, dtype)
    return cells[-cells.__array_interface__["data"][0] % 64 // cells.itemsize :][:count]
