"""Counts whose totals differ between the groups: every feature then seems higher in the deeper one."""

import math
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.core.messages import holding_warnings, in_language, literal
from pywilx.data.matrix import Matrix
from pywilx.data.tiles import Tile, each_tile
from pywilx.stats.validity.layout import Layout, call, code, joint_codes
from pywilx.stats.validity.values import FEWEST_FEATURES, excerpt, glance, like_counts, numeric_part

_LEVEL = 0.05
"""Below this p for the totals, a well-counted feature that does not differ passes BH with all the others."""
_LEAST_LOG_RATIO = math.log(1.05)
_EXCERPT_SAMPLES = 200
_HIGHEST_SCORE = 100


class _Gap(NamedTuple):
    """The group whose totals differ the most from those of the `others`."""

    members: Flags
    others: Flags
    log_ratio: float


def depth_caution(layout: Layout, covariates: Any = None) -> str | None:
    """The warning, if the totals differ by more than chance and `covariates` explain."""
    for matrix, columns in layout.parts:
        if matrix.n_rows < FEWEST_FEATURES or matrix.scales or not like_counts(glance(matrix, columns)):
            return None
    parts = [numeric_part(*part) for part in layout.parts]
    totals = np.concatenate([_totals(matrix)[columns] for matrix, columns in parts])
    gap = _widest_gap(totals, layout) if np.isfinite(totals).all() and totals.min() >= 0 else None
    if gap is not None and covariates is not None:
        from pywilx.stats.covariate_model import covariate_design

        with holding_warnings():  # The test itself gives them.
            gap = _widest_gap(totals, layout, covariate_design(*layout.parts[0], covariates))
    if gap is None:
        return None
    chosen = np.zeros(len(totals), np.bool_)
    for side in map(np.flatnonzero, (gap.members, gap.others)):
        chosen[side[:: 1 + len(side) // _EXCERPT_SAMPLES]] = True
    picks = np.split(chosen, np.cumsum([len(columns) for _, columns in parts])[:-1])
    cells = np.hstack(
        [excerpt(matrix, columns[pick]) for (matrix, columns), pick in zip(parts, picks, strict=True)]
    )
    if not like_counts(cells[np.isfinite(cells)]) or _like_scores(cells):
        return None
    if not _typical_log_ratio(cells, gap.members[chosen]) * np.sign(gap.log_ratio) >= _LEAST_LOG_RATIO:
        return None  # A few features make the difference, and the others are compared fairly.
    return f"{_evidence(totals, gap, layout)} {_advice(layout, np.mean(cells == 0) > 0.5)}"


def _totals(matrix: Matrix) -> Floats:
    totals = np.zeros(matrix.n_columns)

    def visit(tile: Tile) -> None:
        sums = tile.cells.sum(axis=0)
        if np.isnan(sums).any():
            present = tile.cells.copy()
            stored = present if isinstance(present, np.ndarray) else present.data
            stored[np.isnan(stored)] = 0
            sums = present.sum(axis=0)
        totals[tile.columns] += np.ravel(sums)

    with np.errstate(all="ignore"):
        each_tile(matrix, visit, progress=False)
    return totals


def _widest_gap(totals: Floats, layout: Layout, design: Floats | None = None) -> _Gap | None:
    """Van Elteren's test of the totals, each group against the rest, with Bonferroni's correction."""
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
    count = len(z) / 2 if len(layout.names) == 2 else len(z)
    if math.erfc(z[widest] / math.sqrt(2)) * count > _LEVEL:
        return None
    members = tests == widest
    return _Gap(members, np.isin(blocks, blocks[members]) & ~members, float(log_ratio[widest]))


def _like_scores(cells: Floats) -> bool:
    """Answers on a scale and genotypes have a ceiling that many features reach. Counts have none."""
    tops = np.fmax.reduce(cells, axis=1)
    ceiling = np.fmax.reduce(tops)
    return bool(ceiling == _HIGHEST_SCORE or (ceiling < _HIGHEST_SCORE and np.mean(tops == ceiling) >= 0.2))


def _typical_log_ratio(cells: Floats, members: Flags) -> float:
    """The median over the features of the log of their ratio, where the well-counted ones weigh more."""
    cells = cells[np.isfinite(cells).any(axis=1)]
    present = np.isfinite(cells)
    counts = np.where(present, cells, 0)
    with np.errstate(all="ignore"):
        logs = np.log1p(counts)
        ours, theirs = (
            logs[:, side].sum(axis=1) / present[:, side].sum(axis=1) for side in (members, ~members)
        )
        slope = (counts / (1 + counts)).sum(axis=1) / present.sum(axis=1)  # Of log1p, against log depth
        ratios = (ours - theirs) / slope
    order: Ints = ratios.argsort()[: np.count_nonzero(~np.isnan(ratios))]
    weights = slope[order].cumsum()
    return float(ratios[order[weights.searchsorted(weights[-1] / 2)]]) if len(order) else 0.0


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


def _advice(layout: Layout, mostly_zero: bool) -> str:
    def step(method: str) -> str:
        within = layout.within if method == "tmm" else None
        written = call("normalize", "data", code(method), within=within)
        return in_language(python=written, r=written, shell=f"--normalize {method}")

    verb = in_language(python="Test", r="Test", shell="Add")
    if mostly_zero:
        rarefy, cpm = step("rarefy"), step("cpm")
        return f"{verb} {rarefy} for mostly zero counts such as a microbiome's, or {cpm} for single cells."
    return f"{verb} {step('tmm')}."
