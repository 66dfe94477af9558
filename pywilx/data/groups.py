"""Turn a `groups` argument into one code per sample and the ordered names of the groups."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted, literal, named, suggestion, warn
from pywilx.data.labels import in_order_of, is_missing
from pywilx.data.matrix import Matrix


@dataclass(frozen=True)
class Groups:
    """`codes` holds each sample's position in `levels`, or -1 for a sample that is left out."""

    codes: Ints
    levels: tuple[str, ...]

    @property
    def sizes(self) -> Ints:
        """The number of samples in each group. A category that no sample has counts 0."""
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.levels))

    def find(self, label: Any, name: str) -> int:
        """The code of the group that the argument `name` asks for."""
        text = label_text(label)
        if text not in self.levels:
            hint = suggestion(text, self.levels)
            raise ValueError(f"{arg(name)} holds {literal(label)}, which is not a group. {hint}")
        return self.levels.index(text)

    def only(self, codes: Any) -> "Groups":
        """The groups with these codes, in this order. The samples of the others are left out."""
        recoded = np.full(len(self.levels) + 1, -1)
        recoded[list(codes)] = np.arange(len(codes))
        return Groups(recoded[self.codes], tuple(self.levels[code] for code in codes))


def as_groups(groups: Any, data: Any, matrix: Matrix, name: str = "groups") -> Groups:
    """Read the argument `name`: a label per column of `matrix`, or the name of a track of `data`.

    Groups follow a categorical's order, else the sorted labels; labels that are all numbers, even as
    text, sort by value. A Series or mapping that is keyed by the sample names is matched by name.
    Samples without a label are left out, with a warning.
    """
    if isinstance(groups, str):
        groups = _track(groups, data, name)
    elif isinstance(groups, Mapping):
        groups = _by_name(groups, matrix, name)
    else:
        groups = in_order_of(groups, matrix.column_labels, name)
    if str(getattr(groups, "dtype", "")) == "category":
        categorical = getattr(groups, "array", groups)
        codes, labels = np.asarray(categorical.codes, dtype=np.int64), list(categorical.categories)
    else:
        codes, labels = _encode(groups, name)
    if len(codes) != matrix.n_columns:
        hint = " Features belong in rows and samples in columns." if len(codes) == matrix.n_rows else ""
        raise ValueError(
            f"{arg(name)} has {counted(len(codes), 'label')}, but {arg(matrix.name)} has "
            f"{counted(matrix.n_columns, 'sample')}.{hint}"
        )
    levels = tuple(map(label_text, labels))
    if len(set(levels)) < len(levels):
        twice = next(level for level in levels if levels.count(level) > 1)
        raise ValueError(f"{arg(name)} holds {literal(twice)} both as text and as a number. Use one type.")
    if (unlabelled := np.flatnonzero(codes < 0)).size:
        first = named("sample", unlabelled[0], matrix.column_labels)
        warn(
            f"Left out {counted(len(unlabelled), 'sample')} with no label in {arg(name)}; "
            f"the first is {first}."
        )
    return Groups(codes, levels)


def label_text(label: Any) -> str:
    """A label as text. R sends whole numbers as floats, so 2.0 reads as 2."""
    if type(label) in (str, int):
        return str(label)
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return label.decode() if isinstance(label, bytes) else str(label)


def _track(track: str, data: Any, name: str) -> Any:
    tracks = data.sample_tracks if isinstance(data, Dataset) else getattr(data, "obs", None)
    if not hasattr(tracks, "keys"):
        raise ValueError(
            f"{arg(name)} is the single name {literal(track)}, but the data has no sample tracks. "
            "Give one label per sample."
        )
    known: Any = tracks
    if track not in known:
        raise ValueError(f"{arg(name)} names the unknown track {literal(track)}. {suggestion(track, known)}")
    return known[track]


def _by_name(groups: Mapping[Any, Any], matrix: Matrix, name: str) -> list[Any]:
    if matrix.column_labels is None:
        raise ValueError(f"{arg(name)} gives labels by name, but {arg(matrix.name)} has no sample names.")
    return [groups.get(sample) for sample in matrix.column_labels]


def _encode(groups: Any, name: str) -> tuple[Ints, list[Any]]:
    typed = hasattr(groups, "dtype") and not np.ma.is_masked(groups)
    given = np.asarray(groups) if typed else np.asarray(groups, dtype=object)
    if given.ndim != 1:
        found = literal(groups) if given.ndim == 0 else f"an array of shape {given.shape}"
        raise TypeError(f"{arg(name)} must hold one label per sample, not {found}.")
    cells = groups.tolist() if np.ma.is_masked(groups) else given.tolist()
    try:
        labels = [label for label in dict.fromkeys(cells) if not is_missing(label)]
    except TypeError as error:
        raise TypeError(f"{arg(name)} must hold one label per sample, such as text or a number.") from error
    try:
        labels.sort(key=lambda label: (_finite(label), label_text(label)))
    except (TypeError, ValueError):
        labels.sort(key=label_text)
    code_of = {label: code for code, label in enumerate(labels)}
    return np.array([code_of.get(cell, -1) for cell in cells], dtype=np.int64), labels


def _finite(label: Any) -> float:
    if not math.isfinite(value := float(label)) and not isinstance(label, Real):
        raise ValueError(label)
    return value
