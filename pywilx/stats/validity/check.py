"""The checks that a test runs before its work. Each gives its warnings, and returns their texts."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.core.messages import arg, literal, warn_validity
from pywilx.data.groups import Groups, labels_of
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Samples
from pywilx.stats.fold_change import Logged, log1p_base, log2_fold_change
from pywilx.stats.validity.depth import depth_caution
from pywilx.stats.validity.layout import Layout
from pywilx.stats.validity.scale import fold_change_caution


def check_groups(
    matrix: Matrix,
    groups: Groups,
    *,
    by: Any = None,
    within: Any = None,
    strata: Any = None,
    pair_by: Any = None,
    covariates: Any = None,
    control: int | None = None,
    name: str = "by",
) -> list[str]:
    """For a comparison of `groups`. `control` is a code. The rest are the user's, who calls `by` `name`."""
    block_name, given = ("strata", strata) if pair_by is None else ("pair_by", pair_by)
    levels, blocks = _labels(matrix, within, "within"), _labels(matrix, given, block_name)
    columns = np.flatnonzero((groups.codes >= 0) & (levels.codes >= 0) & (blocks.codes >= 0))
    layout = Layout(
        [(matrix, columns)],
        groups.codes[columns],
        tuple(map(literal, groups.levels)),
        levels.codes[columns],
        None if within is None else levels.levels,
        blocks.codes[columns],
        pair_by is not None,
        {"within": within, "strata": strata, "covariates": covariates, "pair_by": _name(pair_by), name: by},
        control,
    )
    return check_layout(layout)


def check_samples(
    samples: Samples,
    *,
    by: Any = None,
    strata: Any = None,
    covariates: Any = None,
    pair_by: Any = None,
    depth: bool = True,
) -> list[str]:
    """`check_groups` for two samples. Without `depth`, it looks at the annotation alone."""
    x, y, sizes = samples.x, samples.y, (len(samples.x_columns), len(samples.y_columns))
    if y is None or not (x.batch_shape and y.batch_shape):
        return []
    columns = np.concatenate([samples.x_columns, samples.y_columns])
    parts = [(x, columns)] if y is x else [(x, samples.x_columns), (y, samples.y_columns)]
    sides = ("the test samples", "the controls") if y is x else (arg("x"), arg("y"))
    names = sides if samples.names is None else tuple(map(literal, samples.names))
    groups, levels = np.arange(2).repeat(sizes), np.zeros(len(columns), np.int64)
    blocks = np.tile(np.arange(sizes[0]), 2) if samples.paired else levels
    if strata is not None:
        blocks = labels_of(x, strata, "strata").codes[columns]
    given = {"by": by, "strata": strata, "covariates": covariates, "pair_by": _name(pair_by)}
    return check_layout(
        Layout(parts, groups, names, levels, None, blocks, samples.paired, given, 1), depth=depth
    )


def fold_changes(
    summary: Any, matrix: Matrix, columns: Ints, logged: Logged, data: Any
) -> tuple[Floats, list[str]]:
    """The column ``log2_ratio`` of a `summary` of `columns` under `logged`, and the warnings about it."""
    test, control, plain = (np.asarray(summary[name]) for name in ("mean_test", "mean_control", "log2_ratio"))
    texts = cautioned([fold_change_caution(matrix, columns, np.maximum(test, control), logged)])
    return log2_fold_change(test, control, logged, log1p_base(data)) if logged else plain, texts


def cautioned(texts: Iterable[str | None]) -> list[str]:
    """Give a `ValidityWarning` for each of `texts` that there is."""
    found = [text for text in texts if text]
    for text in found:
        warn_validity(text)
    return found


def check_layout(layout: Layout, clusters: bool = False, depth: bool = True) -> list[str]:
    """`clusters` says that the groups are likely to be kinds of cells, unless their name says otherwise."""
    if not len(layout.groups) or not layout.parts[0][0].n_rows:
        return []
    if len(layout.parts) == 1 and len(layout.parts[0][0].tracks):
        from pywilx.stats.validity.subjects import subject_caution

        if text := subject_caution(layout, clusters):  # Its advice mends unequal totals too.
            return cautioned([text])
    return cautioned([depth_caution(layout)] if depth else [])


def _labels(matrix: Matrix, given: Any, name: str) -> Groups:
    return (
        Groups(np.zeros(matrix.n_columns, np.int64), ("",))
        if given is None
        else labels_of(matrix, given, name)
    )


def _name(given: Any) -> str | None:
    return given if isinstance(given, str) else None
