"""A file that stays on disk through a step, which is applied to each block as it is read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.execute.budget import Budget
from pywilx.execute.files import StreamedFile
from pywilx.execute.rows import FileRows, Stream


def per_million(cells: Any, sizes: Floats) -> Any:
    """New `cells`, each over its sample's size. Dividing comes first, so that equal shares tie."""
    if isinstance(cells, np.ndarray):
        scaled = values = cells / sizes
    else:
        scaled = cells.copy()
        values = scaled.data
        values /= sizes[scaled.indices] if scaled.format == "csr" else sizes.repeat(np.diff(scaled.indptr))
    values *= 1e6
    return scaled


@dataclass(frozen=True)
class _Derived(FileRows):
    rows: Any

    path = property(lambda self: self.rows.path)
    band = property(lambda self: self.rows.band)
    indivisible = property(lambda self: self.rows.indivisible)
    sparse = property(lambda self: self.rows.sparse)  # type: ignore[assignment]

    def has_strips(self, budget: Budget) -> bool:
        return hasattr(self.rows, "strips") and bool(self.rows.has_strips(budget))

    @classmethod
    def of(cls, file: FileRows, *arguments: Any) -> FileRows:
        """The step on `file`, streamed as that is."""
        if isinstance(file, StreamedFile):
            return replace(file, rows=cls(file.rows, *arguments))
        return cls(file, *arguments)


@dataclass(frozen=True)
class PerMillion(_Derived):
    """`per_million` of a file's rows."""

    sizes: Floats
    shape = property(lambda self: self.rows.shape)  # type: ignore[assignment]

    def __getitem__(self, rows: slice) -> Any:
        return per_million(self.rows[rows], self.sizes)

    @contextmanager
    def streamed(self, start: int, stop: int, budget: Budget) -> Iterator[Stream]:
        with self.rows.streamed(start, stop, budget) as (read, bounds):
            yield Stream(lambda first, last: per_million(_floats(read(first, last)), self.sizes), bounds)

    @contextmanager
    def strips(self, budget: Budget) -> Iterator[Stream]:
        with self.rows.strips(budget) as (read, bounds):
            yield Stream(lambda a, b: per_million(_floats(read(a, b)), self.sizes[a:b]), bounds)


def _floats(cells: Any) -> Any:
    return cells.astype(np.float64, copy=False)


@dataclass(frozen=True)
class SomeRows(_Derived):
    """The rows of a file that are `kept`, in ascending order."""

    kept: Ints
    shape = property(lambda self: (len(self.kept), self.rows.shape[1]))  # type: ignore[assignment]

    def __getitem__(self, rows: slice) -> Any:
        start, stop, _ = rows.indices(len(self.kept))
        if self.sparse or stop - start < 2:
            return _picked(lambda first, last: self.rows[first:last], self.kept[start:stop])
        cells = np.empty((stop - start, self.shape[1]))
        with self.streamed(start, stop, Budget.of(None, self.shape[1], 1, None)) as (read, bounds):
            for first, last in bounds:
                cells[first - start : last - start] = read(first, last)
        return cells

    @contextmanager
    def streamed(self, start: int, stop: int, budget: Budget) -> Iterator[Stream]:
        kept = self.kept
        with self.rows.streamed(int(kept[start]), int(kept[stop - 1]) + 1, budget) as (read, bounds):
            mapped = [(first, last) for first, last in np.searchsorted(kept, bounds).tolist() if first < last]
            yield Stream(lambda first, last: _picked(read, kept[first:last]), mapped)

    @contextmanager
    def strips(self, budget: Budget) -> Iterator[Stream]:
        with self.rows.strips(budget) as (read, bounds):
            yield Stream(lambda left, right: read(left, right)[self.kept], bounds)


def _picked(read: Any, rows: Ints) -> Any:
    return read(int(rows[0]), int(rows[-1]) + 1)[rows - rows[0]] if len(rows) else read(0, 1)[:0]
