import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from pywilx.permutation import plans


def test_permutations_are_uniform_and_independent_of_the_range_asked_for():
    (key,) = plans.seed_keys(1)
    drawn = plans.permutations(key, 5, 0, 60_000)
    counts = Counter(map(bytes, drawn))
    assert len(counts) == 120
    assert stats.chisquare(list(counts.values())).pvalue > 0.01
    successive = np.histogram2d(drawn[:-1, 4], drawn[1:, 0], bins=5)[0]
    assert stats.chisquare(successive.ravel()).pvalue > 0.01
    np.testing.assert_array_equal(plans.permutations(key, 5, 777, 800), drawn[777:800])


@pytest.mark.parametrize("cells", [[[2, 1, 3]], [[1, 2], [0, 2], [2, 2]], [[0, 2, 0, 1]]])
def test_an_enumeration_holds_each_assignment_once(cells):
    per_stratum = [set(itertools.permutations(np.repeat(range(len(row)), row))) for row in cells]
    expected = sorted(sum(parts, ()) for parts in itertools.product(*per_stratum))
    plan = plans.relabellings(np.array(cells), len(expected), 0)
    assert plan.enumerated
    assert sorted(map(tuple, plan.labels(0, plan.size)[0].T)) == expected

    random = plans.relabellings(np.array(cells), len(expected) - 1, 0)
    assert not random.enumerated
    assert sorted(set(map(tuple, random.labels(0, 2000)[0].T))) == expected


def test_large_designs_are_not_enumerated():
    assert not plans.relabellings(np.array([[33, 33]]), plans.MAX_RESAMPLES, 0).enumerated
    assert not plans.relabellings(np.array([[10**6, 10**6]]), plans.MAX_RESAMPLES, 0).enumerated
    assert plans.relabellings(np.array([[100, 2]]), 9999, 0).size == math.comb(102, 2)


def test_sign_flips():
    assert len(set(map(tuple, plans.sign_flips(4, 16, 0).labels(0, 16)[0].T))) == 16
    tosses = plans.sign_flips(6, 63, 5).labels(0, 20_000)[0]
    assert stats.chisquare(np.bincount(2 ** np.arange(6) @ tosses, minlength=64)).pvalue > 0.01


def test_seeds():
    assert plans.seed_keys(3, 2) == plans.seed_keys(3.0, 2) != plans.seed_keys(4, 2)
    assert plans.seed_keys(None) != plans.seed_keys(None)
    assert plans.seed_keys(np.random.default_rng(1)) == plans.seed_keys(np.random.default_rng(1))
    for bad in (-1, 1.5, "a", True):
        with pytest.raises((TypeError, ValueError), match="seed"):
            plans.seed_keys(bad)
