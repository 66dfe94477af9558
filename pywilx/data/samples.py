"""The one or two samples of a rank test, as columns of matrices with the same rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg, counted
from pywilx.data.columns import select_sides
from pywilx.data.labels import check_order
from pywilx.data.matrix import Matrix, as_matrix

_ZERO = np.zeros((1, 1))


class Cells(NamedTuple):
    """A chunk of rows: the samples are ``x[:, x_columns]`` and ``y[:, y_columns]``."""

    x: Floats
    x_columns: Ints
    y: Floats
    y_columns: Ints

    @classmethod
    def against_zero(cls, x: Floats, columns: Ints) -> "Cells":
        """One sample, as pairs whose second halves are zero."""
        zeros = np.ndarray((len(x), 1), np.float64, _ZERO, 0, (0, 0))
        return cls(x, columns, zeros, np.zeros(len(columns), np.int64))


@dataclass(frozen=True)
class Samples:
    """`y` is None for one sample, and may be the same matrix as `x`. A lone vector serves every row."""

    x: Matrix
    x_columns: Ints
    y: Matrix | None
    y_columns: Ints
    paired: bool

    @classmethod
    def of_arguments(cls, x: Any, y: Any, paired: bool, axis: int = -1) -> "Samples":
        """All the columns of the arguments `x` and `y`."""
        first, second = as_matrix(x, "x", axis), None if y is None else as_matrix(y, "y", axis)
        x_columns, y_columns = np.arange(first.n_columns), np.arange(second.n_columns if second else 0)
        first.check_numeric(x_columns)
        if second is not None:
            second.check_numeric(y_columns)
            _check_alignment(first, second, paired)
        return cls(first, x_columns, second, y_columns, paired)

    @classmethod
    def of_two(cls, x: Any, y: Any, paired: bool, axis: int = -1) -> "Samples":
        """`of_arguments`, for a test that has no one-sample form."""
        if y is None:
            raise TypeError(f"This test needs a second sample, but {arg('y')} is missing.")
        return cls.of_arguments(x, y, paired, axis)

    @classmethod
    def of_columns(cls, data: Any, test: Any, control: Any, paired: bool, axis: int = -1) -> "Samples":
        """The `test` and `control` columns of the argument `data`."""
        matrix = as_matrix(data, "data", axis)
        tests, controls = select_sides(matrix, test, control, paired)
        matrix.check_numeric(np.concatenate([tests, controls]))
        return cls(matrix, tests, matrix, controls, paired)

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


def _check_alignment(x: Matrix, y: Matrix, paired: bool) -> None:
    if x.batch_shape and y.batch_shape and x.batch_shape != y.batch_shape:
        x_rows, y_rows = (" by ".join(map(str, matrix.batch_shape)) for matrix in (x, y))
        raise ValueError(
            f"{arg('x')} and {arg('y')} must have the same rows, but have {x_rows} and {y_rows}."
        )
    both = f"{arg('x')} and {arg('y')}"
    check_order(x.row_labels, y.row_labels, both, "row")
    if paired and x.n_columns != y.n_columns:
        raise ValueError(
            f"Paired samples must have the same length, but {arg('x')} has "
            f"{counted(x.n_columns, 'value')} per row and {arg('y')} has {y.n_columns:,}."
        )
    if paired:
        check_order(x.column_labels, y.column_labels, both, "sample", refuse=False)
