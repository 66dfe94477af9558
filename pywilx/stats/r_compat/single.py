"""R's ``wilcox.test`` of one row, in plain numbers: `wilcox_columns`'s arrays cost ten times as much."""

import functools
import math

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.kernels.formulas import rank_sum_variance, signed_rank_variance
from pywilx.kernels.ranking.single import rank_one
from pywilx.nulls.exact import exact
from pywilx.nulls.inference import p_values
from pywilx.nulls.ranks import Ranks
from pywilx.stats.r_compat.rules import EXACT_BELOW, Note, Rules

_TIES, _ZEROS = Note.TIES.value, Note.ZEROS.value


def usual_test(x: Floats, y: Floats | None, rules: Rules) -> tuple[float, float, bool, int] | None:
    """The statistic, p, whether p is exact, and the `Note` flags: from a small table, or from the Gaussian.

    It is None for a test that needs more, and for one whose statistic cannot vary.
    """
    signed, mu = rules.ranking.paired, rules.ranking.mu
    if rules.conf_level is not None or rules.terms or rules.ranking.digits:
        return None
    values = x if y is None or not signed else x - y
    values = values - mu if mu else values
    if y is not None and not signed:
        values = np.concatenate((values, y))
    order = (abs(values) if signed else values).argsort()
    statistic, size, m, zeros, tie_term = rank_one(values, order, signed, len(x))
    if signed:
        m, most, small = 0, size * (size + 1) // 2, size + zeros * rules.conditional < EXACT_BELOW
    else:
        statistic -= m * (m + 1) / 2
        most, small = m * (size - m), max(m, size - m) < EXACT_BELOW
    wanted = small if rules.exact is None else rules.exact
    notes = wanted * (_TIES * (tie_term > 0) | _ZEROS * (zeros > 0))
    if not most or (wanted and (rules.conditional if notes else not small)):
        return None
    if wanted and not notes:
        return statistic, _exact_p_values(signed, size, m, rules.alternative).item(int(statistic)), True, 0
    variance = signed_rank_variance(size, 0, tie_term) if signed else rank_sum_variance(m, size - m, tie_term)
    if variance < 1e-9 * most:
        return None
    above, two_sided = statistic - most / 2, rules.alternative == "two-sided"
    beyond = abs(above) if two_sided else above if rules.alternative == "greater" else -above
    tail = math.erfc((beyond - rules.correct / 2) / math.sqrt(2 * variance)) / 2
    return statistic, min(tail * (1 + two_sided), 1.0), False, notes


@functools.lru_cache(512)
def _exact_p_values(signed: bool, size: int, n_first: int, alternative: str) -> Floats:
    """The p-value of each value of the statistic, without ties."""
    count = (size * (size + 1) // 2 if signed else n_first * (size - n_first)) + 1
    ranks = Ranks.untied(signed, np.full(count, size, np.int64), np.full(count, n_first, np.int64))
    return p_values(exact, ranks, np.arange(float(count)), alternative).p
