"""The rank-sum test adjusted for covariates: a score test with a saddlepoint (Dey et al. 2017, AJHG 101)."""

import math
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.data.samples import Samples
from pywilx.execute.work import Columns
from pywilx.kernels.simd import LANES
from pywilx.kernels.tails.covariates import score_tests
from pywilx.kernels.tails.gaussian import normal_tails
from pywilx.nulls.ranks import METHODS, NONE, NORMAL, SADDLEPOINT
from pywilx.stats.covariate_model import fitted
from pywilx.stats.result import Result
from pywilx.stats.wilcoxon.absence import absent_rows
from pywilx.stats.wilcoxon.options import Settings
from pywilx.stats.wilcoxon.rank_test import warn_untested
from pywilx.stats.wilcoxon.ranking import batches, shifted_samples
from pywilx.stats.wilcoxon.summary import summary_columns


def adjusted_test(samples: Samples, covariates: Any, settings: Settings) -> Result:
    """Test every row of unpaired `samples` from one matrix, given the `covariates`."""
    samples.check_units(**settings.in_units)
    samples, basis, log_odds = fitted(samples, covariates)
    sign = np.where(np.arange(samples.width) < len(samples.x_columns), 1.0, -1.0)
    padding = (0, -samples.width % LANES)
    design = np.ascontiguousarray(np.pad(np.vstack([basis.T, sign]), ((0, 0), padding)))
    odds = np.exp(np.pad(np.clip(sign * log_odds, -300, 300), padding))
    columns = settings.runner.columns(
        _chunk_columns, samples, design, odds, settings, cells=2 * samples.width
    )
    warn_untested(columns, "all values tied, or explained by the covariates", samples.labels)
    return Result(columns, samples.labels, samples.leading.batch_shape, {"method": METHODS})


def _chunk_columns(
    samples: Samples, design: Floats, odds: Floats, settings: Settings, start: int, stop: int
) -> Columns:
    cells = samples.cells(start, stop)
    room, parts = np.zeros((2, len(design) + 2, len(odds))), []
    for rows in batches(np.arange(stop - start), samples.width):
        values = np.hstack(shifted_samples(cells, rows, settings.ranking))
        parts.append(np.empty((5, len(rows))))
        score_tests(values, values.argsort(), design, odds, room, parts[-1])
    n, z, effect, upper, lower = np.hstack([np.empty((5, 0)), *parts])
    empty, constant = np.isnan(effect), np.isnan(z)
    if settings.method == "normal":
        normal_tails(-z, np.empty(len(z)), upper)
        normal_tails(z, np.empty(len(z)), lower)
    log_p = {"greater": upper, "less": lower}.get(settings.alternative)
    log_p = np.minimum(np.minimum(upper, lower) + math.log(2), 0) if log_p is None else log_p
    for column in (z, effect, log_p):
        column[constant] = 0
        column[empty] = np.nan
    columns = {
        "statistic": z,
        "pvalue": np.exp(log_p),
        "log_pvalue": log_p,
        "effect": effect,
        "n": n.astype(np.int64),
        "method": np.where(empty, NONE, NORMAL if settings.method == "normal" else SADDLEPOINT).astype(
            np.int8
        ),
        "constant": constant,
        "absent": absent_rows(samples, empty, start, stop),
    }
    return columns | summary_columns(samples, start, stop) if settings.summary else columns
