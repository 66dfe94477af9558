"""Random and enumerated rearrangements. Each is a function of its index, so any range can be made alone."""

from typing import Any

import numpy as np

from pywilx.core.arrays import Codes, Ints, Ints32
from pywilx.kernels.jit import inner, kernel


@inner
def draw(key: Any, counter: int, bound: int) -> int:
    """A uniform integer below `bound`: output `counter` of the SplitMix64 stream that starts at `key`."""
    bits = np.uint64(key) + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return int(np.int64(bits >> np.uint64(11)) * 2.0**-53 * bound)


@kernel("i8", "i8", "i8[::1]", "out i4[:, ::1]")
def shuffle(key: int, first: int, bounds: Ints, out: Ints32) -> None:
    """Fill the rows of `out` with permutations `first`, `first` + 1, ... that keep within `bounds`."""
    count, n = out.shape
    for b in range(count):
        row = out[b]
        for stratum in range(len(bounds) - 1):
            start, stop = bounds[stratum], bounds[stratum + 1]
            for i in range(start, stop):  # In a loop of their own, the draws are vectorised.
                row[np.uint64(i)] = start + draw(key, (first + b) * n + i, i - start + 1)
            for i in range(start, stop):
                j = np.uint64(row[np.uint64(i)])
                row[np.uint64(i)] = row[j]
                row[j] = i


@kernel("i8", "i8", "out i1[:, ::1]")
def toss(key: int, first: int, out: Codes) -> None:
    """Fill the columns of `out` with the sets of coin tosses `first`, `first` + 1, ..."""
    n, count = out.shape
    for i in range(n):
        for b in range(count):
            out[i, b] = draw(key, (first + b) * n + i, 2)


@kernel("i8", "i8[:, ::1]", "i8[::1]", "out i1[:, ::1]")
def unrank(first: int, sizes: Ints, totals: Ints, out: Codes) -> None:
    """Fill the columns of `out` with the assignments `first`, `first` + 1, ... in lexical order.

    Stratum s has ``sizes[s, t]`` samples of group t, which can be arranged in ``totals[s]`` ways.
    """
    left = np.empty(sizes.shape[1], np.int64)
    for b in range(out.shape[1]):
        index, sample = first + b, 0
        for stratum in range(len(totals)):
            ways = totals[stratum]
            rank = index % ways
            index //= ways
            n = 0
            for group in range(len(left)):
                left[group] = sizes[stratum, group]
                n += left[group]
            for places in range(n, 0, -1):
                group, starting = 0, ways * left[0] // places
                while rank >= starting:
                    rank -= starting
                    group += 1
                    starting = ways * left[group] // places
                ways = starting
                left[group] -= 1
                out[sample, b] = group
                sample += 1
