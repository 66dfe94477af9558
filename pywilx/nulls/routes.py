"""The algorithms for a tail: which rows each can take, and what it may spend before the others are asked.

Costs are in steps, some 3e9 to a second. A route computes its own for each row that it is offered.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints, Ints32, scratch
from pywilx.execute.threads import checkpoint
from pywilx.kernels.tails import coefficients, convolution, cosines, cumulants, enumeration, halves, long_enumeration, spectrum
from pywilx.kernels.tails.exchanges import exchanged_tails
from pywilx.kernels.tails.inversion import inverted_tails
from pywilx.kernels.tails.scores import MAX_COST
from pywilx.kernels.tails.two_drawn import two_drawn_tails
from pywilx.kernels.tails.zero_heavy import MAX_UNTIED, fill_tables, zero_heavy_tails
from pywilx.nulls.ranks import SKIPS_RANKS, Ranks
from pywilx.nulls.untied import ranksum_tails

EXACT_TOLERANCE = 1e-9
"""The most that an inversion may be off, relative to the tail, and still be called exact."""
_PASCAL_SIZE = 1020
"""Up to here every binomial coefficient fits in a double."""
_MAX_INVERTED_SIZE, _MAX_FACTORS = 1_000_000, 250_000


class Questions:
    """Tails that are wanted, and their `answers` as `kernels.tails.scores` lays them out."""

    def __init__(self, ranks: Ranks, distance: Ints, upper: Flags) -> None:
        self.ranks, self.distance, self.size, self.n_groups = ranks, distance, ranks.size, ranks.n_groups
        self.tasks, self.groups = ranks.tasks(distance, upper), ranks.room_for_groups()
        self.answers = np.full((3, len(distance)), np.nan)
        self.least = np.full(len(distance), np.inf)
        """The lowest cost that any route has named."""

    @functools.cached_property
    def reach(self) -> Ints:
        """The highest rank, counting those that a row skips."""
        reach = self.size + self.ranks.n_zero
        for i in np.flatnonzero(self.ranks.tie_term == SKIPS_RANKS):
            reach[i] = np.abs(self.ranks.tie_sizes[slice(*self.ranks.ties[i])]).sum()
        return reach

    def run(self, kernel: Callable[..., int], budgets: Floats, *more: Any) -> None:
        """Call a route's kernel, in slices that are short enough to be interrupted."""
        given, done = (self.tasks, self.ranks.tie_sizes, self.groups, budgets, self.answers), 0
        while (done := kernel(*given, done, *more)) < len(budgets):
            checkpoint(done / len(budgets))


def _largest(values: Ints | Ints32, budgets: Floats) -> int:
    return int((values * (budgets > 0)).max())


class Route(NamedTuple):
    """An algorithm. It answers a row at once if that costs at most ``bargain[0] + bargain[1] * size``."""

    name: str
    takes: Callable[[Questions], Flags]
    bargain: tuple[float, float]
    solve: Callable[[Questions, Floats], None]


@functools.cache
def _triangle(size: int) -> Floats:
    triangle = np.zeros((size + 1, size + 1))
    triangle[:, 0] = 1
    for n in range(1, size + 1):
        np.add(triangle[n - 1, :n], triangle[n - 1, 1 : n + 1], out=triangle[n, 1 : n + 1])
    return triangle


def _pascal(size: int) -> Floats:
    """Binomial coefficients, up to `size` or `_PASCAL_SIZE`."""
    return _triangle(next((enough for enough in (128, 320) if size <= enough), _PASCAL_SIZE))


@functools.cache
def _untied_counts(most: int) -> tuple[Ints, Floats]:
    k, j = np.ogrid[: most + 1, : most // 2 + 1]
    lengths = np.where(2 * j <= k, j * (k - j) // 2 + 1, 0).astype(np.int64)
    starts, counts = lengths.cumsum().reshape(lengths.shape) - lengths, np.empty(lengths.sum())
    fill_tables(_pascal(most), starts, counts)
    return starts, counts


def _has_one_tie_group(asked: Questions) -> Flags:
    tied = asked.size - asked.n_groups + 1.0
    return asked.ranks.tie_term == (tied - 1) * tied * (tied + 1)


def _few_beside_zeros(asked: Questions) -> Flags:
    return _has_one_tie_group(asked) & (asked.n_groups < asked.size) & (asked.n_groups <= MAX_UNTIED + 1)


def _many_beside_zeros(asked: Questions) -> Flags:
    return _has_one_tie_group(asked) & (asked.n_groups > MAX_UNTIED + 1) & (asked.n_groups <= cumulants.MAX_UNTIED)


def _sum_cumulants(asked: Questions, budgets: Floats) -> None:
    sums = cumulants.power_sums(1 << (_largest(asked.n_groups, budgets) - 1).bit_length())
    asked.run(cumulants.cumulant_tails, budgets, EXACT_TOLERANCE, sums, np.empty(len(sums)))


def _condition_on_zeros(asked: Questions, budgets: Floats) -> None:
    most = MAX_UNTIED if _largest(asked.n_groups, budgets) > MAX_UNTIED // 2 else MAX_UNTIED // 2
    asked.run(zero_heavy_tails, budgets, _pascal(_largest(asked.size, budgets)), *_untied_counts(most))


def _share_untied(asked: Questions, budgets: Floats) -> None:
    p, log_p, cost = asked.answers
    for size, m, rows in asked.ranks.by_size(budgets > 0):
        p[rows], log_p[rows], cost[rows] = ranksum_tails(
            m, size - m, asked.distance[rows] >> 1, budgets[rows]
        )


def _enumerate(asked: Questions, budgets: Floats) -> None:
    pascal = _pascal(_largest(asked.size, budgets))
    asked.run(enumeration.enumerated_tails, budgets, pascal, scratch(enumeration.cells_for(len(pascal))))


def _count_halves(cell: str, asked: Questions, budgets: Floats) -> None:
    pascal, layout = _pascal(_largest(asked.size, budgets)), np.empty((3, 2 * halves.LONG_HALF + 1), np.int64)
    asked.run(halves.halves_tails(cell), budgets, pascal, scratch(halves.CELLS, cell), layout)


def _convolve(cell: str, asked: Questions, budgets: Floats) -> None:
    ways = scratch(convolution.cells_for(_largest(asked.distance, budgets)), cell)
    items = np.empty((2, _largest(asked.size, budgets) // 2 + 5), np.int64)
    asked.run(convolution.convolved_tails(cell), budgets, ways, items)


def _multiply_cosines(asked: Questions, budgets: Floats) -> None:
    tables = cosines.log_bounds(max(1 << (2 * _largest(asked.reach, budgets) - 1).bit_length(), 64))
    work = scratch(cosines.LINES * cosines.WIDTH).reshape(cosines.LINES, -1)
    points = scratch(2 * cosines.POINTS, np.uint32), scratch(cosines.POINTS, np.float32)
    asked.run(cosines.cosine_tails, budgets, EXACT_TOLERANCE, tables, work, *points)


def _most_factors(asked: Questions) -> Ints:
    return np.minimum(asked.size, 20 * asked.n_groups)


def can_invert(asked: Questions) -> Flags:
    """The rows whose inversion fits in memory."""
    return (asked.reach <= _MAX_INVERTED_SIZE) & (_most_factors(asked) <= _MAX_FACTORS)


def invert(asked: Questions, budgets: Floats, tolerance: float = EXACT_TOLERANCE, mass: bool = False) -> None:
    """Tails within a relative `tolerance`, or with `mass` the chances of the distances themselves."""
    paired, size = asked.ranks.paired, _largest(asked.reach, budgets)
    width = _largest(_most_factors(asked), budgets) + 6 * int(size**0.5) + 128 & -16 | 8
    cells = min(2 << (size if paired else size // 2).bit_length() - 1, spectrum.MAX_CELLS)
    factors = scratch(coefficients.LINES * width).reshape(-1, width)
    plans, grid = spectrum.plans(max(cells, 512)), scratch(spectrum.grid_size(max(cells, 2)), np.float32)
    asked.run(inverted_tails(paired), budgets, tolerance, mass, factors, plans, grid)


def _two_drawn(asked: Questions) -> Flags:
    return asked.ranks.n_smaller <= 2


def _few_values(asked: Questions) -> Flags:
    return (asked.n_groups <= enumeration.MAX_GROUPS) & (asked.size <= _PASCAL_SIZE)


def _fits_halves(longest: int) -> Callable[[Questions], Flags]:
    """With its largest tie group apart, a row has at least one value for each other group."""
    return lambda asked: (asked.n_groups <= 2 * longest + 1) & (asked.size <= _PASCAL_SIZE)


_LONG_ENUMERATION = Route(
    "enumeration of a long row",
    lambda asked: (asked.n_groups <= long_enumeration.MAX_GROUPS) & (asked.size > _PASCAL_SIZE),
    (0, 60),
    lambda asked, budgets: asked.run(long_enumeration.long_enumerated_tails, budgets),
)

SIGNED_RANK = (
    Route(
        "cosines",
        lambda asked: (asked.size >= 57) & (5 * asked.n_groups >= asked.size) & (2 * asked.reach <= cosines.MAX_SCORE),
        (-15_000, 300),
        _multiply_cosines,
    ),
    Route(
        "convolution in 32 bits",
        lambda asked: asked.size <= convolution.SHORT_ROW,
        (1e5, 0),
        functools.partial(_convolve, "u4"),
    ),
    Route("enumeration", _few_values, (3000, 60), _enumerate),
    _LONG_ENUMERATION,
    Route(
        "inversion",
        lambda asked: can_invert(asked) & (asked.size > 140) & (asked.least > 200 * asked.size),
        (5000, 200),
        invert,
    ),
    Route("convolution", lambda asked: asked.size > 0, (5e4, 0), functools.partial(_convolve, "f8")),
)
RANK_SUM = (
    Route("cumulants", _many_beside_zeros, (1, 0), _sum_cumulants),
    Route("untied distributions", lambda asked: asked.ranks.is_untied, (6e8, 0), _share_untied),
    Route("conditioning on the zeros", _few_beside_zeros, (1, 0), _condition_on_zeros),
    Route("enumeration", _few_values, (-2000, 200), _enumerate),
    Route(
        "halves in 32 bits",
        _fits_halves(halves.SHORT_HALF),
        (30_000, 0),
        functools.partial(_count_halves, "u4"),
    ),
    Route("one or two drawn", _two_drawn, (1, 0), lambda asked, budgets: asked.run(two_drawn_tails, budgets)),
    _LONG_ENUMERATION,
    Route(
        "inversion", lambda asked: can_invert(asked) & (asked.least > 500 * asked.size), (40_000, 600), invert
    ),
    Route("halves", _fits_halves(halves.LONG_HALF), (1e5, 0), functools.partial(_count_halves, "f8")),
    Route(
        "exchanges",
        lambda asked: asked.least > 2500 * asked.size,
        (1e5, 0),
        lambda asked, budgets: asked.run(exchanged_tails, budgets, np.minimum(asked.least, MAX_COST)),
    ),
)
