"""Find a local file or standard input, unpack it, and tell its format from its first bytes."""

import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO

from pywilx.core.messages import arg, literal, suggestion
from pywilx.io.common.atomic import PathLike
from pywilx.io.common.foreign import HEAD_BYTES, refuse_foreign
from pywilx.io.common.limits import Unpacked, check_room

_HDF5 = b"\x89HDF\r\n\x1a\n"
_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY": "bz2", rb"\xfd7zXZ": "lzma"}
_FORMATS = {
    rb"CDF[\x01\x02\x05]": "netcdf",
    re.escape(_HDF5): "netcdf",
    rb"PK\x03\x04": "xlsx",
    rb"PAR1\x15": "parquet",
}
_EXPECTED = {".nc": "netcdf", ".nc4": "netcdf", ".xlsx": "xlsx", ".parquet": "parquet"}
_is_mtx = re.compile(r"(?i)\.mtx(\.gz)?$").search


@dataclass(frozen=True)
class Source:
    """A file by `name`. Its `kind` is netcdf (for any HDF5 too), mtx, parquet, xlsx or text.

    `content` is its absolute path if it is one of the first two and is read in place, or else its bytes.
    """

    name: str
    kind: str
    content: str | bytes

    @property
    def size(self) -> int:
        """Its number of bytes."""
        return len(self.content) if isinstance(self.content, bytes) else os.path.getsize(self.content)

    def head(self, size: int) -> bytes:
        """Its first bytes."""
        if isinstance(self.content, bytes):
            return self.content[:size]
        with open(self.content, "rb") as file:
            return file.read(size)

    def read_bytes(self) -> bytes:
        """The whole file."""
        return self.head(self.size)


def open_source(path: PathLike) -> Source:
    """Look at `path`, or at standard input for ``-``."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{arg('path')} must be the name of a file, not {literal(path)}.")
    name = os.fspath(path)
    if name == "-":
        if sys.stdin is None:
            raise ValueError("There is no standard input to read.")
        return _from_bytes("standard input", sys.stdin.buffer.read())
    location = _locate(name)
    if os.path.isdir(location):
        name = os.path.join(name, matrix := _matrix_in(location, name))
        return Source(name, "mtx", os.path.join(location, matrix))
    if os.path.isfile(location):
        if _is_mtx(location):
            return Source(name, "mtx", location)
        source = Source(name, "netcdf", location)
        if _match(_FORMATS, source.head(len(_HDF5))) == "netcdf":
            return source
        with open_unpacked(location, name) as start:  # A large file is not read only to be refused.
            refuse_foreign(start.read(HEAD_BYTES), name)
        check_room(source.size, name)
    with open(location, "rb", buffering=0) as file:
        return _from_bytes(name, file.read())


def _matrix_in(folder: str, name: str) -> str:
    """The one .mtx file of a 10x Genomics folder."""
    files = sorted(os.listdir(folder)) if name else []
    if len(found := list(filter(_is_mtx, files))) == 1:
        return found[0]
    found = found or [file for file in files if re.search(r"filtered_\w+_bc_matri", file)]
    if found:
        advice = f" Give the matrix in it that you mean, such as {os.path.join(name, found[0])}."
    elif {".zgroup", "zarr.json"} & set(files):
        advice = " Convert this Zarr store with: anndata.read_zarr(FOLDER).write_h5ad('cells.h5ad')."
    else:
        advice = " Only a 10x Genomics folder, with its matrix.mtx, can be read."
    raise IsADirectoryError(f"{name or repr(name)} is a folder, not a file.{advice}")


@contextmanager
def open_unpacked(path: str, name: str | None = None) -> Iterator[BinaryIO]:
    """A file to read a part at a time, whether it is compressed or not."""
    with open(path, "rb") as file:
        compression = _match(_COMPRESSIONS, file.peek(64))
        yield io.BufferedReader(Unpacked(file, compression, name or path), 1 << 16) if compression else file


def _locate(name: str) -> str:
    location = os.path.abspath(name if os.path.exists(name) else os.path.expanduser(name))
    if os.path.exists(location):
        return location
    if re.search(r"\w://", name):
        raise ValueError(f"{name} is a URL, and only local files are read. Download it first.")
    folder, base = os.path.split(location)
    advice = suggestion(base, os.listdir(folder) if os.access(folder, os.R_OK) else [])
    raise FileNotFoundError(f"There is no file {name}. {advice if advice.endswith('?') else ''}".strip())


def _match(patterns: dict[bytes, str], data: bytes) -> str | None:
    return next((value for pattern, value in patterns.items() if re.match(pattern, data[:64])), None)


def _from_bytes(name: str, data: bytes) -> Source:
    if compression := _match(_COMPRESSIONS, data):
        data = Unpacked(io.BytesIO(data), compression, name).readall()
    if not data or data.isspace():
        raise ValueError(f"{name} is empty.")
    refuse_foreign(data, name)
    kind = _match(_FORMATS, data)
    extension = os.path.splitext(name)[1].lower()
    if kind is None and extension in _EXPECTED:
        raise ValueError(
            f"{name} does not begin as {extension} files do. It is damaged, or in another format; if it is "
            "a text table, rename it."
        )
    return Source(name, kind or "text", data)
