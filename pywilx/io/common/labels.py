"""Millions of labels, without a Python string for each."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.messages import listed, literal

_BLOCK = 65_536


class Labels(Sequence[str]):
    """Text held as one array of UTF-8 bytes. A slice or an index array gives `Labels` again."""

    def __init__(self, packed: NDArray[np.bytes_]) -> None:
        self.packed = packed

    def __len__(self) -> int:
        return len(self.packed)

    def __getitem__(self, index: Any) -> Any:
        picked = self.packed[index]
        return Labels(picked) if isinstance(picked, np.ndarray) else picked.decode()

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _BLOCK):
            yield from map(bytes.decode, self.packed[start : start + _BLOCK].tolist())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(list(self), dtype=dtype or object)


def numbered(count: int) -> Labels:
    """``1``, ``2``, ...: the labels of rows or columns that have none."""
    return Labels(np.arange(1, count + 1).astype(f"S{len(str(count))}"))


def encoded(texts: Any) -> NDArray[np.bytes_]:
    """A sequence of strings as an array of UTF-8 bytes."""
    if isinstance(texts, Labels):
        return texts.packed
    if isinstance(texts, np.ndarray) and texts.dtype.kind == "U":
        points = np.ascontiguousarray(texts).view(np.uint32)
        if points.max(initial=0) < 128:
            return points.astype(np.uint8).view(f"S{texts.itemsize // 4}")
    return np.array([str(text).encode() for text in texts], dtype=np.bytes_)


def quoted(names: Sequence[str], most: int = 12) -> str:
    """The first few of `names` for a message, and how many more there are."""
    return listed(map(literal, names), most)
