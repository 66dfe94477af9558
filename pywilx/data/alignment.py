"""Whether two arguments `x` and `y`, which go together by position, look as if they were meant to."""

from typing import Any

import numpy as np

from pywilx.core.messages import arg, counted, listed, position, warn
from pywilx.data.design import check_paired_names
from pywilx.data.labels import SWAPPED, agree, are_names, check_order, check_shared
from pywilx.data.matrix import Matrix
from pywilx.data.spelling import label_text, label_texts, respelt
from pywilx.execute.rows import FileRows

_USUAL_CODES = ([0, 1], [1, 2], [-1, 1], [1, 2, 3])


def check_alignment(x: Matrix, y: Matrix, paired: bool, traits: bool) -> None:
    """Refuse shapes that do not fit, and report labels that contradict positions.

    `traits` says that the two are different things measured on the same samples.
    """
    both = f"{arg('x')} and {arg('y')}"
    sign = _crosswise(x, y) or _crosswise(y, x)
    # Whoever turned the data round and paired it knows where the samples are.
    if not (sign or traits or (paired and x.transposed)):
        sign = _split_by_sample(x, y)
    hint = sign and f" {sign} {'The data may have to be transposed.' if x.transposed else SWAPPED}"
    if x.batch_shape and y.batch_shape and x.batch_shape != y.batch_shape:
        x_rows, y_rows = (" by ".join(map(str, matrix.batch_shape)) for matrix in (x, y))
        raise ValueError(f"{both} must have the same rows, but have {x_rows} and {y_rows}.{hint}")
    check_order(x.row_labels, y.row_labels, both, "row")
    if paired and x.n_columns != y.n_columns:
        raise ValueError(
            f"Paired samples must have the same length, but {arg('x')} has "
            f"{counted(x.n_columns, 'value')} per row and {arg('y')} has {y.n_columns:,}.{hint}"
        )
    if hint:
        warn(hint.strip())
    elif paired and x.column_labels is not None and y.column_labels is not None:
        if check_order(x.column_labels, y.column_labels, both, "sample", refuse=False):
            return
        if traits:
            check_shared(x.column_labels, y.column_labels, both)
        elif are_names(x.column_labels) and are_names(y.column_labels):
            check_paired_names(label_texts(x.column_labels), label_texts(y.column_labels))


def _crosswise(one: Matrix, other: Matrix) -> str:
    if _same_names(one.row_labels, other.column_labels) and not _same_names(
        one.row_labels, one.column_labels
    ):
        return f"The features of {arg(one.name)} have the names of the samples of {arg(other.name)}."
    return ""


def _split_by_sample(x: Matrix, y: Matrix) -> str:
    """The two parts of a table with its samples in rows have all columns in common, and no row."""
    if min(x.n_rows, y.n_rows) < 2 or not _same_names(x.column_labels, y.column_labels):
        return ""
    unnamed = [matrix.row_labels is None for matrix in (x, y)]
    if unnamed[0] == unnamed[1] and agree(x.row_labels, y.row_labels):
        return ""
    first, second = (
        label_texts(range(position(0), position(m.n_rows)) if m.row_labels is None else m.row_labels)
        for m in (x, y)
    )
    if (any(unnamed) and not (first[0] + second[0]).isdigit()) or set(second) & set(respelt(first, second)):
        return ""
    return f"{arg(x.name)} and {arg(y.name)} have the same sample names, and no feature name in common."


def _same_names(first: Any, second: Any) -> bool:
    return first is not None and second is not None and agree(first, second) and are_names(first)


def groups_warning(x: Matrix, y: Matrix) -> str:
    """What to say if `y` has a few codes, one for each sample of `x`, whose own values are unlike them."""
    if y.batch_shape or x.n_columns != y.n_columns or y.n_columns < 6 or not x.n_rows:
        return ""
    columns = np.arange(y.n_columns)
    if len({entry for entry in y.dense(0, 1, columns[:24])[0].tolist() if entry == entry}) > 3:
        return ""
    entries = y.dense(0, 1, columns)
    codes, counts = np.unique(entries[~np.isnan(entries)], return_counts=True)
    plausible = codes.tolist() in _USUAL_CODES or (x.batch_shape and len(codes) in (2, 3))
    # Counts that are mostly zero have few values too, but some of them are rare.
    if not plausible or counts.min() < max(2, y.n_columns / 10) or isinstance(x.values, FileRows):
        return ""
    values = x.dense(0, min(x.n_rows, 4), columns)
    values = values[~np.isnan(values)]
    if len(np.unique(values)) <= 2 * len(codes) or np.isin(values, codes).mean() >= 0.25:
        return ""
    return (
        f"{arg('y')} looks like groups: it holds only {listed(map(label_text, codes))}, one for each "
        f"sample of {arg('x')}. It is tested as a second sample. To compare groups, split {arg('x')} by "
        f"them, and give the two parts as {arg('x')} and {arg('y')}."
    )
