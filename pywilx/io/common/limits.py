"""Refuse, before the work, a file that would fill the memory or that claims far more than it holds."""

import io
import math
import os
import zlib
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, BinaryIO

from pywilx.execute.cores import cgroup_memory

_UNPACKED = (50_000_000, 500)
"""The bytes that any file may unpack to and, beyond those, the most for each packed byte."""
_CELLS, _LENGTH = (10_000_000, 1000), (1_000_000, 10)
"""The same for the cells of an array, and for its rows or columns. Real counts reach 20 cells a byte."""


def memory_size() -> float:
    """The bytes that this process may use: the machine's, or less under a container's or a shell's limit."""
    sizes = [cgroup_memory()]
    with suppress(ImportError, ValueError):  # Windows refuses memory that it lacks, and so needs no check.
        import resource

        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(size for size in sizes if size > 0)


def check_room(n_bytes: float, what: str, advice: str = "") -> None:
    """Refuse `what` if its `n_bytes` cannot fit in memory."""
    if n_bytes > (size := memory_size()):
        raise ValueError(
            f"{what} needs {n_bytes / 1e9:,.1f} GB of memory, and there are {size / 1e9:,.1f} GB. "
            f"{advice}".strip()
        )


def check_declared(shape: Sequence[int], file_size: int, what: str, *, labelled: bool = True) -> None:
    """Refuse an array that no file of this size can hold. A `labelled` one costs more for each row."""
    sizes = [(math.prod(map(int, shape)), _CELLS), (max(shape, default=0) * labelled, _LENGTH)]
    if any(size > max(free, ratio * file_size) for size, (free, ratio) in sizes):
        raise ValueError(
            f"{what} declares {' by '.join(f'{size:,}' for size in shape)} values, far more than a file of "
            f"{file_size:,} bytes holds. It is damaged, or its values were never written."
        )


def check_unpacked(unpacked: int, packed: int, name: str, limit: tuple[int, int] | None = None) -> None:
    """Refuse what unpacks to more than real data does."""
    limit = limit or _UNPACKED
    if unpacked > max(limit[0], limit[1] * packed):
        raise ValueError(
            f"{name} unpacks to over {limit[1]} times its size, which data does not, and could fill the "
            "memory. If you trust it, unpack it first or save it as plain text."
        )


class Unpacked(io.RawIOBase):
    """The content of a `file` that the module `compression` packed, checked as it is read."""

    def __init__(self, file: BinaryIO, compression: str, name: str) -> None:
        module = import_module(compression)
        self.file, self.name, self.stream = file, name, module.open(file)
        self.faults = (OSError, EOFError, zlib.error, getattr(module, "LZMAError", OSError))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count = self.stream.readinto(buffer)
        except self.faults as error:
            raise ValueError(
                f"{self.name} is truncated or damaged: it cannot be unpacked ({error})."
            ) from error
        check_unpacked(self.stream.tell(), self.file.tell(), self.name)
        return count

    def readall(self) -> bytes:
        whole, size = io.BytesIO(), memory_size()
        while block := self.read(1 << 22):
            whole.write(block)
            if 2 * whole.tell() > size:
                raise ValueError(f"{self.name} unpacks to over half of the {size / 1e9:,.1f} GB of memory.")
        return whole.getvalue()
