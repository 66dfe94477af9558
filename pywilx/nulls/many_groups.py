"""The rank-sum p-values of many groups in each row, with the work shared between a row's groups."""

import functools
from dataclasses import dataclass, field

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32
from pywilx.execute.threads import checkpoint
from pywilx.kernels.markers import tail
from pywilx.kernels.markers.groups import group_tails
from pywilx.kernels.markers.ranking import ADDED, TIED, merge_ties
from pywilx.kernels.tails.sides import SIDES
from pywilx.nulls import ranks as plain
from pywilx.nulls.exact import auto
from pywilx.nulls.inference import p_values
from pywilx.nulls.ranks import Ranks, Tails

METHODS = (*plain.METHODS, "series", "sampled")
SERIES, SAMPLED = range(len(plain.METHODS), len(METHODS))
_METHOD_OF = np.zeros(tail.TOO_ROUGH + 1, np.int8)
_METHOD_OF[[tail.EXACT, tail.SERIES, tail.SADDLEPOINT]] = plain.EXACT, SERIES, plain.SADDLEPOINT
_TESTS_AT_ONCE = 2**14
_TIES_AT_ONCE = 2**21


@dataclass
class Comparisons:
    """Groups that each face their row's `pool`: as part of it, or as an addition if there are `spans`.

    `drawn` (the group's size), `statistic` (W), `size` and `tie_term` have a line for each row and a column
    for each group. `spans` and `added` are as `kernels.markers.ranking` describes them.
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

    def spans_of(self, rows: slice) -> Ints:
        """A span for each test of these rows, or none if the groups are part of the pool."""
        return np.empty((0, 2), np.int64) if self.spans is None else self.spans[rows].reshape(-1, 2)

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

    def batches(self, count: int, n_strata: int = 1) -> list[slice]:
        """Parts of `count` tests that are few enough to hold all their ties."""
        each = 8 + (
            0 if self.spans is None else np.diff(self.pool.ties).max(initial=0) + self.drawn.max(initial=0)
        )
        step = max(_TIES_AT_ONCE // int(each * n_strata), 1)
        return [slice(start, start + step) for start in range(0, count, step)]


def shared_p_values(tests: Comparisons, alternative: str, wanted: Flags | None = None) -> Tails:
    """The p-values of the `wanted` tests, or of all, in one flat array. The others get 1."""
    pool, (n_rows, n_groups) = tests.pool, tests.drawn.shape
    drawn = np.ascontiguousarray(tests.drawn if wanted is None else tests.drawn * wanted)
    p, log_p, took = np.empty(drawn.shape), np.empty(drawn.shape), np.empty(drawn.shape, np.int8)
    statistic = np.ascontiguousarray(tests.statistic)
    factorials = log_factorials(int(tests.size.max(initial=0)).bit_length())
    step = max(_TESTS_AT_ONCE // n_groups, 1)
    for start in range(0, n_rows, step):
        checkpoint(start / n_rows)
        rows = slice(start, start + step)
        given = (
            pool.size[rows],
            pool.ties[rows],
            pool.tie_sizes,
            tests.spans_of(rows),
            tests.added,
            drawn[rows],
        )
        group_tails(*given, statistic[rows], SIDES[alternative], factorials, p[rows], log_p[rows], took[rows])
    tails = Tails(p.ravel(), log_p.ravel(), _METHOD_OF.take(took.ravel()))
    rough = np.flatnonzero(took >= tail.TOO_COARSE)
    for part in tests.batches(len(rough)):
        at = np.divmod(rough[part], n_groups)
        tails.put(rough[part], p_values(auto, tests.ranks(*at), statistic[at], alternative))
    return tails


@functools.lru_cache(2)
def log_factorials(bits: int) -> Floats:
    """``log(n!)`` for every n of so many bits."""
    from scipy.special import gammaln

    return gammaln(np.arange(1.0, 2**bits + 1))
