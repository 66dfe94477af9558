"""Check and transpose compressed sparse matrices, in whatever types they are stored.

A matrix is `starts`, `indices` and `data`; a line is one of its compressed rows or columns.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel
from pywilx.kernels.simd import prefetch

CANONICAL, UNSORTED, OUT_OF_RANGE = range(3)
_BATCH = 64


@functools.cache
def _typed(function: Callable[..., Any], *arguments: str) -> Callable[..., Any]:
    return kernel(*arguments)(function)


def _type(array: NDArray[Any]) -> str:
    return f"{array.dtype.str[1:]}[::1]"


def survey(starts: Ints, indices: NDArray[Any], counts: Ints) -> int:
    """Add the uses of each index to `counts`. `CANONICAL` means that every line ascends strictly."""
    return _typed(_survey, "i8[::1]", _type(indices), "out i8[::1]")(starts, indices, counts)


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
    types = ("i8[::1]", _type(indices), _type(data), "i8", "out i8[::1]", "out i4[::1]", "out f8[::1]")
    _typed(_transpose_range, *types)(starts, indices, data, first, ends, lines, out)


def _transpose_range(
    starts: Ints,
    indices: NDArray[Any],
    data: NDArray[Any],
    first: int,
    ends: Ints,
    lines: Ints32,
    out: Floats,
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
