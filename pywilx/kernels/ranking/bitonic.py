"""A bitonic sorting network that sorts `BLOCK` rows at once, one row per vector lane.

It is fast because nothing branches on the data, and because each step takes eight keys through three
layers of the network in registers. A block holds key j of its row i at ``j * BLOCK + i``.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Ints32
from pywilx.kernels.jit import inner
from pywilx.kernels.simd import LANES, load, maximum, minimum, store

BLOCK = 2 * LANES
_SORT_EIGHT, _BEGIN_MERGE, _GO_ON = range(3)


@functools.lru_cache(maxsize=32)
def network_steps(width: int) -> Ints32:
    """The steps that sort `width` keys: eight offsets into a block, then the kind of step.

    The network is that of the next power of two. Its surplus places all share place `width`, which holds
    the highest key and keeps it.
    """
    full = max(1 << (width - 1).bit_length(), 8)
    places, steps = np.arange(full), []
    for size in (2**power for power in range(3, full.bit_length())):
        merges = places.reshape(-1, size)
        merges = merges[merges[:, 0 if size == 8 else size // 2] < width]
        stride, kind = size // 8, _SORT_EIGHT if size == 8 else _BEGIN_MERGE
        eights = merges.reshape(-1, 8, stride).transpose(0, 2, 1)
        passes = [(np.concatenate([eights[..., :4], eights[:, ::-1, 4:]], axis=2), kind)]
        while stride > 1:  # A last pass may repeat a layer, which changes nothing.
            stride = max(stride // 8, 1)
            passes.append((merges.reshape(-1, 8, stride).transpose(0, 2, 1), _GO_ON))
        for eights, kind in passes:
            needed = eights[eights[..., 1] < width]
            steps.append(np.column_stack([np.minimum(needed, width) * BLOCK, np.full(len(needed), kind)]))
    return np.ascontiguousarray(np.concatenate(steps), dtype=np.int32)


@inner
def _ordered(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any]:
    """The pair a, b in order, and the pair c, d."""
    return minimum(a, b), maximum(a, b), minimum(c, d), maximum(c, d)


@inner
def sort_block(keys: NDArray[Any], start: int, steps: Ints32) -> None:
    """Sort the block that begins at `start`. After its keys, each row has the highest one possible."""
    for step in range(np.uint64(len(steps))):
        p, q, r, s = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
        t, u, v, w = steps[step, 4], steps[step, 5], steps[step, 6], steps[step, 7]
        kind = steps[step, 8]
        for at in range(start, start + BLOCK, LANES):
            a, b, c, d = load(keys, at + p), load(keys, at + q), load(keys, at + r), load(keys, at + s)
            e, f, g, h = load(keys, at + t), load(keys, at + u), load(keys, at + v), load(keys, at + w)
            if kind == _SORT_EIGHT:
                a, b, c, d, e, f, g, h = _ordered(a, b, c, d) + _ordered(e, f, g, h)
                a, c, b, d, e, g, f, h = _ordered(a, c, b, d) + _ordered(e, g, f, h)
                b, c, f, g = _ordered(b, c, f, g)
            if kind == _GO_ON:
                a, e, b, f, c, g, d, h = _ordered(a, e, b, f) + _ordered(c, g, d, h)
            else:
                a, h, b, g, c, f, d, e = _ordered(a, h, b, g) + _ordered(c, f, d, e)
            a, c, b, d, e, g, f, h = _ordered(a, c, b, d) + _ordered(e, g, f, h)
            a, b, c, d, e, f, g, h = _ordered(a, b, c, d) + _ordered(e, f, g, h)
            store(keys, at + p, a)
            store(keys, at + q, b)
            store(keys, at + r, c)
            store(keys, at + s, d)
            store(keys, at + t, e)
            store(keys, at + u, f)
            store(keys, at + v, g)
            store(keys, at + w, h)
