"""Exact rank tests for many features at once.

The names in ``__all__`` are the public interface; everything else is private. Each is imported at
first use, so ``import pywilx`` loads neither numba nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

_HOMES = {
    "Dataset": "core.dataset",
    "PywilxWarning": "core.messages",
    "ValidityWarning": "core.messages",
    "adjust": "stats.multitest.adjust",
    "aggregate": "stats.prepare.aggregate",
    "boot_james": "stats.resampling.boot_james",
    "boot_welch": "stats.resampling.boot_welch",
    "eqtl": "stats.eqtl.eqtl",
    "filter_features": "stats.prepare.filter_features",
    "from_long": "data.long",
    "group_test": "stats.groups.group_test",
    "markers": "stats.markers.markers",
    "max_t": "stats.groups.max_t",
    "normalize": "stats.prepare.normalize",
    "pairwise": "stats.pairwise.pairwise",
    "perm_cor": "stats.resampling.perm_cor",
    "prob_index": "stats.groups.prob_index",
    "rank_sum": "stats.wilcoxon.rank_sum",
    "ranksum": "stats.distributions",
    "read": "io.read",
    "signed_rank": "stats.wilcoxon.signed_rank",
    "significant": "stats.multitest.significant",
    "signrank": "stats.distributions",
    "wilcox_test": "stats.r_compat.wilcox_test",
    "wilx_test": "stats.wilcoxon.wilx_test",
}
_SUBMODULES = ("plot", "tables")

__all__ = sorted([*_HOMES, *_SUBMODULES])

if TYPE_CHECKING:  # Editors and type checkers see these names, and no others.
    from pywilx import plot as plot
    from pywilx import tables as tables
    from pywilx.core.dataset import Dataset as Dataset
    from pywilx.core.messages import PywilxWarning as PywilxWarning
    from pywilx.core.messages import ValidityWarning as ValidityWarning
    from pywilx.data.long import from_long as from_long
    from pywilx.io.read import read as read
    from pywilx.stats.distributions import ranksum as ranksum
    from pywilx.stats.distributions import signrank as signrank
    from pywilx.stats.eqtl.eqtl import eqtl as eqtl
    from pywilx.stats.groups.group_test import group_test as group_test
    from pywilx.stats.groups.max_t import max_t as max_t
    from pywilx.stats.groups.prob_index import prob_index as prob_index
    from pywilx.stats.markers.markers import markers as markers
    from pywilx.stats.multitest.adjust import adjust as adjust
    from pywilx.stats.multitest.significant import significant as significant
    from pywilx.stats.pairwise.pairwise import pairwise as pairwise
    from pywilx.stats.prepare.aggregate import aggregate as aggregate
    from pywilx.stats.prepare.filter_features import filter_features as filter_features
    from pywilx.stats.prepare.normalize import normalize as normalize
    from pywilx.stats.r_compat.wilcox_test import wilcox_test as wilcox_test
    from pywilx.stats.resampling.boot_james import boot_james as boot_james
    from pywilx.stats.resampling.boot_welch import boot_welch as boot_welch
    from pywilx.stats.resampling.perm_cor import perm_cor as perm_cor
    from pywilx.stats.wilcoxon.rank_sum import rank_sum as rank_sum
    from pywilx.stats.wilcoxon.signed_rank import signed_rank as signed_rank
    from pywilx.stats.wilcoxon.wilx_test import wilx_test as wilx_test
else:

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
