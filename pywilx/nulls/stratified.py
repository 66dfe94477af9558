"""The null distribution of van Elteren's statistic, conditional on the ties in each stratum.

Every function takes one rank-sum `Ranks` for each stratum, all with the same rows, and each stratum's W.
"""

from collections.abc import Sequence

import numpy as np

from pywilx.core.arrays import Flags, Floats
from pywilx.kernels.formulas import two_sided
from pywilx.kernels.tails.gaussian import normal_tails
from pywilx.kernels.tails.sides import SIDES
from pywilx.nulls.many_groups import TOLERANCES, Comparisons, shared_p_values
from pywilx.nulls.ranks import APPROXIMATE, EXACT, NORMAL, Ranks, Tails
from pywilx.nulls.stratified_table import Design, tabled_tails


def elteren_statistic(strata: Sequence[Ranks], statistics: Sequence[Floats]) -> tuple[Floats, Floats]:
    """The sum of ``W / (size + 1)`` over the strata, and its greatest value. The null mean is half that."""
    total, greatest = np.zeros((2, len(strata[0].size)))
    for ranks, w in zip(strata, statistics, strict=True):
        total += w / (ranks.size + 1)
        greatest += ranks.n_first * (ranks.size - ranks.n_first) / (ranks.size + 1)
    return total, greatest


def varying_rows(strata: Sequence[Ranks]) -> Flags:
    """The rows in which some stratum has both samples, and values that differ."""
    return np.any(
        [(s.n_first > 0) & (s.n_first < s.size) & (s.ties[:, 1] - s.ties[:, 0] != 1) for s in strata], axis=0
    )


def van_elteren(
    strata: Sequence[Ranks], statistics: Sequence[Floats], alternative: str, method: str, design: Design
) -> Tails:
    """P-values by ``"auto"``, ``"exact"``, ``"saddlepoint"`` or ``"normal"``; 1 where nothing varies.

    Untied rows that have the sizes of `design` share a table. Strata of one size are best given together.
    """
    if method == "normal":
        total, greatest = elteren_statistic(strata, statistics)
        variance = np.sum([ranks.variance / (ranks.size + 1.0) ** 2 for ranks in strata], axis=0)
        return normal_p_values(total - greatest / 2, variance, varying_rows(strata), alternative)
    if method == "exact":
        check_stratified_cost(strata, statistics, design)
    tails = _p_values(strata, statistics, alternative, method, design, TOLERANCES["strata"])
    tails.method[tails.method != EXACT] = APPROXIMATE
    return tails


def check_stratified_cost(strata: Sequence[Ranks], statistics: Sequence[Floats], design: Design) -> None:
    """Raise `TooCostlyError` for the first row whose exact p-value is past the cost limit."""
    _p_values(strata, statistics, "less", "exact", design, 0.0)


def normal_p_values(excess: Floats, variance: Floats, varying: Flags, alternative: str) -> Tails:
    """There is no continuity correction, as the strata share no lattice."""
    side, z = SIDES[alternative], excess / np.sqrt(np.where(varying, variance, 1))
    tails = Tails.unknown(len(z), NORMAL)
    normal_tails(-side * z if side else -np.abs(z), tails.p, tails.log_p)
    tails.p[~varying], tails.log_p[~varying], tails.method[~varying] = 1, 0, EXACT
    return tails if side else Tails(two_sided(tails.p), np.minimum(tails.log_p + np.log(2), 0), tails.method)


def _p_values(
    strata: Sequence[Ranks],
    statistics: Sequence[Floats],
    alternative: str,
    method: str,
    design: Design,
    tolerance: float,
) -> Tails:
    p = np.full(len(strata[0].size), np.nan)
    untied = np.all(
        [(s.tie_term == 0) & (s.size == m + n) for s, (m, n) in zip(strata, design, strict=True)], axis=0
    )
    if method != "saddlepoint" and untied.any():
        p[untied] = tabled_tails(
            design, [w[untied] for w in statistics], SIDES[alternative], method == "exact"
        )
    left = np.isnan(p)
    tails = shared_p_values(
        _lines(strata, statistics), np.array([0, len(strata)]), alternative, tolerance, method, left
    )
    tails.p[~left], tails.log_p[~left] = p[~left], np.log(p[~left])
    return tails


def _lines(strata: Sequence[Ranks], statistics: Sequence[Floats]) -> Comparisons:
    """The strata of one row after another."""
    tie_sizes = [ranks.tie_sizes[: ranks.ties.max(initial=0)] for ranks in strata]
    starts = np.cumsum([0, *map(len, tie_sizes[:-1])])
    size, drawn = (
        np.stack([getattr(s, name) for s in strata], axis=1).ravel() for name in ("size", "n_first")
    )
    pool = Ranks.untied(False, size, drawn)
    pool.rows, pool.tie_sizes = strata[0].rows.repeat(len(strata)), np.concatenate(tie_sizes)
    pool.ties = (np.stack([ranks.ties for ranks in strata], axis=1) + starts[:, None]).reshape(-1, 2)
    return Comparisons.in_pool(pool, drawn[:, None], np.stack(statistics, axis=1).reshape(-1, 1))
