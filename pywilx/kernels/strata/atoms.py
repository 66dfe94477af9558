"""Discrete distributions as ascending whole keys and their probabilities, and their sums."""

import math
from typing import TypeAlias

import numpy as np

from pywilx.core.arrays import Floats, Ints
from pywilx.kernels.jit import inner, lean

Atoms: TypeAlias = tuple[Ints, Floats]


@lean
def mass(atoms: Atoms) -> float:
    total = 0.0
    for chance in atoms[1]:
        total += chance
    return total


@inner
def compacted(dense: Floats, first: int, step: int, negligible: float) -> Atoms:
    """The atoms of the probabilities at the keys ``first, first + step, ...``."""
    keys, p, used = np.empty(len(dense), np.int64), np.empty(len(dense)), 0
    for i in range(len(dense)):
        keys[used], p[used] = first + i * step, dense[i]
        used += dense[i] > negligible
    return keys[:used], p[:used]


@lean
def is_dense(pairs: float, cells: float) -> bool:
    """Whether so many sums of two atoms are best added up in so many cells of their lattice."""
    return cells <= 4 * pairs and cells <= 4e6


@inner
def in_order(keys: Ints, p: Floats, most_runs: int) -> Atoms:
    """Sort keys that come in ascending runs, by merging those in pairs. Equal keys become one."""
    ends, runs, used = np.zeros(most_runs + 2, np.int64), 1, len(keys)
    for i in range(1, used):
        if keys[i] <= keys[i - 1]:
            ends[runs], runs = i, runs + 1
    ends[runs], new_keys, new_p = used, np.empty(used, np.int64), np.empty(used)
    while runs > 1:
        ends[runs + 1], used, end = ends[runs], 0, 0
        for run in range(0, runs, 2):
            i, middle, end = end, ends[run + 1], ends[run + 2]
            j = middle
            while i < middle and j < end:
                left, right = keys[np.uint64(i)], keys[np.uint64(j)]
                new_keys[np.uint64(used)] = min(left, right)
                new_p[np.uint64(used)] = p[np.uint64(i)] * (left <= right) + p[np.uint64(j)] * (right <= left)
                i, j, used = i + (left <= right), j + (right <= left), used + 1
            for rest in range(i if i < middle else j, middle if i < middle else end):
                new_keys[used], new_p[used] = keys[rest], p[rest]
                used += 1
            ends[run // 2 + 1] = used
        keys, p, new_keys, new_p, runs = new_keys, new_p, keys, p, (runs + 1) // 2
    return keys[:used], p[:used]


@inner
def convolved(a: Atoms, b: Atoms, step: int, negligible: float) -> Atoms:
    """The distribution of the sum. Within each, keys differ by multiples of `step`."""
    (a_keys, a_p), (b_keys, b_p) = (a, b) if len(a[0]) >= len(b[0]) else (b, a)
    if len(b_keys) == 0:
        return b_keys, b_p
    pairs, cells = len(a_keys) * len(b_keys), (a_keys[-1] - a_keys[0] + b_keys[-1] - b_keys[0]) // step + 1
    if is_dense(1.0 * pairs, 1.0 * cells):
        dense, places = np.zeros(cells), np.empty(len(a_keys), np.uint64)
        for i in range(len(a_keys)):
            places[i] = (a_keys[i] - a_keys[0]) // step
        for j in range(len(b_keys)):
            shift, chance = np.uint64((b_keys[j] - b_keys[0]) // step), b_p[j]
            for i in range(len(a_keys)):
                dense[places[i] + shift] += a_p[i] * chance
        return compacted(dense, a_keys[0] + b_keys[0], step, negligible)
    keys, p, used = np.empty(pairs, np.int64), np.empty(pairs), 0
    for j in range(len(b_keys)):
        for i in range(len(a_keys)):
            keys[used], p[used] = a_keys[i] + b_keys[j], a_p[i] * b_p[j]
            used += p[used] > negligible
    return in_order(keys[:used], p[:used], len(b_keys))


@lean
def weighted_tail(a: Atoms, b: Atoms, limit: int, rate: float) -> float:
    """The sum of ``P(a + b = key) * exp(rate * (key - limit))`` up to `limit`, in one pass over each."""
    (a_keys, a_p), (b_keys, b_p) = a, b
    total, below, j = 0.0, 0.0, 0
    for i in range(len(a_keys) - 1, -1, -1):
        while j < len(b_keys) and a_keys[i] + b_keys[j] <= limit:
            if j and rate:
                below *= math.exp(rate * (b_keys[j - 1] - b_keys[j]))
            below, j = below + b_p[j], j + 1
        if j:
            total += a_p[i] * below * (math.exp(rate * (a_keys[i] + b_keys[j - 1] - limit)) if rate else 1.0)
    return total
