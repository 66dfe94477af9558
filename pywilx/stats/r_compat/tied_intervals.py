"""R 4.6's exact bounds for rows with ties or zeros: the shifts at which the conditional test stops rejecting.

The test is made midway between each two neighbouring pairwise values (Walsh averages, or differences), on
the ranks of the shifted data. R goes through them all from one end. The tail grows along the way, so a search
finds the same bound in a few tests.

An upper bound is the lower bound of the mirrored data, and both are searched for at once.
"""

from typing import NamedTuple

import numpy as np

from pywilx.core.arrays import Cells, Flags, Floats, Ints
from pywilx.execute.threads import checkpoint
from pywilx.nulls.exact import exact
from pywilx.nulls.inference import p_values
from pywilx.nulls.ranks import TooCostlyError
from pywilx.stats.wilcoxon.ranking import Ranking, rank_rows

MOST_PAIRWISE = 2**24
"""A row's pairwise values are all listed, at about 40 bytes each."""
_LISTED_AT_ONCE = 2**19
_FLOAT = np.finfo(np.float64)


class _Sides(NamedTuple):
    """One row for each bound that is sought. `y` has no columns in a signed-rank test."""

    x: Floats
    y: Floats
    mirrored: Flags
    input_rows: Ints

    def take(self, which: Ints | slice) -> "_Sides":
        return _Sides(self.x[which], self.y[which], self.mirrored[which], self.input_rows[which])

    @property
    def paired(self) -> bool:
        return self.y.shape[1] == 0

    def tails(self, shifts: Floats, slack: Floats | float = 0.0) -> Floats:
        """The exact upper tail after each row's shift, or that of a statistic which is less by `slack`."""
        checkpoint()
        x, columns = self.x - shifts[:, None], np.arange(self.x.shape[1])
        if self.paired:
            # R ranks a zero as the smallest negative value. Only for the lower bound, it leaves the observed
            # statistic out of the tail.
            x = np.where(x == 0, np.where(self.mirrored, _FLOAT.tiny, -_FLOAT.tiny)[:, None], x)
            cells, slack = Cells.against_zero(x, columns), slack - 0.5 * ~self.mirrored
        else:
            cells = Cells(x, columns, self.y, np.arange(self.y.shape[1]))
        statistic, ranks, _ = rank_rows(cells, Ranking(self.paired))
        ranks.rows, statistic, most = self.input_rows, statistic - slack, ranks.max_statistic
        return p_values(exact, ranks, np.clip(statistic, 0, most), "greater").p * (statistic <= most)


def tied_bounds(
    x: Floats, y: Floats | None, input_rows: Ints, signs: list[int], level: float, untied_inset: Ints
) -> tuple[Floats, Floats]:
    """The lower (sign 1) or upper (-1) bounds of sorted rows, and the tail just outside each.

    Both have a row for each of `signs`. A tail up to `level` rejects. The search starts `untied_inset`
    pairwise values from the end.
    """
    y = np.empty((len(x), 0)) if y is None else y
    x, y = (values[:, : (values == values).sum(axis=1).max()] for values in (x, y))
    count = x.shape[1] * y.shape[1] or x.shape[1] * (x.shape[1] + 1) // 2
    if count > MOST_PAIRWISE:
        raise TooCostlyError(int(input_rows[(x == x).sum(axis=1).argmax()]))
    sign, twice = np.repeat(signs, len(x)), np.tile(np.arange(len(x)), len(signs))
    sides = _Sides(x[twice] * sign[:, None], y[twice] * sign[:, None], sign < 0, input_rows[twice])
    out, step = np.empty((2, len(sign))), max(_LISTED_AT_ONCE // count, 1)
    for start in range(0, len(sign), step):
        part = slice(start, start + step)
        with np.errstate(invalid="ignore", over="ignore"):
            out[:, part] = _lower_bounds(sides.take(part), level, untied_inset[twice[part]])
    return (sign * out[0] + 0.0).reshape(len(signs), -1), out[1].reshape(len(signs), -1)


def _lower_bounds(sides: _Sides, level: float, inset: Ints) -> tuple[Floats, Floats]:
    sizes = np.abs(np.hstack([sides.x, sides.y]))
    reach = 1 + 2 * sizes.max(axis=1, where=np.isfinite(sizes), initial=0)  # Past all finite pairwise values
    bounds, shifts, starts, guess = _candidates(sides, reach, inset)
    slack = _rounding_slack(sides.x, 8 * _FLOAT.eps * reach)
    # Candidates up to `rejected` are known to be rejected, and the last one of a row is never rejected.
    rejected, accepted, missed = starts[:-1] - 1, starts[1:] - 1, np.zeros(len(inset))

    def narrow(rows: Ints, probe: Ints, slack: Floats | float) -> Flags:
        p = sides.take(rows).tails(shifts[probe], slack)
        low = p <= level
        rejected[rows[low]], missed[rows[low]], accepted[rows[~low]] = probe[low], p[low], probe[~low]
        return low

    stride = 1
    while len(rows := np.flatnonzero(accepted - rejected > 1)):
        inside = (rejected < guess) & (guess < accepted)
        probe = np.where(inside, guess, (rejected + accepted) >> 1)[rows]
        guess[rows] = probe + np.where(narrow(rows, probe, slack[rows]), stride, -stride)
        stride *= 2
    # What is rejected even with the slack is rejected at all smaller shifts. From there, go one by one.
    uneven = slack > 0
    accepted[uneven], rejected[uneven] = (
        starts[1:][uneven] - 1,
        np.maximum(rejected - 1, starts[:-1] - 1)[uneven],
    )
    while len(rows := np.flatnonzero(accepted - rejected > 1)):
        narrow(rows, rejected[rows] + 1, 0.0)
    return bounds[accepted], missed * (rejected > starts[:-1])  # R does not count the tail outside them all.


def _candidates(sides: _Sides, reach: Floats, inset: Ints) -> tuple[Floats, Floats, Ints, Ints]:
    """All rows' possible bounds, each with the shift to test just above it, and no shift twice in a row.

    Also where each row's candidates start, and the one that is `inset` pairwise values in.
    """
    x, y = sides.x, sides.y
    if sides.paired:
        first, second = np.triu_indices(x.shape[1])
        pairwise = x[:, first] / 2 + x[:, second] / 2
    else:
        pairwise = (x[:, :, None] - y[:, None, :]).reshape(len(x), -1)
    bounds = np.hstack([np.full((len(x), 1), -np.inf), pairwise])
    bounds.sort()
    shifts = np.full(bounds.shape, np.nan)  # It stays NaN above the greatest value.
    shifts[:, :-1] = np.clip(bounds[:, :-1] / 2 + bounds[:, 1:] / 2, -reach[:, None], reach[:, None])
    shifts[:, 0] = np.fmax(bounds[:, 1] - 1, -reach)
    kept = bounds == bounds
    kept[:, 2:] &= shifts[:, 2:] != shifts[:, 1:-1]
    starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    before = kept & (np.arange(kept.shape[1]) <= inset[:, None])
    return bounds[kept], shifts[kept], starts, starts[:-1] + before.sum(axis=1)


def _rounding_slack(x: Floats, rounding: Floats) -> Floats:
    """The number of pairs in a row that differ by `rounding` at most, such as 0.3 - 0.1 and 0.2.

    They tie after some shifts and not after others, so the tail does not quite grow steadily. Each pair can
    set it back by one unit of the statistic.
    """
    gaps, places = np.abs(np.diff(x)), np.arange(1, x.shape[1])

    def pairs(joined: Flags) -> Ints:
        return (places - np.maximum.accumulate(places * ~joined, axis=1)).sum(axis=1)

    return 1.0 * (pairs(gaps <= rounding[:, None]) - pairs(gaps == 0))
