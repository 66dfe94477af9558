"""Tell whether a classic NetCDF file is whole. The library reads a missing end as zeros."""

import io
import math
from typing import BinaryIO

_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


def check_whole(content: str | bytes, name: str) -> None:
    """Refuse a CDF-1, CDF-2 or CDF-5 file that is shorter than its header says. Others pass."""
    with io.BytesIO(content) if isinstance(content, bytes) else open(content, "rb") as file:
        if file.read(3) != b"CDF":
            return
        try:
            header = _Header(file)
            needed = header.end_of_data()
        except (EOFError, LookupError):
            raise ValueError(f"{name} is truncated or damaged: its NetCDF header is incomplete.") from None
    if header.size < needed:
        raise ValueError(f"{name} is truncated: it has {header.size:,} of its {needed:,} bytes.")


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    """Walks a header as the NetCDF classic format specification lays it out."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.size = file.seek(0, io.SEEK_END)
        file.seek(3)
        version = self.integer(1)
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def integer(self, width: int) -> int:
        data = self.file.read(width)
        if len(data) < width:
            raise EOFError
        return int.from_bytes(data, "big")

    def count(self) -> int:
        """A number of things that follow in the header, which cannot exceed the file's size."""
        count = self.integer(self.count_bytes)
        if count > self.size:
            raise EOFError
        return count

    def skip_values(self, item_size: int = 1) -> None:
        self.file.seek(_padded(self.count() * item_size), io.SEEK_CUR)

    def entries(self) -> range:
        self.integer(4)
        return range(self.count())

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip_values()
            self.skip_values(_TYPE_SIZES[self.integer(4)])

    def end_of_data(self) -> int:
        n_records = self.integer(self.count_bytes)
        lengths = []
        for _ in self.entries():
            self.skip_values()
            lengths.append(self.integer(self.count_bytes))
        self.skip_attributes()
        ends, records = [0], []
        for _ in self.entries():
            self.skip_values()
            shape = [lengths[self.integer(self.count_bytes)] for _ in range(self.count())]
            self.skip_attributes()
            size = _TYPE_SIZES[self.integer(4)] * math.prod(length or 1 for length in shape)
            self.integer(self.count_bytes)  # The stated size, which overflows for large variables.
            begin = self.integer(self.offset_bytes)
            if shape and shape[0] == 0:
                records.append((begin, size))
            else:
                ends.append(begin + size)
        if n_records:
            stride = sum(_padded(size) if len(records) > 1 else size for _, size in records)
            ends += [begin + (n_records - 1) * stride + size for begin, size in records]
        return max(ends)
