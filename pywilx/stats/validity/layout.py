"""The design of a comparison, in the one form that the checks take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pywilx.core.arrays import Ints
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
    given
        The arguments ``by`` (or ``groups``), ``within``, ``strata``, ``covariates`` and ``pair_by``.
    control
        The code of the group that the others are compared with, if there is one.
    """

    parts: list[tuple[Matrix, Ints]]
    groups: Ints
    names: tuple[str, ...]
    levels: Ints
    level_names: tuple[str, ...] | None
    blocks: Ints
    paired: bool
    given: Mapping[str, Any]
    control: int | None = None


def joint_codes(*codes: Ints) -> Ints:
    """A code from 0 for each combination that occurs."""
    key = np.zeros(len(codes[0]), np.int64)
    for part in codes:
        key = key * (int(part.max()) + 2) + part + 1
        if key.max() < 16 * len(key):  # No need to sort.
            key = (np.bincount(key) > 0).cumsum()[key] - 1
        else:
            key = np.unique(key, return_inverse=True)[1]
    return key


def n_combinations(*codes: Ints) -> int:
    """How many combinations occur."""
    return int(joint_codes(*codes).max()) + 1
