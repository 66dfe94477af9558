"""Pictures of results, drawn with matplotlib (the extra ``plot``).

Each function draws on the Axes `ax`, or on a new pyplot figure, and returns the Axes. `groups` and
`prob_index` need several, so they return a Figure.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_HOMES = {
    "eqtl": "locus",
    "error_by_n": "errors",
    "error_by_tail": "errors",
    "groups": "group_panels",
    "histogram": "pvalues",
    "paired": "feature",
    "prob_index": "indices",
    "qq": "pvalues",
    "rejection": "pvalues",
    "report": "page",
    "volcano": "effects",
}

__all__ = sorted(_HOMES)

if TYPE_CHECKING:  # Editors and type checkers see these names, and no others.
    from pywilx.plot.effects import volcano as volcano
    from pywilx.plot.errors import error_by_n as error_by_n
    from pywilx.plot.errors import error_by_tail as error_by_tail
    from pywilx.plot.feature import paired as paired
    from pywilx.plot.group_panels import groups as groups
    from pywilx.plot.indices import prob_index as prob_index
    from pywilx.plot.locus import eqtl as eqtl
    from pywilx.plot.page import report as report
    from pywilx.plot.pvalues import histogram as histogram
    from pywilx.plot.pvalues import qq as qq
    from pywilx.plot.pvalues import rejection as rejection
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
