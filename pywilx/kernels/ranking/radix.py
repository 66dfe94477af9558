"""Sort rows of labelled values, of any length, in time that follows their length.

A radix sort on short keys, which span just the row's own range, leaves it almost in order. Insertion
finishes it. Digits that all keys share are skipped, so counts take a single pass.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.kernels.jit import inner, kernel

Keys: TypeAlias = NDArray[np.uint64]
"""A key in the upper half, and the value's place in the lower."""

_MAGNITUDE = 2**63 - 1
_MOST_DIGIT_BITS = 10
_MOVES_PER_VALUE = 8


@kernel("i8[::1]", "out f8[::1]", "i8[::1]", "out i4[::1]", "i8", "out b1[::1]")
def sort_labelled(
    starts: Ints, values: Floats, bits: Ints, labels: Ints32, longest: int, unsettled: Flags
) -> None:
    """Sort each row, or mark it where too many values share a key. `bits` is a view of `values`."""
    keys, spare = np.empty(longest, np.uint64), np.empty(longest, np.uint64)
    old_values, old_labels = np.empty(longest), np.empty(longest, np.int32)
    places = np.empty(1 << _MOST_DIGIT_BITS, np.uint32)
    for row in range(len(unsettled)):
        start, stop = starts[row], starts[row + 1]
        n, digit, passes = stop - start, 4, 2 if stop - start < 4096 else 3
        while digit < _MOST_DIGIT_BITS and n >> digit > 1:
            digit += 1
        varying = _make_keys(bits[start:stop], digit, passes, keys)
        for shift in range(0, passes * digit, digit):
            if (varying >> shift) % (1 << digit):
                _distribute(keys[:n], 32 + shift, places[: 1 << digit], spare)
                keys, spare = spare, keys
        for j in range(n):
            old_values[j], old_labels[j] = values[np.uint64(start + j)], labels[np.uint64(start + j)]
        unsettled[row] = not _insert(keys, old_values, old_labels, values[start:stop], labels[start:stop])


@inner
def _make_keys(bits: Ints, digit: int, passes: int, keys: Keys) -> int:
    """Keys of ``digit * passes`` bits that never fall as the value grows. Returns the bits that any has."""
    least, most, signs = _MAGNITUDE, 0, 0
    for j in range(len(bits)):
        size = bits[j] & _MAGNITUDE
        least, most, signs = min(least, size if size else _MAGNITUDE), max(most, size), signs | bits[j]
    # Zero has the middle key, or the lowest, and the smallest magnitude lies one top digit away from it.
    room, first, shift = 1 << (digit * passes - (signs < 0)), 1 << (digit * (passes - 1)), 0
    while (most - least) >> shift >= room - first:
        shift += 1
    zero, varying = room if signs < 0 else 0, 0
    for j in range(len(bits)):
        size = bits[j] & _MAGNITUDE
        distance = ((size - least) >> shift) + first if size else 0
        key = zero - distance if bits[j] < 0 else zero + distance
        keys[j] = key << 32 | j
        varying |= key
    return varying


@inner
def _distribute(keys: Keys, shift: int, places: NDArray[np.uint32], out: Keys) -> None:
    """A stable counting sort by the digit at `shift`."""
    down, mask, below = np.uint64(shift), np.uint64(len(places) - 1), 0
    for k in range(len(places)):
        places[k] = 0
    for j in range(len(keys)):
        places[keys[j] >> down & mask] += 1
    for k in range(len(places)):
        places[k], below = below, below + places[k]
    for j in range(len(keys)):
        key = keys[j]
        place = places[key >> down & mask]
        out[place], places[key >> down & mask] = key, place + 1


@inner
def _insert(keys: Keys, old_values: Floats, old_labels: Ints32, values: Floats, labels: Ints32) -> bool:
    """Lay the entries out by their keys, each sinking to its place. False if that takes too many moves."""
    moves_left, highest = _MOVES_PER_VALUE * len(values), -np.inf
    for j in range(len(values)):
        old, k = np.uint32(keys[j]), j
        value = old_values[old]
        if value < highest:
            while k > 0 and values[k - 1] > value and moves_left > 0:
                values[k], labels[k] = values[k - 1], labels[k - 1]
                k, moves_left = k - 1, moves_left - 1
        else:
            highest = value
        values[np.uint64(k)], labels[np.uint64(k)] = value, old_labels[old]
    return moves_left > 0 or len(values) == 0
