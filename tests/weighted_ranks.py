"""Tails of van Elteren's statistic, and so of a rank sum, in plain NumPy that shares nothing with the engine.

A stratum is ``(doubled midranks, m)``, and T adds up each stratum's sum of m of them over ``2 (size + 1)``.
Every distribution is weighted by ``exp(tilt * T)``, so that the far tail near its mean keeps its digits.
"""

import math
from collections import Counter

import numpy as np
from scipy import fft, optimize, special, stats

_WORK = 3e8
"""About the most multiplications for one stratum."""


class Coins:
    """A stratum's distinct ranks, each drawn independently with the chance `p`, about m in all."""

    def __init__(self, ranks, m, tilt):
        self.ranks, self.counts = np.unique(ranks, return_counts=True)
        self.m, self.unit = m, 0.5 / (len(ranks) + 1)
        lean = tilt * self.unit * self.ranks
        odds = optimize.brentq(lambda a: self.counts @ special.expit(a + lean) - m, -tilt - 30, 30)
        self.p, self.q = special.expit(odds + lean), special.expit(-odds - lean)
        self.variances = self.counts * self.p * self.q
        self.centre = self.variances @ self.ranks / self.variances.sum()
        self.sd = math.sqrt(self.variances @ (self.ranks - self.centre) ** 2)
        ways = special.gammaln([len(ranks) + 1, m + 1, len(ranks) - m + 1]) @ [1, -1, -1]
        self.log_scale = self.counts @ np.logaddexp(0, odds + lean) - m * odds - ways

    def by_recurrence(self):
        """The sums of m draws and their chances, from a table by number and sum, or None if too costly."""
        largest, *others = np.argsort(-self.counts, kind="stable")
        origin = self.ranks[others[0]] if others and self.counts[others[0]] > 20 else round(self.centre)
        table, fewest, lowest, work = np.ones((1, 1)), 0, 0, 0
        for g in others:
            if self.counts[g] * self.p[g] < 1e-14:
                continue
            chances = stats.binom.pmf(np.arange(min(self.counts[g], self.m) + 1), self.counts[g], self.p[g])
            taken = np.flatnonzero(chances > 1e-14)
            shifts, (rows, columns) = taken * (self.ranks[g] - origin), table.shape
            if (work := work + (len(taken) + 2) * (rows + len(taken)) * (columns + np.ptp(shifts))) > _WORK:
                return None
            table, before = np.zeros((rows + len(taken) - 1, columns + np.ptp(shifts))), table
            for i, shift in enumerate(shifts - shifts.min()):
                table[i : i + rows, shift : shift + columns] += chances[taken[i]] * before
            fewest, lowest = fewest + taken[0], lowest + shifts.min()
            table = table[: self.m - fewest + 1]
            rows, columns = (np.flatnonzero(table.max(axis=axis) > 1e-15) for axis in (1, 0))
            table = table[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            fewest, lowest = fewest + rows[0], lowest + columns[0]
        row, column = np.nonzero(table)
        left = self.m - fewest - np.arange(len(table))
        chances = table[row, column] * stats.binom.pmf(left, self.counts[largest], self.p[largest])[row]
        return _merged(lowest + column + (fewest + row) * origin + left[row] * self.ranks[largest], chances)

    def by_power_sums(self):
        """The same by Newton's identities on the whole spectrum, for a few draws that are each unlikely."""
        span = self.ranks[-1] - self.ranks[0]
        length = fft.next_fast_len(int(self.m * span + 1), real=True)
        if self.p.max() > 0.3 or self.m * (self.m + 30) * length > _WORK:
            return None
        powers, products = [], [np.ones(length // 2 + 1)]
        for k in range(1, self.m + 1):
            weights = np.bincount(
                k * (self.ranks - self.ranks[0]), self.counts * (self.p / self.q) ** k, length
            )
            powers.append(fft.rfft(weights) * (-1) ** (k - 1))
            products.append(sum(a * b for a, b in zip(powers, reversed(products), strict=True)) / k)
        chances = fft.irfft(products[-1], length) * math.exp(self.counts @ np.log(self.q))
        kept = np.flatnonzero(chances > 1e-15)
        return kept + self.m * self.ranks[0], chances[kept]

    def characteristic(self, angles):
        """The mean of ``exp(i angle T)`` over the draws of m, by the trapezoid rule on a circle."""
        count = int(9 * math.sqrt(self.variances.sum())) + 12
        around = np.exp(2j * np.pi * np.arange(count) / count)
        values = np.empty(len(angles), complex)
        for i, angle in enumerate(angles):
            waves = np.exp(1j * angle * self.unit * self.ranks)
            near = around[np.real(around * (self.variances @ waves)) > self.variances.sum() - 25]
            logs = np.log(self.q + np.outer(near, self.p * waves)) @ self.counts
            values[i] = np.exp(logs - self.m * np.log(near)).sum() / count
        return values

    def damping(self, angles):
        """About a lower bound on minus the log of that, from a table of the draws' own spectrum."""
        length = 2 ** math.ceil(math.log2(max(8 * self.sd, self.ranks[-1] + 1)))
        table = self.variances.sum() - np.abs(fft.rfft(np.bincount(self.ranks, self.variances, length)))
        at = np.rint(angles * self.unit * length / (2 * np.pi)).astype(np.int64) % length
        return table[np.minimum(at, length - at)]


def _merged(values, chances):
    values, where = np.unique(values, return_inverse=True)
    return values, np.bincount(where, chances)


def _by_spectrum(strata, tilt, limits, step):
    """For many draws, where all but a few frequencies vanish. None if too many are left."""
    sd = math.sqrt(sum((one.sd * one.unit) ** 2 for one in strata))
    points = 2 * math.ceil(10 * sd / step) + 1
    if tilt * sd < 1 or min(one.variances.sum() for one in strata) < 3:
        return None
    k = np.arange(min(points // 2, int(2e4 * (1 + tilt * sd))) + 1)  # A finer lattice moves p by under 0.1%.
    angles = 2 * np.pi * k / (points * step)
    angles = angles[sum(one.damping(angles) for one in strata) < 14]
    if k[-1] < points // 2 and angles[-1] * points * step > np.pi * k[-1] / 2:  # The peaks go on.
        return None
    if len(angles) * sum(len(one.ranks) + 20 for one in strata) > _WORK / 600:
        return None
    terms = np.prod([one.characteristic(angles) for one in strata], axis=0) * np.where(angles, 2, 1)
    mass = terms[0].real
    terms /= -np.expm1(-(1j * angles + tilt) * step) * points
    return np.real(np.exp(-1j * np.outer(limits, angles)) @ terms) / mass, math.log(mass)


def _weighted_tail(values, chances, tilt, limits):
    with np.errstate(divide="ignore"):
        logs = np.logaddexp.accumulate((np.log(np.maximum(chances, 0)) - tilt * values)[::-1])[::-1]
    return np.exp(np.append(logs, -np.inf)[values.searchsorted(limits - 1e-11)] + tilt * limits)


def _by_halves(lists, tilt, limits):
    """Every sum of each half of the strata, or None if there are too many."""
    halves = [(np.zeros(1), np.ones(1))] * 2
    for values, chances in sorted(lists, key=lambda one: -len(one[0])):
        halves.sort(key=lambda half: len(half[0]))
        if len(values) * len(halves[0][0]) > 1e6:
            return None
        sums, both = np.add.outer(halves[0][0], values).ravel(), np.outer(halves[0][1], chances).ravel()
        order = np.flatnonzero(both > 1e-13)
        order = order[sums[order].argsort()]
        firsts = np.flatnonzero(np.diff(sums[order], prepend=-1) > 1e-12)
        halves[0] = sums[order][firsts], np.add.reduceat(both[order], firsts)
    (values, chances), (others, other_chances) = sorted(halves, key=lambda half: len(half[0]))
    tails = _weighted_tail(others, other_chances, tilt, np.subtract.outer(limits, values[::-1]))
    return tails @ chances[::-1]


def _on_a_grid(lists, copies, tilt, limits, step):
    """The bounds from rounding each stratum to a fine grid. They are equal if the strata's lattice fits."""
    means = [values @ chances for values, chances in lists]
    sd = math.sqrt(
        sum(c * ((v - mean) ** 2 @ p) for (v, p), mean, c in zip(lists, means, copies, strict=True))
    )
    width, most = 24 * sd + 4, 2**21 if len(lists) < 12 else 2**18
    cell = max(step, width / most)
    length, spectrum = fft.next_fast_len(int(width / cell) + 1, real=True), 1
    for (values, chances), count in zip(lists, copies, strict=True):
        spectrum = (
            spectrum
            * fft.rfft(np.bincount(np.rint(values / cell).astype(np.int64) % length, chances, length))
            ** count
        )
    cells = round(np.dot(means, copies) / cell) - length // 2 + np.arange(length)
    chances, slack = fft.irfft(spectrum, length)[cells % length], cell * sum(copies) / 2 * (cell > step)
    return [
        _weighted_tail(cells * cell, chances, tilt, limits + d) * math.exp(-2 * tilt * d)
        for d in (slack, -slack)
    ]


def log_tails(strata, tilt, sums):
    """``log P(T >= t)`` and ``log P(T <= t)`` for each t in `sums`, or NaN where not known to 0.1%."""
    kinds = Counter((tuple(ranks), m) for ranks, m in strata if ranks[0] < ranks[-1] and 0 < m < len(ranks))
    sums = sums - sum(m * ranks[0] / (2 * len(ranks) + 2) for ranks, m in strata if ranks[0] == ranks[-1])
    if not kinds:
        return np.full((2, len(sums)), np.nan)
    coins, copies = [Coins(np.array(ranks), m, tilt) for ranks, m in kinds], list(kinds.values())
    every = [one for one, count in zip(coins, copies, strict=True) for _ in range(count)]
    scale = math.lcm(*(len(ranks) + 1 for ranks, _ in kinds))
    common = math.gcd(*(int(np.gcd.reduce(np.diff(ranks))) * scale // (len(ranks) + 1) for ranks, _ in kinds))
    step = max(common / (2 * scale), 5e-11)
    limits, log_scale = np.append(sums, sums + step), sum(one.log_scale for one in every)
    if found := _by_spectrum(every, tilt, limits, step):
        low, high = found[0] - 1e-6, found[0] + 1e-6
        log_scale += found[1]
    else:
        lists = []
        for one, count in zip(coins, copies, strict=True):
            if not (found := (len(one.ranks) > 30 and one.by_power_sums()) or one.by_recurrence()):
                return np.full((2, len(sums)), np.nan)
            lists.append((found[0] * one.unit, found[1] / found[1].sum()))
            log_scale += count * math.log(found[1].sum())
        every = [one for one, count in zip(lists, copies, strict=True) for _ in range(count)]
        low = high = _by_halves(every, tilt, limits) if len(every) < 30 else None
        if low is None:
            low, high = _on_a_grid(lists, copies, tilt, limits, 1 / (2 * scale))
    with np.errstate(all="ignore"):
        low, high = (
            np.log(np.maximum(bound, 0) + error) + log_scale - tilt * limits
            for bound, error in ((low, 0), (high, 1e-9))
        )
        low, high = (
            np.append(low[: len(sums)], np.log1p(-np.exp(high[len(sums) :]))),
            np.append(high[: len(sums)], np.log1p(-np.exp(low[len(sums) :]))),
        )
        return np.where(high - low < 0.002, (low + high) / 2, np.nan).reshape(2, -1)
