"""R's ``wilcox.test``, row by row."""

import functools
import math
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.core.messages import arg, literal, warn_rows
from pywilx.data.samples import Samples
from pywilx.execute.runner import Runner
from pywilx.execute.work import Columns
from pywilx.nulls import exact as exact_null
from pywilx.nulls.inference import constant_rows, p_values
from pywilx.nulls.normal import edgeworth, normal
from pywilx.nulls.ranks import METHODS, NORMAL, Null, Ranks, Tails
from pywilx.stats import skewness
from pywilx.stats.r_compat.rules import EXACT_BELOW, Note, Rules, checked_rules
from pywilx.stats.result import Result
from pywilx.stats.wilcoxon.rank_test import rank_chunk, result_fields, run_ranked
from pywilx.stats.wilcoxon.ranking import Ranked

_CAUSES = {
    Note.NO_X | Note.NO_Y: "nothing to test once missing values are dropped, so NaN results",
    Note.TIES: "ties, for which this version of R is not exact",
    Note.ZEROS: "zero differences, for which this version of R is not exact",
    Note.LEVEL: "too few values to reach the confidence level",
    Note.ALL_TIED: "all values zero or tied, so no interval",
    Note.INFINITE: "infinite values, so no normal-theory interval",
    Note.LIBERAL: "a Gaussian p-value that is too small, as R's is, because a sample is too small for so "
    "many ties (pywilx's own rank-sum test is exact)",
}


def wilcox_test(
    x: Any,
    y: Any = None,
    *,
    alternative: str = "two-sided",
    mu: float = 0.0,
    paired: bool = False,
    exact: bool | None = None,
    correct: bool | int = True,
    conf_int: bool = False,
    conf_level: float = 0.95,
    digits_rank: float = math.inf,
    r_version: str = "4.5",
    tol_root: float = 1e-4,
    axis: int = -1,
    threads: int | None = None,
    progress: bool | None = None,
) -> Result:
    """R's choice of method and R's numbers, for every row.

    The arguments are those of ``wilcox.test``, and the result is that of `wilx_test`. Use this to reproduce
    an analysis from R; `wilx_test` is exact on many more rows.

    Parameters
    ----------
    exact
        By default, true for a row whose samples each have fewer than 50 values.
    correct
        The continuity correction. From R 4.6, a number from 0 to 3 also adds that many Edgeworth terms.
    r_version
        Whose rules to follow. R 4.0 to 4.5 use the Gaussian when there are ties or zeros, and from 4.6 R is
        exact on those too.

    Notes
    -----
    Where R overflows, or loses a small tail to ``1 - p``, the right value is given. Where R stops with an
    error on one row, that row is NaN. docs/differences.md lists these cases.

    References
    ----------
    Hollander and Wolfe (1973), Nonparametric Statistical Methods. Bauer (1972), Journal of the American
    Statistical Association 67, 687-690.

    Examples
    --------
    >>> import pywilx as wx
    >>> x, y = [1.1, 2.2, 3.3, 4.4], [0.1, 0.5, 0.7, 1.2]
    >>> result = wx.wilcox_test(x, y, exact=False)
    >>> result.statistic, round(result.pvalue, 4), result.method
    (15.0, 0.0606, 'normal')
    """
    if checks.flag("paired", paired) and y is None:
        raise ValueError(f"{arg('y')} is missing, and a paired test needs it.")
    level = conf_level if checks.flag("conf_int", conf_int) else None
    signed = bool(paired) or y is None
    rules = checked_rules(signed, alternative, mu, exact, correct, level, digits_rank, tol_root, r_version)
    samples = Samples.of_arguments(x, y, signed, axis)
    columns = run_ranked(
        Runner(threads, progress),
        wilcox_columns,
        samples,
        rules,
        dense=level is not None,
        exact=(rules.ranking._replace(pratt=signed), rules.alternative)
        if exact and rules.conditional
        else None,
        advice=f"{arg('exact')} = {literal(False)}",
    )
    notes = columns.pop("notes")
    for note, cause in _CAUSES.items() if notes.any() else ():
        warn_rows(notes & note != 0, cause, samples.labels)
    return Result(columns, samples.labels, samples.leading.batch_shape, {"method": METHODS})


def wilcox_columns(samples: Samples, rules: Rules, start: int, stop: int) -> Columns:
    """The result's columns for a chunk of rows, and each row's `Note` flags as ``notes``."""
    ranked = rank_chunk(samples, rules.ranking, start, stop)
    statistic, ranks, zeros = ranked
    is_exact, notes = _choose(ranked, rules)
    if rules.conditional and (pratt := is_exact & (zeros > 0)).any():  # Only the exact test ranks zeros.
        statistic[pratt] = rank_chunk(samples, rules.ranking._replace(pratt=True), start, stop).statistic[
            pratt
        ]
        ranks.n_zero = zeros * pratt
    tails = _tails(ranked, rules, is_exact)
    columns = result_fields(ranked, tails)
    constant = columns.pop("constant")
    if constant.any():
        present = ranks.size + zeros if ranks.paired else ranks.n_first
        notes[present == 0] = Note.NO_X
        notes[(present > 0) & (present == ranks.size) & (not ranks.paired)] = Note.NO_Y
    if samples.leading.batch_shape and rules.exact is None and not ranks.paired:
        unwarned = ~is_exact & (notes == 0) & (ranks.tie_term > 0) & (2 * ranks.n_first != ranks.size)
        if len(rows := np.flatnonzero(unwarned & (tails.p <= skewness.LEVEL))):
            sides = 2 if rules.alternative == "two-sided" else 1
            liberal = _too_small(ranks.take(rows), statistic[rows], tails.p[rows], sides)
            notes[rows[liberal]] = Note.LIBERAL
    if rules.conf_level is not None:
        from pywilx.stats.r_compat.intervals import r_intervals

        columns.update(r_intervals(samples.cells(start, stop), rules, ranked, is_exact, notes))
    return {**columns, "notes": notes}


def _too_small(ranks: Ranks, statistic: Floats, p: Floats, sides: int) -> Flags:
    """Whether the Gaussian `p` of tied rank-sum rows is too small."""
    n, counts = ranks.size, ranks.ties[:, 1] - ranks.ties[:, 0]
    starts, row = counts.cumsum() - counts, np.repeat(np.arange(len(n)), counts)
    runs = ranks.tie_sizes[np.arange(len(row)) + (ranks.ties[:, 0] - starts)[row]].astype(np.float64)
    centred = runs.cumsum() - runs / 2 - (n.cumsum() - n / 2)[row]
    second, third, fourth = (np.add.reduceat(runs * centred**power, starts) / n for power in (2, 3, 4))
    shares = np.column_stack([ranks.n_first, n - ranks.n_first]) / n[:, None]
    of_samples = skewness.weighted_shape(np.array([[1.0, 0.0]]), shares)
    skew, kurtosis = skewness.permuted_shape((third / second**1.5, fourth / second**2 - 3), of_samples, n)
    return skewness.too_small(p, skew * np.sign(2 * statistic - ranks.max_statistic), kurtosis, sides)


def _choose(ranked: Ranked, rules: Rules) -> tuple[Flags, Ints]:
    """Which rows R tests exactly, and its reasons where it wanted to and cannot."""
    ranks, zeros = ranked.ranks, ranked.zeros
    if rules.exact is not None:
        wanted = np.full(len(zeros), rules.exact)
    elif ranks.paired:
        wanted = ranks.size + zeros * rules.conditional < EXACT_BELOW
    else:
        wanted = np.maximum(ranks.n_first, ranks.size - ranks.n_first) < EXACT_BELOW
    if rules.conditional or not wanted.any():
        return wanted, np.zeros(len(zeros), np.int64)
    notes = wanted * ((ranks.tie_term > 0) * Note.TIES.value | (zeros > 0) * Note.ZEROS.value)
    return wanted & (notes == 0), notes


def _tails(ranked: Ranked, rules: Rules, is_exact: Flags) -> Tails:
    ranks = ranked.ranks
    nulls: list[tuple[Null, Flags]] = [
        (exact_null.exact, is_exact),
        (functools.partial(normal, correct=rules.correct), ~is_exact),
    ]
    if rules.terms:
        refined = ~is_exact & (ranks.tie_term == 0) & (ranked.zeros == 0)
        nulls[1:] = [
            (normal, ~is_exact & ~refined),
            (functools.partial(edgeworth, terms=rules.terms), refined),
        ]
    tails = Tails.unknown(len(is_exact))
    for null, rows in nulls:
        if rows.all():
            tails = p_values(null, ranks, ranked.statistic, rules.alternative)
        elif rows.any():
            tails.put(rows, p_values(null, ranks.take(rows), ranked.statistic[rows], rules.alternative))
    # With no variance R's score is 0 / 0, unless a one-sided correction makes it infinite and p = 1.
    flat = constant_rows(ranks) & ~is_exact
    if flat.any():
        tails.method[flat] = NORMAL
        if rules.alternative == "two-sided" or not rules.correct:
            tails.p[flat] = tails.log_p[flat] = np.nan
    return tails
