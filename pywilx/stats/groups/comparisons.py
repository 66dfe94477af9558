"""Which groups take part in an analysis, and the comparisons that can be made among them."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.messages import arg, counted, literal, position
from pywilx.data.groups import Groups, groups_of
from pywilx.data.matrix import Matrix, as_matrix
from pywilx.permutation.plans import MAX_GROUPS

KINDS = ("single", "pair", "triple")
MAX_COMPARISONS = 20_000


class Comparison(NamedTuple):
    """`members` are codes of groups, in the order compared. A lone member stands against the rest."""

    name: str
    members: tuple[int, ...]

    def codes(self, groups: Groups) -> Ints:
        """Each sample's place in this comparison, or -1 if it has none."""
        if len(self.members) == 1:
            return np.where(groups.codes < 0, -1, groups.codes != self.members[0])
        return groups.only(self.members).codes


def grouped_matrix(data: Any, groups: Any, levels: Any, fewest: int, purpose: str) -> tuple[Matrix, Groups]:
    """The checked arguments `data`, `groups` and `levels`, with at least `fewest` groups, none empty."""
    matrix = as_matrix(data, "data")
    if len(matrix.batch_shape) > 1:
        raise ValueError(
            f"{arg('data')} must be a vector or a matrix, but has {len(matrix.batch_shape) + 1} axes."
        )
    found = groups_of(matrix, groups)
    if levels is not None:
        if isinstance(levels, set | frozenset):
            raise TypeError(f"{arg('levels')} must be in order, so it cannot be a set.")
        chosen = [found.find(label, "levels") for label in (levels if np.ndim(levels) else [levels])]
        if repeated := [code for code in chosen if chosen.count(code) > 1]:
            raise ValueError(f"{arg('levels')} lists {literal(found.levels[repeated[0]])} more than once.")
        found = found.only(chosen)
    else:
        found = found.present()
    source, count = arg("groups" if levels is None else "levels"), len(found.levels)
    if count < fewest:
        names = f" ({', '.join(map(literal, found.levels))})" if count else ""
        raise ValueError(f"{purpose} needs at least {fewest} groups, but {source} has {count}{names}.")
    if count > MAX_GROUPS:
        raise ValueError(f"At most {MAX_GROUPS} groups can be compared, but {source} has {count:,}.")
    if not found.sizes.all():
        empty = literal(found.levels[found.sizes.argmin()])
        raise ValueError(f"The group {empty} in {arg('levels')} is empty: no sample has that label.")
    matrix.check_numeric(np.flatnonzero(found.codes >= 0), ordinal=True)
    return matrix, found


def comparisons(levels: Sequence[str], kind: str, ordered: bool = True) -> list[Comparison]:
    """Each group against the rest, or the pairs or triples: in increasing order only, if `ordered`."""
    if kind == "single":
        return [Comparison(f"{level}<rest", (code,)) for code, level in enumerate(levels)]
    size = KINDS.index(kind) + 1
    count = (math.comb if ordered else math.perm)(len(levels), size)
    if count > MAX_COMPARISONS:
        raise ValueError(
            f"{len(levels)} groups make {counted(count, kind)}, and the limit is {MAX_COMPARISONS:,}. "
            f"Choose groups with {arg('levels')}."
        )
    choose: Any = itertools.combinations if ordered else itertools.permutations
    return [
        Comparison("<".join(levels[code] for code in members), members)
        for members in choose(range(len(levels)), size)
    ]


def feature_names(matrix: Matrix) -> Any:
    """The rows' labels, or else their positions."""
    if matrix.row_labels is None:
        return np.arange(matrix.n_rows) + position(0)
    return np.fromiter(matrix.row_labels, object, matrix.n_rows)
