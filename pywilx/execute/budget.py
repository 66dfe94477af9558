"""Share out the memory that a streamed file may take."""

import re
from dataclasses import dataclass
from typing import Any

from pywilx.core import checks
from pywilx.core.messages import arg, literal
from pywilx.execute.threads import CHUNK_CELLS, thread_count

DEFAULT_PER_THREAD = 128_000_000
LEAST = 1_000_000
_HELD_BYTES, _WORKED_BYTES = 16, 48
"""What a cell takes while it waits in a block, and further while it is ranked."""
_SIZE = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+) *(?:([kmgt])(i?)b?|b?)", re.IGNORECASE)


def checked_memory(memory: Any) -> int | None:
    """The argument `memory` in bytes, from a number of them or from text such as ``"2GB"``."""
    if memory is None:
        return None
    if not isinstance(memory, str):
        size = checks.number("memory", memory)
    elif found := _SIZE.fullmatch(memory.strip()):
        power = " kmgt".index((found[2] or " ").lower())
        size = float(found[1]) * (1024 if found[3] else 1000) ** power
    else:
        size = 0
    if not LEAST <= size < 2**63:
        raise ValueError(
            f"{arg('memory')} must be a size of at least 1MB, such as {literal('500MB')} or "
            f"{literal('2GB')}, not {literal(memory)}."
        )
    return int(size)


@dataclass(frozen=True)
class Budget:
    """Each of `threads` has `share` bytes: half for the block that it has read, and half to work in."""

    share: int
    threads: int
    progress: bool | None = None

    @classmethod
    def of(cls, memory: int | None, row_cells: int, threads: int | None, progress: bool | None) -> "Budget":
        """Use fewer threads if a share of `memory` would not hold one row of `row_cells`."""
        threads, needed = thread_count(threads), max(2 * _WORKED_BYTES * row_cells, LEAST)
        if memory is None:
            memory = max(DEFAULT_PER_THREAD, needed) * threads
        if memory < needed:
            raise ValueError(
                f"{arg('memory')} is too small for one feature of this file. Give at least "
                f"{-(-needed // 10**6)}MB."
            )
        threads = min(threads, memory // needed)
        return cls(memory // threads, threads, progress)

    def holding(self, cells: int) -> "Budget":
        """The same memory among fewer threads, if that is what it takes for each to hold `cells`."""
        memory = self.share * self.threads
        threads = max(min(self.threads, memory // max(2 * _HELD_BYTES * cells, 1)), 1)
        return Budget(memory // threads, threads, self.progress)

    @property
    def held(self) -> int:
        """The most cells in a thread's block."""
        return self.share // (2 * _HELD_BYTES)

    @property
    def worked(self) -> int:
        """The most cells that a thread ranks at once."""
        return min(self.share // (2 * _WORKED_BYTES), CHUNK_CELLS)
