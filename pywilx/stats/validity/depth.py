"""Counts whose totals differ between the groups: every feature then seems higher in the deeper one."""

import math
from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.core.messages import holding_warnings, literal
from pywilx.data.matrix import Matrix
from pywilx.data.tiles import Tile, each_tile
from pywilx.stats.validity.advice import normalizing
from pywilx.stats.validity.layout import Layout, joint_codes
from pywilx.stats.validity.values import (
    EXCERPT_SAMPLES,
    FEWEST_FEATURES,
    excerpt_of,
    glance,
    like_counts,
    like_sequencing,
    numeric_part,
)

_LEVEL = 0.05
"""Below this p for the totals, a well-counted feature that does not differ passes BH with all the others."""
_LEAST_LOG_RATIO = math.log(1.05)
_WIDE_LOG_RATIO, _FEW_COUNTS = math.log(2), 5
"""Beyond this gap, features with so few counts keep more zeros in the shallow group when normalised."""


class _Gap(NamedTuple):
    """The group whose totals differ the most from those of the `others`."""

    members: Flags
    others: Flags
    log_ratio: float


def depth_caution(layout: Layout) -> str | None:
    """The warning, if the totals differ by more than chance and any covariates explain."""
    for matrix, columns in layout.parts:
        if matrix.n_rows < FEWEST_FEATURES or matrix.scales or not like_counts(glance(matrix, columns)):
            return None
    parts = [numeric_part(*part) for part in layout.parts]
    every = [_totals(matrix) for matrix, _ in parts]
    if _per_million(every[0]):
        return None
    totals = np.concatenate([own[columns] for own, (_, columns) in zip(every, parts, strict=True)])
    gap = _widest_gap(totals, layout) if np.isfinite(totals).all() and totals.min() >= 0 else None
    if gap is not None and (covariates := layout.given.get("covariates")) is not None:
        from pywilx.stats.covariate_model import covariate_design

        with holding_warnings():  # The test itself gives them.
            gap = _widest_gap(totals, layout, covariate_design(*layout.parts[0], covariates))
    if gap is None:
        return None
    chosen = np.zeros(len(totals), np.bool_)
    for side in map(np.flatnonzero, (gap.members, gap.others)):
        step = 1 + 2 * len(side) // EXCERPT_SAMPLES
        chosen[side[totals[side].argsort()][step // 2 :: step]] = True  # They have the depths of the side.
    cells = excerpt_of(layout.parts, chosen)
    if not like_sequencing(cells):
        return None
    if not _typical_log_ratio(cells, gap.members[chosen] == (gap.log_ratio > 0)) >= _LEAST_LOG_RATIO:
        return None  # A few features make the difference, and the others are compared fairly.
    mostly_zero, floor = _mostly_zero(cells), None
    if abs(gap.log_ratio) >= _WIDE_LOG_RATIO and np.mean(cells == 0) >= 0.05:
        shallow = gap.others if gap.log_ratio > 0 else gap.members
        kept = np.mean(cells[:, shallow[chosen]] > _FEW_COUNTS, axis=1) >= 0.5
        mostly_zero |= bool(np.mean(kept) < 0.1)
        floor = float(f"{_FEW_COUNTS * 1e6 / max(np.median(totals[shallow]), 1):.2g}")
    return f"{_evidence(totals, gap, layout)} {normalizing(layout, mostly_zero, floor)}"


def _totals(matrix: Matrix) -> Floats:
    totals = np.zeros(matrix.n_columns)

    def visit(tile: Tile) -> None:
        dense = isinstance(tile.cells, np.ndarray)
        sums = np.einsum("ij->j", tile.cells) if dense else tile.cells.sum(axis=0)  # Faster on short rows
        if np.isnan(sums).any():
            present = tile.cells.copy()
            stored = present if dense else present.data
            stored[np.isnan(stored)] = 0
            sums = present.sum(axis=0)
        totals[tile.columns] += np.ravel(sums)

    with np.errstate(all="ignore"):
        each_tile(matrix, visit, progress=False)
    return totals


def _per_million(totals: Floats) -> bool:
    """Whether they are those of TMM's counts per million, rounded. Its factors multiply to 1."""
    return bool(totals.min() > 0 and abs(np.log(totals / 1e6).mean()) < 0.005)


def _widest_gap(totals: Floats, layout: Layout, design: Floats | None = None) -> _Gap | None:
    """Van Elteren's test of the totals, each group against the rest.

    Each comparison is a family of its own for BH, so their number is not corrected for.
    """
    distinct, place, repeats = np.unique(totals, return_inverse=True, return_counts=True)
    if distinct[-1] <= distinct[0] * math.exp(_LEAST_LOG_RATIO):
        return None
    ranks = (repeats.cumsum() - repeats / 2)[place]
    logs = np.log(np.maximum(totals, distinct[distinct > 0][0]))
    if design is not None:
        ranks = logs = logs - design @ np.linalg.lstsq(design, logs, rcond=None)[0]
    blocks, tests = joint_codes(layout.levels, layout.blocks), joint_codes(layout.levels, layout.groups)
    size = np.bincount(blocks)
    ranks, logs = (values - (np.bincount(blocks, values) / size)[blocks] for values in (ranks, logs))
    spread = np.bincount(blocks, ranks**2) / np.maximum(size - 1, 1)
    together = joint_codes(blocks, tests)
    share_of_others = 1 - np.bincount(together)[together] / size[blocks]
    weight, variance = (np.bincount(tests, share_of_others * factor) for factor in (1.0, spread[blocks]))
    with np.errstate(all="ignore"):
        z, log_ratio = np.bincount(tests, ranks) / np.sqrt(variance), np.bincount(tests, logs) / weight
    z = np.where((np.abs(log_ratio) >= _LEAST_LOG_RATIO) & (z * log_ratio > 0) & (variance > 0), np.abs(z), 0)
    widest = int((z * np.where(log_ratio > 0, 1, 1 - 1e-9)).argmax())  # Of two groups, name the deeper.
    if math.erfc(z[widest] / math.sqrt(2)) > _LEVEL:
        return None
    members = tests == widest
    return _Gap(members, np.isin(blocks, blocks[members]) & ~members, float(log_ratio[widest]))


def _mostly_zero(cells: Floats) -> bool:
    """Whether too few features are in nearly every sample for TMM. Half a genome's genes may be in none."""
    present = np.mean(cells > 0, axis=1)
    return bool(np.mean(cells == 0) > 0.5 and np.mean(present[present > 0] >= 0.9) < 0.1)


def _typical_log_ratio(cells: Floats, deeper: Flags) -> float:
    """A low estimate of the median over the features of their log ratio. Well-counted ones weigh more.

    It allows for its standard error, and for a tenth of the features being truly higher in the `deeper`.
    """
    cells = cells[np.isfinite(cells).any(axis=1)]
    present = np.isfinite(cells)
    counts = np.where(present, cells, 0)
    with np.errstate(all="ignore"):
        logs = np.log1p(counts)
        ours, theirs = (
            logs[:, side].sum(axis=1) / present[:, side].sum(axis=1) for side in (deeper, ~deeper)
        )
        slope = (counts / (1 + counts)).sum(axis=1) / present.sum(axis=1)  # Of log1p, against log depth
        ratios = (ours - theirs) / slope
    order: Ints = ratios.argsort()[: np.count_nonzero(~np.isnan(ratios))]
    if not len(order):
        return 0.0
    weights = slope[order] / slope[order].sum()
    share = 0.45 - math.sqrt(np.square(weights).sum()) / 2
    return float(ratios[order[weights.cumsum().searchsorted(share)]])


def _evidence(totals: Floats, gap: _Gap, layout: Layout) -> str:
    first, others = int(gap.members.argmax()), np.unique(layout.groups[gap.others])
    rest = layout.names[others[0]] if len(others) == 1 else "the other groups"
    where = (
        ""
        if layout.level_names is None
        else f"Within {literal(layout.level_names[layout.levels[first]])}, the"
    )
    return (
        "The findings may be false: these are counts, and the groups were not sequenced equally deep. "
        f"{where or 'The'} median total is {np.median(totals[gap.members]):,.0f} in "
        f"{layout.names[layout.groups[first]]} and {np.median(totals[gap.others]):,.0f} in {rest}, and "
        f"features that do not differ will seem to."
    )
