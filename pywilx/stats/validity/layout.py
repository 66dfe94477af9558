"""The design of a comparison, in the one form that the checks take."""

import shlex
from dataclasses import dataclass
from typing import Any

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.messages import in_language, literal
from pywilx.data.matrix import Matrix


@dataclass(frozen=True)
class Layout:
    """Each array has an entry for each sample in use.

    Attributes
    ----------
    parts
        The matrices that hold the samples, each with its columns, in the order of the arrays.
    groups, names
        The code of each sample's group, and how a message calls each group.
    levels, level_names
        The same for ``within``, whose levels are studies of their own.
    blocks
        The pair or stratum inside which a sample is compared.
    by, within
        The names of those annotations, where they are known.
    """

    parts: list[tuple[Matrix, Ints]]
    groups: Ints
    names: tuple[str, ...]
    levels: Ints
    level_names: tuple[str, ...] | None
    blocks: Ints
    paired: bool
    by: str | None = None
    within: str | None = None


def joint_codes(*codes: Ints) -> Ints:
    """A code from 0 for each combination that occurs."""
    key = np.zeros(len(codes[0]), np.int64)
    for part in codes:
        key = np.unique(key * (int(part.max()) + 2) + part + 1, return_inverse=True)[1]
    return key


def call(function: str, *arguments: str, **options: Any) -> str:
    """A call of a public function, in Python or R. `arguments` are code, and `options` values."""
    r = in_language(python="", r="r", shell="")
    words = [*arguments]
    for name, value in options.items():
        if value is not None:
            words.append(f"{name.replace('_', '.')} = {code(value)}" if r else f"{name}={code(value)}")
    return f"{'wilx_' if r else 'wx.'}{function}({', '.join(words)})"


def code(value: Any) -> str:
    """A name, or a list of them, as the caller would type it."""
    if isinstance(value, list) and len(value) > 1:
        items = ", ".join(map(literal, value))
        return in_language(python=f"[{items}]", r=f"c({items})", shell=shlex.quote(",".join(value)))
    (value,) = value if isinstance(value, list) else [value]
    return in_language(python=literal(value), r=literal(value), shell=shlex.quote(value))
