"""Combine the cells of a donor, or the replicates of a subject, into one sample."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Floats, Ints
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted, listed, literal, named, warn
from pywilx.data.factors import several
from pywilx.data.frames import is_categorical
from pywilx.data.groups import Groups, groups_of
from pywilx.data.matrix import Matrix
from pywilx.data.spelling import is_missing, label_texts
from pywilx.data.tiles import Tile, each_tile
from pywilx.data.tracks import per_sample
from pywilx.execute.rows import count_missing
from pywilx.execute.runner import Runner
from pywilx.execute.work import Columns
from pywilx.io.common.limits import check_room
from pywilx.kernels.prepare import add_dense, add_sparse
from pywilx.stats.prepare.source import (
    in_memory,
    opened,
    plain_tracks,
    tracks_at,
    warn_of_logarithms,
    with_labels,
)

HOW = ("sum", "mean", "median")


def aggregate(
    data: Any,
    by: Any,
    *,
    how: str = "sum",
    min_cells: int = 1,
    samples: Any = None,
    layer: str | None = None,
    use_raw: bool = False,
) -> Dataset:
    """One sample for each combination of the annotations in `by`: a pseudobulk, or a subject's average.

    A test counts each sample as independent, which the cells of one donor are not. Sum their counts by
    donor and cell type, `normalize` the sums, and test those.

    Parameters
    ----------
    data
        Features by samples, in any form that `wilx_test` takes, or the path of a file. An .h5ad or NetCDF
        file is read in blocks.
    by
        The name of an annotation, or one label per sample, or a list of either.
    how : {"sum", "mean", "median"}
        Sums are for counts, and refuse missing values. Means and medians leave them out.
    min_cells
        Combinations with fewer samples are left out.
    samples
        A sample sheet, as a table or a path, whose columns `by` may name.
    layer, use_raw
        For AnnData and .h5ad files: a layer, or ``.raw``, to use in place of ``X``.

    Returns
    -------
    Dataset
        Its samples are named by their levels, joined with ``_``. The annotations that are constant in each
        combination stay as tracks, and the track ``n_cells`` is added. It is sparse if `data` is.

    Examples
    --------
    >>> import pywilx as wx
    >>> bulk = wx.aggregate([[1, 0, 2, 5]], ["d1", "d2", "d1", "d2"])
    >>> bulk.samples, bulk.values, bulk.sample_tracks["n_cells"]
    (['d1', 'd2'], array([[3., 5.]]), array([2, 2]))
    """
    checks.choice("how", how, HOW)
    return in_memory(aggregated(opened(data, samples, layer, use_raw), by, how, min_cells)[0])


def aggregated(matrix: Matrix, by: Any, how: str = "sum", min_cells: int = 1) -> tuple[Dataset, Ints]:
    """`aggregate`, and the first column of each combination."""
    checks.choice("how", how, HOW)
    min_cells = checks.whole("min_cells", min_cells)
    factors = several(matrix, by, "by", "group")
    every = _combinations([groups_of(matrix, given, "by") for given in factors.values()])
    combined = every.only(np.flatnonzero(every.sizes >= min_cells))
    if not combined.levels:
        raise ValueError(
            f"No combination of {arg('by')} has {counted(min_cells, 'sample')}; the largest has "
            f"{every.sizes.max():,}. Lower {arg('min_cells')}."
            if every.levels
            else f"No sample has a label in all of {arg('by')}."
        )
    size = f"A table of {counted(matrix.n_rows, 'feature')} by {len(combined.levels):,} combinations"
    check_room(16 * matrix.n_rows * len(combined.levels), size, f"Check that {arg('by')} holds labels.")
    unnamed = {key: per_sample(matrix, given, "by") for key, given in factors.items() if given is not key}
    if matrix.id_column is not None:  # Labels may have been given for the column of ids too.
        unnamed = {key: labels for key, labels in unnamed.items() if len(labels) == matrix.n_columns}
    data = with_labels(matrix, None)
    tracks = {**data.sample_tracks, **plain_tracks(unnamed)}
    firsts = _firsts(combined)
    tracks = {name: track for name, track in tracks.items() if _is_constant(track, combined, firsts)}
    if len(combined.levels) < len(every.levels):
        _warn_of_lost_levels(tracks, every, firsts, min_cells)
    values = _medians(matrix, combined) if how == "median" else _sums(matrix, combined, how == "mean")
    tracks = {**tracks_at(tracks, firsts), "n_cells": combined.sizes}
    values = _compressed(values) if matrix.sparse else values
    return replace(data, values=values, samples=list(combined.levels), sample_tracks=tracks), firsts


def _combinations(factors: list[Groups]) -> Groups:
    """The combinations that occur, in the order of the first factor's levels, and then of the next one's."""
    columns = np.flatnonzero(np.all([factor.codes >= 0 for factor in factors], axis=0))
    keys = firsts = np.zeros(len(columns), np.int64)
    for factor in factors:
        keys = keys * len(factor.levels) + factor.codes[columns]
        _, firsts, keys = np.unique(keys, return_index=True, return_inverse=True)
    codes = np.full(len(factors[0].codes), -1, np.int64)
    codes[columns] = keys
    parts = [[factor.levels[factor.codes[j]] for factor in factors] for j in columns[firsts].tolist()]
    names = ["_".join(levels) for levels in parts]
    if len(set(names)) < len(names):  # a_b with c, and a with b_c
        names = [f"{name}_{number}" for number, name in enumerate(names, 1)]
    return Groups(codes, tuple(names))


def _firsts(combined: Groups) -> Ints:
    return np.unique(combined.codes, return_index=True)[1][-len(combined.levels) :]


def _is_constant(track: Any, combined: Groups, firsts: Ints) -> bool:
    """Whether each combination has one entry of `track`. Missing ones are all the same."""
    if track.shape != combined.codes.shape:
        return False
    columns = np.flatnonzero(combined.codes >= 0)
    entries = track.codes if is_categorical(track) else track
    # Most tracks that vary do so within the first few samples.
    for some in (columns[:1000], columns[1000:]):
        own, first = entries[some], entries[firsts[combined.codes[some]]]
        if isinstance(own, np.ndarray) and own.dtype.kind in "fiubmMUS" and not np.ma.is_masked(own):
            same = bool(((own == first) | ((own != own) & (first != first))).all())
        else:
            same = label_texts(own) == label_texts(first)
        if not same:
            return False
    return True


def _warn_of_lost_levels(tracks: Mapping[str, Any], every: Groups, firsts: Ints, min_cells: int) -> None:
    """Name the groups, donors or cell types that `min_cells` leaves without a sample."""
    small, lost = every.only(np.flatnonzero(every.sizes < min_cells)), []
    for name, track in tracks.items():
        if getattr(track.dtype, "kind", "") == "f" and len(set(label_texts(track[firsts]))) > 2:
            continue
        left = set(label_texts(track[firsts]))
        gone = dict.fromkeys(label_texts(track[_firsts(small)]))
        if levels := [literal(level) for level in gone if level not in left and not is_missing(level)]:
            lost.append((len(left), f"{name} {listed(levels, 5)}"))
    if lost:
        warn(
            f"{arg('min_cells')} leaves out {counted(len(small.levels), 'combination')} with fewer than "
            f"{counted(min_cells, 'sample')}. No sample is left of "
            f"{'; '.join(text for _, text in sorted(lost)[:4])}."
        )


def _sums(matrix: Matrix, combined: Groups, mean: bool) -> Floats:
    sums, lowest = np.zeros((len(combined.levels), matrix.n_rows)), [0.0]
    missing: list[Floats] = []

    def add(tile: Tile) -> None:
        values = tile.stored
        lowest.append(values.min(initial=0))
        if np.isnan(lowest[-1]):
            missing[:] = missing or [np.zeros_like(sums)]
            absent = np.isnan(values)
            _add(tile, absent.astype(np.float64), combined.codes, missing[0])
            values = np.where(absent, 0, values)
        _add(tile, values, combined.codes, sums)

    each_tile(matrix, add, order=np.argsort(combined.codes, kind="stable"))  # A sum then stays in the cache.
    if mean:
        with np.errstate(invalid="ignore"):
            sums /= combined.sizes[:, None] - (missing[0] if missing else 0)
        return sums.T
    step = f"{arg('how')} {literal('sum')}"
    if missing and (rows := np.flatnonzero(missing[0].any(axis=0))).size:
        raise ValueError(
            f"{step} needs counts, but {counted(len(rows), 'feature')} ha{'s' if len(rows) == 1 else 've'} "
            f"missing values; the first is {named('row', rows[0], matrix.row_labels)}. If nothing was "
            f"counted there, make them 0. To leave them out, use {literal('mean')} or {literal('median')}."
        )
    if min(lowest) < 0:
        warn(
            f"{step} is for raw counts, but the values go down to {min(lowest):.3g}. Name the counts with "
            f"{arg('layer')}, or use {literal('mean')}."
        )
    else:
        warn_of_logarithms(matrix, step, (sums.max(axis=1) / combined.sizes).max())
    return sums.T


def _add(tile: Tile, values: Floats, codes: Ints, sums: Floats) -> None:
    """Add `values`, which stand in for the tile's stored ones."""
    cells, target = tile.cells, (codes[tile.columns], tile.by_sample, tile.rows.start or 0, sums)
    if isinstance(cells, np.ndarray):
        add_dense(np.ascontiguousarray(values.T if tile.by_sample else values), *target)
    else:
        add_sparse(cells.indptr.astype(np.int64), cells.indices.astype(np.int32, copy=False), values, *target)


def _medians(matrix: Matrix, combined: Groups) -> Floats:
    order = np.argsort(combined.codes, kind="stable")[np.count_nonzero(combined.codes < 0) :]
    members = np.split(order, combined.sizes.cumsum()[:-1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A combination with no value gives NaN.
        columns = Runner().columns(_chunk_medians, matrix, members, cells=matrix.n_columns)
    return columns["median"]


def _chunk_medians(matrix: Matrix, members: list[Ints], start: int, stop: int) -> Columns:
    cells = matrix.portion(start, stop)
    cells = cells.toarray() if matrix.sparse else cells
    medians = np.zeros((stop - start, len(members)))
    for group, columns in enumerate(members):
        values = cells.take(columns, axis=1)
        rows = 2 * np.count_nonzero(values, axis=1) >= len(columns)  # The others are mostly 0.
        values = values[rows]
        medians[rows, group] = (np.nanmedian if count_missing(values) else np.median)(values, axis=1)
    return {"median": medians}


def _compressed(values: Floats) -> Any:
    """`values` as a CSC array, several times faster than scipy makes one."""
    from scipy.sparse import csc_array

    n_rows, n_columns = values.shape
    stored = values.T != 0
    rows = np.broadcast_to(np.arange(n_rows, dtype=np.int32), stored.shape)[stored]
    starts = np.cumsum([0, *np.count_nonzero(stored, axis=1)], dtype=np.int32 if len(rows) < 2**31 else None)
    return csc_array((values.T[stored], rows, starts), (n_rows, n_columns))
