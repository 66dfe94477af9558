"""Which samples `markers` compares with which: groups, a reference, levels of `within`, and strata."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.core.messages import arg, counted, listed, literal, warn
from pywilx.data.groups import Groups, groups_of
from pywilx.data.matrix import Matrix
from pywilx.execute.work import Columns
from pywilx.stats.validity.layout import Layout

MOST_TESTS = 500_000_000
_MOST_PARTS = 10_000_000
"""The most groups times levels times strata."""


@dataclass(frozen=True)
class Design:
    """The samples in `columns` each have a group and a block: one stratum in one level of `within`.

    Attributes
    ----------
    sizes
        The number of samples by block and group. A reference is the last group.
    first_blocks
        Where the blocks of each level of `within` start, and where the last one's end.
    tests
        The comparisons that are made, as ``level * len(names) + group``.
    names, reference, levels
        The labels of the tested groups, of those in the reference, and of `within`.
    """

    columns: Ints
    groups: Ints32
    blocks: Ints32
    sizes: Ints
    first_blocks: Ints
    tests: Ints
    names: tuple[str, ...]
    reference: tuple[str, ...]
    levels: tuple[str, ...] | None
    stratified: bool

    @property
    def other_sizes(self) -> Ints:
        """By block and tested group, the number of samples that the group is compared with."""
        return _other_sizes(self.sizes, bool(self.reference))

    @property
    def compared(self) -> Flags:
        """By block and tested group, whether there are samples on both sides."""
        return _compared(self.sizes, bool(self.reference))

    @property
    def most_samples(self) -> int:
        """The number of samples in the largest comparison."""
        both = (self.sizes[:, : len(self.names)] + self.other_sizes) * self.compared
        return int(np.add.reduceat(both, self.first_blocks[:-1]).max())

    def layout(self, matrix: Matrix, **given: Any) -> Layout:
        """The design as the checks of validity take it. `given` are the user's arguments."""
        names = (*self.names, ", ".join(self.reference)) if self.reference else self.names
        blocks = self.blocks.astype(np.int64)
        levels = self.first_blocks.searchsorted(blocks, "right") - 1
        control = len(self.names) if self.reference else None
        parts, codes = [(matrix, self.columns)], self.groups.astype(np.int64)
        return Layout(
            parts, codes, tuple(map(literal, names)), levels, self.levels, blocks, False, given, control
        )

    @np.errstate(invalid="ignore")
    def overall_means(self, columns: Columns) -> Floats:
        """Each feature's mean over both sides of the first comparison."""
        ours, theirs = self.sizes[: self.first_blocks[1]], self.other_sizes[: self.first_blocks[1]]
        group = int(self.tests[0])
        share = ours[:, group].sum() / (ours + theirs)[:, group].sum()
        return share * columns["mean"][:, 0] + (1 - share) * columns["mean_other"][:, 0]


def _other_sizes(sizes: Ints, has_reference: bool) -> Ints:
    return sizes[:, -1:] if has_reference else sizes.sum(axis=1, keepdims=True) - sizes


def _compared(sizes: Ints, has_reference: bool) -> Flags:
    return (sizes[:, : sizes.shape[1] - has_reference] > 0) & (_other_sizes(sizes, has_reference) > 0)


def design_of(matrix: Matrix, groups: Any, reference: Any, within: Any, strata: Any) -> Design:
    """Read and check those arguments of `markers`."""
    found, pooled = _with_reference(groups_of(matrix, groups).present(), reference)
    columns, names = np.flatnonzero(found.codes >= 0), found.levels[: len(found.levels) - bool(pooled)]
    parts = []
    for name, given in (("within", within), ("strata", strata)):
        whole = Groups(np.zeros(matrix.n_columns, np.int64), ("",))
        parts.append(whole if given is None else groups_of(matrix, given, name, columns))
        columns = columns[parts[-1].codes[columns] >= 0]
    level, stratum = parts
    keys, blocks = np.unique(
        level.codes[columns] * len(stratum.levels) + stratum.codes[columns], return_inverse=True
    )
    _check_size(len(found.levels), len(keys), matrix.n_rows)
    sizes = np.zeros((len(keys), len(found.levels)), np.int64)
    np.add.at(sizes, (blocks, found.codes[columns]), 1)
    kept = np.asarray(_compared(sizes, bool(pooled)).any(axis=1))
    block_levels, block_strata = np.divmod(keys, max(len(stratum.levels), 1))
    if not kept.all() or not len(kept):
        labels = [
            " in ".join(
                literal(part.levels[code])
                for part, code, given in ((stratum, s, strata), (level, w, within))
                if given is not None
            )
            for w, s in zip(block_levels[~kept], block_strata[~kept], strict=True)
        ]
        _left_out(labels, int(sizes[~kept].sum()), bool(kept.any()), bool(pooled), strata is not None)
    columns, blocks, sizes = columns[kept[blocks]], (kept.cumsum() - 1)[blocks[kept[blocks]]], sizes[kept]
    used_levels, firsts = np.unique(block_levels[kept], return_index=True)
    tests = np.flatnonzero(np.logical_or.reduceat(_compared(sizes, bool(pooled)), firsts))
    _check_size(len(tests), 1, matrix.n_rows)
    levels = None if within is None else tuple(level.levels[code] for code in used_levels)
    placed = (columns, found.codes[columns].astype(np.int32), blocks.astype(np.int32))
    return Design(
        *placed, sizes, np.append(firsts, len(sizes)), tests, names, pooled, levels, strata is not None
    )


def _with_reference(found: Groups, reference: Any) -> tuple[Groups, tuple[str, ...]]:
    """The groups with those of `reference` joined as the last, and their labels."""
    count = len(found.levels)
    if count < 2:
        held = f"only {literal(found.levels[0])}" if count else "none"
        raise ValueError(f"{arg('groups')} must hold at least two groups, but it has {held}.")
    if reference is None:
        return found, ()
    if isinstance(reference, str) and reference == "rest" and reference not in found.levels:
        raise ValueError(f"To compare each group with the rest, leave out {arg('reference')}.")
    is_one = isinstance(reference, str | bytes) or not np.iterable(reference)
    if isinstance(reference, tuple) and str(reference) in found.levels:
        is_one = True
    codes = sorted({found.find(label, "reference") for label in ([reference] if is_one else reference)})
    if not 0 < len(codes) < count:
        fault = "holds every group, which leaves none to test" if codes else "is empty"
        raise ValueError(f"{arg('reference')} {fault}.")
    pooled, tested = tuple(found.levels[code] for code in codes), np.delete(np.arange(count), codes)
    joined = np.where(np.isin(found.codes, codes), codes[0], found.codes)
    return Groups(joined, found.levels).only([*tested, codes[0]]), pooled


def _check_size(n_groups: int, n_blocks: int, n_rows: int) -> None:
    if n_groups * n_rows > MOST_TESTS:
        raise ValueError(
            f"{counted(n_groups, 'group')} by {counted(n_rows, 'feature')} is past the limit of "
            f"{MOST_TESTS:,} tests. Check that {arg('groups')} holds labels, or test fewer features."
        )
    if n_blocks > 1 and (n_groups * n_blocks > _MOST_PARTS or n_groups * n_blocks * n_rows > 4 * MOST_TESTS):
        raise ValueError(
            f"{counted(n_groups, 'group')} in {n_blocks:,} levels and strata by {counted(n_rows, 'feature')} "
            f"is past the limit of {_MOST_PARTS:,} comparisons of a feature, or {4 * MOST_TESTS:,} in all. "
            f"Check that {arg('within')} and {arg('strata')} hold labels, or test fewer features."
        )


def _left_out(labels: list[str], n_samples: int, any_left: bool, has_reference: bool, strata: bool) -> None:
    """Report the blocks in which nothing can be compared."""
    one, many, name = ("stratum", "strata", "strata") if strata else ("level", "levels", "within")
    if not any_left:
        needed = "both the reference and another group" if has_reference else "two groups"
        raise ValueError(f"No {one} of {arg(name)} has {needed}, so nothing can be compared.")
    fault = "one group only, or without the reference" if has_reference else "one group only"
    warn(
        f"Left out {counted(n_samples, 'sample')} in {len(labels):,} {one if len(labels) == 1 else many} "
        f"of {arg(name)} with {fault}: {listed(labels)}."
    )
