"""The algorithms for a tail: which rows each can take, and what it may spend before the others are asked.

Costs are in steps, some 3e9 to a second. A route computes its own for each row that it is offered.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32, scratch
from pywilx.execute.threads import checkpoint
from pywilx.kernels.tails import (
    coefficients,
    convolution,
    cosines,
    cumulants,
    enumeration,
    halves,
    long_enumeration,
    offers,
    scores,
    spectrum,
)
from pywilx.kernels.tails.exchanges import exchanged_tails
from pywilx.kernels.tails.inversion import inverted_tails
from pywilx.kernels.tails.offers import (
    DISTANCE,
    FACTORS,
    GROUPS,
    MEAN_TIE,
    ONE_TIE_GROUP,
    REACH,
    SIZE,
    SMALLER,
    TIES,
    TRAITS,
    UNTIED,
)
from pywilx.kernels.tails.scores import P
from pywilx.kernels.tails.two_drawn import two_drawn_tails
from pywilx.kernels.tails.zero_heavy import MAX_UNTIED, fill_tables, zero_heavy_tails
from pywilx.nulls.ranks import Ranks
from pywilx.nulls.untied import ranksum_tails

EXACT_TOLERANCE = 1e-9
"""The most that an inversion may be off, relative to the tail, and still be called exact."""
_INVERTED_PAIRS = 141
_PASCAL_SIZE = 1020
"""Up to here every binomial coefficient fits in a double."""


class Questions:
    """The tails that are still NaN in `answers`, laid out as `kernels.tails.scores` and `offers` describe."""

    def __init__(self, ranks: Ranks, distance: Ints, upper: Flags, answers: Floats | None = None) -> None:
        count = len(distance)
        self.ranks, self.answers = ranks, np.full((3, count), np.nan) if answers is None else answers
        self.tasks, self.traits = np.empty((count, 7), np.int64), np.empty((count, TRAITS), np.int32)
        self.past = np.empty(count, np.bool_)
        """The rows for which the other tail is asked."""
        sizes = ranks.size, ranks.n_zero, ranks.n_first, ranks.tie_term, ranks.ties, ranks.tie_sizes
        n_groups, self.any_past = offers.pose(
            ranks.paired, *sizes, distance, upper, self.answers, self.tasks, self.traits, self.past
        )
        self.groups = np.empty((3, n_groups + 40), np.int64)
        self.least = np.full(count, np.inf)
        """The lowest cost that any route has named."""
        self.most = np.zeros(TRAITS, np.int32)
        """The greatest of each trait among the rows that a route is being offered."""

    def grant(self, route: "Route", budgets: Floats | float) -> Floats:
        """The `budgets` of the open rows that `route` takes, and 0 for the others. Sets `most` for them."""
        low, high = route.ranges
        taken = np.isnan(self.answers[P]) & ((low <= self.traits) & (self.traits <= high)).all(axis=1)
        self.most = self.traits[taken].max(axis=0, initial=0)
        return np.where(taken, budgets, 0.0)

    def largest(self, trait: int) -> int:
        return int(self.most[trait])

    def run(self, kernel: Callable[..., int], budgets: Floats, *more: Any) -> None:
        """Call a route's kernel, in slices that are short enough to be interrupted."""
        given, done = (self.tasks, self.ranks.tie_sizes, self.groups, budgets, self.answers), 0
        while (done := kernel(*given, done, *more)) < len(budgets):
            checkpoint(done / len(budgets))


@dataclass(frozen=True, eq=False)
class Route:
    """An algorithm, for the rows whose traits lie within `ranges`.

    It answers a row at once if that costs at most ``bargain[0] + bargain[1] * size``. It is not asked if an
    earlier route can do it for ``worth * size``.
    """

    name: str
    ranges: Ints32
    bargain: tuple[float, float]
    solve: Callable[[Questions, Floats], None]
    worth: float = -1.0


def _within(most: dict[int, int], least: dict[int, int] | None = None) -> Ints32:
    lines = (least or {}, 0), (most, offers.HIGHEST)
    return np.array(
        [[given.get(trait, other) for trait in range(TRAITS)] for given, other in lines], np.int32
    )


@cache
def _triangle(size: int) -> Floats:
    triangle = np.zeros((size + 1, size + 1))
    triangle[:, 0] = 1
    for n in range(1, size + 1):
        np.add(triangle[n - 1, :n], triangle[n - 1, 1 : n + 1], out=triangle[n, 1 : n + 1])
    return triangle


def _pascal(size: int) -> Floats:
    """Binomial coefficients, up to `size` or `_PASCAL_SIZE`."""
    return _triangle(next((enough for enough in (128, 320) if size <= enough), _PASCAL_SIZE))


@cache
def _untied_counts(most: int) -> tuple[Ints, Floats]:
    k, j = np.ogrid[: most + 1, : most // 2 + 1]
    lengths = np.where(2 * j <= k, j * (k - j) // 2 + 1, 0).astype(np.int64)
    starts, counts = lengths.cumsum().reshape(lengths.shape) - lengths, np.empty(lengths.sum())
    fill_tables(_pascal(most), starts, counts)
    return starts, counts


def _sum_cumulants(asked: Questions, budgets: Floats) -> None:
    sums = cumulants.power_sums(1 << (asked.largest(GROUPS) - 1).bit_length())
    asked.run(cumulants.cumulant_tails, budgets, EXACT_TOLERANCE, sums, np.empty(len(sums)))


def _condition_on_zeros(asked: Questions, budgets: Floats) -> None:
    most = MAX_UNTIED if asked.largest(GROUPS) > MAX_UNTIED // 2 else MAX_UNTIED // 2
    asked.run(zero_heavy_tails, budgets, _pascal(asked.largest(SIZE)), *_untied_counts(most))


def _share_untied(asked: Questions, budgets: Floats) -> None:
    p, log_p, cost = asked.answers
    for size, m, rows in asked.ranks.by_size(budgets > 0):
        p[rows], log_p[rows], cost[rows] = ranksum_tails(
            m, size - m, asked.tasks[rows, scores.DISTANCE] >> 1, budgets[rows]
        )


def _enumerate(asked: Questions, budgets: Floats) -> None:
    pascal = _pascal(asked.largest(SIZE))
    asked.run(
        enumeration.enumerated_tails(asked.ranks.paired),
        budgets,
        pascal,
        scratch(enumeration.cells_for(len(pascal))),
    )


def _count_halves(cell: str, asked: Questions, budgets: Floats) -> None:
    pascal, layout = _pascal(asked.largest(SIZE)), np.empty((3, 2 * halves.LONG_HALF + 1), np.int64)
    asked.run(halves.halves_tails(cell), budgets, pascal, scratch(halves.CELLS, cell), layout)


def _convolve(cell: str, asked: Questions, budgets: Floats) -> None:
    ways = scratch(convolution.cells_for(asked.largest(DISTANCE)), cell)
    items = np.empty((2, asked.largest(SIZE) // 2 + 5), np.int64)
    asked.run(convolution.convolved_tails(cell), budgets, ways, items)


def _multiply_cosines(asked: Questions, budgets: Floats) -> None:
    tables = cosines.log_bounds(max(1 << (2 * asked.largest(REACH) - 1).bit_length(), 64))
    work = scratch(cosines.LINES * cosines.WIDTH).reshape(cosines.LINES, -1)
    points = scratch(2 * cosines.POINTS, np.uint32), scratch(cosines.POINTS, np.float32)
    asked.run(cosines.cosine_tails, budgets, EXACT_TOLERANCE, tables, work, *points)


def invert(asked: Questions, budgets: Floats, tolerance: float = EXACT_TOLERANCE, mass: bool = False) -> None:
    """Tails within a relative `tolerance`, or with `mass` the chances of the distances themselves."""
    paired, size = asked.ranks.paired, asked.largest(REACH)
    width = asked.largest(FACTORS) + 6 * int(size**0.5) + 128 & -16 | 8
    cells = min(2 << (size if paired else size // 2).bit_length() - 1, spectrum.MAX_CELLS)
    factors = scratch(coefficients.LINES * width).reshape(-1, width)
    plans, grid = spectrum.plans(max(cells, 512)), scratch(spectrum.grid_size(max(cells, 2)), np.float32)
    asked.run(inverted_tails(paired), budgets, tolerance, mass, factors, plans, grid)


def _exchange(asked: Questions, budgets: Floats) -> None:
    asked.run(exchanged_tails, budgets, asked.least)


def _fits_halves(longest: int) -> Ints32:
    """With its largest tie group apart, a row has at least one value for each other group."""
    return _within({GROUPS: 2 * longest + 1, SIZE: _PASCAL_SIZE})


_FEW_VALUES = _within({GROUPS: enumeration.MAX_GROUPS, SIZE: _PASCAL_SIZE})
_FITS_MEMORY = {REACH: 1_000_000, FACTORS: 250_000}
INVERSION = Route("inversion", _within(_FITS_MEMORY), (40_000, 600), invert, worth=500)
_LONG_ENUMERATION = Route(
    "enumeration of a long row",
    _within({GROUPS: long_enumeration.MAX_GROUPS}, {SIZE: _PASCAL_SIZE + 1}),
    (0, 60),
    lambda asked, budgets: asked.run(long_enumeration.long_enumerated_tails, budgets),
)

SIGNED_RANK = (
    Route("enumeration", _within({GROUPS: 8, SIZE: _PASCAL_SIZE}), (-500, 100), _enumerate),
    Route(
        "cosines",
        _within({REACH: cosines.MAX_SCORE // 2, MEAN_TIE: 6}, {SIZE: 57}),
        (-15_000, 300),
        _multiply_cosines,
    ),
    Route(
        "convolution in 32 bits", _within({SIZE: convolution.SHORT_ROW}), (1e5, 0), partial(_convolve, "u4")
    ),
    _LONG_ENUMERATION,
    Route("inversion", _within(_FITS_MEMORY, {SIZE: _INVERTED_PAIRS}), (5000, 200), invert, worth=200),
    Route("convolution", _within({}), (1e5, 0), partial(_convolve, "f8")),
)
RANK_SUM = (
    Route(
        "cumulants",
        _within({TIES: ONE_TIE_GROUP, GROUPS: cumulants.MAX_UNTIED}, {GROUPS: MAX_UNTIED + 2}),
        (1, 0),
        _sum_cumulants,
    ),
    Route("untied distributions", _within({TIES: UNTIED}), (6e8, 0), _share_untied),
    Route(
        "conditioning on the zeros",
        _within({TIES: ONE_TIE_GROUP, GROUPS: MAX_UNTIED + 1}, {TIES: ONE_TIE_GROUP}),
        (1, 0),
        _condition_on_zeros,
    ),
    Route("enumeration", _FEW_VALUES, (-2000, 200), _enumerate),
    Route("halves in 32 bits", _fits_halves(halves.SHORT_HALF), (30_000, 0), partial(_count_halves, "u4")),
    Route(
        "one or two drawn",
        _within({SMALLER: 2}),
        (1, 0),
        lambda asked, budgets: asked.run(two_drawn_tails, budgets),
    ),
    _LONG_ENUMERATION,
    INVERSION,
    Route("halves", _fits_halves(halves.LONG_HALF), (1e5, 0), partial(_count_halves, "f8")),
    Route("exchanges", _within({}), (1e6, 0), _exchange, worth=2500),
)
