"""What kind of numbers a matrix holds, judged from a few of them."""

import numpy as np

from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.data.matrix import Matrix
from pywilx.data.tiles import Tile, each_tile, some_values

FEWEST_FEATURES = 30
"""A shorter panel is chosen by hand, so that all its features may well move together."""
LARGEST_LOGARITHM = 40
"""The log2 of the highest intensities that a mass spectrometer gives."""
LARGEST_LOG1P = 15
_EXCERPT_CELLS, EXCERPT_SAMPLES = 40_000, 100
_GOLDEN = (5**0.5 - 1) / 2
_HIGHEST_SCORE, _MOST_ITEMS = 100, 150


class _Columns(Matrix):
    """Some columns of a table, whose others may hold text."""

    def __init__(self, table: Matrix, columns: Ints) -> None:
        super().__init__(table.values, table.name)
        self.table, self.columns, self.n_columns = table, columns, len(columns)

    def block(self, start: int, stop: int, columns: Ints) -> tuple[Floats, Ints]:
        return self.table.dense(start, stop, self.columns[columns]), np.arange(len(columns))


def numeric_part(matrix: Matrix, columns: Ints) -> tuple[Matrix, Ints]:
    """A matrix of numbers alone, and where `columns` are in it."""
    if hasattr(matrix.values, "iloc") or matrix.values.dtype.kind == "O":
        return _Columns(matrix, columns), np.arange(len(columns))
    return matrix, columns


def glance(matrix: Matrix, columns: Ints) -> Floats:
    """A few of the finite values in `columns`. Those of a sparse matrix may lack its zeros."""
    if isinstance(matrix.values, np.ndarray) or hasattr(matrix.values, "iloc"):
        middle, count = matrix.n_rows // 2, min(1 + 1000 // len(columns), 40)
        values = matrix.dense(
            middle, min(middle + count, matrix.n_rows), columns[:: 1 + len(columns) // 1000]
        )
    else:
        values = some_values(matrix)
    return values[np.isfinite(values)]


def like_counts(values: Floats) -> bool:
    """Whether none is negative, and a third of the rest are whole, as even in estimated counts."""
    positive = values[values > 0]
    whole = int(np.count_nonzero(positive == np.rint(positive)))
    return 3 * whole >= len(positive) and not (values < 0).any()


def like_sequencing(cells: Floats) -> bool:
    """Whether an excerpt holds counts of many features, rather than answers on a scale or genotypes.

    Those have a ceiling that many features come near, or vary less than counts can.
    """
    present = np.isfinite(cells)
    if len(cells) < FEWEST_FEATURES or not like_counts(cells[present]):
        return False
    cells = np.where(present, cells, np.nan)[(present & (cells > 0)).any(axis=1) & (present.sum(axis=1) > 1)]
    if not len(cells):
        return False
    tops = np.nanmax(cells, axis=1)
    if len(present) <= _MOST_ITEMS:  # A few rows may be totals, or on another scale.
        ceiling = np.quantile(tops, 0.9)
        bounded = ceiling <= 2 * _HIGHEST_SCORE and np.median(tops) >= ceiling / 2
    else:
        bounded = tops.max() <= _HIGHEST_SCORE and np.mean(tops >= 0.9 * tops.max()) >= 0.2
    if bounded:
        return False
    return bool(np.median(np.nanvar(cells, axis=1, ddof=1) / np.nanmean(cells, axis=1)) >= 0.8)


def like_logarithms(values: Floats, highest: float) -> bool:
    """Whether they look like log intensities, or like the log1p of counts. `highest` is the largest known."""
    highest = max(highest, values.max(initial=0))
    if like_counts(np.abs(values)) or not 1 < highest <= LARGEST_LOGARITHM:
        return False
    if values.min() == 0 and highest <= LARGEST_LOG1P:
        return True
    median, top = np.quantile(values[values != 0], [0.5, 0.99])
    return bool(median >= 2 and top <= 3.5 * median)  # On their own scale, they would have a long tail.


def excerpt_of(parts: list[tuple[Matrix, Ints]], chosen: Flags | None = None) -> Floats:
    """`excerpt` of the `chosen` among the columns of all `parts`. By default, they are evenly spread."""
    ends = np.cumsum([len(columns) for _, columns in parts])
    if chosen is None:
        chosen = np.arange(ends[-1]) % (1 + ends[-1] // EXCERPT_SAMPLES) == 0
    picks = zip(parts, np.split(chosen, ends[:-1]), strict=True)
    return np.hstack([excerpt(*numeric_part(matrix, columns[pick])) for (matrix, columns), pick in picks])


def excerpt(matrix: Matrix, columns: Ints) -> Floats:
    """The cells in `columns` of some evenly spread rows. It takes at most one pass over the matrix."""
    count = min(_EXCERPT_CELLS // max(len(columns), EXCERPT_SAMPLES // 2), matrix.n_rows)
    # One from each stretch, at no fixed place in it: a regular step could fall in with a pattern of the rows.
    rows = np.unique(
        ((np.arange(count) + np.arange(count) * _GOLDEN % 1) * matrix.n_rows // count).astype(int)
    )
    cells = np.zeros((len(rows), len(columns)))

    def visit(tile: Tile) -> None:
        (down, own_rows), (across, own_columns) = (
            _inside(wanted, part) for wanted, part in ((rows, tile.rows), (columns, tile.columns))
        )
        if len(down) and len(across):
            part = (
                tile.cells[:, own_columns][own_rows]
                if tile.by_sample
                else tile.cells[own_rows][:, own_columns]
            )
            cells[np.ix_(down, across)] = part if isinstance(part, np.ndarray) else part.toarray()

    each_tile(matrix, visit, progress=False, order=np.unique(columns))
    return cells


def _inside(wanted: Ints, part: slice | Ints) -> tuple[Ints, Ints]:
    """Which of `wanted` lie in `part`, which ascends, and where in it."""
    if not isinstance(part, slice):
        which = np.flatnonzero(np.isin(wanted, part))
        return which, part.searchsorted(wanted[which])
    start = part.start or 0
    which = np.flatnonzero((wanted >= start) & (wanted < (np.inf if part.stop is None else part.stop)))
    return which, wanted[which] - start
