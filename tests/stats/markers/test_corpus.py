"""The promises of `markers` and of van Elteren's test on a part of the corpus, and on hard rows."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from tests import corpus, counting

LIMITS = {"markers": 0.05, "van Elteren": 0.01}


def test_a_part_of_the_corpus():
    found = {name: [] for name in LIMITS}
    for seed in range(len(corpus.KINDS) * len(corpus.DESIGNS)):
        for name, errors, methods in corpus.errors(corpus.case(seed, 400), seed):
            assert np.abs(errors).max() < LIMITS[name], seed
            assert np.abs(errors[methods == "exact"]).max(initial=0) < 0.002, seed
            found[name].extend(np.abs(errors))
    assert len(found["van Elteren"]) > 500
    assert np.mean(np.array(found["markers"]) > 0.01) < 0.01


def assert_within_a_hundredth(row, in_group, strata, log_p):
    for name, ours, _ in corpus.ways(np.array([row], float), in_group, strata, "greater"):
        assert ours[0] == pytest.approx(log_p, abs=0.01), name


@pytest.mark.parametrize(("sets", "size", "cases"), [(2000, 3, 793), (1750, 2, 1050)])
def test_many_matched_sets(sets, size, cases):
    """One of each set is exposed, and in so many sets it is the case."""
    exposed = np.zeros((sets, size))
    exposed[:cases, 0] = exposed[cases:, 1] = 1
    strata, place = np.divmod(np.arange(sets * size), size)
    assert_within_a_hundredth(
        exposed.ravel(), place == 0, strata, stats.binom.logsf(cases - 1, sets, 1 / size)
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_few_cells_far_below_deep_counts(seed):
    rng = np.random.default_rng(seed)
    x, y = 1 - rng.geometric(0.4, 15), 1 - rng.geometric(1 / 70, 20_000)
    kept = np.r_[x, y]
    assert_within_a_hundredth(kept, np.arange(len(kept)) < 15, 0 * kept, counting.rank_sum(x, y, "greater"))


def test_a_few_cells_among_deciles():
    """The deciles are so nearly equal that the tail jumps within each sum of them."""
    values = np.arange(32_503) * 10 // 32_503
    rng, ranks = np.random.default_rng(0), (2 * stats.rankdata(values)).astype(int)
    ways = Counter({(0, 0): 1})
    for rank, size in zip(*np.unique(ranks, return_counts=True), strict=True):
        ways, before, choices = Counter(), ways, [float(math.comb(size, k)) for k in range(22)]
        for (drawn, total), count in before.items():
            for k in range(22 - drawn):
                ways[drawn + k, total + k * int(rank)] += count * choices[k]
    for _ in range(4):
        in_group = rng.permutation(len(values)) < 21
        observed = ranks[in_group].sum()
        beyond = sum(count for (drawn, total), count in ways.items() if drawn == 21 and total >= observed)
        assert_within_a_hundredth(values, in_group, 0 * values, math.log(beyond / math.comb(len(values), 21)))
