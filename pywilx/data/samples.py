"""The one or two samples of a rank test, as columns of matrices with the same rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pywilx.core.arrays import Cells, Floats, Ints
from pywilx.core.messages import arg, warn
from pywilx.data.alignment import check_alignment, groups_warning
from pywilx.data.design import Sides, sides_of
from pywilx.data.frames import SECONDS, Scale
from pywilx.data.matrix import Matrix, as_matrix, one_scale
from pywilx.data.quantities import warn_of_quantities
from pywilx.data.set_aside import with_named_columns


@dataclass(frozen=True)
class Samples:
    """`y` is None for one sample, and may be the same matrix as `x`. A lone vector serves every row."""

    x: Matrix
    x_columns: Ints
    y: Matrix | None
    y_columns: Ints
    paired: bool
    names: tuple[str, str] | None = None
    """The levels that are compared, where they were chosen by name."""
    scale: Scale = None

    @classmethod
    def of_arguments(
        cls, x: Any, y: Any, paired: bool, axis: int = -1, *, ordinal: bool = False, traits: bool = False
    ) -> "Samples":
        """All the columns of the arguments `x` and `y`.

        `ordinal` admits ordered levels. `traits` says that the two are different things measured on the same
        samples, as for a correlation.
        """
        first, second = as_matrix(x, "x", axis), None if y is None else as_matrix(y, "y", axis)
        x_columns, y_columns = np.arange(first.n_columns), np.arange(second.n_columns if second else 0)
        scale = first.check_numeric(x_columns, ordinal)
        if not warn_of_quantities(first.column_labels, [x_columns]) and second is not None:
            warn_of_quantities(second.column_labels, [y_columns])
        if second is not None:
            scales = [scale, second.check_numeric(y_columns, ordinal)]
            scale = None if traits else one_scale(scales, f"{arg('x')} and {arg('y')}", arg("x"), ordinal)
            check_alignment(first, second, paired, traits)
            if not traits and scale is None and (text := groups_warning(first, second)):
                warn(text)
        return cls(first, x_columns, second, y_columns, paired, scale=scale)

    @classmethod
    def of_two(cls, x: Any, y: Any, paired: bool, axis: int = -1, **kinds: bool) -> "Samples":
        """`of_arguments`, for a test that has no one-sample form."""
        if y is None:
            raise TypeError(f"This test needs a second sample, but {arg('y')} is missing.")
        return cls.of_arguments(x, y, paired, axis, **kinds)

    @classmethod
    def of_design(cls, matrix: Matrix, test: Any, control: Any, paired: bool, *design: Any) -> "Samples":
        """The samples that `test`, `control` and the further arguments of `sides_of` describe."""
        if not design or design[0] is None:
            matrix = with_named_columns(matrix, test, control)
        return cls.of_sides(matrix, sides_of(matrix, test, control, paired, *design), paired)

    @classmethod
    def of_sides(cls, matrix: Matrix, sides: Sides, paired: bool) -> "Samples":
        """Columns of one matrix that have been chosen and checked."""
        scale = matrix.check_numeric(np.concatenate([sides.test, sides.control]), ordinal=not paired)
        return cls(matrix, sides.test, matrix, sides.control, paired, sides.names, scale)

    def check_units(self, **sized: Any) -> None:
        """`sized` are the options in the data's units, which ordered levels lack and durations must state."""
        given = [arg(name) for name, value in sized.items() if value]
        if given and isinstance(self.scale, tuple):
            raise ValueError(f"Ordered levels have no differences or means, so {given[0]} does not apply.")
        if given and self.scale == SECONDS:
            warn(f"The durations are taken in seconds, also for {' and '.join(given)}.")

    @property
    def matrices(self) -> list[Matrix]:
        """The one or two distinct matrices."""
        return [self.x] if self.y is None or self.y is self.x else [self.x, self.y]

    def on(self, matrices: Sequence[Matrix]) -> "Samples":
        """The same columns of stand-ins for `matrices`."""
        y = None if self.y is None else matrices[-1]
        return Samples(matrices[0], self.x_columns, y, self.y_columns, self.paired)

    @property
    def leading(self) -> Matrix:
        """The matrix that gives the result its shape."""
        return self.y if self.y is not None and not self.x.batch_shape else self.x

    @property
    def labels(self) -> Sequence[Any] | None:
        """The rows' labels, from either matrix."""
        return self.y.row_labels if self.x.row_labels is None and self.y is not None else self.x.row_labels

    @property
    def width(self) -> int:
        """The number of values ranked in a full row."""
        return len(self.x_columns) + (0 if self.paired else len(self.y_columns))

    @property
    def row_cells(self) -> int:
        """The number of cells read for a row."""
        return len(self.x_columns) + len(self.y_columns)

    def cells(self, start: int, stop: int) -> Cells:
        """Read a chunk of rows."""
        if self.y is self.x:
            values, where = self.x.block(start, stop, np.concatenate([self.x_columns, self.y_columns]))
            return Cells(values, where[: len(self.x_columns)], values, where[len(self.x_columns) :])
        x = _block(self.x, start, stop, self.x_columns)
        if self.y is None:
            return Cells.against_zero(*x)
        return Cells(*x, *_block(self.y, start, stop, self.y_columns))

    def copies(self, start: int, stop: int) -> tuple[Floats, Floats]:
        """Row-major copies of both samples, for a chunk of rows."""
        x, x_columns, y, y_columns = self.cells(start, stop)
        return x.take(x_columns, axis=1), y.take(y_columns, axis=1)


def _block(matrix: Matrix, start: int, stop: int, columns: Ints) -> tuple[Floats, Ints]:
    if matrix.batch_shape:
        return matrix.block(start, stop, columns)
    values, where = matrix.block(0, 1, columns)
    return values if stop - start == 1 else np.broadcast_to(values, (stop - start, values.shape[1])), where
