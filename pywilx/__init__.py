"""Exact rank tests for many features at once.

The names in ``__all__`` are the public interface; everything else is private. Each is imported at
first use, so ``import pywilx`` loads neither numba nor pandas.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Dataset": "core.dataset",
    "PywilxWarning": "core.messages",
    "adjust": "stats.multitest.adjust",
    "boot_james": "stats.resampling.boot_james",
    "boot_welch": "stats.resampling.boot_welch",
    "eqtl": "stats.eqtl.eqtl",
    "from_long": "data.long",
    "group_test": "stats.groups.group_test",
    "markers": "stats.markers.markers",
    "max_t": "stats.groups.max_t",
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


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
