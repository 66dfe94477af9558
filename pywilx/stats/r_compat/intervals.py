"""Estimates and intervals as R's ``wilcox.test`` reports them, where that is not Hodges and Lehmann's."""

import math
from statistics import NormalDist

import numpy as np

from pywilx.core.arrays import Cells, Flags, Floats, Ints
from pywilx.execute.threads import checkpoint
from pywilx.kernels.intervals.roots import crossings, score_ranges
from pywilx.nulls.inference import clearly_above
from pywilx.stats.r_compat.rules import Note, Rules
from pywilx.stats.r_compat.tied_intervals import tied_bounds
from pywilx.stats.wilcoxon.intervals import (
    INTERVAL_FIELDS,
    estimate_and_bounds,
    sorted_values,
    tail_level,
    untied_insets,
    untied_like,
)
from pywilx.stats.wilcoxon.ranking import Ranked, Ranking, batches

_CORRECTIONS = {"two-sided": (0.5, 0.0, -0.5), "less": (0.5, 0.5, 0.5), "greater": (-0.5, -0.5, -0.5)}
_SIGNS = {"two-sided": [1, -1], "greater": [1], "less": [-1]}


def r_intervals(
    cells: Cells, rules: Rules, ranked: Ranked, is_exact: Flags, notes: Ints
) -> dict[str, Floats]:
    """`INTERVAL_FIELDS` for a chunk, adding to its `notes`."""
    paired, mu = rules.ranking.paired, rules.ranking.mu
    out = np.full((len(INTERVAL_FIELDS), len(notes)), np.nan)
    testable = notes & (Note.NO_X | Note.NO_Y) == 0
    for by_order in (True, False):
        for rows in batches(np.flatnonzero(testable & (is_exact == by_order)), 4 * cells.x_columns.size):
            checkpoint()
            x, y = sorted_values(cells, rows, Ranking(paired))
            if paired and not rules.conditional:  # R drops the zeros, and takes mu off and on again.
                x = y = np.sort(np.where(x == mu, np.nan, x - mu + mu))
            if by_order and rules.conditional:
                tied = (ranked.ranks.tie_term[rows] > 0) | (ranked.zeros[rows] > 0)
                out[:, rows] = _by_inversion(x, y, rules, tied, ranked.ranks.rows[rows])
            else:
                out[:, rows], found = (_by_order if by_order else _by_roots)(x, y, rules)
                notes[rows] |= found
    return dict(zip(INTERVAL_FIELDS, out, strict=True))


def _by_order(x: Floats, y: Floats, rules: Rules) -> tuple[Floats, Ints]:
    """Before 4.6, R states the level that was asked for, unless the interval falls far short of it."""
    assert rules.conf_level is not None
    paired, level = rules.ranking.paired, tail_level(rules.alternative, rules.conf_level)
    sizes = untied_like(x, y, paired)
    inset, missed = untied_insets(sizes, level)
    bounds = estimate_and_bounds(x, y, paired, sizes.max_statistic, inset, inset, rules.alternative)
    missed *= len(_SIGNS[rules.alternative])
    alpha = 1 - rules.conf_level
    short = missed - alpha > alpha / 2
    stated = np.full(len(x), rules.conf_level)
    if paired:  # R rounds to two digits, and the last bit of its 2**-n decides whether 0.125 goes up.
        sizes_short = sizes.size[short].tolist()
        missed[short] *= [math.ldexp(math.exp(-n * math.log(2)), n) if n < 50 else 1 for n in sizes_short]
        missed[short] = [float(f"{chance:.2g}") for chance in missed[short]]
    stated[short] = 1 - missed[short]
    return np.vstack([bounds, stated]), short * Note.LEVEL


def _by_inversion(x: Floats, y: Floats, rules: Rules, tied: Flags, input_rows: Ints) -> Floats:
    """From 4.6, R states the level achieved, and a bound that cannot reach the level is infinite.

    `mu` and the rounding of ranks decide which rows are `tied`, and have no other effect.
    """
    assert rules.conf_level is not None
    paired, signs = rules.ranking.paired, _SIGNS[rules.alternative]
    level = clearly_above(tail_level(rules.alternative, rules.conf_level))  # A tail that equals it rejects.
    sizes = untied_like(x, y, paired)
    inset, missed = untied_insets(sizes, level)
    out = estimate_and_bounds(x, y, paired, sizes.max_statistic, inset, inset, rules.alternative)
    out[1:, missed > level] = [[-np.inf], [np.inf]]
    missed *= (missed <= level) * len(signs)
    if tied.any():
        samples = x[tied], None if paired else y[tied]
        bounds, tails = tied_bounds(*samples, input_rows[tied], signs, level, inset[tied])
        for sign, bound in zip(signs, bounds, strict=True):
            out[1 if sign > 0 else 2, tied] = bound
        missed[tied] = tails.sum(axis=0)
    return np.vstack([out, 1 - missed])


def _by_roots(x: Floats, y: Floats, rules: Rules) -> tuple[Floats, Ints]:
    assert rules.conf_level is not None
    paired, alternative = rules.ranking.paired, rules.alternative
    y = np.empty((len(x), 0)) if paired else y
    plain = np.array([rules.ranking.digits, 0.0, 0.0, 0.0])
    rule = np.array([rules.ranking.digits, *_CORRECTIONS[alternative]]) if rules.correct else plain
    ends = np.empty((len(x), 4))
    score_ranges(x, y, rule, ends)
    alpha = np.full(len(x), 1 - rules.conf_level)
    if paired:
        _widen(alpha, ends, alternative)
    short = (alpha >= 1) | (1 - rules.conf_level < 0.75 * alpha)
    out = np.empty((4, len(x)))
    out[3] = np.where(short, 1 - np.minimum(alpha, 1), rules.conf_level)
    critical = _upper_quantiles(alpha / (2 if alternative == "two-sided" else 1))
    for bound, sign, unbounded in ((out[1], 1, "less"), (out[2], -1, "greater")):
        if alternative == unbounded:
            bound[:] = -sign * np.inf
        else:
            crossings(x, y, rule, ends, sign * critical, rules.tol_root, bound)
            if (alpha >= 1).any():
                bound[alpha >= 1] = np.nanmedian(x[alpha >= 1], axis=1)
    undefined, infinite = np.isnan(ends[:, 2:]).any(axis=1), np.isinf(x).any(axis=1) | np.isinf(y).any(axis=1)
    # R's estimate searches without the correction, between the same ends.
    score_ranges(x, y, plain, ends)
    crossings(x, y, plain, ends, np.zeros(len(x)), rules.tol_root, out[0])
    with np.errstate(invalid="ignore"):
        out[0, undefined], out[3, undefined] = ends[undefined, :2].sum(axis=1) / 2, 0.0
    if not paired:
        out[:, infinite] = np.nan
    tied = undefined & ~infinite & ~np.isnan(ends[:, 0])
    return out, short * Note.LEVEL | tied * Note.ALL_TIED | infinite * Note.INFINITE


def _widen(alpha: Floats, ends: Floats, alternative: str) -> None:
    """Double `alpha` until the one-sample score can reach its critical values within the data's range."""
    while True:
        # For "less", R tests at the two-sided level and then solves at the one-sided one.
        critical = _upper_quantiles(alpha if alternative == "greater" else alpha / 2)
        low_fails = (ends[:, 2] < critical) & (alternative != "less")
        high_fails = (ends[:, 3] > -critical) & (alternative != "greater")
        failing = (low_fails | high_fails) & (alpha < 1)
        if not failing.any():
            return
        alpha[failing] *= 2


def _upper_quantiles(levels: Floats) -> Floats:
    distinct, inverse = np.unique(levels, return_inverse=True)
    return np.array([-NormalDist().inv_cdf(level) if level < 1 else np.nan for level in distinct])[inverse]
