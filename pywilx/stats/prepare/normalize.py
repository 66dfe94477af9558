"""Make samples comparable that were sequenced to different depths, or loaded in different amounts."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Flags, Floats, Ints
from pywilx.core.dataset import Dataset
from pywilx.core.messages import arg, counted, listed, literal, named, warn
from pywilx.data.groups import groups_of
from pywilx.data.matrix import Matrix
from pywilx.data.tiles import Tile, each_tile
from pywilx.execute.rows import FileRows
from pywilx.execute.threads import checkpoint
from pywilx.stats.prepare.derived import PerMillion, per_million
from pywilx.stats.prepare.source import in_memory, opened, tracks_at, warn_of_logarithms, whole, with_labels
from pywilx.stats.prepare.tmm import Library, tmm_sizes

METHODS = ("tmm", "cpm", "rarefy", "median")
_MOST_RAREFIED = 10**9
_LARGEST_LOG_INTENSITY = 1000
_SHALLOW = 0.05


def normalize(
    data: Any,
    method: str = "tmm",
    *,
    within: Any = None,
    seed: int | np.random.Generator | None = None,
    samples: Any = None,
    layer: str | None = None,
    use_raw: bool = False,
) -> Dataset:
    """Put the samples on one scale, so that a test compares their biology and not their depth.

    Parameters
    ----------
    data
        Features by samples, in any form that `wilx_test` takes, or the path of a file.
    method : {"tmm", "cpm", "rarefy", "median"}
        ``"tmm"`` gives counts per million of the TMM library sizes, as edgeR does: a few abundant features
        do not sway it. ``"cpm"`` gives counts per million of each sample's total. ``"rarefy"`` draws the
        smallest total from each sample without replacement, for microbiomes, where proportions still leave
        more zeros in shallow samples. ``"median"`` subtracts each sample's median from logged intensities,
        and is the only one that takes negative or missing values.
    within
        Labels or the name of an annotation, such as the cell type. Each level is normalised on its own.
    seed
        Fixes the draws of ``"rarefy"``.
    samples
        A sample sheet, as a table or a path. Its columns become tracks of the result.
    layer, use_raw
        For AnnData and .h5ad files: a layer, or ``.raw``, to use in place of ``X``.

    Returns
    -------
    Dataset
        It is sparse if `data` is, except under ``"median"``.

    References
    ----------
    Robinson and Oshlack (2010), Genome Biology 11, R25.

    Examples
    --------
    >>> import pywilx as wx
    >>> wx.normalize([[1, 30], [3, 10]], "cpm").values
    array([[250000., 750000.],
           [750000., 250000.]])
    """
    checks.choice("method", method, METHODS)
    return in_memory(normalized(opened(data, samples, layer, use_raw), method, within, seed)[0])


def normalized(matrix: Matrix, method: str, within: Any = None, seed: Any = None) -> tuple[Dataset, Ints]:
    """`normalize`, and the columns that it keeps. Under ``"cpm"`` a file stays on disk."""
    step = f"{arg('method')} {literal(checks.choice('method', method, METHODS))}"
    if seed is not None and not isinstance(seed, np.random.Generator):
        seed = checks.whole("seed", seed, 0)
    if seed is not None and method != "rarefy":
        warn(f"{arg('seed')} has no effect: {step} draws nothing.")
    codes = np.zeros(matrix.n_columns, np.int64)
    if within is not None:
        codes = groups_of(matrix, within, "within").codes
        if method in ("cpm", "median"):
            warn(f"{arg('within')} has no effect: {step} takes each sample on its own.")
    columns = np.flatnonzero(codes >= 0)
    if not len(columns):
        raise ValueError(f"No sample has a label in {arg('within')}.")
    if method == "cpm" and isinstance(matrix.values, FileRows) and within is None:
        return with_labels(matrix, PerMillion.of(matrix.values, _totals(matrix, method, step))), columns
    data = with_labels(matrix, whole(matrix, step))
    if len(columns) < matrix.n_columns:
        names, tracks = [data.samples[j] for j in columns.tolist()], tracks_at(data.sample_tracks, columns)
        data = replace(data, values=data.values[:, columns], samples=names, sample_tracks=tracks)
    held = Matrix(data.values, matrix.name, data.features, data.samples)
    if method == "median":
        return replace(data, values=_centred(held, data.values, step)), columns
    totals, codes = _totals(held, method, step), codes[columns]
    if method == "cpm":
        return replace(data, values=per_million(data.values, totals)), columns
    members = np.split(np.argsort(codes, kind="stable"), np.flatnonzero(np.diff(np.sort(codes))) + 1)
    if method == "rarefy":
        return replace(data, values=_rarefied(held, data.values, totals, members, seed, step)), columns
    libraries = _libraries(data.values)
    for level in members:
        totals[level] = tmm_sizes([libraries[j] for j in level], held.n_rows)
    return replace(data, values=per_million(data.values, totals)), columns


def _totals(matrix: Matrix, method: str, step: str) -> Floats:
    """The samples' totals, after refusing all that is wrong with them as counts."""
    totals = np.zeros(matrix.n_columns)
    tests: dict[str, Any] = {
        "missing values": np.isnan,
        "negative values": lambda values: values < 0,
        "infinite values": np.isposinf,
    }
    if method == "rarefy":
        tests["fractions"] = lambda values: np.floor(values) < values
    faulty = {fault: np.zeros(matrix.n_columns, np.bool_) for fault in tests}

    def add(tile: Tile) -> None:
        with np.errstate(invalid="ignore"):
            totals[tile.columns] += tile.cells.sum(axis=0)
        sound = tile.stored.min(initial=0) >= 0 and np.isfinite(totals[tile.columns]).all()
        for fault, test in tests.items():
            if (not sound or fault == "fractions") and (found := test(tile.stored)).any():
                faulty[fault][tile.columns] |= _in_columns(tile, found)

    each_tile(matrix, add)
    faults = [f"{fault} in {_samples(matrix, where)}" for fault, where in faulty.items() if where.any()]
    causes = []
    if faults:
        causes.append(f"{step} needs counts, but {arg('data')} has {', and '.join(faults)}.")
        if faulty["missing values"].any():
            causes.append("If a missing value means that nothing was counted, make it 0.")
        causes.append(f"For logged intensities, use {literal('median')}.")
    if (empty := (totals == 0) & ~faulty["negative values"]).any():
        causes.append(f"Nothing was counted in {_samples(matrix, empty)}. Leave out the empty samples.")
    if causes:
        raise ValueError(" ".join(causes))
    if method == "tmm":
        warn_of_logarithms(matrix, step, totals.max() / matrix.n_rows)
    return totals


def _in_columns(tile: Tile, found: Flags) -> Any:
    """Which columns have any of the stored values that are `found`."""
    cells = tile.cells
    if isinstance(cells, np.ndarray):
        return found.any(axis=0)
    return type(cells)((found, cells.indices, cells.indptr), cells.shape).sum(axis=0) > 0


def _samples(matrix: Matrix, which: Flags) -> str:
    places, labels = np.flatnonzero(which), matrix.column_labels
    names = [named("column", j, None) if labels is None else literal(labels[j]) for j in places[:5].tolist()]
    return f"{counted(len(places), 'sample')} ({listed(names)}{', ...' * (len(places) > 5)})"


def _libraries(cells: Any) -> list[Library]:
    if isinstance(cells, np.ndarray):
        columns = map(np.ascontiguousarray, cells.T)
        return [Library(rows := np.flatnonzero(one > 0).astype(np.int32), one[rows]) for one in columns]
    cells = cells.tocsc(copy=True)
    cells.eliminate_zeros()
    cuts = cells.indptr[1:-1]
    return list(map(Library, np.split(cells.indices, cuts), np.split(cells.data, cuts)))


def _rarefied(matrix: Matrix, cells: Any, totals: Floats, members: list[Ints], seed: Any, step: str) -> Any:
    if (deep := totals >= _MOST_RAREFIED).any():
        raise ValueError(f"{step} takes totals below {_MOST_RAREFIED:,}, unlike {_samples(matrix, deep)}.")
    depths, typical = np.empty(len(totals), np.int64), np.empty(len(totals))
    for level in members:
        depths[level], typical[level] = totals[level].min(), np.median(totals[level])
    if (shallow := totals < _SHALLOW * typical).any():
        worst = int(np.argmin(totals / typical))
        warn(
            f"Rarefying keeps only {depths[worst]:,} of a typical {typical[worst]:,.0f} counts. Leave out "
            f"the {_samples(matrix, shallow)} with under {_SHALLOW:.0%} of that to keep more."
        )
    rng, libraries = np.random.default_rng(seed), _libraries(cells)
    for library, depth in zip(libraries, depths.tolist(), strict=True):
        checkpoint()
        library.counts[:] = rng.multivariate_hypergeometric(library.counts.astype(np.int64), depth)
    if isinstance(cells, np.ndarray):
        drawn = np.zeros(cells.shape, order="F")
        for j, (rows, counts) in enumerate(libraries):
            drawn[rows, j] = counts
        return drawn
    from scipy.sparse import csc_array

    rows, counts = map(np.concatenate, zip(*libraries, strict=True))
    sparse = csc_array((counts, rows, np.cumsum([0, *(len(one.rows) for one in libraries)])), cells.shape)
    sparse.eliminate_zeros()
    return sparse


def _centred(matrix: Matrix, cells: Any, step: str) -> Floats:
    if matrix.sparse:
        from pywilx.io.common.limits import check_room

        check_room(8 * matrix.n_rows * matrix.n_columns, f"{step}, which makes sparse data dense,")
    values: Floats = cells.toarray(order="F") if matrix.sparse else np.array(cells, order="F")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        medians = np.array([np.nanmedian(column) for column in values.T])
    if (unknown := ~np.isfinite(medians)).any():
        raise ValueError(
            f"{step} finds only missing values, or mostly infinite ones, in {_samples(matrix, unknown)}. "
            "Leave out the empty samples, and make the logarithm of 0 missing."
        )
    highest = np.max(values, where=np.isfinite(values), initial=0)
    if highest > _LARGEST_LOG_INTENSITY:
        warn(
            f"{step} is for logged intensities, but the values reach {highest:,.0f}. Take logarithms first, "
            f"or use {literal('tmm')} for counts."
        )
    values -= medians
    return values
