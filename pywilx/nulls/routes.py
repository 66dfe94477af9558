"""The algorithms for a tail, in the order in which they are asked, and the rows that each takes.

`benchmarks/calibrate.py` measures their costs, their thresholds, and what each of them gains.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints, scratch
from pywilx.kernels.tails import (
    convolution,
    enumeration,
    halves,
    long_enumeration,
    power_sums,
    spectrum,
    tilting,
)
from pywilx.kernels.tails.cumulants import TERMS, cumulant_tails
from pywilx.kernels.tails.exchanges import exchanged_tails
from pywilx.kernels.tails.inversion import inverted_tails
from pywilx.kernels.tails.scores import DISTANCE, END_TIE, GROUPS, SIZE, SMALLER, TOP_RANK, Tasks
from pywilx.kernels.tails.two_drawn import two_drawn_tails
from pywilx.kernels.tails.zero_heavy import cells_for, count_draws, zero_heavy_tails

EXACT_TOLERANCE = 1e-9
"""The most that an inversion may be off, relative to the tail, and still be called exact."""
_PASCAL_SIZE = 1020
"""Up to here every binomial coefficient fits in a double."""
LONG_ROW = 250_000
"""A route may need 130 MB for a longer row, so on those the threads take turns."""
_ANY = 2**62
_TABLED = 128
"""The tables for up to so many values beside the zeros take 28 MB."""
_MAX_INVERTED = 1_000_000
"""The highest rank. An inversion then takes 120 MB."""


class Route:
    """An algorithm, for the tasks whose columns lie within `ranges`.

    ``prepare(most)`` gives its kernel and that kernel's own arguments, for tasks whose columns are at most
    `most`. One that is `bounded` also takes a tolerance. The route answers at once if that costs at most
    ``at_once[0] + at_once[1] * size``. Its cost takes time to work out too, so it is not asked while another
    route can answer for ``asking * size``.
    """

    def __init__(
        self,
        name: str,
        prepare: Callable[[list[int]], tuple[Any, ...]],
        ranges: dict[int, tuple[int, int]],
        at_once: tuple[float, float] = (0, 0),
        asking: float = 0,
        bounded: bool = False,
    ) -> None:
        self.name, self.prepare, self.bounded = name, prepare, bounded
        self.ranges = np.array([(column, *ends) for column, ends in ranges.items()], np.int64).reshape(-1, 3)
        self.thresholds = np.array([*at_once, asking], np.float64)


@cache
def _triangle(size: int) -> Floats:
    triangle = np.zeros((size + 1, size + 1))
    triangle[:, 0] = 1
    for n in range(1, size + 1):
        np.add(triangle[n - 1, :n], triangle[n - 1, 1 : n + 1], out=triangle[n, 1 : n + 1])
    return triangle


def _pascal(most: list[int]) -> Floats:
    """Binomial coefficients, up to the longest row or `_PASCAL_SIZE`."""
    return _triangle(next((enough for enough in (128, 320) if most[SIZE] <= enough), _PASCAL_SIZE))


@cache
def _untied_counts(most: int) -> tuple[Ints, Floats]:
    firsts = np.cumsum([0, *(cells_for(k, k // 2) for k in range(most + 1))])
    starts, counts = np.empty((most + 1, most // 2 + 2), np.int64), np.empty(firsts[-1])
    for k in range(1, most + 1):
        starts[k, 0] = firsts[k] + k
        count_draws(k, k // 2, _triangle(128), starts[k], counts)
    return starts, counts


def _zero_heavy_tables(most: list[int]) -> tuple[Any, ...]:
    tables = _untied_counts(_TABLED if most[GROUPS] > _TABLED // 2 else _TABLED // 2)
    return zero_heavy_tails, _pascal(most), np.empty(_TABLED), *tables


def _zero_heavy(most: list[int]) -> tuple[Any, ...]:
    def by_others(tasks: Tasks, *more: Any) -> None:
        zero_heavy_tails(tasks._replace(rows=tasks.rows[tasks.table[tasks.rows, GROUPS].argsort()]), *more)

    k = most[GROUPS]
    cells = min(cells_for(k, min(most[SMALLER], k // 2, 128)), 16_000_000 if k > LONG_ROW else 8_000_000)
    return by_others, _pascal(most), np.empty(k), np.empty((1, k + 2), np.int64), scratch(cells)


def _cumulants(most: list[int]) -> tuple[Any, ...]:
    return cumulant_tails, np.empty(TERMS), np.empty(most[GROUPS] + 1)


def _enumeration(signed: bool, most: list[int]) -> tuple[Any, ...]:
    choose = np.empty((enumeration.MAX_GROUPS + 2, min(most[SIZE], _PASCAL_SIZE) + 16))
    cells = scratch(enumeration.cells_for(most[TOP_RANK]))
    return enumeration.enumerated_tails(signed), _pascal(most), choose, cells


def _halves(most: list[int]) -> tuple[Any, ...]:
    ways, sums = scratch(halves.CELLS, np.uint32), np.empty(2 * halves.MAX_SCORES, np.int64)
    return halves.halves_tails, _pascal(most), ways, ways.view(np.uint16), sums


def _convolution(most: list[int]) -> tuple[Any, ...]:
    ways = scratch(convolution.cells_for(most[DISTANCE]))
    return (
        convolution.convolved_tails,
        ways,
        ways.view(np.uint32),
        np.empty((2, most[SIZE] // 2 + 5), np.int64),
    )


def _power_sums(most: list[int]) -> tuple[Any, ...]:
    period = min(max(1 << (2 * most[TOP_RANK] * most[SMALLER]).bit_length(), 4096), power_sums.MAX_PERIOD)
    return power_sums.power_sum_tails, spectrum.twiddles(period // 8), scratch(power_sums.WORK + 2 * period)


def _inversion(most: list[int], mass: bool = False) -> tuple[Any, ...]:
    top, roots = most[TOP_RANK], 6 * int(most[TOP_RANK] ** 0.5) + 64
    cells = min(1 << max(top, 256).bit_length(), spectrum.MAX_CELLS)
    grid = spectrum.plans(cells), scratch(spectrum.grid_size(cells), np.float32)
    lines = scratch(tilting.LINES * (min(most[GROUPS], top) + 16 & -8)).reshape(tilting.LINES, -1)
    factors, work = np.empty(top + 256, np.int64), scratch(16 * roots + 2 * top + 512)
    return inverted_tails, mass, *grid, lines, np.empty((9, roots)), factors, work


_LONG_ENUMERATION = Route(
    "enumeration of a long row",
    lambda _: (long_enumeration.long_enumerated_tails,),
    {GROUPS: (0, long_enumeration.MAX_GROUPS), SIZE: (_PASCAL_SIZE + 1, _ANY)},
    (0, 20),
)
_INVERTED = {TOP_RANK: (0, _MAX_INVERTED)}

SIGNED_RANK = (
    Route("enumeration", partial(_enumeration, True), {GROUPS: (0, 8), SIZE: (24, _PASCAL_SIZE)}, (-170, 33)),
    _LONG_ENUMERATION,
    Route("inversion", _inversion, {SIZE: (100, _ANY), **_INVERTED}, (1700, 67), 67, True),
    Route("convolution", _convolution, {}, (33_000, 0)),
)
RANK_SUM = (
    Route("zero-heavy tables", _zero_heavy_tables, {END_TIE: (1, 1), GROUPS: (0, _TABLED)}),
    Route(
        "cumulants",
        _cumulants,
        {END_TIE: (1, 1), GROUPS: (_TABLED + 1, _ANY), SMALLER: (20, _ANY)},
        bounded=True,
    ),
    Route("zero-heavy recurrence", _zero_heavy, {END_TIE: (1, 1)}, (33_000, 33)),
    Route("enumeration", partial(_enumeration, False), {GROUPS: (0, enumeration.MAX_GROUPS)}, (-670, 67)),
    Route("halves", _halves, {GROUPS: (0, halves.MAX_SCORES + 1), SIZE: (0, _PASCAL_SIZE)}, (10_000, 0)),
    Route("one or two drawn", lambda _: (two_drawn_tails,), {SMALLER: (0, 2)}),
    _LONG_ENUMERATION,
    Route("power sums", _power_sums, {SMALLER: (0, power_sums.MAX_DRAWN)}, (13_000, 200), bounded=True),
    Route("inversion", _inversion, _INVERTED, (13_000, 200), 67, True),
    Route("exchanges", lambda _: (exchanged_tails,), {}, (330_000, 0), 170),
)
MASS = Route("inversion", partial(_inversion, mass=True), _INVERTED, bounded=True)
"""The chance of the distance itself."""
