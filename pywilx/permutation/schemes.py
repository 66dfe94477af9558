"""The two ways to pair resamples of one side with resamples of the other."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pywilx.core import checks
from pywilx.permutation.plans import resample_count, seed_keys

_CACHED_CELLS = 2**15
_HELD_CELLS = 2**22
_HELD_RESAMPLES = 2048


@dataclass(frozen=True)
class Scheme:
    """`per_side` resamples of each side, from the streams `keys`: paired one to one, or all with all."""

    crossed: bool
    per_side: int
    keys: list[int]

    @classmethod
    def checked(cls, scheme: Any, n_resamples: Any, seed: Any) -> "Scheme":
        """From a test's arguments of these names."""
        crossed = checks.choice("scheme", scheme, ("crossed", "independent")) == "crossed"
        wanted = resample_count(n_resamples)
        return cls(crossed, round(math.sqrt(wanted)) if crossed else wanted, seed_keys(seed, 2))

    @property
    def size(self) -> int:
        """The number of pairings, which is the number of resamples really used."""
        return self.per_side**2 if self.crossed else self.per_side

    def blocks(self, cells: int) -> Iterator[tuple[range, range]]:
        """Ranges of each side's resamples that cover all pairings, for resamples of `cells` numbers each."""
        step = (_HELD_CELLS if self.crossed else _CACHED_CELLS) // cells
        step = min(max(step - step % 16, 16), _HELD_RESAMPLES)
        for start in range(0, self.per_side, step):
            first = range(start, min(start + step, self.per_side))
            for other in range(0, self.per_side, step) if self.crossed else [start]:
                yield first, range(other, min(other + step, self.per_side))
