"""One test for R's ``wilx.test``, with as little to carry back as will do."""

from typing import Any

import numpy as np

from pywilx.core.arrays import Floats
from pywilx.nulls.ranks import NORMAL
from pywilx.stats.r_rules import Note
from pywilx.stats.wilcox_test import wilcox_rows

_INTERVAL = ("estimate", "ci_low", "ci_high", "ci_level")


def one_test(x: Any, y: Any, **options: Any) -> tuple[Floats, list[Any] | None]:
    """The statistic, p, whether p is exact, and any `_INTERVAL`; then the names of the notes."""
    result, notes = wilcox_rows(np.atleast_1d(x), None if y is None else np.atleast_1d(y), **options)
    fields = result._fields
    numbers = [fields["statistic"][0], fields["pvalue"][0], fields["method"][0] != NORMAL]
    numbers += [fields[name][0] for name in _INTERVAL if name in fields]
    flags = int(notes[0])
    return np.array(numbers), [note.name for note in Note if note.value & flags] if flags else None
