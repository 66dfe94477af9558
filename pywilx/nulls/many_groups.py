"""The p-values of many groups in each row, with or without strata."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.core.messages import counted, warn
from pywilx.execute.threads import checkpoint
from pywilx.kernels.ranking.lines import ADDED, TIED, merge_ties
from pywilx.kernels.strata import routes
from pywilx.kernels.strata.p_values import Tests, group_p_values
from pywilx.kernels.tails.sides import SIDES
from pywilx.nulls import ranks as plain
from pywilx.nulls.ranks import Ranks, Tails, TooCostlyError

METHODS = (*plain.METHODS, "series")
_METHOD_OF = np.array(
    [plain.EXACT, METHODS.index("series"), plain.SADDLEPOINT, plain.APPROXIMATE, plain.APPROXIMATE], np.int8
)
TOLERANCES = {"markers": 0.015, "strata": 0.008}
"""For a bound on the relative error. `benchmarks/accuracy.py` checks the errors that result."""
SMALL_DESIGN = 40
_EXACT_BUDGETS = {
    "auto": np.repeat([5e8, 1.2e5], [SMALL_DESIGN + 1, 1]),
    "exact": np.array([5e8]),
    "saddlepoint": np.zeros(1),
}
"""The nanoseconds that each method spends on an exact tail, by the number of values."""
USE = np.ones(len(routes.FAST_PATHS), np.bool_)
_TIES_AT_ONCE = 2**21


@dataclass
class Comparisons:
    """Groups that each face their row's `pool`: as part of it, or as an addition if there are `spans`.

    `drawn` (the group's size), `statistic` (W), `size` and `tie_term` have a line for each row and a column
    for each group. `spans` and `added` are as `kernels.ranking.lines` describes them.
    """

    pool: Ranks
    drawn: Ints
    statistic: Floats
    size: Ints
    tie_term: Floats
    spans: Ints | None = None
    added: Ints32 = field(default_factory=lambda: np.empty((0, 3), np.int32))

    @classmethod
    def in_pool(cls, pool: Ranks, drawn: Ints, statistic: Floats) -> "Comparisons":
        size = np.broadcast_to(pool.size[:, None], drawn.shape)
        return cls(pool, drawn, statistic, size, np.broadcast_to(pool.tie_term[:, None], drawn.shape))

    @property
    def pairs(self) -> Ints:
        """The number of pairs of a value in the group and one outside it."""
        return self.drawn * (self.size - self.drawn)

    @property
    def all_tied(self) -> Flags:
        constant = (self.pool.ties[:, 1] - self.pool.ties[:, 0] == 1)[:, None]
        if self.spans is None or not constant.any():
            return np.broadcast_to(constant, self.drawn.shape)
        rows, tied = np.flatnonzero(constant), np.zeros(self.drawn.shape, np.bool_)
        first = self.added[self.spans[rows, :, 0]]
        tied[rows] = first[:, :, TIED] + first[:, :, ADDED] == self.size[rows]
        return tied

    def gaussian_ranks(self) -> Ranks:
        """Every test, with no more of its ties than the Gaussian needs. One tie marks a constant test."""
        ranks = Ranks.untied(False, self.size.ravel(), self.drawn.ravel())
        ranks.tie_term, ranks.ties[:, 1] = self.tie_term.ravel(), self.all_tied.ravel()
        return ranks

    def ranks(self, rows: Ints, groups: Ints) -> Ranks:
        """Some tests with all their ties."""
        ranks = self.pool.take(rows)
        ranks.n_first = self.drawn[rows, groups]
        if self.spans is not None:
            ranks.size, ranks.tie_term = self.size[rows, groups], self.tie_term[rows, groups]
            given = (ranks.ties, ranks.tie_sizes, self.spans[rows, groups], self.added)
            room = np.diff(given[0]).sum() + np.diff(given[2]).sum()
            ranks.ties, ranks.tie_sizes = np.zeros_like(ranks.ties), np.empty(room + 1, np.int32)
            merge_ties(*given, ranks.ties, ranks.tie_sizes)
        return ranks

    def batches(self, count: int) -> list[slice]:
        """Parts of `count` tests that are few enough to hold all their ties."""
        each = 8 + (
            0 if self.spans is None else np.diff(self.pool.ties).max(initial=0) + self.drawn.max(initial=0)
        )
        step = max(_TIES_AT_ONCE // int(each), 1)
        return [slice(start, start + step) for start in range(0, count, step)]


def shared_p_values(
    tests: Comparisons,
    first_blocks: Ints,
    alternative: str,
    tolerance: float,
    method: str = "saddlepoint",
    wanted: Flags | None = None,
) -> Tails:
    """The p-values by row, set and group, in one flat array. Those not `wanted` get 1.

    The lines of `tests` are the blocks of one row after another. Each run of blocks, from one of
    `first_blocks` to the next, holds the strata of one set of tests. The `method` says what to spend on an
    exact tail first. A `tolerance` of 0 only checks that this is enough, and raises `TooCostlyError` if not.
    """
    n_lines, n_groups = tests.drawn.shape
    first_lines = np.append(np.add.outer(np.arange(0, n_lines, first_blocks[-1]), first_blocks[:-1]), n_lines)
    log_p = np.zeros((len(first_lines) - 1) * n_groups)
    took = np.full(len(log_p), routes.DECLINED, np.int8)
    if wanted is not None:
        took[~wanted.ravel()] = routes.EXACT
    pool, drawn, statistic = (
        tests.pool,
        np.ascontiguousarray(tests.drawn),
        np.ascontiguousarray(tests.statistic),
    )
    spans = np.empty((0, 2), np.int64) if tests.spans is None else tests.spans.reshape(-1, 2)
    sizes = pool.size + (0 if tests.spans is None else tests.drawn.max(axis=1, initial=0))
    given = (
        Tests(pool.size, pool.ties, pool.tie_sizes, spans, tests.added, drawn, statistic),
        *(first_lines, SIDES[alternative], tolerance, _EXACT_BUDGETS[method], USE),
        _log_factorials(int(sizes.max(initial=0)).bit_length()),
        int(np.diff(first_blocks).max()),
        int(np.diff(np.append(0, sizes.cumsum())[first_lines]).max(initial=0)),
    )
    done = 0
    while done < len(log_p):
        checkpoint(done / len(log_p))
        done = group_p_values(*given, done, log_p, took)
    if (unbounded := np.flatnonzero(took == routes.UNBOUNDED)).size:
        if not tolerance:
            raise TooCostlyError(int(pool.rows[first_lines[unbounded[0] // n_groups]]))
        warn(f"The error of {counted(len(unbounded), 'p-value')} could not be bounded within the cost limit.")
    return Tails(np.exp(log_p), log_p, _METHOD_OF.take(took))


def as_one_block(ranks: Ranks, distance: Ints, upper: Flags) -> Tails:
    """An approximate `Null` for rank sums. In a tied row, some draw must lie at the `distance`."""
    drawn = np.where(upper, ranks.size - ranks.n_first, ranks.n_first)
    statistic = np.where(ranks.is_untied, distance // 2, distance / 2)
    tests = Comparisons.in_pool(ranks, drawn[:, None], statistic[:, None])
    tails = shared_p_values(tests, np.arange(2), "less", TOLERANCES["strata"])
    tails.method[:] = plain.APPROXIMATE
    return tails


@functools.lru_cache(2)
def _log_factorials(bits: int) -> Floats:
    """``log(n!)`` for every n of so many bits."""
    return np.fromiter(map(math.lgamma, range(1, 2**bits + 1)), np.float64)
