"""A comparison of two groups by the engine of `wilx_test`, in the columns of `group_test`."""

import numpy as np

from pywilx.core.messages import arg, literal
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Samples
from pywilx.execute.work import Columns
from pywilx.nulls.ranks import METHODS
from pywilx.permutation.missing import Resampling
from pywilx.stats.groups.compare_groups import Design
from pywilx.stats.wilcoxon.options import Settings, checked_settings
from pywilx.stats.wilcoxon.rank_test import chunk_columns, run_ranked


def rank_sums(matrix: Matrix, design: Design, method: str, how: Resampling) -> Columns:
    """The rank-sum test of the later group against the earlier, whose statistic is the pair's index."""
    earlier, later = np.split(design.columns, [design.cells[0, 0]])
    found = _tested(Samples(matrix, later, matrix, earlier, paired=False), method, how)
    found["statistic"] = 0.5 + found.pop("effect") / 2
    return found


def signed_ranks(matrix: Matrix, k: int, earlier: int, later: int, how: Resampling) -> Columns:
    """The signed-rank test of two of `k` visits, in rows that lie subject by subject."""
    firsts = np.arange(0, matrix.n_columns, k)
    found = _tested(Samples(matrix, firsts + later, matrix, firsts + earlier, paired=True), "auto", how)
    del found["effect"]
    return found


def _tested(samples: Samples, method: str, how: Resampling) -> Columns:
    settings = checked_settings(samples.paired, "wilcox", {"alternative": how.alternative, "method": method})
    exact = (settings.ranking, how.alternative) if method == "exact" else None
    advice = f"{arg('method')} {literal('permutation')}, or the pairwise tests, which can approximate it"
    found = run_ranked(how.runner, _chunk, samples, settings, dense=False, exact=exact, advice=advice)
    found["method"] = np.array(METHODS, object)[found["method"]]
    return found


def _chunk(samples: Samples, settings: Settings, start: int, stop: int) -> Columns:
    found = chunk_columns(samples, settings, start, stop)
    found["constant"] &= ~np.isnan(found["pvalue"])
    return {
        name: found[name] for name in ("statistic", "pvalue", "effect", "n", "method", "constant", "absent")
    }
