"""Write Python values as plain R objects, in the format that R's ``unserialize`` reads.

The format is version 2 in native byte order; "R Internals" describes it under "Serialization Formats".
"""

import dataclasses
import os
import re
import struct
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.data.matrix import is_instance
from pywilx.r_bridge.from_r import NA_INTEGER
from pywilx.stats.result import Result, result_columns, result_labels

_SYMBOL, _PAIR, _CHARS, _LOGICAL, _INTEGER, _DOUBLE, _STRINGS, _LIST = 1, 2, 9, 10, 13, 14, 16, 19
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 15
_two_ints = struct.Struct("=ii").pack
_HEADER = b"B\n" + struct.pack("=iii", 2, 0x040000, 0x020300)
_NULL = struct.pack("=i", 254)
_NA_STRING = _two_ints(_CHARS, -1)
_NA_BITS = np.uint64(0x7FF80000000007A2)

_R_NAMES = {
    "pvalue": "p.value",
    "log_pvalue": "log.p.value",
    "asymptotic_pvalue": "asymptotic.p.value",
    "log2_ratio": "log2.ratio",
    "ci_low": "conf.low",
    "ci_high": "conf.high",
    "ci_level": "conf.level",
}


@dataclasses.dataclass(frozen=True)
class Frame:
    """A data.frame made without pandas. Its columns get R's names."""

    columns: Mapping[Any, Any]
    rows: Sequence[Any] | None = None


def serialize(value: Any) -> bytearray:
    """`value` as R would have serialized its counterpart. NaN and None in a vector become NA."""
    out = bytearray(_HEADER)
    _write(out, value)
    return out


def _write(out: bytearray, value: Any) -> None:
    if value is None:
        out += _NULL
    elif isinstance(value, str):
        out += _two_ints(_STRINGS, 1) + _chars(value)
    elif isinstance(value, np.ndarray):
        _write_array(out, value)
    elif isinstance(value, dict | Mapping):
        _write_list(out, list(value.values()), {"names": _Strings(value)})
    elif isinstance(value, _Strings):
        _write_strings(out, value, {})
    elif isinstance(value, Frame):
        _write_frame(out, value)
    elif isinstance(value, Result):
        _write_frame(out, Frame(result_columns(value, None), result_labels(value)))
    elif isinstance(value, list) and value and all(isinstance(item, str) for item in value):
        _write_strings(out, value, {})
    elif isinstance(value, list) and value and all(isinstance(item, Real) for item in value):
        _write_array(out, np.array(value))
    elif isinstance(value, list | tuple):
        _write_list(out, value, {})
    elif isinstance(value, os.PathLike):
        _write(out, os.fspath(value))
    elif is_instance(value, "pandas", "DataFrame"):
        rows = None if value.index.dtype.kind == "i" else value.index
        _write_frame(out, Frame(dict(value.items()), rows))
    elif getattr(getattr(value, "dtype", None), "name", None) == "category":
        factor = getattr(value, "array", value)
        codes = np.where(factor.codes < 0, NA_INTEGER, factor.codes.astype(np.int32) + 1)
        _write_numbers(out, _INTEGER, codes, {"levels": _Strings(factor.categories), "class": "factor"})
    elif dataclasses.is_dataclass(value):
        _write(out, {field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
    elif isinstance(value, Real | range) or hasattr(value, "__array__"):
        _write_array(out, np.asarray(value))
    else:
        raise TypeError(f"A {type(value).__name__} cannot be returned to R.")


class _Strings(list[Any]):
    """A character vector, whatever its items and even when it has none."""


def _chars(value: Any) -> bytes:
    if not isinstance(value, str) and _is_missing(value):
        return _NA_STRING
    text = str(value).replace("\0", "").encode(errors="replace")
    return _two_ints(_CHARS | _UTF8, len(text)) + text


def _is_missing(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType" or value != value


def _start(out: bytearray, kind: int, length: int, attributes: Mapping[str, Any]) -> None:
    flags = (_HAS_ATTRIBUTES if attributes else 0) | (_IS_OBJECT if "class" in attributes else 0)
    out += _two_ints(kind | flags, length)


def _finish(out: bytearray, attributes: Mapping[str, Any]) -> None:
    if attributes:
        for name, value in attributes.items():
            out += _two_ints(_PAIR | _HAS_TAG, _SYMBOL) + _chars(name)
            _write(out, value)
        out += _NULL


def _write_list(out: bytearray, items: Sequence[Any], attributes: Mapping[str, Any]) -> None:
    _start(out, _LIST, len(items), attributes)
    for item in items:
        _write(out, item)
    _finish(out, attributes)


def _write_strings(out: bytearray, items: Sequence[Any], attributes: Mapping[str, Any]) -> None:
    _start(out, _STRINGS, len(items), attributes)
    written = {item: _chars(item) for item in set(items)}
    out += b"".join(map(written.__getitem__, items))
    _finish(out, attributes)


def _write_numbers(out: bytearray, kind: int, cells: NDArray[Any], attributes: Mapping[str, Any]) -> None:
    _start(out, kind, cells.size, attributes)
    cells = cells.astype(np.float64 if kind == _DOUBLE else np.int32, copy=False)
    if kind == _DOUBLE and (missing := np.isnan(cells)).any():
        cells = np.where(missing, _NA_BITS, cells.view(np.uint64))
    out += cells.tobytes("F")
    _finish(out, attributes)


def _write_array(out: bytearray, array: NDArray[Any]) -> None:
    attributes = {"dim": np.array(array.shape)} if array.ndim > 1 else {}
    kind = array.dtype.kind
    if kind == "f":
        _write_numbers(out, _DOUBLE, array, attributes)
    elif kind in "iu":
        fits = array.size == 0 or (array.min() > NA_INTEGER and array.max() < -NA_INTEGER)
        _write_numbers(out, _INTEGER if fits else _DOUBLE, array, attributes)
    elif kind == "b":
        _write_numbers(out, _LOGICAL, array, attributes)
    else:
        items = array.ravel("F").tolist()
        present = [item for item in items if not _is_missing(item)] if kind == "O" else []
        if present and all(isinstance(item, Real) for item in present):
            numbers = [np.nan if _is_missing(item) else float(item) for item in items]
            _write_numbers(out, _DOUBLE, np.array(numbers), attributes)
        else:
            _write_strings(out, items, attributes)


def _write_frame(out: bytearray, frame: Frame) -> None:
    columns = list(frame.columns.values())
    n_rows = len(columns[0]) if columns else 0
    numbered = np.array([NA_INTEGER, -n_rows] if n_rows else [], dtype=np.int32)
    _start(out, _LIST, len(columns), {"class": "data.frame"})
    for column in columns:
        _write(out, column)
    out += _two_ints(_PAIR | _HAS_TAG, _SYMBOL) + _chars("row.names")
    if frame.rows is None:
        _write_numbers(out, _INTEGER, numbered, {})
    else:
        _write_strings(out, _distinct(frame.rows), {})
    _finish(out, {"names": _Strings(map(_r_name, frame.columns)), "class": "data.frame"})


def _distinct(labels: Sequence[Any]) -> list[str]:
    """Row names, with repeats numbered as ``make.unique`` does."""
    names = list(map(str, labels))
    taken = set(names)
    repeats: dict[str, int] = {}
    for place, name in enumerate(names if len(taken) < len(names) else ()):
        if name in repeats:
            while names[place] in taken:
                repeats[name] += 1
                names[place] = f"{name}.{repeats[name]}"
            taken.add(names[place])
        repeats.setdefault(name, 0)
    return names


def _r_name(name: Any) -> str:
    """R's spelling of one of the engine's columns. A name made of users' labels (``a_1<b``) stays."""
    name = str(name)
    return _R_NAMES.get(name) or (name.replace("_", ".") if re.fullmatch(r"[a-z_]+", name) else name)
