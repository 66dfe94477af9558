"""Join a sparse matrix from parts, in a fraction of the memory that scipy would take."""

import mmap
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.data.sparse import SparseRows, compressed_rows, starts_of
from pywilx.io.common.limits import check_room

PART_CELLS = 2_000_000


def joined(parts: Iterable[tuple[int, int, Any]], shape: tuple[int, int], name: str) -> SparseRows:
    """The matrix of `parts`: each a CSR array, after the row and the column at which it starts."""
    kept, counts = [], np.zeros(shape[0], np.int64)
    n_stored = 0
    for top, left, part in parts:
        n_stored += part.nnz
        check_room(14 * n_stored, name)
        counts[top : top + part.shape[0]] += np.diff(part.indptr)
        own_columns = _off_heap(part.indices.astype(np.int32) + left)
        kept.append((top, part.indptr, own_columns, _off_heap(_narrowed(part.data))))
    starts = starts_of(counts)
    values = np.empty(n_stored, np.result_type(np.uint16, *{part[-1].dtype for part in kept}))
    columns, free = np.empty(n_stored, np.int32), starts[:-1].copy()
    while kept:
        top, own_starts, own_columns, own_values = kept.pop(0)
        lengths, rows = np.diff(own_starts), slice(top, top + len(own_starts) - 1)
        places = np.repeat(free[rows] - own_starts[:-1], lengths) + np.arange(len(own_values))
        columns[places], values[places] = own_columns, own_values
        free[rows] += lengths
    return SparseRows(compressed_rows(values, columns, starts, shape[1]), name)


def _off_heap(values: NDArray[Any]) -> NDArray[Any]:
    """A copy whose memory goes back to the system when it is freed. The heap would keep that of the parts."""
    copy = np.frombuffer(mmap.mmap(-1, values.nbytes or 8), values.dtype, len(values))
    copy[:] = values
    return copy


def _narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """`values` in the smallest type that holds them exactly. Counts need two bytes."""
    with np.errstate(invalid="ignore", over="ignore"):
        narrow = (values.astype(dtype) for dtype in (np.uint16, np.float32))
        return next((one for one in narrow if (one == values).all()), values)
