"""Means, fractions and fold changes of values that are not on the scale that they are taken for."""

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg, in_language, literal, warn
from pywilx.data.matrix import Matrix
from pywilx.stats.fold_change import Logged
from pywilx.stats.validity.values import (
    FEWEST_FEATURES,
    LARGEST_LOG1P,
    LARGEST_LOGARITHM,
    excerpt,
    glance,
    like_counts,
    like_logarithms,
)

_EXCERPT_SAMPLES, _FEWEST_SCALED = 1000, 10


def fold_change_caution(matrix: Matrix, columns: Ints, means: Floats, logged: Logged) -> str | None:
    """The warning, if values that are taken for logarithms are none. If `logged` was left out where they
    look like logarithms, only the fold changes suffer, and a plain warning says so."""
    if logged is False or not (finite := means[np.isfinite(means)]).size:
        return None
    values, highest = glance(matrix, columns), float(finite.max())
    if logged is None:
        values = np.append(values, 0) if matrix.sparse else values
        if matrix.n_rows >= FEWEST_FEATURES and (
            like_logarithms(values, highest) or _like_centred_logarithms(values, finite)
        ):
            likely = "log1p" if values.min() == 0 and highest <= LARGEST_LOG1P else "log2"
            warn(
                f"The values look like logarithms, and then the log2 ratio is not the fold change. Name "
                f"the logarithm, as with {arg('logged')} {literal(likely)}, or set it to {literal(False)}."
            )
        return None
    highest = max(highest, values.max(initial=0))
    whole = bool(values.any() and like_counts(values) and (values == np.rint(values)).all())
    if highest <= LARGEST_LOGARITHM and not (whole and logged == "log1p"):
        return None
    found = "whole numbers, like raw counts" if whole else f"as high as {highest:,.0f}"
    return (
        f"The fold changes may be false: they take the values for logarithms ({literal(logged)}), but those "
        f"are {found}. Give the {arg('layer')} that has the logarithms, or set {arg('logged')} to "
        f"{literal(False)}."
    )


def _like_centred_logarithms(values: Floats, means: Floats) -> bool:
    """Log CPM and median-normalised intensities go below zero, and unlike noise each has its own level."""
    if not (values < 0).any() or like_counts(np.abs(values)) or np.abs(values).max() > LARGEST_LOGARITHM:
        return False
    low, high = np.quantile(means, [0.16, 0.84])  # A standard deviation either way, whatever the outliers
    return bool(high - low >= max(values.std(), 2))


def scaled_caution(matrix: Matrix, columns: Ints, means: Floats) -> str | None:
    """The warning, if each feature was centred. `means` are those of the features over all of `columns`."""
    if matrix.n_rows < _FEWEST_SCALED or not (glance(matrix, columns) < 0).any():
        return None
    some = columns[:: 1 + len(columns) // _EXCERPT_SAMPLES]
    if matrix.sparse:
        cells = excerpt(matrix, some)
    else:  # Every feature is scaled, so a few tell, and a file is not read again.
        first = max(matrix.n_rows - FEWEST_FEATURES, 0) // 2
        cells = matrix.dense(first, min(first + FEWEST_FEATURES, matrix.n_rows), some)
    cells = cells[np.isfinite(cells).all(axis=1)]
    if not len(cells):
        return None
    lowest = cells.min(axis=1)
    # Scaling moves each feature's zeros to a negative value of its own.
    moved = (lowest < 0) & (np.count_nonzero(cells == lowest[:, None], axis=1) >= max(cells.shape[1] / 5, 5))
    centred = np.nanmedian(np.abs(means)) <= 0.1 * np.median(cells.std(axis=1)) / np.sqrt(len(columns))
    if not centred and 2 * len(np.unique(lowest[moved])) < len(cells):
        return None
    raw = in_language(python="use_raw=True", r='layer = "data"', shell="--use-raw")
    return (
        f"The fractions and fold changes may be false: the values look scaled, as {np.mean(cells < 0):.0%} "
        "of them are below zero, so the fractions are not those of expressing cells. Test the "
        f"log-normalised values, with {raw} or another {arg('layer')}."
    )
