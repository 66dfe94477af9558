"""The six statistics that compare groups: their values, null moments and large-sample p-values."""

from dataclasses import dataclass

import numpy as np

from pywilx.core.arrays import Codes, Flags, Floats, Ints
from pywilx.kernels.groups import permuted_statistics as relabelled
from pywilx.permutation.pvalues import Statistics, observe
from pywilx.permutation.sorted_rows import SortedRows

TESTS = ("mw", "kw", "jt", "jt*", "triple", "uit")
_KINDS = {
    "mw": relabelled.SCORE_SUM,
    "kw": relabelled.KRUSKAL,
    "jt": relabelled.PAIR_COUNT,
    "jt*": relabelled.PAIR_INDEX,
    "triple": relabelled.TRIPLE,
    "uit": relabelled.UNION,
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
    """

    statistics: Statistics
    raw: Floats
    value: Floats
    testable: Flags

    @property
    def live(self) -> Flags:
        """Whether the row's statistic can vary."""
        return self.testable & ~self.statistics.rows.constant


def observed(test: str, rows: SortedRows, codes: Codes, alternative: str) -> Observed:
    """The statistic of `test` in `rows`, whose samples belong to the groups `codes`."""
    kind = relabelled.MIRRORED_UNION if (test, alternative) == ("uit", "less") else _KINDS[test]
    raw = observe(kind, rows, codes)
    testable = (rows.sizes > 0).sum(axis=1) >= (3 if test in ("triple", "uit") else 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        centre, scale = (np.broadcast_to(part, raw.shape).copy() for part in _standard(test, rows))
        scale[~testable | rows.constant] = 0
        value = raw[:, 0] * scale[:, 0] if test == "kw" else raw[:, 0].copy()
        if test == "mw":
            value = 0.5 + (value - centre[:, 0]) / (2 * rows.sizes.prod(axis=1))
    value[~testable] = np.nan
    return Observed(Statistics(kind, rows, codes, centre, scale), raw, value, testable)


def _standard(test: str, rows: SortedRows) -> tuple[Floats | float, Floats | float]:
    """The centre and scale that make the kernel's number a z-score, or the chi-squared H or Q."""
    n = rows.n.astype(np.float64)
    # Three times the sum of the squared, centred, doubled midranks.
    spread = (n - 1) * n * (n + 1) - rows.ties[:, 1]
    if test == "uit":
        return 0.0, 1.0
    if test == "kw":
        return 0.0, (3 * (n - 1) / spread)[:, None]
    if test == "triple":
        from pywilx.stats.groups import triple

        variance = np.repeat(triple.untied_variance(rows.sizes)[:, None], 2, axis=1)
        variance[rows.tied] = triple.tied_variance(
            rows.sizes[rows.tied], triple.overlaps(rows.scores[rows.tied])
        )
        return triple.MEAN, 1 / np.sqrt(variance)
    if test == "mw":
        mean, variance = rows.sizes[:, 1] * (n + 1), rows.sizes.prod(axis=1) * spread / (3 * n * (n - 1))
    else:
        mean, variance = _trend_moments(rows, spread / 3, pooled=test == "jt")
    return mean[:, None], np.array([1.0, -1.0]) / np.sqrt(variance)[:, None]


def _trend_moments(rows: SortedRows, rank_squares: Floats, pooled: bool) -> tuple[Floats, Floats]:
    """The exact mean and variance, with ties, of a weighted sum of pair counts.

    Such a sum is a generalised correlation coefficient (Daniels 1944), whose variance pairs the sums over
    two samples, and over three, on the side of the labels with those on the side of the values.
    """
    n = rows.n.astype(np.float64)
    weight = np.ones(rows.sizes.shape) if pooled else 1 / np.maximum(rows.sizes, 1)
    mass, square_mass = rows.sizes * weight, rows.sizes * weight**2
    total = mass.sum(axis=1)
    later_less_earlier = total[:, None] - 2 * mass.cumsum(axis=1) + mass
    label_pairs = square_mass.sum(axis=1) ** 2 - (square_mass**2).sum(axis=1)
    label_triples = (square_mass * later_less_earlier**2).sum(axis=1) - label_pairs
    value_pairs = n * (n - 1) - rows.ties[:, 0]
    triples = label_triples * (rank_squares - value_pairs) / np.maximum(n - 2, 1)
    variance = (2 * triples + label_pairs * value_pairs) / (8 * n * (n - 1))
    return (total**2 - (mass**2).sum(axis=1)) / 4, variance


def asymptotic_p(test: str, found: Observed, alternative: str) -> Floats:
    """Large-sample p-values of the live rows. Only `mw` and `triple` have a continuity correction."""
    from scipy import special

    live = found.live
    z, scale = found.statistics.standard(found.raw)[live], found.statistics.scale[live]
    sizes = found.statistics.rows.sizes[live]
    if test == "kw":
        return special.chdtrc((sizes > 0).sum(axis=1) - 1, z[:, 0])
    if test == "uit":
        q, rho = z[:, 0], _union_correlation(sizes)
        tail = special.chdtrc(1, q) / 2 + (0.5 - np.arccos(rho) / (2 * np.pi)) * np.exp(-q / 2)
        return np.where(q > 0, tail, 1.0)
    if test == "triple":
        from pywilx.stats.groups.triple import triple_p

        return triple_p(found.raw[live], sizes, scale**-2.0, found.statistics.rows.ties[live, 0], alternative)
    tails = special.ndtr(np.abs(scale) * (test == "mw") - z)
    return sided(tails[:, 0], tails[:, 1], alternative)


def sided(upper: Floats, lower: Floats, alternative: str) -> Floats:
    """The p-value from the two tails."""
    if alternative == "two-sided":
        return np.minimum(2 * np.minimum(upper, lower), 1)
    return upper if alternative == "greater" else lower


def _union_correlation(sizes: Ints) -> Floats:
    n1, n2, n3 = sizes.T.astype(np.float64)
    return np.sqrt(n1 * n2 / ((n1 + n3 + 1) * (n2 + n3 + 1)))
