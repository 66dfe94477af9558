"""Open and create NetCDF files, also where the library cannot reach them by name.

On Windows it fails under a folder whose name is not ASCII, and anywhere on a name that is not UTF-8.
Python then opens the file, and the library works on memory.
"""

import mmap
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

import netCDF4

from pywilx.io.common.atomic import PathLike, replacing
from pywilx.io.common.source import Source

LIBRARY = threading.RLock()  # The NetCDF library is not thread-safe.
_MAPPED_FROM_BYTES = 1_000_000


@contextmanager
def using_library(source: Source) -> Iterator[None]:
    """Take the library's lock, and word what it raises on a bad file."""
    with LIBRARY:
        try:
            yield
        except (OSError, RuntimeError, UnicodeDecodeError) as error:
            if isinstance(error, PermissionError | FileNotFoundError):
                raise
            cause = getattr(error, "strerror", None) or error
            raise ValueError(f"{source.name} is truncated, damaged or not NetCDF ({cause}).") from error


def open_file(source: Source) -> Any:
    """The open file, giving stored values as they are. The caller holds the library's lock."""
    file = _by_name(source.content, "r") if isinstance(source.content, str) else None
    if file is None:
        file = netCDF4.Dataset("memory", memory=_image(source))
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


@contextmanager
def opened(source: Source) -> Iterator[Any]:
    """`open_file`, for one thread at a time."""
    with using_library(source), open_file(source) as file:
        yield file


@contextmanager
def creating_netcdf(path: PathLike) -> Iterator[Any]:
    """A new NetCDF-4 file, which replaces `path` if the block succeeds."""
    with replacing(path) as temporary:
        try:
            named = _by_name(temporary, "w")
            file = netCDF4.Dataset("memory", "w", memory=0) if named is None else named
            try:
                yield file
            finally:
                image = file.close()
        except (RuntimeError, PermissionError) as error:  # How the library reports a failed write.
            raise OSError(
                f"Cannot write {os.fspath(path)}: the disk is full, or the write failed."
            ) from error
        if named is None:
            with open(temporary, "wb") as output:
                output.write(image)


def _by_name(path: str, mode: Literal["r", "w"]) -> Any:
    """The open file, or None if its name may be why the library fails."""
    try:
        return netCDF4.Dataset(path, mode)
    except (OSError, UnicodeError):
        if path.isascii():
            raise
        return None


def _image(source: Source) -> Any:
    if isinstance(source.content, str) and source.size >= _MAPPED_FROM_BYTES:
        with open(source.content, "rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return source.read_bytes() + bytes(8192)  # The library reads a short header in blocks that pass its end.
