"""Turn a `groups` argument into one code per sample and the ordered names of the groups."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.messages import arg, counted, literal, named, suggestion, warn
from pywilx.data.containers import is_masked
from pywilx.data.frames import is_categorical
from pywilx.data.labels import SWAPPED
from pywilx.data.matrix import Matrix
from pywilx.data.quantities import warn_of_quantities
from pywilx.data.spelling import in_natural_order, is_missing, label_text, label_texts
from pywilx.data.tracks import per_sample

F = TypeVar("F", bound=Callable[..., Any])
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?")


@dataclass(frozen=True)
class Groups:
    """`codes` holds each sample's position in `levels`, or -1 for a sample that is left out."""

    codes: Ints
    levels: tuple[str, ...]

    @property
    def sizes(self) -> Ints:
        """The number of samples in each group. A category that no sample has counts 0."""
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.levels))

    def spelling(self, label: Any) -> str:
        """`label` as text. A number also finds a level that is written in another way, as R's ``1e+05``."""
        text = label_text(label)
        if text not in self.levels and isinstance(label, Real) and not isinstance(label, bool):
            same = [level for level in self.levels if _NUMBER.fullmatch(level) and float(level) == label]
            return same[0] if len(same) == 1 else text
        return text

    def find(self, label: Any, name: str) -> int:
        """The code of the group that the argument `name` asks for."""
        text = self.spelling(label)
        if text not in self.levels:
            hint = suggestion(text, self.levels)
            raise ValueError(f"{arg(name)} holds {literal(label)}, which is not a group. {hint}")
        return self.levels.index(text)

    def only(self, codes: Any) -> "Groups":
        """The groups with these codes, in this order. The samples of the others are left out."""
        recoded = np.full(len(self.levels) + 1, -1)
        recoded[list(codes)] = np.arange(len(codes))
        return Groups(recoded[self.codes], tuple(self.levels[code] for code in codes))

    def present(self) -> "Groups":
        """The groups that have samples."""
        return self.only(np.flatnonzero(self.sizes))


def refuses_by(function: F) -> F:
    """Tell a caller who passes `by`, as `wilx_test` and the command line spell it, that it is `groups`."""

    @functools.wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
        if "by" in options:
            raise TypeError(
                f"{function.__name__} has no argument {arg('by')}. Give the labels, or the name of their "
                f"track, as {arg('groups')}."
            )
        return function(*arguments, **options)

    return cast(F, checked)


def groups_of(matrix: Matrix, given: Any, name: str = "groups", among: Ints | None = None) -> Groups:
    """Read the argument `name`: a label per sample of `matrix`, or the name of one of its tracks.

    Groups follow a categorical's order, else the sorted labels; labels that are all numbers, even as
    text, sort by value. A Series or mapping that is keyed by the sample names is matched by name.
    Samples without a label are left out, with a warning, and so are those not `among` the columns in use.
    """
    groups = labelled(labels_of(matrix, given, name), matrix, name, among)
    if name in ("groups", "by"):
        first_few = range(min(len(groups.levels), 3))
        warn_of_quantities(matrix.column_labels, (np.flatnonzero(groups.codes == code) for code in first_few))
    return groups


def labels_of(matrix: Matrix, given: Any, name: str) -> Groups:
    """`groups_of`, without a word on samples that have no label."""
    codes, labels = _encode(per_sample(matrix, given, name), name)
    if (place := matrix.id_column) is not None and len(codes) == matrix.n_columns + 1:
        # A label for every column of the table: that of its ids belongs to no group.
        alone = codes[place] < 0 or np.count_nonzero(codes == codes[place]) == 1
        codes = np.delete(codes, place) if alone else codes
    if len(codes) != matrix.n_columns:
        raise ValueError(
            f"{arg(name)} has {counted(len(codes), 'label')}, but {arg(matrix.name)} has "
            f"{counted(matrix.n_columns, 'sample')}.{f' {SWAPPED}' if len(codes) == matrix.n_rows else ''}"
        )
    groups = Groups(codes, tuple(label_texts(labels)))
    if "" in groups.levels:
        groups = groups.only([code for code, level in enumerate(groups.levels) if level])
    if len(set(groups.levels)) < len(groups.levels):
        twice = next(level for level in groups.levels if groups.levels.count(level) > 1)
        raise ValueError(f"{arg(name)} holds {literal(twice)} both as text and as a number. Use one type.")
    return groups


def labelled(groups: Groups, matrix: Matrix, name: str, among: Ints | None = None) -> Groups:
    """`groups` for the columns in use, with a warning on those of them that have no label."""
    used = (
        np.ones(matrix.n_columns, np.bool_) if among is None else np.isin(np.arange(matrix.n_columns), among)
    )
    if (unlabelled := np.flatnonzero(used & (groups.codes < 0))).size:
        first = named("sample", unlabelled[0], matrix.column_labels)
        warn(
            f"Left out {counted(len(unlabelled), 'sample')} with no label in {arg(name)}; "
            f"the first is {first}."
        )
    return groups if among is None else Groups(np.where(used, groups.codes, -1), groups.levels)


def _encode(groups: Any, name: str) -> tuple[Ints, Any]:
    if is_categorical(groups):
        categorical = getattr(groups, "array", groups)
        return np.asarray(categorical.codes, dtype=np.int64), categorical.categories
    dtype = getattr(groups, "dtype", None)
    dtype = getattr(dtype, "numpy_dtype", dtype) if getattr(dtype, "kind", "") == "f" else dtype
    given = np.asanyarray(groups, dtype if isinstance(dtype, np.dtype) else object)
    if given.ndim != 1:
        found = literal(groups) if given.ndim == 0 else f"an array of shape {given.shape}"
        raise TypeError(f"{arg(name)} must hold one label per sample, not {found}.")
    if given.dtype.kind in "fiubmM":  # These stay NumPy's scalars, which print as the array does.
        cells = np.asarray(given)
        present = cells == cells
        if is_masked(given):
            present &= ~np.ma.getmaskarray(given)
        codes = np.full(len(cells), -1, np.int64)
        distinct, codes[present] = np.unique(cells[present], return_inverse=True)
        return codes, distinct
    entries = given.tolist()
    try:
        labels = in_natural_order([label for label in dict.fromkeys(entries) if not is_missing(label)])
    except TypeError as error:
        raise TypeError(f"{arg(name)} must hold one label per sample, such as text or a number.") from error
    code_of = {label: code for code, label in enumerate(labels)}
    return np.array([code_of.get(entry, -1) for entry in entries], dtype=np.int64), labels
