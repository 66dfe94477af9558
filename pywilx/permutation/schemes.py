"""The two ways to pair resamples of one side with resamples of the other."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

from pywilx.core import checks
from pywilx.core.messages import counted
from pywilx.permutation.limits import check_work, resample_work
from pywilx.permutation.plans import resample_count, seed_keys
from pywilx.permutation.sequential import is_auto, most_resamples, round_ends

_CACHED_CELLS = 2**15
_HELD_CELLS = 2**22
_HELD_RESAMPLES = 2048


@dataclass(frozen=True)
class Scheme:
    """`per_side` resamples of each side, from the streams `keys`: paired one to one, or all with all.

    If it is `sequential`, most rows stop before that.
    """

    crossed: bool
    per_side: int
    keys: list[int]
    sequential: bool = False

    @classmethod
    def checked(cls, scheme: Any, n_resamples: Any, seed: Any) -> "Scheme":
        """From a test's arguments of these names."""
        crossed = checks.choice("scheme", scheme, ("crossed", "independent")) == "crossed"
        wanted = resample_count(n_resamples)
        return cls(crossed, round(math.sqrt(wanted)) if crossed else wanted, seed_keys(seed, 2))

    @classmethod
    def for_rows(cls, scheme: Any, n_resamples: Any, seed: Any, n_rows: int, width: int) -> "Scheme":
        """The same for a test of rows of `width` values, which may stop early and must not take too long."""
        auto, work = is_auto(n_resamples), resample_work(n_rows, width)
        wanted = most_resamples(n_rows, work) if auto else resample_count(n_resamples)
        check_work(work * wanted, wanted, f"{counted(n_rows, 'row')} of {width:,} values")
        plan = cls.checked(scheme, wanted, seed)
        return replace(plan, sequential=True) if auto else plan

    @property
    def size(self) -> int:
        """The number of pairings, which is the number of resamples really used."""
        return self.pairings(self.per_side)

    def pairings(self, per_side: int) -> int:
        """The number of resamples that the first `per_side` of each side make."""
        return per_side**2 if self.crossed else per_side

    def rounds(self) -> list[range]:
        """The resamples of each side that each round adds. Rows may stop between rounds."""
        ends = round_ends(self.size) if self.sequential else [self.size]
        per_side = dict.fromkeys(round(math.sqrt(end)) if self.crossed else end for end in ends)
        return [range(start, stop) for start, stop in pairwise([0, *per_side])]

    def blocks(self, cells: int, added: range) -> Iterator[tuple[range, range]]:
        """Ranges of each side's resamples, of `cells` numbers each, for the pairings that a round adds."""
        step = (_HELD_CELLS if self.crossed else _CACHED_CELLS) // cells
        step = min(max(step - step % 16, 16), _HELD_RESAMPLES)

        def cut(whole: range) -> Iterator[range]:
            return (whole[start : start + step] for start in range(0, len(whole), step))

        if self.crossed:
            yield from product(cut(added), cut(range(added.stop)))
            yield from product(cut(range(added.start)), cut(added))
        else:
            yield from ((part, part) for part in cut(added))
