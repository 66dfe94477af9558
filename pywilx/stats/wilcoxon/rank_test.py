"""Run a signed-rank or rank-sum test over every row."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pywilx.core.messages import arg, literal, named, warn_rows
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Samples
from pywilx.execute.blocks import over_rows
from pywilx.execute.work import Columns, Work, all_sparse
from pywilx.kernels.tails.sides import effect_sizes
from pywilx.nulls.exact import TooCostlyError, always_admitted, check_cost
from pywilx.nulls.inference import null_named, p_values
from pywilx.nulls.ranks import METHODS, NONE, TABLE, Ranks, Tails
from pywilx.stats.attainable import Floor, normal_floor, rank_floor
from pywilx.stats.result import Result
from pywilx.stats.wilcoxon.options import Settings
from pywilx.stats.wilcoxon.ranking import Ranked, Ranking, rank_rows

_NO_ROWS = Matrix(np.empty((0, 0)), "data")


def rank_test(samples: Samples, settings: Settings) -> Result:
    """Test every row, and warn once per cause about those that cannot be tested."""
    run = functools.partial(every_row, samples, threads=settings.threads, progress=settings.progress)
    try:
        if settings.method == "exact" and samples.width > always_admitted(samples.paired):
            run(rehearsal, settings.ranking, settings.alternative)
        columns = run(chunk_columns, settings, dense=settings.conf_level is not None)
    except TooCostlyError as error:
        raise too_costly(
            error, samples, f"{arg('method')} {literal('auto')} or {literal('saddlepoint')}"
        ) from None
    empty, constant = columns["method"] == NONE, columns.pop("constant")
    warn_rows(empty, "nothing to test once missing values are dropped, so NaN results", samples.labels)
    cause = "only zero differences" if samples.paired else "all values tied"
    warn_rows(constant & ~empty, f"{cause}, so p = 1", samples.labels)
    if settings.conf_level is not None:
        short = columns["ci_level"] < settings.conf_level * (1 - 1e-9)
        warn_rows(
            short, f"too few values to reach {arg('conf_level')}, so the widest interval", samples.labels
        )
        undefined = np.isnan(columns["estimate"]) & ~empty
        warn_rows(undefined, "infinities that cancel, so no estimate or interval", samples.labels)
    if settings.method == "table":
        from pywilx.nulls.table import NOT_COVERED

        passed_on = (columns["method"] != TABLE) & ~constant
        warn_rows(passed_on, f"{NOT_COVERED}, so {arg('method')} {literal('auto')} was used", samples.labels)
    floor = _floor(samples, settings, columns)
    return Result(columns, samples.labels, samples.leading.batch_shape, {"method": METHODS}, floor)


def _floor(samples: Samples, settings: Settings, columns: Columns) -> Floor | None:
    """The smallest p that the fullest row could have had, for a correction to be checked against."""
    most = int(columns["n"].max()) if len(columns["n"]) > 1 else 0
    smaller = 0 if samples.paired else min(len(samples.x_columns), len(samples.y_columns), most // 2)
    if not (most if samples.paired else smaller):
        return None
    floor = rank_floor(most, smaller, settings.alternative)
    if settings.method != "normal":
        return floor
    ranks = Ranks.untied(samples.paired, np.array([most]), np.array([smaller]))
    side = "two-sided" if settings.alternative == "two-sided" else "less"
    floor = normal_floor(
        floor, p_values(null_named("normal", settings.correct), ranks, np.zeros(1), side).p[0]
    )
    return None if (columns["pvalue"] < floor.p * (1 - 1e-9)).any() else floor  # Ties can go lower.


def every_row(
    samples: Samples,
    function: Callable[..., Columns],
    *arguments: Any,
    dense: bool = False,
    cells: int = 0,
    threads: int | None,
    progress: bool | None,
) -> Columns:
    """The columns that ``function(samples, *arguments, start, stop)`` gives, for all the rows.

    `dense` says that it makes its chunk of a sparse matrix dense, and `cells` weighs any work on a row
    that goes beyond reading it.
    """
    matrices = samples.matrices
    run = functools.partial(_on_matrices, samples.on([_NO_ROWS]), function, arguments)
    # Even a short row has a dozen numbers written for it.
    return over_rows(
        Work(run, samples.row_cells + cells + 24, samples.row_cells * dense + cells + 24),
        matrices,
        threads,
        progress,
    )


def _on_matrices(
    design: Samples,
    function: Callable[..., Columns],
    arguments: tuple[Any, ...],
    matrices: Sequence[Matrix],
    start: int,
    stop: int,
) -> Columns:
    return function(design.on(matrices), *arguments, start, stop)


def rank_chunk(samples: Samples, ranking: Ranking, start: int, stop: int) -> Ranked:
    """Read and rank a chunk of rows. Sparse ones stay sparse."""
    if all_sparse(samples.matrices):
        from pywilx.stats.wilcoxon.sparse_ranking import rank_stored

        return rank_stored(samples, ranking, start, stop)
    return rank_rows(samples.cells(start, stop), ranking, start)


def too_costly(error: TooCostlyError, samples: Samples, advice: str) -> ValueError:
    """The refusal, in the caller's terms."""
    row = named("row", error.row, samples.labels)
    return ValueError(
        f"An exact p-value for {row} is past the cost limit of about half a second per row. Use {advice}."
    )


def rehearsal(samples: Samples, ranking: Ranking, alternative: str, start: int, stop: int) -> Columns:
    """Find a row that is too costly now, not after hours spent on the rows before it."""
    statistic, ranks, _ = rank_chunk(samples, ranking, start, stop)
    p_values(check_cost, ranks, statistic, alternative)
    return {}


def chunk_columns(samples: Samples, settings: Settings, start: int, stop: int) -> Columns:
    """The result's columns for a chunk of rows."""
    ranked = rank_chunk(samples, settings.ranking, start, stop)
    null = null_named(settings.method, settings.correct)
    columns = result_fields(ranked, p_values(null, ranked.ranks, ranked.statistic, settings.alternative))
    if settings.conf_level is not None:
        from pywilx.stats.wilcoxon.intervals import hodges_lehmann

        cells = samples.cells(start, stop)
        columns.update(hodges_lehmann(cells, samples.paired, settings.alternative, settings.conf_level))
    return columns


def result_fields(ranked: Ranked, tails: Tails) -> Columns:
    """The fields of a rank test, and `constant` for the rows whose statistic cannot vary."""
    statistic, ranks, zeros = ranked
    count = len(statistic)
    effect, n, constant = np.empty(count), np.empty(count, np.int64), np.empty(count, np.bool_)
    if effect_sizes(
        ranks.paired, ranks.size, ranks.n_zero, ranks.n_first, ranks.ties, statistic, effect, n, constant
    ):
        empty = (ranks.max_statistic == 0) & (zeros == 0)
        statistic[empty] = effect[empty] = tails.p[empty] = tails.log_p[empty] = np.nan
        tails.method[empty] = NONE
    return {
        "statistic": statistic,
        "pvalue": tails.p,
        "log_pvalue": tails.log_p,
        "effect": effect,
        "n": n,
        "method": tails.method,
        "constant": constant,
    }
