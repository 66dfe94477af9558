"""The statistics that compare groups, and their null moments (Fischer and Oja 2015, J. Stat. Softw. 65)."""

from dataclasses import dataclass

import numpy as np

from pywilx.core.arrays import Codes, Flags, Floats, Ints
from pywilx.kernels.formulas import rank_sum_variance
from pywilx.kernels.groups import permuted_statistics as kinds
from pywilx.permutation.sorted_rows import SortedRows
from pywilx.permutation.statistics import Statistics, observe
from pywilx.stats.groups.friedman import chi_squared_scale

TESTS = ("mw", "kw", "jt", "jt*", "triple", "uit", "friedman")
UNDIRECTED = ("kw", "friedman")
POOLED = ("kw", "jt", "jt*")
"""The tests that go on with the groups that have values."""
_KINDS = {
    "mw": kinds.SCORE_SUM,
    "kw": kinds.KRUSKAL,
    "jt": kinds.PAIR_COUNT,
    "jt*": kinds.PAIR_INDEX,
    "triple": kinds.TRIPLE,
    "uit": kinds.UNION,
    "friedman": kinds.KRUSKAL,
}


@dataclass(frozen=True)
class Observed:
    """A test's statistic in some rows.

    Attributes
    ----------
    raw
        What the kernels count, which `statistics` standardises.
    value
        The statistic as it is reported.
    testable
        Whether the row has values in enough groups.
    constant
        Whether it has, but they are all equal: for Friedman's test, within each subject.
    """

    statistics: Statistics
    raw: Floats
    value: Floats
    testable: Flags
    constant: Flags

    @property
    def live(self) -> Flags:
        """Whether the row's statistic can vary."""
        return self.testable & ~self.constant


def observed(test: str, rows: SortedRows, codes: Codes, alternative: str) -> Observed:
    """The statistic of `test` in `rows`, whose samples belong to the groups `codes`."""
    kind = kinds.MIRRORED_UNION if (test, alternative) == ("uit", "less") else _KINDS[test]
    raw = observe(kind, rows, codes)
    testable = (rows.sizes > 0).sum(axis=1) >= (3 if test in ("triple", "uit") else 2)
    rivals = rows.sizes.shape[1] if test == "friedman" else rows.n
    constant = testable & (rows.ties[:, 0] == rows.n * (rivals - 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        centre, scale = (np.broadcast_to(part, raw.shape).copy() for part in _standard(test, rows))
        scale[~testable | constant] = 0
        value = raw[:, 0] * scale[:, 0] if test in UNDIRECTED else raw[:, 0].copy()
        if test == "mw":
            value = 0.5 + (value - centre[:, 0]) / (2 * rows.sizes.prod(axis=1))
    value[~testable] = np.nan
    return Observed(Statistics(kind, rows, codes, centre, scale), raw, value, testable, constant)


def _standard(test: str, rows: SortedRows) -> tuple[Floats | float, Floats | float]:
    """The centre and scale that make the kernel's number a z-score, or the chi-squared H or Q."""
    n = rows.n.astype(np.float64)
    # The sum of the squared, centred, doubled midranks, from the variance of one rank among n.
    rank_squares = 4 * n * rank_sum_variance(1, n - 1, rows.ties[:, 1])
    if test == "uit":
        return 0.0, 1.0
    if test == "kw":
        return 0.0, ((n - 1) / rank_squares)[:, None]
    if test == "friedman":
        return 0.0, chi_squared_scale(rows.sizes, rows.ties[:, 1])[:, None]
    if test == "triple":
        from pywilx.stats.groups import triple

        variance = np.repeat(triple.untied_variance(rows.sizes)[:, None], 2, axis=1)
        variance[rows.tied] = triple.tied_variance(
            rows.sizes[rows.tied], triple.overlaps(rows.scores[rows.tied])
        )
        return triple.MEAN, 1 / np.sqrt(variance)
    if test == "mw":
        mean, variance = (
            rows.sizes[:, 1] * (n + 1),
            4 * rank_sum_variance(rows.sizes[:, 0], rows.sizes[:, 1], rows.ties[:, 1]),
        )
    else:
        mean, variance = _trend_moments(rows, rank_squares, pooled=test == "jt")
    return mean[:, None], np.array([1.0, -1.0]) / np.sqrt(variance)[:, None]


def passes(test: str, k: int) -> int:
    """About how many times the statistic of `k` groups reads a row."""
    return {"mw": 1, "jt": 2 * (k - 1), "jt*": k * (k - 1), "triple": 4, "uit": 4}.get(test, k - 1)


def _weights(sizes: Ints, pooled: bool) -> Floats:
    """A value's weight in each group: 1 in pair counts, and one over the group's size in pair indices."""
    return np.ones(sizes.shape) if pooled else 1 / np.maximum(sizes, 1)


def trend_scores(sizes: Ints, pooled: bool) -> Floats:
    """What a rank counts for in each group: its weight, times the earlier less the later weights."""
    weight = _weights(sizes, pooled)
    mass = sizes * weight
    return weight * (2 * mass.cumsum(axis=1) - mass - mass.sum(axis=1, keepdims=True))


def _trend_moments(rows: SortedRows, rank_squares: Floats, pooled: bool) -> tuple[Floats, Floats]:
    """The exact mean and variance, with ties, of a weighted sum of pair counts.

    Such a sum is a generalised correlation coefficient (Daniels 1944), whose variance pairs the sums over
    two samples, and over three, on the side of the labels with those on the side of the values.
    """
    n = rows.n.astype(np.float64)
    weight = _weights(rows.sizes, pooled)
    mass, square_mass = rows.sizes * weight, rows.sizes * weight**2
    total = mass.sum(axis=1)
    label_pairs = square_mass.sum(axis=1) ** 2 - (square_mass**2).sum(axis=1)
    label_triples = (rows.sizes * trend_scores(rows.sizes, pooled) ** 2).sum(axis=1) - label_pairs
    value_pairs = n * (n - 1) - rows.ties[:, 0]
    triples = label_triples * (rank_squares - value_pairs) / np.maximum(n - 2, 1)
    variance = (2 * triples + label_pairs * value_pairs) / (8 * n * (n - 1))
    return (total**2 - (mass**2).sum(axis=1)) / 4, variance
