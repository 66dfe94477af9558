"""The entry point of R's ``wilx.test``.

A single test is over so soon that `calls.call` would double its time. So this takes positional scalars,
and replies with a few numbers.
"""

from typing import Any

import numpy as np

from pywilx.core.messages import speaking
from pywilx.nulls.ranks import NORMAL
from pywilx.r_bridge.dialect import failure, r_dialect
from pywilx.r_bridge.from_r import view_of
from pywilx.stats.r_rules import Note
from pywilx.stats.wilcox_test import wilcox_rows

_OPTIONS = (
    "alternative",
    "mu",
    "paired",
    "exact",
    "correct",
    "conf_int",
    "conf_level",
    "tol_root",
    "digits_rank",
    "r_version",
)
_INTERVAL = ("estimate", "ci_low", "ci_high", "ci_level")
_DIALECT = r_dialect({})


def one_test(
    x_address: str, x_size: int, y_address: str | None, y_size: int, options: list[Any]
) -> dict[str, Any]:
    """`numbers` are the statistic, p, whether p is exact, and any `_INTERVAL`. Nothing is raised."""
    try:
        x = view_of(x_address, "double", x_size)
        y = None if y_address is None else view_of(y_address, "double", y_size)
        with speaking(_DIALECT), np.errstate(invalid="ignore"):
            result, notes = wilcox_rows(x, y, threads=1, **dict(zip(_OPTIONS, options, strict=True)))
    except (Exception, KeyboardInterrupt) as error:
        return failure(error, _DIALECT)
    fields, flags = result._fields, notes.item()
    numbers = [fields["statistic"].item(), fields["pvalue"].item(), float(fields["method"].item() != NORMAL)]
    numbers += [fields[name].item() for name in _INTERVAL if name in fields]
    if flags:
        return {"numbers": numbers, "notes": [note.name for note in Note if note.value & flags]}
    return {"numbers": numbers}
