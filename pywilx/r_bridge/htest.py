"""The entry point of R's ``wilx.test``.

A single test is over so soon that `calls.call` and the chunk driver would double its time. So this takes
positional scalars, runs `wilcox_test`'s work on one chunk directly, and replies with a few numbers.
"""

from typing import Any

import numpy as np

from pywilx.core.messages import speaking
from pywilx.data.alignment import groups_warning
from pywilx.data.matrix import Matrix
from pywilx.data.samples import Samples
from pywilx.nulls.exact import TooCostlyError
from pywilx.nulls.ranks import NORMAL
from pywilx.r_bridge.dialect import failure, r_dialect
from pywilx.r_bridge.from_r import view_of
from pywilx.stats.r_compat.rules import Note, checked_rules
from pywilx.stats.r_compat.wilcox_test import wilcox_columns

_INTERVAL = ("estimate", "ci_low", "ci_high", "ci_level")
_DIALECT = r_dialect({})


def one_test(x_address: str, x_size: int, y_address: str | None, y_size: int, options: list[Any]) -> Any:
    """The statistic, p, whether p is exact, and any `_INTERVAL`. Nothing is raised.

    `options` are the arguments of `checked_rules`. If there is more to say than these numbers, the reply
    is a dict: of `numbers`, `notes` and `warnings`, or that of `failure`.
    """
    try:
        with speaking(_DIALECT), np.errstate(invalid="ignore"):
            rules = checked_rules(*options)
            x = _vector("x", x_address, x_size)
            y = None if y_address is None else _vector("y", y_address, y_size)
            samples = Samples(x, np.arange(x_size), y, np.arange(y_size), rules.ranking.paired)
            columns = wilcox_columns(samples, rules, 0, 1)
            warning = y is not None and y_size and not y.values[0, 0] % 1 > 0 and groups_warning(x, y)
    except TooCostlyError:
        return {"error": "An exact p-value is past the cost limit for these data. Use exact = FALSE."}
    except (Exception, KeyboardInterrupt) as error:
        return failure(error, _DIALECT)
    is_exact = float(columns["method"].item() != NORMAL)
    numbers = [columns["statistic"].item(), columns["pvalue"].item(), is_exact]
    if rules.conf_level is not None:
        numbers += [columns[name].item() for name in _INTERVAL]
    if (flags := columns["notes"].item()) or warning:
        notes = [note.name for note in Note if note.value & flags]
        return {"numbers": numbers, "notes": notes, "warnings": [warning] if warning else []}
    return numbers


def _vector(name: str, address: str, size: int) -> Matrix:
    return Matrix(view_of(address, "double", size)[None], name, batch_shape=())
