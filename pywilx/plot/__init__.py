"""Pictures of results, drawn with matplotlib (the extra ``plot``).

Each function draws on the Axes `ax`, or on a new pyplot figure, and returns the Axes. `prob_index` needs
several, so it takes and returns a Figure.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "eqtl": "locus",
    "error_by_n": "errors",
    "error_by_tail": "errors",
    "histogram": "pvalues",
    "paired": "feature",
    "prob_index": "indices",
    "qq": "pvalues",
    "rejection": "pvalues",
    "report": "page",
    "volcano": "effects",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
