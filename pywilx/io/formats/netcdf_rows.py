"""The numbers of a NetCDF variable, unpacked to float64 a slice of rows at a time."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Floats
from pywilx.data.regroup import DenseRows, Layout, dense_stream
from pywilx.execute.budget import Budget
from pywilx.execute.rows import Stream
from pywilx.io.common.source import Source
from pywilx.io.formats.netcdf_files import LIBRARY, open_file, opened, using_library
from pywilx.io.formats.netcdf_packing import Packing


def layout(variable: Any, shape: tuple[int, int], transposed: bool) -> Layout:
    """How a variable of `shape` features by samples lies in its file."""
    chunks = variable.chunking()
    chunks = None if chunks in (None, "contiguous") else tuple(chunks)
    filtered = any((variable.filters() or {}).values())
    return Layout.of(shape, variable.dtype.itemsize, transposed, chunks, filtered)


@dataclass(frozen=True)
class NetcdfRows(DenseRows):
    """A variable as features by samples. It holds no open file, so it can be sent to another process."""

    source: Source
    variable: str
    shape: tuple[int, int]
    transposed: bool
    packing: Packing
    layout: Layout
    also_missing: tuple[float, ...] = ()

    @property
    def path(self) -> str | None:
        return self.source.content if isinstance(self.source.content, str) else None

    def __getitem__(self, rows: slice) -> Floats:
        with opened(self.source) as file:
            stored = self._stored(file[self.variable], rows, slice(None))
        return self._unpacked(stored)

    @contextmanager
    def streamed(self, start: int, stop: int, budget: Budget) -> Iterator[Stream]:
        with using_library(self.source):
            file = open_file(self.source)
        try:
            read = functools.partial(self._stored, file[self.variable])
            with dense_stream(read, self.shape[1], self.layout, start, stop, budget) as stream:
                yield Stream(lambda first, last: self._unpacked(stream.read(first, last)), stream.bounds)
        finally:
            with LIBRARY:
                file.close()

    def _stored(self, variable: Any, rows: slice, columns: slice) -> NDArray[Any]:
        with using_library(self.source):
            return variable[columns, rows].T if self.transposed else variable[rows, columns]

    def _unpacked(self, stored: NDArray[Any]) -> Floats:
        values = self.packing.unpack(stored)
        for number in self.also_missing:
            values[values == (np.float32(number) if stored.dtype == np.float32 else number)] = np.nan
        return values
