"""The numbers of a NetCDF variable, unpacked to float64 a slice of rows at a time."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Floats
from pywilx.data.regroup import Layout, dense_stream
from pywilx.data.rows import FileRows, Stream
from pywilx.execute.budget import Budget
from pywilx.io.common.source import Source

_LIBRARY = threading.RLock()  # The NetCDF library is not thread-safe.


@contextmanager
def _using_library(source: Source) -> Iterator[None]:
    """Take the library's lock, and word what it raises on a bad file."""
    with _LIBRARY:
        try:
            yield
        except (OSError, RuntimeError, UnicodeDecodeError) as error:
            if isinstance(error, PermissionError | FileNotFoundError):
                raise
            cause = getattr(error, "strerror", None) or error
            raise ValueError(f"{source.name} is truncated, damaged or not NetCDF ({cause}).") from error


def _open(source: Source) -> Any:
    if isinstance(source.content, bytes):
        # In memory, the library reads a short file's header in blocks that pass its end.
        file = netCDF4.Dataset("memory", memory=source.content + bytes(8192))
    else:
        file = netCDF4.Dataset(source.content)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


@contextmanager
def opened(source: Source) -> Iterator[Any]:
    """The open file, giving stored values as they are. One thread at a time may be inside."""
    with _using_library(source), _open(source) as file:
        yield file


def layout(variable: Any, shape: tuple[int, int], transposed: bool) -> Layout:
    """How a variable of `shape` features by samples lies in its file."""
    chunks = variable.chunking()
    chunks = None if chunks in (None, "contiguous") else tuple(chunks)
    filtered = any((variable.filters() or {}).values())
    return Layout.of(shape, variable.dtype.itemsize, transposed, chunks, filtered)


@dataclass(frozen=True)
class Packing:
    """How stored values become numbers: which are missing, and the scale and offset of the rest."""

    unsigned: bool
    missing: tuple[Any, ...]
    low: Any
    high: Any
    range_is_unpacked: bool
    scale: float
    offset: float

    def unpack(self, stored: NDArray[Any]) -> Floats:
        """Float64 values with NaN for missing. `stored` may be overwritten."""
        if self.unsigned:
            stored = _as_unsigned(stored)
        gaps = [stored == value for value in self.missing]
        if not self.range_is_unpacked:
            gaps += self._outside(stored)
        values = stored.astype(np.float64, copy=False)
        if self.scale != 1:
            values *= self.scale
        if self.offset != 0:
            values += self.offset
        if self.range_is_unpacked:
            gaps += self._outside(values)
        for gap in gaps:
            if gap.any():
                values[gap] = np.nan
        return values

    def _outside(self, values: NDArray[Any]) -> list[NDArray[np.bool_]]:
        bounds = ((np.less, self.low), (np.greater, self.high))
        return [beyond(values, bound) for beyond, bound in bounds if bound is not None]


def _as_unsigned(values: NDArray[Any]) -> NDArray[Any]:
    return values.view(values.dtype.str.replace("i", "u"))


def packing(variable: Any, source: str) -> Packing:
    """Read the attributes of the NetCDF and CF conventions."""
    dtype = np.dtype(variable.dtype).newbyteorder("=")
    unsigned = dtype.kind == "i" and str(getattr(variable, "_Unsigned", "")).lower() == "true"

    def numbers(name: str, count: int | None = None) -> NDArray[Any]:
        if name not in variable.ncattrs():
            return np.empty(0, dtype)
        given = np.atleast_1d(variable.getncattr(name))
        try:
            if given.dtype.kind not in "fiu":
                words = " ".join(given.astype(str)).replace(",", " ").split()
                given = np.array([np.nan if word == "NA" else float(word) for word in words])
            return given.reshape(count or len(given))
        except ValueError:
            raise ValueError(
                f"{source}: the attribute {name} of {variable.name!r} must be "
                f"{'two numbers' if count == 2 else 'a number'}, not {variable.getncattr(name)!r}."
            ) from None

    def as_stored(given: NDArray[Any]) -> list[Any]:
        if dtype.kind == "f":
            with np.errstate(over="ignore"):
                return [value for value in given.astype(dtype) if not np.isnan(value)]
        return list(_as_unsigned(given) if unsigned and given.dtype == dtype else given)

    fill = numbers("_FillValue")
    if not fill.size and dtype.itemsize > 1:
        fill = np.array([netCDF4.default_fillvals[dtype.str[1:]]], dtype)
    scale, offset = numbers("scale_factor", 1), numbers("add_offset", 1)
    if not np.isfinite([*scale, *offset]).all() or (scale == 0).any():
        raise ValueError(f"{source}: {variable.name!r} has an unusable scale_factor or add_offset.")
    both = numbers("valid_range", 2)
    limits = [both[:1], both[1:]] if both.size else [numbers("valid_min", 1), numbers("valid_max", 1)]
    # A range in floating point, on packed integers, is by custom in the units of the unpacked values.
    range_is_unpacked = (
        dtype.kind != "f" and scale.size + offset.size > 0 and any(end.dtype.kind == "f" for end in limits)
    )
    low, high = (next(iter(end if range_is_unpacked else as_stored(end)), None) for end in limits)
    return Packing(
        unsigned,
        tuple(dict.fromkeys([*as_stored(fill), *as_stored(numbers("missing_value"))])),
        low,
        high,
        range_is_unpacked,
        float(scale[0]) if scale.size else 1.0,
        float(offset[0]) if offset.size else 0.0,
    )


@dataclass(frozen=True)
class NetcdfRows(FileRows):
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

    @property
    def band(self) -> int:
        return self.layout.rows

    @property
    def indivisible(self) -> int:
        return self.layout.indivisible

    def __getitem__(self, rows: slice) -> Floats:
        with opened(self.source) as file:
            stored = self._stored(file[self.variable], rows, slice(None))
        return self._unpacked(stored)

    @contextmanager
    def streamed(self, start: int, stop: int, budget: Budget) -> Iterator[Stream]:
        with _using_library(self.source):
            file = _open(self.source)
        try:
            read = functools.partial(self._stored, file[self.variable])
            with dense_stream(read, self.shape[1], self.layout, start, stop, budget) as stream:
                yield Stream(lambda first, last: self._unpacked(stream.read(first, last)), stream.bounds)
        finally:
            with _LIBRARY:
                file.close()

    def _stored(self, variable: Any, rows: slice, columns: slice) -> NDArray[Any]:
        with _using_library(self.source):
            return variable[columns, rows].T if self.transposed else variable[rows, columns]

    def _unpacked(self, stored: NDArray[Any]) -> Floats:
        values = self.packing.unpack(stored)
        for number in self.also_missing:
            values[values == (np.float32(number) if stored.dtype == np.float32 else number)] = np.nan
        return values
