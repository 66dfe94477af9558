"""Find the matrix, its labels and its tracks in a NetCDF file, in the ExpressView layout or any other."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, literal, suggestion
from pywilx.io.common.hints import NO_IDS, TABLE_HINTS, Hints
from pywilx.io.common.labels import Labels, encoded, numbered
from pywilx.io.common.limits import check_declared, check_room
from pywilx.io.common.source import Source
from pywilx.io.formats.netcdf_classic import check_whole
from pywilx.io.formats.netcdf_files import opened
from pywilx.io.formats.netcdf_packing import packing
from pywilx.io.formats.netcdf_rows import NetcdfRows, layout
from pywilx.io.text.encoding import decode

_USUAL_NAMES = {
    "feature": [f"{stem}{end}" for stem in ("gene", "feature", "probe") for end in ("", "s", "_id", "_name")],
    "sample": [f"{stem}{end}" for stem in ("array", "sample") for end in ("", "s", "_id", "_name")],
}
_ORDER = "MetadataOrder"
_BLOCK = 65_536
_BYTES_PER_LABEL = 64


def open_netcdf(source: Source, hints: Hints, annotated_up_to: float = math.inf) -> Dataset:
    """A Dataset whose values are `NetcdfRows`, still in the file, and whose features are `Labels`.

    It has feature tracks only if there are at most `annotated_up_to` features.
    """
    hints.refuse(TABLE_HINTS, source.name, "NetCDF")
    check_whole(source.content, source.name)
    with opened(source) as file:
        path, variable = _find_matrix(file, source.name, hints)
        axes = [_Axis(variable, axis, source.name, hints.encoding) for axis in (0, 1)]
        order = variable.group().variables.get(_ORDER)
        _check_sizes([variable, order, *axes[0].variables.values(), *axes[1].variables.values()], source)
        transposed = _samples_come_first(axes, source.name, hints)
        features, samples = axes[::-1] if transposed else axes
        if not features.size or not samples.size:
            raise ValueError(f"{source.name} holds no data: {literal(path)} has the shape {variable.shape}.")
        rows = NetcdfRows(
            source,
            path,
            (features.size, samples.size),
            transposed,
            packing(variable, source.name),
            layout(variable, (features.size, samples.size), transposed),
            tuple(hints.missing_numbers()),
        )
        feature_ids = features.take_labels("feature", hints.feature_ids)
        sample_ids = list(samples.take_labels("sample", hints.sample_ids))
        sample_tracks = {
            name: _as_typed(values, samples.variables[name]) for name, values in samples.tracks().items()
        }
        if order is not None and order.ndim and sample_tracks:
            where = _places(list(samples.labels(order)), sample_ids, source.name)
            sample_tracks = {name: values[where] for name, values in sample_tracks.items()}
        feature_tracks = features.tracks() if features.size <= annotated_up_to else {}
        return Dataset(rows, feature_ids, sample_ids, sample_tracks, feature_tracks)


def _check_sizes(variables: Sequence[Any], source: Source) -> None:
    for variable in (one for one in variables if one is not None):
        what = f"{source.name}: the variable {literal(variable.name)}"
        check_declared(variable.shape, source.size, what)
        check_room(_BYTES_PER_LABEL * max(variable.shape, default=0), what)
        if isinstance(chunks := variable.chunking(), list):
            check_declared(chunks, source.size, f"{what}, in one chunk,", labelled=False)


def _walk(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        yield prefix + name, variable
    for name, child in group.groups.items():
        yield from _walk(child, f"{prefix}{name}/")


def _is_numeric(variable: Any) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "fiu"


def _is_enum(variable: Any) -> bool:
    return hasattr(variable.datatype, "enum_dict")


def _levels(variable: Any) -> Any:
    """An enumeration as a categorical, in the order of its codes. Any other code is missing."""
    import pandas as pd

    names = {code: name for name, code in variable.datatype.enum_dict.items()}
    if "_FillValue" in variable.ncattrs():
        names.pop(int(variable._FillValue), None)
    return pd.Categorical(list(map(names.get, variable[:].tolist())), [names[code] for code in sorted(names)])


def _is_text(variable: Any) -> bool:
    return (variable.dtype is str and variable.ndim == 1) or (variable.dtype == "S1" and variable.ndim <= 2)


def _find_matrix(file: Any, source: str, hints: Hints) -> tuple[str, Any]:
    variables = dict(_walk(file))
    matrices = {path: one for path, one in variables.items() if one.ndim == 2 and _is_numeric(one)}
    if hints.variable is not None:
        path = hints.variable.lstrip("/")
        if path not in variables:
            raise ValueError(
                f"{source} has no variable {literal(path)}. {suggestion(path, matrices or variables)}"
            )
        if path not in matrices:
            found = (
                "holds no numbers" if variables[path].ndim == 2 else f"has the shape {variables[path].shape}"
            )
            raise ValueError(f"{arg('variable')} must name a 2-D numeric variable; {literal(path)} {found}.")
        return path, matrices[path]
    if "pywilx_results_version" in file.ncattrs():
        raise ValueError(f"{source} holds the results of a test, not data.")
    if not matrices:
        held = ", ".join(f"{path}({', '.join(one.dimensions)})" for path, one in list(variables.items())[:8])
        raise ValueError(f"{source} has no 2-D numeric variable. It holds: {held or 'nothing'}.")
    named = {hints.feature_dim, hints.sample_dim} - {None}
    fitting = [path for path, one in matrices.items() if named <= set(one.dimensions)] or list(matrices)
    if len(fitting) > 1 and "data" not in fitting:
        raise ValueError(
            f"{source} has several 2-D variables ({', '.join(fitting)}). Choose one with {arg('variable')}."
        )
    path = "data" if "data" in fitting else fitting[0]
    return path, matrices[path]


class _Axis:
    """One dimension of the matrix, and the variables that run along it."""

    def __init__(self, matrix: Any, axis: int, source: str, encoding: str | None) -> None:
        dimension = matrix.get_dims()[axis]
        self.name, self.size = dimension.name, len(dimension)
        self.source, self.encoding = source, encoding
        self.variables = {
            name: one
            for group in (dimension.group(), matrix.group())
            for name, one in group.variables.items()
            if one.ndim and (_is_text(one) or (one.ndim == 1 and (_is_numeric(one) or _is_enum(one))))
            if one.get_dims()[0] is dimension and name != _ORDER
        }

    def is_usual_for(self, role: str) -> bool:
        return any(name.lower() in _USUAL_NAMES[role] for name in (self.name, *self._label_names()))

    def _label_names(self) -> list[str]:
        """Those that are no tracks by ExpressView's rule, which capitalises tracks."""
        return [name for name in self.variables if name[0].islower()]

    def take_labels(self, role: str, wanted: str | None) -> Labels:
        """The ids, which then are no track."""
        if wanted is not None and wanted not in self.variables:
            if wanted == NO_IDS:
                return numbered(self.size)
            raise ValueError(
                f"{arg(role + '_ids')} must name a variable along {literal(self.name)}, not "
                f"{literal(wanted)}. {suggestion(wanted, self.variables)}"
            )
        texts = [name for name in self._label_names() if _is_text(self.variables[name])]
        usual = [name for word in _USUAL_NAMES[role] for name in self.variables if name.lower() == word]
        known = [name for name in (*usual, self.name) if name in self.variables]
        known.sort(key=lambda name: (not _is_text(self.variables[name]), not name[0].islower()))
        if wanted or (known and (_is_text(self.variables[known[0]]) or len(texts) != 1)):
            return self.labels(self.variables.pop(wanted or known[0]))
        for name in texts:
            labels = self.labels(self.variables[name])
            if role == "feature" or len(set(labels)) == self.size:
                del self.variables[name]
                return labels
        return self.labels(self.variables.pop(known[0])) if known else numbered(self.size)

    def labels(self, variable: Any) -> Labels:
        if _is_numeric(variable):
            return Labels(encoded([str(number).removesuffix(".0") for number in variable[:]]))
        if _is_enum(variable):
            return Labels(encoded([name if name == name else "" for name in _levels(variable)]))
        if variable.dtype is str:
            blocks = (variable[start : start + _BLOCK] for start in range(0, len(variable), _BLOCK))
            return Labels(np.concatenate([encoded(block.tolist()) for block in blocks]))
        characters = np.ascontiguousarray(variable[:]).view(np.uint8).reshape(len(variable), -1)
        for start in range(0, len(variable), _BLOCK):  # C writers leave rubbish after the terminator.
            block = characters[start : start + _BLOCK]
            block[np.logical_or.accumulate(block == 0, axis=1)] = 0
        used = int(np.flatnonzero(characters.any(axis=0)).max(initial=0)) + 1
        packed = np.ascontiguousarray(characters[:, :used]).view(f"S{used}")[:, 0]
        if characters.max() > 127:
            where = f"{self.source} (variable {literal(variable.name)})"
            encoding = self.encoding or getattr(variable, "_Encoding", None)
            packed = encoded(decode(b"\0".join(packed.tolist()), where, encoding).split("\0"))
        return Labels(np.char.rstrip(packed, b" "))

    def tracks(self) -> dict[str, NDArray[Any]]:
        return {name: self._track(one) for name, one in self.variables.items() if not name.startswith("__")}

    def _track(self, variable: Any) -> NDArray[Any]:
        if _is_numeric(variable):
            return packing(variable, self.source).unpack(variable[:])
        return _levels(variable) if _is_enum(variable) else np.asarray(self.labels(variable))


def _as_typed(values: NDArray[Any], variable: Any) -> NDArray[Any]:
    """A float32 level as the decimal that it stands for: 0.1, and not 0.10000000149."""
    if variable.dtype != np.float32:
        return values
    narrow = values.astype(np.float32)
    return np.where(narrow == values, narrow.astype(str).astype(np.float64), values)


def _samples_come_first(axes: Sequence[_Axis], source: str, hints: Hints) -> bool:
    names = [axis.name for axis in axes]
    votes = {True} if hints.transpose else set()
    for hint, place in (("feature_dim", 1), ("sample_dim", 0)):
        wanted = getattr(hints, hint)
        if wanted is not None and wanted not in names:
            raise ValueError(
                f"{arg(hint)} must be {literal(names[0])} or {literal(names[1])}, the dimensions of the "
                f"data in {source}, not {literal(wanted)}."
            )
        if wanted is not None and names[0] != names[1]:
            votes.add(wanted == names[place])
    if len(votes) > 1:
        given = [arg(hint) for hint in ("feature_dim", "sample_dim", "transpose") if getattr(hints, hint)]
        raise ValueError(f"{' and '.join(given)} disagree: the data has the dimensions ({', '.join(names)}).")
    if not votes:
        votes = {place == 0 for place in (0, 1) if hints.sample_ids in axes[place].variables}
        votes |= {place == 1 for place in (0, 1) if hints.feature_ids in axes[place].variables}
    if not votes:
        votes = {place == 0 for place in (0, 1) if axes[place].is_usual_for("sample")}
        votes |= {place == 1 for place in (0, 1) if axes[place].is_usual_for("feature")}
    if len(votes) > 1 and names[0] != names[1]:
        raise ValueError(
            f"{source} does not show whether {literal(names[0])} or {literal(names[1])} holds the samples. "
            f"Give {arg('sample_dim')}."
        )
    return votes == {True}


def _places(order: list[str], samples: list[str], source: str) -> list[int]:
    """Where each sample's entry is in the tracks, which follow `MetadataOrder` and not the data."""
    if order == samples:
        return list(range(len(samples)))
    places = {name: place for place, name in enumerate(order)}
    if len(places) < len(order) or sorted(order) != sorted(samples):
        absent = [name for name in samples if name not in places]
        cause = f"it lacks {literal(absent[0])}" if absent else "it has repeated or further names"
        raise ValueError(
            f"{source}: {_ORDER} must list each sample id once, but {cause}. The tracks cannot be matched "
            "to the samples."
        )
    return [places[name] for name in samples]
