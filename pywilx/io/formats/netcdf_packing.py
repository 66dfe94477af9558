"""How the stored values of a NetCDF variable become numbers.

The rules are those of the NetCDF User Guide's attribute conventions and of CF, sections 2.5.1 and 8.1.
"""

import math
from dataclasses import dataclass
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Flags, Floats
from pywilx.core.messages import literal, warn

_Range = tuple[Any, Any]
_EVERYTHING = (-math.inf, math.inf)


@dataclass(frozen=True)
class Packing:
    """Which stored values are missing, and the scale and offset of the rest.

    `rival` is the valid range as it would be in the other units, and `doubtful` a default fill value that
    lies amid the data. A value that is lost to either gets a warning about `where`.
    """

    dtype: np.dtype[Any]
    missing: tuple[Any, ...]
    valid: _Range
    rival: _Range | None
    doubtful: int | None
    scale: float
    offset: float
    where: str

    def unpack(self, stored: NDArray[Any]) -> Floats:
        """Float64 values with NaN for missing. `stored` may be overwritten."""
        stored = stored.view(self.dtype.newbyteorder(stored.dtype.byteorder))
        gaps = [stored == value for value in self.missing]
        if self.doubtful is not None and (stored == self.doubtful).any():
            warn(
                f"{self.where} has no _FillValue, so the stored value {self.doubtful} was read as missing, "
                "as unwritten cells hold it. If it is data, set a _FillValue."
            )
        if self.valid != _EVERYTHING:
            invalid = _outside(stored, self.valid)
            if self.rival and not np.all(np.any([*gaps, _outside(stored, self.rival)], axis=0)[invalid]):
                warn(
                    f"{self.where} has values outside its valid range, which were read as missing. Some "
                    "would be valid with the range in other units: by the CF conventions it must have the "
                    "type and units of the stored values, before scale_factor and add_offset."
                )
            gaps.append(invalid)
        values = stored.astype(np.float64, copy=False)
        if self.scale != 1:
            values *= self.scale
        if self.offset != 0:
            values += self.offset
        for gap in gaps:
            if gap.any():
                values[gap] = np.nan
        return values


def _outside(values: NDArray[Any], bounds: _Range) -> Flags:
    return (values < bounds[0]) | (values > bounds[1])


def packing(variable: Any, source: str) -> Packing:
    """Read the attributes of `variable`."""
    where = f"{source}: the variable {literal(variable.name)}"
    declared = np.dtype(variable.dtype).newbyteorder("=")
    factors = [_numbers(variable, name, where, 1) for name in ("scale_factor", "add_offset")]
    scale, offset = (float(next(iter(given), usual)) for given, usual in zip(factors, (1, 0), strict=True))
    if not math.isfinite(scale + offset) or scale == 0:
        raise ValueError(f"{where} has an unusable scale_factor or add_offset.")
    ends = _valid_range(variable, where)
    dtype = _meant_type(variable, declared, ends)

    fill = _numbers(variable, "_FillValue", where)
    by_default = not fill.size and dtype.itemsize > 1
    if by_default:
        fill = np.array([netCDF4.default_fillvals[declared.str[1:]]], declared)
    given = [*fill, *_numbers(variable, "missing_value", where)]
    missing = [one for value in given for one in _as_stored(value, declared, dtype) if one == one]

    valid = min(_as_stored(ends[0], declared, dtype)), max(_as_stored(ends[1], declared, dtype))
    rival = None
    if (scale, offset) != (1, 0) and ends != _EVERYTHING:
        valid, rival = _in_either_units(valid, ends, [*factors[0], *factors[1]], scale, offset, dtype)
    if valid[0] > valid[1]:
        raise ValueError(f"{where} has a valid range from {ends[0]} to {ends[1]}, which no value is in.")
    doubtful = missing[0] if by_default and dtype != declared else None
    return Packing(dtype, tuple(dict.fromkeys(missing)), valid, rival, doubtful, scale, offset, where)


def _numbers(variable: Any, name: str, where: str, count: int | None = None) -> NDArray[Any]:
    """An attribute, which some writers give as text. It is empty if it is absent."""
    if name not in variable.ncattrs():
        return np.empty(0)
    given = np.atleast_1d(variable.getncattr(name))
    try:
        if given.dtype.kind not in "fiu":
            words = " ".join(given.astype(str)).replace(",", " ").split()
            given = np.array([np.nan if word == "NA" else float(word) for word in words])
        return given.reshape(count or len(given))
    except ValueError:
        raise ValueError(
            f"{where} must have {'two numbers' if count == 2 else 'a number'} as its {name}, not "
            f"{variable.getncattr(name)!r}."
        ) from None


def _valid_range(variable: Any, where: str) -> _Range:
    both = _numbers(variable, "valid_range", where, 2)
    ends = (
        both[:, None]
        if both.size
        else [_numbers(variable, f"valid_{end}", where, 1) for end in ("min", "max")]
    )
    low, high = (next(iter(end[end == end]), usual) for end, usual in zip(ends, _EVERYTHING, strict=True))
    return low, high


def _meant_type(variable: Any, declared: np.dtype[Any], ends: _Range) -> np.dtype[Any]:
    """Classic files have no unsigned types. They mark them by `_Unsigned`, or for bytes by the range."""
    unsigned = str(getattr(variable, "_Unsigned", "")).strip().lower()
    if declared == np.int8 and isinstance(ends[1], np.integer) and ends[0] >= 0 and 127 < ends[1] < 256:
        unsigned = unsigned or "true"
    if declared.kind == "f" or unsigned not in ("true", "false"):
        return declared
    return np.dtype(f"{'u' if unsigned == 'true' else 'i'}{declared.itemsize}")


def _as_stored(value: Any, declared: np.dtype[Any], dtype: np.dtype[Any]) -> list[Any]:
    """The stored values that an attribute's `value` may stand for, whatever its own type."""
    if dtype.kind == "f":  # A float32 0.7 is less than the float64 0.7 that was meant.
        with np.errstate(over="ignore"):
            return [dtype.type(value), dtype.type(float(str(value)))]
    if not float(value).is_integer():
        return [float(value)]
    if np.iinfo(declared).min <= int(value) <= np.iinfo(declared).max:
        return [np.array(int(value), declared).view(dtype).item()]
    return [int(value)]


def _in_either_units(
    stored: _Range, ends: _Range, factors: list[Any], scale: float, offset: float, dtype: np.dtype[Any]
) -> tuple[_Range, _Range | None]:
    """The valid range of packed values, and its rival.

    CF wants it in stored units. By the older custom that netCDF-Java keeps, one that has the floating-point
    type of the scale is in unpacked units. Where the types follow neither, only what fails both is invalid.
    """
    low, high = sorted((float(end) - offset) / scale for end in ends)
    # The bounds and the scale were rounded, so the stored value nearest to a bound is still valid.
    slack = 0.5 * (dtype.kind != "f")
    unpacked = low - slack - abs(low) * 2**-22, high + slack + abs(high) * 2**-22
    if dtype.kind == "f" or all(isinstance(end, np.integer) or math.isinf(end) for end in ends):
        return stored, unpacked
    finite = [end for end in ends if math.isfinite(end)]
    if np.result_type(*finite) == np.result_type(*factors) or any(end % 1 for end in finite):
        return unpacked, stored
    return (min(stored[0], unpacked[0]), max(stored[1], unpacked[1])), None
