"""Permutation plans: the rearrangements of the samples that every row of a test shares.

A rearrangement depends only on the seed and on its index, so threads and chunks cannot change a result.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from pywilx.core import checks
from pywilx.core.arrays import Codes, Floats, Ints, Ints32
from pywilx.core.messages import arg, literal
from pywilx.kernels.resampling.shuffle import shuffle, toss, unrank

MAX_RESAMPLES = 10**9
MAX_GROUPS = 127


def resample_count(n_resamples: Any) -> int:
    """The checked `n_resamples` argument, where it must be a number."""
    if isinstance(n_resamples, str) and n_resamples == "auto":
        raise ValueError(
            f"{arg('n_resamples')} must be a number here. {literal('auto')} is for rows that are resampled "
            "one by one, which maxT and James's test do not do."
        )
    return checks.whole("n_resamples", n_resamples, 1, MAX_RESAMPLES)


def seed_keys(seed: Any, count: int = 1) -> list[int]:
    """Keys of `count` independent streams, from a `seed` argument: None, a whole number or a Generator."""
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    elif seed is not None:
        seed = checks.whole("seed", seed, 0)
    return np.random.SeedSequence(seed).generate_state(count, np.uint64).view(np.int64).tolist()


def permutations(key: int, n: int, start: int, stop: int, bounds: Ints | None = None) -> Ints32:
    """Random permutations `start` to `stop` of ``range(n)``, one per row, within the ranges `bounds`."""
    out = np.empty((stop - start, n), np.int32)
    shuffle(key, start, np.array([0, n]) if bounds is None else bounds, out)
    return out


def resampled_p(extreme: Any, n_resamples: Any) -> Floats:
    """The p-value from the number of random resamples that were at least as extreme.

    The observed sample counts as one of them (Phipson and Smyth 2010, Stat. Appl. Genet. Mol. Biol. 9).
    """
    return (extreme + 1) / (n_resamples + 1)


@dataclass(frozen=True)
class Plan(ABC):
    """`size` rearrangements: all there are if `enumerated`, else random ones."""

    size: int
    enumerated: bool
    key: int

    @abstractmethod
    def labels(self, start: int, stop: int) -> tuple[Codes, Ints32 | None]:
        """Each sample's label (rows) in these rearrangements (columns), and the permutations behind them."""

    def pvalue(self, extreme: Floats) -> Floats:
        """The p-value from a count. An enumeration holds the observed arrangement already."""
        return extreme / self.size if self.enumerated else resampled_p(extreme, self.size)


@dataclass(frozen=True)
class SignFlips(Plan):
    """Label 1 marks the pairs whose difference changes its sign."""

    n: int

    def labels(self, start: int, stop: int) -> tuple[Codes, None]:
        if self.enumerated:
            return (np.arange(start, stop) >> np.arange(self.n)[:, None] & 1).astype(np.int8), None
        out = np.empty((self.n, stop - start), np.int8)
        toss(self.key, start, out)
        return out, None


@dataclass(frozen=True)
class Relabellings(Plan):
    """Group labels moved within strata. The samples lie stratum by stratum, and group by group within each.

    `cells` counts the samples of each stratum (rows) and group (columns).
    """

    cells: Ints

    def labels(self, start: int, stop: int) -> tuple[Codes, Ints32 | None]:
        if self.enumerated:
            out = np.empty((self.cells.sum(), stop - start), np.int8)
            unrank(start, self.cells, np.array([_multinomial(sizes) for sizes in self.cells.tolist()]), out)
            return out, None
        bounds = np.concatenate([[0], self.cells.sum(axis=1).cumsum()])
        moves = permutations(self.key, bounds[-1], start, stop, bounds)
        return cell_codes(self.cells).take(moves).T, moves


def cell_codes(cells: Ints) -> Codes:
    """The observed group of each sample, for samples that lie as `Relabellings` expects."""
    return np.repeat(np.tile(np.arange(cells.shape[1], dtype=np.int8), len(cells)), cells.ravel())


def sign_flips(n: int, n_resamples: int, key: int) -> SignFlips:
    """The plan for `n` pairs."""
    enumerated = n < 63 and 2**n <= n_resamples
    return SignFlips(2**n if enumerated else n_resamples, enumerated, key, n)


def relabellings(cells: Ints, n_resamples: int, key: int, may_enumerate: bool = True) -> Relabellings:
    """The plan for groups with ``cells[stratum, group]`` samples."""
    cells = np.ascontiguousarray(cells, dtype=np.int64)
    total = 1
    for sizes in cells.tolist():
        total = min(total * _multinomial(sizes), MAX_RESAMPLES + 1)
    enumerated = may_enumerate and total <= n_resamples
    return Relabellings(total if enumerated else n_resamples, enumerated, key, cells)


def _multinomial(sizes: list[int]) -> int:
    """The number of assignments, or any number above `MAX_RESAMPLES` when there are more than that."""
    total, n = 1, 0
    for size in sizes:
        n += size
        total *= math.comb(n, min(size, n - size, 32))
    return total
