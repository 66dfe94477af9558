"""The cells of a sample track that came from text."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywilx.core.arrays import Floats
from pywilx.core.messages import literal
from pywilx.io.text.cells import MISSING_WORDS, find_notation, is_number

# As R, pandas and Excel write them. Other spellings of a missing number, like "none", can be real levels.
_NO_LABEL = frozenset(["NA", "N/A", "NaN", "nan", "<NA>", "#N/A", "#NV", "#N/D", "#N/B"])


def as_track(cells: Iterable[str], missing: Iterable[str] = ()) -> NDArray[Any]:
    """`cells`, with those empty that say that there is no label. `missing` has further words for that.

    Where a measured 0 means missing, a group that is coded 0 is still a group.
    """
    blanks = _NO_LABEL.union(missing) - {"0"}
    return np.array(["" if cell in blanks else cell for cell in cells], dtype=object)


def track_numbers(cells: Sequence[str], name: str, decimal: str | None) -> Floats:
    """The track `name` as numbers, written in any way that a table's may be."""
    written = ((entry, cell) for entry, cell in enumerate(cells, 1) if is_number(cell))
    notation = find_notation(written, decimal, MISSING_WORDS, ",", f"The track {literal(name)}")
    numbers = list(map(notation.parse, cells))
    if None in numbers:
        word = literal(cells[numbers.index(None)])
        raise ValueError(f"The track {literal(name)} must be numeric, but it holds {word}.")
    return np.array(numbers)
