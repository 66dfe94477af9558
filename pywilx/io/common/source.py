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
from pywilx.io.common.limits import Unpacked, check_room

_HDF5 = b"\x89HDF\r\n\x1a\n"
_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY": "bz2", rb"\xfd7zXZ": "lzma"}
_FORMATS = {rb"CDF[\x01\x02\x05]": "netcdf", re.escape(_HDF5): "netcdf", rb"PK\x03\x04": "xlsx"}
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook. Save it as a plain .xlsx or as CSV",
    rb"RD[ABX][23]\n|X\n\x00\x00\x00": "an R data file. Test it from R, or save it with write.csv",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a PDF or a picture, not a table",
    rb"PAR1\x15|ARROW1\x00": "a Parquet or Arrow file. Read it with pandas, or save it as CSV",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml)": "an HTML or XML page, not a table",
    rb"%%MatrixMarket": "a Matrix Market file. Read it with scipy.io.mmread or Matrix::readMM",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file with git lfs pull",
}
_EXPECTED = {".nc": "netcdf", ".nc4": "netcdf", ".xlsx": "xlsx"}


@dataclass(frozen=True)
class Source:
    """A file by `name`, of the `kind` ``netcdf``, ``xlsx`` or ``text``.

    `content` is its absolute path if it is NetCDF that can be read in place, and otherwise its bytes.
    """

    name: str
    kind: str
    content: str | bytes

    @property
    def size(self) -> int:
        """Its number of bytes."""
        return len(self.content) if isinstance(self.content, bytes) else os.path.getsize(self.content)

    def read_bytes(self) -> bytes:
        """The whole file."""
        if isinstance(self.content, bytes):
            return self.content
        with open(self.content, "rb") as file:
            return file.read()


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
    with open(location, "rb", buffering=0) as file:
        if os.path.isfile(location):
            if _match(_FORMATS, file.read(len(_HDF5))) == "netcdf":
                return Source(name, "netcdf", location)
            file.seek(0)
            check_room(os.path.getsize(location), name)
        return _from_bytes(name, file.read())


@contextmanager
def open_unpacked(path: str) -> Iterator[BinaryIO]:
    """A file to read a part at a time, whether it is compressed or not."""
    with open(path, "rb") as file:
        compression = _match(_COMPRESSIONS, file.peek(64))
        yield io.BufferedReader(Unpacked(file, compression, path), 1 << 20) if compression else file


def _locate(name: str) -> str:
    location = os.path.abspath(name if os.path.exists(name) else os.path.expanduser(name))
    if os.path.isdir(location):
        raise IsADirectoryError(f"{name or repr(name)} is a folder, not a file.")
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
    if foreign := _match(_FOREIGN, data):
        raise ValueError(f"{name} is {foreign}.")
    kind = _match(_FORMATS, data)
    extension = os.path.splitext(name)[1].lower()
    if kind is None and extension in _EXPECTED:
        raise ValueError(
            f"{name} does not begin as {extension} files do. It is damaged, or in another format; if it is "
            "a text table, rename it."
        )
    return Source(name, kind or "text", data)
