"""The sample sizes that a table is asked for, and the frame that it comes back in."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pywilx.core import checks
from pywilx.core.messages import arg

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")

MOST_ENTRIES = 10_000


def one_or_more(name: str, given: Any, check: Callable[[str, Any], T]) -> list[T]:
    """The argument `name`, which is one value or several, with each of them checked."""
    if isinstance(given, str) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        given = [given.item() if isinstance(given, np.ndarray) else given]
    values = [check(name, value) for _, value in zip(range(MOST_ENTRIES + 1), given, strict=False)]
    if not 0 < len(values) <= MOST_ENTRIES:
        found = "more" if values else "none"
        raise ValueError(f"{arg(name)} must hold from 1 to {MOST_ENTRIES:,} values, but it has {found}.")
    return values


def sizes(name: str, given: Any, largest: int) -> list[int]:
    """One or more sample sizes."""
    return one_or_more(name, given, lambda _, value: checks.whole(name, value, maximum=largest))


def designs(n: Any, m: Any, most_pairs: int, most_samples: int) -> list[dict[str, int]]:
    """``{"n": n}`` for each signed-rank test or, given `m`, ``{"m": m, "n": n}`` for each rank-sum test."""
    if m is None:
        return [{"n": size} for size in sizes("n", n, most_pairs)]
    firsts, seconds = sizes("m", m, most_samples), sizes("n", n, most_samples)
    if (count := math.prod(map(len, (firsts, seconds)))) > MOST_ENTRIES:
        raise ValueError(
            f"{arg('m')} and {arg('n')} make {count:,} combinations, and the limit is {MOST_ENTRIES:,}."
        )
    return [{"m": first, "n": second} for first in firsts for second in seconds]


def stacked(parts: Iterable[Mapping[str, Any]]) -> "pd.DataFrame":
    """One frame from parts with the same columns. A scalar is repeated down its part."""
    import pandas as pd

    full = [
        dict(zip(part, np.broadcast_arrays(*map(np.atleast_1d, part.values())), strict=True))
        for part in parts
    ]
    columns = {name: np.concatenate([part[name] for part in full]) for name in full[0]}
    # With its type given, pandas leaves integers that are too long for a float alone.
    return pd.DataFrame({name: pd.Series(values, dtype=values.dtype) for name, values in columns.items()})
