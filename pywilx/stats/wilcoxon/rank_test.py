"""Run a signed-rank or rank-sum test over every row."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pywilx.core.arrays import Flags
from pywilx.core.messages import RoutineWarning, arg, literal, warn_rows
from pywilx.data.samples import Samples
from pywilx.execute.runner import Runner
from pywilx.execute.work import Columns, all_sparse
from pywilx.kernels.tails.sides import effect_sizes
from pywilx.nulls.inference import null_named, p_values
from pywilx.nulls.ranks import METHODS, NONE, SADDLEPOINT, TABLE, Null, Ranks, Tails
from pywilx.stats.attainable import SmallestP, log_smallest_of, smallest_normal_p, smallest_rank_p
from pywilx.stats.result import LOG_SMALLEST, Result
from pywilx.stats.wilcoxon.absence import absent_rows, warn_untestable
from pywilx.stats.wilcoxon.cost_limit import within_cost_limit
from pywilx.stats.wilcoxon.options import Settings
from pywilx.stats.wilcoxon.ranking import Ranked, Ranking, rank_rows
from pywilx.stats.wilcoxon.summary import summary_columns


def rank_test(samples: Samples, settings: Settings) -> Result:
    """Test every row, and warn once per cause about those that cannot be tested."""
    samples.check_units(**settings.in_units)
    exact = (settings.ranking, settings.alternative) if settings.method == "exact" else None
    dense = settings.conf_level is not None
    columns = run_ranked(settings.runner, chunk_columns, samples, settings, dense=dense, exact=exact)
    cause = "only zero differences" if samples.paired else "all values tied"
    empty, constant = warn_untested(columns, cause, samples.labels)
    if settings.conf_level is not None:
        short = columns["ci_level"] < settings.conf_level * (1 - 1e-9)
        warn_rows(
            short, f"too few values to reach {arg('conf_level')}, so the widest interval", samples.labels
        )
        undefined = np.isnan(columns["estimate"]) & ~empty
        warn_rows(undefined, "infinities that cancel, so no estimate or interval", samples.labels)
    if settings.method != "saddlepoint":
        cause = "too many values for a p-value within 1%, so the saddlepoint, which ties can mislead"
        warn_rows(columns["method"] == SADDLEPOINT, cause, samples.labels)
    if settings.method == "table":
        from pywilx.nulls.table import NOT_COVERED

        passed_on = (columns["method"] != TABLE) & ~constant
        warn_rows(passed_on, f"{NOT_COVERED}, so {arg('method')} {literal('auto')} was used", samples.labels)
    smallest = _smallest_p(samples, settings, columns)
    return Result(columns, samples.labels, samples.leading.batch_shape, {"method": METHODS}, smallest)


def warn_untested(columns: Columns, cause: str, labels: Sequence[Any] | None) -> tuple[Flags, Flags]:
    """Warn of the empty rows, and of those that `cause` makes constant. Takes out `constant` and `absent`."""
    empty, constant = columns["method"] == NONE, columns.pop("constant")
    warn_untestable(empty, columns.pop("absent", np.zeros_like(empty)), labels)
    warn_rows(constant & ~empty, f"{cause}, so p = 1", labels, RoutineWarning)
    return empty, constant


def _smallest_p(samples: Samples, settings: Settings, columns: Columns) -> SmallestP | None:
    """The smallest p that the fullest row could have had, for a correction to be checked against."""
    most = int(columns["n"].max()) if len(columns["n"]) > 1 else 0
    smaller = 0 if samples.paired else min(len(samples.x_columns), len(samples.y_columns), most // 2)
    if not (most if samples.paired else smaller):
        return None
    smallest = smallest_rank_p(most, smaller, settings.alternative)
    if settings.method != "normal":
        return smallest
    ranks = Ranks.untied(samples.paired, np.array([most]), np.array([smaller]))
    side = "two-sided" if settings.alternative == "two-sided" else "less"
    smallest = smallest_normal_p(
        smallest, p_values(null_named("normal", settings.correct), ranks, np.zeros(1), side).p[0]
    )
    return None if (columns["pvalue"] < smallest.p * (1 - 1e-9)).any() else smallest  # Ties can go lower.


def run_ranked(
    runner: Runner,
    function: Callable[..., Columns],
    samples: Samples,
    *arguments: Any,
    dense: bool,
    exact: tuple[Ranking, str] | None,
    advice: str | None = None,
) -> Columns:
    """`Runner.columns` for a `function` that ranks, and that makes sparse rows `dense` or not.

    An `exact` test gives its ranking and alternative, so that its cost is checked first.
    """
    in_place = all(type(m.values) is np.ndarray and m.values.dtype == np.float64 for m in samples.matrices)
    cells = samples.width if in_place and not dense else samples.row_cells  # A pair is held as one value.

    def trial(null: Null) -> Columns:
        return runner.columns(_tails_only, samples, null, exact, cells=cells, sparse_cells=0)

    def run() -> Columns:
        return runner.columns(function, samples, *arguments, cells=cells, sparse_cells=cells * dense)

    return within_cost_limit(
        run, trial if exact else None, samples.width, samples.paired, samples.labels, advice
    )


def _tails_only(samples: Samples, null: Null, test: tuple[Ranking, str], start: int, stop: int) -> Columns:
    ranking, alternative = test
    statistic, ranks, _ = rank_chunk(samples, ranking, start, stop)
    p_values(null, ranks, statistic, alternative)
    return {}


def rank_chunk(samples: Samples, ranking: Ranking, start: int, stop: int) -> Ranked:
    """Read and rank a chunk of rows. Sparse ones stay sparse."""
    if all_sparse(samples.matrices):
        from pywilx.stats.wilcoxon.sparse_ranking import rank_stored

        return rank_stored(samples, ranking, start, stop)
    return rank_rows(samples.cells(start, stop), ranking, start)


def chunk_columns(samples: Samples, settings: Settings, start: int, stop: int) -> Columns:
    """The result's columns for a chunk of rows."""
    ranked = rank_chunk(samples, settings.ranking, start, stop)
    null = null_named(settings.method, settings.correct)
    columns = result_fields(ranked, p_values(null, ranked.ranks, ranked.statistic, settings.alternative))
    columns["absent"] = absent_rows(samples, columns["method"] == NONE, start, stop)
    if settings.method != "normal":
        columns[LOG_SMALLEST] = log_smallest_of(ranked.ranks, settings.alternative)
    if settings.conf_level is not None:
        from pywilx.stats.wilcoxon.intervals import hodges_lehmann

        cells = samples.cells(start, stop)
        columns.update(hodges_lehmann(cells, samples.paired, settings.alternative, settings.conf_level))
    return columns | summary_columns(samples, start, stop) if settings.summary else columns


def result_fields(ranked: Ranked, tails: Tails) -> Columns:
    """The fields of a rank test, and `constant` for the rows whose statistic cannot vary."""
    statistic, ranks, zeros = ranked
    count = len(statistic)
    effect, n, constant = np.empty(count), np.empty(count, np.int64), np.empty(count, np.bool_)
    if effect_sizes(ranks.arrays, statistic, effect, n, constant):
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
