"""What the runner asks of a matrix, and of values that give an array only when their rows are sliced."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

import numpy as np

from pywilx.execute.budget import Budget
from pywilx.execute.threads import Bounds


class Table(Protocol):
    """The part of `data.matrix.Matrix` that the runner uses."""

    values: Any
    sparse: bool
    first_row: int
    n_rows: int
    n_columns: int
    batch_shape: tuple[int, ...]

    def portion(self, start: int, stop: int) -> Any:
        """Whole rows, in memory."""

    def holding(self, block: Any, start: int) -> "Table":
        """An unlabelled stand-in that has only the rows in `block`, which are those from `start` on."""


class Rows(ABC):
    """Features by samples. If `sparse`, a slice is a scipy CSR array."""

    shape: tuple[int, int]
    dtype: np.dtype[Any] = np.dtype(np.float64)
    ndim = 2
    sparse = False

    @abstractmethod
    def __getitem__(self, rows: slice) -> Any:
        """A range of rows."""


class Stream(NamedTuple):
    """``read(start, stop)`` gives rows, from any thread. `bounds` are the ranges that it reads best."""

    read: Callable[[int, int], Any]
    bounds: Bounds


class FileRows(Rows):
    """Rows that stay in a file. They hold nothing open, so they can be sent to another process."""

    @property
    @abstractmethod
    def path(self) -> str | None:
        """The file's absolute path, or None if it has been read into memory."""

    @property
    @abstractmethod
    def band(self) -> int:
        """The number of rows that are stored together, so that reading one costs as much as all."""

    @property
    def indivisible(self) -> int:
        """The number of cells that are compressed together, and so must be in memory at once."""
        return 0

    @abstractmethod
    def streamed(self, start: int, stop: int, budget: Budget) -> AbstractContextManager[Stream]:
        """Prepare to read a range of rows in blocks, passing over their part of the file only once."""


def is_lazy(table: Table) -> bool:
    """Whether its rows are those of a Dask array."""
    return bool(table.batch_shape) and hasattr(type(table.values), "__dask_graph__")


def count_missing(cells: Any) -> int:
    """The number of NaN in a dense or sparse array."""
    cells = cells.data if hasattr(cells, "nnz") else cells
    # The maximum is NaN if any cell is, and is the quicker pass.
    return int(np.count_nonzero(np.isnan(cells))) if np.isnan(cells.max(initial=0)) else 0
