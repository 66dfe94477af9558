"""The entry point of R's ``wilx.test``.

A single test is over so soon that `calls.call` and the chunk driver would take most of its time. So this
takes positional scalars, and replies with a few numbers.
"""

import ctypes
from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.core.messages import speaking
from pywilx.data.alignment import groups_warning
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Samples
from pywilx.nulls.ranks import NORMAL, TooCostlyError
from pywilx.r_bridge.dialect import failure, r_dialect
from pywilx.stats.r_compat.rules import Rules, checked_rules
from pywilx.stats.r_compat.single import usual_test
from pywilx.stats.r_compat.wilcox_test import wilcox_columns

_INTERVAL = ("estimate", "ci_low", "ci_high", "ci_level")
_DIALECT = r_dialect({})
_MEMORY: Any = ctypes.c_double * 2**56
_rules: Any = None


def one_test(address: str, options: list[Any] | None = None) -> Any:
    """The statistic, p, whether p is exact, the `Note` flags, and any `_INTERVAL`. Nothing is raised.

    At `address` lie the sizes of x and y (-1 without y), and then their values. `options` are the arguments
    of `checked_rules`, if they differ from the last. With more to say, the reply is a dict: of `numbers` and
    `warnings`, or that of `failure`.
    """
    global _rules
    try:
        if options is not None:
            with speaking(_DIALECT):
                _rules = checked_rules(*options)
        x, y = _samples(int(address, 16))
        with np.errstate(all="ignore"):
            found = usual_test(x, y, _rules) or _any_test(x, y, _rules)
        if y is not None and len(y) == len(x) > 0 and not y.item(0) % 1 > 0:
            with speaking(_DIALECT), np.errstate(all="ignore"):
                if warning := groups_warning(_matrix(x, "x"), _matrix(y, "y")):
                    return {"numbers": list(map(float, found)), "warnings": [warning]}
        return list(map(float, found))
    except TooCostlyError:
        return {"error": "An exact p-value is past the cost limit for these data. Use exact = FALSE."}
    except (Exception, KeyboardInterrupt) as error:
        return failure(error, _DIALECT)


def _samples(address: int) -> tuple[Floats, Floats | None]:
    """Copies, so that nothing is left to point into R's memory."""
    m, n = map(int, (memory := _MEMORY.from_address(address))[:2])
    values = np.frombuffer(memory, np.float64, m + max(n, 0), 16).copy()
    return values[:m], values[m:] if n >= 0 else None


def _any_test(x: Floats, y: Floats | None, rules: Rules) -> list[float]:
    second, width = (None, 0) if y is None else (_matrix(y, "y"), len(y))
    with speaking(_DIALECT):
        samples = Samples(_matrix(x, "x"), np.arange(len(x)), second, np.arange(width), rules.ranking.paired)
        columns = wilcox_columns(samples, rules, 0, 1)
    columns["exact"] = columns["method"] != NORMAL
    names = ("statistic", "pvalue", "exact", "notes", *(_INTERVAL if rules.conf_level is not None else ()))
    return [columns[name].item() for name in names]


def _matrix(values: Floats, name: str) -> Matrix:
    return Matrix(values[None], name, batch_shape=())
