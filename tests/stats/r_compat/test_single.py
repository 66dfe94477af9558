"""The short way of R's wilx.test, against `wilcox_test`. The R package's tests hold it to R itself."""

import itertools
import math
import warnings

import numpy as np
import pytest

import pywilx as wx
from pywilx.stats.r_compat.rules import Note, checked_rules
from pywilx.stats.r_compat.single import usual_test


@pytest.mark.parametrize("version", ["4.5", "4.6"])
@pytest.mark.parametrize("design", ["one", "paired", "two"])
def test_it_gives_what_the_long_way_gives(design, version):
    rng, answered = np.random.default_rng(0), set()
    choices = itertools.product((1, 2, 9, 49, 50, 51), (0, 1, 9), (None, True, False))
    for n, digits, exact in list(choices) * 2:
        x, y = (
            rng.normal(size=k).round(digits) for k in (n, n if design == "paired" else rng.integers(1, 12))
        )
        x[rng.random(n) < 0.03], y[rng.random(len(y)) < 0.03] = rng.choice([np.nan, np.inf, -0.0], 2)
        y = None if design == "one" else y
        side, mu, correct = (
            rng.choice(["two-sided", "less", "greater"]),
            rng.choice([0, 0.5]),
            rng.random() < 0.5,
        )
        rules = checked_rules(design != "two", side, mu, exact, correct, None, math.inf, 1e-4, version)
        with np.errstate(invalid="ignore"):
            found = usual_test(x, y, rules)
        if found is None:
            continue
        options = {"alternative": side, "mu": mu, "exact": exact, "correct": correct, "r_version": version}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            long = wx.wilcox_test(x, y, paired=design == "paired", **options)
        said = " ".join(str(item.message) for item in caught)
        notes = Note.TIES * ("ties, for" in said) | Note.ZEROS * ("differences, for" in said)
        assert found == (
            long.statistic,
            pytest.approx(long.pvalue, rel=1e-12, abs=0),
            long.method == "exact",
            notes,
        )
        answered.add(long.method)
    assert answered == {"exact", "normal"}


@pytest.mark.parametrize("n", [3, 1000, 300_001])
def test_a_statistic_that_cannot_vary_is_left_to_the_long_way(n):
    rules = checked_rules(False, "two-sided", 0, False, True, None, math.inf, 1e-4, "4.5")
    assert usual_test(np.ones(n), np.ones(n + 2), rules) is None
