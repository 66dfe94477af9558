"""Simulated rows with the ties that real studies have."""

import numpy as np

KINDS = ("2 decimals", "4 decimals", "CPM", "microbiome", "counts", "Likert")
SIZES = (10, 30, 60, 120, 500)
COHORTS = ((5, 60), (12, 200), (25, 475), (10, 990), (60, 1100), (30, 5000), (2000, 2000), (10000, 10000))
"""Test and control sizes: a rare group against the rest of a cohort, and two large groups."""


def draw(kind, rng, rows, n, shift=0.0):
    """`rows` by `n` values. Row i has the same abundance in every draw; `shift` is a column of effects."""
    place = (np.arange(rows)[:, None] + 0.5) / rows
    normal = rng.normal(size=(rows, n)) + shift
    if kind.endswith("decimals"):
        return np.round(8 + normal, int(kind[0]))
    if kind == "Likert":
        return np.clip(np.round(3 + 1.3 * normal), 1, 5)
    if kind == "microbiome":
        return np.exp(normal) * (rng.random((rows, n)) < (0.02 + 0.58 * place) * np.exp(shift / 2))
    mean = np.exp(-3 + 10 * place + shift / 2)
    counts = rng.negative_binomial(3, 3 / (3 + mean), (rows, n)).astype(float)
    return counts if kind == "counts" else counts / rng.lognormal(0, 0.3, n)


def study(kind, rng, rows, m, n):
    """Test and control values, with a real effect in a tenth of the rows."""
    shift = rng.normal(0, 0.8, (rows, 1)) * (rng.random((rows, 1)) < 0.1)
    return draw(kind, rng, rows, m, shift), draw(kind, rng, rows, n)
