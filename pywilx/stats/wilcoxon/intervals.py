"""The Hodges-Lehmann estimate of a shift, and its interval from the same order statistics."""

import functools

import numpy as np

from pywilx.core.arrays import Cells, Floats, Ints
from pywilx.execute.threads import checkpoint
from pywilx.kernels.intervals.order_statistics import select_sums
from pywilx.nulls.exact import auto
from pywilx.nulls.inference import critical_distances
from pywilx.nulls.ranks import Ranks
from pywilx.stats.wilcoxon.ranking import Ranking, batches, gathered, sorted_samples

INTERVAL_FIELDS = ("estimate", "ci_low", "ci_high", "ci_level")


def hodges_lehmann(cells: Cells, paired: bool, alternative: str, conf_level: float) -> dict[str, Floats]:
    """`INTERVAL_FIELDS` for a chunk. They use every value present, whatever `mu` and the rounding are."""
    out = np.empty((len(INTERVAL_FIELDS), len(cells.x)))
    for rows in batches(np.arange(len(cells.x)), len(cells.x_columns) + len(cells.y_columns)):
        checkpoint()
        x, y = sorted_values(cells, rows, Ranking(paired, decimal=True))
        ranks = untied_like(x, y, paired)
        inset, missed = untied_insets(ranks, tail_level(alternative, conf_level))
        out[:3, rows] = estimate_and_bounds(x, y, paired, ranks.max_statistic, inset, inset, alternative)
        out[3, rows] = 1 - missed * (2 if alternative == "two-sided" else 1)
    out[1:, np.isnan(out[0])] = np.nan
    return dict(zip(INTERVAL_FIELDS, out, strict=True))


def tail_level(alternative: str, conf_level: float) -> float:
    """The chance allowed for missing on one side."""
    return (1 - conf_level) / (2 if alternative == "two-sided" else 1)


def sorted_values(cells: Cells, rows: Ints, how: Ranking) -> tuple[Floats, Floats]:
    """The rows' two samples, or their differences twice over, ascending with NaN last."""
    if not how.paired:
        return sorted_samples(cells, rows, how)
    differences = gathered(cells, rows, how)
    differences.sort()
    return differences, differences


def untied_like(x: Floats, y: Floats, paired: bool) -> Ranks:
    """Rows of the same sizes without ties. Their `max_statistic` is the number of pairwise values."""
    m, n = ((values == values).sum(axis=1) for values in (x, y))
    return Ranks.untied(True, m, 0 * m) if paired else Ranks.untied(False, m + n, m)


def untied_insets(ranks: Ranks, level: float) -> tuple[Ints, Floats]:
    """How many pairwise values lie outside a bound, and the chance that the shift lies among them."""
    inset, missed = np.zeros(len(ranks.size), np.int64), np.full(len(ranks.size), np.nan)
    for size, n_first, rows in ranks.by_size(ranks.max_statistic > 0):
        inset[rows], missed[rows] = _inset(ranks.paired, size, n_first, level)
    return inset, missed


@functools.lru_cache(maxsize=4096)
def _inset(paired: bool, size: int, n_first: int, level: float) -> tuple[int, float]:
    ranks = Ranks.untied(paired, np.array([size]), np.array([n_first]))
    distance, missed = critical_distances(auto, ranks, level)
    if distance[0] == 0:  # Even the widest interval misses more often than allowed.
        return 0, float(auto(ranks, distance, np.array([False])).p[0])
    return int(distance[0]) // 2 - 1, float(missed[0])


def estimate_and_bounds(
    x: Floats, y: Floats, paired: bool, count: Ints, low_inset: Ints, high_inset: Ints, alternative: str
) -> Floats:
    """The median of the `count` Walsh averages or differences, and those that far in from each end."""
    places = np.column_stack([(count - 1) // 2, count // 2, low_inset, count - 1 - high_inset])
    places = np.clip(places, 0, count[:, None] - 1)
    unbounded = {"less": 2, "greater": 3}.get(alternative)
    if unbounded:
        places[:, unbounded] = -1
    if paired:
        x = y = x / 2
    else:
        y = np.sort(-y)
    values = np.empty(places.shape)
    select_sums(x, y, paired, places, values)
    if unbounded:
        values[:, unbounded] = -np.inf if alternative == "less" else np.inf
    with np.errstate(invalid="ignore"):
        values[:, 1] = values[:, 0] / 2 + values[:, 1] / 2
    return values[:, 1:].T
