"""Which groups `pairwise` compares, and in which levels of `within`."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Ints
from pywilx.core.messages import arg, counted, listed, literal, warn
from pywilx.data.design import Sides, subjects_of, warn_near_levels
from pywilx.data.frames import plain_column
from pywilx.data.groups import Groups, groups_of, labels_of
from pywilx.data.matrix import Matrix

MOST_COMPARISONS = 20_000
MOST_ROWS = 50_000_000


class Comparison(NamedTuple):
    """The codes of a level of `within`, and of the two groups that are compared in it."""

    level: int
    control: int
    test: int


@dataclass(frozen=True)
class Design:
    """``members[level][group]`` are columns of the data. `levels` is None without `within`."""

    groups: tuple[str, ...]
    levels: tuple[str, ...] | None
    members: list[list[Ints]]
    comparisons: list[Comparison]

    def sides(self, one: Comparison) -> Sides:
        """The columns of a comparison, not yet in pairs."""
        members = self.members[one.level]
        return Sides(
            members[one.test], members[one.control], (self.groups[one.test], self.groups[one.control])
        )

    def grouping(self, n_columns: int) -> Groups:
        """The group of each column that some comparison uses."""
        codes = np.full(n_columns, -1)
        for level, group in {(one.level, group) for one in self.comparisons for group in one[1:]}:
            codes[self.members[level][group]] = group
        return Groups(codes, self.groups)

    def name(self, one: Comparison) -> str:
        """``'high' against 'placebo' in 'week 4'``."""
        inside = "" if self.levels is None else f" in {literal(self.levels[one.level])}"
        return f"{literal(self.groups[one.test])} against {literal(self.groups[one.control])}{inside}"


def design_of(matrix: Matrix, by: Any, levels: Any, reference: Any, within: Any) -> Design:
    """Read and check those arguments of `pairwise`."""
    groups, control = _chosen(groups_of(matrix, by, "by").present(), levels, reference)
    columns = np.flatnonzero(groups.codes >= 0)
    if within is None:
        parts = Groups(np.where(groups.codes < 0, -1, 0), ("",))
    else:
        parts = groups_of(matrix, within, "within", columns).present()
    count = len(groups.levels)
    _check_size(count, control is not None, len(parts.levels), matrix.n_rows)
    pairs: Any = itertools.combinations(range(count), 2)
    pairs = list(pairs) if control is None else [(control, g) for g in range(count) if g != control]
    members = []
    for level in range(len(parts.levels)):
        inside = np.flatnonzero(parts.codes == level)
        members.append([inside[groups.codes[inside] == group] for group in range(count)])
    made = [
        Comparison(level, *pair)
        for level, found in enumerate(members)
        for pair in pairs
        if len(found[pair[0]]) and len(found[pair[1]])
    ]
    design = Design(groups.levels, None if within is None else parts.levels, members, made)
    if not made:
        needed = "two groups" if control is None else "both the reference and another group"
        raise ValueError(f"No level of {arg('within')} has {needed}, so nothing can be compared.")
    if left_out := len(pairs) * len(members) - len(made):
        lacking = [
            f"{literal(name)} has no {listed((literal(groups.levels[g]) for g in absent), 3)}"
            for name, found in zip(parts.levels, members, strict=True)
            if (absent := [g for g in range(count) if not len(found[g])])
        ]
        more = f"; and {len(lacking) - 8:,} more" if len(lacking) > 8 else ""
        warn(
            f"Left out {counted(left_out, 'comparison')}, because a level of {arg('within')} lacks a group: "
            f"{'; '.join(lacking[:8])}{more}."
        )
    return design


def _chosen(found: Groups, levels: Any, reference: Any) -> tuple[Groups, int | None]:
    """The groups of `levels` in its order, and the code of the `reference` among them."""
    if isinstance(levels, set | frozenset):
        raise TypeError(f"{arg('levels')} must be in order, so it cannot be a set.")
    listing, references = _items(levels), _items(reference)
    if reference is not None and len(references) != 1:
        raise ValueError(f"{arg('reference')} must be one group, not {len(references)}.")
    codes, faults = [], []
    for name, label in [*(("levels", one) for one in listing), *(("reference", one) for one in references)]:
        try:
            codes.append(found.find(label, name))
        except ValueError as error:
            faults.append(str(error))
    if faults:
        raise ValueError(" ".join(faults[:8]))
    control = codes.pop() if references else None
    if levels is None:
        codes = list(range(len(found.levels)))
    elif repeated := [code for code in codes if codes.count(code) > 1]:
        raise ValueError(f"{arg('levels')} lists {literal(found.levels[repeated[0]])} more than once.")
    if control is not None and control not in codes:
        raise ValueError(
            f"{arg('reference')} is {literal(found.levels[control])}. Add it to {arg('levels')}."
        )
    groups = found.only(codes)
    if len(codes) < 2:
        held = f"only {literal(groups.levels[0])}" if codes else "none"
        source = arg("by" if levels is None else "levels")
        raise ValueError(f"{source} must hold at least two groups, but it has {held}.")
    warn_near_levels(found, groups.levels)
    return groups, None if control is None else codes.index(control)


def _items(given: Any) -> list[Any]:
    given = plain_column(given)
    if isinstance(given, Iterable) and not isinstance(given, str | bytes) and getattr(given, "ndim", 1) > 0:
        return list(given)
    return [] if given is None else [given]


def _check_size(n_groups: int, has_reference: bool, n_levels: int, n_rows: int) -> None:
    count = n_levels * (n_groups - 1 if has_reference else math.comb(n_groups, 2))
    if count <= MOST_COMPARISONS and count * n_rows <= MOST_ROWS:
        return
    inside = f" in {n_levels:,} levels of {arg('within')}" if n_levels > 1 else ""
    fault = (
        f", and the limit is {MOST_COMPARISONS:,}"
        if count > MOST_COMPARISONS
        else f" of {counted(n_rows, 'feature')}, and the limit is {MOST_ROWS:,} rows in the table"
    )
    other = "" if has_reference else f", or give a {arg('reference')}"
    raise ValueError(
        f"{n_groups:,} groups{inside} make {counted(count, 'comparison')}{fault}. Check that {arg('by')} "
        f"holds the groups. Choose some with {arg('levels')}{other}."
    )


def keep_connected(design: Design, matrix: Matrix, given: Any, name: str) -> None:
    """Leave out the comparisons whose groups share no subject or stratum, unless that is all of them.

    `given` is the argument `name`, which is ``"pair_by"`` or ``"strata"``.
    """
    codes = (subjects_of(matrix, given) if name == "pair_by" else labels_of(matrix, given, name)).codes
    blocks = [[set(codes[columns].tolist()) - {-1} for columns in found] for found in design.members]
    apart = [c for c in design.comparisons if blocks[c.level][c.test].isdisjoint(blocks[c.level][c.control])]
    if 0 < len(apart) < len(design.comparisons):
        warn(
            f"Left out {counted(len(apart), 'comparison')} in which no "
            f"{'subject' if name == 'pair_by' else 'stratum'} of {arg(name)} has both groups: "
            f"{listed(map(design.name, apart), 4)}."
        )
        dropped = set(apart)
        design.comparisons[:] = [one for one in design.comparisons if one not in dropped]
