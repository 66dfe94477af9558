"""Check and transpose compressed sparse matrices, in whatever types they are stored.

A matrix is `starts`, `indices` and `data`; a line is one of its compressed rows or columns.
"""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel, variants
from pywilx.kernels.simd import prefetch

CANONICAL, UNSORTED, OUT_OF_RANGE = range(3)
_BATCH = 64
_INDEX_TYPES = ("i4", "i8")


@variants(itertools.product(_INDEX_TYPES))
def _surveyor(index: str) -> Any:
    return kernel("i8[::1]", f"{index}[::1]", "out i8[::1]")(_survey)


@variants(itertools.product(_INDEX_TYPES, ("u1", "u2", "u4", "u8")))
def _transposer(index: str, bits: str) -> Any:
    """Values are copied as bits, so all types of one width share a kernel."""
    given = ("i8[::1]", f"{index}[::1]", f"{bits}[::1]", "i8")
    return kernel(*given, "out i8[::1]", "out i4[::1]", f"out {bits}[::1]")(_transpose_range)


def _usual(indices: NDArray[Any]) -> NDArray[Any]:
    return indices if indices.dtype == np.int32 else indices.astype(np.int64, copy=False)


def survey(starts: Ints, indices: NDArray[Any], counts: Ints) -> int:
    """Add the uses of each index to `counts`. `CANONICAL` means that every line ascends strictly."""
    indices = _usual(indices)
    return _surveyor(f"i{indices.itemsize}")(starts, indices, counts)


def _survey(starts: Ints, indices: NDArray[Any], counts: Ints) -> int:
    unsorted = False
    for line in range(len(starts) - 1):
        previous = -1
        for k in range(starts[line], starts[line + 1]):
            index = indices[np.uint64(k)]
            if np.uint64(index) >= np.uint64(len(counts)):
                return OUT_OF_RANGE
            counts[np.uint64(index)] += 1
            unsorted |= index <= previous
            previous = index
    return UNSORTED if unsorted else CANONICAL


def transpose_range(
    starts: Ints,
    indices: NDArray[Any],
    data: NDArray[Any],
    first: int,
    ends: Ints,
    lines: Ints32,
    out: Floats,
) -> None:
    """Copy the entries with ``len(ends)`` indices from `first` on, and their lines, grouped by index.

    ``ends[i]`` says where those of index ``first + i`` go, and moves on. The matrix must be canonical:
    each line is entered by bisection, so that the cost follows the entries that are copied.
    """
    indices, bits = _usual(indices), f"u{data.itemsize}"
    copied = out if data.dtype == out.dtype else np.empty(len(out), data.dtype)
    transpose = _transposer(f"i{indices.itemsize}", bits)
    transpose(starts, indices, data.view(bits), first, ends, lines, copied.view(bits))
    if copied is not out:
        out[:] = copied


def _transpose_range(
    starts: Ints,
    indices: NDArray[Any],
    data: NDArray[Any],
    first: int,
    ends: Ints,
    lines: Ints32,
    out: NDArray[Any],
) -> None:
    lows, highs = np.empty(_BATCH, np.int64), np.empty(_BATCH, np.int64)
    for batch in range(0, len(starts) - 1, _BATCH):
        count = min(_BATCH, len(starts) - 1 - batch)
        for i in range(count):
            lows[i], highs[i] = starts[batch + i], starts[batch + i + 1]
        if first > 0:
            _bisect(indices, first, lows[:count], highs)
        for i in range(count):
            coming = lows[min(i + 2, count - 1)]
            for k in range(coming, coming + 80, 16):
                prefetch(indices, k)
                prefetch(data, k)
            for k in range(lows[i], starts[batch + i + 1]):
                row = np.uint64(indices[np.uint64(k)] - first)
                if row >= np.uint64(len(ends)):
                    break
                place = ends[row]
                prefetch(lines, place + 16)
                prefetch(out, place + 8)
                lines[np.uint64(place)], out[np.uint64(place)] = batch + i, data[np.uint64(k)]
                ends[row] = place + 1


@inner
def _bisect(indices: NDArray[Any], first: int, lows: Ints, highs: Ints) -> None:
    """Move `lows` to the first indices from `first` on. Lines take turns, so their cache misses overlap."""
    searching = True
    while searching:
        searching = False
        for i in range(len(lows)):
            low, high = lows[i], highs[i]
            if low < high:
                middle, searching = (low + high) >> 1, True
                below = indices[np.uint64(middle)] < first
                lows[i], highs[i] = (middle + 1 if below else low), (high if below else middle)
