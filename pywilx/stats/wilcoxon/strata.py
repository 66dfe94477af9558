"""Van Elteren's test: the rank-sum test within strata, such as batches, sites or sexes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pywilx.core.arrays import Cells, Floats, Ints
from pywilx.core.messages import arg, counted, literal, warn
from pywilx.data.groups import Groups, groups_of
from pywilx.data.samples import Samples
from pywilx.execute.work import Columns, all_sparse
from pywilx.nulls.ranks import METHODS, NONE, Ranks
from pywilx.nulls.stratified import check_stratified_cost, elteren_statistic, van_elteren, varying_rows
from pywilx.nulls.stratified_table import Design
from pywilx.stats.attainable import SmallestP, log_ends, log_smallest_p, smallest_rank_p
from pywilx.stats.result import LOG_SMALLEST, Result
from pywilx.stats.wilcoxon.absence import absent_rows
from pywilx.stats.wilcoxon.cost_limit import within_cost_limit
from pywilx.stats.wilcoxon.options import Settings
from pywilx.stats.wilcoxon.rank_test import rank_chunk, warn_untested
from pywilx.stats.wilcoxon.ranking import Ranking, rank_rows
from pywilx.stats.wilcoxon.summary import summary_columns

_CELLS_PER_STRATUM = 16
"""A stratum of a row takes as much memory as this many values, however few it has."""


@dataclass(frozen=True)
class _Stratum:
    """Positions among the test columns, and among the control columns."""

    test: Ints
    control: Ints


def stratified_test(samples: Samples, given: Any, settings: Settings) -> Result:
    """Test every row of unpaired `samples` from one matrix, within the strata `given`."""
    samples.check_units(**settings.in_units)
    groups = groups_of(samples.x, given, "strata", np.concatenate([samples.x_columns, samples.y_columns]))
    samples = _comparable(samples, groups)
    tests, controls = groups.codes[samples.x_columns], groups.codes[samples.y_columns]
    strata = [_Stratum(np.flatnonzero(tests == s), np.flatnonzero(controls == s)) for s in np.unique(tests)]
    strata.sort(key=lambda stratum: (len(stratum.test) + len(stratum.control), len(stratum.test)))
    beyond = _CELLS_PER_STRATUM * len(strata)

    def run(function: Any = _chunk_columns) -> Columns:
        cells = samples.row_cells + beyond
        return settings.runner.columns(function, samples, strata, settings, cells=cells, sparse_cells=beyond)

    trial = (lambda _: run(_check_cost)) if settings.method == "exact" else None
    columns = within_cost_limit(run, trial, None, False, samples.labels)
    warn_untested(columns, "all values tied within each stratum", samples.labels)
    least = _smallest_p(_design(strata), settings.alternative) if settings.method != "normal" else None
    return Result(columns, samples.labels, samples.leading.batch_shape, {"method": METHODS}, least)


def _comparable(samples: Samples, groups: Groups) -> Samples:
    """The samples in the strata that have both groups."""
    tests, controls = groups.codes[samples.x_columns], groups.codes[samples.y_columns]
    both, lone = (
        codes[codes >= 0] for codes in (np.intersect1d(tests, controls), np.setxor1d(tests, controls))
    )
    if not len(both):
        raise ValueError(
            f"No stratum of {arg('strata')} has both test and control samples, so the groups cannot be told "
            "apart from the strata."
        )
    if len(lone):
        shown = [
            f"{literal(groups.levels[s])} (only {'test' if s in tests else 'control'})" for s in lone[:5]
        ]
        left_out = np.isin(tests, lone).sum() + np.isin(controls, lone).sum()
        warn(
            f"Left out {counted(left_out, 'sample')} in {_strata(len(lone))} "
            f"with one group only: {', '.join(shown)}{', ...' if len(lone) > 5 else '.'}"
        )
    return replace(
        samples,
        x_columns=samples.x_columns[np.isin(tests, both)],
        y_columns=samples.y_columns[np.isin(controls, both)],
    )


def _strata(count: int) -> str:
    return f"{count:,} {'stratum' if count == 1 else 'strata'}"


def _design(strata: Sequence[_Stratum]) -> Design:
    return tuple((len(stratum.test), len(stratum.control)) for stratum in strata)


def _smallest_p(design: Design, alternative: str) -> SmallestP:
    one_sided = np.prod([smallest_rank_p(m + n, m, "less").p for m, n in design])
    m, n = np.sum(design, axis=0)
    words = f"{m:,} against {counted(n, 'sample')} in {_strata(len(design))}"
    return SmallestP(
        min(float(one_sided) * (2 if alternative == "two-sided" else 1), 1.0), words, "more samples"
    )


def _ranked(
    samples: Samples, strata: Sequence[_Stratum], ranking: Ranking, start: int, stop: int
) -> tuple[list[Ranks], list[Floats]]:
    """Read a chunk of rows once, and rank each stratum."""
    if all_sparse(samples.matrices):
        held = samples.on([samples.x.holding(samples.x.portion(start, stop), start)])
        parts = (
            replace(held, x_columns=held.x_columns[s.test], y_columns=held.y_columns[s.control])
            for s in strata
        )
        ranked = [rank_chunk(part, ranking, start, stop) for part in parts]
    else:
        x, tests, y, controls = samples.cells(start, stop)
        ranked = [rank_rows(Cells(x, tests[s.test], y, controls[s.control]), ranking, start) for s in strata]
    return [one.ranks for one in ranked], [one.statistic for one in ranked]


def _check_cost(
    samples: Samples, strata: Sequence[_Stratum], settings: Settings, start: int, stop: int
) -> Columns:
    check_stratified_cost(*_ranked(samples, strata, settings.ranking, start, stop), _design(strata))
    return {}


def _chunk_columns(
    samples: Samples, strata: Sequence[_Stratum], settings: Settings, start: int, stop: int
) -> Columns:
    ranks, statistics = _ranked(samples, strata, settings.ranking, start, stop)
    tails = van_elteren(ranks, statistics, settings.alternative, settings.method, _design(strata))
    total, greatest = elteren_statistic(ranks, statistics)
    empty = greatest == 0
    total[empty] = greatest[empty] = tails.p[empty] = tails.log_p[empty] = np.nan
    tails.method[empty] = NONE
    columns = {
        "statistic": total,
        "pvalue": tails.p,
        "log_pvalue": tails.log_p,
        "effect": 2 * total / greatest - 1,
        "n": np.sum([one.size for one in ranks], axis=0),
        "method": tails.method,
        "constant": ~varying_rows(ranks),
        "absent": absent_rows(samples, empty, start, stop),
    }
    if settings.method != "normal":
        columns[LOG_SMALLEST] = log_smallest_p(np.sum([*map(log_ends, ranks)], axis=0), settings.alternative)
    return columns | summary_columns(samples, start, stop) if settings.summary else columns
